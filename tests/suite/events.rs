//! The event feed.

use std::{collections::HashSet, sync::atomic::Ordering::SeqCst};

use scim_tests::server::grpc;

use crate::{
    mirror::{Mirror, RandomWrites},
    prelude::*,
};

#[tokio::test]
async fn each_change_makes_its_events_and_nothing_else_does() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    let (ann, bob) = (tenant.user("ann").await, tenant.user("bob").await);
    let user = format!("/Users/{ann}");
    tenant
        .patch(&user, [op("add", "title", "T"), op("add", "active", true), op("replace", "userName", "anna")])
        .await
        .is(200);
    let deactivated = tenant.patch(&user, [op("replace", "active", "False")]).await.is(200);
    tenant.patch(&user, [op("replace", "active", false)]).await.is(200);
    tenant.patch(&user, [op("replace", "userName", "bob")]).await.is(409);
    tenant.put(&user, json!({ "userName": "anna", "active": true })).await.is(200);
    let inner = tenant.group("inner", &[&ann]).await;
    let outer = tenant.group("outer", &[&inner, &ann]).await;
    tenant.put(&format!("/Groups/{outer}"), json!({ "displayName": "top", "members": [inner, bob] })).await.is(200);
    tenant.delete(&user).await.is(204);
    tenant.delete(&format!("/Groups/{inner}")).await.is(204);

    let events = tenant.events("").await;
    let summary = |event: &Value| {
        json!([event["type"], event["resourceId"], event["data"].get("members").or(event["data"].get("previous"))])
    };
    assert_eq!(
        events.iter().map(summary).collect::<Value>(),
        json!([
            ["user.created", ann, null],
            ["user.created", bob, null],
            ["user.updated", ann, { "userName": "ann", "title": null }],
            ["user.deactivated", ann, { "active": true }],
            ["user.activated", ann, { "active": false, "title": "T" }],
            ["group.created", inner, null],
            ["group.members_added", inner, [ann]],
            ["group.created", outer, null],
            ["group.members_added", outer, [ann, inner]],
            ["group.updated", outer, { "displayName": "outer" }],
            ["group.members_removed", outer, [ann]],
            ["group.members_added", outer, [bob]],
            ["group.members_removed", inner, [ann]],
            ["user.deleted", ann, null],
            ["group.members_removed", outer, [inner]],
            ["group.deleted", inner, null],
        ])
    );
    let event = &events[3];
    assert_eq!(attributes(event["data"]["resource"].clone()), attributes(deactivated.clone()));
    assert_eq!(
        [&event["version"], &event["time"]],
        [&deactivated["meta"]["version"], &deactivated["meta"]["lastModified"]]
    );
    assert_eq!([&event["credentialId"], &event["resourceType"]], [&*tenant.credential, "User"]);
    assert_eq!(attributes(events[7]["data"]["resource"].clone()), json!({ "displayName": "outer" }));
    assert_eq!(tenant.events(&text(&event["cursor"])).await, events[4..]);
}

#[tokio::test]
async fn many_members_are_split_over_events() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    let users = tenant.plain_users(2100).await;
    let cursor = tenant.cursor_now().await;
    tenant.group("crew", &Vec::from_iter(&users)).await;
    let parts: Vec<_> =
        tenant.events(&cursor).await[1..].iter().map(|event| event["data"]["members"].clone()).collect();
    assert_eq!(parts, Vec::from_iter(users.chunks(1000).map(|chunk| json!(chunk))));
}

#[tokio::test]
async fn only_a_cursor_that_missed_something_expires() {
    let server = Server::with(&[("SCIM_EVENT_RETENTION", "1s")]).await;
    let (busy, quiet) = (server.tenant().await, server.tenant().await);
    let start = busy.cursor_now().await;
    busy.user("ann").await;
    let caught_up = busy.cursor_now().await;
    let after = async |tenant: &Tenant, cursor: &str| tenant.admin.get(&format!("/events?after={cursor}")).await;
    let expired =
        eventually("the event is removed", async || Some(after(&busy, &start).await).filter(|it| it.status != 200))
            .await;
    expired.refused(410, "expiredCursor", "full read");
    assert_eq!(after(&busy, &caught_up).await.is(200), json!({ "events": [], "nextCursor": caught_up }));
    after(&busy, "").await.is(200);
    after(&quiet, &start).await.is(200);
    for cursor in ["7", "e999999999999999999"] {
        after(&quiet, cursor).await.refused(400, "invalidCursor", "cursor");
    }
}

