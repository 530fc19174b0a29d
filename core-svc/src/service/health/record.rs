//! What is kept of an endpoint's health from one check to the next. Its JSON is stored, also in events.

use scim_proto::{
    time::{HOUR, timestamp},
    v1::{self as pb, ProblemKind},
};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::scim::health::{MassRemoval, bits_of, state};

/// So many refused requests in a row are a problem.
pub const FAILED_REQUESTS: usize = 5;

#[derive(Default, Clone, Serialize, Deserialize)]
#[serde(default)]
pub struct Record {
    /// What the last event said. `None` before the first check.
    pub announced: Option<Report>,
    /// The occurrences that an operator has dismissed, while they last.
    pub dismissed: Vec<Occurrence>,
    pub dead_credential: Option<RefusedCredential>,
    pub mass_removal: Option<MassRemoval>,
    /// Removals up to this time have been dealt with.
    pub removals_settled_at: i64,
    pub failed_requests: FailedRequests,
}

/// What tells one occurrence of a problem from another of its kind.
#[derive(Debug, Default, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Occurrence {
    /// A number of `scim.v1.ProblemKind`.
    pub kind: i32,
    pub since: i64,
    /// The webhook, if it is about one.
    pub resource: Option<Uuid>,
}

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

#[derive(Default, Clone, Serialize, Deserialize)]
pub struct Report {
    /// A number of `scim.v1.HealthState`.
    pub state: i32,
    pub last_request_at: Option<i64>,
    pub problems: Vec<Problem>,
}

/// `scim.v1.Problem` explains the fields.
#[derive(Default, Clone, Serialize, Deserialize)]
#[serde(default)]
pub struct Problem {
    pub kind: i32,
    pub since: i64,
    pub summary: String,
    pub detail: String,
    pub until: Option<i64>,
    pub resource: Option<Uuid>,
    pub of_every_endpoint: bool,
    /// Each user's key and `userName`.
    pub people: Vec<(Uuid, String)>,
    pub has_more: bool,
    /// Each member, and the group or nil.
    pub removals: Vec<(Uuid, Uuid)>,
    pub webhooks: Vec<UntoldWebhook>,
}

/// `scim.v1.UntoldWebhook` explains the fields.
#[derive(Default, Clone, Serialize, Deserialize)]
#[serde(default)]
pub struct UntoldWebhook {
    pub id: Uuid,
    pub url: String,
    pub of_every_endpoint: bool,
    pub active: bool,
    pub needs_announcing: bool,
    pub has_expired: bool,
    pub is_behind: bool,
    pub has_missed: bool,
    pub replay_after: Option<String>,
}

impl Record {
    pub fn note_refused_credential(&mut self, used: RefusedCredential, last_request_at: Option<i64>) {
        let had_ended = |earlier: &RefusedCredential| last_request_at > Some(earlier.last);
        let goes_on =
            self.dead_credential.take().filter(|earlier| !had_ended(earlier) || used.last < earlier.last + HOUR);
        self.dead_credential = Some(RefusedCredential {
            since: goes_on.as_ref().map_or(used.last, |earlier| earlier.since),
            recurs: goes_on.is_some_and(|earlier| earlier.recurs || had_ended(&earlier)),
            ..used
        });
    }

    /// `shown` are the occurrences that the operator knows of.
    pub fn dismiss(&mut self, kind: ProblemKind, shown: &[Occurrence]) {
        match kind {
            ProblemKind::AuthenticationFailing => self.dead_credential = None,
            ProblemKind::RequestsFailing => self.failed_requests = FailedRequests::default(),
            ProblemKind::MassRemoval => {
                if let Some(dismissed) = self.mass_removal.take() {
                    self.removals_settled_at = dismissed.until;
                }
            }
            _ => self.dismissed.extend(shown.iter().filter(|occurrence| occurrence.kind == kind as i32)),
        }
    }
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

impl Problem {
    pub fn new(kind: ProblemKind, since: i64, summary: String, detail: String) -> Self {
        Self { kind: kind.into(), since, summary, detail, ..Self::default() }
    }
}

impl Report {
    pub fn new(is_active: bool, last_request_at: Option<i64>, problems: Vec<Problem>) -> Self {
        Self { state: state(is_active, last_request_at, !problems.is_empty()).into(), last_request_at, problems }
    }

    /// The kinds of its problems, as a set of bits.
    pub fn kinds(&self) -> i64 {
        bits_of(self.problems.iter().map(|problem| problem.kind))
    }

    /// Whether an event is to tell of the difference.
    pub fn is_news_after(&self, before: &Self) -> bool {
        self.state != before.state || self.kinds() != before.kinds()
    }
}

impl From<Report> for pb::Health {
    fn from(report: Report) -> Self {
        Self {
            state: report.state,
            last_request_at: report.last_request_at.map(timestamp),
            active_users: None,
            problems: report.problems.into_iter().map(Into::into).collect(),
        }
    }
}

impl From<Problem> for pb::Problem {
    fn from(problem: Problem) -> Self {
        let person = |(id, user_name): (Uuid, String)| pb::ProblemPerson { id: id.into(), user_name };
        let removal = |(member, group): (Uuid, Uuid)| pb::PendingRemoval {
            member_id: member.into(),
            group_id: (!group.is_nil()).then(|| group.into()),
        };
        Self {
            kind: problem.kind,
            since: Some(timestamp(problem.since)),
            // What format 2 stored has none.
            summary: if problem.summary.is_empty() { problem.detail.clone() } else { problem.summary },
            detail: problem.detail,
            until: problem.until.map(timestamp),
            resource_id: problem.resource.map(String::from),
            of_every_endpoint: problem.of_every_endpoint,
            people: problem.people.into_iter().map(person).collect(),
            has_more: problem.has_more,
            removals: problem.removals.into_iter().map(removal).collect(),
            webhooks: problem.webhooks.into_iter().map(Into::into).collect(),
        }
    }
}

impl From<UntoldWebhook> for pb::UntoldWebhook {
    fn from(webhook: UntoldWebhook) -> Self {
        Self {
            id: webhook.id.into(),
            url: webhook.url,
            of_every_endpoint: webhook.of_every_endpoint,
            active: webhook.active,
            needs_announcing: webhook.needs_announcing,
            has_expired: webhook.has_expired,
            is_behind: webhook.is_behind,
            has_missed: webhook.has_missed,
            replay_after: webhook.replay_after,
        }
    }
}
