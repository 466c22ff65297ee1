//! What a poll reads before its request, and writes after it.

use jiff::Timestamp;
use rusqlite::{Connection, params};

use super::columns::{self, Json, Millis, json, time};
use super::{Problem, Store, StoreError, bodies, execute, find_or_add_url, row, rows};
use crate::content::links::Object;
use crate::observe::{ChangeKind, Entry, Logged, NewBody, NewChange, NewVersion, Sign, Watch};
use crate::units::time::plus_seconds;
use crate::units::{Address, Share, WEEK};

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

    /// A URL's content as it was last served. A damaged one counts as lost, so that polling goes on.
    pub fn current_body(&self, address: &Address) -> Result<Option<Vec<u8>>, StoreError> {
        let sql =
            "SELECT coalesce(variant_id, body_id) FROM url JOIN poll_state ON poll_state.url_id = url.id
                   JOIN version ON version.id = content_version WHERE address = ?";
        self.read(|db| match bodies::read(db, row(db, sql, [address], |row| row.get(0))?.flatten()) {
            Err(Problem::Body(_)) => Ok(None),
            result => result,
        })
    }

    /// Writes the entry of a poll that found the URL last polled at `after`.
    ///
    /// Returns false, and writes nothing, if another poll has been written since: both would have
    /// compared with the same version, and so logged one change twice.
    pub fn record(
        &self,
        address: &Address,
        site: &str,
        after: Option<Timestamp>,
        entry: &Entry,
    ) -> Result<bool, StoreError> {
        self.write(|db| {
            let (url, now) = (find_or_add_url(db, address)?, Millis(entry.polled_at));
            let (polled_at, old) = Pointers::read(db, url)?;
            if polled_at != after {
                return Ok(false);
            }
            execute(db, "UPDATE url SET site = ?2 WHERE id = ?1 AND found_by IS NULL AND site IS NOT ?2", params![url, site])?;
            let new = old.advance(db, url, entry)?;
            for logged in &entry.changes {
                add_change(db, url, logged, old, new)?;
            }
            if entry.signs_changed {
                set_signs(db, url, entry.memory.signs.iter(), now)?;
            }
            extend_watch(db, url, &entry.watch, now)?;
            execute(
                db,
                "INSERT INTO poll_state (url_id, polled_at, version_id, content_version, variant_id, memory, counters)
                 VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7) ON CONFLICT DO UPDATE SET
                     polled_at = ?2, version_id = ?3, content_version = ?4, variant_id = ?5, memory = ?6, counters = ?7",
                params![url, now, new.version, new.content, new.variant, Json(&entry.memory), Json(&entry.counters)],
            )?;
            if let Some(variant) = old.variant.filter(|_| new.variant != old.variant) {
                bodies::discard(db, variant)?;
            }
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

/// The rows that make up a URL's present state.
#[derive(Clone, Copy, Default)]
struct Pointers {
    version: Option<i64>,
    content: Option<i64>,
    variant: Option<i64>,
}

impl Pointers {
    /// With the time of the last poll.
    fn read(db: &Connection, url: i64) -> rusqlite::Result<(Option<Timestamp>, Self)> {
        let sql =
            "SELECT polled_at, version_id, content_version, variant_id FROM poll_state WHERE url_id = ?";
        let state = row(db, sql, [url], |row| {
            Ok((
                Some(time(row, "polled_at")?),
                Self { version: row.get(1)?, content: row.get(2)?, variant: row.get(3)? },
            ))
        })?;
        Ok(state.unwrap_or_default())
    }

    /// Stores the entry's body and version.
    fn advance(mut self, db: &Connection, url: i64, entry: &Entry) -> Result<Self, Problem> {
        if entry.version.is_none() && entry.body.is_none() {
            return Ok(self);
        }
        let mut body = bodies::id_in_version(db, self.content)?;
        match &entry.body {
            Some(NewBody::Content(new, objects)) => {
                execute(
                    db,
                    "UPDATE body SET used_at = ? WHERE id = ?",
                    params![Millis(entry.polled_at), body],
                )?;
                (body, self.variant) = (Some(bodies::add(db, url, new, entry.polled_at)?), None);
                set_objects(db, url, objects, entry.polled_at)?;
            }
            Some(NewBody::Variant(new)) => self.variant = Some(bodies::add(db, url, new, entry.polled_at)?),
            None => {}
        }
        if let Some(new) = &entry.version {
            let has_content = new.version.is_success();
            self.version = Some(add_version(db, url, new, body.filter(|_| has_content))?);
            self.content = if has_content { self.version } else { self.content };
        }
        Ok(self)
    }
}

fn add_change(
    db: &Connection,
    url: i64,
    logged: &NewChange,
    old: Pointers,
    new: Pointers,
) -> rusqlite::Result<usize> {
    let NewChange { kind, change, altered } = logged;
    let versions = match kind {
        // Its body was gone before it was believed.
        ChangeKind::Content if altered.is_none() => (None, None),
        ChangeKind::Content => (old.content, new.version),
        ChangeKind::Headers | ChangeKind::Status => (old.version, new.version),
    };
    execute(
        db,
        "INSERT OR REPLACE INTO change (url_id, kind, seen_at, not_before, modified_at, altered, old_version, new_version)
         VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
        params![
            url,
            kind,
            Millis(change.seen_at),
            Millis(change.not_before),
            change.modified_at.map(Millis),
            altered.map(Share::get),
            versions.0,
            versions.1,
        ],
    )
}

fn set_objects(db: &Connection, url: i64, objects: &[Object], now: Timestamp) -> rusqlite::Result<()> {
    let sql = "DELETE FROM object WHERE url_id = ? AND (kind NOT IN ('script', 'style') OR dropped_at < ?)";
    execute(db, sql, params![url, Millis(plus_seconds(now, -WEEK))])?;
    execute(
        db,
        "UPDATE object SET dropped_at = ?2 WHERE url_id = ?1 AND dropped_at IS NULL",
        params![url, Millis(now)],
    )?;
    let sql = "INSERT OR REPLACE INTO object (url_id, address, kind) VALUES (?, ?, ?)";
    objects.iter().try_for_each(|object| execute(db, sql, params![url, object.url, object.kind]).map(drop))
}

/// Ends the signs that no longer hold, and starts the new ones.
fn set_signs<'a>(
    db: &Connection,
    url: i64,
    signs: impl Iterator<Item = &'a Sign>,
    now: Millis,
) -> rusqlite::Result<()> {
    execute(db, "UPDATE sign SET ended_at = ?2 WHERE url_id = ?1 AND ended_at IS NULL", params![url, now])?;
    for sign in signs {
        let values = params![url, now, Json(sign)];
        if execute(
            db,
            "UPDATE sign SET ended_at = NULL WHERE url_id = ?1 AND ended_at = ?2 AND sign = ?3",
            values,
        )? == 0
        {
            execute(db, "INSERT INTO sign (url_id, started_at, sign) VALUES (?1, ?2, ?3)", values)?;
        }
    }
    Ok(())
}

fn add_version(db: &Connection, url: i64, new: &NewVersion, body: Option<i64>) -> rusqlite::Result<i64> {
    let NewVersion { version, wire_size, elapsed } = new;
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
