-- Every endpoint has a tracker from now on. One that has none gets it from a running core, starting at this position.
ALTER TABLE instance ADD COLUMN all_tracked_from BIGINT NOT NULL DEFAULT 0;
UPDATE instance SET all_tracked_from = (SELECT head FROM sequencer);

-- The deactivations and deletions up to here have had their consequences. It runs ahead of position.
ALTER TABLE access_trackers ADD COLUMN leavers_position BIGINT NOT NULL DEFAULT 0;

-- The user is announced even if nothing has changed.
ALTER TABLE former_members ADD COLUMN is_forced BOOLEAN NOT NULL DEFAULT FALSE;

-- The last event of each type that retention removed from a feed. The nil id stands for the feed of all endpoints.
-- endpoints.events_pruned and sequencer.pruned keep what was removed before this table, and count for every type.
CREATE TABLE pruned_events (
    endpoint_id {id} NOT NULL,
    type BIGINT NOT NULL,
    position BIGINT NOT NULL,
    PRIMARY KEY (endpoint_id, type)
);

-- An endpoint whose endpoint.deleted the feed still holds, or a webhook has yet to deliver.
CREATE TABLE deleted_endpoints (
    id {id} PRIMARY KEY,
    deleted_at BIGINT NOT NULL
);

-- The most events for the next request, after a batch has failed.
ALTER TABLE webhook_queues ADD COLUMN batch_limit BIGINT;
-- The removals up to here were delivered, or have their rows in owed_removals.
ALTER TABLE webhook_queues ADD COLUMN noted BIGINT NOT NULL DEFAULT 0;
-- It was the first of a batch, and may not be the event at fault. The next failure of one alone sets it again.
UPDATE webhook_queues SET stuck_position = NULL
WHERE refusals = 0 AND webhook_id IN (SELECT id FROM webhooks WHERE batch_size > 1);

-- What an event took from one user or group, until the webhook accepts that event or a later one that says the same.
-- Rows are written under the lock of their queue's row.
CREATE TABLE owed_removals (
    endpoint_id {id} NOT NULL,
    webhook_id {id} NOT NULL,
    subject_id {id} NOT NULL,
    position BIGINT NOT NULL,
    subject_kind BIGINT NOT NULL,
    -- The group that the subject left, or nil.
    group_id {id} NOT NULL,
    type BIGINT NOT NULL,
    time BIGINT NOT NULL,
    -- As the event had it, or empty. The row may outlive both the event and the subject.
    name TEXT NOT NULL,
    PRIMARY KEY (endpoint_id, webhook_id, subject_id, position),
    FOREIGN KEY (endpoint_id, webhook_id) REFERENCES webhook_queues ON DELETE CASCADE
);
CREATE INDEX owed_removals_by_position ON owed_removals (endpoint_id, webhook_id, position);

-- The last time that it was refused; time is the first.
ALTER TABLE refused_removals ADD COLUMN last_time BIGINT NOT NULL DEFAULT 0;
-- Each time, the provider was told to try again.
ALTER TABLE refused_removals ADD COLUMN is_temporary BOOLEAN NOT NULL DEFAULT FALSE;

-- A refused write whose body was not read, and may have been a removal. The other columns are as above.
CREATE TABLE unread_writes (
    endpoint_id {id} NOT NULL REFERENCES endpoints ON DELETE CASCADE,
    -- Nil if only the body would have named it, as in a Bulk request.
    resource_id {id} NOT NULL,
    time BIGINT NOT NULL,
    last_time BIGINT NOT NULL,
    is_temporary BOOLEAN NOT NULL,
    reason TEXT NOT NULL,
    -- It was a removal, but did not say of whom. So no later write ends it.
    is_certain BOOLEAN NOT NULL,
    PRIMARY KEY (endpoint_id, resource_id)
);

-- As in credentials. Empty stands for all, also where they were not kept.
ALTER TABLE revoked_credentials ADD COLUMN scopes TEXT NOT NULL DEFAULT '';

-- The provider's last request that succeeded. last_request_at also follows those that met a 404, a 409 or a 412.
ALTER TABLE endpoint_health ADD COLUMN last_success_at BIGINT;
-- The rules have changed, so every endpoint is checked anew.
UPDATE endpoint_health SET due_at = 0;
