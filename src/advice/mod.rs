//! From what is known about a URL to a lifetime, or to the reason why it gets none.

mod certainty;
mod fingerprint;
mod policy;
mod present;
mod steps;
#[cfg(test)]
mod tests;
mod wording;

pub use certainty::Certainty;
pub use policy::{Budget, Policy};
pub use present::{Action, Present};

use crate::caching::Personal;
use crate::content::noise::Mask;
use crate::model::{Forecast, Model, Pattern};
use crate::observe::{Record, Version};
use crate::units::time::seconds_between;
use crate::units::{Lifetime, Share};

/// A lifetime already in place is kept down to this share of the longest, so that it does not churn.
const CLOSE: f64 = 0.75;
/// Time that only `Last-Modified` or a sitemap vouches for counts this much of time watched.
const HEARSAY: f64 = 0.5;

#[derive(Debug, Clone, PartialEq)]
pub enum Advice {
    Cache(Grant),
    /// Leave the header alone.
    Leave(Refusal),
}

#[derive(Debug, Clone, PartialEq)]
pub struct Grant {
    pub lifetime: Lifetime,
    pub bound: Bound,
    /// What the lifetime is expected to cost.
    pub stale: Share,
    pub risk: Share,
    pub certainty: Certainty,
}

/// Why a lifetime is no longer.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Bound {
    Budget,
    Ceiling,
    /// The name holds a hash of the content, so new content gets a new URL.
    Fingerprint,
    /// The polls were answered by a cache, which hides changes for this long.
    SeenThroughCache,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Refusal {
    /// With the cause of the latest failure.
    NeverAnswered(String),
    Status(u16),
    Personal(Personal),
    /// The body holds a secret for one visitor.
    Secret {
        mask: Mask,
        /// The lifetime that it would get without.
        forgone: Option<Lifetime>,
    },
    Retired,
    EveryRequest,
    NotEnoughHistory,
    /// The present lifetime is longer than the history supports, but nothing speaks against it.
    Unchallenged(Lifetime),
}

impl Advice {
    pub fn new(record: &Record, model: &Model, present: Option<&Present>, policy: &Policy) -> Self {
        let granted = refusal(record, model).map_or_else(|| grant(record, model, present, policy), Err);
        match (granted, record.masks().find(|mask| mask.kind.is_secret())) {
            (Err(refusal @ (Refusal::Retired | Refusal::Status(_) | Refusal::Personal(_))), _)
            | (Err(refusal), None) => Self::Leave(refusal),
            (granted, Some(mask)) => {
                let forgone =
                    granted.ok().map(|grant| grant.lifetime).filter(|lifetime| *lifetime > Lifetime::ZERO);
                Self::Leave(Refusal::Secret { mask: mask.clone(), forgone })
            }
            (Ok(grant), None) => Self::Cache(grant),
        }
    }

    pub fn grant(&self) -> Option<&Grant> {
        match self {
            Self::Cache(grant) => Some(grant),
            Self::Leave(_) => None,
        }
    }
}

impl Grant {
    pub fn is_immutable(&self) -> bool {
        self.bound == Bound::Fingerprint
    }

    /// The value for `Cache-Control`.
    pub fn header(&self) -> String {
        self.lifetime.header() + if self.is_immutable() { ", immutable" } else { "" }
    }
}

/// What rules out any lifetime, whatever the budget.
fn refusal(record: &Record, model: &Model) -> Option<Refusal> {
    // A cookie that comes with some responses only is a cookie all the same.
    let recent = record.version.iter().chain(&record.earlier).filter(|version| version.is_success());
    match (&record.version, &record.outage) {
        _ if record.retired_at.is_some() => Some(Refusal::Retired),
        (Some(version), _) if version.status != 200 => Some(Refusal::Status(version.status)),
        (None, Some(outage)) if record.history.extent().is_none() => {
            Some(Refusal::NeverAnswered(outage.cause.clone()))
        }
        _ => (recent.filter_map(Version::personal).map(Refusal::Personal).next())
            .or((model.pattern == Pattern::EveryRequest).then_some(Refusal::EveryRequest)),
    }
}

fn grant(
    record: &Record,
    model: &Model,
    present: Option<&Present>,
    policy: &Policy,
) -> Result<Grant, Refusal> {
    let never_changed = record.history.changes().is_empty();
    let certainty = Certainty::of(model);
    let stated = present.and_then(Present::stated);
    let seen = record.version.is_some();
    if seen && never_changed && fingerprint::is_in(&record.address, record.media()) {
        let lifetime = policy.max_ttl.map_or(Lifetime::YEAR, |most| most.min(Lifetime::YEAR));
        let bound = if lifetime == Lifetime::YEAR { Bound::Fingerprint } else { Bound::Ceiling };
        return Ok(Grant { lifetime, bound, stale: Share::NONE, risk: Share::NONE, certainty });
    }

    let vouched = vouched_seconds(record).filter(|_| never_changed);
    let extended =
        vouched.and_then(|seconds| Forecast::observed(vec![model.evidence.watched_seconds + seconds]));
    let forecast = extended.as_ref().or(model.forecast.as_ref()).ok_or(Refusal::NotEnoughHistory)?;
    let ceiling = policy.ceiling(record.media());
    let longest = policy.budget.longest(forecast, ceiling);
    let (mut lifetime, mut bound) = if longest == ceiling {
        (ceiling, Bound::Ceiling)
    } else {
        (steps::round_down(longest), Bound::Budget)
    };

    match stated {
        Some(stated) if stated > longest => {
            let harmless = never_changed || policy.budget.allows(forecast, stated);
            if harmless && policy.max_ttl.is_none_or(|most| stated <= most) {
                return Err(Refusal::Unchallenged(stated));
            }
        }
        Some(stated) if bound == Bound::Budget && stated.seconds() >= CLOSE * longest.seconds() => {
            lifetime = stated
        }
        Some(stated)
            if stated < lifetime && record.version.as_ref().is_some_and(|v| v.headers.came_from_cache()) =>
        {
            (lifetime, bound) = (stated, Bound::SeenThroughCache);
        }
        _ => {}
    }
    if lifetime == Lifetime::ZERO && model.evidence.changes < Certainty::FEW_CHANGES {
        return Err(Refusal::NotEnoughHistory);
    }
    Ok(Grant {
        lifetime,
        bound,
        stale: forecast.stale_share(lifetime),
        risk: forecast.update_risk(lifetime),
        certainty,
    })
}

/// The quiet time that the site's own dates add before watching began.
fn vouched_seconds(record: &Record) -> Option<f64> {
    Some(HEARSAY * seconds_between(record.dated()?, record.history.extent()?.start))
        .filter(|seconds| *seconds > 0.0)
}
