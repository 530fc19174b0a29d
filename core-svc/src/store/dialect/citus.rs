//! What a sharded database needs beyond the statements of a plain one. `migrations/citus.rs` lists the sharded tables.
//!
//! Citus sends a statement whole to one worker if each mention of a sharded table has `endpoint_id = $n`, and it mentions
//! no other table. Any other statement on a sharded table is marked with [`Sql::across_endpoints`].

use uuid::Uuid;

use super::{Column, Dialect};
use crate::store::sql::{Sql, sql};

/// Each gives a row if it is so. The second can be run only where the first holds.
pub const HAS_CITUS: &str = "SELECT 1 WHERE to_regclass('pg_dist_partition') IS NOT NULL";
pub const HAS_SHARDS: &str = "SELECT 1 FROM pg_dist_partition WHERE logicalrelid = to_regclass('endpoint_anchors')";

impl Dialect {
    /// Whether endpoints may be on different servers. A commit that spans them shows on one after another.
    pub fn is_sharded(self) -> bool {
        self == Self::Citus
    }

    /// A table with the `id` of every endpoint, deleted ones too, which sharded tables can be joined with.
    pub fn every_endpoint(self) -> Sql {
        Sql::word(if self.is_sharded() { "endpoint_anchors" } else { "endpoints" })
    }

    /// A condition that spares the shards of other endpoints a statement. It must not be needed for the result.
    pub fn in_shards_of(self, mut endpoints: Vec<Uuid>) -> Sql {
        if !self.is_sharded() {
            return sql!("TRUE");
        }
        endpoints.sort_unstable();
        endpoints.dedup();
        self.one_of(sql!("endpoint_id"), Column::Ids(endpoints))
    }

    /// A write of no rows, which keeps the endpoint's shard on its worker until the transaction ends. A move waits
    /// only for writers, so it would leave behind the row locks of a transaction that has not written yet.
    pub fn pin_shard(self, endpoint: Uuid) -> Option<Sql> {
        self.is_sharded().then(|| sql!("DELETE FROM tallies WHERE endpoint_id = ? AND kind = 0", endpoint))
    }

    /// A write to one row that every worker has. It returns only when the last transaction that made it has
    /// committed on all of them.
    pub fn fence(self) -> Option<Sql> {
        self.is_sharded().then(|| sql!("UPDATE fence SET passes = passes + 1"))
    }

    /// The place, from 1, of a row of the outbox in a batch. `batch` has each row's `seq` and `part`, in order.
    pub fn place_in_batch(self, batch: impl Iterator<Item = (i64, i64)>) -> Sql {
        if !self.is_sharded() {
            return sql!("row_number() OVER (ORDER BY seq, part)");
        }
        // A shard sees only its own rows, so it cannot count the others.
        let offsets = (1..).zip(batch).map(|(place, (seq, part))| (seq.to_string(), place - part));
        sql!("(?::jsonb ->> seq::text)::bigint + part", serde_json::Value::from_iter(offsets).to_string())
    }

    /// The bytes of the table `oid`, which on Citus must be a sharded one.
    pub fn table_bytes(self) -> Sql {
        Sql::word(if self.is_sharded() { "citus_relation_size(oid)" } else { "pg_relation_size(oid)" })
    }
}
