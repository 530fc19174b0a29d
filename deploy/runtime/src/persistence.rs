//! Reporting a refused write to health, which must also happen when the refusal was an outage.

use std::{sync::Arc, time::Duration};

use scim_proto::error::{Reason, Result};
use tokio::{sync::Semaphore, time::timeout};
use tokio_util::task::TaskTracker;

/// The memory for the reports that wait, and what each takes beside its body.
const BUDGET: usize = 128 << 20;
const OVERHEAD: usize = 4 << 10;
/// Few, so that a core which has just recovered is left to its requests.
const REPEATS_AT_ONCE: usize = 4;
const PAUSE: Duration = Duration::from_millis(500);
/// How long a request's answer, or a program that stops, waits for a report to be stored.
const PATIENCE: Duration = Duration::from_secs(2);

#[derive(Clone)]
pub struct Persistence {
    room: Arc<Semaphore>,
    repeats: Arc<Semaphore>,
    tasks: TaskTracker,
}

impl Default for Persistence {
    fn default() -> Self {
        count_lost(0);
        Self {
            room: Semaphore::new(BUDGET).into(),
            repeats: Semaphore::new(REPEATS_AT_ONCE).into(),
            tasks: TaskTracker::new(),
        }
    }
}

fn count_lost(reports: u64) {
    metrics::counter!("scim_refusals_lost_total").increment(reports);
}

/// Counts the report as lost if it has failed for good, unless it was a stranger's or for no endpoint.
fn is_to_be_repeated(outcome: Result<()>) -> bool {
    let Err(error) = outcome else { return false };
    let is_nobodys = [Reason::Unauthenticated, Reason::Forbidden, Reason::NotFound].contains(&error.reason);
    if error.retry_after.is_none() && !is_nobodys {
        tracing::warn!(reason = ?error.reason, "health cannot be told of a refused write");
        count_lost(1);
    }
    error.retry_after.is_some()
}

impl Persistence {
    /// Waits a moment for the first attempt, so that a refusal is usually stored before it is answered. If that attempt
    /// is put off, it goes on as [`Self::keep_trying`].
    pub async fn try_now<F>(&self, bytes: usize, attempt: impl Fn() -> F + Send + 'static)
    where
        F: Future<Output = Result<()>> + Send,
    {
        let later = self.clone();
        let first = self.tasks.spawn(async move {
            if is_to_be_repeated(attempt().await) {
                later.keep_trying(bytes, attempt);
            }
        });
        let _ = timeout(PATIENCE, first).await;
    }

    /// Repeats the attempt in the background for as long as its error asks for that. `bytes` is the memory that it holds.
    pub fn keep_trying<F>(&self, bytes: usize, attempt: impl Fn() -> F + Send + 'static)
    where
        F: Future<Output = Result<()>> + Send,
    {
        let size = u32::try_from(bytes + OVERHEAD).unwrap_or(u32::MAX);
        let Ok(room) = self.room.clone().try_acquire_many_owned(size) else { return count_lost(1) };
        let repeats = self.repeats.clone();
        self.tasks.spawn(async move {
            let _room = room;
            // The turn is held through the pause, and then passed on, so that one report cannot hold up the others.
            while let Ok(_turn) = repeats.acquire().await
                && is_to_be_repeated(attempt().await)
            {
                tokio::time::sleep(PAUSE).await;
            }
        });
    }

    /// Gives the reports that wait a last chance.
    pub async fn finish(&self) {
        self.tasks.close();
        if timeout(PATIENCE, self.tasks.wait()).await.is_err() {
            tracing::warn!(requests = self.tasks.len(), "stopping before health has heard of some refused writes");
        }
    }
}
