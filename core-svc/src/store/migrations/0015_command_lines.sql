-- The audit entries that commands have made, until a server has written their lines to its log.
CREATE TABLE unlogged_audit_entries (id {id} PRIMARY KEY);
