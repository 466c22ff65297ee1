//! What has been exported.

use jiff::Timestamp;
use rusqlite::{Connection, Row, params};

use super::columns::Millis;
use super::{Store, StoreError, execute, find_or_add_url, row, rows};
use crate::observe::{Exported, Issued, MaxAges};
use crate::units::{Address, Lifetime};

impl Store {
    pub fn note_export(
        &self,
        target: &str,
        rules: &[(Address, Issued)],
        now: Timestamp,
    ) -> Result<(), StoreError> {
        let sql =
            "INSERT INTO exported VALUES (?1, ?2, ?3, ?6, ?7, ?3, ?4, ?5, ?6, ?7) ON CONFLICT DO UPDATE SET
                   lowest = min(lowest, ?6), highest = max(highest, ?7),
                   written_at = ?3, advised = ?4, header = ?5, shortest = ?6, longest = ?7";
        self.write(|db| {
            execute(db, "INSERT OR REPLACE INTO export VALUES (?, ?)", params![target, Millis(now)])?;
            for (address, Issued { advised, header, max_ages }) in rules {
                let (url, low, high) =
                    (find_or_add_url(db, address)?, max_ages.0.start().0, max_ages.0.end().0);
                execute(db, sql, params![url, target, Millis(now), advised.0, header, low, high])?;
            }
            Ok(())
        })
    }

    /// The target that was last exported. A server's configuration comes before mere data.
    pub fn last_target(&self) -> Result<Option<String>, StoreError> {
        let sql = "SELECT target FROM export ORDER BY target IN ('json', 'csv'), written_at DESC";
        self.read(|db| Ok(row(db, sql, [], |row| row.get(0))?))
    }

    /// The rules of a target's last export, in order of address.
    pub fn last_export(&self, target: &str) -> Result<Vec<(Address, Issued, MaxAges)>, StoreError> {
        let sql = "SELECT address, exported.* FROM export JOIN exported USING (target, written_at)
                   JOIN url ON url.id = url_id WHERE target = ? ORDER BY address";
        let read = |row: &Row<'_>| Ok((row.get(0)?, issued(row)?, max_ages(row, "lowest", "highest")?));
        self.read(|db| Ok(rows(db, sql, [target], read)?))
    }
}

pub(super) fn exported(db: &Connection, url: i64, at: Timestamp) -> rusqlite::Result<Option<Exported>> {
    let sql = "SELECT *, written_at <= ?2 AS is_known FROM exported WHERE url_id = ?1 AND since <= ?2
               ORDER BY target IN ('json', 'csv'), written_at DESC";
    let all = rows(db, sql, params![url, Millis(at)], |row| {
        let latest = Some(issued(row)?).filter(|_| row.get("is_known").unwrap_or_default());
        Ok(Exported { ever: max_ages(row, "lowest", "highest")?, latest })
    })?;
    Ok(all.into_iter().reduce(|Exported { ever: MaxAges(a), latest }, Exported { ever: MaxAges(b), .. }| {
        Exported { ever: MaxAges(*a.start().min(b.start())..=*a.end().max(b.end())), latest }
    }))
}

fn issued(row: &Row<'_>) -> rusqlite::Result<Issued> {
    let (advised, header) = (Lifetime(row.get("advised")?), row.get("header")?);
    Ok(Issued { advised, header, max_ages: max_ages(row, "shortest", "longest")? })
}

fn max_ages(row: &Row<'_>, low: &str, high: &str) -> rusqlite::Result<MaxAges> {
    Ok(MaxAges(Lifetime(row.get(low)?)..=Lifetime(row.get(high)?)))
}
