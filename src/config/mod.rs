//! `sites.toml`: read into a raw form that knows its positions, then resolved.

mod error;
mod raw;
mod resolve;
mod schedule;
#[cfg(test)]
mod tests;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use jiff::tz::TimeZone;

pub use error::ConfigError;
pub use resolve::Every;
pub use schedule::Schedule;

use crate::advice::Policy;
use crate::analysis::Sites;
use crate::fetch::FetchSettings;
use crate::files;
use crate::observe::Record;
use crate::units::Address;

const MAX_FILE: u64 = 32 << 20;

#[derive(Debug, Clone)]
pub struct Config {
    pub database: PathBuf,
    pub zone: TimeZone,
    pub sites: Vec<Site>,
    pub report: ReportSettings,
}

#[derive(Debug, Clone)]
pub struct Site {
    pub name: String,
    pub urls: Vec<Address>,
    pub every: Duration,
    pub fetch: FetchSettings,
    pub policy: Policy,
}

#[derive(Debug, Clone)]
pub struct ReportSettings {
    pub schedule: Schedule,
    /// Each night's report goes into a dated folder in this one.
    pub directory: PathBuf,
    pub recipients: Vec<String>,
}

impl Config {
    pub fn load(path: &Path) -> Result<Self, ConfigError> {
        Self::parse(&files::read_text(path, MAX_FILE)?, path)
    }

    /// Paths in `text` are taken as relative to `path`'s folder.
    pub fn parse(text: &str, path: &Path) -> Result<Self, ConfigError> {
        let folder = path.parent().unwrap_or(Path::new(""));
        (toml::from_str(text).map_err(|error| error::Mistake::in_toml(&error, text)))
            .and_then(|raw| resolve::config(raw, folder))
            .map_err(|mistake| mistake.locate(text, path))
    }

    /// Finds the site that a URL belongs to.
    pub fn directory(&self) -> Directory<'_> {
        let mut directory = Directory::default();
        for site in &self.sites {
            for address in &site.urls {
                directory.by_address.insert(address, site);
                directory.by_host.entry(address.authority()).or_insert(site);
            }
        }
        directory
    }

    /// Sorts records into their sites. A host that no site lists is a site of its own.
    pub fn group(&self, records: Vec<Record>) -> Sites {
        let directory = self.directory();
        let mut sites = Sites::new();
        for record in records {
            let (name, policy) = match directory.site_of(&record.address) {
                Some(site) => (site.name.as_str(), site.policy),
                None => (record.address.authority(), Policy::default()),
            };
            sites.entry(name.to_owned()).or_insert((policy, Vec::new())).1.push(record);
        }
        sites
    }

    /// Only `urls`, each with the settings of its site if it has one.
    pub fn narrowed_to(&self, urls: &[Address]) -> Vec<Site> {
        let directory = self.directory();
        let mut sites: Vec<Site> = Vec::new();
        for address in urls {
            let site = directory.site_of(address);
            let name = site.map_or(address.authority(), |site| &site.name);
            match sites.iter_mut().find(|known| known.name == name) {
                Some(known) if known.urls.contains(address) => {}
                Some(known) => known.urls.push(address.clone()),
                None => sites.push(Site {
                    urls: vec![address.clone()],
                    ..site.cloned().unwrap_or_else(|| Site::named(name))
                }),
            }
        }
        sites
    }
}

impl Default for Config {
    fn default() -> Self {
        Self {
            database: "maxage.db".into(),
            zone: TimeZone::system(),
            sites: Vec::new(),
            report: ReportSettings {
                schedule: Schedule::default(),
                directory: "maxage-reports".into(),
                recipients: Vec::new(),
            },
        }
    }
}

impl Site {
    /// A site with the default settings.
    pub fn named(name: &str) -> Self {
        Self {
            name: name.to_owned(),
            urls: Vec::new(),
            every: Duration::from_secs(60),
            fetch: FetchSettings::default(),
            policy: Policy::default(),
        }
    }
}

#[derive(Default)]
pub struct Directory<'a> {
    by_address: HashMap<&'a Address, &'a Site>,
    by_host: HashMap<&'a str, &'a Site>,
}

impl<'a> Directory<'a> {
    /// The site that lists the URL, or else the first that lists its host.
    pub fn site_of(&self, address: &Address) -> Option<&'a Site> {
        self.by_address.get(address).or_else(|| self.by_host.get(address.authority())).copied()
    }
}
