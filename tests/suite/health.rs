//! Each kind of problem starts and ends, and an ordinary day raises none.

use std::sync::atomic::Ordering::SeqCst;

use scim_proto::time;
use scim_tests::{before_expiry, free_port, receiver::Receiver, server::sign_in};

use crate::{prelude::*, webhooks::LOCAL};

pub fn after(span: i64) -> String {
    time::format(time::timestamp(time::now() + span))
}

pub async fn health(tenant: &Tenant) -> Value {
    tenant.admin.get("/health").await.is(200)
}

/// Waits until the monitor by itself has announced exactly these problems, and gives them as the route shows them.
pub async fn until_problems(tenant: &Tenant, kinds: &[&str]) -> Value {
    let announced = async || {
        let last = tenant.events_of("endpoint.health_changed", "").await.pop()?;
        (each(&last["data"]["health"]["problems"], "kind") == kinds).then_some(())
    };
    eventually(&format!("the problems are {kinds:?}"), announced).await;
    let mut health = health(tenant).await;
    assert_eq!(each(&health["problems"], "kind"), kinds);
    assert_eq!(health["state"] == "attention", !kinds.is_empty());
    health["problems"].take()
}

/// The `userName` of each person whom a problem names.
pub fn named(problem: &Value) -> Vec<String> {
    problem.get("people").map(|people| each(people, "userName")).unwrap_or_default()
}

pub async fn deactivate(tenant: &Tenant, user: &str) {
    set_active(tenant, &[user.to_owned()], false).await;
}

pub async fn set_active(tenant: &Tenant, users: &[String], active: bool) {
    for user in users {
        tenant.patch(&format!("/Users/{user}"), [op("replace", "active", active)]).await.is(200);
    }
}

#[tokio::test]
async fn the_state_follows_the_provider_and_outlives_the_log() {
    let address = format!("127.0.0.1:{}", free_port());
    let server = Server::with(&[("SCIM_METRICS_ADDR", &address)]).await;
    let (tenant, other) = (server.tenant().await, server.tenant().await);
    // Neither the app nor support staff are the provider.
    tenant.with_token(&server.client("App", &["scim.read"]).await.1).get("/Users").await.is(200);
    assert_eq!(
        health(&tenant).await,
        json!({ "state": "waiting", "lastRequestAt": null, "activeUsers": 0, "problems": [] })
    );
    let users = tenant.plain_users(3).await;
    set_active(&tenant, &users[..1], false).await;
    let called = health(&tenant).await;
    assert_eq!((&called["state"], &called["activeUsers"]), (&json!("ok"), &json!(2)));
    server.store.execute("DELETE FROM request_logs; DELETE FROM traffic").await;
    assert!(called["lastRequestAt"].is_string() && health(&tenant).await == called);

    let in_state =
        async |state: &str| each(&server.admin.get(&format!("/endpoints?state={state}")).await.is(200), "id");
    assert_eq!([in_state("ok").await, in_state("waiting").await], [[tenant.id.clone()], [other.id.clone()]]);
    tenant.admin.send("PATCH", "", json!({ "active": false })).await.is(200);
    assert_eq!(
        (health(&tenant).await["state"].take(), in_state("paused").await),
        (json!("paused"), vec![tenant.id.clone()])
    );
    server.admin.get("/endpoints?state=sick").await.refused(400, "invalidValue", "attention");
    tenant.admin.delete("/health/sick").await.refused(404, "", "mass_removal");

    let events = tenant.events_of("endpoint.health_changed", "").await;
    let steps =
        Vec::from_iter(events.iter().map(|event| ["previous", "health"].map(|key| text(&event["data"][key]["state"]))));
    assert_eq!(steps, [["waiting", "ok"], ["ok", "paused"]]);
    assert!(tenant.events("").await.iter().all(|event| event["resourceType"] == "User"));

    other.admin.delete(&format!("/credentials/{}", other.credential)).await.is(204);
    other.get("/Users").await.is(401);
    let counted = async || {
        let metrics = text(&Api::new(&format!("http://{address}"), "").get("/metrics").await.is(200));
        let wanted =
            [r#"scim_endpoints{state="attention"} 1"#, r#"scim_endpoint_problems{kind="authentication_failing"} 1"#];
        wanted.iter().all(|line| metrics.contains(line)).then_some(())
    };
    eventually("the metrics count it", counted).await;
}

#[tokio::test]
async fn a_credential_is_expiring_then_expired_then_still_sent_until_a_new_one_is_used() {
    let server = Server::start().await;
    let (tenant, soon) = before_expiry(async |expires_at| {
        let tenant = server.tenant().await;
        let soon = tenant.admin.post("/credentials", json!({ "label": "Okta", "expiresAt": expires_at })).await.body;
        assert_eq!(health(&tenant).await["problems"], json!([]), "another credential lives on");
        tenant.admin.delete(&format!("/credentials/{}", tenant.credential)).await.is(204);
        let is_announced =
            |event: &Value| each(&event["data"]["health"]["problems"], "kind") == ["credential_expiring"];
        let announced_or_late = async || {
            let announced = tenant.events_of("endpoint.health_changed", "").await.iter().any(is_announced);
            (announced || time::now() > time::parse(&expires_at).unwrap()).then_some(announced)
        };
        let announced = eventually("it is announced as expiring", announced_or_late).await;
        announced.then_some((tenant, soon))
    })
    .await;
    let create = async |span| {
        tenant.admin.post("/credentials", json!({ "label": "Okta", "expiresAt": after(span) })).await.is(201)
    };
    assert_eq!(until_problems(&tenant, &["credential_expired"]).await[0]["since"], soon["expiresAt"]);

    tenant.with_token(&text(&soon["token"])).get("/Users").await.is(401);
    let problems = until_problems(&tenant, &["credential_expired", "authentication_failing"]).await;
    assert!(text(&problems[1]["detail"]).contains("expired credential \"Okta\""));
    create(29 * time::DAY).await;
    until_problems(&tenant, &["credential_expiring", "authentication_failing"]).await;
    tenant.admin.delete("/health/credential_expiring").await.is(204);
    until_problems(&tenant, &["authentication_failing"]).await;
    tenant.with_token(&text(&create(31 * time::DAY).await["token"])).get("/Users").await.is(200);
    until_problems(&tenant, &[]).await;
}

#[tokio::test]
async fn a_revoked_client_is_noticed_by_its_secret_and_by_its_token() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    let client = tenant.admin.post("/credentials", json!({ "credentialType": "oauth_client" })).await.is(201);
    let (id, secret) = (text(&client["clientId"]), text(&client["clientSecret"]));
    let token = text(&sign_in(&server.root, &id, &secret).await.is(200)["access_token"]);
    tenant.admin.delete(&format!("/credentials/{id}")).await.is(204);
    sign_in(&server.root, &id, "a stranger's guess").await.is(401);
    assert_eq!(health(&tenant).await["problems"], json!([]));
    for by_secret in [true, false] {
        if by_secret {
            sign_in(&server.root, &id, &secret).await
        } else {
            tenant.with_token(&token).get("/Users").await
        }
        .is(401);
        until_problems(&tenant, &["authentication_failing"]).await;
        tenant.admin.delete("/health/authentication_failing").await.is(204);
        until_problems(&tenant, &[]).await;
    }
}

