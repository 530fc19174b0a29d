//! A removal that the provider asked for and did not get is a problem, whatever refused it.

use scim_proto::time;
use scim_tests::{before_expiry, free_port};

use crate::{
    health::{after, health, named, set_active, until_problems},
    health_model::console::Console,
    prelude::*,
};

fn off() -> Value {
    op("replace", "active", false)
}

fn path(user: &str) -> String {
    format!("/Users/{user}")
}

/// Makes the tenant's credential one that has expired, and gives a new one.
async fn expire(tenant: &mut Tenant) -> Api {
    let create =
        async |body| Some(tenant.with_token(tenant.admin.post("/credentials", body).await.body["token"].as_str()?));
    let expiring = before_expiry(async |soon| create(json!({ "expiresAt": soon })).await).await;
    let fresh = create(json!({})).await.unwrap();
    eventually("it expires", async || (expiring.get("/Users").await.status == 401).then_some(())).await;
    tenant.scim = expiring;
    fresh
}

/// The people of `removal_refused`, whatever other problems there are.
async fn refused(tenant: &Tenant) -> Vec<String> {
    let problems = health(tenant).await["problems"].take();
    let problem = problems.as_array().unwrap().iter().find(|problem| problem["kind"] == "removal_refused");
    sorted(problem.map(named).unwrap_or_default())
}

#[tokio::test]
async fn a_removal_under_a_dead_token_outlasts_the_new_token() {
    let server = Server::start().await;
    let mut tenant = server.tenant().await;
    let users = tenant.plain_users(6).await;
    let group = format!("/Groups/{}", tenant.group("crew", &[&users[2]]).await);
    let revoked = tenant.scim.clone();
    tenant.admin.delete(&format!("/credentials/{}", tenant.credential)).await.is(204);
    let fresh = expire(&mut tenant).await;
    tenant.patch(&path(&users[0]), [off()]).await.is(401);
    revoked.delete(&path(&users[1])).await.is(401);
    tenant.patch(&group, [op("remove", "members", members(&users[2..3]))]).await.is(401);
    tenant.post("/Bulk", json!({ "Operations": [{ "method": "DELETE", "path": path(&users[3]) }] })).await.is(401);
    let large = json!({ "userName": "u4", "active": false, "title": "x".repeat(200_000) });
    tenant.put(&path(&users[4]), large).await.is(401);
    tenant.with_token("scim_tok_guessed").delete(&path(&users[5])).await.is(401);
    health(&tenant).await;

    fresh.get("/Users").await.is(200);
    assert_eq!(named(&until_problems(&tenant, &["removal_refused"]).await[0]), ["u0", "u1", "u2", "u3", "u4"]);
    tenant.scim = fresh;
    set_active(&tenant, &users[..5], false).await;
    until_problems(&tenant, &[]).await;
    // The member would be back in the group.
    set_active(&tenant, &users[..5], true).await;
    assert_eq!(refused(&tenant).await, ["u2"]);
}

#[tokio::test]
async fn a_removal_that_meets_the_rate_limit_counts_after_the_grace() {
    for (grace, expected) in [("0s", &["u0"][..]), ("1h", &[])] {
        let server = Server::with(&[("SCIM_RATE_LIMIT", "2"), ("SCIM_HEALTH_GRACE", grace)]).await;
        let tenant = server.tenant().await;
        let user = tenant.user("u0").await;
        eventually("a deactivation is refused", async || {
            join_all((0..5).map(|_| tenant.get("/Users"))).await;
            let status = tenant.patch(&path(&user), [off()]).await.status;
            while status == 200 && tenant.patch(&path(&user), [op("replace", "active", true)]).await.status != 200 {}
            (status == 429).then_some(())
        })
        .await;
        let kinds = if expected.is_empty() { &[][..] } else { &["removal_refused"] };
        eventually("the limit lets go", async || (tenant.get("/Users").await.status == 200).then_some(())).await;
        let seen = async || Some(tenant.admin.get("/health").await).filter(|reply| reply.status == 200);
        let problems = eventually("health is answered", seen).await.body["problems"].take();
        assert_eq!(each(&problems, "kind"), kinds);
        assert_eq!(problems.get(0).map(named).unwrap_or_default(), expected);
    }
}

