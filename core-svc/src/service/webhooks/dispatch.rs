//! Starting a delivery for each queue that is due. Each is a task of its own, so a stuck one delays only itself.

use std::{
    collections::{HashMap, HashSet},
    sync::{
        Arc, Mutex, MutexGuard, PoisonError,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::Duration,
};

use scim_proto::time;
use tokio::sync::{Notify, OnceCell};
use tokio_util::task::TaskTracker;
use uuid::Uuid;

use super::{Webhooks, delivery::Delivery};
use crate::{failure::Result, store::webhooks::queues::QueueKey};

/// How often a replica looks for back-offs and leases that have ended.
const POLL: Duration = Duration::from_millis(250);
/// How many deliveries a replica has under way at most, in all and for one webhook.
const MAX_RUNNING: usize = 256;
const MAX_RUNNING_PER_WEBHOOK: usize = 128;
/// How long a replica that stops waits for the answers to its requests. After that their leases must run out.
const DRAIN_LIMIT: Duration = Duration::from_secs(5);

#[derive(Default)]
pub struct Deliveries {
    tasks: TaskTracker,
    running: Mutex<HashSet<QueueKey>>,
    /// Whether queues may be waiting for a turn.
    crowded: AtomicBool,
    woken: Notify,
    /// Made on first use, since it loads the system's certificates.
    pub(super) client: OnceCell<reqwest::Client>,
}

impl Deliveries {
    /// Says that a queue may have become due.
    pub fn wake(&self) {
        self.woken.notify_one();
    }

    pub async fn finish(&self) {
        self.tasks.close();
        let _ = tokio::time::timeout(DRAIN_LIMIT, self.tasks.wait()).await;
    }

    pub(super) fn is_crowded(&self) -> bool {
        self.crowded.load(Relaxed)
    }

    fn running(&self) -> MutexGuard<'_, HashSet<QueueKey>> {
        self.running.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn running_by_webhook(&self) -> HashMap<Uuid, usize> {
        let mut counts = HashMap::new();
        for key in self.running().iter() {
            *counts.entry(key.webhook_id).or_default() += 1;
        }
        counts
    }
}

impl Webhooks {
    /// Returns when it is time to look again.
    pub async fn start_deliveries(self: &Arc<Self>) -> Result<()> {
        let deliveries = &self.deliveries;
        let mut counts = deliveries.running_by_webhook();
        let room = MAX_RUNNING.saturating_sub(counts.values().sum());
        let full =
            Vec::from_iter(counts.iter().filter(|(_, count)| **count >= MAX_RUNNING_PER_WEBHOOK).map(|(id, _)| *id));
        let due = self.db.reader().due_queues(time::now(), &full, room).await?;
        deliveries.crowded.store(!full.is_empty() || due.len() >= room, Relaxed);
        for key in due {
            let count = counts.entry(key.webhook_id).or_default();
            if *count < MAX_RUNNING_PER_WEBHOOK && deliveries.running().insert(key) {
                *count += 1;
                deliveries.tasks.spawn(self.clone().deliver(key));
            }
        }
        let _ = tokio::time::timeout(POLL, deliveries.woken.notified()).await;
        Ok(())
    }

    async fn deliver(self: Arc<Self>, key: QueueKey) {
        if let Err(error) = Delivery::run(&self, key).await {
            tracing::warn!(%error, webhook = %key.webhook_id, "a delivery stopped, and will be taken up again");
            tokio::time::sleep(Duration::from_secs(1)).await;
        }
        self.deliveries.running().remove(&key);
        self.deliveries.wake();
    }
}
