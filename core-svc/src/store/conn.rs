//! A pool or a transaction. Every statement passes through here, to be traced and logged.

use std::{sync::Arc, time::Instant};

use scim_runtime::telemetry::TRACE;
use sea_orm::{
    ConnectionTrait, DatabaseConnection, DatabaseExecutor, DatabaseTransaction, DbBackend, DbErr, ExecResult,
    QueryResult, SqliteTransactionMode, Statement, TransactionOptions, TransactionTrait, TryGetable,
};
use sea_orm_migration::async_trait::async_trait;
use tracing::Instrument;
use uuid::Uuid;

use super::{
    Tenant,
    dialect::Dialect,
    shelf::Shelf,
    sql::{Sql, sql},
};
use crate::failure::Result;

/// `RUST_LOG=sql=debug` logs each statement's text and row count, and never its values.
const LOG: &str = "sql";

pub enum Conn {
    Pool(Pool),
    Transaction(DatabaseTransaction),
}

#[derive(Clone)]
pub struct Pool {
    connections: DatabaseConnection,
    /// On Postgres, the way of statements outside a transaction.
    shelf: Option<Arc<Shelf>>,
}

impl Pool {
    pub(super) fn new(connections: DatabaseConnection) -> Self {
        let on_postgres = connections.get_database_backend() == DbBackend::Postgres;
        let shelf = on_postgres.then(|| Arc::new(Shelf::new(connections.get_postgres_connection_pool().clone())));
        Self { connections, shelf }
    }

    pub(super) async fn begin(&self) -> Result<Conn> {
        let sqlite_transaction_mode = Some(SqliteTransactionMode::Immediate);
        let options = TransactionOptions { sqlite_transaction_mode, ..Default::default() };
        Ok(Conn::Transaction(self.connections.begin_with_options(options).await?))
    }

    pub(super) async fn close(&self) -> Result<()> {
        self.shelf.iter().for_each(|shelf| shelf.clear());
        Ok(self.connections.close_by_ref().await?)
    }
}

impl Conn {
    pub fn tenant(&self, endpoint: Uuid) -> Tenant<'_> {
        Tenant { conn: self, endpoint }
    }

    pub async fn commit(self) -> Result<()> {
        if let Self::Transaction(transaction) = self {
            let span = self::span(transaction.get_database_backend(), "COMMIT");
            transaction.commit().instrument(span).await?;
        }
        Ok(())
    }

    pub(super) fn dialect(&self) -> Dialect {
        if self.get_database_backend() == DbBackend::Postgres { Dialect::Postgres } else { Dialect::Sqlite }
    }

    pub(super) async fn rows(&self, sql: Sql) -> Result<Vec<QueryResult>> {
        Ok(self.query_all_raw(sql.statement(self.get_database_backend())).await?)
    }

    /// The first column of each row.
    pub(super) async fn column<T: TryGetable>(&self, sql: Sql) -> Result<Vec<T>> {
        self.rows(sql).await?.iter().map(|row| Ok(row.try_get_by_index(0)?)).collect()
    }

    /// The first column of the first row, or the default if there is none or it is null.
    pub(super) async fn value<T: TryGetable + Default>(&self, sql: Sql) -> Result<T> {
        Ok(self.column::<Option<T>>(sql).await?.into_iter().next().flatten().unwrap_or_default())
    }

    /// Gives the number of rows written.
    pub(super) async fn run(&self, sql: Sql) -> Result<u64> {
        Ok(self.execute_raw(sql.statement(self.get_database_backend())).await?.rows_affected())
    }

    pub(super) async fn script(&self, text: &str) -> Result<()> {
        Ok(self.execute_unprepared(text).await.map(drop)?)
    }

    /// Runs writes, all or none. On Postgres they are one statement, so none may read another's rows.
    /// `head` runs first.
    pub(super) async fn atomically(&self, head: Sql, followers: Vec<Sql>) -> Result<()> {
        if self.dialect() == Dialect::Postgres {
            // Parts that nothing reads run after the main statement.
            let part = |(index, follower)| {
                let lead = Sql::word(if index == 0 { "WITH" } else { "," });
                [sql!("? ? AS (", lead, Sql::numbered("f", index)), follower, sql!(") ")]
            };
            let parts = followers.into_iter().enumerate().flat_map(part);
            return self.run(Sql::join(parts.chain([head]), "")).await.map(drop);
        }
        let own = self.own_transaction().await?;
        for statement in [head].into_iter().chain(followers) {
            own.as_ref().unwrap_or(self).run(statement).await?;
        }
        if let Some(own) = own { own.commit().await } else { Ok(()) }
    }

    /// Runs `head`, which returns `id`, and atomically with it a follower that is given a select of those ids.
    pub(super) async fn for_written(&self, head: Sql, follower: impl FnOnce(Sql) -> Sql) -> Result<Vec<Uuid>> {
        if self.dialect() == Dialect::Postgres {
            let ids = sql!("SELECT id FROM head");
            return self.column(sql!("WITH head AS (?), follower AS (?) ?", head, follower(ids.clone()), ids)).await;
        }
        let own = self.own_transaction().await?;
        let conn = own.as_ref().unwrap_or(self);
        let ids = conn.column(head).await?;
        conn.run(follower(sql!("SELECT c0 FROM ?", self.dialect().ids(&ids)))).await?;
        if let Some(own) = own { own.commit().await.map(|()| ids) } else { Ok(ids) }
    }

    /// A transaction for this call, unless it is in one already.
    async fn own_transaction(&self) -> Result<Option<Self>> {
        if let Self::Pool(pool) = self { pool.begin().await.map(Some) } else { Ok(None) }
    }

    pub(super) fn executor(&self) -> DatabaseExecutor<'_> {
        match self {
            Self::Pool(pool) => (&pool.connections).into(),
            Self::Transaction(transaction) => transaction.into(),
        }
    }
}

