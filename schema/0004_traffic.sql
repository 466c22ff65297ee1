-- What access logs have shown. No client address is kept, in any table.
CREATE TABLE requested (
    id      INTEGER PRIMARY KEY,
    key     TEXT NOT NULL UNIQUE, -- the host and the request target
    address TEXT NOT NULL,
    slot    INTEGER NOT NULL      -- no later one names it
) STRICT;

-- Requests in the order of their log, as a zstd frame of the records that src/store/traffic.rs lays out.
CREATE TABLE requests (
    id        INTEGER PRIMARY KEY,
    slot      INTEGER NOT NULL, -- their time, in tens of minutes since 1970
    loaded_at INTEGER NOT NULL,
    data      BLOB NOT NULL
) STRICT;
CREATE INDEX requests_by_slot ON requests (slot);