#[tokio::test]
async fn a_refused_removal_lasts_while_the_person_has_the_access() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    let users = tenant.plain_users(5).await;
    let group = format!("/Groups/{}", tenant.group("Admins", &[&users[0], &users[1]]).await);
    let path = |index: usize| format!("/Users/{}", users[index]);

    tenant.patch(&group, [op("remove", "members", members(&users[..2]))]).await.is(400);
    let problems = until_problems(&tenant, &["removal_refused"]).await;
    assert_eq!(problems[0]["summary"], "The provider's request to remove u0 and 1 other from Admins was refused.");
    assert_eq!(named(&problems[0]), ["u0", "u1"]);
    tenant.patch(&group, [op("remove", "members", members(&users[..1]))]).await.is(204);
    assert_eq!(health(&tenant).await["problems"][0]["resourceId"], users[1]);
    tenant.patch(&group, [op("remove", "members", members(&users[1..2]))]).await.is(204);
    until_problems(&tenant, &[]).await;

    let stale = |method, index, body: Value| {
        Reply::of(tenant.request(method, &path(index)).header("if-match", "W/\"99\"").json(&body))
    };
    stale("DELETE", 2, json!({})).await.is(412);
    until_problems(&tenant, &["removal_refused"]).await;
    tenant.delete(&path(2)).await.is(204);
    until_problems(&tenant, &[]).await;

    let in_bulk = json!({ "method": "PUT", "path": path(3), "data": { "userName": "u0", "active": false } });
    assert_eq!(
        tenant.post("/Bulk", json!({ "Operations": [in_bulk] })).await.is(200)["Operations"][0]["status"],
        "409"
    );
    until_problems(&tenant, &["removal_refused"]).await;
    set_active(&tenant, &users[3..4], false).await;
    until_problems(&tenant, &[]).await;

    // The gateway refuses this one by itself.
    tenant.patch(&path(4), [op("set", "active", false)]).await.is(400);
    until_problems(&tenant, &["removal_refused"]).await;
    tenant.admin.delete("/health/removal_refused").await.is(204);
    until_problems(&tenant, &[]).await;
}

