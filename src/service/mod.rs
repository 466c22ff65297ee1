//! The parts that wait: polling on schedule, and the nightly job.

mod nightly;
mod poller;
mod schedule;
mod shared_store;

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use tokio::task::JoinSet;

pub use poller::Outcome;

use crate::config::{Config, Site};
use crate::store::Store;
use crate::units::Address;
use poller::Poller;
use shared_store::SharedStore;

/// Fetches every URL once, due or not.
pub async fn poll_once(store: Store, sites: &[Site]) -> anyhow::Result<Vec<(Address, Outcome)>> {
    let poller = Arc::new(Poller::new(SharedStore::new(store)).await?);
    let mut polls = JoinSet::new();
    for target in poller::targets(sites)?.into_iter().flatten() {
        let poller = poller.clone();
        polls.spawn(async move { poller.poll(&target).await.map(|outcome| (target.address, outcome)) });
    }
    let mut outcomes = polls.join_all().await.into_iter().collect::<Result<Vec<_>, _>>()?;
    outcomes.sort_by(|a, b| a.0.cmp(&b.0));
    Ok(outcomes)
}

/// Polls on schedule, and does the nightly job, until `stop` completes.
pub async fn run(
    store: Store,
    sites: &[Site],
    config: &Config,
    stop: impl Future<Output = ()>,
) -> anyhow::Result<()> {
    let last_polls = store.last_polls()?.into_iter().collect();
    let poller = Arc::new(Poller::new(SharedStore::new(store)).await?);
    let mut tasks = JoinSet::new();
    for targets in poller::targets(sites)? {
        for (target, slots) in schedule::spread(targets, &last_polls, Timestamp::now()) {
            tasks.spawn(schedule::watch(poller.clone(), target, slots));
        }
    }
    tasks.spawn(nightly::every_night(Arc::new(config.clone())));
    stop.await;
    // A request in flight is dropped, not failed. A write in progress is one transaction, and ends.
    tasks.shutdown().await;
    Ok(())
}

/// Completes at Ctrl-C or SIGTERM, or after `limit`. The signals are caught from this call on.
pub fn stop_signal(limit: Option<Duration>) -> std::io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};

    let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
            () = tokio::time::sleep(limit.unwrap_or(Duration::MAX)) => {}
        }
    })
}
