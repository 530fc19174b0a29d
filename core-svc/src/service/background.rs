//! The work that no request asks for. Every replica does all of it; the database keeps that safe.

use std::{sync::Arc, time::Duration};

use scim_proto::time;

use super::Service;
use crate::{failure::Result, store::owed::Queues};

const PROBE: Duration = Duration::from_millis(250);
const SECOND: Duration = Duration::from_secs(1);
const MINUTE: Duration = Duration::from_secs(60);
/// A purge that has made no progress for this long was left by a replica that stopped.
const ABANDONED: Duration = Duration::from_secs(20);

impl Service {
    pub fn start_background_work(self: &Arc<Self>) {
        let events = self.settings.event_retention;
        let logs = self.settings.log_retention;
        let service = self.clone();
        self.lifecycle.spawn(async move {
            loop {
                service.probe().await;
                tokio::time::sleep(PROBE).await;
            }
        });
        self.every(Duration::ZERO, "follow the feed", Self::follow_feed);
        self.every(5 * SECOND, "wake the access trackers", Self::wake_due_trackers);
        self.every(10 * SECOND, "start the missing access trackers", Self::start_missing_trackers);
        self.every(Duration::ZERO, "start deliveries", Self::start_deliveries);
        self.every(5 * SECOND, "vouch for the database", |service| async move { service.vouch_for_database().await });
        self.every(5 * SECOND, "measure the backlog", Self::measure_backlog);
        self.every(SECOND, "check health", Self::monitor_health);
        self.every(SECOND, "note the removals that webhooks owe", |service| async move {
            service.note_removals(Queues::default(), service.feed.history().head).await
        });
        self.every(2 * SECOND, "watch the webhooks' health", Self::watch_webhook_health);
        self.every(5 * SECOND, "count the endpoints by health", Self::measure_health);
        self.every(SECOND, "refresh statistics", |service| async move {
            service.db.refresh_statistics(&mut *service.analysed.lock().await).await
        });
        self.every(2 * SECOND, "trim request logs", |service| async move { service.trim_logs().await });
        self.every(events.clamp(SECOND, MINUTE), "prune events", move |service| service.prune_events(ago(events)));
        self.every(logs.clamp(SECOND, MINUTE), "expire request logs", move |service| async move {
            service.db.writer().expire_logs(ago(logs)).await
        });
        self.every(MINUTE, "close idle connections", |service| async move {
            service.db.close_idle_connections().await;
            Ok(())
        });
        self.every(5 * SECOND, "purge deleted endpoints", |service| async move {
            for endpoint in service.db.reader().abandoned_purges(ago(ABANDONED)).await? {
                service.purge(endpoint).await?;
            }
            Ok(())
        });
    }

    /// A job that does its own waiting has no `pause`.
    fn every<F>(self: &Arc<Self>, pause: Duration, job: &'static str, work: impl Fn(Arc<Self>) -> F + Send + 'static)
    where
        F: Future<Output = Result<()>> + Send,
    {
        let service = self.clone();
        self.lifecycle.spawn(async move {
            loop {
                if !service.is_ready() {
                    tokio::time::sleep(PROBE).await;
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

    async fn probe(&self) {
        let error = self.db.probe.check().await.err();
        let healthy = error.is_none();
        if self.healthy.send_if_modified(|known| std::mem::replace(known, healthy) != healthy) {
            match error {
                Some(error) => tracing::warn!(%error, "the database is down"),
                None => tracing::warn!("the database is back"),
            }
        }
        if !healthy {
            // They may be what keeps a pooler from taking a new connection.
            self.db.close_idle_connections().await;
        }
        metrics::gauge!("scim_db_up").set(u8::from(healthy));
        self.db.record_pool_metrics();
    }

    async fn prune_events(self: Arc<Self>, cutoff: i64) -> Result<()> {
        if self.db.reader().has_events_before(cutoff).await? {
            let head = self.feed.history().head;
            self.note_removals(Queues::default(), head).await?;
            while self.db.prune_events(cutoff, head).await? {}
        }
        self.db.forget_deleted_endpoints().await
    }

    async fn measure_backlog(self: Arc<Self>) -> Result<()> {
        let unnumbered = self.db.reader().oldest_unnumbered().await?;
        let undelivered = self.db.reader().undelivered().await?;
        let age = |oldest: Option<i64>| oldest.map_or(0, |oldest| time::now() - oldest).max(0) as f64 / 1e6;
        metrics::gauge!("scim_unnumbered_event_age_seconds").set(age(unnumbered));
        metrics::gauge!("scim_webhook_backlog_age_seconds").set(age(undelivered.since));
        metrics::gauge!("scim_webhook_backlog_events").set(undelivered.events as f64);
        Ok(())
    }
}

fn ago(span: Duration) -> i64 {
    time::now().saturating_sub(span.as_micros().try_into().unwrap_or(i64::MAX))
}
