//! Letting the app hear that a person has left while its events can still name them. It may find people by nothing else.

use std::time::{Duration, Instant};

use scim_proto::{
    error::{Error, Reason},
    v1::EventType,
};
use uuid::Uuid;

use super::Erasure;
use crate::{
    failure::Result,
    service::{directory::erase::still_active, messages::event::EventData, shared::outbound::without_query},
    store::{
        feed::events::{EventQuery, TypeSet},
        health::webhooks::WebhookStanding,
    },
};

const PATIENCE: Duration = Duration::from_secs(5);
const POLL: Duration = Duration::from_millis(200);

pub(super) fn not_told(webhooks: &[WebhookStanding]) -> Error {
    let detail = format!(
        "Your app has not been told of this person's removal at {}, so they were not erased. Afterwards it would hear \
         only their id, which locks nobody out of an app that finds people by name or email. Let the webhook catch up, \
         or replay what it has missed. If it takes only deletions, delete the person first.",
        Vec::from_iter(webhooks.iter().map(|webhook| without_query(&webhook.url))).join(" and ")
    );
    Error::new(Reason::AppNotTold, detail)
}

fn takes_only_deletions(webhook: &WebhookStanding) -> bool {
    let types = TypeSet(webhook.types);
    types.has(EventType::UserDeleted) && !types.has(EventType::UserDeactivated) && !webhook.takes_access_events()
}

impl Erasure {
    /// Gives the webhooks that have not delivered the removal by the end of a short wait. It refuses an active user.
    pub(super) async fn wait_for_app(&self, endpoint: Uuid, user: Uuid) -> Result<Vec<WebhookStanding>> {
        let start = Instant::now();
        loop {
            let untold = self.untold_webhooks(endpoint, user).await?;
            if untold.is_empty() || start.elapsed() >= PATIENCE {
                return Ok(untold);
            }
            tokio::time::sleep(POLL).await;
        }
    }

    /// The tracker's place is read before the queues, or an access event that is made in between would be in neither.
    async fn untold_webhooks(&self, endpoint: Uuid, user: Uuid) -> Result<Vec<WebhookStanding>> {
        let reader = self.db.reader();
        let tenant = reader.tenant(endpoint);
        let stored = tenant.subjects(&[user]).await?.pop();
        if stored.as_ref().is_some_and(|user| user.is_active) {
            return Err(still_active().into());
        }
        let announced = tenant.leavers_position().await?;
        let head = self.feed.advance_feed().await?.head;
        let removal = reader.events(&EventQuery::last_about(endpoint, TypeSet::LEAVERS, user), head).await?.pop();
        if let Some(removal) = removal.as_ref().filter(|_| stored.is_none())
            && serde_json::from_str::<EventData>(&removal.event.data)?.erased
        {
            return Ok(Vec::new());
        }
        let is_unannounced = removal.is_some_and(|removal| removal.position > announced);
        let mut webhooks = tenant.webhook_standings(Some(user)).await?;
        webhooks.retain(|webhook| {
            webhook.was_skipped
                || !webhook.is_past_event()
                || (is_unannounced && webhook.takes_access_events())
                || (stored.is_some() && takes_only_deletions(webhook))
        });
        Ok(webhooks)
    }
}
