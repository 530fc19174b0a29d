//! Webhooks: managing them here, and delivering in the other files. It owns the deliveries that this replica has under way.

mod backoff;
mod delivery;
mod dispatch;
mod meaning;
mod owed;
mod replay;
mod request;
mod sealing;
mod status;

use std::sync::Arc;

use scim_proto::{audit::Action, error::Error, time, v1 as pb};
use scim_runtime::lifecycle::Lifecycle;
use serde_json::{Value, json};
use uuid::Uuid;

use self::{dispatch::Deliveries, request::new_secret};
use super::{
    feed::{Feed, type_set},
    shared::{
        Base,
        admission::Admission,
        caller::{Caller, Scopes},
        endpoint_finder::EndpointFinder,
        input::label,
        outbound::{Reach, check_url, without_path},
        secrets,
        signer::Signer,
        vault::Vault,
    },
};
use crate::{
    failure::Result,
    scim::parse_id,
    settings::CoreSettings,
    store::{
        Database,
        webhooks::{OldSecret, Webhook, owed::Queues},
    },
};

const MAX_WEBHOOKS: usize = 20;
const MAX_BATCH: i32 = 1000;
/// For how long a secret still signs after a rotation, and how many may.
const OLD_SECRET_LIFETIME: i64 = time::DAY;
const MAX_OLD_SECRETS: usize = 9;

fn batch_size(asked: i32) -> Result<i64> {
    if !(1..=MAX_BATCH).contains(&asked) {
        return Err(Error::invalid_value(format!("batchSize must be 1 to {MAX_BATCH}.")).into());
    }
    Ok(asked.into())
}

fn no_webhook(id: impl ToString) -> Error {
    Error::not_found(format!("There is no webhook {} here.", id.to_string().escape_debug()))
}

/// Some receivers take a key in their query, which is not for those who may only read.
fn shown_to(caller: &Caller, mut webhook: Webhook) -> Webhook {
    if !caller.scopes.overlaps(Scopes::MANAGE) {
        webhook.url.truncate(webhook.url.find('?').unwrap_or(webhook.url.len()));
    }
    webhook
}

/// What the audit log shows of a webhook.
fn settings(webhook: &Webhook) -> Value {
    json!({
        "url": without_path(&webhook.url),
        // Enough to show that it changed, and too little to find a key by.
        "urlHash": format!("{:.4}", secrets::hash(&webhook.url)),
        "description": webhook.description,
        "active": webhook.active,
        "types": Vec::from_iter(webhook.types.types().map(pb::EventType::name)),
        "batchSize": webhook.batch_size,
        "skipRefused": webhook.skip_refused,
    })
}

pub struct Webhooks {
    db: Arc<Database>,
    settings: Arc<CoreSettings>,
    reach: Reach,
    lifecycle: Lifecycle,
    signer: Arc<Signer>,
    vault: Arc<Vault>,
    admission: Arc<Admission>,
    endpoints: Arc<EndpointFinder>,
    feed: Arc<Feed>,
    deliveries: Deliveries,
}

impl Webhooks {
    pub fn new(base: &Base, feed: &Arc<Feed>) -> Arc<Self> {
        Arc::new(Self {
            db: base.db.clone(),
            settings: base.settings.clone(),
            reach: base.operator_reach,
            lifecycle: base.lifecycle.clone(),
            signer: base.signer.clone(),
            vault: base.vault.clone(),
            admission: base.admission.clone(),
            endpoints: base.endpoints.clone(),
            feed: feed.clone(),
            deliveries: Deliveries::default(),
        })
    }

    /// Waits a moment for the deliveries that are under way.
    pub async fn finish(&self) {
        self.deliveries.finish().await;
    }

    /// Says that a queue may have become due.
    pub fn wake(&self) {
        self.deliveries.wake();
    }

    /// It delivers the events from now on.
    pub async fn create_webhook(&self, caller: &Caller, request: pb::CreateWebhookRequest) -> Result<pb::Webhook> {
        caller.require(Scopes::MANAGE)?;
        let endpoint = self.webhook_owner(caller, &request.endpoint_id).await?;
        if self.db.reader().webhooks(endpoint).await?.len() >= MAX_WEBHOOKS {
            let detail =
                format!("An endpoint is limited to {MAX_WEBHOOKS} webhooks, and so are those for every endpoint.");
            return Err(Error::too_many(detail).into());
        }
        let (id, secret) = (Uuid::now_v7(), new_secret());
        let new = Webhook {
            id,
            endpoint,
            url: self.target(request.url)?,
            description: label("description", request.description)?,
            secret: self.as_stored(id, &secret),
            old_secrets: Vec::new(),
            active: true,
            types: type_set(&request.types)?,
            batch_size: batch_size(request.batch_size.unwrap_or(1))?,
            skip_refused: request.skip_refused,
            history_lost: false,
            revision: 0,
            start_position: self.feed.advance_feed().await?.head,
            created_at: time::now(),
        };
        let entry = caller.did(Action::WebhookCreated, endpoint).to(new.id).setting(&settings(&new));
        let stored = self.db.audited(&entry, async |transaction| transaction.insert_webhook(&new).await).await?;
        Ok(pb::Webhook { secret: Some(secret), ..self.webhook_status(stored).await? })
    }

    pub async fn get_webhook(&self, caller: &Caller, request: pb::GetWebhookRequest) -> Result<pb::Webhook> {
        let webhook = self.webhook(caller, &request.endpoint_id, &request.id).await?;
        self.webhook_status(shown_to(caller, webhook)).await
    }

