//! The ways in which an app builds its copy and puts it right: the list, announcing again, and the end of an endpoint.

use std::collections::BTreeMap;

use scim_tests::receiver::Receiver;

use crate::{
    access_events::{Follower, TYPE, settled},
    health::deactivate,
    prelude::*,
    webhooks::{LOCAL, status_when},
};

/// Every page of `…/access/users`.
async fn pages(tenant: &Tenant, query: &str) -> Vec<Value> {
    let (mut pages, mut cursor) = (Vec::new(), String::new());
    loop {
        let page = tenant.admin.get(&format!("/access/users?{query}&cursor={cursor}")).await.is(200);
        let following = page.get("nextCursor").map(text);
        pages.push(page);
        match following {
            Some(following) => cursor = following,
            None => return pages,
        }
    }
}

pub async fn listed(tenant: &Tenant, query: &str) -> Vec<Value> {
    pages(tenant, query).await.iter().flat_map(|page| page["users"].as_array().unwrap().clone()).collect()
}

#[tokio::test]
async fn the_list_gives_each_users_answer_in_pages_and_by_filter() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    let mut users = tenant.plain_users(1100).await;
    tenant.import(json!([{ "id": "007", "userName": "bond" }])).await;
    users.push("007".into());
    let (admins, leaver) = ([&users[3], &users[1099], &users[1100]], &users[1098]);
    let outer = tenant.group("outer", &[&tenant.group("inner", &admins).await, leaver]).await;
    tenant.set_roles(json!({ "roles": [{ "name": "admin", "groups": [outer] }], "defaultRole": "member" })).await;
    deactivate(&tenant, leaver).await;

    let all = pages(&tenant, "").await;
    assert_eq!(Vec::from_iter(all.iter().map(|page| page["users"].as_array().unwrap().len()))[10..], [100, 1]);
    assert!(all.iter().all(|page| page["eventCursor"] == all[0]["eventCursor"]));
    let ids = async |query: &str| sorted(each(&json!(listed(&tenant, query).await), "userId"));
    assert_eq!(ids("limit=1000").await, sorted(users.clone()));
    assert_eq!(ids("role=admin&limit=1").await, sorted(admins.map(String::clone)));
    assert_eq!(ids("allowed=false").await, [leaver.as_str()]);
    assert_eq!(ids("allowed=true&role=member&limit=700").await.len(), 1097);
    for user in [listed(&tenant, "role=admin").await, listed(&tenant, "allowed=false").await].concat() {
        let mut answer = tenant.access("id", &text(&user["userId"])).await;
        answer.as_object_mut().unwrap().remove("groups");
        assert_eq!(user, answer);
    }

    let of_another_query = format!("role=admin&cursor={}", text(&all[0]["nextCursor"]));
    for query in ["allowed=maybe", "limit=many", "cursor=nonsense", "role=%00", &of_another_query] {
        tenant.admin.get(&format!("/access/users?{query}")).await.is(400);
    }
    let reader = tenant.admin.with_token(&server.client("App", &["scim.read"]).await.1);
    reader.get("/access/users").await.is(200);
    reader.post("/access/announce", json!({})).await.is(403);
    tenant.admin.with_token(&server.tenant().await.token).get("/access/users").await.is(403);
}

#[tokio::test]
async fn the_list_and_the_events_after_its_cursor_make_an_exact_copy() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    let users = tenant.plain_users(30).await;
    let group = tenant.group("admins", &Vec::from_iter(&users[..20])).await;
    tenant.set_roles(json!({ "roles": [{ "name": "admin", "groups": [group] }] })).await;
    let (mut copy, mut cursor, mut event_cursor) = (BTreeMap::new(), String::new(), String::new());
    // Between the pages, users change on both sides of the cursor.
    for round in 0..3 {
        let page = tenant.admin.get(&format!("/access/users?limit=10&cursor={cursor}")).await.is(200);
        copy.extend(page["users"].as_array().unwrap().iter().map(|user| (text(&user["userId"]), user.clone())));
        (cursor, event_cursor) = (page.get("nextCursor").map(text).unwrap_or_default(), text(&page["eventCursor"]));
        deactivate(&tenant, &users[round]).await;
        tenant.delete(&format!("/Users/{}", users[round + 5])).await.is(204);
        tenant.patch(&format!("/Groups/{group}"), [op("remove", "members", &*users[round + 15])]).await.is(204);
        tenant.user(&format!("late{round}")).await;
    }
    settled(&server.store).await;
    for event in tenant.events_of(TYPE, &event_cursor).await {
        copy.insert(text(&event["resourceId"]), event["data"]["access"].clone());
    }
    copy.retain(|_, access| access["reason"] != "unknown");
    assert_eq!(Vec::from_iter(copy.into_values()), listed(&tenant, "").await);
}

