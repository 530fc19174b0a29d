//! What requests show of an endpoint's health. They leave it in memory, and the monitor stores it a moment later.
//! A refused removal must outlive its process, and so takes another way: see `refusals`.

use std::{
    collections::{BTreeMap, HashMap},
    sync::{Mutex, MutexGuard, PoisonError},
};

use scim_proto::time;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::store::{credentials::Credential, health::checks::Contact};

/// Strangers can make as many bad tokens as they like.
const MAX_REFUSED_TOKENS: usize = 5000;
/// These pile up only while the monitor cannot run.
const MAX_WRITES: usize = 200_000;

#[derive(Default)]
pub struct Observations(Mutex<Observed>);

#[derive(Default)]
pub struct Observed {
    pub requests: BTreeMap<Uuid, Contact>,
    pub failures: HashMap<Uuid, FailedRequests>,
    /// When each was last refused.
    pub tokens: HashMap<RefusedToken, i64>,
    /// By endpoint, the last assertion of a trusted subject that was refused.
    pub assertions: HashMap<Uuid, RefusedCredential>,
    /// By endpoint and resource, the time of the last good write.
    pub writes: HashMap<(Uuid, Uuid), i64>,
}

/// What a refused token or secret is known by. It may be a stranger's.
#[derive(PartialEq, Eq, Hash)]
pub enum RefusedToken {
    Hash(String),
    /// The credential that is known to have bought it.
    Credential(Uuid),
}

/// How a provider's request went, if it was not refused.
#[derive(Clone, Copy, PartialEq)]
pub enum Served {
    Successfully,
    /// With a missing resource or a conflict, which a provider meets in the usual course of its work.
    WithSetback,
}

impl Observations {
    fn held(&self) -> MutexGuard<'_, Observed> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn note_request(&self, endpoint: Uuid, served: Served) {
        let now = Some(time::now());
        let mut held = self.held();
        let contact = held.requests.entry(endpoint).or_default();
        contact.last_request_at = now;
        if served == Served::Successfully {
            contact.last_success_at = now;
        }
    }

    pub fn note_failure(&self, endpoint: Uuid, request: FailedRequest) {
        self.held()
            .failures
            .entry(endpoint)
            .or_default()
            .add(&FailedRequests { since: request.time, latest: vec![request] });
    }

    pub fn note_refused_token(&self, sent: RefusedToken) {
        let mut held = self.held();
        if held.tokens.len() < MAX_REFUSED_TOKENS {
            held.tokens.insert(sent, time::now());
        }
    }

    pub fn note_refused_assertion(&self, credential: &Credential, fault: &str) {
        let used = RefusedCredential {
            last: time::now(),
            label: credential.label.clone(),
            assertion_fault: Some(fault.to_owned()),
            ..RefusedCredential::default()
        };
        self.held().assertions.extend(credential.endpoint.map(|endpoint| (endpoint, used)));
    }

    pub fn note_write(&self, endpoint: Uuid, resource: Uuid) {
        let now = time::now();
        let mut held = self.held();
        if held.writes.len() < MAX_WRITES {
            held.writes.insert((endpoint, resource), now);
        }
    }

    pub fn take(&self) -> Observed {
        std::mem::take(&mut *self.held())
    }
}

/// So many refused requests in a row are a problem.
pub const FAILED_REQUESTS: usize = 5;

/// One of the endpoint's own credentials is being sent, and refused.
#[derive(Default, Clone, Serialize, Deserialize)]
#[serde(default)]
pub struct RefusedCredential {
    pub since: i64,
    pub last: i64,
    pub label: Option<String>,
    pub was_revoked: bool,
    /// Why a live credential's assertion was refused.
    pub assertion_fault: Option<String>,
    /// It came again after a good request, so two senders are at work, and a good request ends nothing.
    pub recurs: bool,
}

/// The provider's requests that were refused since its last success.
#[derive(Default, Clone, Serialize, Deserialize)]
#[serde(default)]
pub struct FailedRequests {
    pub since: i64,
    /// Up to [`FAILED_REQUESTS`], the oldest first.
    pub latest: Vec<FailedRequest>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct FailedRequest {
    pub time: i64,
    pub is_temporary: bool,
    pub reason: String,
}

impl FailedRequests {
    /// Replicas store theirs in any order.
    pub fn add(&mut self, more: &Self) {
        self.since = if self.latest.is_empty() { more.since } else { self.since.min(more.since) };
        self.latest.extend_from_slice(&more.latest);
        self.latest.sort_by_key(|request| request.time);
        self.latest.drain(..self.latest.len().saturating_sub(FAILED_REQUESTS));
    }

    pub fn forget_before(&mut self, success: i64) {
        self.latest.retain(|request| request.time >= success);
        if self.since < success {
            self.since = self.latest.first().map_or(0, |request| request.time);
        }
    }
}