#[tokio::test]
async fn a_removal_during_an_outage_is_reported_when_the_core_is_back_and_okta_s_429_counts_as_a_failure() {
    let (store, address) = (Store::new().await, format!("127.0.0.1:{}", free_port()));
    let mut fleet = Fleet::start(&store.url, 1, 0, &[("SCIM_HEALTH_GRACE", "1s")]).await;
    fleet.add_gateway(&[NO_PATIENCE, ("SCIM_METRICS_ADDR", &address)]).await;
    let tenant = fleet.fronts[0].tenant().await;
    let users = tenant.plain_users(3).await;
    fleet.cores[0].kill();
    tenant.patch(&path(&users[0]), [off()]).await.is(503);
    tenant.delete(&path(&users[1])).await.is(503);
    Reply::of(tenant.request("DELETE", &path(&users[2])).header("user-agent", "Okta SCIM Client 1.0.0")).await.is(429);
    let metrics = text(&Api::new(&format!("http://{address}"), "").get("/metrics").await.is(200));
    assert!(metrics.contains(r#"scim_http_requests_total{area="Users",method="DELETE",status="503"} 2"#), "{metrics}");

    fleet.cores[0].respawn();
    eventually("the provider tries one again", async || {
        (tenant.delete(&path(&users[1])).await.status == 204).then_some(())
    })
    .await;
    eventually("the others are known", async || (refused(&tenant).await == ["u0", "u2"]).then_some(())).await;
}

#[tokio::test]
async fn a_body_that_was_not_read_counts_until_the_next_good_write() {
    let server = Server::with(&[("SCIM_MAX_BODY_BYTES", "100000")]).await;
    let tenant = server.tenant().await;
    let user = path(&tenant.user("ann").await);
    let body = json!({ "Operations": [off()] }).to_string();
    for (method, media_type, body, status) in [
        ("PUT", "application/json", format!("{body}{}", " ".repeat(100_000)), 413),
        ("PATCH", "text/xml", body.clone(), 415),
        ("PATCH", "application/json", body[..30].to_owned(), 400),
    ] {
        Reply::of(tenant.request(method, &user).header("content-type", media_type).body(body)).await.is(status);
        let problem = until_problems(&tenant, &["removal_refused"]).await[0].take();
        assert_eq!(problem["summary"], "A change to ann was refused, and may have been a removal.");
        tenant.get(&user).await.is(200);
        assert_eq!(refused(&tenant).await, ["ann"]);
        tenant.patch(&user, [op("add", "title", status.to_string())]).await.is(200);
        until_problems(&tenant, &[]).await;
    }
}

#[tokio::test]
async fn each_operation_of_a_bulk_request_counts_by_its_own_outcome() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    let users = tenant.plain_users(4).await;
    let patch = |user: usize, operation: Value| json!({ "method": "PATCH", "path": path(&users[user]), "data": { "Operations": [operation] } });
    let operations = [patch(0, off()), patch(1, op("set", "active", false)), patch(2, off())];
    let answer = tenant.post("/Bulk", json!({ "failOnErrors": 1, "Operations": operations })).await.is(200);
    assert_eq!(each(&answer["Operations"], "status"), ["200", "400"]);
    assert_eq!(refused(&tenant).await, ["u1", "u2"]);
}

#[tokio::test]
async fn what_was_not_read_of_a_bulk_request_counts_until_it_is_dismissed() {
    let server = Server::with(&[("SCIM_MAX_BULK_OPERATIONS", "3")]).await;
    let tenant = server.tenant().await;
    let ann = tenant.user("ann").await;
    let deletion = |id: &str| json!({ "method": "DELETE", "path": path(id) });
    let too_long = json!({ "Operations": [deletion("a"), deletion("b"), deletion("c"), deletion(&ann)] }).to_string();
    for (index, (body, status)) in [(too_long[..40].to_owned(), 400), (too_long, 413)].into_iter().enumerate() {
        Reply::of(tenant.request("POST", "/Bulk").body(body)).await.is(status);
        tenant.users([json!({ "userName": format!("other{index}") })]).await;
        assert_eq!(
            health(&tenant).await["problems"][0]["summary"],
            "A request was refused, and may have been a removal."
        );
        tenant.admin.delete("/health/removal_refused").await.is(204);
        assert_eq!(health(&tenant).await["state"], "ok");
    }
}

#[tokio::test]
async fn a_removal_on_a_paused_endpoint_counts_when_it_is_resumed_whatever_its_size() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    let users = tenant.plain_users(3).await;
    let group = format!("/Groups/{}", tenant.group("crew", &Vec::from_iter(&users)).await);
    tenant.admin.send("PATCH", "", json!({ "active": false })).await.is(200);
    tenant.patch(&path(&users[0]), [op("add", "title", "x".repeat(200_000)), off()]).await.is(403);
    tenant.put(&group, json!({ "displayName": "crew", "members": members(&vec![&users[2]; 3000]) })).await.is(403);
    tenant.admin.send("PATCH", "", json!({ "active": true })).await.is(200);
    assert_eq!(refused(&tenant).await, ["u0", "u1"]);
}

