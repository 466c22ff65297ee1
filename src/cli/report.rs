use std::path::PathBuf;

use clap::Args;

use super::output::{Output, hint};
use super::settings::Settings;
use super::{Context, Finished};
use crate::report::{self, json, text};

#[derive(Args)]
pub struct Arguments {
    /// The folder for index.html, report.txt and report.json [default: maxage-reports]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    settings: Settings,
    #[command(flatten)]
    output: Output,
}

impl Arguments {
    pub fn run(self, context: &Context) -> anyhow::Result<Finished> {
        let view = self.settings.view(context)?;
        let analysis = view.analysis()?;
        let review = view.review(&analysis)?;
        let review = review.as_ref();
        let page =
            report::write(&analysis, review, self.out.as_ref().unwrap_or(&context.config.report.directory))?;
        self.output.show(|| json::Document::of(&analysis, 0, review), || text::Summary(&analysis, review))?;
        hint(format_args!("Wrote {}", page.display()));
        Ok(Finished::Cleanly)
    }
}
