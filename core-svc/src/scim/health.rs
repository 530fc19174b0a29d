//! An endpoint's health as format 2 stores it. These types are public, and so keep their shape. The core's own record
//! has more fields, and reads this one.

use scim_proto::{
    time::timestamp,
    v1::{self as pb, HealthState, ProblemKind},
};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

#[derive(Default, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Record {
    /// What the last event said. `None` before the first check.
    pub announced: Option<Report>,
    /// The problems that an operator has dismissed, while they last.
    pub dismissed: Vec<Problem>,
    pub dead_credential: Option<DeadCredentialUse>,
    pub mass_removal: Option<MassRemoval>,
    /// Removals up to this time have been dealt with.
    pub removals_settled_at: i64,
}

#[derive(Default, Clone, PartialEq, Serialize, Deserialize)]
pub struct Report {
    /// A number of `scim.v1.HealthState`.
    pub state: i32,
    pub last_request_at: Option<i64>,
    pub problems: Vec<Problem>,
}

#[derive(Default, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Problem {
    /// A number of `scim.v1.ProblemKind`.
    pub kind: i32,
    pub since: i64,
    pub detail: String,
    pub until: Option<i64>,
    pub resource: Option<Uuid>,
    pub of_every_endpoint: bool,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct DeadCredentialUse {
    pub since: i64,
    pub last: i64,
    pub label: Option<String>,
    pub was_revoked: bool,
    /// It came again after a good request, so two senders are at work, and a good request ends nothing.
    pub recurs: bool,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct MassRemoval {
    pub since: i64,
    pub until: i64,
    /// The mass removal ends when fewer users than this are still without access.
    pub threshold: i64,
}

impl Problem {
    pub fn new(kind: ProblemKind, since: i64, detail: String) -> Self {
        Self { kind: kind.into(), since, detail, ..Self::default() }
    }

    pub fn is_same_occurrence(&self, other: &Self) -> bool {
        self.kind == other.kind && self.since == other.since
    }
}

/// What stands for a kind of problem in a set of them.
pub fn bit(kind: ProblemKind) -> i64 {
    1 << kind as i64
}

pub fn bits(problems: &[Problem]) -> i64 {
    bits_of(problems.iter().map(|problem| problem.kind))
}

/// The set of these numbers of `scim.v1.ProblemKind`.
pub(crate) fn bits_of(kinds: impl Iterator<Item = i32>) -> i64 {
    kinds.fold(0, |bits, kind| bits | bit(kind.try_into().unwrap_or_default()))
}

pub(crate) fn state(is_active: bool, last_request_at: Option<i64>, has_problems: bool) -> HealthState {
    match last_request_at {
        _ if !is_active => HealthState::Paused,
        _ if has_problems => HealthState::Attention,
        None => HealthState::Waiting,
        Some(_) => HealthState::Ok,
    }
}

impl Report {
    pub fn new(is_active: bool, last_request_at: Option<i64>, problems: Vec<Problem>) -> Self {
        Self { state: state(is_active, last_request_at, !problems.is_empty()).into(), last_request_at, problems }
    }

    /// Whether an event is to tell of the difference.
    pub fn is_news_after(&self, before: &Self) -> bool {
        self.state != before.state || bits(&self.problems) != bits(&before.problems)
    }
}

impl From<Report> for pb::Health {
    fn from(report: Report) -> Self {
        let problem = |problem: Problem| pb::Problem {
            kind: problem.kind,
            since: Some(timestamp(problem.since)),
            detail: problem.detail,
            until: problem.until.map(timestamp),
            resource_id: problem.resource.map(String::from),
            of_every_endpoint: problem.of_every_endpoint,
            ..Default::default()
        };
        Self {
            state: report.state,
            last_request_at: report.last_request_at.map(timestamp),
            active_users: None,
            problems: report.problems.into_iter().map(problem).collect(),
        }
    }
}
