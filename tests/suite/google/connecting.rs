//! The routes of a connection, and what health says of it.

use scim_tests::{free_port, google::Step};

use super::{active, counts, failing, start, stored};
use crate::{audit::entries, prelude::*};

#[tokio::test]
async fn a_key_is_tried_first_and_the_refusal_names_the_missing_step() {
    let (google, server, workspace) = start(&[]).await;
    let (tenant, settings) = (server.preset("google").await, workspace.settings());
    let refusal = async |tenant: &Tenant, body: Value| text(&tenant.admin.put("/google", body).await.is(400)["detail"]);
    for (step, words) in [
        (Step::LiveKey, "Make a new key"),
        (Step::Delegation, "client id 104729000000000000001 the scopes https://"),
        (Step::EnabledApi, "Admin SDK API is not enabled"),
        (Step::KnownDomain, "no user of this Workspace"),
        (Step::RightToReadUsers, "may not read all users"),
        (Step::RightToReadGroups, "may not read all groups"),
    ] {
        workspace.state().lacks = Some(step);
        let detail = refusal(&tenant, settings.clone()).await;
        assert!(detail.contains(words), "{detail}");
    }
    workspace.state().lacks = None;
    for (field, value, words) in [
        ("adminEmail", json!("nobody@acme.example"), "no user of this Workspace"),
        ("adminEmail", json!("admin"), "must be an email address"),
        ("groups", json!(["none@acme.example"]), "no group none@acme.example"),
        ("groups", json!(["a@elsewhere.example"]), "no group a@elsewhere.example"),
        ("groups", json!(vec!["all@acme.example"; 101]), "limited to 100"),
        ("key", json!({ "web": { "client_id": "1" } }), "OAuth client"),
        ("key", json!({ "client_email": "a@b", "private_key": "x" }), "no RSA key"),
        ("key", json!(settings["key"].to_string()), "must be an object"),
    ] {
        let mut body = settings.clone();
        body[field] = value;
        let detail = refusal(&tenant, body).await;
        assert!(detail.contains(words), "{detail}");
    }
    assert!(refusal(&tenant, json!({ "adminEmail": workspace.admin() })).await.contains("key is required"));
    assert!(refusal(&server.preset("okta").await, settings.clone()).await.contains("preset google"));
    // If the list comes empty, the admin's own entry says which Workspace it is.
    for (broken, omitting) in [("users/admin", 1.0), ("users", 0.0)] {
        workspace.state().broken = vec![(broken.into(), 503)];
        workspace.state().omitting = omitting;
        tenant.admin.put("/google", settings.clone()).await.is(503);
    }
    workspace.state().broken.clear();
    for (method, path) in [("GET", "/google"), ("DELETE", "/google"), ("POST", "/google/sync")] {
        tenant.admin.send(method, path, Value::Null).await.is(404);
    }
    assert_eq!(tenant.admin.get("/health").await.is(200)["state"], "waiting");

    tenant.admin.put("/google", settings.clone()).await.is(200);
    let other = google.workspace("other.example");
    assert!(refusal(&tenant, other.settings()).await.contains("another Workspace than"));
    let shared = json!({ "key": settings["key"], "adminEmail": other.admin() });
    assert!(refusal(&server.preset("google").await, shared).await.contains("reads another Workspace already"));
    tenant.admin.delete("/google").await.is(204);
    assert!(refusal(&tenant, other.settings()).await.contains("another Workspace than"));
}

#[tokio::test]
async fn a_new_key_reads_the_same_groups_whatever_has_become_of_their_addresses() {
    let (_, server, workspace) = start(&[]).await;
    let tenant = workspace.connect(&server, &["oncall"]).await;
    let mut settings = workspace.settings();
    settings["groups"] = json!(["oncall@acme.example"]);
    workspace.edit(|it| it.swap("oncall", "all", "email"));
    assert_eq!(tenant.admin.put("/google", settings).await.is(200)["groups"], json!(["all@acme.example"]));
    workspace.edit(|it| it.set("oncall", "email", "duty@acme.example"));
    counts(&tenant.sync().await);
    assert_eq!(tenant.admin.get("/google").await.is(200)["groups"], json!(["duty@acme.example"]));

    tenant.admin.delete("/google").await.is(204);
    for (method, path) in [("GET", "/google"), ("DELETE", "/google"), ("POST", "/google/sync")] {
        tenant.admin.send(method, path, Value::Null).await.is(404);
    }
    tenant.admin.put("/google", json!({ "adminEmail": workspace.admin() })).await.refused(
        400,
        "invalidValue",
        "key is required",
    );
    assert_eq!(tenant.admin.put("/google", workspace.settings()).await.is(200)["groups"], json!(["duty@acme.example"]));
    counts(&tenant.last_pass().await);
    assert_eq!(active(&tenant).await, ["ann"]);
}

