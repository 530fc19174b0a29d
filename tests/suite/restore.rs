//! A database that is turned back: nobody who followed the lost events goes on in silence.

use scim_tests::{
    postgres::Cluster,
    receiver::Receiver,
    relay::{Fate, Relay},
};

use crate::{
    prelude::*,
    webhooks::{LOCAL, names, status_when},
};

async fn watch(
    server: &Server,
    tenant: &Tenant,
    after: &str,
) -> tonic::Result<tonic::Streaming<pb::WatchEventsResponse>> {
    let request = pb::WatchEventsRequest { after: after.into(), ..Default::default() };
    Ok(server.grpc(&tenant.token).events().watch_events(request).await?.into_inner())
}

#[tokio::test]
async fn after_a_restore_the_followers_of_lost_events_are_told_for_good() {
    let mut server = Server::with(&LOCAL).await;
    let (tenant, receiver) = (server.tenant().await, Receiver::start(200).await);
    let webhook = receiver.register(&tenant).await;
    let ann = tenant.create("/Users", json!({ "userName": "ann" })).await;
    let kept = tenant.cursor_now().await;
    receiver.take(1).await;
    // A restart by itself loses nothing.
    server.process.terminate().await;
    server.resume().await;
    assert_eq!(webhook.get("").await.is(200)["state"], "ok");

    // It may be resumed in the time that is lost.
    let paused = Receiver::start(200).await.register(&tenant).await;
    paused.send("PATCH", "", json!({ "active": false })).await.is(200);
    let backup = server.store.back_up().await;
    tenant.plain_users(2).await;
    let lost = each(&json!(receiver.take(2).await), "cursor");
    server.process.terminate().await;
    server.store.go_back_to(&backup).await;
    server.resume().await;

    let followers_are_refused = async |server: &Server| {
        for cursor in &lost {
            for admin in [&tenant.admin, &server.admin] {
                admin.get(&format!("/events?after={cursor}")).await.refused(410, "expiredCursor", "restore");
            }
            assert_eq!(watch(server, &tenant, cursor).await.unwrap_err().code(), Code::OutOfRange);
            webhook.post("/replay", json!({ "after": cursor })).await.is(410);
        }
        let status = webhook.get("").await.is(200);
        assert!(status["state"] == "expired" && text(&status["lastError"]).contains("restored"), "{status}");
    };
    followers_are_refused(&server).await;
    assert_eq!(paused.get("").await.is(200)["state"], "expired");
    tenant.patch(&ann, [op("replace", "active", false)]).await.is(200);
    tenant.plain_users(2).await;
    followers_are_refused(&server).await;
    // Whoever had read nothing that is lost goes on, and the webhook does not hold a leaver back.
    let events = tenant.events(&kept).await;
    assert_eq!(each(&json!(events), "type"), ["user.deactivated", "user.created", "user.created"]);
    assert_eq!(receiver.take(3).await, events);
    assert!(text(&events[0]["cursor"]) > lost[1], "a later event sorts after the lost ones");

    server.process.terminate().await;
    server.resume().await;
    followers_are_refused(&server).await;
    assert_eq!(webhook.post("/replay", json!({ "after": "now" })).await.is(200)["state"], "ok");
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn a_core_that_runs_through_a_lossy_failover_ends_its_streams_and_marks_the_webhooks() {
    let primary = Cluster::start(&["fsync=off"]);
    let relay = Relay::to(primary.port).await;
    let fleet = Fleet::start(&format!("postgres://postgres@127.0.0.1:{}/postgres", relay.port), 1, 1, &LOCAL).await;
    let (tenant, receiver) = (fleet.fronts[0].tenant().await, Receiver::start(200).await);
    let webhook = receiver.register(&tenant).await;
    tenant.user("kept").await;
    receiver.take(1).await;
    status_when(&webhook, |it| it["pending"] == 0).await;
    let standby = primary.standby();
    standby.control(&["promote"]);

    let mut events = scim_tests::server::grpc(&fleet.core_urls[0], &tenant.token).events();
    let request = pb::WatchEventsRequest { after: "now".into(), ..Default::default() };
    let mut stream = events.watch_events(request).await.unwrap().into_inner();
    tenant.user("lost").await;
    let lost = next(&mut stream).await.unwrap().event.unwrap().cursor;
    receiver.take(1).await;
    relay.point_to(standby.port);
    relay.make_connections(Fate::Closed);

    // Once the database is back, a stream that was told to reconnect learns the same.
    let end = next(&mut stream).await.unwrap_err().code();
    assert!([Code::OutOfRange, Code::Unavailable].contains(&end), "{end}");
    status_when(&webhook, |it| it["state"] == "expired").await;
    tenant.plain_users(2).await;
    tenant.admin.get(&format!("/events?after={lost}")).await.refused(410, "expiredCursor", "failover");
    assert_eq!(names(&receiver.take(2).await), ["u0", "u1"]);
}