#[tokio::test]
async fn a_404_counts_if_its_body_names_an_active_user_and_a_direct_call_counts_too() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    let users = tenant.plain_users(2).await;
    tenant.put("/Users/from-before-a-move", json!({ "userName": "nobody", "active": false })).await.is(404);
    tenant.group("crew", &[&users[0]]).await;
    tenant.put("/Groups/from-before", json!({ "displayName": "crew", "members": members(&["old"]) })).await.is(404);
    let predecessor = path(&tenant.user("namesake").await);
    tenant.delete(&predecessor).await.is(204);
    tenant.user("namesake").await;
    tenant.cursor_now().await;
    tenant.put(&predecessor, json!({ "userName": "namesake", "active": false })).await.is(404);
    assert_eq!(health(&tenant).await["state"], "ok");
    tenant.put("/Users/from-before-a-move", json!({ "userName": "U0", "active": false })).await.is(404);
    let stale = pb::DeleteUserRequest { id: users[1].clone(), if_match: "W/\"9\"".into(), ..Default::default() };
    server.grpc(&tenant.token).users().delete_user(stale).await.unwrap_err();
    assert_eq!(refused(&tenant).await, ["u0", "u1"]);
}

#[tokio::test]
async fn a_refused_patch_that_would_have_removed_nobody_raises_nothing() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    let ann = tenant.user("ann").await;
    let group = format!("/Groups/{}", tenant.group("crew", &[&ann]).await);
    tenant.group("taken", &[]).await;
    let member = format!("members[value eq \"{ann}\"]");
    for operations in [
        vec![op("replace", &member, json!({ "value": ann }))],
        vec![remove(&member), op("add", "members", members(&[&ann]))],
    ] {
        tenant.patch(&group, operations.into_iter().chain([op("replace", "displayName", "taken")])).await.is(409);
    }
    assert_eq!(health(&tenant).await["state"], "ok");
}

#[tokio::test]
async fn a_removal_of_members_without_their_ids_outlasts_other_writes_to_the_group() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    let users = tenant.plain_users(2).await;
    let group = format!("/Groups/{}", tenant.group("crew", &[&users[0]]).await);
    tenant.patch(&group, [remove("members[display eq \"u0\"]")]).await.is(400);
    tenant.patch(&group, [op("add", "members", members(&users[1..]))]).await.is(204);
    let summary = health(&tenant).await["problems"][0]["summary"].take();
    assert_eq!(summary, "The provider's request to remove members from crew was refused.");
}

