//! The embedded migrations. Add a new one at the end of the list; never edit one that was released.

mod citus;
mod m0002_role_terms;

use anyhow::{Context, anyhow, bail, ensure};
use sea_orm::{
    ConnectionTrait, DatabaseConnection, DatabaseTransaction, DbErr, EntityTrait, SqliteTransactionMode,
    TransactionOptions, TransactionTrait,
};
use sea_orm_migration::{
    MigrationName, MigrationTrait, MigratorTrait, SchemaManager, async_trait::async_trait, seaql_migrations,
};

use super::{Database, dialect::Dialect};
use crate::failure::Failure;

const NAMES: [&str; 15] = [
    DIRECTORY.name,
    m0002_role_terms::NAME,
    DELIVERY.name,
    ACCESS.name,
    CONNECT.name,
    HEALTH.name,
    ENDPOINT_KEYS.name,
    OUTCOMES.name,
    HISTORY.name,
    ROLES.name,
    INDEXES.name,
    AUDIT.name,
    ERASURE.name,
    GOOGLE.name,
    COMMAND_LINES.name,
];

const DIRECTORY: Script = Script {
    name: "0001_directory",
    shared: include_str!("0001_directory.sql"),
    postgres: include_str!("0001_directory.postgres.sql"),
};

const DELIVERY: Script = Script { name: "0003_delivery", shared: include_str!("0003_delivery.sql"), postgres: "" };

const ACCESS: Script = Script { name: "0004_access", shared: include_str!("0004_access.sql"), postgres: "" };

const CONNECT: Script = Script { name: "0005_connect", shared: include_str!("0005_connect.sql"), postgres: "" };

const HEALTH: Script = Script {
    name: "0006_health",
    shared: include_str!("0006_health.sql"),
    postgres: include_str!("0006_health.postgres.sql"),
};

const ENDPOINT_KEYS: Script = Script {
    name: "0007_endpoint_keys",
    shared: include_str!("0007_endpoint_keys.sql"),
    postgres: include_str!("0007_endpoint_keys.postgres.sql"),
};

const OUTCOMES: Script = Script { name: "0008_outcomes", shared: include_str!("0008_outcomes.sql"), postgres: "" };
const HISTORY: Script = Script { name: "0009_history", shared: include_str!("0009_history.sql"), postgres: "" };
const ROLES: Script = Script { name: "0010_roles", shared: include_str!("0010_roles.sql"), postgres: "" };
const INDEXES: Script = Script {
    name: "0011_indexes",
    shared: include_str!("0011_indexes.sql"),
    postgres: include_str!("0011_indexes.postgres.sql"),
};
const AUDIT: Script = Script { name: "0012_audit", shared: include_str!("0012_audit.sql"), postgres: "" };
const ERASURE: Script = Script { name: "0013_erasure", shared: include_str!("0013_erasure.sql"), postgres: "" };
const GOOGLE: Script = Script { name: "0014_google", shared: include_str!("0014_google.sql"), postgres: "" };
const COMMAND_LINES: Script =
    Script { name: "0015_command_lines", shared: include_str!("0015_command_lines.sql"), postgres: "" };

const LOCK: i64 = i64::from_be_bytes(*b"scimd-db");

/// A table that is there only while `scimd copy` has not finished.
pub(super) const UNFINISHED_COPY: &str = "unfinished_copy";

const OWN_SCHEMA: &str = "Give scimd a schema of its own: CREATE SCHEMA scimd AUTHORIZATION <its role>; \
                          ALTER ROLE <its role> SET search_path = scimd";

struct Script {
    name: &'static str,
    shared: &'static str,
    postgres: &'static str,
}

impl MigrationName for Script {
    fn name(&self) -> &str {
        self.name
    }
}

#[async_trait]
impl MigrationTrait for Script {
    async fn up(&self, manager: &SchemaManager) -> Result<(), DbErr> {
        let script = Dialect::from(manager.get_database_backend()).script(self.shared, self.postgres);
        run_script(manager.get_connection(), &script).await
    }
}

/// Sends one statement at a time, since Citus passes all the text that it was sent on to its workers. A statement ends
/// with a semicolon at the end of a line, outside `$$`.
async fn run_script(connection: &impl ConnectionTrait, script: &str) -> Result<(), DbErr> {
    let mut statement = String::new();
    for line in script.lines().filter(|line| !line.trim_start().starts_with("--")) {
        statement.extend([line, "\n"]);
        if line.ends_with(';') && statement.matches("$$").count().is_multiple_of(2) {
            connection.execute_unprepared(&std::mem::take(&mut statement)).await?;
        }
    }
    if !statement.trim().is_empty() {
        connection.execute_unprepared(&statement).await?;
    }
    Ok(())
}

struct Migrator;

