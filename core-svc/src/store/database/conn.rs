//! What statements are sent on: a pool, or the inside of a `Transaction`. Every statement passes through here, to be traced and logged.

use std::time::Instant;

use futures_util::{FutureExt, future::BoxFuture};
use scim_proto::error::Error;
use scim_runtime::telemetry::{self, TRACE};
use sea_orm::{
    ConnectionTrait, DbBackend, DbErr, ExecResult, FromQueryResult, QueryResult, Statement, TryGetable, sqlx,
};
use sea_orm_migration::async_trait::async_trait;
use tokio::sync::Mutex;
use tracing::{Instrument, Span};
use uuid::Uuid;

use super::{
    pool::{Checkout, Connection, Effect, Pool},
    retry,
    sql::{Sql, sql},
};
use crate::{failure::Result, store::dialect::Dialect};

/// `RUST_LOG=sql=debug` logs each statement's text and row count, and never its values.
const LOG: &str = "sql";

pub struct Conn {
    pool: Pool,
    /// Without a transaction, each statement takes a connection from the pool and commits by itself.
    transaction: Option<Mutex<Checkout>>,
    /// What a statement on this handle may do when it runs outside a transaction.
    effect: Effect,
}

/// The rows that the first of two writes has changed.
pub(in crate::store) enum Written<'a> {
    /// A select of their ids, in the same statement.
    Selected(Sql),
    Known(&'a [Uuid]),
}

/// The store as one endpoint sees it. Every statement made through it names that endpoint.
#[derive(Clone, Copy)]
pub struct Tenant<'a> {
    pub(in crate::store) conn: &'a Conn,
    pub(in crate::store) endpoint: Uuid,
}

impl Tenant<'_> {
    pub(in crate::store) fn dialect(&self) -> Dialect {
        self.conn.dialect()
    }
}

impl Conn {
    pub(in crate::store) fn new(pool: Pool, effect: Effect) -> Self {
        Self { pool, transaction: None, effect }
    }

    pub(in crate::store) fn pool(&self) -> &Pool {
        &self.pool
    }

    /// The same pool, with one of its connections in a transaction.
    pub(super) async fn begin(&self) -> Result<Self> {
        let begin = || async {
            let mut checkout = self.pool.checkout(Effect::Repeatable).await?;
            checkout.begin().await?;
            Ok(checkout)
        };
        let checkout = retry::statement(self.pool.limits.patience, begin).await?;
        Ok(Self { transaction: Some(checkout.into()), ..Self::new(self.pool.clone(), self.effect) })
    }

    /// For a connection that [`Self::begin`] gave.
    pub(super) async fn end(self) -> Result<()> {
        let mut checkout = self.transaction.ok_or_else(Error::internal)?.into_inner();
        checkout.commit(Effect::MayCommit).instrument(span(self.pool.connector().dialect(), "COMMIT")).await
    }

