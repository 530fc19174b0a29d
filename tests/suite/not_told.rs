//! A removal that a webhook has not delivered is a problem, whatever kept it, until the app has heard.

use std::sync::atomic::Ordering::SeqCst;

use scim_tests::{
    free_port,
    receiver::{Receiver, answer},
};

use crate::{
    access_events::{TYPE, settled},
    health::{health, named, set_active, until_problems},
    prelude::*,
    webhooks::{LOCAL, status_when},
};

const SHORT_GRACE: [(&str, &str); 3] = [LOCAL[0], LOCAL[1], ("SCIM_HEALTH_GRACE", "1s")];

async fn set_paused(webhook: &Api, paused: bool) {
    webhook.send("PATCH", "", json!({ "active": !paused })).await.is(200);
}

#[tokio::test]
async fn a_410_for_one_customer_holds_up_only_that_customer() {
    let server = Server::with(&SHORT_GRACE).await;
    let (gone, other) = (server.tenant().await, server.tenant().await);
    let (leavers, id) = ([gone.user("ann").await, other.user("bob").await], gone.id.clone());
    let receiver = Receiver::answering(move |events| {
        std::future::ready(answer(if events[0]["endpointId"] == id { 410 } else { 200 }))
    });
    let receiver = receiver.await;
    let webhook = receiver.register_with(&server.admin, json!({})).await;
    set_active(&gone, &leavers[..1], false).await;
    status_when(&webhook, |it| it["failures"].as_i64() > Some(0)).await;
    set_active(&other, &leavers[1..], false).await;

    assert_eq!(receiver.take(1).await[0]["resourceId"], leavers[1]);
    assert_eq!(named(&until_problems(&gone, &["app_not_told", "webhook_failing"]).await[0]), ["ann"]);
    assert_eq!(health(&other).await["state"], "ok");
    assert_eq!(webhook.get("").await.is(200)["state"], "retrying");
}

