//! The writes to a directory that an erasure makes. Their events say nothing of the erased person from the start, since a
//! webhook may deliver them at once.

use scim_proto::{
    error::{Error, Reason},
    time,
};
use uuid::Uuid;

use super::call::Call;
use crate::{
    failure::Result,
    scim::{Document, Kind, document::is_active},
    service::shared::traces::Traces,
    store::{Transaction, directory::resources::Lock, feed::events::NewEvent},
};

pub fn still_active() -> Error {
    let detail = "This user is active. Have the provider remove them, or deactivate them, and then erase them.";
    Error::new(Reason::Conflict, detail)
}

fn without_traces(event: NewEvent, traces: &Traces) -> Result<NewEvent> {
    Ok(NewEvent { data: traces.erased_from(&event)?.unwrap_or(event.data), ..event })
}

impl Call<'_> {
    /// Deletes the person if they are still there, and gives what they were.
    pub async fn delete_erased(&self, transaction: &Transaction, traces: &Traces) -> Result<Option<Document>> {
        let Some(user) = self.lock_for_deletion(transaction, Kind::User, traces.key).await? else { return Ok(None) };
        if is_active(&user.doc) {
            return Err(still_active().into());
        }
        let deleted =
            self.delete_locked(transaction, user, |user| without_traces(self.deleted_event(user)?, traces)).await?;
        Ok(Some(deleted.doc))
    }

    /// Takes the person out of a user's `manager`. The erasure's entry in the audit log covers this.
    pub async fn erase_manager(&self, user: Uuid, traces: &Traces) -> Result<()> {
        let attempt = || async {
            let transaction = self.begin_transaction().await?;
            let tenant = transaction.tenant(self.endpoint());
            let Some(before) = tenant.lock(Kind::User, user, Lock::Change).await? else { return Ok(()) };
            let mut after = before.clone();
            if !traces.erase_manager(&mut after.doc) {
                return Ok(());
            }
            after.advance(time::now());
            let event = without_traces(self.updated_event(&before, &after)?, traces)?;
            tenant.update(&before, &after, (&self.loaded.flags).into(), vec![event]).await?;
            transaction.commit().await
        };
        self.directory.db.retrying(attempt).await
    }
}
