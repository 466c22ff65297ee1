//! A page and its objects, fetched and probed.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use tokio::task::JoinSet;

use super::{Seen, Sighting};
use crate::audit::Measured;
use crate::caching::Exchange;
use crate::content::Media;
use crate::content::links::Links;
use crate::content::noise::{Page, Rules};
use crate::discover::Filter;
use crate::fetch::{Access, Ask, Failure, MAX_REDIRECTS};
use crate::observe::{Probes, Response, Sign, Validators};
use crate::units::Address;

/// More than nearly any page has.
const MAX_URLS: usize = 500;

pub struct Visit {
    pub sightings: Vec<Sighting>,
    /// The objects that were passed over, for being on other hosts or past the limit.
    pub skipped: usize,
    /// Whether the page itself gave no answer.
    pub failed: bool,
}

/// Redirects are followed wherever they lead. Objects elsewhere are fetched only with `all_hosts`.
pub async fn visit(access: Arc<Access>, start: Address, all_hosts: bool) -> Visit {
    let (mut sightings, mut objects) = (Vec::<Sighting>::new(), Vec::new());
    let mut next = Some(start);
    while let Some(address) = next.take() {
        if sightings.len() > MAX_REDIRECTS || sightings.iter().any(|known| known.address == address) {
            sightings[0].result = Err(Failure::Redirects.to_string());
            break;
        }
        let (sighting, location, embedded) = inspect(&access, address, true).await;
        sightings.push(sighting);
        (next, objects) = (location.filter(|next| access.is_ours(next) || !next.is_link_local()), embedded);
    }
    let failed = sightings.iter().any(|sighting| sighting.result.is_err());
    let mut seen: HashSet<Address> = sightings.iter().map(|sighting| sighting.address.clone()).collect();
    let hosts: HashSet<String> = seen.iter().map(|address| address.authority().to_owned()).collect();
    let may_fetch = |object: &Address| {
        let is_near = access.is_ours(object) || hosts.contains(object.authority());
        (is_near || (all_hosts && !object.is_link_local())) && !Filter::acts(object)
    };

    // In rounds, since a style sheet has objects of its own.
    let mut skipped = 0;
    while !objects.is_empty() {
        let mut round = JoinSet::new();
        for (order, object) in objects.drain(..).filter(|object| seen.insert(object.clone())).enumerate() {
            if may_fetch(&object) && sightings.len() + round.len() < MAX_URLS {
                let access = access.clone();
                round.spawn(async move { (order, inspect(&access, object, false).await) });
            } else {
                skipped += 1;
            }
        }
        let mut results = round.join_all().await;
        results.sort_by_key(|(order, _)| *order);
        for (_, (sighting, location, embedded)) in results {
            sightings.push(sighting);
            objects.extend(location.into_iter().chain(embedded));
        }
    }
    Visit { sightings, skipped, failed }
}

/// With where the URL redirects to, and what it embeds.
async fn inspect(
    access: &Access,
    address: Address,
    is_page: bool,
) -> (Sighting, Option<Address>, Vec<Address>) {
    let first = match access.get(&address).await {
        Ok(first) => first,
        Err(failure) => return (Sighting { address, result: Err(failure.to_string()) }, None, Vec::new()),
    };
    let probes =
        if first.status == 200 { probe(access, &address, &first, is_page).await } else { Probes::default() };
    let content_type = first.headers.get("content-type");
    let media = Media::of(content_type, &address);
    let page = media
        .is_document()
        .then(|| Page::of(first.bytes(), content_type, media, &Rules::default()))
        .flatten();
    let signs =
        page.into_iter().flat_map(|page| page.masks).map(Sign::Masked).chain(probes.signs(&first)).collect();
    // A site that answers every path with its home page must not lead us on and on.
    let links = if is_page || media == Media::Asset {
        Links::of(first.bytes(), content_type, &address)
    } else {
        Links::default()
    };
    let location = first.location().and_then(|place| address.join(place));

    let measured = Measured {
        bytes: first.body.as_ref().map(|_| first.wire_size),
        fetch_time: Some(first.elapsed.as_secs_f64()),
        validation_time: probes.validation_time(),
        ..Measured::default()
    };
    let exchange = Exchange::get(first.status, first.headers, first.authenticated, first.received_at);
    let objects = links.objects.into_iter().map(|object| object.url).collect();
    (Sighting { address, result: Ok(Seen { exchange, signs, measured }) }, location, objects)
}

/// Objects get fewer probes than their page, so that a check stays quick.
async fn probe(access: &Access, address: &Address, first: &Response, is_page: bool) -> Probes {
    let ask =
        async |wanted: bool, ask: Ask<'_>| if wanted { access.ask(address, ask).await.ok() } else { None };
    let Validators { etag, last_modified } = Validators::of(&first.headers);
    let each = [Validators { etag, last_modified: None }, Validators { etag: None, last_modified }];
    let mut probes = Probes::default();
    for sent in
        each.into_iter().filter(|sent| *sent != Validators::default()).take(if is_page { 2 } else { 1 })
    {
        if let Some(answer) = ask(true, Ask::IfChanged(&sent)).await {
            probes.conditional.push((sent, answer));
        }
    }
    probes.plain = ask(first.headers.get("content-encoding").is_some(), Ask::Plain).await;
    probes.range = ask(is_page && first.headers.get("accept-ranges") == Some("bytes"), Ask::FirstByte).await;
    if first.headers.is_stamped_now() {
        tokio::time::sleep(Duration::from_millis(1100)).await;
        probes.later = ask(true, Ask::Whole).await;
    }
    probes
}
