//! Watching the database's health, and noticing a failover.

use std::time::Duration;

use super::pool::{Connector, Effect, Pool, PoolLimits, Primary};
use crate::failure::{Failure, Result};

const TIMEOUT: Duration = Duration::from_secs(3);

pub struct Heartbeat {
    /// A connection of its own, so that a busy pool is not taken for an outage.
    pub(in crate::store) pool: Pool,
    primary: Primary,
}

impl Heartbeat {
    pub(in crate::store) fn new(connector: Connector, primary: Primary) -> anyhow::Result<Self> {
        let limits = PoolLimits { connections: 1, wait: TIMEOUT, answer: TIMEOUT, patience: Duration::ZERO };
        Ok(Self { pool: Pool::new(connector, &primary, limits)?, primary })
    }

    /// Passes if a server answers and takes writes. The connections to one that has fallen silent, become
    /// read-only or been replaced are given up, since none of them would report that by itself.
    pub async fn check(&self) -> Result<()> {
        let outcome = match self.ask().await {
            // One closed connection says nothing of the server, so a new one is asked.
            Err(error @ Failure::SafeToRepeat(_)) if !error.is_read_only_server() => self.ask().await,
            outcome => outcome,
        };
        match &outcome {
            // Behind a pooler, the server can change under an open connection.
            Ok(identity) => drop(self.primary.adopt(identity)),
            // A server that only refuses new connections may still finish the statements under way.
            Err(error @ Failure::SafeToRepeat(_)) if !error.is_read_only_server() => {}
            Err(_) => self.primary.abandon(),
        }
        outcome.map(drop)
    }

    async fn ask(&self) -> Result<String> {
        self.pool.checkout(Effect::Repeatable).await?.writable_server().await
    }
}
