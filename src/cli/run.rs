use std::time::Duration;

use clap::Args;

use super::context::block_on;
use super::{Context, Finished};
use crate::config::{Every, Site};
use crate::service;
use crate::text::count;
use crate::units::{Address, in_words, parse_duration};

#[derive(Args)]
pub struct Arguments {
    /// Watch these instead of the configured URLs
    #[arg(value_name = "URL")]
    urls: Vec<Address>,
    /// Stop after this long, like 10m [default: at Ctrl-C or SIGTERM]
    #[arg(long = "for", value_name = "DURATION", value_parser = parse_duration)]
    limit: Option<Duration>,
    /// The time between two polls of a URL [default: 1m]
    #[arg(long, value_name = "DURATION")]
    every: Option<Every>,
}

impl Arguments {
    pub fn run(self, context: &Context) -> anyhow::Result<Finished> {
        let mut sites = context.sites(&self.urls)?;
        block_on(async {
            let stop = service::stop_signal(self.limit)?;
            let store = context.store()?;
            for site in &mut sites {
                site.every = self.every.map_or(site.every, |every| every.0);
                announce(site);
            }
            if !context.config.report.recipients.is_empty() {
                tracing::warn!("this version sends no mail; each night's report is written to disk only");
            }
            service::run(store, &sites, &context.config, stop).await
        })?;
        tracing::info!("stopped; see the advice with `maxage recommend` or `maxage report`");
        Ok(Finished::Cleanly)
    }
}

fn announce(site: &Site) {
    let every = site.every.as_secs_f64();
    tracing::info!("watching {} of {}, {} apart", count(site.urls.len(), "URL"), site.name, in_words(every));
    let round = site.fetch.limits.rate.map_or(0.0, |rate| site.urls.len() as f64 / rate);
    if round > every {
        tracing::warn!("at this `rate`, one round of {} takes up to {}", site.name, in_words(round));
    }
}
