//! Forgetting a person.
//!
//! One transaction deletes the user, makes a restore impossible, and notes the values by which their traces are found.
//! Then `sweep` goes through all that may hold those. Every step of it can be repeated, so any replica finishes an
//! erasure that another has left.

mod sweep;
mod untold;

use std::{sync::Arc, time::Duration};

use scim_proto::{
    audit::Action,
    error::{Error, Reason},
    time, v1 as pb,
};
use serde::{Deserialize, Serialize};
use serde_json::json;
use uuid::Uuid;

use self::untold::not_told;
use super::{
    directory::{Directory, call::Call},
    feed::Feed,
    google,
    health::Health,
    logs::Logs,
    shared::{
        Base,
        caller::{Caller, Scopes},
        secrets::hash_within,
        traces::{Traces, Values, values_in},
    },
};
use crate::{
    failure::Result,
    scim::{
        Kind,
        document::text,
        keys::{as_kind, check_id, is_foreign, key},
        parse_id,
    },
    store::{Database, audit::Entry, erasure::StoredErasure},
};

const RENEWAL: Duration = Duration::from_secs(1);

/// The JSON in an erasure's column `traces`.
#[derive(Serialize, Deserialize)]
struct Person {
    id: String,
    values: Values,
}

impl Person {
    /// `stored` is from the column, while an erasure of them is unfinished.
    fn add_values_of(&mut self, stored: Option<String>) -> Result<()> {
        if let Some(stored) = stored {
            self.values.extend(serde_json::from_str::<Self>(&stored)?.values);
        }
        Ok(())
    }
}

pub struct Erasure {
    db: Arc<Database>,
    feed: Arc<Feed>,
    health: Arc<Health>,
    directory: Arc<Directory>,
    logs: Arc<Logs>,
}

impl Erasure {
    pub fn new(
        base: &Base,
        feed: &Arc<Feed>,
        health: &Arc<Health>,
        directory: &Arc<Directory>,
        logs: &Arc<Logs>,
    ) -> Arc<Self> {
        Arc::new(Self {
            db: base.db.clone(),
            feed: feed.clone(),
            health: health.clone(),
            directory: directory.clone(),
            logs: logs.clone(),
        })
    }

    pub async fn erase_person(self: &Arc<Self>, caller: &Caller, request: pb::ErasePersonRequest) -> Result<()> {
        let call = self.directory.begin_call(caller, &request.endpoint_id, Scopes::MANAGE).await?;
        check_id(&request.id)?;
        let endpoint = call.loaded.endpoint.id;
        let id = self.id_behind(endpoint, &request.id).await?;
        let user = key(Kind::User, &id);
        self.feed.advance_feed().await?;
        let by_id = Traces::new(user, &id, Values::new())?;
        if !self.is_known(endpoint, &by_id).await? {
            let detail = format!("Nothing is kept here of a user with the id {}.", request.id.escape_debug());
            return Err(Error::not_found(detail).into());
        }
        // Its place is given back for each wait, since the provider's requests and the sweep's own need it.
        drop(call);
        caller.usage.release();
        let untold = self.wait_for_app(endpoint, user).await?;
        if request.if_app_told && !untold.is_empty() {
            return Err(not_told(&untold).into());
        }
        let untold = Vec::from_iter(untold.iter().map(|webhook| webhook.id));
        let entry = caller.did(Action::UserErased, endpoint).to(user);
        let entry = entry.setting(&json!({ "webhooksNotTold": (!untold.is_empty()).then_some(untold) }));
        let call = self.directory.continue_call(caller, &endpoint.to_string()).await?;
        let started = self.db.retrying(|| self.start(&call, &entry, &id, &by_id)).await?;
        drop(call);
        caller.usage.release();
        // The sweep goes on if the caller hangs up.
        let erasure = self.clone();
        tokio::spawn(async move { erasure.finish(started).await }).await.map_err(|_| Error::internal())??;
        if self.is_there(endpoint, user).await? {
            let detail = "The user was restored or imported again meanwhile. Erase them once more.";
            return Err(Error::new(Reason::Conflict, detail).into());
        }
        Ok(())
    }

    /// Finishes those that no core has taken up since this time.
    pub async fn resume(&self, since: i64) -> Result<()> {
        while let Some(erasure) = self.db.writer().claim_erasure(since, time::now()).await? {
            self.finish(erasure).await?;
        }
        Ok(())
    }

