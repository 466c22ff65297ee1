use clap::Args;
use jiff::Timestamp;

use super::output::Output;
use super::{Context, Finished};
use crate::report::Status;
use crate::view::View;

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    output: Output,
}

impl Arguments {
    pub fn run(self, context: &Context) -> anyhow::Result<Finished> {
        let standing = View::new(context.store_to_read()?, &context.config, Timestamp::now()).status()?;
        let status = Status::new(&standing);
        self.output.show(|| &status, || &status)?;
        Ok(Finished::Cleanly)
    }
}
