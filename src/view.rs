//! The stored history under some settings, as the commands and the nightly job analyse it.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use jiff::Timestamp;
use jiff::tz::TimeZone;

use crate::advice::{Budget, Policy};
use crate::analysis::{Analysis, Sites};
use crate::config::{Config, Site};
use crate::demand::{Traffic, budget};
use crate::observe::{LoggedChange, Record};
use crate::pace;
use crate::replay::{Backtest, Contender, Plan, Visitors};
use crate::store::{ChangeFilter, FoundBy, Store, StoreError};
use crate::units::{Address, DAY, Lifetime};

/// A report looks back this many days.
const REVIEWED: usize = 7;
/// It analyses about this many URL-nights to do so. A larger site's advice is renewed less often.
const REVIEW_EFFORT: usize = 7000;
/// And it replays this many URLs at most, spread evenly over the site.
const REVIEWED_URLS: usize = 2000;
/// Demand is judged by so many of the latest days of the access log.
const TRAFFIC_DAYS: u32 = 14;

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

    fn known_at(&self, at: Timestamp, is_wanted: impl Fn(&Address) -> bool) -> Result<Sites, StoreError> {
        let mut sites = self.config.group(self.store.records(at, is_wanted)?);
        for policy in sites
            .values_mut()
            .flat_map(|(general, urls)| urls.iter_mut().map(|url| &mut url.0).chain([general]))
        {
            policy.budget = self.budget.unwrap_or(policy.budget);
            policy.max_ttl = self.max_ttl.or(policy.max_ttl);
        }
        let sharing: Vec<&Site> = self.config.sites.iter().filter(|site| site.shares_budget).collect();
        if let Some(traffic) = if sharing.is_empty() { None } else { self.store.traffic(at, TRAFFIC_DAYS)? } {
            for (_, (general, urls)) in
                sites.iter_mut().filter(|(name, _)| sharing.iter().any(|site| site.name == **name))
            {
                share_budget(general.budget, urls, &traffic);
            }
        }
        Ok(sites)
    }

    pub fn traffic(&self) -> Result<Option<Traffic>, StoreError> {
        self.store.traffic(self.at, TRAFFIC_DAYS)
    }

    /// The configured ones first, and then all that the log knows.
    pub fn addresses(&self) -> Result<Vec<Address>, StoreError> {
        let configured = self
            .config
            .sites
            .iter()
            .flat_map(|site| site.urls.iter().chain(&site.discovery.sitemaps))
            .cloned();
        Ok(configured.chain(self.store.addresses()?).collect())
    }

    pub fn analysis(&self) -> Result<Analysis, StoreError> {
        let analysis = self.analyse(self.known_at(self.at, |_| true)?);
        Ok(self.traffic()?.iter().fold(analysis, Analysis::with_traffic))
    }

    /// Of these URLs only, and of the objects that they used to name.
    pub fn analysis_of(&self, urls: &HashSet<&Address>) -> Result<Analysis, StoreError> {
        let own = self.store.records(self.at, |address| urls.contains(address))?;
        let dropped: HashSet<&Address> =
            own.iter().flat_map(|record| &record.dropped).map(|(url, _)| url).collect();
        Ok(self
            .analyse(self.known_at(self.at, |address| urls.contains(address) || dropped.contains(address))?))
    }

    fn analyse(&self, sites: Sites) -> Analysis {
        Analysis::new(sites, self.at, self.zone.clone()).silenced(&self.config.silences)
    }

    /// How the advice and the present headers would have done lately.
    pub fn review(&self, analysis: &Analysis) -> Result<Option<Backtest>, StoreError> {
        let (total, mut sample) = (analysis.urls().count(), HashSet::new());
        for site in &analysis.sites {
            let mut addresses: Vec<&Address> = site.urls.iter().map(|url| &url.record.address).collect();
            addresses.sort();
            sample.extend(addresses.into_iter().step_by(total.div_ceil(REVIEWED_URLS)));
        }
        let plan = Plan {
            days: REVIEWED as u32,
            renewed_after: (REVIEWED * sample.len()).div_ceil(REVIEW_EFFORT).clamp(1, REVIEWED),
            visitors: Visitors::BUSY,
            contenders: vec![Contender::Constant, Contender::Scheduled, Contender::Present],
        };
        let review =
            Backtest::new(analysis, &plan, None, |at| self.known_at(at, |address| sample.contains(address)))?;
        Ok(review.map(|review| Backtest { is_sample: sample.len() < total, ..review }))
    }

    /// Each night's advice is made from the URLs that are wanted.
    pub fn backtest(
        &self,
        analysis: &Analysis,
        plan: &Plan,
        is_wanted: impl Fn(&Address) -> bool,
    ) -> Result<Option<Backtest>, StoreError> {
        Backtest::new(analysis, plan, self.store.traffic(self.at, plan.days + 1)?.as_ref(), |at| {
            self.known_at(at, &is_wanted)
        })
    }

    /// Oldest first.
    pub fn changes(&self, filter: &ChangeFilter, diffs: Diffs) -> Result<Vec<ChangeWithDiff>, StoreError> {
        let directory = self.config.directory();
        let with_diff = |change: LoggedChange| {
            let difference = if diffs == Diffs::None { None } else { self.store.difference(&change)? };
            let diff = difference.map(|difference| {
                let rules = directory
                    .site_of(&change.url, None)
                    .map(|site| site.rules_for(&change.url))
                    .unwrap_or_default();
                difference.text(&change.url, (diffs == Diffs::Masked).then_some(&rules))
            });
            Ok(ChangeWithDiff { change, diff })
        };
        self.store.changes(filter)?.into_iter().map(with_diff).collect()
    }

    /// The state of each URL that is configured or has been polled.
    pub fn status(&self) -> Result<Standing, StoreError> {
        let mut planned = Vec::new();
        for site in &self.config.sites {
            let mut urls = site.urls.clone();
            for found_by in [FoundBy::Listing, FoundBy::Embedding] {
                urls.extend(self.store.listed(&site.name, found_by)?);
            }
            let paces = intervals(site, &urls, &self.store, self.at)?;
            planned.extend(urls.into_iter().zip(paces).map(|(url, every)| Pace {
                asked: site.every_for(&url),
                url,
                every,
            }));
        }
        Ok(Standing { records: self.store.records(self.at, |_| true)?, planned, at: self.at })
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Diffs {
    None,
    Masked,
    /// Of the bytes as they were served.
    Raw,
}

#[derive(serde::Serialize)]
pub struct ChangeWithDiff {
    #[serde(flatten)]
    pub change: LoggedChange,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub diff: Option<String>,
}

pub struct Standing {
    pub records: Vec<Record>,
    pub planned: Vec<Pace>,
    pub at: Timestamp,
}

pub struct Pace {
    pub url: Address,
    pub asked: Duration,
    /// Longer, where the rate limit cannot cover what was asked.
    pub every: Duration,
}

/// A URL with a budget of its own keeps it.
fn share_budget(general: Budget, urls: &mut [(Policy, Record)], traffic: &Traffic) {
    let Budget::Stale(whole) = general else { return };
    let mut sharing: Vec<_> = urls.iter_mut().filter(|(policy, _)| policy.budget == general).collect();
    let claim = |record: &Record| {
        (
            traffic.per_day(&record.address),
            (record.history.changes().len() + 1) as f64 / (record.history.watched_seconds() + DAY),
        )
    };
    let shares = budget::share(&sharing.iter().map(|(_, record)| claim(record)).collect::<Vec<_>>(), whole);
    sharing.iter_mut().zip(shares).for_each(|((policy, _), share)| policy.budget = Budget::Stale(share));
}

/// The time between two polls of each of a site's `urls`.
pub fn intervals(
    site: &Site,
    urls: &[Address],
    store: &Store,
    now: Timestamp,
) -> Result<Vec<Duration>, StoreError> {
    let mut intervals: Vec<Duration> = urls.iter().map(|url| site.every_for(url)).collect();
    let Some(rate) = site.fetch.limits.rate.filter(|rate| pace::load(&intervals) > *rate) else {
        return Ok(intervals);
    };
    let (changes, mut hosts) = (store.change_rates(now)?, HashMap::<&str, Vec<usize>>::new());
    urls.iter().enumerate().for_each(|(index, url)| hosts.entry(url.authority()).or_default().push(index));
    let traffic = store.traffic(now, TRAFFIC_DAYS)?.unwrap_or_default();
    // A missed change costs in proportion to the visitors who would have seen it.
    let weight = |url: &Address| changes.get(url).unwrap_or(&1.0) * (1.0 + traffic.per_day(url));
    for members in hosts.values() {
        let claim = |&index: &usize| (intervals[index], weight(&urls[index]));
        let shared = pace::share(&members.iter().map(claim).collect::<Vec<_>>(), rate);
        members.iter().zip(shared).for_each(|(index, every)| intervals[*index] = every);
    }
    Ok(intervals)
}
