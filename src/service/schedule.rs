//! When each URL is polled.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use tokio::time::Instant;

use super::poller::{Outcome, Poller, Target};
use crate::units::Address;
use crate::units::time::seconds_between;

/// A small site's first polls come this far apart at most, so that it shows life at once.
const FIRST_POLLS_APART: f64 = 0.25;

/// A URL's moments, in seconds since the service started.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Slots {
    first: f64,
    phase: f64,
    every: f64,
}

impl Slots {
    /// For URL number `index` of `count`, last polled `age` seconds ago.
    fn new(index: usize, count: usize, every: f64, age: Option<f64>) -> Self {
        let apart = every / count as f64;
        let slots =
            Self { first: index as f64 * apart.min(FIRST_POLLS_APART), phase: index as f64 * apart, every };
        match age.filter(|age| (0.0..every).contains(age)) {
            Some(age) => Self { first: slots.after(-age, 0.0), ..slots },
            None => slots,
        }
    }

    /// The next slot after a poll that was due at `due`. Slots already past are not made up for.
    fn after(self, due: f64, now: f64) -> f64 {
        let earliest = (due + self.every / 2.0).max(now);
        self.phase + ((earliest - self.phase) / self.every).ceil() * self.every
    }
}

/// Spreads a site's targets evenly over their interval.
pub fn spread(
    targets: Vec<Target>,
    last_polls: &HashMap<Address, Timestamp>,
    now: Timestamp,
) -> impl Iterator<Item = (Target, Slots)> {
    let count = targets.len();
    targets.into_iter().enumerate().map(move |(index, target)| {
        let age = last_polls.get(&target.address).map(|last| seconds_between(*last, now));
        let slots = Slots::new(index, count, target.every.as_secs_f64(), age);
        (target, slots)
    })
}

/// Polls one URL for ever. It keeps time by the monotonic clock, which no one can set.
pub async fn watch(poller: Arc<Poller>, target: Target, slots: Slots) {
    let (start, mut due) = (Instant::now(), slots.first);
    loop {
        tokio::time::sleep_until(start + Duration::from_secs_f64(due.max(0.0))).await;
        // Boxed, so that the many URLs that are only waiting stay small.
        match Box::pin(poller.poll(&target)).await {
            Ok(outcome @ Outcome::Failed { again: false, .. }) => {
                tracing::warn!("{} {outcome}", target.address)
            }
            Ok(outcome @ Outcome::First { status: 400.. }) => tracing::warn!("{} {outcome}", target.address),
            Ok(outcome @ Outcome::Changed { .. }) => tracing::info!("{} {outcome}", target.address),
            Ok(outcome) => tracing::debug!("{} {outcome}", target.address),
            Err(error) => tracing::error!("{} was not recorded: {error}", target.address),
        }
        due = slots.after(due, start.elapsed().as_secs_f64());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_small_site_starts_at_once_and_then_spreads_over_the_minute() {
        let slots = [0, 1, 2].map(|index| Slots::new(index, 3, 60.0, None));
        assert_eq!(slots.map(|slots| slots.first), [0.0, 0.25, 0.5]);
        assert_eq!(slots.map(|slots| slots.after(slots.first, 1.0)), [60.0, 80.0, 40.0]);
    }

    #[test]
    fn a_large_site_is_spread_from_the_start() {
        assert_eq!(Slots::new(3000, 6000, 60.0, None).first, 30.0);
    }

    #[test]
    fn a_restart_does_not_repeat_a_recent_poll() {
        assert_eq!(Slots::new(0, 1, 60.0, Some(5.0)).first, 60.0);
        assert_eq!(Slots::new(0, 1, 60.0, Some(500.0)).first, 0.0);
    }

    #[test]
    fn missed_slots_cause_no_burst() {
        assert_eq!(Slots::new(0, 1, 60.0, None).after(60.0, 1000.0), 1020.0);
    }
}
