//! `user.access_changed`: its shape, its causes, and large jobs. `access_model` tries them at random.

use std::collections::BTreeSet;

use scim_tests::receiver::Receiver;

use crate::prelude::*;

pub const TYPE: &str = "user.access_changed";

/// Takes an endpoint's access events as they come.
pub struct Follower<'a> {
    tenant: &'a Tenant,
    cursor: String,
}

impl<'a> Follower<'a> {
    pub fn new(tenant: &'a Tenant) -> Self {
        Self { tenant, cursor: String::new() }
    }

    /// Waits for `count` events, and fails if there are more.
    pub async fn take(&mut self, count: usize) -> Vec<Value> {
        let mut taken = Vec::new();
        eventually("the events are made", async || {
            taken.extend(self.tenant.events_of(TYPE, &self.cursor).await);
            self.cursor = taken.last().map_or(self.cursor.clone(), |event| text(&event["cursor"]));
            (taken.len() >= count).then_some(())
        })
        .await;
        assert_eq!(taken.len(), count, "{:?}", taken.last());
        taken
    }

    async fn roles(&mut self) -> Value {
        self.take(1).await[0]["data"]["access"]["roles"].take()
    }
}

/// Waits until no tracker has anything left to do.
pub async fn settled(store: &Store) {
    eventually("the trackers catch up", async || store.is_settled().await.then_some(())).await;
}