#[tokio::test]
async fn a_change_that_the_list_showed_and_that_is_undone_before_it_is_announced_gets_its_event() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    let ann = tenant.user("ann").await;
    settled(&server.store).await;
    // Nothing is announced until the core has noticed that the tracker is gone.
    server.store.execute("DELETE FROM access_trackers").await;
    deactivate(&tenant, &ann).await;
    let page = tenant.admin.get("/access/users").await.is(200);
    assert_eq!(page["users"][0]["allowed"], false);
    tenant.patch(&format!("/Users/{ann}"), [op("replace", "active", true)]).await.is(200);
    let last = async || tenant.events_of(TYPE, &text(&page["eventCursor"])).await.pop();
    eventually("it is corrected", async || last().await.filter(|it| it["data"]["access"]["allowed"] == true)).await;
}

#[tokio::test]
async fn announcing_again_repeats_the_truth_about_some_users_or_all_and_about_the_deleted() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    let (users, mut follower) = (tenant.plain_users(3).await, Follower::new(&tenant));
    follower.take(3).await;
    deactivate(&tenant, &users[1]).await;
    tenant.delete(&format!("/Users/{}", users[2])).await.is(204);
    follower.take(2).await;
    let truth =
        [(0, "active"), (1, "deactivated"), (2, "unknown")].map(|(user, why)| (users[user].clone(), why.into()));
    for (body, expected) in
        [(json!({ "userIds": users[1..] }), &truth[1..]), (json!({}), &truth), (Value::Null, &truth)]
    {
        tenant.admin.post("/access/announce", body).await.is(202);
        let events = follower.take(expected.len()).await;
        let told = events.iter().map(|event| (text(&event["resourceId"]), text(&event["data"]["access"]["reason"])));
        assert_eq!(sorted(told), expected);
    }

    let group = tenant.group("crew", &[]).await;
    for ids in [json!([]), json!("all"), json!([1.5]), json!(["nobody"]), json!([group]), json!(vec![&users[0]; 1001])]
    {
        let refusal = tenant.admin.post("/access/announce", json!({ "userIds": ids })).await.is(400);
        assert!(text(&refusal["detail"]).contains("userIds"), "{refusal}");
    }
    // A slip must not turn into an event for everyone.
    tenant.admin.post("/access/announce", json!({ "userId": users[0] })).await.is(400);
    settled(&server.store).await;
    follower.take(0).await;
}

#[tokio::test]
async fn an_endpoint_from_before_the_upgrade_announces_everyone_and_a_deletion_during_that_scan() {
    let mut server = Server::start().await;
    let tenant = server.tenant().await;
    let last = tenant.user("last").await;
    settled(&server.store).await;
    let mut follower = Follower::new(&tenant);
    follower.take(1).await;
    server.process.kill();
    server.store.copy_user(&last, 5000).await;
    let upgrade = "UPDATE instance SET all_tracked_from = (SELECT head FROM sequencer)";
    server.store.execute(&format!("DELETE FROM access_trackers; DELETE FROM announced_access; {upgrade}")).await;
    server.resume().await;

    tenant.delete(&format!("/Users/{last}")).await.is(204);
    let events = follower.take(5001).await;
    let place = events.iter().position(|event| event["resourceId"] == last).unwrap();
    assert_eq!(events[place]["data"]["access"]["reason"], "unknown");
    assert!(place < 5000, "the leaver waited for the scan");
}

#[tokio::test]
async fn the_deletion_of_an_endpoint_reaches_those_who_follow_all_endpoints_and_name_it() {
    let mut server = Server::with(&LOCAL).await;
    let tenant = server.tenant_with(json!({ "metadata": { "customerId": "c-7" } })).await;
    let (asking, plain) = (Receiver::start(200).await, Receiver::start(200).await);
    let webhook = asking.register_with(&server.admin, json!({ "types": [TYPE, "endpoint.deleted"] })).await;
    plain.register_with(&server.admin, json!({})).await;
    let ann = tenant.user("ann-the-leaver").await;
    asking.take(1).await;
    plain.take(1).await;
    webhook.send("PATCH", "", json!({ "active": false })).await.is(200);
    deactivate(&tenant, &ann).await;
    plain.take(1).await;
    tenant.admin.delete("").await.is(204);
    eventually("it is purged", async || (server.store.count("endpoints").await == 0).then_some(())).await;
    assert!(!server.store.dump().await.contains("ann-the-leaver"));
    server.process.terminate().await;
    server.resume().await;

    webhook.send("PATCH", "", json!({ "active": true })).await.is(200);
    let events = asking.take(1).await;
    assert_eq!(server.admin.get("/events?types=endpoint.deleted").await.is(200)["events"], json!(events));
    assert_eq!(
        ["type", "endpointId", "endpointName", "metadata"].map(|key| &events[0][key]),
        [&json!("endpoint.deleted"), &json!(tenant.id), &json!(tenant.name), &json!({ "customerId": "c-7" })]
    );
    status_when(&webhook, |it| it["pending"] == 0 && it["state"] == "ok").await;
    assert_eq!(server.admin.get("/events").await.is(200)["events"], json!([]));
    assert_eq!(plain.take(0).await.len(), 0);
}

