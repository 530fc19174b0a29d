-- A plan is shared by all endpoints, so it must suit the largest: never count on endpoint_id to narrow a search.
ALTER TABLE resources ALTER endpoint_id SET (n_distinct = 1);
ALTER TABLE memberships ALTER endpoint_id SET (n_distinct = 1);
ALTER TABLE emails ALTER endpoint_id SET (n_distinct = 1);

-- Here it is the other way round: a quiet endpoint's events must not be looked for among everyone's.
ALTER TABLE events ALTER endpoint_id SET (n_distinct = 1000);

-- No plan uses statistics on these, and gathering them is most of the cost of ANALYZE.
ALTER TABLE resources ALTER doc SET STATISTICS 0, ALTER terms SET STATISTICS 0, ALTER display SET STATISTICS 0;
ALTER TABLE events ALTER data SET STATISTICS 0;
ALTER TABLE outbox ALTER data SET STATISTICS 0;

-- A batch is compressed already.
ALTER TABLE request_logs ALTER data SET STORAGE EXTERNAL, ALTER data SET STATISTICS 0;
