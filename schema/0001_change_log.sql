-- The change log keeps what happened, not each poll: an unchanged poll only updates rows.
-- Times are milliseconds since 1970, UTC.

CREATE TABLE url (
    id         INTEGER PRIMARY KEY,
    address    TEXT NOT NULL UNIQUE,
    site       TEXT,    -- under which it was last polled or discovered
    found_by   TEXT,    -- 'listing' (a sitemap or a link) or 'embedding'; NULL if not discovered
    lastmod    INTEGER, -- by the sitemap
    retired_at INTEGER  -- discovery no longer finds it
) STRICT;
CREATE INDEX url_by_site ON url (site, found_by) WHERE found_by IS NOT NULL;

-- Each site's latest complete discovery.
CREATE TABLE discovery (
    site     TEXT PRIMARY KEY,
    ended_at INTEGER NOT NULL,
    settings TEXT NOT NULL -- a hash, so that new ones take effect at once
) STRICT, WITHOUT ROWID;

-- What the latest content of a page or a style sheet embeds, and for a week the scripts and
-- style sheets that it used to.
CREATE TABLE object (
    url_id     INTEGER NOT NULL REFERENCES url,
    address    TEXT NOT NULL,
    kind       TEXT NOT NULL, -- 'script', 'style', 'image' or 'font'
    dropped_at INTEGER,
    PRIMARY KEY (url_id, address)
) STRICT, WITHOUT ROWID;

-- What polls have shown other than changes, such as masked noise or a validator that lies.
CREATE TABLE sign (
    url_id     INTEGER NOT NULL REFERENCES url,
    sign       TEXT NOT NULL, -- JSON
    started_at INTEGER NOT NULL,
    ended_at   INTEGER,       -- NULL while it holds
    PRIMARY KEY (url_id, sign, started_at)
) STRICT, WITHOUT ROWID;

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
    used_at   INTEGER NOT NULL, -- when it was stored, or later replaced; pruning goes by this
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
    variant_id      INTEGER REFERENCES body,    -- that content as last served, if its noise differed
    memory          TEXT NOT NULL,              -- JSON: validators, hashes, cadence
    counters        TEXT NOT NULL               -- JSON: polls, bytes, timings
) STRICT;

-- Deleting a row looks for the rows that refer to it.
CREATE INDEX poll_state_by_version ON poll_state (version_id);
CREATE INDEX poll_state_by_content ON poll_state (content_version);
CREATE INDEX poll_state_by_variant ON poll_state (variant_id) WHERE variant_id IS NOT NULL;

-- Hosts that asked, with Retry-After, to be left alone.
CREATE TABLE pause (
    host  TEXT PRIMARY KEY,
    until INTEGER NOT NULL
) STRICT, WITHOUT ROWID;
