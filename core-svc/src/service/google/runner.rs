//! Starting each pass when it is due, on one replica, and storing how it went.
//!
//! A pass holds a lease on its connection's row, and renews it. When its replica stops, the lease runs out and another
//! starts afresh. That is safe, since a pass compares before it writes.

use std::{
    collections::BTreeMap,
    sync::Arc,
    time::{Duration, Instant},
};

use scim_proto::{error::Error, time};
use tokio::sync::Mutex;
use uuid::Uuid;

use super::{
    Google, changed_meanwhile,
    pass::{Pass, Tally},
};
use crate::{
    failure::Result,
    store::{
        Tenant,
        google::{Connection, LastPass},
        health::checks::Contact,
    },
};

const POLL: Duration = Duration::from_secs(1);
const RENEWAL: Duration = Duration::from_secs(1);
const LEASE: i64 = 10 * time::SECOND;
const RETRIES: u32 = 5;

pub struct Lease<'a> {
    tenant: Tenant<'a>,
    claimed: &'a Connection,
    renewed: Mutex<Instant>,
}

impl Lease<'_> {
    /// Each write asks first, so a replica that was frozen makes at most the write that it had begun.
    pub async fn hold(&self) -> Result<()> {
        let mut renewed = self.renewed.lock().await;
        if renewed.elapsed() >= RENEWAL {
            let now = Instant::now();
            if !self.tenant.renew_google_pass(self.claimed, time::now() + LEASE).await? {
                return Err(changed_meanwhile().into());
            }
            *renewed = now;
        }
        Ok(())
    }

    /// It ends only by failing.
    async fn keep(&self) -> Result<()> {
        loop {
            tokio::time::sleep(RENEWAL).await;
            self.hold().await?;
        }
    }
}

impl Google {
    /// Starts those that are due, and then waits until more may be.
    pub async fn start_passes(self: &Arc<Self>) -> Result<()> {
        for endpoint in self.db.reader().due_google_passes(time::now(), self.places.available_permits()).await? {
            let Ok(place) = self.places.clone().try_acquire_owned() else { break };
            let (now, claimed_at) = (time::now(), Instant::now());
            let tenant = self.db.idempotent_writer().tenant(endpoint);
            let Some(claimed) = tenant.claim_google_pass(Uuid::new_v4(), now, now + LEASE, self.grace()).await? else {
                continue;
            };
            let google = self.clone();
            self.lifecycle.spawn(async move {
                if let Err(error) = google.run(&claimed, claimed_at).await {
                    tracing::warn!(%error, %endpoint, "cannot store how a pass over Google went");
                }
                drop(place);
                google.may_be_due.notify_one();
            });
        }
        let _ = tokio::time::timeout(POLL, self.may_be_due.notified()).await;
        Ok(())
    }

    /// A pass that is due only after more than an interval was planned under a longer one.
    pub async fn follow_interval(&self) -> Result<()> {
        self.db.idempotent_writer().advance_google_passes(time::now() + self.interval).await
    }

    async fn run(&self, claimed: &Connection, claimed_at: Instant) -> Result<()> {
        let (endpoint, started_at) = (claimed.endpoint_id, time::now());
        let lease = Lease { tenant: self.db.idempotent_writer().tenant(endpoint), claimed, renewed: claimed_at.into() };
        let mut tally = Tally::default();
        let mut requests = 0;
        match self.stored_key(endpoint, &claimed.settings) {
            Ok(key) => {
                let client = self.api.client(&key, &claimed.settings.admin_email, RETRIES);
                let outcome = tokio::select! {
                    outcome = Box::pin(Pass::run(self, &client, &lease, claimed, &mut tally)) => outcome,
                    lost = lease.keep() => lost,
                };
                if let Err(failure) = outcome {
                    tally.note_problem(format!("The pass was stopped. {}", Error::from(failure)));
                }
                requests = client.requests_sent().into();
            }
            Err(error) => tally.note_refusal(error.detail),
        }
        let pass = LastPass { started_at, finished_at: time::now(), requests, ..tally.into() };
        report(endpoint, &pass);
        self.db.retrying(|| self.finish(claimed, &pass)).await
    }

    async fn finish(&self, claimed: &Connection, pass: &LastPass) -> Result<()> {
        let (endpoint, transaction) = (claimed.endpoint_id, self.db.begin().await?);
        let tenant = transaction.tenant(endpoint);
        let is_the_provider = tenant.note_google_pass(claimed, pass, self.grace()).await?
            && transaction.endpoint(&endpoint.to_string()).await?.is_some_and(|stored| stored.is_mirror());
        tenant.release_google_pass(claimed, pass.started_at.saturating_add(self.interval)).await?;
        // To health, a pass that has brought anything is the provider's request. One that has outlasted its key or preset
        // would be taken for the first call of the next provider.
        if is_the_provider && (pass.is_complete() || pass.created + pass.updated + pass.removed > 0) {
            let contact = Contact { last_request_at: Some(pass.finished_at), last_success_at: Some(pass.finished_at) };
            transaction.note_requests(&BTreeMap::from([(endpoint, contact)])).await?;
        }
        transaction.make_health_due(vec![endpoint]).await?;
        transaction.commit().await
    }
}

/// The problems stay out of the log, since they name people.
fn report(endpoint: Uuid, pass: &LastPass) {
    let LastPass { created, updated, removed, requests, total_problems: problems, .. } = *pass;
    let milliseconds = (pass.finished_at - pass.started_at) / 1000;
    let outcome = match pass {
        _ if pass.is_complete() => "complete",
        LastPass { is_refused: true, .. } => "refused",
        _ => "incomplete",
    };
    metrics::counter!("scim_google_passes_total", "outcome" => outcome).increment(1);
    metrics::counter!("scim_google_pass_milliseconds_total").increment(milliseconds.unsigned_abs());
    tracing::info!(%endpoint, outcome, created, updated, removed, problems, requests, milliseconds, "a pass over Google ended");
}
