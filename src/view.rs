//! The stored history under some settings, as the commands and the nightly job analyse it.

use std::collections::HashSet;

use jiff::Timestamp;
use jiff::tz::TimeZone;

use crate::advice::Budget;
use crate::analysis::{Analysis, Sites};
use crate::config::Config;
use crate::replay::{Backtest, Contender, Plan, Visitors};
use crate::store::{Store, StoreError};
use crate::units::{Address, Lifetime};

/// A report looks back this many days.
const REVIEWED: usize = 7;
/// It analyses about this many URL-nights to do so. A larger site's advice is renewed less often.
const REVIEW_EFFORT: usize = 7000;

pub struct View<'a> {
    pub store: Store,
    pub config: &'a Config,
    pub at: Timestamp,
    pub zone: TimeZone,
    /// These overrule the configuration.
    pub budget: Option<Budget>,
    pub max_ttl: Option<Lifetime>,
}

impl<'a> View<'a> {
    pub fn new(store: Store, config: &'a Config, at: Timestamp) -> Self {
        Self { store, config, at, zone: config.zone.clone(), budget: None, max_ttl: None }
    }

    pub fn known_at(&self, at: Timestamp) -> Result<Sites, StoreError> {
        let mut sites = self.config.group(self.store.records(at)?);
        for policy in sites
            .values_mut()
            .flat_map(|(general, urls)| urls.iter_mut().map(|url| &mut url.0).chain([general]))
        {
            policy.budget = self.budget.unwrap_or(policy.budget);
            policy.max_ttl = self.max_ttl.or(policy.max_ttl);
        }
        Ok(sites)
    }

    pub fn analysis(&self) -> Result<Analysis, StoreError> {
        Ok(self.analyse(self.known_at(self.at)?))
    }

    /// Of these URLs only, and of the objects that they used to name.
    pub fn analysis_of(&self, urls: &HashSet<&Address>) -> Result<Analysis, StoreError> {
        let mut sites = self.known_at(self.at)?;
        for (_, records) in sites.values_mut() {
            let wanted = records.iter().filter(|(_, record)| urls.contains(&record.address));
            let dropped: HashSet<Address> =
                wanted.flat_map(|(_, record)| &record.dropped).map(|(address, _)| address.clone()).collect();
            records.retain(|(_, record)| urls.contains(&record.address) || dropped.contains(&record.address));
        }
        Ok(self.analyse(sites))
    }

    fn analyse(&self, sites: Sites) -> Analysis {
        Analysis::new(sites, self.at, self.zone.clone()).silenced(&self.config.silences)
    }

    /// How the advice and the present headers would have done lately.
    pub fn review(&self, analysis: &Analysis) -> Result<Option<Backtest>, StoreError> {
        let plan = Plan {
            days: REVIEWED as u32,
            renewed_after: (REVIEWED * analysis.urls().count()).div_ceil(REVIEW_EFFORT).clamp(1, REVIEWED),
            visitors: Visitors::BUSY,
            contenders: vec![Contender::Constant, Contender::Scheduled, Contender::Present],
        };
        Backtest::new(analysis, &plan, |at| self.known_at(at))
    }
}
