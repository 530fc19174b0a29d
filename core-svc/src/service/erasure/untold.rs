//! Letting the app hear that a person has left while its events can still name them. It may find people by nothing else.

use std::time::{Duration, Instant};

use scim_proto::error::{Error, Reason};
use uuid::Uuid;

use super::Erasure;
use crate::{
    failure::Result,
    service::shared::traces::stand_in_name,
    store::{
        feed::events::{EventQuery, TypeSet},
        webhooks::owed::Queues,
    },
};

const PATIENCE: Duration = Duration::from_secs(5);
const POLL: Duration = Duration::from_millis(200);

pub(super) fn not_told(webhooks: &[Uuid]) -> Error {
    let detail = format!(
        "Your app has not been told of this person's removal, so they were not erased. Afterwards it would hear only \
         their id, which locks nobody out of an app that finds people by name or email. These webhooks have yet to deliver it: {}.",
        Vec::from_iter(webhooks.iter().map(Uuid::to_string)).join(", ")
    );
    Error::new(Reason::Conflict, detail)
}

impl Erasure {
    /// Gives the webhooks that have not delivered the removal by the end of a short wait.
    pub(super) async fn wait_for_app(&self, endpoint: Uuid, user: Uuid) -> Result<Vec<Uuid>> {
        // An active user is refused anyway.
        if self.db.reader().tenant(endpoint).subjects(&[user]).await?.iter().any(|user| user.is_active) {
            return Ok(Vec::new());
        }
        let start = Instant::now();
        loop {
            let untold = self.untold_webhooks(endpoint, user).await?;
            if untold.is_empty() || start.elapsed() >= PATIENCE {
                return Ok(untold);
            }
            tokio::time::sleep(POLL).await;
        }
    }

    async fn untold_webhooks(&self, endpoint: Uuid, user: Uuid) -> Result<Vec<Uuid>> {
        let tenant = self.db.reader().tenant(endpoint);
        // This is asked first, so that an access event which is made meanwhile is in the feed below.
        let mut untold = Vec::new();
        if !self.is_announced(endpoint, user).await? {
            let webhooks = tenant.webhook_standings(None).await?;
            untold.extend(webhooks.iter().filter(|it| it.takes_access_events()).map(|it| it.id));
        }
        let head = self.feed.advance_feed().await?.head;
        self.webhooks.note_removals(Queues { endpoint: Some(endpoint), webhook: None }, head).await?;
        untold.extend(tenant.webhooks_owing(user, &stand_in_name(user)).await?);
        untold.sort_unstable();
        untold.dedup();
        Ok(untold)
    }

    /// Whether the user's last deactivation or deletion has had its access event.
    async fn is_announced(&self, endpoint: Uuid, user: Uuid) -> Result<bool> {
        let reader = self.db.reader();
        match reader.events(&EventQuery::last_about(endpoint, TypeSet::LEAVERS, user), i64::MAX).await?.pop() {
            Some(last) => Ok(last.position <= reader.tenant(endpoint).leavers_position().await?),
            None => Ok(true),
        }
    }
}
