//! The pools behind one `DATABASE_URL`.

pub(super) mod conn;
pub(super) mod entity;
mod heartbeat;
pub(super) mod pool;
mod retry;
pub(super) mod sql;
pub mod statistics;
pub(super) mod transaction;

use std::{sync::Mutex, time::Duration};

use anyhow::{anyhow, bail};

use self::{
    conn::Conn,
    heartbeat::Heartbeat,
    pool::{Connector, Effect, Pool, PoolLimits, Primary, postgres, sqlite},
    transaction::Transaction,
};
use crate::failure::Result;

const POOL_WAIT: Duration = Duration::from_secs(10);
/// Postgres ends a slow statement itself, which keeps the connection. This is how long that may take.
const TIMEOUT_MARGIN: Duration = Duration::from_secs(2);

pub struct Database {
    reader: Conn,
    /// On SQLite it has a single connection, so that writers queue for it in order, and not on a busy file.
    writer: Conn,
    idempotent_writer: Conn,
    pub heartbeat: Heartbeat,
    /// The server on which this process last started an epoch of the feed.
    pub(in crate::store) epoch_server: Mutex<Option<String>>,
}

impl Database {
    /// Work waits for up to `patience` while the database is away.
    pub async fn connect(
        url: &str,
        connections: u32,
        statement_timeout: Duration,
        patience: Duration,
    ) -> anyhow::Result<Self> {
        let connector = connector(url, statement_timeout, patience).await?;
        let primary = Primary::default();
        let pool = |limits| Pool::new(connector.clone(), &primary, limits);
        let (reader, writer) = match connector {
            Connector::Postgres(_) => {
                let shared = pool(PoolLimits {
                    connections,
                    wait: POOL_WAIT,
                    answer: statement_timeout + TIMEOUT_MARGIN,
                    patience,
                })?;
                (shared.clone(), shared)
            }
            Connector::Sqlite(_) => {
                let reads = PoolLimits { connections, wait: statement_timeout, answer: statement_timeout, patience };
                // What a write costs is bounded by its request, and no other process can help it along.
                (pool(reads)?, pool(PoolLimits { connections: 1, answer: Duration::MAX, ..reads })?)
            }
        };
        let opened = writer.checkout(Effect::Repeatable).await;
        opened.map_err(|error| anyhow!("cannot open the database of DATABASE_URL: {error}"))?;
        Ok(Self {
            reader: Conn::new(reader, Effect::Repeatable),
            idempotent_writer: Conn::new(writer.clone(), Effect::Repeatable),
            writer: Conn::new(writer, Effect::MayCommit),
            epoch_server: Mutex::default(),
            heartbeat: Heartbeat::new(connector, primary)?,
        })
    }

    pub fn reader(&self) -> &Conn {
        &self.reader
    }

    /// For writes that are atomic by themselves.
    pub fn writer(&self) -> &Conn {
        &self.writer
    }

    /// For writes that may be applied twice. One whose answer is lost is sent again.
    pub fn idempotent_writer(&self) -> &Conn {
        &self.idempotent_writer
    }

    pub fn has_one_writer(&self) -> bool {
        self.writer.dialect().has_one_writer()
    }

    pub async fn begin(&self) -> Result<Transaction> {
        Transaction::begin(&self.writer).await
    }

    /// Runs a transaction again if it loses a deadlock, or loses its connection before it commits.
    pub async fn retrying<T, F: Future<Output = Result<T>>>(&self, transaction: impl Fn() -> F) -> Result<T> {
        retry::transaction(self.writer.pool().limits.patience, transaction).await
    }

    pub fn record_pool_metrics(&self) {
        self.reader.pool().record_metrics();
    }

    pub async fn close_idle_connections(&self) {
        self.reader.pool().close_idle().await;
    }

    /// Closes the connections, which on SQLite folds the log into the main file.
    pub async fn close(&self) {
        for pool in [&self.heartbeat.pool, self.reader.pool(), self.writer.pool()] {
            pool.close().await;
        }
    }
}

async fn connector(url: &str, statement_timeout: Duration, patience: Duration) -> anyhow::Result<Connector> {
    let is_in_memory = url.contains(":memory:") || url.contains("mode=memory");
    match url.split_once(':').map(|(scheme, _)| scheme) {
        Some("postgres" | "postgresql") => {
            Ok(Connector::Postgres(postgres::PostgresServer::open(url, statement_timeout, patience).await?.into()))
        }
        Some("sqlite") if !is_in_memory => match sqlite::SqliteFile::new(url, statement_timeout) {
            Ok(connector) => Ok(Connector::Sqlite(connector.into())),
            Err(error) => bail!("DATABASE_URL is not a valid URL: {error}"),
        },
        _ => bail!("DATABASE_URL must start with postgres://, or with sqlite:// and name a file"),
    }
}