#[tokio::test]
async fn a_webhook_fails_for_the_endpoint_whose_events_are_stuck() {
    let server = Server::with(&LOCAL).await;
    let (tenant, quiet, receiver) = (server.tenant().await, server.tenant().await, Receiver::start(500).await);
    for (round, admin) in [&tenant.admin, &server.admin].into_iter().enumerate() {
        receiver.status.store(500, SeqCst);
        let webhook = receiver.register_with(admin, json!({})).await;
        let user = tenant.user(&format!("bob{round}")).await;
        let state = async || tenant.admin.get(&format!("/Users/{user}/deliveries")).await.is(200)[0]["state"].take();
        assert!(text(&until_problems(&tenant, &["webhook_failing"]).await[0]["detail"]).contains(&receiver.url));
        assert_eq!((state().await, health(&quiet).await["problems"].take()), (json!("failing"), json!([])));
        receiver.status.store(200, SeqCst);
        until_problems(&tenant, &[]).await;
        eventually("it is delivered", async || (state().await == "delivered").then_some(())).await;
        webhook.delete("").await.is(204);
    }
}

#[tokio::test]
async fn a_webhook_that_has_expired_is_a_problem_until_it_is_replayed() {
    let server = Server::with(&[LOCAL[0], LOCAL[1], ("SCIM_EVENT_RETENTION", "2s")]).await;
    let (tenant, receiver) = (server.tenant().await, Receiver::start(200).await);
    let webhook = receiver.register(&tenant).await;
    webhook.send("PATCH", "", json!({ "active": false })).await.is(200);
    tenant.user("missed").await;
    let listed =
        async |state: &str| server.admin.get(&format!("/endpoints?state={state}")).await.is(200).get(0).cloned();
    eventually("it needs attention", async || listed("attention").await).await;
    assert!(text(&health(&tenant).await["problems"][0]["detail"]).contains("has missed events"));
    webhook.post("/replay", json!({ "after": "now" })).await.is(200);
    eventually("it is well again", async || listed("ok").await).await;
}

#[tokio::test]
async fn a_mass_removal_takes_both_figures_and_ends_when_people_are_back_or_it_is_dismissed() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    let users = tenant.plain_users(130).await;
    set_active(&tenant, &users[..25], false).await;
    assert_eq!(health(&tenant).await["problems"], json!([]), "25 of 130 are less than a fifth");
    tenant.delete(&format!("/Users/{}", users[25])).await.is(204);
    assert!(text(&until_problems(&tenant, &["mass_removal"]).await[0]["detail"]).starts_with("26 users"));
    set_active(&tenant, &users[..25], true).await;
    until_problems(&tenant, &[]).await;

    let set = async |figures: Value| tenant.admin.send("PATCH", "", json!({ "massRemoval": figures })).await;
    for wrong in [json!({ "users": 0 }), json!({ "percent": 101 }), json!({ "user": 3 }), json!(3)] {
        set(wrong).await.is(400);
    }
    assert_eq!(
        set(json!({ "users": 3, "percent": 0 })).await.is(200)["massRemoval"],
        json!({ "users": 3, "percent": 0 })
    );
    for removed in users[30..36].chunks(3) {
        set_active(&tenant, &removed[..2], false).await;
        assert_eq!(health(&tenant).await["problems"], json!([]));
        set_active(&tenant, &removed[2..], false).await;
        until_problems(&tenant, &["mass_removal"]).await;
        tenant.admin.delete("/health/mass_removal").await.is(204);
        until_problems(&tenant, &[]).await;
    }
    assert_eq!(set(Value::Null).await.is(200)["massRemoval"], json!({ "users": 25, "percent": 20 }));
}

#[tokio::test]
async fn an_ordinary_day_raises_nothing() {
    let server = Server::with(&LOCAL).await;
    let (tenant, stranger, receiver) =
        (server.preset("entra").await, server.tenant().await, Receiver::start(200).await);
    receiver.register(&tenant).await;
    let users = tenant.plain_users(40).await;
    let group = format!("/Groups/{}", tenant.group("crew", &Vec::from_iter(&users)).await);
    let path = |index: usize| format!("/Users/{}", users[index]);
    set_active(&tenant, &users[..10], false).await;
    tenant.patch(&group, [op("remove", "members", members(&users[..30]))]).await.is(204);
    for status in [204, 404] {
        tenant.delete(&path(0)).await.is(status);
    }
    tenant.patch(&path(0), [op("replace", "active", false)]).await.is(404);
    // Refusals that leave nobody with access that they should have lost.
    tenant.post("/Users", json!({ "userName": "u20" })).await.is(409);
    tenant.patch(&path(20), [op("replace", "userName", "u21")]).await.is(409);
    tenant.put(&path(1), json!({ "userName": "u21", "active": false })).await.is(409);
    tenant.patch(&path(20), [op("replace", "active", true), op("replace", "userName", "u21")]).await.is(409);
    for token in ["", "scim_tok_guessed", &stranger.token] {
        assert!(tenant.with_token(token).delete(&path(20)).await.status >= 401);
    }
    tenant.admin.post("/credentials", json!({ "expiresAt": after(time::DAY) })).await.is(201);
    tenant.admin.delete(&tenant.admin.create("/credentials", json!({})).await).await.is(204);
    tenant.get("/Users/last").await.is(404);
    eventually("all is logged", async || tenant.admin.get("/logs?text=last").await.is(200)["logs"].get(0).cloned())
        .await;

    assert_eq!(health(&tenant).await["state"], "ok");
    assert_eq!(tenant.events_of("endpoint.health_changed", "").await.len(), 1);
}

