//! One site under watch: a task for each of its URLs, kept in step with discovery.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use indicatif::ProgressBar;
use jiff::Timestamp;
use tokio::task::{AbortHandle, JoinSet};
use tokio::time::Instant;

use super::listing::Listing;
use super::poller::{Poller, Target};
use super::schedule::Slots;
use super::shared_store::SharedStore;
use super::{Outcome, Watched};
use crate::config::Config;
use crate::store::{Store, StoreError};
use crate::text::count;
use crate::units::time::seconds_between;
use crate::units::{Address, in_words};

/// How long a discovery that failed waits for its next try.
const RETRY: Duration = Duration::from_secs(600);
/// How often the list of URLs is read again, at least.
const REFRESH: Duration = Duration::from_secs(60);

struct Watch {
    watched: Arc<Watched>,
    poller: Arc<Poller>,
    store: SharedStore,
    tasks: JoinSet<()>,
    running: HashMap<Address, AbortHandle>,
}

pub async fn site(watched: Arc<Watched>, poller: Arc<Poller>, store: SharedStore, config: Arc<Config>) {
    let mut listing = Listing::new(&watched, &store);
    let mut watch = Watch {
        watched: watched.clone(),
        poller,
        store: store.clone(),
        tasks: JoinSet::new(),
        running: HashMap::new(),
    };
    let mut next_try = Instant::now();
    loop {
        let step = async {
            // What is known is polled meanwhile, however long discovery takes.
            watch.follow(listing.addresses().await?).await?;
            if Instant::now() >= next_try && listing.is_due(&config).await? {
                if listing.discover(ProgressBar::hidden()).await?.log() {
                    next_try = Instant::now() + RETRY;
                }
                watch.follow(listing.addresses().await?).await?;
            }
            Ok::<(), StoreError>(())
        };
        if let Err(error) = step.await {
            tracing::error!("the URLs of {} could not be listed: {error}", watched.site.name);
        }
        tokio::time::sleep(watched.site.every.min(REFRESH)).await;
    }
}

impl Watch {
    /// Starts polling the new ones of `addresses`, and stops polling all others.
    async fn follow(&mut self, addresses: Vec<Address>) -> Result<(), StoreError> {
        let wanted: HashSet<&Address> = addresses.iter().collect();
        let gone = self.running.extract_if(|address, _| !wanted.contains(address));
        let gone: Vec<Address> = gone.inspect(|(_, task)| task.abort()).map(|(address, _)| address).collect();
        while self.tasks.try_join_next().is_some() {}
        // A task ends only by a panic, and is then started again.
        self.running.retain(|_, task| !task.is_finished());
        let new: Vec<Address> =
            addresses.into_iter().filter(|address| !self.running.contains_key(address)).collect();
        self.poller.set_watched(&new, &gone);
        if new.is_empty() {
            return Ok(());
        }

        let last_polls: HashMap<Address, Timestamp> =
            self.store.with(Store::last_polls).await?.into_iter().collect();
        let (now, total) = (Timestamp::now(), new.len());
        for (index, address) in new.into_iter().enumerate() {
            let age = last_polls.get(&address).map(|last| seconds_between(*last, now));
            let target = Target::new(address.clone(), &self.watched);
            let slots = Slots::new(index, total, target.every.as_secs_f64(), age);
            self.running.insert(address, self.tasks.spawn(url(self.poller.clone(), target, slots)));
        }
        self.announce();
        Ok(())
    }

    fn announce(&self) {
        let (site, urls) = (&self.watched.site, self.running.len());
        let every = site.every.as_secs_f64();
        tracing::info!(
            "watching {} of {}, with polls {} apart",
            count(urls, "URL"),
            site.name,
            in_words(every)
        );
        let round = site.fetch.limits.rate.map_or(0.0, |rate| urls as f64 / rate);
        if round > every {
            tracing::warn!("at this `rate`, one round of {} takes up to {}", site.name, in_words(round));
        }
    }
}

/// Polls one URL for ever. It keeps time by the monotonic clock, which no one can set.
async fn url(poller: Arc<Poller>, target: Target, slots: Slots) {
    let (start, mut due) = (Instant::now(), slots.first);
    loop {
        tokio::time::sleep_until(start + Duration::from_secs_f64(due.max(0.0))).await;
        // Boxed, so that the many URLs that are only waiting stay small.
        match Box::pin(poller.poll(&target)).await {
            Ok(outcomes) => outcomes.iter().for_each(|(address, outcome)| log(address, outcome)),
            Err(error) => tracing::error!("{} was not recorded: {error}", target.address),
        }
        due = slots.after(due, start.elapsed().as_secs_f64());
    }
}

fn log(address: &Address, outcome: &Outcome) {
    match outcome {
        Outcome::Failed { again: false, .. } | Outcome::First { status: 400.. } => {
            tracing::warn!("{address} {outcome}")
        }
        Outcome::Changed { .. } => tracing::info!("{address} {outcome}"),
        _ => tracing::debug!("{address} {outcome}"),
    }
}
