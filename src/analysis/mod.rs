//! The one value that every report, export and command renders.

mod note;

use std::collections::{BTreeMap, HashMap};

use jiff::Timestamp;
use jiff::tz::TimeZone;
use rayon::prelude::*;

pub use note::Note;

use crate::advice::{
    self, Action, Advice, Borrowed, Bound, Calendar, Certainty, Grant, Kin, Policy, Present, Schedule,
    Varying,
};
use crate::audit::findings::{self, Silence};
use crate::audit::{self, Audit, Ecd, Finding, Indices, Measured, Member, Survey, Week};
use crate::model::{Forecast, Model, Profile};
use crate::observe::{Record, Version};
use crate::units::time::plus_seconds;
use crate::units::{Address, Lifetime, MINUTE};

const CHANGE_FIRST: usize = 5;

pub struct Analysis {
    /// Nothing after this moment was used.
    pub at: Timestamp,
    pub zone: TimeZone,
    pub calendar: Calendar,
    /// In order of name.
    pub sites: Vec<SiteAnalysis>,
}

pub struct SiteAnalysis {
    pub name: String,
    pub policy: Policy,
    /// What to change first comes first.
    pub urls: Vec<UrlAnalysis>,
    pub survey: Survey,
}

pub struct UrlAnalysis {
    pub record: Record,
    pub policy: Policy,
    pub model: Model,
    pub present: Option<Present>,
    pub advice: Advice,
    pub schedule: Option<Schedule>,
    /// Only where `Last-Modified` has proved true.
    pub anchored: Option<Varying>,
    pub action: Action,
    pub notes: Vec<Note>,
    pub findings: Vec<Finding>,
    /// Under the present headers.
    pub ecd: Option<Ecd>,
    /// Absent if the headers have not been seen, or the URL is retired.
    pub audit: Option<Audit>,
    pub trend: Vec<Week>,
    /// Over a page and those of its objects that are watched.
    pub page: Option<Indices>,
}

/// Each site by its name: its policy, and its records with theirs.
pub type Sites = BTreeMap<String, (Policy, Vec<(Policy, Record)>)>;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Depth {
    Usual,
    /// Anchored lifetimes even where no server could be trusted with them, to see what they would gain.
    EveryAnchor,
}

/// What a URL's analysis takes from its site.
struct Surroundings<'a> {
    profile: Option<Profile>,
    at: Timestamp,
    zone: &'a TimeZone,
    depth: Depth,
}

impl Analysis {
    pub fn new(sites: Sites, at: Timestamp, zone: TimeZone) -> Self {
        Self::at_depth(sites, at, zone, Depth::Usual)
    }

    pub fn at_depth(sites: Sites, at: Timestamp, zone: TimeZone, depth: Depth) -> Self {
        let analyse = |(name, (policy, records))| SiteAnalysis::new(name, policy, records, at, &zone, depth);
        let mut sites: Vec<SiteAnalysis> = sites.into_par_iter().map(analyse).collect();
        let (mut by_clock, mut by_age) = (Vec::new(), Vec::new());
        for url in sites.iter_mut().flat_map(|site| &mut site.urls) {
            by_clock.extend(url.schedule.as_mut().map(|schedule| &mut schedule.varying));
            by_age.extend(url.anchored.as_mut());
        }
        advice::share(&mut by_clock);
        advice::share(&mut by_age);
        for url in sites.iter_mut().flat_map(|site| &mut site.urls) {
            url.schedule.take_if(|schedule| schedule.varying.gain <= 1.0);
            url.anchored.take_if(|anchored| anchored.gain <= 1.0);
        }
        Self { at, calendar: Calendar::new(&zone, at), sites, zone }
    }

    /// For each minute from now on, the lifetime that a scheduled export gives `url`.
    pub fn timeline(&self, url: &UrlAnalysis) -> impl Iterator<Item = (Timestamp, Option<Lifetime>)> {
        (0..).map(|minute| plus_seconds(self.at, f64::from(minute) * MINUTE)).map(move |time| {
            let scheduled =
                url.schedule.as_ref().and_then(|s| self.calendar.read(&s.varying.timetable, time));
            (time, scheduled.or(url.grant().map(|grant| grant.lifetime)))
        })
    }

