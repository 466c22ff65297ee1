//! Faults that watching has brought to light, each with its evidence and the next step.

use std::fmt;

use serde::Serialize;

use crate::advice::{Advice, Refusal, is_fingerprinted};
use crate::observe::{Record, Sign, Validator};
use crate::text::count;
use crate::units::Lifetime;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Level {
    /// Visitors may get a wrong page.
    Error,
    /// Requests are wasted, or the measurement suffers.
    Warning,
    Hint,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Finding {
    pub level: Level,
    /// Programs rely on it.
    pub id: &'static str,
    pub evidence: String,
    pub next_step: String,
}

impl Finding {
    /// Gravest first.
    pub fn all(record: &Record, advice: &Advice) -> Vec<Self> {
        let Some(version) = record.version.as_ref().filter(|v| v.is_success() && record.retired_at.is_none())
        else {
            return Vec::new();
        };
        let from_cache = version.headers.came_from_cache().then(|| {
            Self::new(
                Level::Warning,
                "answered-by-cache",
                "A cache answered the poll, so changes are seen late or not at all.",
                "Set `origin` to the server behind the cache.",
            )
        });
        let mut all: Vec<Self> = record.signs.iter().filter_map(Self::of_sign).chain(from_cache).collect();
        all.extend(Self::of_secret(record, advice));
        all.extend(Self::of_fingerprint(record));
        all.sort();
        all
    }

    fn new(
        level: Level,
        id: &'static str,
        evidence: impl Into<String>,
        next_step: impl Into<String>,
    ) -> Self {
        Self { level, id, evidence: evidence.into(), next_step: next_step.into() }
    }

    fn of_secret(record: &Record, advice: &Advice) -> Option<Self> {
        let mask = record.masks().find(|mask| mask.kind.is_secret())?;
        let caching = record.version.as_ref()?.caching()?;
        Some(if caching.lifetime() > Lifetime::ZERO {
            let evidence = format!(
                "The page holds a {mask} for one visitor, yet shared caches may keep it for {}.",
                caching.lifetime()
            );
            Self::new(
                Level::Error,
                "secret-in-cached-page",
                evidence,
                "Send `Cache-Control: private`, or take it out of the page.",
            )
        } else {
            let gain = match advice {
                Advice::Leave(Refusal::Secret { forgone: Some(lifetime), .. }) => {
                    format!(" It could then be cached for {lifetime}.")
                }
                _ => String::new(),
            };
            let next_step =
                format!("Fetch it by script when it is needed, or use hashes in place of a CSP nonce.{gain}");
            Self::new(
                Level::Warning,
                "secret-in-page",
                format!("The page holds a {mask} for one visitor."),
                next_step,
            )
        })
    }

    fn of_fingerprint(record: &Record) -> Option<Self> {
        let changes = record.history.changes().len();
        (changes > 0 && is_fingerprinted(&record.address, record.media())).then(|| {
            Self::new(
                Level::Error,
                "fingerprint-changed",
                format!("Its name looks like a hash of its content, yet it has changed {}. Browsers may keep the old file for a year.", count(changes, "time")),
                "Publish it under a new name now, and make the build hash the final bytes.",
            )
        })
    }

    fn of_sign(sign: &Sign) -> Option<Self> {
        Some(match sign {
            Sign::Masked(_) => return None,
            Sign::VisibleNoise(rule) => Self::new(
                Level::Hint,
                "visible-noise",
                "Something that visitors can read differs from one fetch to the next.",
                format!("If an old copy of it does no harm, add ignore = [{rule}] to the site."),
            ),
            Sign::SelectionFailed => Self::new(
                Level::Warning,
                "select-matches-nothing",
                "No `select` rule matches, so the whole body is compared.",
                "Correct the rule, or narrow it to its URLs with [[site.override]].",
            ),
            Sign::ServersDisagree => Self::new(
                Level::Warning,
                "servers-disagree",
                "The body went back and forth between versions, which is not counted as changing.",
                "Check that every server behind this URL has the same deploy and the same data.",
            ),
            Sign::Placeholder => Self::new(
                Level::Warning,
                "placeholder-with-200",
                "An empty or stand-in page came with status 200 and went again; a cache would have kept it.",
                "Send maintenance and error pages with status 503.",
            ),
            Sign::ValidatorLies(validator) => {
                let name = if *validator == Validator::Etag { "ETag" } else { "Last-Modified" };
                Self::new(
                    Level::Error,
                    "validator-lies",
                    format!(
                        "The content changed but its {name} did not, so a 304 can keep an old copy alive for good."
                    ),
                    format!("Derive the {name} from the content, or stop sending it."),
                )
            }
            Sign::RevalidationFails { validator_varies: true } => Self::new(
                Level::Warning,
                "validator-varies",
                "The same bytes come with different validators, so caches fetch them again in full.",
                "Derive the ETag from the content alone, not from the server, the file's time or the encoding.",
            ),
            Sign::RevalidationFails { validator_varies: false } => Self::new(
                Level::Warning,
                "validator-ignored",
                "A conditional request got the whole unchanged body, and not a 304.",
                "Answer If-None-Match and If-Modified-Since; check that compression does not rewrite the ETag.",
            ),
        })
    }
}

impl fmt::Display for Level {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Error => "error",
            Self::Warning => "warning",
            Self::Hint => "hint",
        })
    }
}
