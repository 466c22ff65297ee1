use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::caching::Headers;
use crate::content::Digest;

/// A fixed ETag would hide changes for ever, so at least one poll in this many asks for the body.
const FULL_FETCH_EVERY: u32 = 10;

/// What one poll leaves for the next. Stored as JSON, so a new field needs a default.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Memory {
    /// When the latest request that got an answer was sent.
    pub(super) answered_at: Option<Timestamp>,
    /// The seconds between the last two polls, which under cron may be any number.
    pub(super) cadence: f64,
    /// Whether the latest poll left a span of watching open.
    pub(super) watching: bool,
    pub(super) failing: bool,
    pub(super) content: Option<Content>,
    /// Set once a validator has stayed the same over a change.
    pub(super) distrusts_validators: bool,
}

/// The content that the URL was last known to have.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Content {
    pub digest: Digest,
    pub validators: Validators,
    /// When the latest request that found it was sent.
    pub confirmed_at: Timestamp,
    /// The same, counting only the requests that got its bytes.
    pub fetched_at: Timestamp,
    pub validations_since: u32,
}

/// Exactly as the server sent them: nginx compares `If-Modified-Since` as a string of its own.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Validators {
    pub etag: Option<String>,
    pub last_modified: Option<String>,
}

impl Validators {
    pub(super) fn of(headers: &Headers) -> Self {
        let field = |name| headers.get(name).map(str::to_owned);
        Self { etag: field("etag"), last_modified: field("last-modified") }
    }

    pub fn is_empty(&self) -> bool {
        self.etag.is_none() && self.last_modified.is_none()
    }
}

impl Memory {
    /// What to send with the next request.
    pub fn validators(&self) -> Option<&Validators> {
        let content = self.content.as_ref().filter(|_| self.watching && !self.distrusts_validators)?;
        (content.validations_since + 1 < FULL_FETCH_EVERY && !content.validators.is_empty())
            .then_some(&content.validators)
    }

    /// Whether judging `digest` needs the stored body to compare with.
    pub fn differs_from(&self, digest: Digest) -> bool {
        self.content.as_ref().is_some_and(|content| content.digest != digest)
    }
}
