//! The audit log: what is an entry, what an entry says, and how it is read.

mod every_rpc;

use scim_tests::{next_millisecond, receiver::Receiver, server::OPERATOR_SECRET};

use crate::{
    console,
    prelude::*,
    setup,
    webhooks::{LOCAL, status_when},
};

/// Newest first.
pub async fn entries(server: &Server, filter: &str) -> Vec<Value> {
    let page = server.admin.get(&format!("/audit?limit=1000&{filter}")).await.is(200);
    page["entries"].as_array().unwrap().clone()
}

/// Oldest first.
async fn actions(server: &Server, filter: &str) -> Vec<String> {
    entries(server, filter).await.iter().rev().map(|entry| text(&entry["action"])).collect()
}

#[tokio::test]
async fn an_entry_says_who_changed_what_and_outlives_both() {
    let server = Server::start().await;
    let (client, token) = server.client("Billing", &["scim.manage"]).await;
    let admin = server.admin.with_token(&token);
    let id = admin.post("/endpoints", json!({ "name": "acme", "description": "trial" })).await.id();
    let change = json!({ "description": "paying", "config": { "RequireIfMatch": true } });
    let request = admin.request("PATCH", &format!("/endpoints/{id}")).header("x-request-id", "ticket-7");
    Reply::of(request.json(&change)).await.is(200);
    admin.delete(&format!("/endpoints/{id}")).await.is(204);
    server.admin.delete(&format!("/clients/{}", text(&client["id"]))).await.is(204);

    for reference in [&id, "acme"] {
        let found = actions(&server, &format!("endpointId={reference}")).await;
        assert_eq!(found, ["endpoint.created", "endpoint.updated", "endpoint.deleted"]);
    }
    let entry = entries(&server, "action=endpoint.updated").await.remove(0);
    let expected = json!({
        "id": entry["id"], "time": entry["time"], "actor": client["id"], "actorLabel": "Billing", "via": "api",
        "action": "endpoint.updated", "endpointId": id, "endpointName": "acme", "target": id, "requestId": "ticket-7",
        "changed": { "description": { "before": "trial", "after": "paying" }, "config.RequireIfMatch": { "after": true } },
    });
    assert_eq!(entry, expected);
    let lines = async || Value::from_iter(server.process.log().into_iter().filter(|line| line["message"] == "audit"));
    let lines = eventually("all is logged", async || Some(lines().await).filter(|all| all.get(4).is_some())).await;
    assert_eq!(sorted(each(&lines, "entry")), sorted(each(&json!(entries(&server, "").await), "id")));
    assert!(lines[2]["action"] == "endpoint.updated" && lines[2]["actor_label"] == "Billing", "{lines}");
}

#[tokio::test]
async fn it_is_read_in_pages_and_by_filter_and_only_by_those_who_manage() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    next_millisecond().await;
    let (client, token) = server.client("app", &["scim.manage"]).await;
    next_millisecond().await;
    for _ in 0..3 {
        tenant.admin.with_token(&token).post("/credentials", json!({})).await.is(201);
    }
    let all = entries(&server, "").await;
    let (mut paged, mut cursor) = (Vec::new(), Some(String::new()));
    while let Some(after) = cursor {
        let page = server.admin.get(&format!("/audit?limit=2&cursor={after}")).await.is(200);
        paged.extend(page["entries"].as_array().unwrap().clone());
        cursor = page.get("nextCursor").map(text);
    }
    assert_eq!((paged.len(), &paged), (6, &all));
    let time = text(&all[3]["time"]);
    for (filter, expected) in [
        (format!("actor={}", text(&client["id"])), &all[..3]),
        (format!("actor=operator&endpointId={}", tenant.id), &all[4..]),
        ("action=client.created".into(), &all[3..4]),
        (format!("since={time}"), &all[..4]),
        (format!("until={time}"), &all[3..]),
        ("endpointId=nobody".into(), &[]),
    ] {
        assert_eq!(entries(&server, &filter).await, expected, "{filter}");
    }

    let of_another_filter =
        format!("actor=operator&cursor={}", text(&server.admin.get("/audit?limit=1").await.is(200)["nextCursor"]));
    for bad in ["action=endpoint.removed", "since=yesterday", "actor=%00", "cursor=nonsense", &of_another_filter] {
        server.admin.get(&format!("/audit?{bad}")).await.is(400);
    }
    for token in [server.client("desk", &["scim.read", "scim.write"]).await.1, tenant.token.to_string()] {
        server.admin.with_token(&token).get("/audit").await.is(403);
    }
}

