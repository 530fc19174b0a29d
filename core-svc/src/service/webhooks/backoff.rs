//! What a failed request means for its queue: when it is tried again, and with how many events. There is no I/O here.

use std::time::Duration;

use super::request::{Failed, Payload};
use crate::store::webhooks::queues::Trouble;

const MAX_BACKOFF: Duration = Duration::from_secs(600);
const MAX_RETRY_AFTER: Duration = Duration::from_secs(24 * 3600);

#[derive(Clone, Copy)]
pub struct Backoff {
    /// The wait after a first failure. It doubles with each further one.
    pub first: Duration,
    /// The share of that which is really waited, so that queues do not fail in step.
    pub jitter: f64,
}

/// Of a batch, any one event may be at fault, so the next is half its size and none is stuck yet.
pub fn after_failure(before: &Trouble, sent: &[Payload], failed: Failed, backoff: Backoff, now: i64) -> Trouble {
    let doubled = backoff.first.saturating_mul(1 << before.failures.clamp(0, 20));
    let asked = failed.retry_after.unwrap_or_default().min(MAX_RETRY_AFTER);
    let wait = doubled.min(MAX_BACKOFF).mul_f64(backoff.jitter).max(asked);
    Trouble {
        failures: before.failures + 1,
        refusals: before.refusals + i64::from(failed.is_refusal()),
        failing_since: before.failing_since.or(Some(now)),
        batch_limit: if sent.is_empty() { before.batch_limit } else { Some(sent.len() as i64 / 2) },
        stuck_position: if let [alone] = sent { Some(alone.position) } else { None },
        last_status: failed.status.map(|status| status.as_u16().into()),
        last_error: Some(failed.error),
        last_answer: failed.answer,
        retry_at: now + wait.as_micros() as i64,
    }
}

#[cfg(test)]
mod tests {
    use scim_proto::time::{DAY, MINUTE, SECOND};

    use super::*;

    #[test]
    fn the_wait_doubles_up_to_its_limit_unless_the_receiver_asks_for_longer() {
        let backoff = Backoff { first: Duration::from_secs(2), jitter: 0.5 };
        for (failures, retry_after, wait) in [
            (0, None, SECOND),
            (3, None, 8 * SECOND),
            (500, None, 5 * MINUTE),
            (0, Some(90), 90 * SECOND),
            (3, Some(1), 8 * SECOND),
            (0, Some(1 << 30), DAY),
        ] {
            let failed = Failed { retry_after: retry_after.map(Duration::from_secs), ..Failed::default() };
            let trouble = after_failure(&Trouble { failures, ..Trouble::default() }, &[], failed, backoff, DAY);
            assert_eq!((trouble.retry_at - DAY, trouble.failures), (wait, failures + 1));
        }
    }
}
