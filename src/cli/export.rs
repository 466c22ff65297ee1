use anyhow::ensure;
use clap::Args;
use jiff::Timestamp;
use similar::TextDiff;

use super::output::{hint, print};
use super::settings::Settings;
use super::{Context, Finished};
use crate::config::{Recipe, Target};
use crate::export::{self, CommandFailed, Export};
use crate::observe::Issued;
use crate::store::Store;
use crate::text::count;
use crate::units::Address;

#[derive(Args)]
pub struct Arguments {
    /// What to write for [default: each [[export]] of the configuration]
    #[arg(value_enum, id = "target_name", value_name = "TARGET")]
    target: Option<Target>,
    /// Write nothing, but show how the file, or without --out the last export's rules, would change
    #[arg(long)]
    diff: bool,
    #[command(flatten)]
    recipe: Recipe,
    #[command(flatten)]
    settings: Settings,
}

impl Arguments {
    pub fn run(self, context: &Context) -> anyhow::Result<Finished> {
        let recipes = match self.target {
            Some(target) => vec![Recipe { target, ..self.recipe }],
            None => context.config.exports.clone(),
        };
        ensure!(!recipes.is_empty(), "name a target, like `maxage export nginx`, or configure an [[export]]");
        let view = self.settings.view(context)?;
        let (analysis, mut failed) = (view.analysis()?, false);
        for recipe in &recipes {
            let existing = export::existing(recipe)?;
            let export = Export::new(&analysis, recipe, &existing)?;
            if self.diff {
                show_difference(recipe, &existing, &export, &view.store)?;
            } else {
                match deliver(recipe, &export) {
                    Ok(()) => view.store.note_export(
                        &recipe.target.to_string(),
                        &export.issued,
                        Timestamp::now(),
                    )?,
                    Err(error) => {
                        hint(format_args!("error: {}", error.downcast::<CommandFailed>()?));
                        failed = true;
                    }
                }
            }
            export.remarks.iter().for_each(hint);
        }
        Ok(Finished::unless(failed))
    }
}

fn deliver(recipe: &Recipe, export: &Export) -> anyhow::Result<()> {
    let Some(path) = &recipe.out else { return Ok(print(&export.text)?) };
    export::install(recipe, path, &export.text)?;
    let next = match recipe.target {
        _ if recipe.reload.is_some() => " Reloaded; check the result with `maxage verify`.",
        Target::Vercel | Target::Csv => "",
        _ => " Its first lines say how to install it.",
    };
    hint(format_args!("Wrote {} to {}.{next}", count(export.rules, "rule"), path.display()));
    Ok(())
}

fn show_difference(recipe: &Recipe, existing: &str, export: &Export, store: &Store) -> anyhow::Result<()> {
    let listed = |mut rules: Vec<(&Address, &Issued)>| {
        rules.sort_by_key(|rule| rule.0);
        rules.iter().map(|(url, rule)| format!("{url}  {}\n", rule.header)).collect::<String>()
    };
    let (name, old, new) = match &recipe.out {
        Some(path) => (path.display().to_string(), existing.to_owned(), export.text.clone()),
        None => {
            let last = store.last_export(&recipe.target.to_string())?;
            let old = listed(last.iter().map(|(url, rule)| (url, rule)).collect());
            (
                "the last export".into(),
                old,
                listed(export.issued.iter().filter_map(|(url, rule)| Some((url, rule.as_ref()?))).collect()),
            )
        }
    };
    if old == new {
        hint(format_args!("No change to {name}."));
    }
    let diff = TextDiff::configure().timeout(std::time::Duration::from_secs(5)).diff_lines(&old, &new);
    Ok(print(diff.unified_diff().context_radius(1).header(&name, "the new export"))?)
}
