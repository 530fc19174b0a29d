//! Opening connection pools, with the settings that each database needs.

use std::time::{Duration, Instant};

use anyhow::{Context, bail};
use sea_orm::{
    ConnectOptions,
    sqlx::{
        self,
        sqlite::{SqliteConnection, SqliteJournalMode, SqliteSynchronous},
    },
};

use super::conn::Pool;
use crate::failure::Failure;

/// How long a locked SQLite file is tried for at the start.
const OPENING: Duration = Duration::from_secs(10);

/// Every statement is written to reach its rows through an index. These settings of each Postgres
/// connection keep it so whatever the statistics say, and have it planned only once.
pub const PLANNER_SETTINGS: &str = "SET plan_cache_mode = force_generic_plan; SET enable_seqscan = off;
    SET enable_hashjoin = off; SET enable_mergejoin = off; SET jit = off; SET max_parallel_workers_per_gather = 0";

fn options(url: &str, connections: u32, wait: Duration) -> ConnectOptions {
    let mut options = ConnectOptions::new(url);
    options.max_connections(connections).acquire_timeout(wait).sqlx_logging(false).test_before_acquire(false);
    options
}

pub async fn postgres(url: &str, connections: u32, wait: Duration, limit: Duration) -> anyhow::Result<Pool> {
    let session = format!(
        "{PLANNER_SETTINGS}; SET statement_timeout = {0}; SET idle_in_transaction_session_timeout = {0};
         SET default_transaction_isolation = 'read committed'; SET client_min_messages = warning",
        limit.as_millis()
    );
    let mut options = options(url, connections, wait);
    options.test_before_acquire_if_idle_for(Duration::from_secs(1)).map_sqlx_postgres_pool_opts(move |pool| {
        let session = session.clone();
        pool.after_connect(move |conn, _| {
            let session = sqlx::AssertSqlSafe(session.clone());
            Box::pin(async move { sqlx::Executor::execute(conn, session).await.map(drop) })
        })
    });
    open(options).await
}

pub async fn sqlite(url: &str, connections: u32, wait: Duration, limit: Option<Duration>) -> anyhow::Result<Pool> {
    let mut options = options(url, connections, wait);
    options.map_sqlx_sqlite_opts(move |file| {
        file.create_if_missing(true)
            .journal_mode(SqliteJournalMode::Wal)
            .synchronous(SqliteSynchronous::Full)
            .foreign_keys(true)
            .busy_timeout(wait)
    });
    if let Some(limit) = limit {
        options.map_sqlx_sqlite_pool_opts(move |pool| {
            pool.after_connect(move |conn, _| Box::pin(interrupt_after(conn, limit))).before_acquire(move |conn, _| {
                Box::pin(async move { interrupt_after(conn, limit).await.map(|()| true) })
            })
        });
    }
    open(options).await
}

/// SQLite has no statement time-out, but can ask every so many steps whether to go on.
async fn interrupt_after(conn: &mut SqliteConnection, limit: Duration) -> sqlx::Result<()> {
    let start = Instant::now();
    conn.lock_handle().await?.set_progress_handler(10_000, move || start.elapsed() < limit);
    Ok(())
}

async fn open(options: ConnectOptions) -> anyhow::Result<Pool> {
    // SeaORM quotes a URL that it cannot parse, password and all.
    let url = options.get_url().to_owned();
    url::Url::parse(&url).context("DATABASE_URL is not a valid URL")?;
    let start = Instant::now();
    loop {
        match sea_orm::Database::connect(options.clone()).await.map_err(Failure::from) {
            Ok(connections) => return Ok(Pool::new(connections)),
            // Turning a new SQLite file to WAL does not wait for another process that is doing the same.
            Err(failure) if failure.is_busy_file() && start.elapsed() < OPENING => {
                tokio::time::sleep(Duration::from_millis(rand::random_range(5..50))).await;
            }
            Err(failure) => {
                bail!("cannot open the database of DATABASE_URL: {}", failure.to_string().replace(&url, "…"))
            }
        }
    }
}
