//! The one value that every report, export and command renders.

mod note;

use std::collections::BTreeMap;

use jiff::Timestamp;
use jiff::tz::TimeZone;
use rayon::prelude::*;

pub use note::Note;

use crate::advice::{Action, Advice, Certainty, Grant, Policy, Present};
use crate::audit::{Ecd, EcdSummary, Finding};
use crate::model::Model;
use crate::observe::Record;
use crate::units::Lifetime;

const CHANGE_FIRST: usize = 5;

pub struct Analysis {
    /// Nothing after this moment was used.
    pub at: Timestamp,
    pub zone: TimeZone,
    /// In order of name.
    pub sites: Vec<SiteAnalysis>,
}

pub struct SiteAnalysis {
    pub name: String,
    pub policy: Policy,
    /// What to change first comes first.
    pub urls: Vec<UrlAnalysis>,
    pub ecd: EcdSummary,
}

pub struct UrlAnalysis {
    pub record: Record,
    pub policy: Policy,
    pub model: Model,
    pub present: Option<Present>,
    pub advice: Advice,
    pub action: Action,
    pub reason: String,
    pub notes: Vec<Note>,
    pub findings: Vec<Finding>,
    /// Under the present headers.
    pub ecd: Option<Ecd>,
}

/// Each site by its name: its policy, and its records with theirs.
pub type Sites = BTreeMap<String, (Policy, Vec<(Policy, Record)>)>;

impl Analysis {
    pub fn new(sites: Sites, at: Timestamp, zone: TimeZone) -> Self {
        let analyse = |(name, (policy, records))| SiteAnalysis::new(name, policy, records, &zone);
        Self { at, sites: sites.into_iter().map(analyse).collect(), zone }
    }

    pub fn urls(&self) -> impl Iterator<Item = &UrlAnalysis> {
        self.sites.iter().flat_map(|site| &site.urls)
    }
}

impl SiteAnalysis {
    fn new(name: String, policy: Policy, records: Vec<(Policy, Record)>, zone: &TimeZone) -> Self {
        let analyse = |(policy, record)| UrlAnalysis::new(record, &policy, zone);
        let mut urls: Vec<UrlAnalysis> = records.into_par_iter().map(analyse).collect();
        urls.sort_by(|a, b| a.action.cmp(&b.action).then(b.stake().total_cmp(&a.stake())));
        Self { name, policy, ecd: urls.iter().filter_map(|url| url.ecd).collect(), urls }
    }

    /// The few changes that buy the most.
    pub fn change_first(&self) -> &[UrlAnalysis] {
        &self.urls[..self.urls.iter().take(CHANGE_FIRST).take_while(|url| url.action.is_a_change()).count()]
    }

    pub fn count(&self, action: Action) -> usize {
        self.urls.iter().filter(|url| url.action == action).count()
    }
}

impl UrlAnalysis {
    fn new(record: Record, policy: &Policy, zone: &TimeZone) -> Self {
        let model = Model::learn(&record.history, &policy.relearning(zone));
        let present = Present::of(&record, &model, policy);
        let advice = Advice::new(&record, &model, present.as_ref(), policy);
        Self {
            action: Action::of(&advice, present.as_ref()),
            reason: advice.reason(&record, &model, policy),
            notes: Note::all(&record, &model, zone),
            findings: Finding::all(&record, &advice),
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

    pub fn certainty(&self) -> Certainty {
        self.grant().map_or_else(|| Certainty::of(&self.model), |grant| grant.certainty)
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