#[tokio::test]
async fn the_buttons_of_a_page_that_was_left_open_act_only_on_what_it_showed_and_still_holds() {
    let server = Server::start().await;
    let (tenant, console) = (server.tenant().await, Console::sign_in(&server).await);
    let users = tenant.plain_users(3).await;
    let refuse = async |user: &str| tenant.patch(&path(user), [op("set", "active", false)]).await.is(400);
    refuse(&users[0]).await;
    refuse(&users[1]).await;
    let page = console.open(&format!("/console/endpoints/{}/health/removal_refused", tenant.id)).await;
    set_active(&tenant, &users[..1], false).await;
    set_active(&tenant, &users[..1], true).await;
    refuse(&users[2]).await;

    assert!(console.press(&page, &["Dismiss"]).await.contains("nothing was dismissed"));
    assert_eq!(refused(&tenant).await, ["u1", "u2"]);
    console.press(&page, &["Remove them now"]).await;
    assert_eq!(each(&tenant.filter("/Users", "active eq false").await.is(200)["Resources"], "userName"), ["u1"]);
}

#[tokio::test]
async fn a_credential_that_only_reads_is_not_the_providers() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    let create = async |body| tenant.with_token(&text(&tenant.admin.post("/credentials", body).await.is(201)["token"]));
    let app = create(json!({ "scopes": ["scim.read"] })).await;
    app.get("/Users").await.is(200);
    assert_eq!(health(&tenant).await["state"], "waiting");
    let provider = create(json!({ "expiresAt": after(time::SECOND) })).await;
    tenant.admin.delete(&format!("/credentials/{}", tenant.credential)).await.is(204);
    until_problems(&tenant, &["credential_expired"]).await;
    provider.get("/Users").await.is(401);
    health(&tenant).await;
    app.get("/Users").await.is(200);
    until_problems(&tenant, &["credential_expired", "authentication_failing"]).await;
}

#[tokio::test]
async fn a_credential_that_only_read_is_not_the_providers_once_it_is_revoked() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    let made = tenant.admin.post("/credentials", json!({ "scopes": ["scim.read"] })).await.is(201);
    let app = tenant.with_token(&text(&made["token"]));
    app.get("/Users").await.is(200);
    tenant.admin.delete(&format!("/credentials/{}", text(&made["id"]))).await.is(204);
    for _ in 0..6 {
        app.get("/Users").await.is(401);
    }
    assert_eq!(each(&health(&tenant).await["problems"], "kind"), ["authentication_failing"]);
}

#[tokio::test]
async fn five_refusals_running_are_a_problem_until_a_good_request() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    let user = tenant.user("ann").await;
    for _ in 0..3 {
        tenant.get("/Users/missing").await.is(404);
        tenant.post("/Users", json!({ "userName": "ann" })).await.is(409);
    }
    let wrong_base = tenant.under("/scim/v2");
    for _ in 0..4 {
        wrong_base.get("/Users").await.is(404);
    }
    assert_eq!(health(&tenant).await["state"], "ok");
    wrong_base.get("/Users").await.is(404);
    assert!(text(&until_problems(&tenant, &["requests_failing"]).await[0]["detail"]).contains("base URL"));
    wrong_base.patch(&path(&user), [off()]).await.is(404);
    until_problems(&tenant, &["removal_refused", "requests_failing"]).await;
    set_active(&tenant, &[user], false).await;
    until_problems(&tenant, &[]).await;
}

