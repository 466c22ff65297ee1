use clap::Args;
use jiff::Timestamp;

use super::output::Output;
use super::{Context, Finished};
use crate::report::Status;
use crate::store::FoundBy;

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    output: Output,
}

impl Arguments {
    pub fn run(self, context: &Context) -> anyhow::Result<Finished> {
        let now = Timestamp::now();
        let store = context.store_to_read()?;
        let (records, mut wanted) = (store.records(now)?, Vec::new());
        for site in &context.config.sites {
            wanted.extend(site.urls.iter().cloned().chain(store.listed(&site.name, FoundBy::Listing)?));
        }
        let status = Status::new(&records, wanted.iter(), now);
        self.output.show(|| &status, || &status)?;
        Ok(Finished::Cleanly)
    }
}
