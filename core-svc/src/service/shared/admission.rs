//! What keeps one endpoint from starving the others: its own rate and queue, and its share of the connections, the
//! processors and the memory for answers.

use std::{convert::Infallible, num::NonZeroU32, sync::Arc};

use governor::{DefaultDirectRateLimiter, Quota, RateLimiter};
use quick_cache::sync::Cache;
use scim_proto::error::{Error, Result};
use scim_runtime::{
    body::ANSWER_BUDGET,
    fair::{FairShare, Share},
};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use uuid::Uuid;

use super::usage::Usage;
use crate::settings::CoreSettings;

const MAX_WATCHERS: usize = 64;

pub struct Admission {
    rate: Option<NonZeroU32>,
    /// How many calls an endpoint may have, waiting or working.
    max_under_way: usize,
    /// How many of those may keep a processor busy, here or in the database.
    max_heavy: usize,
    connections: FairShare,
    answers: FairShare,
    endpoints: Cache<Uuid, Arc<EndpointLimits>>,
}

struct EndpointLimits {
    directory: Arc<Allowance>,
    /// An app's questions about access have their own, so that a provider's sync locks nobody out.
    questions: Arc<Allowance>,
    watchers: Arc<Semaphore>,
}

/// What one kind of an endpoint's calls may use.
struct Allowance {
    /// The endpoint's name as an owner in each `FairShare`.
    owner: String,
    rate: Option<DefaultDirectRateLimiter>,
    under_way: Arc<Semaphore>,
    /// The places for heavy calls, which all kinds of the endpoint's calls share.
    heavy: Arc<Semaphore>,
}

/// A call's place among its endpoint's calls under way, given up when it is dropped.
pub struct Permit {
    allowance: Arc<Allowance>,
    _place: OwnedSemaphorePermit,
}

impl Admission {
    pub fn new(settings: &CoreSettings) -> Self {
        let processors = std::thread::available_parallelism().map_or(1, usize::from);
        Self {
            rate: NonZeroU32::new(settings.rate_limit),
            max_under_way: settings.max_in_flight.div_ceil(4) as usize,
            max_heavy: (processors / 2).max(1),
            connections: FairShare::new(settings.db_connections as usize),
            answers: FairShare::new(ANSWER_BUDGET),
            endpoints: Cache::new(20_000),
        }
    }

    pub async fn admit(&self, endpoint: Uuid, usage: &Usage) -> Result<Permit> {
        self.admit_within(&self.limits(endpoint).directory, usage).await
    }

    pub async fn admit_question(&self, endpoint: Uuid, usage: &Usage) -> Result<Permit> {
        self.admit_within(&self.limits(endpoint).questions, usage).await
    }

    /// For the rest of a request that was charged to the rate limit already.
    pub async fn admit_continuation(&self, endpoint: Uuid, usage: &Usage) -> Result<Permit> {
        self.enter(&self.limits(endpoint).directory, usage).await
    }

    /// Waits for a place among the endpoint's heavy calls, and moves the call to the threads for those. It must hold
    /// no lock in the database, which a heavy call might be waiting for.
    pub async fn admit_heavy(&self, permit: &Permit, usage: &Usage) -> Result<()> {
        self.enter_as_heavy(&permit.allowance, usage).await
    }

    /// The room takes the place of any that the call had.
    pub async fn reserve_room(&self, permit: &Permit, usage: &Usage, bytes: usize) {
        self.take_room(&permit.allowance, usage, bytes).await;
    }

    async fn admit_within(&self, allowance: &Arc<Allowance>, usage: &Usage) -> Result<Permit> {
        if let Some((rate, limiter)) = self.rate.zip(allowance.rate.as_ref())
            && limiter.check().is_err()
        {
            return Err(Error::rate_limited(format!(
                "The endpoint is over its rate limit of {rate} requests a second (SCIM_RATE_LIMIT)."
            )));
        }
        self.enter(allowance, usage).await
    }

    async fn enter(&self, allowance: &Arc<Allowance>, usage: &Usage) -> Result<Permit> {
        let place = allowance.under_way.clone().try_acquire_owned().map_err(|_| {
            Error::rate_limited(format!(
                "The endpoint has {} requests under way, its share of SCIM_MAX_IN_FLIGHT.",
                self.max_under_way
            ))
        })?;
        if usage.offload.is_on() {
            self.enter_as_heavy(allowance, usage).await?;
        } else {
            self.take_connection(allowance, usage).await;
        }
        // This waits while the endpoint's unsent answers fill its share. The gate counts this one in at its real size.
        self.take_room(allowance, usage, 1).await;
        Ok(Permit { allowance: allowance.clone(), _place: place })
    }

    async fn enter_as_heavy(&self, allowance: &Allowance, usage: &Usage) -> Result<()> {
        if usage.held().heavy.is_some() {
            return Ok(());
        }
        // Meanwhile the endpoint's light calls may use its connection.
        usage.held().connection = None;
        let heavy = allowance.heavy.clone().acquire_owned().await.map_err(|_| Error::internal())?;
        usage.held().heavy = Some(heavy);
        self.take_connection(allowance, usage).await;
        usage.offload.start().await;
        Ok(())
    }

    async fn take_room(&self, allowance: &Allowance, usage: &Usage, bytes: usize) {
        usage.held().room = None;
        let room = self.answers.acquire(&allowance.owner, bytes).await;
        usage.held().room = Some(room);
    }

    async fn take_connection(&self, allowance: &Allowance, usage: &Usage) {
        let connection = self.connections.acquire(&allowance.owner, 1).await;
        usage.held().connection = Some(connection);
    }

    /// Background work shares the connections as one more endpoint would.
    pub async fn connection_for(&self, job: &str) -> Share {
        self.connections.acquire(job, 1).await
    }

    pub fn admit_watcher(&self, endpoint: Uuid) -> Result<OwnedSemaphorePermit> {
        let full = |_| Error::rate_limited(format!("A feed is limited to {MAX_WATCHERS} watchers on each replica."));
        self.limits(endpoint).watchers.clone().try_acquire_owned().map_err(full)
    }

    fn limits(&self, endpoint: Uuid) -> Arc<EndpointLimits> {
        let new = || {
            let heavy = Arc::new(Semaphore::new(self.max_heavy));
            let allowance = |kind| Allowance {
                owner: format!("{endpoint} {kind}"),
                rate: self.rate.map(|rate| RateLimiter::direct(Quota::per_second(rate))),
                under_way: Arc::new(Semaphore::new(self.max_under_way)),
                heavy: heavy.clone(),
            };
            Ok::<_, Infallible>(Arc::new(EndpointLimits {
                directory: allowance("directory").into(),
                questions: allowance("questions").into(),
                watchers: Arc::new(Semaphore::new(MAX_WATCHERS)),
            }))
        };
        let Ok(limits) = self.endpoints.get_or_insert_with(&endpoint, new);
        limits
    }
}