#[tokio::test]
async fn a_mass_removal_goes_by_the_attribute_and_names_its_first_hundred() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    tenant
        .admin
        .put("/schemas/urn:x:User", json!({ "attributes": [{ "name": "active", "type": "boolean" }] }))
        .await
        .is(201);
    let users =
        tenant.users((0..130).map(|n| json!({ "userName": format!("u{n}"), "urn:x:User": { "active": false } }))).await;
    for user in &users[..30] {
        tenant.delete(&path(user)).await.is(204);
    }
    assert!(text(&until_problems(&tenant, &["mass_removal"]).await[0]["summary"]).starts_with("30 users"));
    assert_eq!(tenant.admin.get("/turnover?days=1").await.is(200)["days"][0]["leavers"], 30);
    set_active(&tenant, &users[30..], false).await;
    assert_eq!(named(&health(&tenant).await["problems"][0]), Vec::from_iter((0..100).map(|n| format!("u{n}"))));
}

#[tokio::test]
async fn what_support_writes_does_not_end_the_doubt_about_an_unread_request() {
    let server = Server::start().await;
    let (tenant, support) = (server.tenant().await, server.client("desk", &["scim.read", "scim.write"]).await.1);
    let users = tenant.plain_users(2).await;
    for user in &users {
        Reply::of(tenant.request("PATCH", &path(user)).body("{")).await.is(400);
    }
    assert_eq!(refused(&tenant).await, ["u0", "u1"]);
    scim_tests::next_millisecond().await;
    tenant.with_token(&support).patch(&path(&users[0]), [op("replace", "title", "Lead")]).await.is(200);
    tenant.patch(&path(&users[1]), [op("replace", "title", "Lead")]).await.is(200);
    eventually("one doubt ends", async || (server.store.count("unread_writes").await < 2).then_some(())).await;
    assert_eq!(refused(&tenant).await, ["u0"]);
}

#[tokio::test]
async fn a_404_for_a_deleted_user_counts_if_an_operator_has_created_them_again() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    let desk = tenant.with_token(&server.client("desk", &["scim.read", "scim.write"]).await.1);
    let user = |name: &str| json!({ "userName": name, "externalId": name });
    let mut old = Vec::new();
    for name in ["ann", "bob", "cy", "dee", "eve"] {
        let path = tenant.create("/Users", user(name)).await;
        desk.delete(&path).await.is(204);
        old.push(path);
    }
    desk.users([user("ann"), user("bob"), json!({ "userName": "cy2", "externalId": "cy" })]).await;
    // The provider knows the ids that it has made, so it means another user, unless its body says that it does not.
    tenant.users([user("dee"), user("eve")]).await;

    tenant.put(&old[0], json!({ "userName": "ann", "active": false })).await.is(404);
    tenant.patch(&old[1], [off()]).await.is(404);
    tenant.delete(&old[2]).await.is(404);
    tenant.delete(&old[3]).await.is(404);
    tenant.put(&old[4], json!({ "userName": "eve", "externalId": "eve", "active": false })).await.is(404);
    assert_eq!(refused(&tenant).await, ["ann", "bob", "cy2", "eve"]);
}

#[tokio::test]
async fn a_namesake_neither_hides_a_user_who_was_created_again_nor_is_taken_for_one() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    let desk = tenant.with_token(&server.root.token);
    let ann = tenant.create("/Users", json!({ "userName": "ann", "externalId": "7" })).await;
    desk.delete(&ann).await.is(204);
    desk.create("/Users", json!({ "userName": "ann2", "externalId": "7" })).await;
    tenant.user("ann").await;
    // The provider has deleted this one itself, and only repeats that.
    let bob = path(&tenant.user("bob").await);
    tenant.delete(&bob).await.is(204);
    desk.user("bob").await;
    // No event says who created this namesake, as for anybody who has been there for long.
    let cy = path(&tenant.user("cy").await);
    desk.delete(&cy).await.is(204);
    tenant.import_text("?events=false", r#"{"id":1,"userName":"cy"}"#).await.is(200);

    for old in [&ann, &bob, &cy] {
        tenant.delete(old).await.is(404);
    }
    assert_eq!(refused(&tenant).await, ["ann2"]);
    tenant.put(&cy, json!({ "userName": "cy", "active": false })).await.is(404);
    assert_eq!(refused(&tenant).await, ["ann2", "cy"]);
}
