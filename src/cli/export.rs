use std::path::PathBuf;

use anyhow::ensure;
use clap::Args;

use super::output::{hint, print};
use super::settings::Settings;
use super::{Context, Finished};
use crate::export::{Forms, Target};
use crate::files;
use crate::text::{count, shortened};

#[derive(Args)]
pub struct Arguments {
    /// The server to write for
    #[arg(value_enum)]
    target: Target,
    /// Replace this file, atomically [default: print]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Let lifetimes follow the clock, where that saves requests
    #[arg(long)]
    schedule: bool,
    /// Let lifetimes follow the content's age, where Last-Modified has proved true
    #[arg(long)]
    anchored: bool,
    #[command(flatten)]
    settings: Settings,
}

impl Arguments {
    pub fn run(self, context: &Context) -> anyhow::Result<Finished> {
        let analysis = self.settings.view(context)?.analysis()?;
        // A mistyped --db must not empty a file that is in production.
        ensure!(!analysis.sites.is_empty(), "there is no history to export from; nothing was written");
        let (text, rules) =
            self.target.render(&analysis, Forms { scheduled: self.schedule, anchored: self.anchored });
        match &self.out {
            Some(path) => {
                files::replace(path, &text)?;
                let written = count(rules.by_key.len(), "rule");
                hint(format_args!(
                    "Wrote {written} to {}. Its first lines say how to install it.",
                    path.display()
                ));
            }
            None => print(text)?,
        }
        if rules.by_key.is_empty() {
            hint("No URL needs a rule yet; `maxage recommend` says why.");
        }
        for (address, why) in &rules.omitted {
            hint(format_args!("Left out {}: {why}.", shortened(address.as_str(), 100)));
        }
        Ok(Finished::Cleanly)
    }
}
