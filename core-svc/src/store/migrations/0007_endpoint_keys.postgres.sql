-- A table can be sharded only by a column of its key. The sequencer's lock keeps positions unique.
ALTER TABLE outbox DROP CONSTRAINT outbox_pkey;
ALTER TABLE outbox ADD PRIMARY KEY (endpoint_id, seq, part);
CREATE INDEX outbox_by_seq ON outbox (seq, part);

ALTER TABLE events DROP CONSTRAINT events_pkey;
DROP INDEX events_by_endpoint;
ALTER TABLE events ADD PRIMARY KEY (endpoint_id, position);
CREATE INDEX events_by_position ON events (position);
