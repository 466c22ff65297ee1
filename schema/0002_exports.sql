-- Each URL's rule, whenever an export changed it, so that maxage knows its own headers when it sees them.
CREATE TABLE exported (
    url_id     INTEGER NOT NULL REFERENCES url,
    target     TEXT NOT NULL, -- as `maxage export` names it, or 'mail' for the attached one
    written_at INTEGER NOT NULL,
    rule       TEXT,          -- JSON; NULL once it has none
    PRIMARY KEY (url_id, target, written_at)
) STRICT, WITHOUT ROWID;

-- Each target's latest export.
CREATE TABLE export (
    target     TEXT PRIMARY KEY,
    written_at INTEGER NOT NULL
) STRICT, WITHOUT ROWID;

-- Changes that a cache or a webhook has yet to hear of. Written with the change itself.
CREATE TABLE notice (
    id         INTEGER PRIMARY KEY AUTOINCREMENT,
    url_id     INTEGER NOT NULL REFERENCES url,
    site       TEXT NOT NULL,
    channel    TEXT NOT NULL, -- 'purge' or 'webhook'
    changed_at INTEGER NOT NULL,
    due_at     INTEGER NOT NULL,
    tries      INTEGER NOT NULL DEFAULT 0,
    UNIQUE (url_id, channel)
) STRICT;
CREATE INDEX object_by_address ON object (address);
