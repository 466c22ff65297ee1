use std::io::{self, Write};

use anyhow::{Context as _, ensure};
use clap::{Args, ValueEnum};
use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde::Serialize;

use super::output::{hint, print_json};
use super::{Context, Finished};
use crate::history_csv;
use crate::model::Span;
use crate::observe::LoggedChange;
use crate::store::{ChangeFilter, Store};
use crate::text::printable;
use crate::units::time::{local, parse_time, seconds_between};
use crate::units::{Address, in_words, parse_duration};

#[derive(Args)]
pub struct Arguments {
    /// Only this URL's changes
    url: Option<Address>,
    /// Show what changed
    #[arg(long)]
    diff: bool,
    /// With --diff: show the bytes as served, noise and all
    #[arg(long, requires = "diff")]
    raw: bool,
    /// Only from this time on, or from this long ago, like 24h
    #[arg(long, value_name = "TIME")]
    since: Option<String>,
    /// How to print the result; `import` reads the CSV
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Text,
    Json,
    Csv,
}

#[derive(Serialize)]
struct Log {
    changes: Vec<Row>,
}

#[derive(Serialize)]
struct Row {
    #[serde(flatten)]
    change: LoggedChange,
    #[serde(skip_serializing_if = "Option::is_none")]
    diff: Option<String>,
}

impl Arguments {
    pub fn run(self, context: &Context) -> anyhow::Result<Finished> {
        let (store, zone) = (context.store_to_read()?, &context.config.zone);
        if let Some(url) = &self.url {
            ensure!(
                store.knows(url)?,
                "{url} is not in the change log; `maxage status` lists the URLs that are"
            );
        }
        let since = self.since.as_deref().map(|text| match parse_duration(text) {
            Ok(ago) => Ok(Timestamp::now() - ago),
            Err(_) => parse_time(text, zone),
        });
        let filter = ChangeFilter { address: self.url.clone(), since: since.transpose().context("--since")? };
        let directory = context.config.directory();
        let row = |change: LoggedChange| -> anyhow::Result<Row> {
            let difference = if self.diff { store.difference(&change)? } else { None };
            let rules = directory
                .site_of(&change.url, None)
                .map(|site| site.rules_for(&change.url))
                .unwrap_or_default();
            let diff =
                difference.map(|difference| difference.text(&change.url, (!self.raw).then_some(&rules)));
            Ok(Row { change, diff })
        };
        match self.format {
            Format::Csv => write_csv(&store, &filter)?,
            Format::Json => {
                print_json(&Log {
                    changes: store.changes(&filter)?.into_iter().map(row).collect::<Result<_, _>>()?,
                })?;
            }
            Format::Text => {
                let changes = store.changes(&filter)?;
                if changes.is_empty() {
                    hint("No changes logged. The first sight of a URL is not one.");
                }
                let mut out = io::BufWriter::new(io::stdout().lock());
                for change in changes {
                    self.write_text(&row(change)?, zone, &mut out)?;
                }
                out.flush()?;
            }
        }
        Ok(Finished::Cleanly)
    }

    fn write_text(
        &self,
        Row { change, diff }: &Row,
        zone: &TimeZone,
        out: &mut impl Write,
    ) -> io::Result<()> {
        write!(out, "{}  {:7}  {}", local(change.seen_at, zone), change.kind, change.url)?;
        let bracket = seconds_between(change.not_before, change.seen_at);
        let details: Vec<String> = [
            change.altered.map(|share| format!("{share} of the body")),
            (bracket >= 0.5).then(|| format!("within {}", in_words(bracket))),
        ]
        .into_iter()
        .flatten()
        .collect();
        if details.is_empty() {
            writeln!(out)?
        } else {
            writeln!(out, "  ({})", details.join(", "))?
        }
        match diff {
            Some(diff) => diff.lines().chain([""]).try_for_each(|line| writeln!(out, "{}", printable(line))),
            None if self.diff && bracket > 0.0 => writeln!(out, "(its bodies are no longer kept)\n"),
            None => Ok(()),
        }
    }
}

fn write_csv(store: &Store, filter: &ChangeFilter) -> anyhow::Result<()> {
    let window = Span { start: filter.since.unwrap_or(Timestamp::MIN), end: Timestamp::MAX };
    let histories: Vec<_> = (store.records(Timestamp::now())?.into_iter())
        .filter(|record| filter.address.as_ref().is_none_or(|wanted| *wanted == record.address))
        .map(|record| (record.address, record.history.within(window)))
        .collect();
    Ok(history_csv::write(
        histories.iter().map(|(address, history)| (address, history)),
        io::stdout().lock(),
    )?)
}
