//! Random users, nesting, deletions, role values and mappings, through two replicas of which one is killed midway.
//! Both `…/access` and the latest events must agree with a model.

use std::collections::{BTreeMap, BTreeSet};

use rand::{
    Rng, SeedableRng,
    rngs::StdRng,
    seq::{IteratorRandom, SliceRandom},
};
use scim_tests::{
    process::Process,
    server::{Front, settings},
};

use crate::prelude::*;

const STEPS: usize = 240;
/// The events are compared after each run of this many steps.
const RUN: usize = 20;
const VALUES: [&str; 3] = ["red", "green", "blue"];

#[derive(Default)]
struct Model {
    /// As they were last sent. A deleted user is `None`.
    users: BTreeMap<String, Option<Value>>,
    /// The members of each.
    groups: BTreeMap<String, BTreeSet<String>>,
    mapping: Value,
}

impl Model {
    fn holds(&self, group: &str, member: &str) -> bool {
        self.groups.get(group).into_iter().flatten().any(|id| id == member || self.holds(id, member))
    }

    fn access(&self, id: &str) -> Value {
        let Some(user) = &self.users[id] else { return json!({ "allowed": false, "reason": "unknown", "roles": [] }) };
        let list = |value: &Value| value.as_array().cloned().unwrap_or_default();
        let values = Vec::from_iter(each(&user["roles"], "value").iter().map(|value| value.to_lowercase()));
        let is_held = |role: &Value| {
            list(&role["groups"]).iter().any(|group| self.holds(&text(group), id))
                || list(&role["values"]).iter().any(|value| values.contains(&text(value)))
        };
        let mut roles = each(&list(&self.mapping["roles"]).into_iter().filter(is_held).collect(), "name");
        if roles.is_empty() {
            roles.extend(self.mapping["defaultRole"].as_str().map(String::from));
        }
        let active = user["active"] == true;
        roles.retain(|_| active);
        let mut access = json!({
            "allowed": active, "reason": if active { "active" } else { "deactivated" }, "userId": id,
            "userName": user["userName"], "email": user["emails"][0]["value"], "role": roles.first(), "roles": roles,
        });
        access.as_object_mut().unwrap().retain(|_, value| !value.is_null());
        access
    }

    fn groups_of(&self, user: &str) -> Value {
        let holding = self.groups.iter().filter(|(group, _)| self.holds(group, user));
        holding.map(|(group, members)| json!([group, members.contains(user)])).collect()
    }
}

struct Trial {
    model: Model,
    rng: StdRng,
    names: usize,
}

impl Trial {
    fn name(&mut self) -> String {
        self.names += 1;
        format!("n{}", self.names)
    }

    fn user(&mut self) -> Option<String> {
        self.model.users.iter().filter(|(_, user)| user.is_some()).map(|(id, _)| id.clone()).choose(&mut self.rng)
    }

    fn groups(&mut self, most: usize) -> Vec<String> {
        let count = self.rng.random_range(0..=most);
        self.model.groups.keys().cloned().choose_multiple(&mut self.rng, count)
    }

