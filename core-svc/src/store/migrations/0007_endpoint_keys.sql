-- An event's place among those that one statement wrote. On Citus they all draw the same seq.
ALTER TABLE outbox ADD COLUMN part BIGINT NOT NULL DEFAULT 0;

-- The last position given out, if that is past head. Readers are told of those once every worker has committed them.
ALTER TABLE sequencer ADD COLUMN numbered BIGINT NOT NULL DEFAULT 0;
