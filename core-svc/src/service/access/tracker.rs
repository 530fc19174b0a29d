//! Running each endpoint's tracker while it has work. Any replica may; `batch` says why that is safe.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use scim_proto::time;
use tokio::sync::Semaphore;
use uuid::Uuid;

use super::{
    Access,
    batch::{Lane, Remaining},
};
use crate::{
    failure::Result,
    service::shared::caller::SYSTEM,
    store::{
        Transaction,
        access::scans::{EVERYONE, ToCheck},
        feed::events::{News, TypeSet},
    },
};

/// How many batches of each lane a replica works on at once. Endpoints take turns at these.
const MAX_BATCHES: usize = 2;
/// The rest after catching up. Under load a batch then serves many writes, and costs each little.
const REST: Duration = Duration::from_millis(100);

type Job = (Uuid, Lane);

pub struct Trackers {
    /// What runs here, and whether it was woken since its last batch began.
    running: Mutex<HashMap<Job, bool>>,
    turns: Semaphore,
    leavers_turns: Semaphore,
}

impl Default for Trackers {
    fn default() -> Self {
        Self {
            running: Mutex::default(),
            turns: Semaphore::new(MAX_BATCHES),
            leavers_turns: Semaphore::new(MAX_BATCHES),
        }
    }
}

impl Trackers {
    fn running(&self) -> MutexGuard<'_, HashMap<Job, bool>> {
        self.running.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Says whether the job was woken. If not, it no longer counts as running.
    fn goes_on(&self, job: Job) -> bool {
        let mut running = self.running();
        if running.remove(&job) != Some(true) {
            return false;
        }
        running.insert(job, false);
        true
    }
}

/// Locks the endpoint's tracker until the transaction ends. If there is none it makes one, which first checks everyone.
pub(super) async fn hold_tracker(transaction: &Transaction, endpoint: Uuid) -> Result<()> {
    let tenant = transaction.tenant(endpoint);
    if tenant.lock_tracker().await?.is_some() {
        return Ok(());
    }
    if tenant.start_tracker(transaction.all_tracked_from().await?).await? {
        tenant.request_scans(&[ToCheck { id: EVERYONE, actor: SYSTEM.to_owned() }], time::now()).await
    } else {
        tenant.lock_tracker().await.map(drop)
    }
}

impl Access {
    /// Says that the endpoint's tracker may have work.
    pub fn wake_tracker(self: &Arc<Self>, endpoint: Uuid) {
        self.wake_lane(endpoint, Lane::Everything);
    }

    pub fn wake_trackers_for(self: &Arc<Self>, news: &[News]) {
        for news in news {
            self.wake_lane(
                news.endpoint_id,
                if TypeSet::LEAVERS.has_number(news.kind) { Lane::Leavers } else { Lane::Everything },
            );
        }
    }

    /// Takes up what a replica left when it stopped or failed.
    pub async fn wake_due_trackers(self: &Arc<Self>) -> Result<()> {
        let due = self.db.reader().due_trackers().await?;
        let now = time::now();
        let oldest = due.iter().filter_map(|tracker| tracker.since).fold(now, i64::min);
        metrics::gauge!("scim_access_backlog_age_seconds").set((now - oldest) as f64 / time::SECOND as f64);
        due.iter().for_each(|tracker| self.wake_tracker(tracker.endpoint_id));
        Ok(())
    }

    pub async fn start_missing_trackers(self: &Arc<Self>) -> Result<()> {
        for endpoint in self.db.reader().untracked_endpoints().await? {
            // A deleted endpoint has none either, until it is purged.
            if self.db.reader().endpoint(&endpoint.to_string()).await?.is_some() {
                let transaction = self.db.begin().await?;
                hold_tracker(&transaction, endpoint).await?;
                transaction.commit().await?;
                self.wake_lane(endpoint, Lane::Leavers);
            }
        }
        Ok(())
    }

    fn wake_lane(self: &Arc<Self>, endpoint: Uuid, lane: Lane) {
        if self.trackers.running().insert((endpoint, lane), true).is_none() {
            self.lifecycle.spawn(self.clone().run_lane(endpoint, lane));
        }
    }

    async fn run_lane(self: Arc<Self>, endpoint: Uuid, lane: Lane) {
        while self.trackers.goes_on((endpoint, lane)) {
            if let Err(error) = self.catch_up(endpoint, lane).await {
                tracing::warn!(%error, %endpoint, "working out changes of access failed, and will be taken up again");
            }
            if lane == Lane::Leavers {
                // The other lane may have found the tracker held meanwhile, and left its work to the holder.
                self.wake_tracker(endpoint);
            }
            tokio::time::sleep(REST).await;
        }
    }

    async fn catch_up(&self, endpoint: Uuid, lane: Lane) -> Result<()> {
        let turns = if lane == Lane::Leavers { &self.trackers.leavers_turns } else { &self.trackers.turns };
        loop {
            let turn = (turns.acquire().await, self.admission.connection_for("access").await);
            let start = Instant::now();
            if self.db.retrying(|| self.run_batch(endpoint, lane)).await? == Remaining::Nothing {
                return Ok(());
            }
            drop(turn);
            // A large job leaves half of the time to requests.
            tokio::time::sleep(start.elapsed().min(REST)).await;
        }
    }
}
