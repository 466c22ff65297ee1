//! The parts that wait: polling on schedule, discovery, and the nightly job.

mod listing;
mod nightly;
mod outcome;
mod poller;
mod schedule;
mod shared_store;
mod watch;

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use indicatif::ProgressBar;
use jiff::Timestamp;
use tokio::task::JoinSet;

pub use listing::Relisted;
pub use outcome::Outcome;

use crate::config::{Config, Site};
use crate::fetch::{Access, Gates};
use crate::store::Store;
use crate::units::Address;
use listing::Listing;
use poller::{Poller, Target};
use shared_store::SharedStore;

/// A site, and the means to reach it.
struct Watched {
    site: Site,
    access: Access,
}

pub struct Service {
    config: Arc<Config>,
    store: SharedStore,
    poller: Arc<Poller>,
    sites: Vec<Arc<Watched>>,
}

/// What came of polling everything once.
pub struct Round {
    pub polls: Vec<(Address, Outcome)>,
    pub discovery_failed: bool,
}

impl Service {
    pub fn new(store: Store, sites: Vec<Site>, config: &Config) -> anyhow::Result<Self> {
        let (gates, now) = (Arc::new(Gates::default()), Timestamp::now());
        for (host, until) in store.pauses(now)? {
            gates.pause(&host, until.duration_since(now).unsigned_abs());
        }
        let accesses = Access::for_sites(sites.iter().map(|site| &site.fetch), &gates)?;
        config.sites.iter().try_for_each(|site| store.claim(&site.urls))?;
        let store = SharedStore::new(store);
        let poller = Arc::new(Poller::new(store.clone()));
        sites.iter().for_each(|site| poller.set_watched(&site.urls, &[]));
        let sites = sites
            .into_iter()
            .zip(accesses)
            .map(|(site, access)| Arc::new(Watched { site, access }))
            .collect();
        Ok(Self { config: Arc::new(config.clone()), store, poller, sites })
    }

    /// Polls on schedule, and does the nightly job, until `stop` completes.
    pub async fn run(self, stop: impl Future<Output = ()>) {
        let mut tasks = JoinSet::new();
        for watched in &self.sites {
            tasks.spawn(watch::site(
                watched.clone(),
                self.poller.clone(),
                self.store.clone(),
                self.config.clone(),
            ));
        }
        tasks.spawn(nightly::every_night(self.config.clone()));
        tasks.spawn(nightly::keep_pruning(self.config.clone()));
        stop.await;
        // A request in flight is dropped, not failed. A write in progress is one transaction, and ends.
        tasks.shutdown().await;
    }

    /// Fetches every URL once, due or not, after any discovery that is due.
    pub async fn poll_once(self) -> anyhow::Result<Round> {
        let mut round = Round { polls: Vec::new(), discovery_failed: false };
        let mut listings: Vec<Listing> =
            self.sites.iter().map(|watched| Listing::new(watched, &self.store)).collect();
        for listing in &mut listings {
            if listing.is_due(&self.config).await? {
                round.discovery_failed |= listing.discover(ProgressBar::hidden()).await?.log();
            }
        }
        // Pages first, then the objects that they turn out to embed, then those of the style sheets.
        let mut polled = HashSet::new();
        for _ in 0..3 {
            let mut polls = JoinSet::new();
            for (listing, watched) in listings.iter_mut().zip(&self.sites) {
                let addresses = listing.addresses().await?;
                self.poller.set_watched(&addresses, &[]);
                for address in addresses.into_iter().filter(|address| polled.insert(address.clone())) {
                    let (poller, target) = (self.poller.clone(), Target::new(address, watched));
                    polls.spawn(async move { poller.poll(&target).await });
                }
            }
            for outcomes in polls.join_all().await {
                round.polls.extend(outcomes?);
            }
        }
        round.polls.sort_by(|a, b| a.0.cmp(&b.0));
        let retention = self.config.retention;
        self.store.with(move |store| store.prune(retention, Timestamp::now())).await?;
        Ok(round)
    }

    /// Searches each site now.
    pub async fn discover(self, progress: &ProgressBar) -> anyhow::Result<Vec<Relisted>> {
        let mut results = Vec::new();
        for watched in &self.sites {
            results.push(Listing::new(watched, &self.store).discover(progress.clone()).await?);
        }
        Ok(results)
    }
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
