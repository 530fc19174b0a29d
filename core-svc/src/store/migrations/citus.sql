-- Each endpoint's id, on the shard of its rows. Their foreign keys lead here, since endpoints stays on the coordinator.
CREATE TABLE endpoint_anchors (id UUID PRIMARY KEY);
INSERT INTO endpoint_anchors SELECT id FROM endpoints;

CREATE FUNCTION anchor_endpoint() RETURNS trigger LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    IF TG_OP = 'INSERT' THEN
        INSERT INTO endpoint_anchors VALUES (NEW.id);
    ELSE
        DELETE FROM endpoint_anchors WHERE id = OLD.id;
    END IF;
    RETURN NULL;
END $$;
CREATE TRIGGER anchor AFTER INSERT OR DELETE ON endpoints FOR EACH ROW EXECUTE FUNCTION anchor_endpoint();

-- One row, of which every worker has a copy. Whoever numbers events writes it, and so waits for whoever did before.
CREATE TABLE fence (id BIGINT PRIMARY KEY, passes BIGINT NOT NULL);
INSERT INTO fence VALUES (1, 0);

-- A worker plans with the endpoint at hand. One that its statistics do not know yet must not be taken for empty.
ALTER TABLE resources ALTER endpoint_id SET STATISTICS 0;
ALTER TABLE memberships ALTER endpoint_id SET STATISTICS 0;
ALTER TABLE emails ALTER endpoint_id SET STATISTICS 0;
