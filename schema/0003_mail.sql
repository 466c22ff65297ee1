-- When the nightly job last ran, or was first waited for. One row.
CREATE TABLE night (
    id      INTEGER PRIMARY KEY CHECK (id = 1),
    done_at INTEGER NOT NULL
) STRICT;

-- Mail that has yet to be delivered.
CREATE TABLE outbox (
    id         INTEGER PRIMARY KEY AUTOINCREMENT,
    site       TEXT NOT NULL,
    sender     TEXT NOT NULL,
    recipients TEXT NOT NULL, -- JSON: those who do not have it yet
    message    BLOB NOT NULL,
    queued_at  INTEGER NOT NULL,
    due_at     INTEGER NOT NULL,
    tries      INTEGER NOT NULL DEFAULT 0,
    cause      TEXT           -- of the latest failure
) STRICT;

-- What each site's last mail knew, so that the next can tell what is new.
CREATE TABLE told (
    site  TEXT PRIMARY KEY,
    facts TEXT NOT NULL -- JSON: a short hash of each
) STRICT;