    /// Also puts each URL's findings in order.
    pub fn silenced(mut self, silences: &[Silence]) -> Self {
        for url in self.sites.iter_mut().flat_map(|site| &mut site.urls) {
            findings::tidy(&mut url.findings, &url.record.address, silences);
        }
        self
    }

    pub fn urls(&self) -> impl Iterator<Item = &UrlAnalysis> {
        self.sites.iter().flat_map(|site| &site.urls)
    }
}

impl SiteAnalysis {
    fn new(
        name: String,
        policy: Policy,
        records: Vec<(Policy, Record)>,
        at: Timestamp,
        zone: &TimeZone,
        depth: Depth,
    ) -> Self {
        let profile = Profile::pooled(records.iter().map(|(_, record)| &record.history), zone);
        let site = Surroundings { profile, at, zone, depth };
        let kin = Kin::new(records.iter().map(|(_, record)| record));
        let help: Vec<_> =
            records.iter().map(|(_, record)| (kin.borrow(record), kin.usual_interval(record))).collect();
        let analyse =
            |((policy, record), (borrowed, peers))| UrlAnalysis::new(record, &policy, borrowed, peers, &site);
        let mut urls: Vec<UrlAnalysis> = records.into_par_iter().zip(help).map(analyse).collect();
        urls.sort_by(UrlAnalysis::by_urgency);
        join_pages(&mut urls);
        Self {
            name,
            policy,
            survey: Survey::of(&urls.iter().filter_map(UrlAnalysis::member).collect::<Vec<_>>()),
            urls,
        }
    }

    /// The few changes that buy the most.
    pub fn change_first(&self) -> &[UrlAnalysis] {
        &self.urls[..self.urls.iter().take(CHANGE_FIRST).take_while(|url| url.action.is_a_change()).count()]
    }

    pub fn failing(&self) -> usize {
        self.urls.iter().filter(|url| url.record.is_failing()).count()
    }

    pub fn count(&self, action: Action) -> usize {
        self.urls.iter().filter(|url| url.action == action).count()
    }
}

impl UrlAnalysis {
    fn new(
        record: Record,
        policy: &Policy,
        borrowed: Option<Borrowed>,
        peers: Option<f64>,
        site: &Surroundings,
    ) -> Self {
        let history = borrowed.as_ref().map_or(&record.history, |borrowed| &borrowed.history);
        let model = Model::learn(history, &policy.relearning(site.zone));
        let present = Present::of(&record, &model, policy);
        let mut advice = Advice::new(&record, &model, present.as_ref(), peers, policy);
        if let (Advice::Cache(grant), Some(_)) = (&mut advice, &borrowed) {
            grant.certainty = Certainty::borrowed(&record.history);
        }

        // A surge need not keep to the old rhythm, and at a ceiling there is nothing to gain.
        let improvable = advice.grant().filter(|grant| grant.bound == Bound::Budget && model.surge.is_none());
        let (budget, ceiling) = (policy.budget, policy.ceiling(record.media()));
        let schedule = improvable.and_then(|grant| {
            Schedule::new(&Profile::learn(history, site.profile.as_ref(), site.zone)?, grant, budget, ceiling)
        });
        let exchange = record.version.as_ref().filter(|_| record.retired_at.is_none()).map(Version::exchange);
        let risk =
            |(forecast, present): (&Forecast, Present)| forecast.update_risk(present.caching.lifetime());
        let unchanged = model.forecast.as_ref().zip(present).map(risk).map(|risk| risk.complement().get());
        let may_anchor = site.depth == Depth::EveryAnchor || advice::can_anchor(&record);
        Self {
            anchored: (improvable.filter(|_| may_anchor))
                .and_then(|grant| advice::anchored(history, &model, grant, budget, ceiling)),
            schedule,
            action: Action::of(&advice, present.as_ref()),
            notes: Note::all(&record, &model, borrowed.map(|borrowed| borrowed.from), site.zone),
            findings: (exchange
                .iter()
                .flat_map(|exchange| findings::of_response(&record.address, exchange, &record.signs)))
            .chain(findings::of_history(&record, present.as_ref().filter(|_| exchange.is_some()), site.at))
            .collect(),
            audit: exchange.map(|exchange| {
                Audit::new(&record.address, &exchange, Measured::by_polls(&record, unchanged))
            }),
            trend: audit::trend(&record, site.at),
            page: None,
            policy: *policy,
            ecd: present.and_then(|present| Ecd::of(present.caching, &model.evidence, &record.counters)),
            record,
            model,
            present,
            advice,
        }
    }

