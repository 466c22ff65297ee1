//! Which URLs get a rule, whatever the server.

use std::collections::{BTreeMap, HashMap};
use std::fmt;
use std::sync::Arc;

use crate::advice::{Action, Advice, Refusal, Timetable};
use crate::analysis::{Analysis, UrlAnalysis};
use crate::caching::CacheControl;
use crate::units::{Address, Lifetime};

/// nginx refuses a token of 4,096 bytes, and escaping can make a key four times as long.
const MAX_ESCAPED: usize = 4000;

#[derive(Debug, Default)]
pub struct Rules {
    /// By host and request target, as in `shop.example/a?b`.
    pub by_key: BTreeMap<String, Rule>,
    /// The rules refer to these by number.
    pub timetables: Vec<(Basis, Arc<Timetable>)>,
    /// URLs whose advice cannot be written safely.
    pub omitted: BTreeMap<Address, Omission>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Rule {
    pub lifetime: Lifetime,
    pub immutable: bool,
    /// It overrules the lifetime, where the server can read it.
    pub timetable: Option<usize>,
}

/// What a timetable is read by.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Basis {
    Clock,
    Age,
}

/// The forms of advice to write beside the constant one.
#[derive(Debug, Clone, Copy, Default)]
pub struct Forms {
    pub scheduled: bool,
    pub anchored: bool,
}

impl Forms {
    /// The one that gains more.
    fn best(self, url: &UrlAnalysis) -> Option<(Basis, Arc<Timetable>)> {
        let by_clock =
            url.schedule.iter().filter(|_| self.scheduled).map(|schedule| (Basis::Clock, &schedule.varying));
        let by_age = url.anchored.iter().filter(|_| self.anchored).map(|varying| (Basis::Age, varying));
        let (basis, varying) = by_clock.chain(by_age).max_by(|a, b| a.1.gain.total_cmp(&b.1.gain))?;
        Some((basis, varying.timetable.clone()))
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Omission {
    NoTransform,
    TooLong,
    /// A rule matches every scheme and port of its host.
    SharedKey,
}

impl Rules {
    pub(super) fn of(analysis: &Analysis, forms: Forms) -> Self {
        let mut by_key: BTreeMap<String, Vec<&UrlAnalysis>> = BTreeMap::new();
        for url in analysis.urls() {
            by_key.entry(key(&url.record.address)).or_default().push(url);
        }
        let (mut rules, mut numbers) = (Self::default(), HashMap::new());
        for (key, urls) in by_key {
            let Some(mut rule) = urls.iter().filter_map(|url| rule(url)).min() else { continue };
            // Two URLs under one key keep to the shorter constant.
            let mut granted = urls.iter().filter(|url| url.grant().is_some());
            let timetable =
                granted.next().filter(|_| granted.next().is_none()).and_then(|url| forms.best(url));
            if timetable.is_none() && urls.iter().all(|url| is_right_by_itself(url)) {
                continue;
            }
            match omission(&key, &urls) {
                Some(why) => rules.omitted.extend(urls.iter().map(|url| (url.record.address.clone(), why))),
                None => {
                    rule.timetable = timetable.map(|timetable| {
                        *numbers.entry(timetable).or_insert_with_key(|timetable| {
                            rules.timetables.push(timetable.clone());
                            rules.timetables.len() - 1
                        })
                    });
                    rules.by_key.insert(key, rule);
                }
            }
        }
        rules
    }
}

/// Servers drop a host's final dot, and know it without its port.
fn key(address: &Address) -> String {
    format!("{}{}", address.host().trim_end_matches('.'), address.target())
}

fn rule(url: &UrlAnalysis) -> Option<Rule> {
    url.grant().map(|grant| Rule {
        lifetime: grant.lifetime,
        immutable: grant.is_immutable(),
        timetable: None,
    })
}

fn control(url: &UrlAnalysis) -> CacheControl {
    CacheControl::parse(url.record.header("cache-control").unwrap_or_default())
}

/// A header that we could have written may be an earlier export's, and would go with its rule.
fn is_right_by_itself(url: &UrlAnalysis) -> bool {
    let control = control(url);
    let could_be_ours =
        control.has("max-age") && control.names().all(|name| matches!(name, "max-age" | "immutable"));
    url.action == Action::Keep && !could_be_ours
}

fn omission(key: &str, urls: &[&UrlAnalysis]) -> Option<Omission> {
    // A redirect or an error is no obstacle, since a rule applies to 200 and 304 only.
    let objects =
        |url: &&UrlAnalysis| matches!(&url.advice, Advice::Leave(why) if !matches!(why, Refusal::Status(_)));
    if urls.iter().any(objects) {
        Some(Omission::SharedKey)
    } else if urls.iter().any(|url| control(url).has("no-transform")) {
        Some(Omission::NoTransform)
    } else {
        (regex_escaped(key).len() > MAX_ESCAPED).then_some(Omission::TooLong)
    }
}

/// Text as a regular expression that needs no quoting in any server's syntax.
pub(super) fn regex_escaped(text: &str) -> String {
    let escape = |byte: u8| match byte {
        b'/' | b'_' | b'-' | b'0'..=b'9' | b'A'..=b'Z' | b'a'..=b'z' => char::from(byte).to_string(),
        _ => format!("\\x{byte:02x}"),
    };
    text.bytes().map(escape).collect()
}

impl fmt::Display for Omission {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NoTransform => "a rule would drop its no-transform; set the lifetime in the application",
            Self::TooLong => "it is too long for the server's configuration",
            Self::SharedKey => "the same path under another scheme or port must be left alone",
        })
    }
}
