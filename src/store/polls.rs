//! What a poll reads before its request, and writes after it.

use jiff::Timestamp;
use rusqlite::{Connection, params};

use super::columns::{self, Json, Millis, json, time};
use super::{Problem, Store, StoreError, bodies, execute, find_or_add_url, row, rows};
use crate::observe::{ChangeKind, Entry, Logged, NewVersion, Watch};
use crate::units::{Address, Share};

impl Store {
    pub fn recall(&self, address: &Address) -> Result<Logged, StoreError> {
        let sql = "SELECT poll_state.*, version.* FROM url
                   JOIN poll_state ON poll_state.url_id = url.id
                   LEFT JOIN version ON version.id = version_id
                   WHERE address = ?";
        self.read(|db| {
            let logged = row(db, sql, [address], |row| {
                Ok(Logged {
                    polled_at: Some(time(row, "polled_at")?),
                    version: row
                        .get::<_, Option<i64>>("version_id")?
                        .map(|_| columns::version(row))
                        .transpose()?,
                    memory: json(row, "memory")?,
                    counters: json(row, "counters")?,
                })
            })?;
            Ok(logged.unwrap_or_default())
        })
    }

    /// The body of the content that a URL was last known to have.
    pub fn current_body(&self, address: &Address) -> Result<Option<Vec<u8>>, StoreError> {
        let sql = "SELECT content_version FROM poll_state JOIN url ON url.id = url_id WHERE address = ?";
        self.read(|db| bodies::of_version(db, row(db, sql, [address], |row| row.get(0))?.flatten()))
    }

    /// Writes the entry of a poll that found the URL last polled at `after`.
    ///
    /// Returns false, and writes nothing, if another poll has been written since: both would have
    /// compared with the same version, and so logged one change twice.
    pub fn record(
        &self,
        address: &Address,
        after: Option<Timestamp>,
        entry: &Entry,
    ) -> Result<bool, StoreError> {
        self.write(|db| {
            let url = find_or_add_url(db, address)?;
            let sql = "SELECT polled_at, version_id, content_version FROM poll_state WHERE url_id = ?";
            let state: Option<(Millis, Option<i64>, Option<i64>)> = row(db, sql, [url], |row| row.try_into())?;
            if state.as_ref().map(|state| state.0.0) != after {
                return Ok(false);
            }
            let (old, old_content) = state.map_or((None, None), |state| (state.1, state.2));
            let (mut new, mut new_content) = (old, old_content);
            if let Some(version) = &entry.version {
                new = Some(add_version(db, url, version, old_content)?);
                new_content = if version.version.is_success() { new } else { old_content };
            }
            for logged in &entry.changes {
                execute(
                    db,
                    "INSERT OR REPLACE INTO change
                         (url_id, kind, seen_at, not_before, modified_at, altered, old_version, new_version)
                     VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
                    params![
                        url,
                        logged.kind,
                        Millis(logged.change.seen_at),
                        Millis(logged.change.not_before),
                        logged.change.modified_at.map(Millis),
                        logged.altered.map(Share::get),
                        if logged.kind == ChangeKind::Content { old_content } else { old },
                        new,
                    ],
                )?;
            }
            extend_watch(db, url, &entry.watch, Millis(entry.polled_at))?;
            execute(
                db,
                "INSERT OR REPLACE INTO poll_state (url_id, polled_at, version_id, content_version, memory, counters)
                 VALUES (?, ?, ?, ?, ?, ?)",
                params![url, Millis(entry.polled_at), new, new_content, Json(&entry.memory), Json(&entry.counters)],
            )?;
            Ok(true)
        })
    }

    pub fn last_polls(&self) -> Result<Vec<(Address, Timestamp)>, StoreError> {
        let sql = "SELECT address, polled_at FROM poll_state JOIN url ON url.id = url_id";
        self.read(|db| Ok(rows(db, sql, [], |row| Ok((row.get(0)?, time(row, "polled_at")?)))?))
    }

    pub fn pause(&self, host: &str, until: Timestamp) -> Result<(), StoreError> {
        let sql = "INSERT OR REPLACE INTO pause (host, until) VALUES (?, ?)";
        self.write(|db| Ok(execute(db, sql, params![host, Millis(until)]).map(drop)?))
    }

    /// The hosts that have asked to be left alone, and until when.
    pub fn pauses(&self, now: Timestamp) -> Result<Vec<(String, Timestamp)>, StoreError> {
        let sql = "SELECT host, until FROM pause WHERE until > ?";
        self.read(|db| Ok(rows(db, sql, [Millis(now)], |row| Ok((row.get(0)?, time(row, "until")?)))?))
    }
}

fn add_version(db: &Connection, url: i64, new: &NewVersion, content: Option<i64>) -> Result<i64, Problem> {
    let NewVersion { version, body, wire_size, elapsed } = new;
    let body = match body {
        Some(body) => Some(bodies::add(db, url, body, version.seen_at)?),
        None if version.is_success() => {
            row(db, "SELECT body_id FROM version WHERE id = ?", [content], |row| row.get(0))?.flatten()
        }
        None => None,
    };
    execute(
        db,
        "INSERT INTO version (url_id, seen_at, status, headers, authenticated, wire_size, milliseconds, body_id)
         VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
        params![
            url,
            Millis(version.seen_at),
            version.status,
            Json(&version.headers),
            version.authenticated,
            *wire_size as i64,
            elapsed.as_secs_f64() * 1000.0,
            body,
        ],
    )?;
    Ok(db.last_insert_rowid())
}

fn extend_watch(db: &Connection, url: i64, watch: &Watch, now: Millis) -> rusqlite::Result<usize> {
    match watch {
        Watch::Idle => Ok(0),
        Watch::Begins => execute(
            db,
            "INSERT INTO watch (url_id, source, started_at, ended_at) VALUES (?1, 'polled', ?2, ?2)",
            params![url, now],
        ),
        Watch::Continues => execute(
            db,
            "UPDATE watch SET ended_at = ?2 WHERE url_id = ?1 AND source = 'polled'
             AND started_at = (SELECT max(started_at) FROM watch WHERE url_id = ?1 AND source = 'polled')",
            params![url, now],
        ),
        Watch::Fails { cause, again: false } => execute(
            db,
            "INSERT INTO outage (url_id, started_at, ended_at, polls, cause) VALUES (?1, ?2, ?2, 1, ?3)",
            params![url, now, cause],
        ),
        Watch::Fails { cause, again: true } => execute(
            db,
            "UPDATE outage SET ended_at = ?2, polls = polls + 1, cause = ?3 WHERE url_id = ?1
             AND started_at = (SELECT max(started_at) FROM outage WHERE url_id = ?1)",
            params![url, now, cause],
        ),
    }
}
