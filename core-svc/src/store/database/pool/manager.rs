//! What deadpool needs to know: how a connection is opened, and whether it may be used again.

use std::time::Duration;

use deadpool::managed::{self, Metrics, RecycleError, RecycleResult};
use sea_orm::sqlx;

use super::{
    connection::{Connection, Connector},
    primary::Primary,
};

/// A Postgres backend's caches only grow, so no connection is kept for ever.
const MAX_AGE: Duration = Duration::from_secs(1800);

pub struct Manager {
    pub connector: Connector,
    pub primary: Primary,
}

impl managed::Manager for Manager {
    type Type = Connection;
    type Error = sqlx::Error;

    async fn create(&self) -> sqlx::Result<Connection> {
        Box::pin(self.connector.connect(&self.primary)).await
    }

    async fn recycle(&self, connection: &mut Connection, metrics: &Metrics) -> RecycleResult<sqlx::Error> {
        if metrics.age() > MAX_AGE || connection.abandoned.is_cancelled() {
            return Err(RecycleError::message("it is old, or its server was given up"));
        }
        Ok(())
    }
}
