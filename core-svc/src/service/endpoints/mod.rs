//! Managing endpoints.

mod list;
mod schemas;

use std::{sync::Arc, time::Duration};

use scim_proto::{
    MAX_ENDPOINT_NAME,
    audit::Action,
    error::Error,
    json::Message,
    time::{self, timestamp},
    v1::{self as pb, EndpointConfig, EventType},
};
use serde_json::{Value, json};
use uuid::Uuid;

use super::{
    access::{Access, default_roles},
    feed::Feed,
    messages::event::EventData,
    shared::{
        Base,
        admission::Admission,
        caller::{Caller, Scopes},
        endpoint_finder::{EndpointFinder, check_reference, no_endpoint, resolve_flags},
        input::{is_endpoint_name, label, metadata},
        signer::Signer,
    },
    sign_in::SignIn,
};
use crate::{
    failure::Result,
    scim::{Document, Limits, document},
    store::{
        Database, Transaction,
        endpoints::{DEFAULT_MASS_REMOVAL_PERCENT, DEFAULT_MASS_REMOVAL_USERS, Endpoint, Labels},
        feed::events::NewEvent,
    },
};

const MAX_CONFIG_BYTES: usize = 16 << 10;
/// How long a delete waits for its purge, which then goes on in the background.
const PURGE_WAIT: Duration = Duration::from_secs(5);

pub(super) fn message(endpoint: Endpoint) -> Result<pb::Endpoint> {
    let (flags, mut warnings) = resolve_flags(&endpoint)?;
    if endpoint.preset.as_deref() == Some("okta") && endpoint.name.contains('_') {
        let id = endpoint.id;
        warnings.push(format!("Okta allows no _ in a base URL, so give it the one by id: /scim/endpoints/{id}."));
    }
    Ok(pb::Endpoint {
        id: endpoint.id.into(),
        name: endpoint.name,
        display_name: endpoint.display_name,
        description: endpoint.description,
        preset: endpoint.preset,
        config: endpoint.config.map(EndpointConfig::from_json),
        effective_config: Some(flags.into()),
        warnings,
        metadata: endpoint.metadata,
        mass_removal: Some(pb::MassRemoval {
            users: Some(endpoint.mass_removal_users.unwrap_or(DEFAULT_MASS_REMOVAL_USERS) as i32),
            percent: Some(endpoint.mass_removal_percent.unwrap_or(DEFAULT_MASS_REMOVAL_PERCENT) as i32),
        }),
        active: endpoint.active,
        created_at: Some(timestamp(endpoint.created_at)),
        updated_at: Some(timestamp(endpoint.updated_at)),
    })
}

/// What the audit log shows of an endpoint.
fn settings(endpoint: &Endpoint) -> Value {
    let mut settings = json!({
        "name": endpoint.name,
        "displayName": endpoint.display_name,
        "description": endpoint.description,
        "preset": endpoint.preset,
        "active": endpoint.active,
        "massRemoval.users": endpoint.mass_removal_users,
        "massRemoval.percent": endpoint.mass_removal_percent,
    });
    for (flag, value) in endpoint.config.iter().flatten() {
        settings[format!("config.{flag}")] = value.clone();
    }
    for (key, value) in &endpoint.metadata {
        settings[format!("metadata.{key}")] = json!(value);
    }
    settings
}

/// The number of users and the percentage.
fn mass_removal(given: pb::MassRemoval) -> Result<(Option<i64>, Option<i64>)> {
    if given.users.is_some_and(|users| users < 1) || given.percent.is_some_and(|percent| !(0..=100).contains(&percent))
    {
        return Err(Error::invalid_value("In massRemoval, users must be 1 or more, and percent 0 to 100.").into());
    }
    Ok((given.users.map(i64::from), given.percent.map(i64::from)))
}

