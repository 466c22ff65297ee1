//! A body as text, with the places in it where noise can stand.

use std::collections::BTreeSet;
use std::ops::Range;

use super::{Mask, Noise, Rules, html, json, known, xml};
use crate::content::Media;
use crate::content::charset::as_text;

/// Larger bodies are data files, not pages, and are compared as they are.
const MAX_EXAMINED: usize = 16 << 20;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    /// Something that a visitor can read.
    Visible,
    Attribute,
    Link,
    /// The URL of a script or a style sheet.
    Asset,
    HiddenInput,
    Script,
    Comment,
    /// A value in JSON or XML, which some program may show.
    Data,
}

#[derive(Debug, Clone)]
pub(super) struct Field {
    pub range: Range<usize>,
    pub role: Role,
    /// Where it stands, like `meta[name=build]` or `$.meta.took`.
    pub place: String,
    /// What the page calls it, like `build` or `took`.
    pub key: String,
}

/// A body after the user's rules, with the known kinds of noise masked.
#[derive(Debug, Clone)]
pub struct Page {
    pub(super) text: String,
    /// In order, and apart from each other.
    pub(super) fields: Vec<Field>,
    pub masks: BTreeSet<Mask>,
    /// Whether `select` rules found nothing, so that the whole body stands in.
    pub selection_failed: bool,
}

impl Page {
    /// Nothing, if the body is binary or too large.
    pub fn of(bytes: &[u8], content_type: Option<&str>, media: Media, rules: &Rules) -> Option<Self> {
        let text = as_text(bytes, content_type).filter(|_| bytes.len() <= MAX_EXAMINED)?;
        let media = sniff(&text, media);
        if rules.is_empty() {
            return Some(Self::scan(text.into_owned(), media));
        }
        let applied = rules.apply(&text, media);
        let mut page = Self::scan(applied.text, media);
        page.selection_failed = applied.selection_failed;
        page.masks.extend(applied.used.into_iter().map(|place| Mask { kind: Noise::Rule, place }));
        // A rule hides a secret from the comparison, but not from the next visitor.
        page.masks.extend(
            Self::scan(text.into_owned(), media).masks.into_iter().filter(|mask| mask.kind.is_secret()),
        );
        Some(page)
    }

    fn scan(text: String, media: Media) -> Self {
        let (canonical, fields) = match media {
            Media::Json => {
                json::canonical(&text).map_or((None, Vec::new()), |(text, fields)| (Some(text), fields))
            }
            Media::Html => (None, html::fields(&text)),
            Media::Xml => (None, xml::fields(&text)),
            Media::Text if text.starts_with("BEGIN:VCALENDAR") => (None, calendar_stamps(&text)),
            Media::Text | Media::Asset => (None, Vec::new()),
        };
        let text = canonical.unwrap_or(text);
        known::mask(Self { text, fields, masks: BTreeSet::new(), selection_failed: false })
    }

    pub(super) fn value(&self, field: &Field) -> &str {
        &self.text[field.range.clone()]
    }

    /// With a new value for each field that `edit` gives one.
    pub(super) fn edited(mut self, mut edit: impl FnMut(&Field, &str) -> Option<String>) -> Self {
        let (mut text, mut copied) = (String::with_capacity(self.text.len()), 0);
        for field in &mut self.fields {
            let old = &self.text[field.range.clone()];
            text.push_str(&self.text[copied..field.range.start]);
            let start = text.len();
            text.push_str(edit(field, old).as_deref().unwrap_or(old));
            copied = field.range.end;
            field.range = start..text.len();
        }
        text.push_str(&self.text[copied..]);
        Self { text, ..self }
    }
}

/// iCalendar's `DTSTAMP` is when the file was made (RFC 5545 §3.8.7.2).
fn calendar_stamps(text: &str) -> Vec<Field> {
    let stamp = |(at, name): (usize, &str)| {
        let start = at + name.len();
        let range = start..start + text[start..].find(['\r', '\n'])?;
        Some(Field { range, role: Role::Attribute, place: "DTSTAMP".into(), key: "DTSTAMP".into() })
    };
    text.match_indices("\nDTSTAMP:").filter_map(stamp).collect()
}

/// Applications often send JSON and feeds under their framework's default type.
fn sniff(text: &str, declared: Media) -> Media {
    let start = text.trim_start();
    let begins = |with: &str| start.get(..with.len()).is_some_and(|head| head.eq_ignore_ascii_case(with));
    match declared {
        Media::Json | Media::Xml | Media::Asset => declared,
        _ if start.starts_with(['{', '[']) && serde_json::from_str::<serde::de::IgnoredAny>(text).is_ok() => {
            Media::Json
        }
        _ if begins("<!doctype html") || begins("<html") => Media::Html,
        _ if begins("<rss") || begins("<feed") || (begins("<?xml") && !text.contains("<html")) => Media::Xml,
        _ => declared,
    }
}