    pub fn grant(&self) -> Option<&Grant> {
        self.advice.grant()
    }

    /// For an application that is told the content's age, and so need not trust `Last-Modified`.
    pub fn anchored_by_polls(&self) -> Option<Varying> {
        let grant = self.grant().filter(|grant| grant.bound == Bound::Budget)?;
        advice::anchored(
            &self.record.history,
            &self.model,
            grant,
            self.policy.budget,
            self.policy.ceiling(self.record.media()),
        )
    }

    fn member(&self) -> Option<Member<'_>> {
        Some((self.audit.as_ref()?, self.ecd, &self.trend))
    }

    /// Those that its last response alone would not have shown.
    pub fn findings_of_history(&self) -> Vec<Finding> {
        let alone = self
            .record
            .version
            .as_ref()
            .map(|version| findings::of_response(&self.record.address, &version.exchange(), &[]));
        self.findings
            .iter()
            .filter(|finding| !alone.iter().flatten().any(|own| own.kind == finding.kind))
            .cloned()
            .collect()
    }

    pub fn reason(&self) -> String {
        self.advice.reason(&self.record, &self.model, self.schedule.as_ref(), &self.policy)
    }

    pub fn certainty(&self) -> Certainty {
        self.grant().map_or_else(|| Certainty::of(&self.model), |grant| grant.certainty)
    }

    pub fn by_urgency(&self, other: &Self) -> std::cmp::Ordering {
        self.action.cmp(&other.action).then(other.stake().total_cmp(&self.stake()))
    }

    /// How much the action buys, for ranking URLs that have the same one.
    fn stake(&self) -> f64 {
        let advised = self.grant().map_or(Lifetime::ZERO, |grant| grant.lifetime).seconds();
        match (self.action, self.present) {
            (Action::Shorten, Some(present)) => present.stale.map_or(0.0, |stale| stale.get()),
            (Action::Lengthen, Some(present)) => advised / present.caching.lifetime().seconds(),
            (Action::Cache, _) => advised,
            // Where nothing is known of the headers, a guess goes most wrong on what changes most.
            (Action::Set, _) => -advised,
            _ => 0.0,
        }
    }
}

/// Gives each page what follows from its objects.
fn join_pages(urls: &mut [UrlAnalysis]) {
    let by_address: HashMap<&Address, &UrlAnalysis> =
        urls.iter().map(|url| (&url.record.address, url)).collect();
    let objects = |url: &UrlAnalysis| {
        url.record
            .objects
            .iter()
            .filter_map(|object| by_address.get(&object.url).copied())
            .collect::<Vec<_>>()
    };
    let join = |page: &UrlAnalysis| {
        // A style sheet's fonts and images are the page's too.
        let mut parts = objects(page);
        parts.extend(parts.clone().into_iter().flat_map(objects));
        parts.sort_by_key(|part| &part.record.address);
        parts.dedup_by_key(|part| &part.record.address);
        let members: Vec<Member> = parts.into_iter().chain([page]).filter_map(UrlAnalysis::member).collect();
        let indices = (members.len() > 1 && page.record.media().is_document()).then(|| Indices::of(&members));
        (
            indices,
            findings::outlived_objects(&page.record, |address| {
                by_address.get(address).map(|url| &url.record)
            }),
        )
    };
    let joined: Vec<_> = urls.par_iter().map(join).collect();
    for (url, (indices, finding)) in urls.iter_mut().zip(joined) {
        url.page = indices;
        url.findings.extend(finding);
    }
}