pub struct EndpointAdmin {
    db: Arc<Database>,
    limits: Limits,
    signer: Arc<Signer>,
    admission: Arc<Admission>,
    endpoints: Arc<EndpointFinder>,
    sign_in: Arc<SignIn>,
    feed: Arc<Feed>,
    access: Arc<Access>,
}

impl EndpointAdmin {
    pub fn new(base: &Base, sign_in: &Arc<SignIn>, feed: &Arc<Feed>, access: &Arc<Access>) -> Arc<Self> {
        Arc::new(Self {
            db: base.db.clone(),
            limits: base.limits,
            signer: base.signer.clone(),
            admission: base.admission.clone(),
            endpoints: base.endpoints.clone(),
            sign_in: sign_in.clone(),
            feed: feed.clone(),
            access: access.clone(),
        })
    }

    pub async fn create_endpoint(&self, caller: &Caller, request: pb::CreateEndpointRequest) -> Result<pb::Endpoint> {
        caller.require(Scopes::MANAGE)?;
        if !is_endpoint_name(&request.name) {
            let rule = format!("name must be 1 to {MAX_ENDPOINT_NAME} letters, digits, - or _, and not a UUID.");
            return Err(Error::invalid_value(rule).into());
        }
        let now = time::now();
        let (mass_removal_users, mass_removal_percent) = mass_removal(request.mass_removal.unwrap_or_default())?;
        let endpoint = Endpoint {
            id: Uuid::now_v7(),
            name: request.name,
            display_name: label("displayName", request.display_name)?,
            description: label("description", request.description)?,
            preset: label("preset", request.preset)?,
            config: request.config.map(|config| self.config(config)).transpose()?,
            metadata: request.metadata.map(metadata).transpose()?.unwrap_or_default(),
            mass_removal_users,
            mass_removal_percent,
            active: true,
            created_at: now,
            updated_at: now,
        };
        let created = message(endpoint.clone())?;
        let entry = caller.did(Action::EndpointCreated, endpoint.id).to(endpoint.id).setting(&settings(&endpoint));
        let insert = async |transaction: &Transaction| {
            transaction.insert_endpoint(&endpoint).await?;
            transaction.tenant(endpoint.id).start_tracker(transaction.head().await?).await?;
            default_roles::copy_to(transaction, endpoint.id).await
        };
        match self.db.audited(&entry, insert).await {
            Err(failure) if failure.duplicate().is_some() => {
                Err(Error::uniqueness(format!("An endpoint named {} exists already.", endpoint.name)).into())
            }
            outcome => outcome.map(|()| created),
        }
    }

    pub async fn get_endpoint(&self, caller: &Caller, request: pb::GetEndpointRequest) -> Result<pb::Endpoint> {
        message(self.endpoints.inspected(caller, &request.endpoint_id).await?)
    }

    pub async fn update_endpoint(&self, caller: &Caller, request: pb::UpdateEndpointRequest) -> Result<pb::Endpoint> {
        caller.require(Scopes::MANAGE)?;
        check_reference(&request.endpoint_id)?;
        self.db.retrying(|| self.update_endpoint_once(caller, request.clone())).await
    }

