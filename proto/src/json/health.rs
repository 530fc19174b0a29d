//! The names of the states of health, and of the kinds of problem.

use serde_json::{Value, json};

use crate::{
    admin,
    v1::{Health, HealthState, ProblemKind},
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
        json!(admin::Health::from(self.clone()))
    }
}
