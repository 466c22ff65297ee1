//! nginx: a chain of `map`s that ends in one `expires`.
//!
//! `expires` replaces the application's header. `add_header` would double it, and would drop the
//! headers that the site inherits, HSTS among them.

use std::collections::HashMap;

use askama::Template;

use super::nginx_tables::{self, dotted};
use super::rules::{Basis, Rules, regex_escaped};
use crate::advice::Calendar;

/// Longer keys would crowd the hash table's buckets of 512 bytes.
const MAX_PLAIN_KEY: usize = 200;

#[derive(Template)]
#[template(path = "nginx.conf", escape = "none")]
struct File {
    hash_size: usize,
    entries: Vec<String>,
    tables: Option<String>,
    has_immutable: bool,
}

pub fn render(rules: &Rules, calendar: &Calendar) -> String {
    let mut spellings: HashMap<String, usize> = HashMap::new();
    for key in rules.by_key.keys() {
        *spellings.entry(key.to_ascii_lowercase()).or_default() += 1;
    }
    let entries = rules.by_key.iter().map(|(key, rule)| {
        let seconds = match rule.timetable.map(|number| (rules.timetables[number].0, dotted(number))) {
            Some((Basis::Clock, number)) => format!("{}@clock.{number}", rule.lifetime.0),
            Some((Basis::Age, number)) => format!("{}@age.{number}", rule.lifetime.0),
            // The spelling tells a fingerprinted file from one that merely gets as long.
            None if rule.immutable => "1y".to_owned(),
            None => rule.lifetime.0.to_string(),
        };
        // nginx ignores case in plain keys, and one of them would hide its other spellings.
        if is_plain(key) && spellings[&key.to_ascii_lowercase()] == 1 {
            format!("\"{key}\" \"{key} {seconds}\";")
        } else {
            format!("\"~^{}$\" \"$host$request_uri {seconds}\";", regex_escaped(key))
        }
    });
    File {
        hash_size: (4 * rules.by_key.len()).next_power_of_two().max(32_768),
        entries: entries.collect(),
        tables: (!rules.timetables.is_empty()).then(|| nginx_tables::render(rules, calendar)),
        has_immutable: rules.by_key.values().any(|rule| rule.immutable),
    }
    .to_string()
}

/// Whether a key means itself between double quotes, both as a key and as a value.
fn is_plain(key: &str) -> bool {
    key.len() <= MAX_PLAIN_KEY
        && key.starts_with(|c: char| c.is_ascii_alphanumeric())
        && key.bytes().all(|byte| byte.is_ascii_graphic() && !b"\"\\$".contains(&byte))
}