#[tokio::test]
async fn a_follower_of_some_types_does_not_expire_by_missing_others() {
    let server = Server::with(&[LOCAL[0], LOCAL[1], ("SCIM_EVENT_RETENTION", "3s")]).await;
    let (tenant, receiver) = (server.tenant().await, Receiver::start(200).await);
    let webhook = receiver.register_with(&tenant.admin, json!({ "types": [TYPE] })).await;
    let ann = tenant.user("ann").await;
    let cursor = text(&receiver.take(1).await[0]["cursor"]);
    status_when(&webhook, |it| it["pending"] == 0).await;
    webhook.send("PATCH", "", json!({ "active": false })).await.is(200);
    tenant.patch(&format!("/Users/{ann}"), [op("add", "title", "Pilot")]).await.is(200);
    tenant.cursor_now().await;
    eventually("they pass their retention", async || (server.store.count("events").await == 0).then_some(())).await;

    for admin in [&tenant.admin, &server.admin] {
        admin.get(&format!("/events?after={cursor}")).await.is(410);
        admin.get(&format!("/events?after={cursor}&types={TYPE}")).await.is(200);
    }
    let types = vec![pb::EventType::UserAccessChanged.into()];
    let request = pb::WatchEventsRequest { after: cursor, types, ..Default::default() };
    let mut stream = server.grpc(&tenant.token).events().watch_events(request).await.unwrap().into_inner();
    assert_eq!(webhook.send("PATCH", "", json!({ "active": true })).await.is(200)["state"], "ok");
    deactivate(&tenant, &ann).await;
    assert_eq!(receiver.take(1).await, [next(&mut stream).await.unwrap().event.unwrap().to_json()]);
}

#[tokio::test]
async fn a_quiet_stream_has_checkpoints_if_it_asks() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    let watch = async |checkpoints| {
        let types = vec![pb::EventType::UserDeleted.into()];
        let request = pb::WatchEventsRequest { types, checkpoints, ..Default::default() };
        server.grpc(&tenant.token).events().watch_events(request).await.unwrap().into_inner()
    };
    let (mut asking, mut plain) = (watch(true).await, watch(false).await);
    assert_ne!(next(&mut asking).await.unwrap().checkpoint, "");
    let ann = tenant.user("ann").await;
    let created = text(&tenant.events("").await[0]["cursor"]);
    let mut checkpoint = String::new();
    while checkpoint < created {
        let message = next(&mut asking).await.unwrap();
        assert_eq!(message.event, None);
        checkpoint = message.checkpoint;
    }
    tenant.delete(&format!("/Users/{ann}")).await.is(204);
    let first = next(&mut plain).await.unwrap().event.unwrap();
    assert_eq!(tenant.events(&checkpoint).await, [first.to_json()]);
}

#[tokio::test]
async fn a_webhook_that_is_given_another_type_has_not_missed_the_old_events_of_that_type() {
    let server = Server::with(&[LOCAL[0], LOCAL[1], ("SCIM_EVENT_RETENTION", "3s")]).await;
    let (tenant, receiver) = (server.tenant().await, Receiver::start(200).await);
    let webhook = receiver.register_with(&server.admin, json!({ "types": ["user.created"] })).await;
    let ann = tenant.user("ann").await;
    receiver.take(1).await;
    settled(&server.store).await;
    eventually("they pass their retention", async || (server.store.count("events").await == 0).then_some(())).await;
    webhook.send("PATCH", "", json!({ "types": [TYPE] })).await.is(200);
    deactivate(&tenant, &ann).await;
    settled(&server.store).await;
    assert_eq!(webhook.get("").await.is(200)["state"], "ok");
    assert_eq!(receiver.take(1).await[0]["data"]["access"]["allowed"], false);
}