    /// Deletes the imported ids of erased users whose last event was before `cutoff`. One stays while a webhook owes
    /// their removal, since telling the app again needs it.
    pub async fn forget_ids(&self, cutoff: i64) -> Result<()> {
        for StoredErasure { endpoint_id, user_id, .. } in self.db.reader().erasures_without_events(cutoff).await? {
            let tenant = self.db.idempotent_writer().tenant(endpoint_id);
            if self.is_there(endpoint_id, user_id).await?
                || (!tenant.is_owed(user_id).await? && tenant.forget_foreign_id(user_id).await?)
            {
                tenant.forget_erasure(user_id).await?;
            } else {
                // It is looked at again once the cut-off has moved on, and after the others, which would otherwise wait.
                tenant.finish_erasure(user_id, cutoff).await?;
            }
        }
        Ok(())
    }

    /// The server's log names an imported user by their key, and an erasure must be repeatable from that line.
    async fn id_behind(&self, endpoint: Uuid, given: &str) -> Result<String> {
        let keys = Vec::from_iter(parse_id(given).filter(|key| is_foreign(*key) && as_kind(*key, Kind::User) == *key));
        let found = self.db.reader().tenant(endpoint).foreign_ids(&keys).await?;
        Ok(found.into_values().next().unwrap_or_else(|| given.to_owned()))
    }

    async fn is_there(&self, endpoint: Uuid, user: Uuid) -> Result<bool> {
        Ok(self
            .db
            .reader()
            .tenant(endpoint)
            .names(&[user])
            .await?
            .iter()
            .any(|found| Kind::from(found.kind) == Kind::User))
    }

    /// Somebody who left long ago may be no more than another user's manager.
    async fn is_known(&self, endpoint: Uuid, by_id: &Traces) -> Result<bool> {
        let (tenant, user) = (self.db.reader().tenant(endpoint), by_id.key);
        Ok(self.is_there(endpoint, user).await?
            || self.last_event_at(endpoint, user).await?.is_some()
            || !tenant.foreign_ids(&[user]).await?.is_empty()
            || tenant.is_owed(user).await?
            || !self.survey(endpoint, by_id, &mut Values::new()).await?.is_empty())
    }

    async fn start(&self, call: &Call<'_>, entry: &Entry, id: &str, by_id: &Traces) -> Result<StoredErasure> {
        let (endpoint, user) = (call.loaded.endpoint.id, by_id.key);
        let transaction = self.db.begin().await?;
        let tenant = transaction.tenant(endpoint);
        let mut versions = Vec::from_iter(call.delete_erased(&transaction, by_id).await?);
        tenant.rewrite_announced(user, |summary| by_id.blank_summary(summary)).await?;
        // A restore reads this event.
        for deletion in tenant.deletions_of(&[user]).await? {
            if !deletion.is_erased()? {
                versions.push(deletion.record()?.doc);
                tenant.rewrite_events(vec![deletion.position], |event| by_id.erased_from(event)).await?;
            }
        }
        // A pass would read them again, also if the directory is connected to Google only later.
        let is_read = call.loaded.endpoint.is_mirror() || tenant.google_connection_or_remains().await?.is_some();
        let external_ids = versions.iter().filter_map(|doc| text(doc, "externalId"));
        for external_id in external_ids.filter(|id| is_read || google::may_be_user_id(id)) {
            tenant.note_erased_external_id(hash_within(endpoint, external_id)).await?;
        }
        let mut person = Person { id: id.to_owned(), values: versions.iter().flat_map(values_in).collect() };
        person.add_values_of(tenant.erasure_traces(user).await?)?;
        let traces = serde_json::to_string(&person)?;
        tenant.start_erasure(user, &entry.actor, traces.clone(), time::now()).await?;
        transaction.commit_with(entry).await?;
        Ok(StoredErasure { endpoint_id: endpoint, user_id: user, actor: entry.actor.clone(), traces: Some(traces) })
    }

    /// Keeps other cores from taking up a sweep that is only long. It ends only by failing.
    async fn keep_claim(&self, endpoint: Uuid, user: Uuid) -> Result<()> {
        loop {
            tokio::time::sleep(RENEWAL).await;
            self.db.idempotent_writer().tenant(endpoint).renew_erasure(user, time::now()).await?;
        }
    }

    async fn finish(&self, erasure: StoredErasure) -> Result<()> {
        let (endpoint, user) = (erasure.endpoint_id, erasure.user_id);
        let tenant = self.db.idempotent_writer().tenant(endpoint);
        if let Some(traces) = &erasure.traces {
            tokio::select! {
                swept = self.sweep(&erasure, serde_json::from_str(traces)?) => swept?,
                lost = self.keep_claim(endpoint, user) => lost?,
            }
            tenant.set_erasure_traces(user, None).await?;
        }
        self.db.wipe_files().await?;
        tenant.finish_erasure(user, self.last_event_at(endpoint, user).await?.unwrap_or_default()).await
    }
}
