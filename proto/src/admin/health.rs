//! An endpoint's health.

use schemars::JsonSchema;
use serde::Serialize;
use serde_with::skip_serializing_none;

use super::values::{Named, Time};
use crate::v1::{self as pb, HealthState, ProblemKind};

#[skip_serializing_none]
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Health {
    state: Named<HealthState>,
    /// Null if the provider has never called.
    #[serialize_always]
    #[schemars(required, extend("type" = ["string", "null"]))]
    last_request_at: Option<Time>,
    active_users: Option<i64>,
    problems: Vec<Problem>,
}

impl From<pb::Health> for Health {
    fn from(health: pb::Health) -> Self {
        Self {
            state: Named(health.state()),
            last_request_at: health.last_request_at.map(Time),
            active_users: health.active_users,
            problems: health.problems.into_iter().map(Into::into).collect(),
        }
    }
}

#[skip_serializing_none]
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct Problem {
    kind: Named<ProblemKind>,
    since: Time,
    summary: String,
    detail: String,
    /// The first 100.
    people: Vec<ProblemPerson>,
    /// For app_not_told: those that have not delivered.
    webhooks: Option<Vec<UntoldWebhook>>,
    until: Option<Time>,
    resource_id: Option<String>,
}

impl From<pb::Problem> for Problem {
    fn from(problem: pb::Problem) -> Self {
        let person = |person: pb::ProblemPerson| ProblemPerson { id: person.id, user_name: person.user_name };
        Self {
            kind: Named(problem.kind()),
            since: Time::of(problem.since),
            summary: problem.summary,
            detail: problem.detail,
            people: problem.people.into_iter().map(person).collect(),
            webhooks: (!problem.webhooks.is_empty()).then(|| problem.webhooks.into_iter().map(Into::into).collect()),
            until: problem.until.map(Time),
            resource_id: problem.resource_id,
        }
    }
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct ProblemPerson {
    id: String,
    user_name: String,
}

#[skip_serializing_none]
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct UntoldWebhook {
    id: String,
    url: String,
    of_every_endpoint: bool,
    /// A replay from here delivers what it has gone past.
    replay_after: Option<String>,
}

impl From<pb::UntoldWebhook> for UntoldWebhook {
    fn from(webhook: pb::UntoldWebhook) -> Self {
        Self {
            id: webhook.id,
            url: webhook.url,
            of_every_endpoint: webhook.of_every_endpoint,
            replay_after: webhook.replay_after,
        }
    }
}
