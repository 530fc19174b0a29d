-- user.created and user.activated, for the count of joiners. It takes long, so it comes before the lock on instance.
CREATE INDEX events_of_arrivals ON events (endpoint_id, time) WHERE type IN (1, 3);

-- The members whom each group.members_added and group.members_removed names. A running core fills it from the feed.
CREATE TABLE member_events (
    endpoint_id {id} NOT NULL,
    member_id {id} NOT NULL,
    position BIGINT NOT NULL,
    PRIMARY KEY (endpoint_id, member_id, position)
);
CREATE INDEX member_events_by_position ON member_events (endpoint_id, position);
-- The events up to this position have their rows there.
ALTER TABLE instance ADD COLUMN members_indexed BIGINT NOT NULL DEFAULT 0;

-- The SCIM_HEALTH_GRACE of the cores that serve, in microseconds.
ALTER TABLE instance ADD COLUMN health_grace BIGINT;
