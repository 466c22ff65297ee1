use clap::Args;
use jiff::Timestamp;

use super::output::Output;
use super::{Context, Finished};
use crate::report::Status;

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    output: Output,
}

impl Arguments {
    pub fn run(self, context: &Context) -> anyhow::Result<Finished> {
        let now = Timestamp::now();
        let records = context.store_to_read()?.records(now)?;
        let configured = context.config.sites.iter().flat_map(|site| &site.urls);
        let status = Status::new(&records, configured, now);
        self.output.show(|| &status, || &status)?;
        Ok(Finished::Cleanly)
    }
}
