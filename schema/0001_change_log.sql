-- The change log keeps what happened, not each poll: an unchanged poll only updates rows.
-- Times are milliseconds since 1970, UTC.

CREATE TABLE url (
    id      INTEGER PRIMARY KEY,
    address TEXT NOT NULL UNIQUE
) STRICT;

-- When a URL was watched. Time outside these spans is evidence of nothing.
CREATE TABLE watch (
    url_id     INTEGER NOT NULL REFERENCES url,
    source     TEXT NOT NULL, -- 'polled', 'imported' or 'generated'
    started_at INTEGER NOT NULL,
    ended_at   INTEGER NOT NULL CHECK (ended_at >= started_at),
    PRIMARY KEY (url_id, source, started_at)
) STRICT, WITHOUT ROWID;

-- A decoded body as a zstd frame with a checksum. With a base, the frame is a delta against that
-- body, which is always a full copy.
CREATE TABLE body (
    id        INTEGER PRIMARY KEY,
    url_id    INTEGER NOT NULL REFERENCES url,
    stored_at INTEGER NOT NULL,
    sha256    BLOB NOT NULL,
    size      INTEGER NOT NULL,
    base_id   INTEGER REFERENCES body,
    data      BLOB NOT NULL
) STRICT;
CREATE INDEX body_by_url ON body (url_id);
CREATE INDEX body_by_base ON body (base_id) WHERE base_id IS NOT NULL;

-- The first response of a URL, and each one that differed in content, headers or status.
CREATE TABLE version (
    id            INTEGER PRIMARY KEY,
    url_id        INTEGER NOT NULL REFERENCES url,
    seen_at       INTEGER NOT NULL,
    status        INTEGER NOT NULL,
    headers       TEXT NOT NULL, -- JSON; caching fields only, and of cookies only the names
    authenticated INTEGER NOT NULL,
    wire_size     INTEGER NOT NULL,
    milliseconds  REAL NOT NULL,
    body_id       INTEGER REFERENCES body ON DELETE SET NULL
) STRICT;
CREATE INDEX version_by_url ON version (url_id, seen_at);
CREATE INDEX version_by_body ON version (body_id) WHERE body_id IS NOT NULL;

CREATE TABLE change (
    url_id      INTEGER NOT NULL REFERENCES url,
    kind        TEXT NOT NULL,    -- 'content', 'headers' or 'status'
    seen_at     INTEGER NOT NULL, -- the new state was first seen
    not_before  INTEGER NOT NULL CHECK (not_before <= seen_at), -- the old one was last seen
    modified_at INTEGER,          -- the new content's Last-Modified
    altered     REAL,             -- the share of the body that changed
    -- No foreign keys: a change outlives its versions, and an imported one never had any.
    old_version INTEGER,
    new_version INTEGER,
    PRIMARY KEY (url_id, kind, seen_at)
) STRICT, WITHOUT ROWID;

-- A run of failed polls.
CREATE TABLE outage (
    url_id     INTEGER NOT NULL REFERENCES url,
    started_at INTEGER NOT NULL,
    ended_at   INTEGER NOT NULL,
    polls      INTEGER NOT NULL,
    cause      TEXT NOT NULL, -- of the latest
    PRIMARY KEY (url_id, started_at)
) STRICT, WITHOUT ROWID;

-- What the next poll needs to know. It is written in one transaction with the version that it
-- describes, so no validator is ever stored without its body.
CREATE TABLE poll_state (
    url_id          INTEGER PRIMARY KEY REFERENCES url,
    polled_at       INTEGER NOT NULL,
    version_id      INTEGER REFERENCES version, -- the latest
    content_version INTEGER REFERENCES version, -- the latest with a body
    memory          TEXT NOT NULL,              -- JSON: validators, hashes, cadence
    counters        TEXT NOT NULL               -- JSON: polls, bytes, timings
) STRICT;

-- Hosts that asked, with Retry-After, to be left alone.
CREATE TABLE pause (
    host  TEXT PRIMARY KEY,
    until INTEGER NOT NULL
) STRICT, WITHOUT ROWID;
