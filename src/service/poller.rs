//! One poll: recall, fetch, follow redirects, examine, judge, record.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use jiff::Timestamp;

use super::shared_store::{SharedStore, blocking};
use super::{Outcome, Watched};
use crate::fetch::{Ask, Failure, MAX_REDIRECTS};
use crate::observe::{Entry, Examination, Logged, Response};
use crate::store::StoreError;
use crate::units::Address;
use crate::units::time::to_the_millisecond;

/// A URL, with what it takes to poll it.
pub struct Target {
    pub address: Address,
    pub every: Duration,
    watched: Arc<Watched>,
}

impl Target {
    pub(super) fn new(address: Address, watched: &Arc<Watched>) -> Self {
        Self { every: watched.site.every_for(&address), address, watched: watched.clone() }
    }
}

/// One request on the way from a target to wherever it redirects.
struct Hop {
    address: Address,
    logged: Logged,
    fetched: Result<Response, Failure>,
}

/// Why a redirect need not be followed to some URL.
enum Claim {
    /// It is polled in its own right.
    Watched,
    FollowedAt(Instant),
}

pub struct Poller {
    store: SharedStore,
    claims: Mutex<HashMap<Address, Claim>>,
}

impl Poller {
    pub fn new(store: SharedStore) -> Self {
        Self { store, claims: Mutex::default() }
    }

    pub fn set_watched(&self, added: &[Address], removed: &[Address]) {
        let mut claims = self.claims.lock().unwrap_or_else(PoisonError::into_inner);
        for address in removed {
            claims.remove(address);
        }
        claims.extend(added.iter().map(|address| (address.clone(), Claim::Watched)));
    }

    /// Each URL on the way is logged under its own name.
    pub async fn poll(&self, target: &Target) -> Result<Vec<(Address, Outcome)>, StoreError> {
        let mut outcomes = Vec::new();
        for hop in self.follow(target).await? {
            outcomes.push((hop.address.clone(), self.log(hop, target).await?));
        }
        Ok(outcomes)
    }

    async fn follow(&self, target: &Target) -> Result<Vec<Hop>, StoreError> {
        let (mut hops, mut next) = (Vec::<Hop>::new(), Some(target.address.clone()));
        while let Some(address) = next {
            if hops.len() > MAX_REDIRECTS || hops.iter().any(|hop| hop.address == address) {
                hops.truncate(1);
                hops[0].fetched = Err(Failure::Redirects);
                break;
            }
            if !hops.is_empty() && !self.claim(&address, target.every) {
                break;
            }
            let hop = self.fetch(address, &target.watched).await?;
            next = hop.fetched.as_ref().ok().and_then(|response| hop.logged.redirect(&hop.address, response));
            next = next.filter(|next| target.watched.access.is_ours(next) || !next.is_link_local());
            hops.push(hop);
        }
        Ok(hops)
    }

    /// Many URLs may redirect to one, which should still be polled once in an interval.
    fn claim(&self, address: &Address, every: Duration) -> bool {
        let mut claims = self.claims.lock().unwrap_or_else(PoisonError::into_inner);
        let is_free = claims
            .get(address)
            .is_none_or(|claim| matches!(claim, Claim::FollowedAt(at) if at.elapsed() > every / 2));
        if is_free {
            claims.insert(address.clone(), Claim::FollowedAt(Instant::now()));
        }
        is_free
    }

    async fn fetch(&self, address: Address, watched: &Watched) -> Result<Hop, StoreError> {
        // Recalled after the wait, which may be long, so that what is recalled is still true.
        let turn = watched.access.wait(&address).await;
        let key = address.clone();
        let logged = self.store.with(move |store| store.recall(&key)).await?;
        let validators = logged.memory.validators();
        let fetched = match turn {
            Ok(turn) => {
                watched
                    .access
                    .send(turn, &address, validators.as_ref().map_or(Ask::Whole, Ask::IfChanged))
                    .await
            }
            Err(failure) => Err(failure),
        };
        if let Err(Failure::Status { retry_after: Some(length), .. }) = fetched {
            let (host, until) = (address.authority().to_owned(), Timestamp::now() + length);
            self.store.with(move |store| store.pause(&host, until)).await?;
        }
        Ok(Hop { address, logged, fetched })
    }

    async fn log(
        &self,
        Hop { address, logged, fetched }: Hop,
        target: &Target,
    ) -> Result<Outcome, StoreError> {
        let (after, status) = (logged.polled_at, fetched.as_ref().map_or(0, |response| response.status));
        let entry = match fetched {
            Err(Failure::Paused) => return Ok(Outcome::Skipped),
            Err(failure) => logged.failure(to_the_millisecond(Timestamp::now()), failure.to_string()),
            Ok(response) if response.body.as_ref().is_some_and(|body| logged.memory.is_new(body.digest)) => {
                self.examine(address.clone(), logged, response, target).await?
            }
            Ok(response) => logged.judge(response, None, target.every),
        };
        let (outcome, watched) = (Outcome::of(&entry, status), target.watched.clone());
        let written =
            self.store.with(move |store| store.record(&address, &watched.site.name, after, &entry)).await?;
        Ok(if written { outcome } else { Outcome::Unchanged { status } })
    }

    async fn examine(
        &self,
        address: Address,
        logged: Logged,
        response: Response,
        target: &Target,
    ) -> Result<Entry, StoreError> {
        let (key, rules, every) = (address.clone(), target.watched.site.rules_for(&address), target.every);
        let stored = self.store.with(move |store| store.current_body(&key)).await?;
        let (mut examination, address, logged, response, rules) = blocking(move || {
            let examination =
                Examination::new(&address, &logged.memory, stored.as_deref(), &response, &rules);
            (examination, address, logged, response, rules)
        })
        .await;
        let second = match examination.wants_second_fetch() {
            true => target.watched.access.get(&address).await.ok().filter(|second| second.body.is_some()),
            false => None,
        };
        Ok(blocking(move || {
            second.iter().for_each(|second| examination.add_second_fetch(&address, second, &rules));
            logged.judge(response, Some(examination), every)
        })
        .await)
    }
}