impl MigratorTrait for Migrator {
    fn migrations() -> Vec<Box<dyn MigrationTrait>> {
        vec![
            Box::new(DIRECTORY),
            Box::new(m0002_role_terms::RoleTerms),
            Box::new(DELIVERY),
            Box::new(ACCESS),
            Box::new(CONNECT),
            Box::new(HEALTH),
            Box::new(ENDPOINT_KEYS),
            Box::new(OUTCOMES),
            Box::new(HISTORY),
            Box::new(ROLES),
            Box::new(INDEXES),
            Box::new(AUDIT),
            Box::new(ERASURE),
            Box::new(GOOGLE),
            Box::new(COMMAND_LINES),
        ]
    }
}

/// Whether a database that is not sharded becomes so. One that is stays so.
#[derive(Clone, Copy, PartialEq)]
pub enum Sharding {
    AsItIs,
    ByEndpoint,
}

/// What it took to bring a database up to date.
pub struct Migrated {
    /// The names of the migrations.
    pub applied: Vec<&'static str>,
    /// The tables that were sharded.
    pub distributed: Vec<&'static str>,
}

impl Database {
    /// Applies what is pending, in one transaction and one replica at a time.
    pub async fn migrate(&self, sharding: Sharding) -> anyhow::Result<Migrated> {
        let connection = self.writer().pool().connector().for_migrations();
        let migrated = migrate(&connection, sharding).await;
        connection.close().await?;
        migrated
    }
}

async fn migrate(connection: &DatabaseConnection, sharding: Sharding) -> anyhow::Result<Migrated> {
    let transaction = begin(connection).await?;
    let migrated = migrate_in(&transaction, sharding).await?;
    transaction.commit().await?;
    Ok(migrated)
}

/// A transaction with no deadlines, which no other migration overlaps.
pub(super) async fn begin(connection: &DatabaseConnection) -> anyhow::Result<DatabaseTransaction> {
    let sqlite_transaction_mode = Some(SqliteTransactionMode::Immediate);
    let options = TransactionOptions { sqlite_transaction_mode, ..Default::default() };
    let transaction = connection.begin_with_options(options).await?;
    let backend = transaction.get_database_backend();
    if let Some((settings, encoding)) = Dialect::from(backend).before_migrating() {
        transaction.execute_unprepared(settings).await?;
        let encoding = transaction.query_one_raw(encoding.statement(backend)).await?;
        let encoding: String = encoding.context("the database has no encoding")?.try_get("", "server_encoding")?;
        ensure!(encoding == "UTF8", "the database's encoding is {encoding}, but scimd needs UTF8");
    }
    transaction.query_all_raw(Dialect::from(backend).advisory_lock(LOCK).statement(backend)).await?;
    Ok(transaction)
}

pub(super) async fn migrate_in(transaction: &DatabaseTransaction, sharding: Sharding) -> anyhow::Result<Migrated> {
    ensure!(
        !has_table(transaction, UNFINISHED_COPY).await?,
        "a copy into this database was interrupted, so it has no data. Run `scimd copy` again, or drop the table {UNFINISHED_COPY}"
    );
    let applied = applied(transaction).await?;
    if let Some(unknown) = applied.iter().find(|name| !NAMES.contains(&name.as_str())) {
        if !applied.iter().any(|name| name == DIRECTORY.name) {
            bail!("the table seaql_migrations has another application's migration {unknown}. {OWN_SCHEMA}");
        }
        bail!("the database is newer than this program: it has the migration {unknown}. Upgrade the program");
    }
    let pending: Vec<_> = NAMES.into_iter().filter(|name| !applied.iter().any(|done| done == name)).collect();
    let distributes =
        sharding == Sharding::ByEndpoint || (!pending.is_empty() && citus::is_sharded(transaction).await?);
    if distributes {
        citus::check_cluster(transaction).await?;
        transaction.execute_unprepared(citus::SETTINGS).await?;
    }
    // With nothing to do, no right to create tables is needed.
    if !pending.is_empty() {
        Migrator::up(transaction, None).await.map_err(|error| explain(error.into()))?;
    }
    let distributed = if distributes { citus::distribute(transaction).await? } else { Vec::new() };
    Ok(Migrated { applied: pending, distributed })
}

pub(super) async fn has_table(transaction: &DatabaseTransaction, name: &str) -> anyhow::Result<bool> {
    let backend = transaction.get_database_backend();
    Ok(transaction.query_one_raw(Dialect::from(backend).find_table(name).statement(backend)).await?.is_some())
}

async fn applied(transaction: &DatabaseTransaction) -> anyhow::Result<Vec<String>> {
    if !has_table(transaction, "seaql_migrations").await? {
        return Ok(Vec::new());
    }
    let rows = seaql_migrations::Entity::find().all(transaction).await?;
    Ok(rows.into_iter().map(|migration| migration.version).collect())
}

fn explain(failure: Failure) -> anyhow::Error {
    if failure.is_duplicate_table() {
        anyhow!("the database holds another application's table ({failure}). {OWN_SCHEMA}")
    } else if failure.lacks_privilege() {
        anyhow!("this role may not migrate the database ({failure}). Run `scimd migrate` as the schema's owner first")
    } else {
        failure.into()
    }
}
