//! A transaction. Work that must be atomic, or that holds a lock for its caller, takes one in place of a [`Conn`]. Whatever
//! can be done on a pool can be done in it too.

use std::{
    ops::Deref,
    sync::{
        Mutex, PoisonError,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

use sea_orm::ConnectionTrait;
use uuid::Uuid;

use super::conn::{Conn, Tenant};
use crate::{
    failure::Result,
    store::audit::{Entry, StoredEntry},
};

/// It rolls back unless it is committed.
pub struct Transaction {
    conn: Conn,
    has_pinned_shard: AtomicBool,
    entries: Mutex<Vec<Entry>>,
}

/// A transaction as one endpoint sees it.
#[derive(Clone, Copy)]
pub struct TenantTransaction<'a> {
    tenant: Tenant<'a>,
    has_pinned_shard: &'a AtomicBool,
}

impl Transaction {
    pub(super) async fn begin(pool: &Conn) -> Result<Self> {
        Ok(Self { conn: pool.begin().await?, has_pinned_shard: false.into(), entries: Mutex::default() })
    }

    pub fn tenant(&self, endpoint: Uuid) -> TenantTransaction<'_> {
        TenantTransaction { tenant: self.conn.tenant(endpoint), has_pinned_shard: &self.has_pinned_shard }
    }

    /// Has the commit write an entry of the audit log.
    pub fn record(&self, entry: Entry) {
        if !entry.tells_nothing() {
            self.entries.lock().unwrap_or_else(PoisonError::into_inner).push(entry);
        }
    }

    pub async fn commit_with(self, entry: &Entry) -> Result<()> {
        self.record(entry.clone());
        self.commit().await
    }

    pub async fn commit(self) -> Result<()> {
        let mut written = Vec::new();
        for entry in self.entries.into_inner().unwrap_or_else(PoisonError::into_inner) {
            written.extend(Box::pin(self.conn.insert_audit_entry(entry)).await?);
        }
        self.conn.end().await?;
        written.iter().for_each(StoredEntry::log);
        Ok(())
    }

    /// Lets it pause between statements for as long as a statement may run, if that is longer.
    pub async fn allow_long_pauses(&self) -> Result<()> {
        self.set(self.dialect().allow_long_pauses()).await
    }

    /// For one whose locks the whole feed may wait for. A core that freezes loses these sooner than others.
    pub async fn hold_locks_briefly(&self) -> Result<()> {
        self.set(self.dialect().allow_brief_pauses()).await
    }

    async fn set(&self, script: Option<&str>) -> Result<()> {
        if let Some(script) = script {
            self.execute_unprepared(script).await?;
        }
        Ok(())
    }
}

impl TenantTransaction<'_> {
    /// Keeps the endpoint's shard where it is until the transaction ends. This must come before the first lock of a row.
    pub(in crate::store) async fn pin_shard(&self) -> Result<()> {
        if let Some(pin) = self.dialect().pin_shard(self.endpoint)
            && !self.has_pinned_shard.swap(true, Relaxed)
        {
            self.conn.run(pin).await?;
        }
        Ok(())
    }
}

impl Deref for Transaction {
    type Target = Conn;

    fn deref(&self) -> &Conn {
        &self.conn
    }
}

impl<'a> Deref for TenantTransaction<'a> {
    type Target = Tenant<'a>;

    fn deref(&self) -> &Tenant<'a> {
        &self.tenant
    }
}