    pub async fn update_endpoint_once(
        &self,
        caller: &Caller,
        request: pb::UpdateEndpointRequest,
    ) -> Result<pb::Endpoint> {
        let transaction = self.db.begin().await?;
        let old =
            transaction.lock_endpoint(&request.endpoint_id).await?.ok_or_else(|| no_endpoint(&request.endpoint_id))?;
        let (before, was_read) = (settings(&old), old.is_read());
        // A field that is not sent stays as it is.
        let text = |name, new: Option<String>, old| if new.is_some() { label(name, new) } else { Ok(old) };
        let (mass_removal_users, mass_removal_percent) = request
            .mass_removal
            .map(mass_removal)
            .transpose()?
            .unwrap_or((old.mass_removal_users, old.mass_removal_percent));
        let endpoint = Endpoint {
            mass_removal_users,
            mass_removal_percent,
            display_name: text("displayName", request.display_name, old.display_name)?,
            description: text("description", request.description, old.description)?,
            preset: text("preset", request.preset, old.preset)?,
            config: request.config.map(|config| self.config(config)).transpose()?.or(old.config),
            metadata: request.metadata.map(metadata).transpose()?.unwrap_or(old.metadata),
            active: request.active.unwrap_or(old.active),
            updated_at: time::now(),
            ..old
        };
        let updated = message(endpoint.clone())?;
        transaction.update_endpoint(&endpoint).await?;
        let entry =
            caller.did(Action::EndpointUpdated, endpoint.id).to(endpoint.id).changing(&before, &settings(&endpoint));
        transaction.commit_with(&entry).await?;
        self.sign_in.clear_caches();
        if endpoint.is_read()
            && !was_read
            && let Err(error) = self.db.idempotent_writer().tenant(endpoint.id).request_google_pass().await
        {
            tracing::warn!(%error, endpoint = %endpoint.id, "cannot ask for a pass over Google");
        }
        self.db.recheck_health(endpoint.id).await;
        if old.active && !updated.active {
            self.sign_in.end_lost_streams().await;
        }
        Ok(updated)
    }

    pub async fn delete_endpoint(&self, caller: &Caller, request: pb::DeleteEndpointRequest) -> Result<()> {
        let endpoint = self.endpoints.managed(caller, &request.endpoint_id).await?;
        let mut entry = caller.did(Action::EndpointDeleted, endpoint.id).to(endpoint.id).ending(&settings(&endpoint));
        let Endpoint { id, name, metadata, .. } = endpoint;
        entry.endpoint_name = Some(name.clone());
        let data = EventData { endpoint: Some(Labels { name, metadata }), ..Default::default() };
        let deletion = NewEvent {
            id: Uuid::now_v7(),
            resource_id: id,
            kind: EventType::EndpointDeleted as i64,
            version: 0,
            time: time::now(),
            actor: caller.id.clone(),
            data: serde_json::to_string(&data)?,
        };
        self.db.retrying(|| self.db.retire_endpoint(&deletion, &entry)).await?;
        self.feed.note_written();
        self.sign_in.clear_caches();
        self.sign_in.end_lost_streams().await;
        let db = self.db.clone();
        let purge = tokio::spawn(async move {
            if let Err(error) = db.purge(id).await {
                tracing::warn!(%error, endpoint = %id, "a purge failed, and will be taken up again");
            }
        });
        // The endpoint is gone for every caller, whether or not its rows are yet.
        let _ = tokio::time::timeout(PURGE_WAIT, purge).await;
        Ok(())
    }

    /// Takes up the purges that have shown no life since this time.
    pub async fn resume_purges(&self, since: i64) -> Result<()> {
        for endpoint in self.db.reader().abandoned_purges(since).await? {
            self.db.purge(endpoint).await?;
        }
        Ok(())
    }

    pub async fn get_endpoint_stats(
        &self,
        caller: &Caller,
        request: pb::GetEndpointStatsRequest,
    ) -> Result<pb::EndpointStats> {
        let id = self.endpoints.inspected(caller, &request.endpoint_id).await?.id;
        let stats = self.db.reader().tenant(id).stats(time::now() - time::DAY).await?;
        Ok(pb::EndpointStats {
            total_users: stats.users,
            total_groups: stats.groups,
            total_group_members: stats.members,
            request_log_count: stats.logs,
            last_request_at: stats.last_request.map(timestamp),
            recent_failures: stats.failures,
        })
    }

    fn config(&self, config: EndpointConfig) -> Result<Document> {
        let config = config.into_json();
        if document::size(&config) > MAX_CONFIG_BYTES {
            return Err(Error::too_large(format!("config is over the limit of {MAX_CONFIG_BYTES} bytes.")).into());
        }
        config.iter().try_for_each(|(key, value)| document::check_value(key, value, &self.limits))?;
        Ok(config)
    }
}