#[tokio::test]
async fn a_key_that_is_forgotten_while_it_is_being_tried_stays_forgotten() {
    let (_, server, workspace) = start(&[]).await;
    let tenant = workspace.connect(&server, &[]).await;
    workspace.hold_answers_after(0);
    let forget = async {
        eventually("the trial waits", async || workspace.is_holding().then_some(())).await;
        tenant.admin.delete("/google").await.is(204);
        workspace.release_answers();
    };
    tokio::join!(tenant.admin.put("/google", json!({ "adminEmail": workspace.admin() })), forget).0.is(409);
    tenant.admin.get("/google").await.is(404);
}

#[tokio::test]
async fn a_shorter_interval_holds_at_once_and_a_dismissal_ends_within_three() {
    let (google, mut server, workspace) = start(&[]).await;
    let id = workspace.connect(&server, &[]).await.id;
    server.process.terminate().await;
    workspace.state().broken = vec![("/members".into(), 400)];
    let settings = [&google.settings()[..], &[("SCIM_GOOGLE_INTERVAL", "1s")]].concat();
    let server = Server::on(server.store, &settings).await;
    let health = format!("/scim/admin/endpoints/{id}/health");
    for _ in 0..2 {
        let is_raised = async || server.root.get(&health).await.is(200)["problems"][0]["kind"] == "sync_failing";
        eventually("it is raised", async || is_raised().await.then_some(())).await;
        server.root.delete(&format!("{health}/sync_failing")).await.is(204);
    }
}

#[tokio::test]
async fn nothing_else_writes_the_directory_and_changes_to_the_connection_are_audited() {
    let (_, server, workspace) = start(&[]).await;
    let tenant = workspace.connect(&server, &[]).await;
    let ann = text(&stored(&tenant, "Users").await["ann"]["id"]);
    for api in [&tenant.scim, &tenant.with_token(&server.root.token)] {
        api.post("/Users", json!({ "userName": "eve" })).await.refused(403, "", "read from Google Workspace");
        api.post("/Groups", json!({ "displayName": "eve" })).await.is(403);
        api.post("/Bulk", json!({ "Operations": [{ "method": "DELETE", "path": "/Users/none" }] })).await.is(403);
        api.patch(&format!("/Users/{ann}"), [op("replace", "title", "x")]).await.is(403);
    }
    tenant.admin.post("/import", json!([{ "id": 1, "userName": "eve" }])).await.is(403);
    tenant.admin.post("/restore", json!({ "ids": [ann] })).await.is(403);

    let reader = tenant.admin.with_token(&server.client("app", &["scim.read"]).await.1);
    assert_eq!(reader.get("/google").await.is(200)["adminEmail"], workspace.admin());
    for (api, method, path) in [(&reader, "DELETE", "/google"), (&reader, "POST", "/google/sync")] {
        api.send(method, path, Value::Null).await.is(403);
    }
    tenant.admin.with_token(&tenant.token).get("/google").await.is(403);

    let narrower = json!({ "adminEmail": workspace.admin(), "groups": ["oncall@acme.example"] });
    assert_eq!(tenant.admin.put("/google", narrower).await.is(200)["groups"], json!(["oncall@acme.example"]));
    counts(&tenant.sync().await);
    assert_eq!(active(&tenant).await, ["ann"]);
    tenant.admin.delete("/google").await.is(204);
    assert_eq!(active(&tenant).await, ["ann"]);
    assert!(failing(&tenant).await.unwrap().contains("No key"));
    let log = entries(&server, &format!("endpointId={}", tenant.id)).await;
    let actions =
        ["google.disconnected", "google.sync_requested", "google.connected", "google.connected", "credential.created"];
    assert_eq!(each(&json!(log), "action")[..5], actions);
    assert_eq!(log[2]["changed"], json!({ "groups": { "before": [], "after": ["oncall@acme.example"] } }));
}

