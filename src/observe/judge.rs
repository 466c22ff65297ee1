use std::time::Duration;

use jiff::Timestamp;

use super::memory::Content;
use super::{ChangeKind, Counters, Memory, Response, Validators, Version};
use crate::content::{Body, altered_share};
use crate::model::Change;
use crate::units::Share;
use crate::units::time::{plus_seconds, seconds_between};

/// A poll this many intervals after the last still continues the watch. A later one means downtime.
const LATENESS: f64 = 1.5;

/// What the log holds about a URL when a poll begins.
#[derive(Debug, Clone, Default)]
pub struct Logged {
    pub polled_at: Option<Timestamp>,
    pub version: Option<Version>,
    pub memory: Memory,
    pub counters: Counters,
}

/// What one poll adds to the log.
#[derive(Debug, Clone)]
pub struct Entry {
    pub polled_at: Timestamp,
    pub memory: Memory,
    pub counters: Counters,
    pub watch: Watch,
    /// Present at first sight and with every change.
    pub version: Option<NewVersion>,
    pub changes: Vec<NewChange>,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Watch {
    Begins,
    Continues,
    /// The URL answered, but with no content to watch.
    Idle,
    Fails {
        cause: String,
        again: bool,
    },
}

#[derive(Debug, Clone)]
pub struct NewVersion {
    pub version: Version,
    /// Absent if the content is the one already stored, or if there is none.
    pub body: Option<Body>,
    pub wire_size: u64,
    pub elapsed: Duration,
}

#[derive(Debug, Clone, Copy)]
pub struct NewChange {
    pub kind: ChangeKind,
    pub change: Change,
    pub altered: Option<Share>,
}

impl Logged {
    pub fn failure(&self, now: Timestamp, cause: String) -> Entry {
        let mut entry = self.entry(now, Watch::Fails { cause, again: self.memory.failing });
        entry.counters.failures += 1;
        (entry.memory.watching, entry.memory.failing) = (false, true);
        entry
    }

    /// `stored` is the body of the last known content, if it differs from the response's.
    pub fn judge(&self, mut response: Response, stored: Option<&[u8]>, every: Duration) -> Entry {
        let mut entry = self.entry(response.received_at, Watch::Idle);
        let (now, sent_at) =
            (entry.polled_at, response.sent_at.max(self.polled_at.unwrap_or(Timestamp::MIN)));
        entry.counters.add(&response);
        (entry.memory.answered_at, entry.memory.failing) = (Some(sent_at), false);

        let (status, headers) = match &self.version {
            Some(old) if response.status == 304 => (old.status, old.headers.updated_by(&response.headers)),
            _ => (response.status, response.headers.clone()),
        };
        let version = Version { seen_at: now, status, headers, authenticated: response.authenticated };
        let mut log = |kind, not_before, modified_at, altered| {
            entry.changes.push(NewChange {
                kind,
                change: Change { not_before, seen_at: now, modified_at },
                altered,
            });
        };
        if let (Some(old), Some(not_before)) = (&self.version, self.memory.answered_at) {
            if old.status != status {
                log(ChangeKind::Status, not_before, None, None);
            } else if old.authenticated != version.authenticated
                || !old.headers.policy_differences(&version.headers).is_empty()
            {
                log(ChangeKind::Headers, not_before, None, None);
            }
        }

        let mut new_body = None;
        let known = self.memory.content.as_ref();
        if let Some(body) = response.body.take() {
            let validators = Validators::of(&response.headers);
            let digest = body.digest;
            if let Some(old) = known.filter(|old| old.digest != digest) {
                let lied = !validators.is_empty() && validators == old.validators;
                entry.memory.distrusts_validators |= lied;
                let altered = stored.map_or(Share::new(1.0), |stored| altered_share(stored, &body.bytes));
                entry.counters.differences += 1;
                entry.counters.altered += altered.get();
                let not_before = if lied { old.fetched_at } else { old.confirmed_at };
                log(ChangeKind::Content, not_before, response.headers.modified_at(), Some(altered));
            }
            new_body = known.is_none_or(|old| old.digest != digest).then_some(body);
            entry.memory.content = Some(Content {
                digest,
                validators,
                confirmed_at: sent_at,
                fetched_at: sent_at,
                validations_since: 0,
            });
        } else if let Some(content) = entry.memory.content.as_mut().filter(|_| response.status == 304) {
            content.confirmed_at = sent_at;
            content.validations_since += 1;
        }

        entry.memory.watching = version.is_success();
        if version.is_success() {
            entry.counters.comparisons += u64::from(known.is_some());
            let allowed = LATENESS * every.as_secs_f64().max(self.memory.cadence) + 1.0;
            let on_time = self.memory.watching && entry.memory.cadence <= allowed;
            entry.watch = if on_time { Watch::Continues } else { Watch::Begins };
        }
        if self.version.is_none() || !entry.changes.is_empty() {
            let Response { wire_size, elapsed, .. } = response;
            entry.version = Some(NewVersion { version, body: new_body, wire_size, elapsed });
        }
        entry
    }

    fn entry(&self, now: Timestamp, watch: Watch) -> Entry {
        // The log stays in order even if the clock is set back.
        let polled_at = self.polled_at.map_or(now, |last| now.max(plus_seconds(last, 0.001)));
        let cadence = self.polled_at.map_or(0.0, |last| seconds_between(last, polled_at));
        Entry {
            polled_at,
            memory: Memory { cadence, ..self.memory.clone() },
            counters: Counters { polls: self.counters.polls + 1, ..self.counters },
            watch,
            version: None,
            changes: Vec::new(),
        }
    }
}
