//! Taking in another server's users and groups under their own ids. Each step compares before it writes, so an import
//! can be run again at any point.

mod history;
mod incoming;
mod members;
mod resources;

use scim_proto::{
    audit::Action,
    error::{Error, Reason},
    time,
    v1::{self as pb, ImportOutcome},
};
use uuid::Uuid;

use super::{Directory, call::Call};
use crate::{
    failure::{Failure, Result},
    scim::parse_id,
    service::shared::caller::{Caller, Scopes},
    store::{TenantTransaction, Transaction, feed::events::NewEvent, logs::time_of},
};

const MAX_RESOURCES: usize = 1000;

struct Import<'a> {
    call: Call<'a>,
    options: pb::ImportOptions,
}

fn done(outcome: ImportOutcome) -> pb::ImportResult {
    pb::ImportResult { outcome: outcome.into(), ..Default::default() }
}

/// A refusal is one resource's problem. Any other failure ends the call.
fn refused(failure: Failure) -> Result<pb::ImportResult> {
    let Failure::Refused(error) = failure else { return Err(failure) };
    Ok(pb::ImportResult {
        worth_repeating: error.reason == Reason::Uniqueness,
        problems: vec![error.detail],
        ..done(ImportOutcome::Refused)
    })
}

/// An id from another day stands for no more than its call, or later imports could hide behind one entry.
fn work_of(import_id: &str) -> Uuid {
    parse_id(import_id).filter(|id| (time::now() - time_of(*id)).abs() < time::DAY).unwrap_or_else(Uuid::now_v7)
}

impl Directory {
    pub async fn import_resources(
        &self,
        caller: &Caller,
        request: pb::ImportResourcesRequest,
    ) -> Result<pb::ImportResourcesResponse> {
        let import = self.begin_import(caller, &request.endpoint_id, &request.import_id, request.options).await?;
        if request.resources.len() > MAX_RESOURCES {
            return Err(Error::too_many(format!("One call imports up to {MAX_RESOURCES} resources.")).into());
        }
        // The gateway's importer starts with an empty call, after which the feed has every removal before the import.
        if request.resources.is_empty() {
            self.feed.advance_feed().await?;
        }
        Ok(pb::ImportResourcesResponse { results: import.resources(request.resources).await? })
    }

    pub async fn import_members(&self, caller: &Caller, request: pb::ImportMembersRequest) -> Result<pb::ImportResult> {
        let import = self.begin_import(caller, &request.endpoint_id, &request.import_id, request.options).await?;
        self.db.retrying(|| import.members(&request)).await
    }

    async fn begin_import<'a>(
        &'a self,
        caller: &'a Caller,
        endpoint: &str,
        import_id: &str,
        options: Option<pb::ImportOptions>,
    ) -> Result<Import<'a>> {
        let call = self.begin_call(caller, endpoint, Scopes::MANAGE).await?;
        call.loaded.require_writable()?;
        Ok(Import {
            call: call.audited_as_one(Action::DirectoryImported, work_of(import_id), std::iter::empty()),
            options: options.unwrap_or_default(),
        })
    }
}

impl Import<'_> {
    async fn commit(&self, transaction: Transaction) -> Result<()> {
        self.call.commit(transaction, Vec::new).await
    }

    /// The events of a change to the access of `subjects`. Without events, the access tracker is still told of those,
    /// since it would otherwise miss their next change too. This must be the transaction's last lock.
    async fn events(
        &self,
        tenant: TenantTransaction<'_>,
        subjects: &[Uuid],
        make: impl FnOnce() -> Result<Vec<NewEvent>>,
    ) -> Result<Vec<NewEvent>> {
        if !self.options.skip_events {
            return make();
        }
        if !subjects.is_empty() {
            tenant.lock_nesting().await?;
            tenant.note_silent_changes(subjects, &self.call.caller.id, time::now()).await?;
        }
        Ok(Vec::new())
    }
}
