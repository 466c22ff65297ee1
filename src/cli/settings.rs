//! The flags of every command that analyses.

use anyhow::Context as _;
use clap::Args;
use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::Context;
use crate::advice::Budget;
use crate::analysis::{Analysis, Sites};
use crate::units::time::{Zone, parse_time};
use crate::units::{Lifetime, Share};

#[derive(Args, Default)]
pub struct Settings {
    /// Use nothing after this time [default: now]
    #[arg(long, value_name = "TIME")]
    at: Option<String>,
    /// The share of time for which a cache may be outdated [default: 1%]
    #[arg(long, value_name = "SHARE")]
    stale: Option<Share>,
    /// Instead of --stale: the chance that a copy goes out of date before it expires
    #[arg(long, value_name = "SHARE", conflicts_with = "stale")]
    risk: Option<Share>,
    /// The longest lifetime [default: 1h for documents, 1d for other files]
    #[arg(long, value_name = "DURATION")]
    max_ttl: Option<Lifetime>,
    /// The site's time zone, like Europe/Berlin [default: the system's]
    #[arg(long, value_name = "ZONE")]
    timezone: Option<Zone>,
}

impl Settings {
    pub fn analyse(&self, context: &Context) -> anyhow::Result<Analysis> {
        let (sites, at, zone) = self.load(context)?;
        Ok(Analysis::new(sites, at, zone))
    }

    /// The records up to `--at`, under each site's policy as the flags amend it.
    pub fn load(&self, context: &Context) -> anyhow::Result<(Sites, Timestamp, TimeZone)> {
        let zone = self.timezone.as_ref().map_or(&context.config.zone, |zone| &zone.0).clone();
        let at = self.at.as_ref().map(|text| parse_time(text, &zone)).transpose().context("--at")?;
        let at = at.unwrap_or_else(Timestamp::now);
        let mut sites = context.config.group(context.store_to_read()?.records(at)?);
        let policies = sites
            .values_mut()
            .flat_map(|(general, urls)| urls.iter_mut().map(|url| &mut url.0).chain([general]));
        for policy in policies {
            policy.budget =
                (self.stale.map(Budget::Stale)).or(self.risk.map(Budget::Risk)).unwrap_or(policy.budget);
            policy.max_ttl = self.max_ttl.or(policy.max_ttl);
        }
        Ok((sites, at, zone))
    }
}
