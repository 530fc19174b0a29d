//! An app that believes each event that it accepts, in the order of their arrival.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::{Arc, Mutex},
};

use scim_tests::receiver::{Receiver, answer};

use crate::prelude::*;

/// What a user may do. Every group grants the role `admin`.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub enum Grant {
    None,
    SignIn,
    Admin,
}

impl Grant {
    pub fn new(is_active: bool, is_admin: bool) -> Self {
        match (is_active, is_admin) {
            (false, _) => Self::None,
            (true, false) => Self::SignIn,
            (true, true) => Self::Admin,
        }
    }

    /// By an answer of `…/access`.
    pub fn of(access: &Value) -> Self {
        Self::new(access["allowed"] == true, access["role"] == "admin")
    }
}

#[derive(Debug, Default, Clone, Copy)]
pub enum Mood {
    #[default]
    Well,
    Answering(u16),
    AwayForAnHour,
}

impl Mood {
    pub const ALL: [Self; 6] = [
        Self::Well,
        Self::Answering(400),
        Self::Answering(400),
        Self::Answering(410),
        Self::Answering(500),
        Self::AwayForAnHour,
    ];
}

#[derive(Default)]
struct State {
    mood: Mood,
    /// From access events.
    grants: BTreeMap<String, Grant>,
    /// From the usual events: whether each user is active, and each pair of a user and a group.
    active: BTreeMap<String, bool>,
    memberships: BTreeSet<(String, String)>,
}

impl State {
    fn apply(&mut self, event: &Value) {
        let (id, data) = (text(&event["resourceId"]), &event["data"]);
        let members = data["members"].as_array().into_iter().flatten().map(|member| (text(member), id.clone()));
        match event["type"].as_str().unwrap() {
            "user.access_changed" => drop(self.grants.insert(id, Grant::of(&data["access"]))),
            "user.deleted" => drop(self.active.remove(&id)),
            "group.deleted" => self.memberships.retain(|(_, group)| *group != id),
            "group.members_added" => self.memberships.extend(members),
            "group.members_removed" => self.memberships = &self.memberships - &members.collect(),
            "group.created" | "group.updated" => {}
            _ => drop(self.active.insert(id, data["resource"]["active"] == true)),
        }
    }
}

pub struct App {
    pub webhook: Api,
    state: Arc<Mutex<State>>,
}

impl App {
    /// `admin` is the admin API, or an endpoint's part of it.
    pub async fn register(admin: &Api, fields: Value) -> Self {
        let state = Arc::new(Mutex::new(State::default()));
        let shared = state.clone();
        let receiver = Receiver::answering(move |events| {
            let mut state = shared.lock().unwrap();
            std::future::ready(match state.mood {
                Mood::Well => {
                    events.iter().for_each(|event| state.apply(event));
                    answer(200)
                }
                Mood::Answering(status) => answer(status),
                Mood::AwayForAnHour => {
                    let mut response = answer(503);
                    response.headers_mut().insert("retry-after", 3600.into());
                    response
                }
            })
        });
        Self { webhook: receiver.await.register_with(admin, fields).await, state }
    }

    pub fn set_mood(&self, mood: Mood) {
        self.state.lock().unwrap().mood = mood;
    }

    pub fn groups_of(&self, user: &str) -> BTreeSet<String> {
        let state = self.state.lock().unwrap();
        state.memberships.iter().filter(|(member, _)| member == user).map(|(_, group)| group.clone()).collect()
    }

    pub fn grant(&self, user: &str) -> Grant {
        let is_admin = !self.groups_of(user).is_empty();
        let state = self.state.lock().unwrap();
        state.grants.get(user).copied().unwrap_or(Grant::new(state.active.get(user) == Some(&true), is_admin))
    }
}