#[tokio::test]
async fn each_way_in_is_named() {
    let server = Server::with(&LOCAL).await;
    let (tenant, pages) = (server.tenant().await, server.root.with_token(""));
    let last = async || {
        let entry = entries(&server, "").await.remove(0);
        ["action", "via", "actor"].map(|key| text(&entry[key]))
    };
    let (client, _) = server.client("desk", &["scim.read"]).await;
    console::sign_in(&pages.under("/console"), &text(&client["clientId"]), &text(&client["clientSecret"])).await;
    assert_eq!(last().await, ["console.signed_in", "console", &text(&client["id"])]);
    let (link, path) = setup::link(&tenant, json!({})).await;
    setup::start(&pages, &path).await;
    assert_eq!(last().await, ["setup.started", "setup", &link]);
    assert!(server.command(&format!("export {}", tenant.id), &[]).ended().await.success());
    assert_eq!(last().await, ["directory.exported", "command", "operator"]);
    let request = pb::CreateEndpointRequest { name: "acme".into(), ..Default::default() };
    server.grpc(&server.root.token).endpoints().create_endpoint(request).await.unwrap();
    assert_eq!(last().await, ["endpoint.created", "grpc", "operator"]);
    let webhook = Receiver::start(410).await.register(&tenant).await;
    tenant.user("ann").await;
    status_when(&webhook, |status| status["active"] == false).await;
    assert_eq!(last().await, ["webhook.updated", "system", "scimd"]);
}

#[tokio::test]
async fn an_operators_writes_have_ids_alone_and_a_providers_are_no_entries() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    let operator = tenant.with_token(&server.root.token);
    for (api, name) in [(&tenant.scim, "provided"), (&operator, "quixote")] {
        let user = api.post("/Users", json!({ "userName": name, "title": name })).await.id();
        let group = api.group(name, &[&user]).await;
        api.patch(&format!("/Users/{user}"), [op("replace", "title", "quixote's squire")]).await.is(200);
        api.delete(&format!("/Groups/{group}")).await.is(204);
        api.users((0..300).map(|number| json!({ "userName": format!("{name}{number}") }))).await;
    }
    let users = (0..2500).map(|number| json!({ "id": number, "userName": format!("quixote-{number}") }));
    tenant
        .import(
            users.chain([json!({ "id": "g", "displayName": "quixotes", "members": members(&["1", "2"]) })]).collect(),
        )
        .await;
    operator.patch("/Groups/g", [remove("members[value eq \"2\"]")]).await.is(204);
    let delete = json!({ "method": "DELETE", "path": "/Users/7" });
    operator.post("/Bulk", json!({ "Operations": [delete] })).await.is(200);

    assert_eq!(
        actions(&server, "").await[2..].join(" "),
        "user.created group.created user.updated group.deleted directory.bulk_changed directory.imported \
         group.members_removed directory.bulk_changed"
    );
    let all = json!(entries(&server, "").await);
    assert_eq!(
        (&all[1]["target"], &all[1]["changed"]),
        (&json!("g"), &json!({ "membersRemoved": { "before": ["2"] } }))
    );
    assert_eq!(all[0]["changed"], json!({ "ids": { "after": ["7"] } }));
    assert!(!all.to_string().contains("quixote"), "{all}");
}

#[tokio::test]
async fn what_is_refused_or_only_tried_leaves_none() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    let (operator, users) = (tenant.with_token(&server.root.token), tenant.plain_users(2).await);
    tenant.delete(&format!("/Users/{}", users[1])).await.is(204);
    let (ann, reader) = (format!("/Users/{}", users[0]), server.client("desk", &["scim.read"]).await.1);
    let before = entries(&server, "").await;

    server.admin.post("/endpoints", json!({ "name": tenant.name })).await.is(409);
    tenant.admin.with_token(&reader).delete("").await.is(403);
    tenant.admin.post("/credentials", json!({ "token": &*tenant.token })).await.is(409);
    tenant.admin.put("/roles", json!({ "roles": [{ "name": "a", "groups": ["nowhere"] }] })).await.is(400);
    tenant.admin.send("PATCH", "", json!({})).await.is(200);
    tenant.admin.put("/profile", json!({ "fields": [] })).await.is(200);
    tenant.admin.delete("/health/mass_removal").await.is(204);
    tenant.admin.post("/erase", json!({ "id": users[0] })).await.is(409);
    tenant.admin.post("/restore", json!({ "ids": [users[1]], "dryRun": true })).await.is(200);
    tenant.import_text("?dryRun=true", r#"{"id":2,"userName":"cy"}"#).await.is(200);
    operator.post("/Users", json!({ "userName": "u0" })).await.is(409);
    operator.patch(&ann, [op("replace", "userName", "u0")]).await.is(200);
    let duplicate = json!({ "method": "POST", "path": "/Users", "data": { "userName": "u0" } });
    operator.post("/Bulk", json!({ "Operations": [duplicate] })).await.is(200);
    console::sign_in(&server.root.with_token("").under("/console"), "scimserver-client", "wrong").await.is(401);
    assert_eq!(entries(&server, "").await, before);
}

