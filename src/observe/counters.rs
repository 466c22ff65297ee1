use serde::{Deserialize, Serialize};

use super::Response;
use crate::units::Share;

/// Totals over all the polls of one URL. Stored as JSON, so a new field needs a default.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Counters {
    pub polls: u64,
    pub failures: u64,
    /// Answers with a body, and the time and the bytes that they took.
    pub fetches: u64,
    pub fetch_seconds: f64,
    pub wire_bytes: u64,
    /// Answers of 304, and the time that they took.
    pub validations: u64,
    pub validation_seconds: f64,
    /// Polls that could be compared with an earlier one.
    pub comparisons: u64,
    /// Those that found other bytes, and the sum of the shares of the body that were altered.
    pub differences: u64,
    pub altered: f64,
    /// Those of them in which only noise differed.
    pub noise: u64,
}

impl Counters {
    pub(super) fn add(&mut self, response: &Response) {
        if response.status == 304 {
            self.validations += 1;
            self.validation_seconds += response.elapsed.as_secs_f64();
        } else if response.body.is_some() {
            self.fetches += 1;
            self.fetch_seconds += response.elapsed.as_secs_f64();
            self.wire_bytes += response.wire_size;
        }
    }

    /// The share of polls that found other bytes than the poll before.
    pub fn change_rate(&self) -> Option<Share> {
        Share::of(self.differences as f64, self.comparisons as f64)
    }

    /// The share of the body that such a difference altered, on average.
    pub fn change_extent(&self) -> Option<Share> {
        Share::of(self.altered, self.differences as f64)
    }

    pub fn mean_fetch_seconds(&self) -> Option<f64> {
        (self.fetches > 0).then(|| self.fetch_seconds / self.fetches as f64)
    }

    pub fn mean_validation_seconds(&self) -> Option<f64> {
        (self.validations > 0).then(|| self.validation_seconds / self.validations as f64)
    }
}