    pub fn tenant(&self, endpoint: Uuid) -> Tenant<'_> {
        Tenant { conn: self, endpoint }
    }

    pub(in crate::store) fn dialect(&self) -> Dialect {
        self.pool.connector().dialect()
    }

    /// Each row, read by the names of its columns.
    pub(in crate::store) async fn rows<T: FromQueryResult>(&self, sql: Sql) -> Result<Vec<T>> {
        self.query(sql).await?.into_iter().map(|row| Ok(T::from_query_result(&row, "")?)).collect()
    }

    /// The only column of each row.
    pub(in crate::store) async fn column<T: TryGetable>(&self, sql: Sql) -> Result<Vec<T>> {
        self.query(sql).await?.iter().map(|row| Ok(row.try_get_by_index(0)?)).collect()
    }

    /// The only column of the first row, or the default if there is none or it is null.
    pub(in crate::store) async fn value<T: TryGetable + Default>(&self, sql: Sql) -> Result<T> {
        Ok(self.column::<Option<T>>(sql).await?.into_iter().next().flatten().unwrap_or_default())
    }

    pub(in crate::store) async fn query(&self, sql: Sql) -> Result<Vec<QueryResult>> {
        Ok(self.query_all_raw(sql.statement(self.pool.backend())).await?)
    }

    /// Gives the number of rows written.
    pub(in crate::store) async fn run(&self, sql: Sql) -> Result<u64> {
        Ok(self.execute_raw(sql.statement(self.pool.backend())).await?.rows_affected())
    }

    /// Runs `first` and then the other writes, all or none. On plain Postgres they are one statement, so none may
    /// read another's rows. Its parts that nothing reads run after the main one:
    ///
    /// ```sql
    /// WITH write_0 AS (other), write_1 AS (other) first
    /// ```
    pub(in crate::store) async fn atomically(&self, first: Sql, others: Vec<Sql>) -> Result<()> {
        if self.dialect().chains_writes() {
            let parts = others.into_iter().enumerate();
            let parts = parts.map(|(index, write)| sql!("write_? AS (?)", Sql::literal(index), write));
            self.run(sql!("WITH ? ?", Sql::join(parts, ", "), first)).await?;
            return Ok(());
        }
        self.in_transaction(async |transaction| {
            for write in [first].into_iter().chain(others) {
                transaction.run(write).await?;
            }
            Ok(())
        })
        .await
    }

    /// Runs `first`, which returns `id`, and atomically with it the write that `then` makes for
    /// those ids. Gives the ids.
    pub(in crate::store) async fn write_then(
        &self,
        first: Sql,
        then: impl FnOnce(Written) -> Sql,
    ) -> Result<Vec<Uuid>> {
        if self.dialect().chains_writes() {
            let ids = sql!("SELECT id FROM written");
            return self
                .column(sql!("WITH written AS (?), other AS (?) ?", first, then(Written::Selected(ids.clone())), ids))
                .await;
        }
        self.in_transaction(async |transaction| {
            let ids = transaction.column(first).await?;
            transaction.run(then(Written::Known(&ids))).await?;
            Ok(ids)
        })
        .await
    }

    /// Runs `work` in this transaction, or in one of its own if this is none.
    pub(in crate::store) async fn in_transaction<T>(&self, work: impl AsyncFnOnce(&Self) -> Result<T>) -> Result<T> {
        if self.transaction.is_some() {
            return work(self).await;
        }
        let transaction = self.begin().await?;
        let outcome = work(&transaction).await?;
        transaction.end().await?;
        Ok(outcome)
    }

    /// Sends `statement` in the transaction, or by itself. Then it waits out an outage as far as that is safe.
    async fn send<S: Clone + Send + Sync + 'static, T: Send + 'static>(
        &self,
        statement: S,
        send: for<'c> fn(&'c mut Connection, S) -> BoxFuture<'c, sqlx::Result<T>>,
    ) -> Result<T> {
        if let Some(transaction) = &self.transaction {
            return transaction.lock().await.run(self.effect, move |connection| send(connection, statement)).await;
        }
        let attempt = || async {
            let mut checkout = self.pool.checkout(self.effect).await?;
            let statement = statement.clone();
            checkout.run(self.effect, move |connection| send(connection, statement)).await
        };
        retry::statement(self.pool.limits.patience, attempt).await
    }
}

#[async_trait]
impl ConnectionTrait for Conn {
    fn get_database_backend(&self) -> DbBackend {
        self.pool.backend()
    }

    async fn execute_raw(&self, statement: Statement) -> Result<ExecResult, DbErr> {
        let observer = Observer::start(&statement);
        let run = self.send(statement, |connection, statement| connection.execute(statement).boxed());
        let outcome = run.instrument(observer.span.clone()).await;
        observer.finish(outcome.as_ref().map_or(0, ExecResult::rows_affected));
        Ok(outcome?)
    }

    async fn execute_unprepared(&self, text: &str) -> Result<ExecResult, DbErr> {
        Ok(self.send(text.to_owned(), |connection, text| async move { connection.script(&text).await }.boxed()).await?)
    }

    async fn query_one_raw(&self, statement: Statement) -> Result<Option<QueryResult>, DbErr> {
        Ok(self.query_all_raw(statement).await?.into_iter().next())
    }

    async fn query_all_raw(&self, statement: Statement) -> Result<Vec<QueryResult>, DbErr> {
        let observer = Observer::start(&statement);
        let run = self.send(statement, |connection, statement| connection.query(statement).boxed());
        let outcome = run.instrument(observer.span.clone()).await;
        observer.finish(outcome.as_ref().map_or(0, |rows| rows.len() as u64));
        Ok(outcome?)
    }
}

/// The span, the metric and the log line of one statement.
struct Observer {
    span: Span,
    start: Instant,
    /// Kept only if it will be logged.
    text: Option<String>,
}

impl Observer {
    fn start(statement: &Statement) -> Self {
        let text = tracing::enabled!(target: LOG, tracing::Level::DEBUG).then(|| statement.sql.clone());
        Self { span: span(statement.db_backend.into(), &statement.sql), start: Instant::now(), text }
    }

    fn finish(self, rows: u64) {
        let elapsed = self.start.elapsed();
        metrics::histogram!("scim_db_statement_seconds").record(elapsed);
        if let Some(statement) = self.text {
            tracing::debug!(target: LOG, statement, rows, micros = elapsed.as_micros() as u64);
        }
    }
}

/// Background work has no parent span, and makes no trace.
fn span(dialect: Dialect, text: &str) -> Span {
    if !telemetry::in_trace() {
        return Span::none();
    }
    let system = dialect.system_name();
    let verb = text.split_whitespace().next().unwrap_or_default();
    tracing::info_span!(target: TRACE, "sql", otel.name = verb, otel.kind = "client", db.system.name = system, db.query.text = text)
}
