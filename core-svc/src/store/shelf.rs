//! Keeping a few Postgres connections out of the pool between statements.
//!
//! The pool pings every connection that comes back, which doubles the round trips of a one-statement
//! request. It also hands its connections out in rotation, so each statement meets the backend whose
//! caches are coldest. The shelf gives out the connection used last, and takes one back only after a
//! statement that succeeded; after an error or a cancellation the pool checks it as usual.

use std::{
    sync::{Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use sea_orm::{
    DbErr, ExecResult, QueryResult, RuntimeErr, Statement, Values,
    sqlx::{self, PgPool, Postgres, pool::PoolConnection, query::Query},
};
use sea_query_sqlx::SqlxValues;

/// After this long a connection goes back, so that the pool's rules on age and idleness still reach it.
const LOAN: Duration = Duration::from_secs(1);

struct Borrowed {
    connection: PoolConnection<Postgres>,
    since: Instant,
}

pub struct Shelf {
    pool: PgPool,
    idle: Mutex<Vec<Borrowed>>,
}

impl Shelf {
    pub fn new(pool: PgPool) -> Self {
        Self { pool, idle: Mutex::default() }
    }

    pub async fn rows(&self, statement: Statement) -> Result<Vec<QueryResult>, DbErr> {
        let mut borrowed = self.take().await?;
        let rows = query(statement).fetch_all(&mut *borrowed.connection).await.map_err(failed(DbErr::Query))?;
        self.put(borrowed);
        Ok(rows.into_iter().map(Into::into).collect())
    }

    pub async fn run(&self, statement: Statement) -> Result<ExecResult, DbErr> {
        let mut borrowed = self.take().await?;
        let outcome = query(statement).execute(&mut *borrowed.connection).await.map_err(failed(DbErr::Exec))?;
        self.put(borrowed);
        Ok(outcome.into())
    }

    /// Gives every connection back. The pool cannot close before that.
    pub fn clear(&self) {
        self.idle().clear();
    }

    async fn take(&self) -> Result<Borrowed, DbErr> {
        let now = Instant::now();
        let warm = {
            let mut idle = self.idle();
            idle.retain(|borrowed| now < borrowed.since + LOAN);
            idle.pop()
        };
        if let Some(borrowed) = warm {
            return Ok(borrowed);
        }
        let connection = Box::pin(self.pool.acquire()).await.map_err(failed(DbErr::Conn))?;
        Ok(Borrowed { connection, since: now })
    }

    /// Whoever waits for the pool cannot see the shelf, so it holds no more than a quarter of the connections.
    fn put(&self, borrowed: Borrowed) {
        let mut idle = self.idle();
        if idle.len() < self.pool.options().get_max_connections() as usize / 4 && !self.pool.is_closed() {
            idle.push(borrowed);
        }
    }

    fn idle(&self) -> MutexGuard<'_, Vec<Borrowed>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn query(Statement { sql, values, .. }: Statement) -> Query<'static, Postgres, SqlxValues> {
    sqlx::query_with(sqlx::AssertSqlSafe(sql), SqlxValues(values.unwrap_or(Values(Vec::new()))))
}

fn failed(stage: fn(RuntimeErr) -> DbErr) -> impl Fn(sqlx::Error) -> DbErr {
    move |error| stage(RuntimeErr::SqlxError(error.into()))
}