#[tokio::test]
async fn each_cause_makes_one_event_and_no_other_reader_meets_it() {
    let server = Server::with(&[("SCIM_WEBHOOK_ALLOW_PRIVATE", "true")]).await;
    let tenant = server.tenant().await;
    let (plain, asking) = (Receiver::start(204).await, Receiver::start(204).await);
    plain.register(&tenant).await;
    asking.register_with(&server.admin, json!({ "types": [TYPE] })).await;
    let ann = tenant.user("ann").await;
    let inner = tenant.group("inner", &[&ann]).await;
    let middle = tenant.group("middle", &[&inner]).await;
    let outer = tenant.group("outer", &[]).await;
    let (user, mut follower) = (format!("/Users/{ann}"), Follower::new(&tenant));
    let first = follower.take(1).await.remove(0);
    let unknown = json!({ "allowed": false, "reason": "unknown", "roles": [] });
    let access = json!({ "allowed": true, "reason": "active", "userId": ann, "userName": "ann", "roles": [] });
    assert_eq!(first["data"], json!({ "access": access, "previous": unknown }));
    assert_eq!((&first["resourceId"], &first["credentialId"]), (&json!(ann), &json!(tenant.credential)));
    tenant
        .set_roles(json!({ "roles": [{ "name": "admin", "groups": [outer] }, { "name": "pilot", "values": ["p"] }] }))
        .await;
    settled(&server.store).await;

    tenant.patch(&format!("/Groups/{outer}"), [op("add", "members", members(&[&middle]))]).await.is(204);
    let nested = follower.take(1).await.remove(0);
    assert_eq!((&nested["data"]["access"]["role"], &nested["data"]["previous"]), (&json!("admin"), &access));
    assert_eq!(nested["credentialId"], tenant.credential);
    assert_eq!(nested["version"], tenant.get(&user).await.header("etag"));
    tenant.patch(&user, [op("add", "title", "No concern of the app's")]).await.is(200);
    tenant.patch(&format!("/Groups/{inner}"), [op("replace", "displayName", "renamed")]).await.is(200);
    settled(&server.store).await;
    follower.take(0).await;

    tenant.patch(&user, [op("add", "roles", json!([{ "value": r#"{"id":"1","value":"P"}"# }]))]).await.is(200);
    assert_eq!(follower.roles().await, json!(["admin", "pilot"]));
    tenant.delete(&format!("/Groups/{middle}")).await.is(204);
    assert_eq!(follower.roles().await, json!(["pilot"]));
    tenant.patch(&user, [op("replace", "userName", "ann@x")]).await.is(200);
    assert_eq!(follower.take(1).await[0]["data"]["access"]["email"], "ann@x");
    tenant.patch(&user, [op("replace", "active", false)]).await.is(200);
    assert_eq!(follower.take(1).await[0]["data"]["access"]["reason"], "deactivated");
    tenant.delete(&user).await.is(204);
    let last = follower.take(1).await.remove(0);
    assert_eq!((&last["data"]["access"], &last["data"]["previous"]["userName"]), (&unknown, &json!("ann@x")));
    assert_eq!(server.store.count("announced_access").await, 0);

    assert_eq!(asking.take(7).await, tenant.events_of(TYPE, "").await);
    let usual = tenant.events("").await;
    assert!(usual.iter().all(|event| event["type"] != TYPE));
    assert_eq!(plain.take(usual.len()).await, usual);
}

#[tokio::test]
async fn events_are_made_with_or_without_roles_and_for_every_deletion() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    let mut follower = Follower::new(&tenant);
    let ann = format!("/Users/{}", tenant.user("ann").await);
    assert_eq!(follower.roles().await, json!([]));
    tenant.set_roles(json!({ "roles": [], "defaultRole": "member" })).await;
    let granted = follower.take(1).await.remove(0);
    assert_eq!((&granted["data"]["access"]["role"], &granted["credentialId"]), (&json!("member"), &json!("operator")));
    tenant.set_roles(json!({ "roles": [] })).await;
    assert_eq!(follower.roles().await, json!([]));
    tenant.patch(&ann, [op("replace", "active", false)]).await.is(200);
    assert_eq!(follower.take(1).await[0]["data"]["access"]["reason"], "deactivated");

    // An app may have asked about this user, although they are gone before anything is announced.
    let passing = json!([
        { "method": "POST", "path": "/Users", "bulkId": "bob", "data": { "userName": "bob" } },
        { "method": "DELETE", "path": "/Users/bulkId:bob" },
    ]);
    tenant.post("/Bulk", json!({ "Operations": passing })).await.is(200);
    settled(&server.store).await;
    assert_eq!(tenant.events_of(TYPE, &follower.cursor).await.pop().unwrap()["data"]["access"]["reason"], "unknown");
}

#[tokio::test]
async fn a_large_job_outlives_a_crash_and_tells_of_everyone_once() {
    const USERS: usize = 6000;
    let mut server = Server::start().await;
    let tenant = server.tenant().await;
    let large = tenant.post("/Users", json!({ "userName": "large", "title": "x".repeat(20_000) })).await.id();
    let mut users = server.store.copy_user(&tenant.user("u").await, USERS as u32 - 1).await;
    users.push(large);
    let group = tenant.group("all", &Vec::from_iter(&users)).await;
    settled(&server.store).await;
    let mut follower = Follower { tenant: &tenant, cursor: tenant.cursor_now().await };
    let mapping = |groups: &[&String]| json!({ "roles": [{ "name": "admin", "groups": groups }] });
    // The copies were made without events.
    tenant.admin.post("/access/announce", json!({})).await.is(202);
    follower.take(USERS + 1).await;

    for (unfinished, roles) in [("access_scans", json!(["admin"])), ("former_members", json!([]))] {
        if unfinished == "access_scans" {
            tenant.set_roles(mapping(&[&group])).await;
        } else {
            tenant.delete(&format!("/Groups/{group}")).await.is(204);
        }
        let next = format!("/events?types={TYPE}&limit=1&after={}", follower.cursor);
        eventually("it has begun", async || tenant.admin.get(&next).await.is(200)["events"].get(0).cloned()).await;
        server.process.kill();
        assert_ne!(server.store.count(unfinished).await, 0, "the job was over before the crash");
        server.resume().await;
        let events = follower.take(USERS).await;
        assert!(events.iter().all(|event| event["data"]["access"]["roles"] == roles));
        let told: BTreeSet<_> = events.iter().map(|event| text(&event["resourceId"])).collect();
        assert!(told.iter().eq(&users));
        settled(&server.store).await;
        follower.take(0).await;
    }
}

#[tokio::test]
async fn a_tracker_that_has_missed_events_to_retention_checks_everyone() {
    let mut server = Server::start().await;
    let tenant = server.tenant().await;
    let ann = tenant.user("ann").await;
    let mut follower = Follower::new(&tenant);
    follower.take(1).await;
    settled(&server.store).await;
    // The user goes, and no event of that is left.
    server.store.execute(&format!("DELETE FROM resources WHERE id = {}", server.store.id(&ann))).await;
    follower.cursor = tenant.cursor_now().await;
    server.process.kill();
    let pruned = "UPDATE endpoints SET events_pruned = (SELECT head FROM sequencer); DELETE FROM events";
    server.store.execute(&format!("{pruned}; UPDATE access_trackers SET position = 0, leavers_position = 0")).await;
    server.resume().await;
    assert_eq!(follower.take(1).await[0]["data"]["access"]["reason"], "unknown");
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn a_group_that_is_being_deleted_while_the_first_roles_are_set_grants_nothing_for_good() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    let ann = tenant.user("ann").await;
    let inner = tenant.group("inner", &[&ann]).await;
    let (outer, path) = (tenant.group("outer", &[&inner]).await, format!("/Groups/{inner}"));
    // The deletion gets as far as its last statement, having seen no roles.
    let lock =
        format!("SELECT 1 FROM memberships WHERE endpoint_id = '{}' AND member_id = '{ann}' FOR UPDATE", tenant.id);
    let holder = server.store.hold(&lock).await;
    let set_roles = async {
        server.store.until_waiting(1).await;
        let release = async {
            server.store.until_waiting(2).await;
            holder.close().await.unwrap();
        };
        tokio::join!(tenant.set_roles(json!({ "roles": [{ "name": "admin", "groups": [outer] }] })), release);
    };
    tokio::join!(async { tenant.delete(&path).await.is(204) }, set_roles);
    settled(&server.store).await;
    assert_eq!(Follower::new(&tenant).roles().await, json!([]));
}
