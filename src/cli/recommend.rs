use clap::Args;

use super::output::Output;
use super::settings::Settings;
use super::{Context, Finished};
use crate::report::{json, text};

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    settings: Settings,
    #[command(flatten)]
    output: Output,
}

impl Arguments {
    pub fn run(self, context: &Context) -> anyhow::Result<Finished> {
        let analysis = self.settings.analyse(context)?;
        self.output.show(|| json::Document::of(&analysis), || text::Recommendations(&analysis))?;
        Ok(Finished::Cleanly)
    }
}
