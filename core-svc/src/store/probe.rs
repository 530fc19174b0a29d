//! Watching the database's health, and noticing a failover.

use std::time::Duration;

use sea_orm::DbErr;

use super::pool::{Effect, Limits, Pool, Primary, Target};
use crate::failure::is_read_only_server;

const TIMEOUT: Duration = Duration::from_secs(3);

pub struct Probe {
    /// A connection of its own, so that a busy pool is not taken for an outage.
    pub(super) pool: Pool,
    primary: Primary,
}

impl Probe {
    pub(super) fn new(target: Target, primary: Primary) -> anyhow::Result<Self> {
        let limits = Limits { connections: 1, wait: TIMEOUT, answer: TIMEOUT, patience: Duration::ZERO };
        Ok(Self { pool: Pool::new(target, &primary, limits)?, primary })
    }

    /// Passes if a server answers and takes writes. The connections to one that has fallen silent, become
    /// read-only or been replaced are given up, since none of them would report that by itself.
    pub async fn check(&self) -> Result<(), DbErr> {
        let outcome = match self.ask().await {
            // One closed connection says nothing of the server, so a new one is asked.
            Err(error @ DbErr::Conn(_)) if !is_read_only_server(&error) => self.ask().await,
            outcome => outcome,
        };
        match &outcome {
            // Behind a pooler, the server can change under an open connection.
            Ok(identity) => drop(self.primary.adopt(identity)),
            // A server that only refuses new connections may still finish the statements under way.
            Err(error @ DbErr::Conn(_)) if !is_read_only_server(error) => {}
            Err(_) => self.primary.abandon(),
        }
        outcome.map(drop)
    }

    async fn ask(&self) -> Result<String, DbErr> {
        self.pool.checkout(Effect::Repeatable).await?.writable_server().await
    }
}