#[tokio::test]
async fn a_refused_key_needs_attention_at_once() {
    let address = format!("127.0.0.1:{}", free_port());
    let (_, server, workspace) = start(&[("SCIM_METRICS_ADDR", &address)]).await;
    let tenant = workspace.connect(&server, &[]).await;
    for (step, words) in [(Step::Delegation, "delegation"), (Step::RightToReadGroups, "all groups")] {
        workspace.state().lacks = Some(step);
        assert_eq!(tenant.sync().await["removed"], 0);
        assert!(failing(&tenant).await.unwrap().contains(words));
    }
    tenant.admin.delete("/health/sync_failing").await.is(204);
    tenant.sync().await;
    assert_eq!(failing(&tenant).await, None);
    workspace.state().lacks = None;
    assert_eq!(counts(&tenant.sync().await), [0, 0, 0]);
    let metrics = text(&Api::new(&format!("http://{address}"), "").get("/metrics").await.is(200));
    for line in ["scim_google_passes_total{outcome=\"refused\"} 3", "scim_google_passes_total{outcome=\"complete\"} 2"]
    {
        assert!(metrics.contains(line), "{metrics}");
    }
}

#[tokio::test]
async fn a_pause_another_preset_and_a_deletion_each_stop_the_passes() {
    let (_, server, workspace) = start(&[]).await;
    let tenant = workspace.connect(&server, &[]).await;
    let before = tenant.last_pass().await;
    workspace.edit(|it| it.add_user("eve"));
    tenant.admin.send("PATCH", "", json!({ "active": false })).await.is(200);
    tenant.admin.post("/google/sync", Value::Null).await.is(409);
    server.store.execute("UPDATE google_connections SET due_at = 0").await;
    // Another endpoint's pass shows that those that are due have been looked for.
    workspace.connect(&server, &[]).await.admin.delete("").await.is(204);
    assert_eq!(tenant.last_pass().await, before);
    tenant.admin.send("PATCH", "", json!({ "active": true, "preset": "okta" })).await.is(200);
    let pass = tenant.sync().await;
    assert!(pass["created"] == 0 && text(&pass["problems"][0]["detail"]).contains("no longer google"), "{pass}");
    tenant.admin.delete("").await.is(204);
    eventually("the key goes", async || (server.store.count("google_connections").await == 0).then_some(())).await;
}

#[tokio::test]
async fn a_pass_follows_at_once_on_a_resume_and_on_a_restore_of_the_database() {
    let (_, mut server, workspace) = start(&[]).await;
    let tenant = workspace.connect(&server, &[]).await;
    let leaves = async |id: &str| {
        eventually("they leave", async || (!active(&tenant).await.contains(&id.to_owned())).then_some(())).await
    };
    for (id, stop, go_on) in [
        ("ann", json!({ "active": false }), json!({ "active": true })),
        ("bob", json!({ "preset": "okta" }), json!({ "preset": "google" })),
    ] {
        tenant.admin.send("PATCH", "", stop).await.is(200);
        workspace.edit(|it| it.set(id, "suspended", true));
        tenant.admin.send("PATCH", "", go_on).await.is(200);
        leaves(id).await;
    }

    tenant.sync().await;
    let backup = server.store.back_up().await;
    workspace.edit(|it| it.set("zoe", "suspended", true));
    tenant.sync().await;
    tenant.cursor_now().await;
    server.process.terminate().await;
    server.store.go_back_to(&backup).await;
    server.resume().await;
    leaves("zoe").await;
}

