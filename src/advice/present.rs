//! What a URL's own headers do today, and how that compares with the advice.

use std::fmt;

use serde::Serialize;

use super::{Advice, Policy};
use crate::caching::{Caching, HEURISTIC_SHARE, Source};
use crate::model::Model;
use crate::observe::Record;
use crate::units::time::seconds_between;
use crate::units::{Lifetime, Share};

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Present {
    pub caching: Caching,
    /// Estimated from the changes seen, and so absent if none was.
    pub stale: Option<Share>,
    pub over_budget: bool,
}

impl Present {
    /// Nothing, unless the URL was last seen to answer with content.
    pub fn of(record: &Record, model: &Model, policy: &Policy) -> Option<Self> {
        let stated = record.version.as_ref()?.caching()?;
        let caching = match typical_age(record, model) {
            // The guess was worked out when the content was new, and has grown with it since.
            Some(age) if stated.is_guessed() => {
                Caching::guessed(Lifetime::from_seconds(HEURISTIC_SHARE * age))
            }
            _ => stated,
        };
        let forecast = model.forecast.as_ref().filter(|_| model.evidence.changes > 0);
        Some(Self {
            caching,
            stale: forecast.map(|forecast| forecast.stale_share(caching.lifetime())),
            over_budget: forecast.is_some_and(|forecast| !policy.budget.allows(forecast, caching.lifetime())),
        })
    }

    /// The lifetime that the headers state, if it is above zero.
    pub fn stated(&self) -> Option<Lifetime> {
        match self.caching {
            Caching::Fresh(lifetime, Source::Explicit) => Some(lifetime),
            _ => None,
        }
    }
}

/// The content's age at a random moment, or now if it has not been seen to change twice.
fn typical_age(record: &Record, model: &Model) -> Option<f64> {
    let evidence = model.evidence.extent.filter(|_| model.evidence.changes > 1);
    match evidence.map(|extent| record.history.within(extent).quiet_times()) {
        Some(times) if model.evidence.watched_seconds > 0.0 => {
            Some(times.iter().map(|time| time * time / 2.0).sum::<f64>() / model.evidence.watched_seconds)
        }
        _ => Some(seconds_between(record.version.as_ref()?.headers.modified_at()?, record.polled_at?)),
    }
}

/// What there is to do about a URL, most urgent first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Action {
    Shorten,
    /// Every request reaches the origin today.
    Cache,
    Lengthen,
    /// Caches guess a lifetime today, or the headers have not been seen.
    Set,
    Keep,
    Leave,
}

impl Action {
    pub fn of(advice: &Advice, present: Option<&Present>) -> Self {
        let Some(grant) = advice.grant() else {
            return Self::Leave;
        };
        let Some(present) = present else {
            return Self::Set;
        };
        match present.caching {
            caching if caching.lifetime() == grant.lifetime && !caching.is_guessed() => Self::Keep,
            Caching::Uncacheable(_) if grant.lifetime == Lifetime::ZERO => Self::Keep,
            Caching::Uncacheable(_) => Self::Cache,
            Caching::Fresh(lifetime, _) if lifetime < grant.lifetime => Self::Lengthen,
            Caching::Fresh(_, Source::Heuristic) if !present.over_budget => Self::Set,
            Caching::Fresh(..) => Self::Shorten,
        }
    }

    pub fn is_a_change(self) -> bool {
        self < Self::Keep
    }
}

impl fmt::Display for Action {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Shorten => "shorten",
            Self::Cache => "cache",
            Self::Lengthen => "lengthen",
            Self::Set => "set",
            Self::Keep => "keep",
            Self::Leave => "leave",
        })
    }
}
