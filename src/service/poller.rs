//! One poll: recall, fetch, judge, record.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use serde::Serialize;

use super::shared_store::{SharedStore, blocking};
use crate::config::Site;
use crate::fetch::{Client, ClientError, Failure, Gates, Limits};
use crate::observe::{ChangeKind, Entry, Watch};
use crate::store::StoreError;
use crate::units::Address;
use crate::units::time::to_the_millisecond;

/// A URL, with what it takes to poll it.
pub struct Target {
    pub address: Address,
    pub every: Duration,
    client: Arc<Client>,
    limits: Limits,
}

/// The targets of each site.
pub fn targets(sites: &[Site]) -> Result<Vec<Vec<Target>>, ClientError> {
    let mut by_host: HashMap<&str, Limits> = HashMap::new();
    for site in sites {
        for address in &site.urls {
            let limits = by_host.entry(address.authority()).or_insert(site.fetch.limits);
            *limits = limits.strictest(site.fetch.limits);
        }
    }
    let of_site = |site: &Site| {
        let client = Arc::new(Client::new(site.fetch.clone())?);
        let target = |address: &Address| Target {
            address: address.clone(),
            every: site.every,
            client: client.clone(),
            limits: by_host[address.authority()],
        };
        Ok(site.urls.iter().map(target).collect())
    };
    sites.iter().map(of_site).collect()
}

#[derive(Debug, Clone, PartialEq, Serialize)]
#[serde(tag = "outcome", rename_all = "kebab-case")]
pub enum Outcome {
    First {
        status: u16,
    },
    Unchanged {
        status: u16,
    },
    Changed {
        status: u16,
        kinds: Vec<ChangeKind>,
    },
    Failed {
        cause: String,
        again: bool,
    },
    /// The host has asked, with Retry-After, to be left alone.
    Skipped,
}

pub struct Poller {
    store: SharedStore,
    gates: Gates,
}

impl Poller {
    pub async fn new(store: SharedStore) -> Result<Self, StoreError> {
        let (gates, now) = (Gates::default(), Timestamp::now());
        for (host, until) in store.with(move |store| store.pauses(now)).await? {
            gates.pause(&host, until.duration_since(now).unsigned_abs());
        }
        Ok(Self { store, gates })
    }

    pub async fn poll(&self, target: &Target) -> Result<Outcome, StoreError> {
        let Some(pass) = self.gates.enter(target.address.authority(), target.limits).await else {
            return Ok(Outcome::Skipped);
        };
        let address = target.address.clone();
        let logged = self.store.with(move |store| store.recall(&address)).await?;
        let fetched = target.client.get(&target.address, logged.memory.validators()).await;
        if let Err(Failure::Status { retry_after: Some(length), .. }) = fetched {
            self.pause(target.address.authority(), length).await?;
        }
        drop(pass);

        let (after, status) = (logged.polled_at, fetched.as_ref().map_or(0, |response| response.status));
        let entry = match fetched {
            Err(failure) => logged.failure(to_the_millisecond(Timestamp::now()), failure.to_string()),
            Ok(response)
                if response.body.as_ref().is_some_and(|body| logged.memory.differs_from(body.digest)) =>
            {
                let (address, every) = (target.address.clone(), target.every);
                let stored = self.store.with(move |store| store.current_body(&address)).await?;
                blocking(move || logged.judge(response, stored.as_deref(), every)).await
            }
            Ok(response) => logged.judge(response, None, target.every),
        };
        let (outcome, address) = (Outcome::of(&entry, status), target.address.clone());
        let written = self.store.with(move |store| store.record(&address, after, &entry)).await?;
        Ok(if written { outcome } else { Outcome::Unchanged { status } })
    }

    async fn pause(&self, host: &str, length: Duration) -> Result<(), StoreError> {
        self.gates.pause(host, length);
        let (host, until) = (host.to_owned(), Timestamp::now() + length);
        self.store.with(move |store| store.pause(&host, until)).await
    }
}

impl Outcome {
    fn of(entry: &Entry, status: u16) -> Self {
        match &entry.watch {
            Watch::Fails { cause, again } => Self::Failed { cause: cause.clone(), again: *again },
            _ if !entry.changes.is_empty() => {
                Self::Changed { status, kinds: entry.changes.iter().map(|change| change.kind).collect() }
            }
            _ if entry.version.is_some() => Self::First { status },
            _ => Self::Unchanged { status },
        }
    }
}

impl std::fmt::Display for Outcome {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::First { status } => write!(f, "first seen ({status})"),
            Self::Unchanged { status } => write!(f, "unchanged ({status})"),
            Self::Changed { status, kinds } => {
                let kinds: Vec<String> = kinds.iter().map(ChangeKind::to_string).collect();
                write!(f, "{} changed ({status})", crate::text::listed(&kinds, "and"))
            }
            Self::Failed { cause, .. } => write!(f, "failed: {}", crate::text::printable(cause)),
            Self::Skipped => f.write_str("skipped: the host asked for a pause with Retry-After"),
        }
    }
}
