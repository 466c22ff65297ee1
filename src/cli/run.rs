use std::time::Duration;

use clap::Args;

use super::context::block_on;
use super::{Context, Finished};
use crate::config::Every;
use crate::service::{self, Service};
use crate::units::{Address, parse_duration};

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
            }
            if !context.config.report.recipients.is_empty() {
                tracing::warn!("this version sends no mail; each night's report is written to disk only");
            }
            Service::new(store, sites, &context.config)?.run(stop).await;
            Ok(())
        })?;
        tracing::info!("stopped; see the advice with `maxage recommend` or `maxage report`");
        Ok(Finished::Cleanly)
    }
}
