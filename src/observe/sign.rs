//! What polls have shown about a URL, other than its changes.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::content::noise::Mask;
use crate::units::DAY;
use crate::units::time::seconds_between;

/// A page with more would fill its report with them.
const MAX_MASKS: usize = 24;

/// Stored as JSON: every name here is part of the database's format.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Sign {
    Masked(Mask),
    /// Something readable keeps differing. Holds the `ignore` entry that would cover it.
    VisibleNoise(String),
    SelectionFailed,
    /// The body goes back and forth between versions.
    ServersDisagree,
    /// An empty or stand-in body came with a 200, and went again.
    Placeholder,
    /// This validator stayed the same over a change.
    ValidatorLies(Validator),
    /// Conditional requests get the same bytes again, with a new validator or with the same.
    RevalidationFails {
        validator_varies: bool,
    },
    LastModifiedNow,
    /// A 304 or a 206 lacks these fields of the 200.
    Omits {
        status: u16,
        fields: Vec<String>,
    },
    EtagSharedByEncodings,
    /// In this respect.
    EncodingsDisagree(String),
    CompressionInflates,
    CompressionForced,
    /// Its `Cache-Control` has moved to a value that one of our exports gives.
    Exported,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Validator {
    Etag,
    LastModified,
}

impl Sign {
    /// How long it holds after it was last seen.
    fn lingers(&self) -> f64 {
        match self {
            Self::Masked(_) | Self::Exported | Self::SelectionFailed | Self::ValidatorLies(_) => {
                f64::INFINITY
            }
            Self::ServersDisagree | Self::Placeholder => 7.0 * DAY,
            _ => DAY,
        }
    }
}

/// The signs that hold, each with when it was last seen.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Signs(Vec<(Sign, Timestamp)>);

impl Signs {
    pub fn iter(&self) -> impl Iterator<Item = &Sign> {
        self.0.iter().map(|(sign, _)| sign)
    }

    /// Replaces an earlier sign of its kind.
    pub(super) fn see(&mut self, sign: Sign, now: Timestamp) {
        let is_one_of_a_kind = matches!(sign, Sign::VisibleNoise(_) | Sign::RevalidationFails { .. });
        let kind = std::mem::discriminant(&sign);
        self.drop(|known| *known == sign || (is_one_of_a_kind && std::mem::discriminant(known) == kind));
        self.0.push((sign, now));
        self.0.sort();
    }

    /// Secrets sort first, so the limit never drops one.
    pub(super) fn set_masks(&mut self, masks: std::collections::BTreeSet<Mask>, now: Timestamp) {
        self.drop(|sign| matches!(sign, Sign::Masked(_)));
        masks.into_iter().take(MAX_MASKS).for_each(|mask| self.see(Sign::Masked(mask), now));
    }

    pub(super) fn drop(&mut self, is_over: impl Fn(&Sign) -> bool) {
        self.0.retain(|(sign, _)| !is_over(sign));
    }

    pub(super) fn expire(&mut self, now: Timestamp) {
        self.0.retain(|(sign, seen_at)| seconds_between(*seen_at, now) < sign.lingers());
    }
}
