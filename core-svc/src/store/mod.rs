//! Storage on Postgres and SQLite, through SeaORM. What differs between the two is in `dialect`.

mod conn;
pub mod credentials;
mod dialect;
pub mod endpoints;
mod entity;
pub mod events;
mod filter;
pub mod logs;
pub mod members;
mod migrations;
pub mod pages;
mod pools;
mod purge;
pub mod resources;
mod shelf;
mod sql;
pub mod statistics;
pub mod webhooks;
pub mod writes;

use std::time::Duration;

use anyhow::bail;
pub use conn::Conn;
pub use pools::PLANNER_SETTINGS;
use uuid::Uuid;

use self::{conn::Pool, dialect::Dialect, sql::sql};
use crate::failure::Result;

/// The store as one endpoint sees it. Every statement made through it names that endpoint.
#[derive(Clone, Copy)]
pub struct Tenant<'a> {
    conn: &'a Conn,
    endpoint: Uuid,
}

pub struct Database {
    reader: Conn,
    /// On SQLite, a single connection: writers queue for it in order, and not on a busy file.
    writer: Conn,
    pool: Pool,
    /// A connection of its own, so that a busy pool is not taken for an outage.
    probe: Conn,
}

impl Database {
    pub async fn connect(url: &str, connections: u32, statement_timeout: Duration) -> anyhow::Result<Self> {
        let (reader, pool, probe) = match url.split_once(':').map(|(scheme, _)| scheme) {
            Some("postgres" | "postgresql") => {
                let probe = pools::postgres(url, 1, Duration::from_secs(3), statement_timeout).await?;
                let pool = pools::postgres(url, connections, Duration::from_secs(10), statement_timeout).await?;
                (pool.clone(), pool, probe)
            }
            Some("sqlite") if !url.contains(":memory:") && !url.contains("mode=memory") => {
                // What a write costs is bounded by its request, and a migration may take as long as it needs.
                let writer = pools::sqlite(url, 1, statement_timeout, None).await?;
                let reader = pools::sqlite(url, connections, statement_timeout, Some(statement_timeout)).await?;
                (reader, writer, pools::sqlite(url, 1, statement_timeout, None).await?)
            }
            _ => bail!("DATABASE_URL must start with postgres://, or with sqlite:// and name a file"),
        };
        Ok(Self { reader: Conn::Pool(reader), writer: Conn::Pool(pool.clone()), pool, probe: Conn::Pool(probe) })
    }

    pub fn reader(&self) -> &Conn {
        &self.reader
    }

    /// For writes that are atomic by themselves.
    pub fn writer(&self) -> &Conn {
        &self.writer
    }

    pub fn has_one_writer(&self) -> bool {
        self.writer.dialect() == Dialect::Sqlite
    }

    /// A transaction, which rolls back unless it is committed.
    pub async fn begin(&self) -> Result<Conn> {
        self.pool.begin().await
    }

    pub async fn ping(&self) -> Result<()> {
        self.probe.rows(sql!("SELECT 1")).await.map(drop)
    }

    /// Closes the connections, which on SQLite folds the log into the main file.
    pub async fn close(&self) {
        for conn in [&self.probe, &self.reader, &self.writer] {
            if let Conn::Pool(pool) = conn {
                // Whatever was committed is durable already.
                let _ = tokio::time::timeout(Duration::from_secs(2), pool.close()).await;
            }
        }
    }
}
