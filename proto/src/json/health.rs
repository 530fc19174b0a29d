//! An endpoint's health as the admin API and events show it.

use serde_json::{Value, json};

use crate::{
    time,
    v1::{Health, HealthState, Problem, ProblemKind, UntoldWebhook},
};

impl HealthState {
    pub const ALL: [Self; 4] = [Self::Waiting, Self::Ok, Self::Attention, Self::Paused];

    pub fn name(self) -> String {
        self.as_str_name().trim_start_matches("HEALTH_STATE_").to_lowercase()
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|state| state.name().eq_ignore_ascii_case(name))
    }
}

impl ProblemKind {
    pub fn all() -> impl Iterator<Item = Self> {
        (1..).map_while(|number| Self::try_from(number).ok())
    }

    pub fn name(self) -> String {
        self.as_str_name().trim_start_matches("PROBLEM_KIND_").to_lowercase()
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::all().find(|kind| kind.name().eq_ignore_ascii_case(name))
    }
}

impl Health {
    pub fn to_json(&self) -> Value {
        let mut json = json!({ "state": self.state().name(), "lastRequestAt": self.last_request_at.map(time::format) });
        if let Some(count) = self.active_users {
            json["activeUsers"] = count.into();
        }
        json["problems"] = self.problems.iter().map(Problem::to_json).collect();
        json
    }
}

impl Problem {
    fn to_json(&self) -> Value {
        let people = self.people.iter().map(|person| json!({ "id": person.id, "userName": person.user_name }));
        let mut json = json!({
            "kind": self.kind().name(),
            "since": self.since.map(time::format),
            "summary": self.summary,
            "detail": self.detail,
            "people": Value::from_iter(people),
        });
        if !self.webhooks.is_empty() {
            json["webhooks"] = self.webhooks.iter().map(UntoldWebhook::to_json).collect();
        }
        if let Some(until) = self.until {
            json["until"] = time::format(until).into();
        }
        if let Some(id) = &self.resource_id {
            json["resourceId"] = id.as_str().into();
        }
        json
    }
}

impl UntoldWebhook {
    fn to_json(&self) -> Value {
        let mut json = json!({ "id": self.id, "url": self.url, "ofEveryEndpoint": self.of_every_endpoint });
        if let Some(cursor) = &self.replay_after {
            json["replayAfter"] = cursor.as_str().into();
        }
        json
    }
}