    fn values(&mut self) -> Vec<&'static str> {
        VALUES.into_iter().filter(|_| self.rng.random_bool(0.15)).collect()
    }

    /// Changes one thing about a user.
    fn vary(&mut self, user: &mut Value) {
        match self.rng.random_range(0..5) {
            0 => user["userName"] = self.name().into(),
            1 => user["emails"] = json!([{ "value": format!("{}@x", self.name()) }]),
            2 => user["active"] = self.rng.random_bool(0.6).into(),
            _ => user["roles"] = self.values().iter().map(|value| json!({ "value": value.to_uppercase() })).collect(),
        }
    }

    fn next_mapping(&mut self) -> Value {
        let mut roles = self.model.mapping["roles"].as_array().cloned().unwrap_or_default();
        let mut default = self.model.mapping["defaultRole"].clone();
        let index = self.rng.random_range(0..roles.len().max(1));
        match self.rng.random_range(0..12) {
            0 => return json!({ "roles": [] }),
            1 => default = json!(default.is_null().then_some("member")),
            2 => roles.shuffle(&mut self.rng),
            3 if !roles.is_empty() => drop(roles.remove(index)),
            4 if !roles.is_empty() => roles[index]["values"] = self.values().into(),
            5..8 if !roles.is_empty() => roles[index]["groups"] = self.groups(3).into(),
            _ => roles.insert(index, json!({ "name": self.name(), "groups": self.groups(2) })),
        }
        json!({ "roles": roles, "defaultRole": default })
    }

    async fn step(&mut self, tenant: &Tenant) {
        let user = self.user();
        let group = self.model.groups.keys().cloned().choose(&mut self.rng);
        match (self.rng.random_range(0..40), user, group) {
            (0..3, ..) | (_, None, _) => {
                let body = json!({ "userName": self.name(), "active": true, "roles": [] });
                self.model.users.insert(tenant.post("/Users", body.clone()).await.id(), Some(body));
            }
            (3..7, Some(user), _) | (_, Some(user), None) => {
                let members = BTreeSet::from_iter(self.groups(1).into_iter().chain([user]));
                let id = tenant.group(&self.name(), &Vec::from_iter(&members)).await;
                self.model.groups.insert(id, members);
            }
            (7..13, Some(user), _) => {
                let mut body = self.model.users[&user].clone().unwrap();
                self.vary(&mut body);
                tenant.put(&format!("/Users/{user}"), body.clone()).await.is(200);
                self.model.users.insert(user, Some(body));
            }
            (13, Some(user), _) => self.delete(tenant, "Users", user).await,
            (14..17, _, Some(group)) => self.delete(tenant, "Groups", group).await,
            (17..24, ..) => {
                self.model.mapping = self.next_mapping();
                tenant.set_roles(self.model.mapping.clone()).await;
            }
            (24..29, _, Some(group)) => {
                let members = self.model.groups.get_mut(&group).unwrap();
                if let Some(member) = members.iter().cloned().choose(&mut self.rng) {
                    members.remove(&member);
                    tenant.patch(&format!("/Groups/{group}"), [op("remove", "members", member)]).await.is(204);
                }
            }
            (_, Some(user), Some(group)) => {
                let member = self.groups(1).pop().unwrap_or(user);
                let is_cycle = member == group || self.model.holds(&member, &group);
                let reply = tenant.patch(&format!("/Groups/{group}"), [op("add", "members", &*member)]).await;
                reply.is(if is_cycle { 400 } else { 204 });
                self.model.groups.get_mut(&group).unwrap().extend((!is_cycle).then_some(member));
            }
        }
    }

    async fn delete(&mut self, tenant: &Tenant, list: &str, id: String) {
        tenant.delete(&format!("/{list}/{id}")).await.is(204);
        self.model.users.entry(id.clone()).and_modify(|user| *user = None);
        self.model.groups.remove(&id);
        for members in self.model.groups.values_mut() {
            members.remove(&id);
        }
    }

    async fn check_answer(&self, tenant: &Tenant, user: &str) {
        let mut answer = tenant.access("id", user).await;
        let groups = answer.as_object_mut().unwrap().remove("groups").unwrap();
        let groups: Value =
            groups.as_array().unwrap().iter().map(|group| json!([group["id"], group["direct"]])).collect();
        assert_eq!((answer, groups), (self.model.access(user), self.model.groups_of(user)));
    }
}

/// An app that stores only the latest event of each user.
#[derive(Default)]
struct App {
    latest: BTreeMap<String, Value>,
    cursor: String,
}

impl App {
    fn access(&self, user: &str) -> Value {
        self.latest.get(user).cloned().unwrap_or(json!({ "allowed": false, "reason": "unknown", "roles": [] }))
    }

    async fn agrees(&mut self, tenant: &Tenant, model: &Model) -> bool {
        for event in tenant.events_of("user.access_changed", &self.cursor).await {
            let (user, data) = (text(&event["resourceId"]), &event["data"]);
            assert_eq!(data["previous"], self.access(&user), "an event was lost or repeated before {event}");
            // Every deletion is announced, whatever was said before.
            assert!(data["previous"] != data["access"] || data["access"]["reason"] == "unknown", "{event} is no news");
            self.latest.insert(user, data["access"].clone());
            self.cursor = text(&event["cursor"]);
        }
        model.users.keys().all(|user| self.access(user) == model.access(user))
    }
}

async fn run(seed: u64) {
    let mut server = Server::start().await;
    let mut second = Process::spawn("scimd", &[], settings(&server.store.url, &[]));
    let front = Front::open(Api::new(&second.url("HTTP").await, "")).await;
    let tenant = server.tenant().await;
    let admin = front.admin.under(&format!("/endpoints/{}", tenant.id));
    let mut replicas = vec![Tenant { scim: front.reach(&tenant), admin, ..tenant.clone() }, tenant];
    let mut trial = Trial { model: Model::default(), rng: StdRng::seed_from_u64(seed), names: 0 };
    let mut app = App::default();
    for step in 1..=STEPS {
        trial.step(&replicas[step % replicas.len()]).await;
        // It has just taken a write, and has those of the last steps to deal with.
        if step == STEPS / 2 - 1 {
            server.process.kill();
            replicas.pop();
        }
        if let Some(user) = trial.user() {
            trial.check_answer(&replicas[(step + 1) % replicas.len()], &user).await;
        }
        if step % RUN == 0 {
            let what = format!("the events agree with the model after step {step} of seed {seed}");
            eventually(&what, async || app.agrees(&replicas[0], &trial.model).await.then_some(())).await;
        }
    }
    for user in trial.model.users.keys() {
        trial.check_answer(&replicas[0], user).await;
    }
    assert!(app.latest.len() > 10);
}

#[tokio::test]
async fn answers_and_the_latest_events_agree_with_a_model() {
    for seed in 0..3 {
        run(seed).await;
    }
}
