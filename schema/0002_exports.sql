-- What the exports have said of each URL, so that maxage knows its own headers when it sees them.
CREATE TABLE exported (
    url_id     INTEGER NOT NULL REFERENCES url,
    target     TEXT NOT NULL,
    since      INTEGER NOT NULL, -- the first export with a rule for it
    lowest     INTEGER NOT NULL, -- max-age, in any export since
    highest    INTEGER NOT NULL,
    written_at INTEGER NOT NULL, -- the latest with a rule for it, which the rest describes
    advised    INTEGER NOT NULL, -- the constant lifetime behind the rule
    header     TEXT NOT NULL,
    shortest   INTEGER NOT NULL, -- max-age; they differ under a timetable
    longest    INTEGER NOT NULL,
    PRIMARY KEY (url_id, target)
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
