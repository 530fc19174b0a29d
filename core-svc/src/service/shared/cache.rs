//! A cache that is at most a second behind other replicas, and never behind its own.

use std::{
    sync::atomic::{AtomicU64, Ordering::SeqCst},
    time::{Duration, Instant},
};

use crate::failure::Result;

const LIFETIME: Duration = Duration::from_secs(1);

#[derive(Clone)]
struct Entry<T> {
    /// When its load began.
    loaded_at: Instant,
    generation: u64,
    value: T,
}

pub struct Cache<T> {
    entries: quick_cache::sync::Cache<String, Entry<T>>,
    generation: AtomicU64,
}

impl<T: Clone> Default for Cache<T> {
    fn default() -> Self {
        Self { entries: quick_cache::sync::Cache::new(10_000), generation: AtomicU64::new(0) }
    }
}

impl<T: Clone> Cache<T> {
    /// Failures are not cached.
    pub async fn get<F: Future<Output = Result<T>>>(&self, key: &str, load: impl FnOnce() -> F) -> Result<T> {
        // Both are read before the load, so that a load which races with a change is not kept.
        let now = Instant::now();
        let generation = self.generation.load(SeqCst);
        let is_fresh = |entry: &Entry<T>| entry.generation >= generation && now < entry.loaded_at + LIFETIME;
        if let Some(entry) = self.entries.get(key).filter(is_fresh) {
            return Ok(entry.value);
        }
        // A miss is rare, and boxing it keeps its state out of every caller's future.
        Box::pin(async {
            self.entries.remove_if(key, |entry| !is_fresh(entry));
            // Callers that miss together wait here for the one that got the guard.
            match self.entries.get_value_or_guard_async(key).await {
                Ok(entry) if is_fresh(&entry) => Ok(entry.value),
                Ok(_) => load().await,
                Err(guard) => {
                    let value = load().await?;
                    // This fails if the key was evicted meanwhile, and the value is then simply not cached.
                    let _ = guard.insert(Entry { loaded_at: now, generation, value: value.clone() });
                    Ok(value)
                }
            }
        })
        .await
    }

    pub fn clear(&self) {
        self.generation.fetch_add(1, SeqCst);
    }
}