#[tokio::test]
async fn the_list_puts_attention_first_across_its_pages() {
    let server = Server::start().await;
    let mut tenants = Vec::new();
    for number in 0..5 {
        tenants.push(server.tenant_with(json!({ "displayName": format!("Société Corporation {number}") })).await);
    }
    for tenant in [&tenants[0], &tenants[2], &tenants[3]] {
        tenant.admin.delete(&format!("/credentials/{}", tenant.credential)).await.is(204);
        tenant.get("/Users").await.is(401);
        until_problems(tenant, &["authentication_failing"]).await;
    }
    server.tenant().await;
    let mut request = pb::ListEndpointsRequest {
        limit: 2,
        attention_first: true,
        search: "societe CORP".into(),
        ..Default::default()
    };
    let mut listed = Vec::new();
    for _ in 0..3 {
        let page =
            server.grpc(&server.admin.token).endpoints().list_endpoints(request.clone()).await.unwrap().into_inner();
        listed.extend(
            page.endpoints.into_iter().zip(page.health).map(|(endpoint, health)| (endpoint.id, health.problems.len())),
        );
        request.cursor = page.next_cursor;
    }
    assert_eq!(
        listed,
        [(3, 1), (2, 1), (0, 1), (4, 0), (1, 0)].map(|(index, problems)| (tenants[index].id.clone(), problems))
    );
    assert_eq!(request.cursor, "");
    assert!(server.admin.get("/endpoints?state=attention&limit=1").await.header("link").contains("&state=attention&"));
}

#[tokio::test]
async fn health_costs_an_ordinary_request_no_statement() {
    let server = Server::with(&[("RUST_LOG", "sql=debug")]).await;
    let tenant = server.tenant().await;
    let users = tenant.plain_users(2).await;
    tenant.put(&format!("/Users/{}", users[1]), json!({ "userName": "u0", "active": false })).await.is(409);
    let replies = [
        tenant.patch(&format!("/Users/{}", users[0]), [op("replace", "active", false)]).await,
        tenant.put(&format!("/Users/{}", users[1]), json!({ "userName": "u0" })).await,
        tenant.get("/Users/missing").await,
    ];
    until_problems(&tenant, &["removal_refused"]).await;
    let is_of_health =
        |line: &&str| ["endpoint_health", "refused_removals", "revoked_credentials"].iter().any(|it| line.contains(it));
    let log = server.process.stderr();
    assert!(log.lines().any(|line| is_of_health(&line)));
    for reply in replies {
        let id = reply.header("x-request-id");
        let own = Vec::from_iter(log.lines().filter(|line| line.contains(&id) && line.contains("\"statement\"")));
        assert!(!own.is_empty() && !own.iter().any(is_of_health), "{own:?}");
    }
}

#[tokio::test]
async fn an_event_of_health_neither_moves_nor_expires_the_cursor_of_a_quiet_directory() {
    let server = Server::with(&[LOCAL[0], ("SCIM_EVENT_RETENTION", "3s")]).await;
    let (tenant, receiver) = (server.tenant().await, Receiver::start(200).await);
    let paused = Receiver::start(200).await.register(&tenant).await;
    paused.send("PATCH", "", json!({ "active": false })).await.is(200);
    receiver.register_with(&tenant.admin, json!({ "types": ["endpoint.health_changed"] })).await;
    let cursor = tenant.cursor_now().await;
    let is_still_good = async || {
        for admin in [&tenant.admin, &server.admin] {
            assert_eq!(
                admin.get(&format!("/events?after={cursor}")).await.is(200),
                json!({ "events": [], "nextCursor": cursor })
            );
        }
    };
    tenant.get("/Users").await.is(200);
    assert_eq!(receiver.take(1).await[0]["data"]["health"]["state"], "ok");
    is_still_good().await;
    eventually("it is past its retention", async || (server.store.count("events").await == 0).then_some(())).await;
    is_still_good().await;
    assert_eq!(paused.get("").await.is(200)["state"], "paused");
}