#[tokio::test]
async fn a_directory_that_nothing_feeds_needs_attention_until_a_provider_calls() {
    let (_, server, workspace) = start(&[]).await;
    let imported = server.tenant().await;
    imported.import(json!([{ "id": 1, "userName": "ann" }])).await;
    imported.admin.send("PATCH", "", json!({ "preset": "google" })).await.is(200);
    let left = workspace.connect(&server, &[]).await;
    left.admin.delete("/google").await.is(204);
    left.admin.send("PATCH", "", json!({ "preset": "okta" })).await.is(200);
    let empty = server.preset("google").await;
    assert_eq!(
        [failing(&imported).await, failing(&left).await, failing(&empty).await].map(|it| it.is_some()),
        [true, true, false]
    );

    // The list shows what the last check has stored, and makes no check of its own.
    let is_listed =
        async || server.admin.get("/endpoints?state=attention").await.is(200).to_string().contains(&left.id);
    let is_settled = async || server.store.count("endpoint_health WHERE due_at = 0").await == 0 && is_listed().await;
    eventually("no check is due", async || is_settled().await.then_some(())).await;
    left.user("eve").await;
    eventually("the provider has called", async || (!is_listed().await).then_some(())).await;
    assert_eq!(failing(&left).await, None);
}

#[tokio::test]
async fn a_provider_that_has_called_before_the_key_is_forgotten_need_not_call_again() {
    let (_, server, workspace) = start(&[]).await;
    let tenant = workspace.connect(&server, &[]).await;
    let last_request = async || tenant.admin.get("/health").await.is(200)["lastRequestAt"].clone();
    let of_the_pass = last_request().await;
    tenant.admin.send("PATCH", "", json!({ "preset": "okta" })).await.is(200);
    tenant.user("eve").await;
    eventually("the provider has called", async || (last_request().await != of_the_pass).then_some(())).await;
    tenant.admin.delete("/google").await.is(204);
    assert_eq!(failing(&tenant).await, None);
}

#[tokio::test]
async fn a_directory_that_leaves_google_during_its_first_pass_needs_attention() {
    let (_, server, workspace) = start(&[]).await;
    let tenant = server.preset("google").await;
    // The pass tries these again for half a minute.
    workspace.state().broken = vec![("/groups/oncall/members".into(), 503)];
    tenant.admin.put("/google", workspace.settings()).await.is(200);
    let has_written = async || tenant.admin.get("/stats").await.is(200)["totalUsers"] == 6;
    eventually("the pass has written", async || has_written().await.then_some(())).await;
    tenant.admin.delete("/google").await.is(204);
    tenant.admin.send("PATCH", "", json!({ "preset": "okta" })).await.is(200);
    assert!(failing(&tenant).await.is_some());
}

#[tokio::test]
async fn a_pass_that_outlasts_its_key_or_preset_is_not_the_call_of_a_new_provider() {
    let (_, server, workspace) = start(&[]).await;
    for ends_after_the_preset in [false, true] {
        workspace.edit(|it| it.set("ann", "suspended", false));
        let tenant = workspace.connect(&server, &[]).await;
        workspace.edit(|it| it.set("ann", "suspended", true));
        workspace.hold_answers_after(1);
        tenant.admin.post("/google/sync", json!({})).await.is(202);
        eventually("the pass has written", async || (active(&tenant).await.len() == 3).then_some(())).await;
        let forget = async || tenant.admin.delete("/google").await.is(204);
        let move_on = async || tenant.admin.send("PATCH", "", json!({ "preset": "okta" })).await.is(200);
        let ended =
            || server.process.log().iter().filter(|line| line.to_string().contains("a pass over Google ended")).count();
        let before = ended();
        _ = if ends_after_the_preset { move_on().await } else { forget().await };
        workspace.release_answers();
        eventually("the pass ends", async || (ended() > before).then_some(())).await;
        _ = if ends_after_the_preset { forget().await } else { move_on().await };
        assert!(failing(&tenant).await.is_some(), "{ends_after_the_preset}");
    }
}

#[tokio::test]
async fn the_advice_is_to_remove_people_in_google_while_only_that_writes_the_directory() {
    let (_, server, workspace) = start(&[]).await;
    let tenant = workspace.connect(&server, &[]).await;
    let ann = text(&stored(&tenant, "Users").await["ann"]["id"]);
    tenant.delete(&format!("/Users/{ann}")).await.is(403);
    let problems = crate::health::until_problems(&tenant, &["removal_refused"]).await.to_string();
    assert!(problems.contains("Remove them in Google Workspace"), "{problems}");
    tenant.admin.send("PATCH", "", json!({ "preset": "generic" })).await.is(200);
    let problems = tenant.admin.get("/health").await.is(200).to_string();
    assert!(problems.contains("Remove them here"), "{problems}");
}
