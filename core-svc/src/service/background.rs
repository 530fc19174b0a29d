//! The work that no request asks for. Every replica does all of it; the database keeps that safe.

use std::{sync::Arc, time::Duration};

use scim_proto::time;
use tokio::sync::Mutex;

use super::Service;
use crate::{
    failure::Result,
    store::{database::statistics::Analysed, feed::events::News, webhooks::owed::Queues},
};

const HEARTBEAT: Duration = Duration::from_millis(250);
const SECOND: Duration = Duration::from_secs(1);
const MINUTE: Duration = Duration::from_secs(60);
/// For a job that does its own waiting.
const NO_PAUSE: Duration = Duration::ZERO;
/// A purge that has made no progress for this long was left by a replica that stopped.
const ABANDONED: Duration = Duration::from_secs(20);

impl Service {
    pub fn start_background_work(self: &Arc<Self>) {
        let availability = self.base.availability.clone();
        self.base.lifecycle.spawn(async move {
            loop {
                availability.check().await;
                tokio::time::sleep(HEARTBEAT).await;
            }
        });
        let (events, logs) = (self.base.settings.event_retention, self.base.settings.log_retention);
        let analysed = Arc::new(Mutex::new(Analysed::default()));

        self.every(NO_PAUSE, "follow the feed", |it| async move { it.feed.follow(|news| it.pass_on(news)).await });
        self.every(5 * SECOND, "vouch for the database", |it| async move { it.feed.vouch_for_database().await });
        self.every(SECOND, "index the members of events", |it| async move { it.feed.index_members().await });
        self.every(NO_PAUSE, "start deliveries", |it| async move { it.webhooks.start_deliveries().await });
        self.every(SECOND, "note the removals that webhooks owe", |it| async move {
            it.webhooks.note_removals(Queues::default(), it.feed.history().head).await
        });
        self.every(events.clamp(SECOND, MINUTE), "prune events", move |it| async move {
            it.webhooks.prune_events(ago(events)).await
        });
        self.every(5 * SECOND, "measure the backlog", |it| async move { it.webhooks.measure_backlog().await });
        self.every(5 * SECOND, "wake the access trackers", |it| async move { it.access.wake_due_trackers().await });
        self.every(10 * SECOND, "start the missing access trackers", |it| async move {
            it.access.start_missing_trackers().await
        });
        self.health.use_own_grace();
        self.every(MINUTE, "publish the grace of health", |it| async move { it.health.publish_grace().await });
        self.every(SECOND, "check health", |it| async move { it.health.monitor_health().await });
        self.every(
            2 * SECOND,
            "watch the webhooks' health",
            |it| async move { it.health.watch_webhook_health().await },
        );
        self.every(5 * SECOND, "count the endpoints by health", |it| async move { it.health.measure_health().await });
        self.every(2 * SECOND, "trim request logs", |it| async move { it.logs.trim_logs().await });
        self.every(logs.clamp(SECOND, MINUTE), "expire request logs", move |it| async move {
            it.base.db.writer().expire_logs(ago(logs)).await
        });
        self.every(self.audit.retention.clamp(SECOND, MINUTE), "expire audit entries", |it| async move {
            it.audit.expire(ago(it.audit.retention)).await
        });
        self.every(SECOND, "log the audit entries of commands", |it| async move {
            it.base.db.log_entries_of_commands().await
        });
        self.every(10 * SECOND, "finish erasures", |it| async move { it.erasure.resume(ago(MINUTE)).await });
        self.every(events.clamp(SECOND, MINUTE), "forget the imported ids of erased users", move |it| async move {
            it.erasure.forget_ids(ago(events)).await
        });
        self.every(5 * SECOND, "purge deleted endpoints", |it| async move {
            it.endpoint_admin.resume_purges(ago(ABANDONED)).await
        });
        self.every(NO_PAUSE, "start passes over Google", |it| async move { it.google.start_passes().await });
        self.every(MINUTE, "follow the interval for Google", |it| async move { it.google.follow_interval().await });
        self.every(MINUTE, "encrypt secrets", |it| async move { it.reseal_secrets().await });
        self.every(SECOND, "refresh statistics", move |it| {
            let analysed = analysed.clone();
            async move { it.base.db.refresh_statistics(&mut *analysed.lock().await).await }
        });
        self.every(MINUTE, "close idle connections", |it| async move {
            it.base.db.close_idle_connections().await;
            Ok(())
        });
    }

    async fn reseal_secrets(&self) -> Result<()> {
        let (webhooks, google_keys) = (self.webhooks.reseal_secrets().await?, self.google.reseal_keys().await?);
        if webhooks + google_keys > 0 {
            tracing::error!(
                webhooks,
                google_keys,
                "these secrets were encrypted with a key that is neither SCIM_ENCRYPTION_KEY nor \
                 SCIM_ENCRYPTION_KEY_PREVIOUS. They are kept as they are, and work again once that key is given"
            );
        }
        Ok(())
    }

    /// Tells those who follow the feed of its new events.
    fn pass_on(&self, news: &[News]) {
        self.webhooks.wake();
        self.access.wake_trackers_for(news);
    }

    fn every<F>(self: &Arc<Self>, pause: Duration, job: &'static str, work: impl Fn(Arc<Self>) -> F + Send + 'static)
    where
        F: Future<Output = Result<()>> + Send,
    {
        let service = self.clone();
        self.base.lifecycle.spawn(async move {
            loop {
                if !service.base.availability.is_ready() {
                    tokio::time::sleep(HEARTBEAT).await;
                } else if let Err(error) = work(service.clone()).await {
                    tracing::warn!(%error, job, "background work failed");
                    tokio::time::sleep(SECOND).await;
                }
                if !pause.is_zero() {
                    tokio::time::sleep(pause).await;
                }
            }
        });
    }
}

fn ago(span: Duration) -> i64 {
    time::now().saturating_sub(span.as_micros().try_into().unwrap_or(i64::MAX))
}
