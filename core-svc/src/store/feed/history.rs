//! What lets a core tell that the database has been turned back, by a restore or a failover.
//!
//! Readers then hold cursors of events that are lost. So the feed is divided into epochs with random marks, and a core
//! starts a new one whenever that may have happened: when it first numbers events, and when its server has changed.

use std::{fs, path::PathBuf, sync::PoisonError};

use sea_orm::{ActiveValue::Set, EntityTrait, QueryOrder};

pub use crate::store::database::entity::epoch::Model as Epoch;
use crate::{
    failure::Result,
    store::{
        Conn, Database,
        database::{
            entity::{epoch, instance},
            sql::sql,
        },
    },
};

/// The first epoch's positions come after this one. The cursors of format 1 have no mark, and stay below it, so one
/// that a restore has left ahead of the feed is never taken for a later position.
pub const EPOCHS_START: i64 = 1_000_000_000_000;

/// The position after which a new epoch begins. Events come far more slowly than microseconds, so the time is past any
/// position that a lost history gave out, and a later event's cursor sorts after those too.
pub(in crate::store) fn epoch_start(head: i64, now: i64) -> i64 {
    head.max(EPOCHS_START).max(now)
}

impl Conn {
    /// In their order.
    pub async fn epochs(&self) -> Result<Vec<Epoch>> {
        Ok(epoch::Entity::find().order_by_asc(epoch::Column::AfterPosition).all(self).await?)
    }

    pub(in crate::store) async fn start_epoch(&self, head: i64) -> Result<()> {
        let row = epoch::ActiveModel { after_position: Set(head), mark: Set(rand::random::<u32>().into()) };
        epoch::Entity::insert(row).exec_without_returning(self).await?;
        Ok(())
    }

    /// Tells every replica's watchers to check their tokens again.
    pub async fn note_lost_access(&self) -> Result<()> {
        self.run(sql!("UPDATE instance SET access_revision = access_revision + 1 WHERE id = 1")).await.map(drop)
    }

    /// The [`Database::identity`] that was last noted.
    pub async fn noted_identity(&self) -> Result<Option<String>> {
        Ok(instance::Entity::find_by_id(1).one(self).await?.and_then(|row| row.identity))
    }

    pub async fn note_identity(&self, identity: String) -> Result<()> {
        let row = instance::ActiveModel { identity: Set(Some(identity)), ..Default::default() };
        instance::Entity::update_many().set(row).exec(self).await?;
        Ok(())
    }
}

impl Database {
    /// Whether this process has started an epoch on the server.
    pub(in crate::store) fn has_epoch_on(&self, server: &str) -> bool {
        self.epoch_server.lock().unwrap_or_else(PoisonError::into_inner).as_deref() == Some(server)
    }

    /// With `None`, the next events that this process numbers start an epoch.
    pub fn set_epoch_server(&self, server: Option<String>) {
        *self.epoch_server.lock().unwrap_or_else(PoisonError::into_inner) = server;
    }

    /// A text that differs in a copy of the database: a restored dump, a promoted standby, a new file.
    pub async fn identity(&self) -> Result<String> {
        if let Some(file) = self.reader().pool().connector().file() {
            let created = fs::metadata(file).and_then(|file| file.created()).ok();
            return Ok(format!("{:?}", created.and_then(|time| time.duration_since(std::time::UNIX_EPOCH).ok())));
        }
        let [objects, timeline] = self.reader().dialect().identity();
        let objects: String = self.reader().value(objects).await?;
        match self.reader().value::<String>(timeline).await {
            Ok(timeline) => Ok(format!("{objects}/{timeline}")),
            // Some managed services do not offer these functions.
            Err(failure) if !failure.is_outage() => Ok(objects),
            Err(failure) => Err(failure),
        }
    }

    /// The feed's last cursor, as a file beside an SQLite database has it. A backup that is copied over the database
    /// keeps the database's identity, but leaves this file ahead.
    pub fn witnessed_head(&self) -> Option<String> {
        fs::read_to_string(self.witness_file()?).ok()
    }

    pub fn witness_head(&self, cursor: &str) {
        let Some(path) = self.witness_file() else { return };
        let mut options = fs::OpenOptions::new();
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        let file = options.create(true).write(true).truncate(true).open(path);
        if let Err(error) = file.and_then(|mut file| std::io::Write::write_all(&mut file, cursor.as_bytes())) {
            tracing::warn!(%error, "cannot note the end of the feed beside the database");
        }
    }

    fn witness_file(&self) -> Option<PathBuf> {
        Some(self.reader().pool().connector().file()?.with_added_extension("head"))
    }
}
