-- Times are microseconds since 1970. A kind is 1 for a user and 2 for a group.
--
-- The busy tables have no foreign key to endpoints, because every writer would then lock that one row.
-- Each insert into them comes with a write to a row that does have one (tallies, traffic), or holds the
-- sequencer, so none can outlive its endpoint.
--
-- "WHERE x IS NOT NULL" on a column that is never null keeps an index out of plans that do not test x.

CREATE TABLE endpoints (
    id {id} PRIMARY KEY,
    name {text} NOT NULL UNIQUE,
    display_name TEXT,
    description TEXT,
    preset TEXT,
    config TEXT,
    active BOOLEAN NOT NULL,
    -- Its rows are being purged.
    deleted BOOLEAN NOT NULL,
    -- The last of its events that retention removed.
    events_pruned BIGINT NOT NULL,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL
);

CREATE TABLE credentials (
    id {id} PRIMARY KEY,
    endpoint_id {id} NOT NULL REFERENCES endpoints ON DELETE CASCADE,
    is_client BOOLEAN NOT NULL,
    secret_hash {text} NOT NULL UNIQUE,
    label TEXT,
    scopes TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    expires_at BIGINT,
    last_used_at BIGINT
);
CREATE INDEX credentials_by_endpoint ON credentials (endpoint_id);

CREATE TABLE extensions (
    endpoint_id {id} NOT NULL REFERENCES endpoints ON DELETE CASCADE,
    -- In lower case.
    urn {text} NOT NULL,
    definition TEXT NOT NULL,
    on_users BOOLEAN NOT NULL,
    on_groups BOOLEAN NOT NULL,
    PRIMARY KEY (endpoint_id, urn)
);

CREATE TABLE resources (
    endpoint_id {id} NOT NULL,
    id {id} NOT NULL,
    kind BIGINT NOT NULL,
    version BIGINT NOT NULL,
    created BIGINT NOT NULL,
    modified BIGINT NOT NULL,
    member_count BIGINT NOT NULL,
    -- Rows that may share an external_id differ here.
    external_slot {id} NOT NULL,
    external_id {text},
    -- The folded userName, or a group's folded displayName.
    name_key {text} NOT NULL,
    display TEXT NOT NULL,
    -- Text, so that numbers come back as they were sent.
    doc TEXT NOT NULL,
    -- The searchable copy of doc.
    terms {json} NOT NULL,
    PRIMARY KEY (endpoint_id, kind, id)
);
CREATE INDEX resources_by_modified ON resources (endpoint_id, kind, modified) WHERE modified IS NOT NULL;
CREATE UNIQUE INDEX resources_by_external_id ON resources (endpoint_id, kind, external_id, external_slot)
    WHERE external_id IS NOT NULL;
CREATE UNIQUE INDEX resources_by_name ON resources (endpoint_id, kind, name_key) WHERE name_key IS NOT NULL;

-- A writer holds a lock on both ends, which does the work of two foreign keys at a fraction of the cost.
CREATE TABLE memberships (
    endpoint_id {id} NOT NULL,
    group_id {id} NOT NULL,
    member_id {id} NOT NULL,
    member_kind BIGINT NOT NULL,
    PRIMARY KEY (endpoint_id, group_id, member_id)
);
CREATE INDEX memberships_of_groups ON memberships (endpoint_id, group_id, member_kind) WHERE member_kind = 2;
CREATE INDEX memberships_by_member ON memberships (endpoint_id, member_id, group_id) WHERE member_id IS NOT NULL;

-- The start of each folded email address.
CREATE TABLE emails (
    endpoint_id {id} NOT NULL,
    address {text} NOT NULL,
    user_id {id} NOT NULL,
    PRIMARY KEY (endpoint_id, address, user_id)
);

-- Counts, spread over lanes so that writers do not queue on one row.
CREATE TABLE tallies (
    endpoint_id {id} NOT NULL REFERENCES endpoints ON DELETE CASCADE,
    kind BIGINT NOT NULL,
    lane BIGINT NOT NULL,
    created BIGINT NOT NULL,
    deleted BIGINT NOT NULL,
    PRIMARY KEY (endpoint_id, kind, lane)
);

-- Events wait here from their commit until the sequencer gives them a position.
CREATE TABLE outbox (
    seq {serial},
    endpoint_id {id} NOT NULL,
    id {id} NOT NULL,
    resource_id {id} NOT NULL,
    type BIGINT NOT NULL,
    version BIGINT NOT NULL,
    time BIGINT NOT NULL,
    actor TEXT NOT NULL,
    data TEXT NOT NULL
);

CREATE TABLE events (
    position BIGINT PRIMARY KEY,
    endpoint_id {id} NOT NULL,
    id {id} NOT NULL,
    resource_id {id} NOT NULL,
    type BIGINT NOT NULL,
    version BIGINT NOT NULL,
    time BIGINT NOT NULL,
    actor TEXT NOT NULL,
    data TEXT NOT NULL
);
CREATE INDEX events_by_endpoint ON events (endpoint_id, position);
CREATE INDEX events_by_resource ON events (endpoint_id, resource_id, position) WHERE resource_id IS NOT NULL;

-- One row: the last position given out, and the last that retention removed.
CREATE TABLE sequencer (
    id BIGINT PRIMARY KEY,
    head BIGINT NOT NULL,
    pruned BIGINT NOT NULL
);
INSERT INTO sequencer VALUES (1, 0, 0);

CREATE TABLE webhooks (
    id {id} PRIMARY KEY,
    endpoint_id {id} NOT NULL REFERENCES endpoints ON DELETE CASCADE,
    url TEXT NOT NULL,
    description TEXT,
    secret TEXT NOT NULL,
    active BOOLEAN NOT NULL,
    created_at BIGINT NOT NULL,
    -- The last event delivered.
    position BIGINT NOT NULL,
    failures BIGINT NOT NULL,
    last_error TEXT,
    last_delivered_at BIGINT,
    -- When a back-off or a lease ends.
    due_at BIGINT NOT NULL,
    lease {id}
);
CREATE INDEX webhooks_by_endpoint ON webhooks (endpoint_id);

-- A row is a batch of entries from one minute. An entry's id is a version 7 UUID of its time.
CREATE TABLE request_logs (
    endpoint_id {id} NOT NULL,
    newest {id} NOT NULL,
    oldest {id} NOT NULL,
    -- How many of the entries in data count. Trimming lowers it.
    entries BIGINT NOT NULL,
    -- A scim.v1.WriteRequestLogsRequest, newest entry first, as an LZ4 block behind its length.
    data {bytes} NOT NULL,
    PRIMARY KEY (endpoint_id, newest)
);

CREATE TABLE traffic (
    endpoint_id {id} NOT NULL REFERENCES endpoints ON DELETE CASCADE,
    minute BIGINT NOT NULL,
    requests BIGINT NOT NULL,
    failures BIGINT NOT NULL,
    PRIMARY KEY (endpoint_id, minute)
);