#[tokio::test]
async fn a_watcher_sees_its_own_feed_until_it_is_revoked() {
    let server = Server::start().await;
    let (own, other) = (server.tenant().await, server.tenant().await);
    own.user("before").await;
    let watch = async |token: &str| {
        server.grpc(token).events().watch_events(pb::WatchEventsRequest::default()).await.unwrap().into_inner()
    };
    let (mut mine, mut all) = (watch(&own.token).await, watch(&server.root.token).await);
    other.user("foreign").await;
    own.user("after").await;
    for (stream, names) in [(&mut mine, &["before", "after"][..]), (&mut all, &["before", "foreign", "after"])] {
        for name in names {
            let Some(pb::event::Resource::User(user)) = next(stream).await.unwrap().event.unwrap().resource else {
                panic!()
            };
            assert_eq!(user.user_name(), *name);
        }
    }
    own.admin.delete(&format!("/credentials/{}", own.credential)).await.is(204);
    assert_eq!(next(&mut mine).await.unwrap_err().code(), Code::Unauthenticated);
}

#[tokio::test]
async fn a_watcher_that_does_not_read_is_not_read_for() {
    let server = Server::with(&[("RUST_LOG", "sql=debug")]).await;
    let tenant = server.tenant().await;
    let ids =
        tenant.users((0..150).map(|n| json!({ "userName": format!("u{n}"), "title": "x".repeat(100_000) }))).await;
    crate::access_events::settled(&server.store).await;
    let fetched_by_all = || -> u64 {
        let is_read =
            |line: &Value| line["statement"].as_str().is_some_and(|it| it.starts_with("SELECT position, endpoint_id"));
        server.process.log().into_iter().filter(is_read).map(|line| line["rows"].as_u64().unwrap()).sum()
    };
    let by_the_tracker =
        eventually("the tracker's reads are logged", async || Some(fetched_by_all()).filter(|rows| *rows >= 150)).await;
    let fetched = || fetched_by_all() - by_the_tracker;
    let mut stream =
        server.grpc(&tenant.token).events().watch_events(pb::WatchEventsRequest::default()).await.unwrap().into_inner();
    // While the first watcher reads nothing, a second reads everything.
    let mut eager = server.grpc(&tenant.token).events().watch_events(pb::WatchEventsRequest::default()).await.unwrap();
    for _ in &ids {
        next(eager.get_mut()).await.unwrap();
    }
    let for_the_first = eventually("both have fetched", async || fetched().checked_sub(150).filter(|it| *it > 0)).await;
    assert!(for_the_first < 75, "{for_the_first} of 150 events were fetched");
    for id in ids {
        assert_eq!(next(&mut stream).await.unwrap().event.unwrap().resource_id, id);
    }
    // This shows that the count above was of the right statements.
    eventually("every event is counted as fetched", async || (fetched() == 300).then_some(())).await;
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn an_event_that_commits_late_is_not_skipped() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    // The first write stops after its event has drawn a number, until the test lets go of a lock.
    let holders = server.store.pause_inserts("outbox", "NEW.data LIKE '%slow%'").await;
    let meanwhile = async {
        server.store.until_waiting(1).await;
        let quick = tenant.user("quick").await;
        let seen = tenant.events("").await;
        assert_eq!(each(&json!(seen), "resourceId"), [quick]);
        join_all(holders.into_iter().map(|holder| holder.close())).await;
        text(&seen[0]["cursor"])
    };
    let (slow, cursor) = tokio::join!(tenant.user("slow"), meanwhile);
    assert_eq!(each(&json!(tenant.events(&cursor).await), "resourceId"), [slow]);
}

#[tokio::test]
async fn a_consumer_of_events_ends_with_the_servers_directory_though_a_replica_is_killed() {
    const WRITES: usize = 60;
    let store = Store::new().await;
    let mut fleet = Fleet::start(&store.url, 2, 1, &[]).await;
    let tenant = fleet.fronts[0].preset("okta").await;
    let writes = RandomWrites::new(&tenant).await;
    let writers = join_all((0..16).map(|seed| writes.run(seed, WRITES)));
    let killer = async {
        eventually("half is written", async || (writes.done.load(SeqCst) > 8 * WRITES).then_some(())).await;
        fleet.cores[0].kill();
    };
    let writing = async {
        tokio::join!(writers, killer);
        tenant.user("last").await;
    };
    let consumer = async {
        let (mut mirror, mut seen, mut after) = (Mirror::default(), HashSet::new(), String::new());
        for (replica, url) in fleet.core_urls.iter().enumerate() {
            let request = pb::WatchEventsRequest { after: after.clone(), ..Default::default() };
            let mut stream = grpc(url, &tenant.token).events().watch_events(request).await.unwrap().into_inner();
            while let Ok(Some(message)) = stream.message().await {
                let event = message.event.unwrap().to_json();
                assert!(seen.insert(text(&event["id"])));
                mirror.apply(&event);
                after = text(&event["cursor"]);
                if event["data"]["resource"]["userName"] == "last" {
                    assert!(replica == 1 && seen.len() > 400, "{} events", seen.len());
                    return mirror;
                }
            }
        }
        panic!("the second replica ended the stream");
    };
    let ((), mirror) = tokio::join!(writing, consumer);
    assert_eq!(mirror, Mirror::read(&tenant).await);
    assert_eq!(tenant.admin.get("/stats").await.is(200)["totalGroupMembers"], mirror.memberships.len());
}