#[tokio::test]
async fn no_entry_holds_a_secret() {
    let server = Server::with(&LOCAL).await;
    let (tenant, adopted) = (server.tenant().await, "a-token-that-the-provider-had-before");
    let mut secrets = [&tenant.token, OPERATOR_SECRET, &server.root.token, adopted, "in-the-path", "in-the-query"]
        .map(String::from)
        .to_vec();
    tenant.admin.post("/credentials", json!({ "token": adopted })).await.is(201);
    let oauth = tenant.admin.post("/credentials", json!({ "credentialType": "oauth_client" })).await.is(201);
    let (client, token) = server.client("app", &["scim.manage"]).await;
    let webhook = tenant
        .admin
        .post("/webhooks", json!({ "url": "http://127.0.0.1:1/in-the-path?key=in-the-query" }))
        .await
        .is(201);
    let path = format!("/webhooks/{}", text(&webhook["id"]));
    let rotated = tenant.admin.post(&format!("{path}/rotate"), json!({})).await.is(200);
    let (_, link) =
        setup::link(&tenant, json!({ "returnUrl": "https://app.example/in-the-path?key=in-the-query" })).await;
    secrets.extend([&oauth["clientSecret"], &client["clientSecret"], &webhook["secret"], &rotated["secret"]].map(text));
    secrets.extend([token, setup::start(&server.root.with_token(""), &link).await, link.replace("/setup/", "")]);
    for path in [path, format!("/credentials/{}", text(&oauth["id"])), String::new()] {
        tenant.admin.delete(&path).await.is(204);
    }

    let stored = server.store.rows("audit_entries").await;
    assert_eq!(stored.len(), 12);
    let seen = stored.concat() + &server.process.stderr();
    secrets.iter().for_each(|secret| assert!(!seen.contains(secret), "{secret}"));
}

#[tokio::test]
async fn a_new_path_of_a_webhook_is_an_entry() {
    let server = Server::with(&LOCAL).await;
    let id = server.admin.post("/webhooks", json!({ "url": "http://127.0.0.1:1/old" })).await.id();
    server.admin.send("PATCH", &format!("/webhooks/{id}"), json!({ "url": "http://127.0.0.1:1/new" })).await.is(200);
    let all = entries(&server, "").await;
    assert_eq!(all[1]["changed"]["url"]["after"], "http://127.0.0.1:1/…");
    assert_eq!(Vec::from_iter(all[0]["changed"].as_object().unwrap().keys()), ["urlHash"]);
}

#[tokio::test]
async fn a_commands_entry_is_a_line_of_the_servers_log_even_if_none_was_running() {
    let mut server = Server::start().await;
    server.process.terminate().await;
    assert!(server.command("endpoint create acme", &[]).ended().await.success());
    server.resume().await;
    assert!(server.command("endpoint pause acme", &[]).ended().await.success());
    let lines = async || Value::from_iter(server.process.log().into_iter().filter(|line| line["message"] == "audit"));
    let is_last = |line: &Value| line["action"] == "endpoint.updated";
    let lines = eventually("it is logged", async || {
        Some(lines().await).filter(|all| all.as_array().unwrap().iter().any(is_last))
    })
    .await;
    assert_eq!(sorted(each(&lines, "entry")), sorted(each(&json!(entries(&server, "").await), "id")));
    assert!(lines[0]["via"] == "command" && lines[0]["endpoint_name"] == "acme", "{lines}");
}

#[tokio::test]
async fn entries_end_with_their_retention() {
    let server = Server::with(&[("SCIM_AUDIT_RETENTION", "1s")]).await;
    server.tenant().await;
    eventually("they were made", async || server.process.stderr().find("credential.created")).await;
    eventually("they are gone", async || entries(&server, "").await.is_empty().then_some(())).await;
}
