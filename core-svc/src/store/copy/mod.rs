//! Copying a whole database into an empty one.
//!
//! Each side is one transaction. The source's is rolled back, with any migration that reading it took, so the source
//! stays as it was. The target's commits only once the copy has been checked.

mod table;

use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use sea_orm::{ConnectionTrait, DatabaseConnection, DatabaseTransaction, DbBackend, Statement};

use self::table::Table;
use super::{
    Database, Sharding,
    migrations::{self, UNFINISHED_COPY},
};

/// A migration that adds a table lists it here, after those that it refers to.
const TABLES: [&str; 43] = [
    "instance",
    "sequencer",
    "epochs",
    "endpoints",
    "deleted_endpoints",
    "credentials",
    "operator_clients",
    "revoked_credentials",
    "revoked_tokens",
    "setup_links",
    "extensions",
    "role_mappings",
    "resources",
    "memberships",
    "emails",
    "tallies",
    "foreign_ids",
    "nesting_revisions",
    "outbox",
    "events",
    "member_events",
    "pruned_events",
    "access_trackers",
    "announced_access",
    "access_scans",
    "former_members",
    "webhooks",
    "webhook_queues",
    "skipped_events",
    "owed_removals",
    "endpoint_health",
    "refused_removals",
    "unread_writes",
    "unsettled_groups",
    "doubted_grants",
    "inactive_joiners",
    "request_logs",
    "traffic",
    "audit_entries",
    "unlogged_audit_entries",
    "erasures",
    "erased_external_ids",
    "google_connections",
];

const SOURCE: &str = "the database to copy";

/// These have rows in a database that has only been migrated, or started once.
const NEVER_EMPTY: [&str; 3] = ["instance", "sequencer", "epochs"];

/// How far a copy has come. Each row is counted twice: when it is copied, and when it is checked.
#[non_exhaustive]
pub struct CopyProgress {
    pub rows: u64,
    pub total: u64,
}

impl Database {
    /// A connection that is this process's only one to the database.
    pub async fn into_sole_connection(self) -> DatabaseConnection {
        self.close().await;
        self.writer().pool().connector().for_migrations()
    }

    /// Keeps others from reading an SQLite file.
    pub fn make_private(&self) -> std::io::Result<()> {
        #[cfg(unix)]
        if let Some(file) = self.writer().pool().connector().file() {
            std::fs::set_permissions(file, std::os::unix::fs::PermissionsExt::from_mode(0o600))?;
        }
        Ok(())
    }
}

/// Gives the number of rows. `progress` is told of each batch.
pub async fn copy(
    source: &DatabaseConnection,
    target: &DatabaseConnection,
    progress: impl Fn(CopyProgress),
) -> Result<u64> {
    let backends = [source, target].map(DatabaseConnection::get_database_backend);
    ensure!(backends.contains(&DbBackend::Postgres), "one of the two databases must be Postgres");
    let source = open_source(source).await.context(SOURCE)?;
    let target = open_target(target).await.context("the database of --to")?;
    migrations::migrate_in(&source, Sharding::AsItIs).await.context(SOURCE)?;
    if backends[0] == DbBackend::Postgres {
        source.execute_unprepared(&format!("LOCK TABLE {} IN SHARE MODE", TABLES.join(", "))).await?;
    }
    let postgres = if backends[0] == DbBackend::Postgres { &source } else { &target };
    let mut tables = Vec::new();
    for name in TABLES {
        tables.push(Table::of(name, &source, postgres).await?);
    }
    let total: u64 = tables.iter().map(|table| table.rows).sum();
    let progress = |rows| progress(CopyProgress { rows, total: 2 * total });
    for table in &tables {
        let copied = table.copy(&source, &target, progress).await;
        let checksum = copied.with_context(|| format!("copying the table {}", table.name))?;
        table.check(&target, &checksum, progress).await?;
    }
    target.commit().await?;
    source.rollback().await?;
    Ok(total)
}

async fn open_source(connection: &DatabaseConnection) -> Result<DatabaseTransaction> {
    let transaction = begin_alone(connection).await?;
    ensure!(migrations::has_table(&transaction, "endpoints").await?, "it is empty. Check DATABASE_URL or --data-dir");
    Ok(transaction)
}

/// The mark is committed first, since a server would otherwise take what an interruption leaves for a new database.
async fn open_target(connection: &DatabaseConnection) -> Result<DatabaseTransaction> {
    let transaction = begin_alone(connection).await?;
    for table in TABLES.iter().filter(|table| !NEVER_EMPTY.contains(table)) {
        let select =
            Statement::from_string(connection.get_database_backend(), format!("SELECT 1 FROM {table} LIMIT 1"));
        if migrations::has_table(&transaction, table).await? && transaction.query_one_raw(select).await?.is_some() {
            bail!("it is not empty, but has rows in the table {table}. Nothing was copied");
        }
    }
    transaction.execute_unprepared(&format!("CREATE TABLE IF NOT EXISTS {UNFINISHED_COPY} (mark BIGINT)")).await?;
    transaction.commit().await?;

    let transaction = migrations::begin(connection).await?;
    transaction.execute_unprepared(&format!("DROP TABLE {UNFINISHED_COPY}")).await?;
    migrations::migrate_in(&transaction, Sharding::AsItIs).await?;
    Ok(transaction)
}

/// It fails while a server has the database open, whose later writes the copy would lack.
async fn begin_alone(connection: &DatabaseConnection) -> Result<DatabaseTransaction> {
    const IN_USE: &str = "another program has it open. Stop every server first";
    if connection.get_database_backend() == DbBackend::Sqlite {
        connection.execute_unprepared("PRAGMA busy_timeout = 2000; PRAGMA locking_mode = EXCLUSIVE").await?;
        return migrations::begin(connection).await.context(IN_USE);
    }
    // The nodes of Citus keep sessions open to each other.
    let others = "SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND usename = current_user
                  AND backend_type = 'client backend' AND pid <> pg_backend_pid()
                  AND NOT starts_with(application_name, 'citus_internal')";
    // A connection that was just closed takes a moment to go.
    for _ in 0..20 {
        if connection.query_one_raw(Statement::from_string(DbBackend::Postgres, others)).await?.is_none() {
            return migrations::begin(connection).await;
        }
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
    bail!("{IN_USE}, and close any other session of this role, a pooler's too")
}
