//! Running work again that certainly was not applied.

use std::time::{Duration, Instant};

use crate::failure::{Failure, Result};

const CONFLICT_RETRIES: u64 = 5;

/// Runs a statement again while the database is away, until `patience` has passed.
pub(in crate::store) async fn statement<T, F>(patience: Duration, attempt: impl Fn() -> F) -> Result<T>
where
    F: Future<Output = Result<T>>,
{
    let start = Instant::now();
    loop {
        match attempt().await {
            Err(Failure::SafeToRepeat(_)) if start.elapsed() < patience => pause().await,
            outcome => return outcome,
        }
    }
}

pub(in crate::store) async fn transaction<T, F>(patience: Duration, attempt: impl Fn() -> F) -> Result<T>
where
    F: Future<Output = Result<T>>,
{
    let start = Instant::now();
    let mut conflicts = 0;
    loop {
        match attempt().await {
            Err(Failure::SafeToRepeat(_)) if start.elapsed() < patience => pause().await,
            Err(failure) if failure.is_conflict() && conflicts < CONFLICT_RETRIES => {
                conflicts += 1;
                tokio::time::sleep(Duration::from_millis(rand::random_range(0..20 * conflicts))).await;
            }
            outcome => return outcome,
        }
    }
}

async fn pause() {
    tokio::time::sleep(Duration::from_millis(rand::random_range(50..250))).await;
}