#[tokio::test]
async fn a_leaver_who_waits_behind_a_pause_is_a_problem_and_a_backlog() {
    let address = format!("127.0.0.1:{}", free_port());
    let server = Server::with(&[&SHORT_GRACE[..], &[("SCIM_METRICS_ADDR", &address)]].concat()).await;
    let (tenant, receiver) = (server.tenant().await, Receiver::start(200).await);
    let webhook = receiver.register(&tenant).await;
    set_paused(&webhook, true).await;
    let users = tenant.plain_users(3).await;
    let group = format!("/Groups/{}", tenant.group("crew", &[&users[1]]).await);
    let metrics = Api::new(&format!("http://{address}"), "");
    let until_metric = async |line: &str| {
        eventually(line, async || text(&metrics.get("/metrics").await.is(200)).contains(line).then_some(())).await
    };
    until_metric("scim_webhook_backlog_events 5").await;
    assert_eq!(health(&tenant).await["state"], "ok", "only joiners wait");

    set_active(&tenant, &users[..1], false).await;
    tenant.patch(&group, [op("remove", "members", &*users[1])]).await.is(204);
    tenant.delete(&format!("/Users/{}", users[2])).await.is(204);
    until_metric(r#"scim_endpoint_problems{kind="app_not_told"} 1"#).await;
    let all_three = async || Some(health(&tenant).await["problems"][0].take()).filter(|it| named(it).len() == 3);
    let problem = eventually("each has waited for the grace", all_three).await;
    assert_eq!((named(&problem), each(&problem["people"], "id")), (vec!["u0".into(), "u1".into(), "u2".into()], users));
    assert_eq!(problem["summary"], "Your app has not been told of the removal of u0 and 2 others.");
    assert!(text(&problem["detail"]).contains("is paused"), "{problem}");
    set_paused(&webhook, false).await;
    until_problems(&tenant, &[]).await;
}

#[tokio::test]
async fn one_long_retry_after_is_a_problem_after_the_grace_and_not_before() {
    for (settings, kinds) in [(&SHORT_GRACE[..], &["app_not_told"][..]), (&LOCAL, &[])] {
        let server = Server::with(settings).await;
        let tenant = server.tenant().await;
        let users = tenant.plain_users(1).await;
        let busy = Receiver::answering(|_| {
            let mut response = answer(503);
            response.headers_mut().insert("retry-after", "86400".parse().unwrap());
            std::future::ready(response)
        });
        let webhook = busy.await.register(&tenant).await;
        set_active(&tenant, &users, false).await;
        status_when(&webhook, |it| it["failures"] == 1).await;
        until_problems(&tenant, kinds).await;
    }
}

#[tokio::test]
async fn skipped_leavers_are_a_problem_at_once_until_the_app_is_told_again() {
    let server = Server::with(&LOCAL).await;
    let (tenant, receiver) = (server.tenant().await, Receiver::start(200).await);
    let webhook = receiver.register_with(&tenant.admin, json!({ "types": [TYPE], "skipRefused": true })).await;
    let users = tenant.plain_users(5).await;
    receiver.take(5).await;
    receiver.status.store(400, SeqCst);
    set_active(&tenant, &users[..4], false).await;
    tenant.delete(&format!("/Users/{}", users[4])).await.is(204);
    let skipped = async || webhook.get("/skipped").await.is(200)["skipped"].get(4).cloned();
    eventually("all five are set aside", skipped).await;
    status_when(&webhook, |it| it["pending"] == 0).await;
    assert_eq!(named(&until_problems(&tenant, &["app_not_told"]).await[0]), ["u0", "u1", "u2", "u3", "u4"]);

    // A later event about the same person says all that the app needs.
    receiver.status.store(200, SeqCst);
    set_active(&tenant, &users[..1], true).await;
    let four = async || (named(&health(&tenant).await["problems"][0]).len() == 4).then_some(());
    eventually("one is settled", four).await;
    tenant.admin.post("/access/announce", json!({})).await.is(202);
    until_problems(&tenant, &[]).await;
    let shut_out = receiver.take(6).await.into_iter().filter(|event| event["data"]["access"]["allowed"] == false);
    assert_eq!(sorted(shut_out.map(|event| text(&event["resourceId"]))), users[1..]);
}

#[tokio::test]
async fn a_leaver_whom_a_replay_jumps_over_or_retention_removes_stays_a_problem() {
    for has_expired in [false, true] {
        let retention = ("SCIM_EVENT_RETENTION", if has_expired { "3s" } else { "1day" });
        let server = Server::with(&[LOCAL[0], LOCAL[1], retention]).await;
        let (tenant, receiver) = (server.tenant().await, Receiver::start(200).await);
        let webhook = receiver.register_with(&server.admin, json!({ "types": [TYPE] })).await;
        let ann = tenant.user("ann").await;
        receiver.take(1).await;
        set_paused(&webhook, true).await;
        tenant.delete(&format!("/Users/{ann}")).await.is(204);
        status_when(&webhook, |it| if has_expired { it["state"] == "expired" } else { it["pending"] == 1 }).await;
        webhook.post("/replay", json!({ "after": "now" })).await.is(200);
        set_paused(&webhook, false).await;

        assert_eq!(named(&health(&tenant).await["problems"][0]), ["ann"]);
        tenant.admin.post("/access/announce", json!({})).await.is(202);
        let told = receiver.take(1).await.remove(0);
        assert_eq!((&told["resourceId"], &told["data"]["access"]["reason"]), (&json!(ann), &json!("unknown")));
        eventually("all is well", async || (health(&tenant).await["state"] == "ok").then_some(())).await;
    }
}

#[tokio::test]
async fn of_a_failing_batch_only_the_event_that_fails_alone_is_stuck() {
    let server = Server::with(&LOCAL).await;
    let tenant = server.tenant().await;
    let users = tenant.plain_users(1).await;
    let is_bad = |event: &Value| event["data"]["resource"]["userName"] == "bad";
    let receiver = Receiver::answering(move |events| {
        std::future::ready(answer(if events.iter().any(is_bad) { 500 } else { 200 }))
    });
    let receiver = receiver.await;
    let webhook = receiver.register_with(&tenant.admin, json!({ "batchSize": 500 })).await;
    set_paused(&webhook, true).await;
    set_active(&tenant, &users, false).await;
    let bad = tenant.user("bad").await;
    tenant.cursor_now().await;
    set_paused(&webhook, false).await;

    assert_eq!(status_when(&webhook, |it| it.get("stuck").is_some()).await["stuck"]["event"]["resourceId"], bad);
    assert_eq!(each(&json!(receiver.take(1).await), "type"), ["user.deactivated"]);
    assert_eq!(Vec::from_iter(receiver.requests(3).await.iter().map(|request| request.events.len()))[..3], [2, 1, 1]);
    until_problems(&tenant, &["webhook_failing"]).await;
    webhook.post("/skip", json!({})).await.is(200);
    until_problems(&tenant, &[]).await;
}

#[tokio::test]
async fn a_dismissal_covers_that_webhook_and_those_people_and_no_others() {
    let server = Server::with(&SHORT_GRACE).await;
    let (tenant, staging, production) = (server.tenant().await, Receiver::start(500).await, Receiver::start(200).await);
    staging.register(&tenant).await;
    let webhook = production.register(&tenant).await;
    let users = tenant.plain_users(2).await;
    until_problems(&tenant, &["webhook_failing"]).await;
    tenant.admin.delete("/health/webhook_failing").await.is(204);
    until_problems(&tenant, &[]).await;

    status_when(&webhook, |it| it["pending"] == 0).await;
    production.status.store(500, SeqCst);
    tenant.user("joiner").await;
    let detail = text(&until_problems(&tenant, &["webhook_failing"]).await[0]["detail"]);
    assert!(detail.contains(&production.url) && !detail.contains(&staging.url), "{detail}");
    tenant.admin.delete("/health/webhook_failing").await.is(204);

    for (index, name) in ["u0", "u1"].into_iter().enumerate() {
        set_active(&tenant, &users[index..=index], false).await;
        assert_eq!(named(&until_problems(&tenant, &["app_not_told"]).await[0]), [name]);
        tenant.admin.delete("/health/app_not_told").await.is(204);
        until_problems(&tenant, &[]).await;
    }
}

#[tokio::test]
async fn an_access_event_does_not_make_up_for_a_missed_change_of_a_group() {
    let server = Server::with(&LOCAL).await;
    let (tenant, receiver) = (server.tenant().await, Receiver::start(200).await);
    let users = tenant.plain_users(2).await;
    let (crew, pilots) = (tenant.group("crew", &[&users[0]]).await, tenant.group("pilots", &[&users[1]]).await);
    settled(&server.store).await;
    let types = [TYPE, "group.members_removed", "group.deleted"];
    let webhook = receiver.register_with(&tenant.admin, json!({ "types": types })).await;
    set_paused(&webhook, true).await;
    tenant.patch(&format!("/Groups/{crew}"), [op("remove", "members", &*users[0])]).await.is(204);
    tenant.delete(&format!("/Groups/{pilots}")).await.is(204);
    webhook.post("/replay", json!({ "after": "now" })).await.is(200);
    set_paused(&webhook, false).await;
    tenant.admin.post("/access/announce", json!({})).await.is(202);
    receiver.take(2).await;
    status_when(&webhook, |it| it["pending"] == 0).await;

    let problem = health(&tenant).await["problems"][0].take();
    assert_eq!(problem["summary"], "Your app has not been told of the removal of u0 and 1 other.");
    assert!(text(&problem["detail"]).contains("Replay it"), "{problem}");
    webhook.post("/replay", json!({ "after": problem["webhooks"][0]["replayAfter"] })).await.is(200);
    assert_eq!(each(&json!(receiver.take(4).await), "type")[..2], types[1..]);
    until_problems(&tenant, &[]).await;
}

#[tokio::test]
async fn a_lost_role_value_is_a_removal_and_a_user_who_starts_inactive_is_none() {
    let server = Server::with(&[LOCAL[0], ("SCIM_HEALTH_GRACE", "0s")]).await;
    let (tenant, receiver) = (server.tenant().await, Receiver::start(200).await);
    let webhook = receiver.register_with(&tenant.admin, json!({ "types": [TYPE, "user.updated"] })).await;
    set_paused(&webhook, true).await;
    let ann = tenant.create("/Users", json!({ "userName": "ann", "roles": [{ "value": "Admin" }] })).await;
    tenant.create("/Users", json!({ "userName": "staged", "active": false })).await;
    tenant.patch(&ann, [op("replace", "roles", json!([{ "value": "ADMIN" }, { "value": "Pilot" }]))]).await.is(200);
    settled(&server.store).await;
    assert_eq!(health(&tenant).await["state"], "ok");

    tenant.patch(&ann, [remove("roles[value eq \"ADMIN\"]")]).await.is(200);
    assert_eq!(named(&health(&tenant).await["problems"][0]), ["ann"]);
    set_paused(&webhook, false).await;
    until_problems(&tenant, &[]).await;
}
