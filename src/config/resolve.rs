//! From the raw form to settings: defaults, and the checks that span several values.

use std::collections::HashMap;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;

use toml::Spanned;

use super::error::Mistake;
use super::{Config, ReportSettings, Site, raw};
use crate::advice::{Budget, Policy};
use crate::fetch::{FetchSettings, Limits};
use crate::units::{Address, BadValue, parse_duration};

/// The time between two polls of a URL.
#[derive(Debug, Clone, Copy)]
pub struct Every(pub Duration);

impl FromStr for Every {
    type Err = BadValue;

    fn from_str(text: &str) -> Result<Self, BadValue> {
        match parse_duration(text)? {
            every if every < Duration::from_secs(1) => {
                Err(BadValue("the shortest polling interval is 1s".into()))
            }
            every => Ok(Self(every)),
        }
    }
}

pub struct Timeout(Duration);

impl FromStr for Timeout {
    type Err = BadValue;

    fn from_str(text: &str) -> Result<Self, BadValue> {
        parse_duration(text).map(Self)
    }
}

pub fn config(raw: raw::File, folder: &Path) -> Result<Config, Mistake> {
    let defaults = Config::default();
    let mut sites: Vec<Site> = Vec::new();
    let mut owners = HashMap::new();
    for table in raw.site {
        let name_at = table.get_ref().name.as_ref().map_or(table.span(), Spanned::span);
        let site = site(table, folder, sites.len(), &mut owners)?;
        if sites.iter().any(|earlier| earlier.name == site.name) {
            return Err(Mistake::new(
                name_at,
                "an earlier site has this name; give each site a `name` of its own",
            ));
        }
        sites.push(site);
    }
    Ok(Config {
        database: folder.join(raw.database.unwrap_or(defaults.database)),
        zone: raw.timezone.map_or(defaults.zone, |zone| zone.0.0),
        sites,
        report: ReportSettings {
            schedule: raw.report.schedule.map_or(defaults.report.schedule, |schedule| schedule.0),
            directory: folder.join(raw.report.directory.unwrap_or(defaults.report.directory)),
            recipients: raw.report.to,
        },
    })
}

/// `owners` holds the number of the site that lists each URL.
fn site(
    table: Spanned<raw::Site>,
    folder: &Path,
    number: usize,
    owners: &mut HashMap<Address, usize>,
) -> Result<Site, Mistake> {
    let (heading, raw) = (table.span(), table.into_inner());
    let mut urls = Vec::new();
    for listed in &raw.urls {
        let address = &listed.get_ref().0;
        match owners.insert(address.clone(), number) {
            None => urls.push(address.clone()),
            Some(owner) if owner == number => {}
            Some(_) => {
                return Err(Mistake::new(
                    listed.span(),
                    "an earlier site lists this URL too; keep it in one",
                ));
            }
        }
    }
    let Some(first) = urls.first() else {
        return Err(Mistake::new(heading, "this site has nothing to watch; add urls = [\"https://…\"]"));
    };
    let defaults = Site::named(raw.name.as_ref().map_or(first.authority(), |name| name.get_ref().trim()));
    Ok(Site {
        every: raw.every.as_ref().map_or(defaults.every, |every| every.0.0),
        fetch: fetch(&raw, folder, defaults.fetch)?,
        policy: policy(&raw, defaults.policy)?,
        name: defaults.name,
        urls,
    })
}

fn policy(raw: &raw::Site, defaults: Policy) -> Result<Policy, Mistake> {
    let budget = match (&raw.stale, &raw.risk) {
        (Some(_), Some(risk)) => {
            return Err(Mistake::new(risk.span(), "a site has one budget; keep `stale` or `risk`"));
        }
        (Some(stale), None) => Budget::Stale(stale.0),
        (None, Some(risk)) => Budget::Risk(risk.get_ref().0),
        (None, None) => defaults.budget,
    };
    let relearn_below =
        within(&raw.relearn_below, -1.0..=1.0, "a correlation is from -1 to 1; the default is 0.8")?;
    Ok(Policy {
        budget,
        max_ttl: raw.max_ttl.as_ref().map(|lifetime| lifetime.0),
        period: raw.period.as_ref().map(|period| period.0),
        relearn_below: relearn_below.unwrap_or(defaults.relearn_below),
    })
}

fn fetch(raw: &raw::Site, folder: &Path, defaults: FetchSettings) -> Result<FetchSettings, Mistake> {
    let connections =
        within(&raw.connections, 1..=1024, "`connections` is from 1 to 1024; the default is 4")?;
    let rate = match &raw.rate {
        Some(rate) if *rate.get_ref() == 0.0 => None,
        rate => within(rate, 0.001..=1e6, "`rate` is requests a second, from 0.001 up, or 0 for no limit")?
            .or(defaults.limits.rate),
    };
    Ok(FetchSettings {
        origin: raw.origin.as_ref().map(|origin| origin.0.clone()),
        limits: Limits { connections: connections.map_or(defaults.limits.connections, |n| n as usize), rate },
        timeout: raw.timeout.as_ref().map_or(defaults.timeout, |timeout| timeout.0.0),
        authorities: raw
            .ca_file
            .as_ref()
            .map(|path| authorities(path, folder))
            .transpose()?
            .unwrap_or_default(),
    })
}

fn authorities(path: &Spanned<PathBuf>, folder: &Path) -> Result<Vec<reqwest::Certificate>, Mistake> {
    let pem = crate::files::read_text(&folder.join(path.get_ref()), 8 << 20)
        .map_err(|error| Mistake::new(path.span(), error.to_string()))?;
    reqwest::Certificate::from_pem_bundle(pem.as_bytes()).ok().filter(|found| !found.is_empty()).ok_or_else(
        || {
            Mistake::new(
                path.span(),
                "this file holds no certificate; it must be PEM, with BEGIN CERTIFICATE",
            )
        },
    )
}

fn within<T: Copy + PartialOrd>(
    value: &Option<Spanned<T>>,
    range: RangeInclusive<T>,
    message: &str,
) -> Result<Option<T>, Mistake> {
    match value {
        Some(value) if !range.contains(value.get_ref()) => Err(Mistake::new(value.span(), message)),
        value => Ok(value.as_ref().map(|value| *value.get_ref())),
    }
}
