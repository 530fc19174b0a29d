//! What an operator is told of a webhook's deliveries.

use scim_proto::{
    time::{self, timestamp},
    v1::{self as pb, WebhookState},
};

use super::Webhooks;
use crate::{
    failure::Result,
    service::{
        feed::past_retention,
        shared::{caller::Caller, input::page_limit},
    },
    store::webhooks::Webhook,
};

const LOST_HISTORY: &str = "The database was restored or failed over, and may have lost events that this webhook had \
                            delivered. New events are still sent. Replay the webhook from now, and have its \
                            receiver read the directory anew.";

impl Webhooks {
    pub(super) async fn webhook_status(&self, webhook: Webhook) -> Result<pb::Webhook> {
        let history = self.feed.advance_feed().await?;
        let reader = self.db.reader();
        let totals = reader.queue_totals(webhook.id).await?;
        let pending = reader.pending_of(&webhook).await?;
        let expired = reader.expired_queues(webhook.id).await?;
        let trouble = reader.failing_queue(&webhook, None).await?.map(|queue| queue.trouble).unwrap_or_default();
        let stuck = match trouble.stuck_position {
            Some(position) => {
                self.feed.messages(&history, reader.events_at(webhook.endpoint, vec![position]).await?).await?.pop()
            }
            None => None,
        };
        let (state, last_error) = if !expired.is_empty() {
            (WebhookState::Expired, Some(past_retention().detail))
        } else if webhook.history_lost {
            (WebhookState::Expired, Some(LOST_HISTORY.to_owned()))
        } else if !webhook.active {
            (WebhookState::Paused, trouble.last_error)
        } else if trouble.failures > 0 {
            (WebhookState::Retrying, trouble.last_error)
        } else {
            (WebhookState::Ok, None)
        };
        Ok(pb::Webhook {
            id: webhook.id.into(),
            url: webhook.url,
            description: webhook.description,
            active: webhook.active,
            types: webhook.types.types().map(Into::into).collect(),
            batch_size: webhook.batch_size as i32,
            skip_refused: webhook.skip_refused,
            secret: None,
            created_at: Some(timestamp(webhook.created_at)),
            state: state.into(),
            cursor: history.cursor(totals.position.unwrap_or(webhook.start_position)).to_string(),
            pending: pending.events,
            oldest_pending_at: pending.since.map(timestamp),
            last_delivered_at: totals.last_delivered_at.map(timestamp),
            failures: trouble.failures.try_into().unwrap_or(i32::MAX),
            last_error,
            next_attempt_at: (trouble.retry_at > 0 && webhook.active).then(|| timestamp(trouble.retry_at)),
            stuck: stuck.map(|event| pb::StuckEvent {
                event: Some(event),
                status: trouble.last_status.map(|status| status as i32),
                answer: trouble.last_answer,
                since: trouble.failing_since.map(timestamp),
            }),
            failing_endpoints: totals.failing,
            expired_endpoint_ids: expired.into_iter().map(String::from).collect(),
        })
    }

    pub async fn list_skipped_events(
        &self,
        caller: &Caller,
        request: pb::ListSkippedEventsRequest,
    ) -> Result<pb::ListSkippedEventsResponse> {
        let Webhook { id, endpoint, .. } = self.webhook(caller, &request.endpoint_id, &request.id).await?;
        let query = ("skipped", id);
        let limit = page_limit(request.limit, 100);
        let mut rows =
            self.db.reader().skipped_events(id, self.signer.open(&query, &request.cursor)?, limit + 1).await?;
        let history = self.feed.advance_feed().await?;
        let positions = rows.iter().take(limit as usize).map(|row| row.position).collect();
        let stored = self.db.reader().events_at(endpoint, positions).await?;
        let kept = Vec::from_iter(stored.iter().map(|event| event.position));
        // The page ends with the last event that had room on it.
        let size = rows.iter().take_while(|row| Some(&row.position) >= kept.last()).count();
        let next_cursor = self.signer.end_page(&query, &mut rows, size, |row| row.position)?;
        let skipped =
            self.feed.messages(&history, stored).await?.into_iter().zip(kept).filter_map(|(event, position)| {
                let row = rows.iter().find(|row| row.position == position)?;
                let status = row.status.map(|status| status as i32);
                Some(pb::SkippedEvent { event: Some(event), status, time: Some(timestamp(row.time)) })
            });
        Ok(pb::ListSkippedEventsResponse { skipped: skipped.collect(), next_cursor })
    }

    pub async fn measure_backlog(&self) -> Result<()> {
        let unnumbered = self.db.reader().oldest_unnumbered().await?;
        let undelivered = self.db.reader().undelivered().await?;
        let age = |oldest: Option<i64>| oldest.map_or(0, |oldest| time::now() - oldest).max(0) as f64 / 1e6;
        metrics::gauge!("scim_unnumbered_event_age_seconds").set(age(unnumbered));
        metrics::gauge!("scim_webhook_backlog_age_seconds").set(age(undelivered.since));
        metrics::gauge!("scim_webhook_backlog_events").set(undelivered.events as f64);
        Ok(())
    }
}
