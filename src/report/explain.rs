//! The catalogue of findings, for a terminal and for the docs.

use std::fmt;

use super::terminal::{field, table};
use crate::audit::findings::Entry;

pub struct Text<'a>(pub &'a [&'a Entry]);

pub struct Markdown<'a>(pub &'a [&'a Entry]);

impl fmt::Display for Text<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [entry] = self.0 else {
            let rows = self
                .0
                .iter()
                .map(|entry| [entry.id.to_owned(), entry.level.to_string(), entry.seen.to_owned()]);
            return writeln!(f, "{}", table(["Finding", "Level", "Seen"], rows));
        };
        writeln!(f, "{} ({})", entry.id, entry.level)?;
        field(f, "seen", entry.seen)?;
        field(f, "cost", entry.cost)?;
        field(f, "next", entry.next_step)?;
        writeln!(
            f,
            "\nTo silence it, add to sites.toml:\n\n[[silence]]\nid = \"{}\"\nmatch = \"/*\"",
            entry.id
        )
    }
}

impl fmt::Display for Markdown<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            f,
            "# Findings\n\n`maxage explain --format markdown` writes this page. [Auditing](audit.md) says where each comes from."
        )?;
        for level in self.0.chunk_by(|a, b| a.level == b.level) {
            writeln!(
                f,
                "\n## Level `{}`\n\n| Id | Seen | Cost | Next step |\n|---|---|---|---|",
                level[0].level
            )?;
            for Entry { id, seen, cost, next_step, .. } in level {
                writeln!(f, "| `{id}` | {seen} | {cost} | {next_step} |")?;
            }
        }
        Ok(())
    }
}