/// Background work has no parent span, and makes no trace.
fn span(backend: DbBackend, text: &str) -> tracing::Span {
    let system = if backend == DbBackend::Postgres { "postgresql" } else { "sqlite" };
    if !scim_runtime::telemetry::in_trace() {
        return tracing::Span::none();
    }
    let verb = text.split_whitespace().next().unwrap_or_default();
    tracing::info_span!(target: TRACE, "sql", otel.name = verb, otel.kind = "client", db.system.name = system, db.query.text = text)
}

async fn observe<T, F>(statement: Statement, run: impl FnOnce(Statement) -> F, rows: fn(&T) -> u64) -> Result<T, DbErr>
where
    F: Future<Output = Result<T, DbErr>>,
{
    let span = span(statement.db_backend, &statement.sql);
    let logged = tracing::enabled!(target: LOG, tracing::Level::DEBUG).then(|| statement.sql.clone());
    let start = Instant::now();
    let outcome = run(statement).instrument(span).await;
    metrics::histogram!("scim_db_statement_seconds").record(start.elapsed());
    if let Some(statement) = logged {
        let (rows, micros) = (outcome.as_ref().map_or(0, rows), start.elapsed().as_micros() as u64);
        tracing::debug!(target: LOG, statement, rows, micros);
    }
    outcome
}

#[async_trait]
impl ConnectionTrait for Conn {
    fn get_database_backend(&self) -> DbBackend {
        self.executor().get_database_backend()
    }

    async fn execute_raw(&self, statement: Statement) -> Result<ExecResult, DbErr> {
        let run = async |statement| match self {
            Self::Pool(Pool { shelf: Some(shelf), .. }) => shelf.run(statement).await,
            _ => self.executor().execute_raw(statement).await,
        };
        observe(statement, run, ExecResult::rows_affected).await
    }

    async fn execute_unprepared(&self, text: &str) -> Result<ExecResult, DbErr> {
        self.executor().execute_unprepared(text).await
    }

    async fn query_one_raw(&self, statement: Statement) -> Result<Option<QueryResult>, DbErr> {
        Ok(self.query_all_raw(statement).await?.into_iter().next())
    }

    async fn query_all_raw(&self, statement: Statement) -> Result<Vec<QueryResult>, DbErr> {
        let run = async |statement| match self {
            Self::Pool(Pool { shelf: Some(shelf), .. }) => shelf.rows(statement).await,
            _ => self.executor().query_all_raw(statement).await,
        };
        observe(statement, run, |rows| rows.len() as u64).await
    }
}