    pub async fn list_webhooks(
        &self,
        caller: &Caller,
        request: pb::ListWebhooksRequest,
    ) -> Result<pb::ListWebhooksResponse> {
        let endpoint = self.webhook_owner(caller, &request.endpoint_id).await?;
        let mut webhooks = Vec::new();
        for webhook in self.db.reader().webhooks(endpoint).await? {
            webhooks.push(self.webhook_status(shown_to(caller, webhook)).await?);
        }
        Ok(pb::ListWebhooksResponse { webhooks })
    }

    pub async fn update_webhook(&self, caller: &Caller, request: pb::UpdateWebhookRequest) -> Result<pb::Webhook> {
        let id = self.managed_webhook(caller, &request.endpoint_id, &request.id).await?.id;
        let url = request.url.map(|url| self.target(url)).transpose()?;
        let description = request.description.map(|text| label("description", Some(text))).transpose()?;
        let types = (!request.types.is_empty()).then(|| type_set(&request.types)).transpose()?;
        let size = request.batch_size.map(batch_size).transpose()?;
        if types.is_some() {
            // A waiting removal of a type that it no longer takes will be jumped over.
            self.note_removals(Queues { endpoint: None, webhook: Some(id) }, self.feed.advance_feed().await?.head)
                .await?;
        }
        let change = |webhook: &mut Webhook| {
            if let Some(url) = &url {
                webhook.url.clone_from(url);
            }
            if let Some(description) = &description {
                webhook.description.clone_from(description);
            }
            webhook.active = request.active.unwrap_or(webhook.active);
            webhook.types = types.unwrap_or(webhook.types);
            webhook.batch_size = size.unwrap_or(webhook.batch_size);
            webhook.skip_refused = request.skip_refused.unwrap_or(webhook.skip_refused);
        };
        let changed = self.change_webhook(caller, Action::WebhookUpdated, id, change).await?;
        self.recheck_owed(id).await?;
        self.webhook_status(changed).await
    }

    pub async fn rotate_webhook_secret(
        &self,
        caller: &Caller,
        request: pb::RotateWebhookSecretRequest,
    ) -> Result<pb::Webhook> {
        let id = self.managed_webhook(caller, &request.endpoint_id, &request.id).await?.id;
        let new = new_secret();
        let rotate = |webhook: &mut Webhook| {
            let now = time::now();
            let secret = std::mem::replace(&mut webhook.secret, self.as_stored(id, &new));
            webhook.old_secrets.retain(|old| old.until > now);
            webhook.old_secrets.insert(0, OldSecret { secret, until: now + OLD_SECRET_LIFETIME });
            webhook.old_secrets.truncate(MAX_OLD_SECRETS);
        };
        let webhook = self.change_webhook(caller, Action::WebhookSecretRotated, id, rotate).await?;
        Ok(pb::Webhook { secret: Some(new), ..self.webhook_status(webhook).await? })
    }

    pub async fn delete_webhook(&self, caller: &Caller, request: pb::DeleteWebhookRequest) -> Result<()> {
        let webhook = self.managed_webhook(caller, &request.endpoint_id, &request.id).await?;
        let owed = self.db.reader().endpoints_owed_by(webhook.id).await?;
        let entry = caller.did(Action::WebhookDeleted, webhook.endpoint).to(webhook.id).ending(&settings(&webhook));
        let delete = || async {
            let transaction = self.db.begin().await?;
            if transaction.delete_webhook(webhook.id).await? {
                transaction.record(entry.clone());
            }
            transaction.commit().await
        };
        self.db.retrying(delete).await?;
        self.db.idempotent_writer().make_health_due(owed).await
    }

    async fn change_webhook(
        &self,
        caller: &Caller,
        action: Action,
        id: Uuid,
        change: impl Fn(&mut Webhook),
    ) -> Result<Webhook> {
        let attempt = || async {
            let transaction = self.db.begin().await?;
            let (before, after) = transaction.change_webhook(id, &change).await?.ok_or_else(|| no_webhook(id))?;
            let entry = caller.did(action, after.endpoint).to(id).changing(&settings(&before), &settings(&after));
            transaction.commit_with(&entry).await.map(|()| after)
        };
        let changed = self.db.retrying(attempt).await?;
        self.deliveries.wake();
        Ok(changed)
    }

    /// The endpoint whose webhooks a request is about, or `None` for those that cover every endpoint.
    async fn webhook_owner(&self, caller: &Caller, reference: &str) -> Result<Option<Uuid>> {
        if reference.is_empty() {
            return caller.require_inspection().map(|()| None);
        }
        Ok(Some(self.endpoints.inspected(caller, reference).await?.id))
    }

    async fn managed_webhook(&self, caller: &Caller, endpoint: &str, id: &str) -> Result<Webhook> {
        caller.require(Scopes::MANAGE)?;
        self.webhook(caller, endpoint, id).await
    }

    async fn webhook(&self, caller: &Caller, endpoint: &str, id: &str) -> Result<Webhook> {
        let owner = self.webhook_owner(caller, endpoint).await?;
        let found = self.db.reader().webhook(parse_id(id).unwrap_or_default()).await?;
        Ok(found.filter(|webhook| webhook.endpoint == owner).ok_or_else(|| no_webhook(id))?)
    }

    fn target(&self, url: String) -> Result<String> {
        let url = label("url", Some(url))?.unwrap_or_default();
        check_url("url", &url, self.reach)?;
        Ok(url)
    }
}
