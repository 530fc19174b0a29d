//! The background work that keeps each endpoint's stored health current. Only endpoints with news are checked.

use std::collections::{BTreeSet, HashMap, HashSet};

use scim_proto::{
    time::{self, MINUTE},
    v1::{HealthState, ProblemKind},
};
use tokio::sync::Mutex;
use uuid::Uuid;

use super::Health;
use crate::{
    failure::Result,
    scim::health::bit,
    service::shared::observations::{Observed, RefusedCredential, RefusedToken},
    store::health::webhooks::FailingWebhook,
};

const CHECKS_AT_ONCE: i64 = 200;

#[derive(Default)]
pub struct Monitor {
    /// Whoever stores observations second must find stored what the first has taken.
    storing: Mutex<()>,
    /// As this replica last saw them.
    failing_webhooks: Mutex<HashSet<FailingWebhook>>,
}

impl Health {
    pub async fn monitor_health(&self) -> Result<()> {
        let _connection = self.admission.connection_for("health").await;
        self.store_observations().await?;
        let writer = self.db.idempotent_writer();
        writer.make_due_by_feed().await?;
        for endpoint in self.db.reader().due_for_health(time::now(), CHECKS_AT_ONCE).await? {
            // If this replica stops now, another takes the check up a minute later.
            let now = time::now();
            if writer.tenant(endpoint).claim_health_check(now, now + MINUTE).await? {
                self.check_health(endpoint, |_, _| ()).await?;
            }
        }
        Ok(())
    }

    /// Makes those endpoints due whose webhooks have started or stopped failing.
    pub async fn watch_webhook_health(&self) -> Result<()> {
        let mut before = self.monitor.failing_webhooks.lock().await;
        let failing: HashSet<_> = self.db.reader().failing_webhooks().await?.into_iter().collect();
        let endpoints: HashSet<_> = failing.iter().map(|webhook| webhook.endpoint_id).collect();
        // A check may have seen a failure that began and ended between two looks from here.
        let found = self.db.reader().endpoints_found_with(ProblemKind::WebhookFailing).await?.into_iter().collect();
        let changed = failing.symmetric_difference(&before).map(|webhook| &webhook.endpoint_id);
        let due = BTreeSet::from_iter(changed.chain(endpoints.symmetric_difference(&found)).copied());
        self.db.idempotent_writer().make_health_due(due.into_iter().collect()).await?;
        *before = failing;
        Ok(())
    }

    pub async fn measure_health(&self) -> Result<()> {
        let counts = self.db.reader().health_counts().await?;
        for state in HealthState::ALL {
            let endpoints: i64 =
                counts.iter().filter(|count| count.state == state as i64).map(|count| count.endpoints).sum();
            metrics::gauge!("scim_endpoints", "state" => state.name()).set(endpoints as f64);
        }
        let attended = || counts.iter().filter(|count| count.state == HealthState::Attention as i64);
        for kind in ProblemKind::all() {
            let endpoints: i64 =
                attended().filter(|count| count.shown & bit(kind) != 0).map(|count| count.endpoints).sum();
            metrics::gauge!("scim_endpoint_problems", "kind" => kind.name()).set(endpoints as f64);
        }
        Ok(())
    }

    pub async fn store_observations(&self) -> Result<()> {
        let _storing = self.monitor.storing.lock().await;
        let Observed { requests, failures, tokens, assertions, writes } = self.observations.take();
        if !requests.is_empty() {
            self.db.idempotent_writer().note_requests(&requests).await?;
        }
        self.end_unread_writes(&writes).await?;
        for (endpoint, failed) in failures {
            self.check_health(endpoint, |record, _| record.failed_requests.add(&failed)).await?;
        }
        for (endpoint, used) in self.dead_credentials_among(&tokens).await?.into_iter().chain(assertions) {
            self.check_health(endpoint, |record, contact| {
                record.note_refused_credential(used.clone(), contact.last_request_at)
            })
            .await?;
        }
        Ok(())
    }

    async fn end_unread_writes(&self, writes: &HashMap<(Uuid, Uuid), i64>) -> Result<()> {
        if writes.is_empty() {
            return Ok(());
        }
        let endpoints = BTreeSet::from_iter(writes.keys().map(|(endpoint, _)| *endpoint));
        let writer = self.db.idempotent_writer();
        for unread in self.db.reader().unread_writes(endpoints.into_iter().collect()).await? {
            if let Some(time) = writes.get(&(unread.endpoint_id, unread.resource_id)) {
                writer.tenant(unread.endpoint_id).forget_unread_write(unread.resource_id, *time).await?;
                writer.make_health_due(vec![unread.endpoint_id]).await?;
            }
        }
        Ok(())
    }

    /// Those of the refused tokens that were an endpoint's own, each with that endpoint.
    async fn dead_credentials_among(
        &self,
        tokens: &HashMap<RefusedToken, i64>,
    ) -> Result<Vec<(Uuid, RefusedCredential)>> {
        if tokens.is_empty() {
            return Ok(Vec::new());
        }
        let (mut ids, mut hashes) = (Vec::new(), Vec::new());
        for sent in tokens.keys() {
            match sent {
                RefusedToken::Credential(id) => ids.push(*id),
                RefusedToken::Hash(hash) => hashes.push(hash.clone()),
            }
        }
        let dead = self.db.reader().dead_credentials(&ids, hashes, time::now()).await?.into_iter().map(|dead| {
            let names = [RefusedToken::Credential(dead.id), RefusedToken::Hash(dead.secret_hash.unwrap_or_default())];
            let last = names.iter().filter_map(|sent| tokens.get(sent)).max().copied().unwrap_or_default();
            let was_revoked = dead.expires_at.is_none();
            (
                dead.endpoint_id,
                RefusedCredential { last, label: dead.label, was_revoked, ..RefusedCredential::default() },
            )
        });
        Ok(dead.collect())
    }
}
