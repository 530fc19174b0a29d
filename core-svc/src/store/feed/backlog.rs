//! How far the feed and the webhooks are behind, for the metrics.

use crate::{
    failure::Result,
    store::{Conn, database::sql::sql, webhooks::status::Pending},
};

impl Conn {
    /// The time of the oldest event that has no position yet.
    pub async fn oldest_unnumbered(&self) -> Result<Option<i64>> {
        Ok(self.column(sql!("SELECT time FROM outbox ORDER BY seq LIMIT 1").across_endpoints()).await?.pop())
    }

    /// What the webhooks have yet to deliver, paused ones too.
    pub async fn undelivered(&self) -> Result<Pending> {
        self.pending(sql!("TRUE"), None, i64::MAX).await
    }
}
