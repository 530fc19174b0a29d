//! Managing endpoints, and previewing a PATCH.

use crate::prelude::*;

#[tokio::test]
async fn an_endpoint_echoes_its_config_and_resolves_its_flags() {
    let server = Server::start().await;
    let config = json!({ "PatchOpAllowRemoveAllMembers": "Yes", "RequireIfMatch": "1", "StrictSchemaValidation": "TRUE", "UnknownMembers": "ignore", "Colour": 7 });
    let created =
        server.admin.post("/endpoints", json!({ "name": "acme", "preset": "entra", "config": config })).await.is(201);
    assert_eq!(created["config"], config);
    assert_eq!(
        created["effectiveConfig"],
        json!({
            "MultiOpPatchRequestAddMultipleMembersToGroup": true, "MultiOpPatchRequestRemoveMultipleMembersFromGroup": true,
            "PatchOpAllowRemoveAllMembers": false, "VerbosePatchSupported": true, "RemoveActiveDeactivates": true,
            "UniqueExternalId": false, "UnknownMembers": "ignore", "GroupPatchResponse": "auto",
            "StrictSchemaValidation": true, "RequireIfMatch": true, "AdvertisePagination": true,
        })
    );
    let warnings = created["warnings"].to_string();
    assert!(
        created["warnings"].as_array().unwrap().len() == 2 && warnings.contains("Yes") && warnings.contains("Colour")
    );
    assert_eq!(created["scimEndpoint"], format!("/scim/endpoints/{}", text(&created["id"])));
    assert!(created.get("displayName").is_none());
    assert_eq!(server.admin.get("/endpoints/by-name/acme").await.is(200), created);

    let path = format!("/endpoints/{}", text(&created["id"]));
    let changed =
        server.admin.send("PATCH", &path, json!({ "displayName": "Acme", "preset": null, "config": {} })).await.is(200);
    assert_eq!(
        (&changed["displayName"], &changed["config"], changed.get("preset")),
        (&json!("Acme"), &json!({}), None)
    );
    assert_eq!(changed["effectiveConfig"]["RequireIfMatch"], false);
    assert_eq!(server.admin.get(&path).await.is(200), changed);
}

#[tokio::test]
async fn a_bad_endpoint_is_refused_by_name() {
    let server = Server::start().await;
    let taken = server.tenant().await;
    server.admin.post("/endpoints", json!({ "name": taken.name })).await.refused(409, "uniqueness", &taken.name);
    for (body, cause) in [
        (json!({}), "name"),
        (json!({ "name": "a b" }), "name"),
        (json!({ "name": "a".repeat(65) }), "name"),
        (json!({ "name": taken.id.to_uppercase() }), "name"),
        (json!({ "name": 7 }), "name"),
        (json!({ "name": "a", "preset": "other" }), "preset"),
        (json!({ "name": "a", "config": [] }), "config"),
        (json!({ "name": "a", "config": { "UnknownMembers": "maybe" } }), "UnknownMembers"),
        (json!({ "name": "a", "displayName": "a\0" }), "NUL"),
    ] {
        server.admin.post("/endpoints", body).await.refused(400, "invalidValue", cause);
    }
    for path in ["/endpoints/nothing", "/endpoints/%00", "/endpoints/by-name/nothing", "/nothing"] {
        let reply = server.admin.get(path).await;
        assert_eq!(reply.header("content-type"), "application/json");
        reply.refused(404, "", "no ");
    }
}

#[tokio::test]
async fn endpoints_are_listed_newest_first_and_paused_with_their_data() {
    let server = Server::start().await;
    let (first, second, third) = (server.tenant().await, server.tenant().await, server.tenant().await);
    let page = server.admin.get("/endpoints?limit=2").await;
    let next = page.header("link").split(['<', '>']).nth(1).unwrap().to_owned();
    assert_eq!(each(&page.is(200), "id"), [&*third.id, &second.id]);
    let last = Api::new(&next, &server.admin.token).get("").await;
    assert_eq!((last.header("link"), each(&last.is(200), "id")), (String::new(), vec![first.id.clone()]));

    let user = second.create("/Users", json!({ "userName": "ann" })).await;
    second.admin.send("PATCH", "", json!({ "active": false })).await.is(200);
    second.get(&user).await.refused(403, "", "inactive");
    assert_eq!(each(&server.admin.get("/endpoints?active=false").await.is(200), "id"), [&*second.id]);
    second.admin.send("PATCH", "", json!({ "active": true })).await.is(200);
    second.get(&user).await.is(200);
}

#[tokio::test]
async fn a_deleted_endpoint_leaves_no_row_in_any_table() {
    let server = Server::with(&[("SCIM_WEBHOOK_ALLOW_PRIVATE", "true")]).await;
    let tenant = server.tenant().await;
    let users = tenant
        .users(
            (0..2100)
                .map(|n| json!({ "userName": format!("u{n}"), "emails": [{ "value": format!("{n}@example.com") }] })),
        )
        .await;
    let crew = tenant.group("crew", &Vec::from_iter(&users)).await;
    tenant.patch(&format!("/Groups/{crew}"), [op("replace", "displayName", "deck")]).await.is(200);
    tenant.admin.put("/schemas/urn:x:User", json!({ "attributes": [{ "name": "a" }] })).await.is(201);
    tenant.admin.delete(&tenant.admin.create("/credentials", json!({})).await).await.is(204);
    tenant.set_roles(json!({ "roles": [], "defaultRole": "member" })).await;
    let announced = async || (server.store.count("announced_access").await == 2100).then_some(());
    eventually("everyone's access is announced", announced).await;
    let refusing = json!({ "url": format!("{}/healthz", server.root.base) });
    let webhook = tenant.admin.create("/webhooks", refusing).await;
    tenant.admin.post(&format!("{webhook}/replay"), json!({})).await.is(200);
    let skip = async || (tenant.admin.post(&format!("{webhook}/skip"), json!({})).await.status == 200).then_some(());
    eventually("an event is set aside", skip).await;
    let stats = eventually("the log is written", async || {
        Some(tenant.admin.get("/stats").await.is(200)).filter(|it| it["requestLogCount"] == 5)
    })
    .await;
    assert_eq!(stats, json!({ "totalUsers": 2100, "totalGroups": 1, "totalGroupMembers": 2100, "requestLogCount": 5 }));
    tenant.import(json!([{ "id": 1, "userName": "imported" }])).await;
    tenant.admin.post("/setup-links", json!({})).await.is(201);
    tenant.put("/Users/1", json!({ "userName": "u0", "active": false })).await.is(409);
    Reply::of(tenant.request("PUT", "/Users/1").body("{")).await.is(400);
    tenant.delete(&format!("/Users/{}", users[0])).await.is(204);
    tenant.admin.get("/health").await.is(200);
    eventually("the members are indexed", async || (server.store.count("member_events").await > 2100).then_some(()))
        .await;
    let mut tables = server.store.tables().await;
    tables.retain(|table| {
        ![
            "seaql_migrations",
            "sequencer",
            "instance",
            "epochs",
            "operator_clients",
            "revoked_tokens",
            "fence",
            "audit_entries",
            "unlogged_audit_entries",
        ]
        .contains(&table.as_str())
    });
    // A doubt about a user who is inactive is kept.
    tenant.patch(&format!("/Users/{}", users[1]), [op("replace", "active", false)]).await.is(200);
    let other = server.store.id(&users[1]);
    // A tracker empties the first two tables at once, so it is taken away.
    let id = server.store.id(&tenant.id);
    let stranded = format!(
        "BEGIN; DELETE FROM access_trackers; INSERT INTO access_scans VALUES ({id}, {id}, {id}, FALSE, '', 0, 0);
         INSERT INTO former_members VALUES ({id}, {id}, {id}, '', 0, FALSE);
         INSERT INTO unsettled_groups VALUES ({id}, {id}, '', '', NULL, '[]', NULL, 1, 0, FALSE);
         INSERT INTO doubted_grants VALUES ({id}, {other}, {id}, '', 4, 0, NULL, FALSE);
         INSERT INTO inactive_joiners VALUES ({id}, {id}, {id}, 1);
         INSERT INTO erasures VALUES ({id}, {id}, '', NULL, NULL, 9000000000000000000);
         INSERT INTO google_connections VALUES ({id}, '', '', '', '', '[]', {id}, NULL, 0, FALSE, 0, 0, NULL);
         INSERT INTO erased_external_ids VALUES ({id}, '');
         INSERT INTO pruned_events VALUES ({id}, 1, 0); COMMIT"
    );
    assert_eq!(server.store.count("access_trackers").await, 1);
    server.store.execute(&stranded).await;
    let may_be_empty = ["outbox", "access_trackers", "access_scans", "former_members", "deleted_endpoints"];
    for table in tables.iter().filter(|table| !may_be_empty.contains(&table.as_str())) {
        assert_ne!(server.store.count(table).await, 0, "this test puts nothing into {table}");
    }

    // Writers are still at work when it goes.
    let writers = join_all((0..8).map(async |writer| {
        for number in 0.. {
            match tenant.post("/Users", json!({ "userName": format!("w{writer}-{number}") })).await.status {
                201 => {}
                status => return assert!([401, 404].contains(&status), "{status}"),
            }
        }
    }));
    tokio::join!(writers, async { tenant.admin.delete("").await.is(204) });
    tenant.admin.get("").await.is(404);
    eventually("the purge ends", async || (server.store.count("endpoints").await == 0).then_some(())).await;
    for table in &tables {
        let of_the_deletion = i64::from(["events", "deleted_endpoints"].contains(&table.as_str()));
        let is_purged = async || (server.store.count(table).await == of_the_deletion).then_some(());
        eventually(&format!("{table} is purged"), is_purged).await;
    }

    // Its endpoint.deleted goes with the retention of events.
    let _pruning = Fleet::start(&server.store.url, 1, 0, &[("SCIM_EVENT_RETENTION", "1s")]).await;
    eventually("it is forgotten", async || (server.store.count("deleted_endpoints").await == 0).then_some(())).await;
    for table in ["events", "pruned_events"] {
        assert_eq!(server.store.count(&format!("{table} WHERE endpoint_id = {id}")).await, 0, "{table}");
    }
    for table in tables.iter().filter(|table| *table != "pruned_events") {
        assert_eq!(server.store.count(table).await, 0, "something was written to {table} after the purge");
    }
    server.admin.post("/endpoints", json!({ "name": tenant.name })).await.is(201);
}

#[tokio::test]
async fn a_purge_that_was_cut_short_is_taken_up_again() {
    let server = Server::start().await;
    server.tenant().await.plain_users(3).await;
    server.store.execute("UPDATE endpoints SET deleted = TRUE, updated_at = 0").await;
    eventually("the purge ends", async || (server.store.count("endpoints").await == 0).then_some(())).await;
    assert_eq!(server.store.count("resources").await, 0);
}

#[tokio::test]
async fn a_preview_shows_the_result_and_stores_nothing() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    let [ann, bob] = <[String; 2]>::try_from(tenant.plain_users(2).await).unwrap();
    let group = tenant.group("crew", &[&ann]).await;
    let (cursor, stored) = (tenant.cursor_now().await, tenant.post("/.search", json!({})).await.is(200));
    let preview = async |path: &str, operations: &[Value]| {
        tenant.admin.post(&format!("{path}/preview"), json!({ "Operations": operations })).await
    };
    let (user, group) = (format!("/Users/{ann}"), format!("/Groups/{group}"));

    let shown = preview(&user, &[op("add", "title", "Pilot")]).await.is(200);
    assert_eq!((shown["before"].get("title"), &shown["after"]["title"]), (None, &json!("Pilot")));
    let shown = preview(&group, &[op("replace", "members", members(&[&bob])), op("replace", "displayName", "deck")])
        .await
        .is(200);
    assert_eq!(
        (attributes(shown["before"].clone()), attributes(shown["after"].clone())),
        (json!({ "displayName": "crew" }), json!({ "displayName": "deck" }))
    );
    assert_eq!((&shown["membersAdded"], &shown["membersRemoved"]), (&json!([bob]), &json!([ann])));

    for (path, operation) in [
        (&user, op("replace", "userName", "U1")),
        (&group, op("add", "members", members(&[&ann, &bob]))),
        (&group, op("add", "members", "nobody")),
    ] {
        let (previewed, real) =
            (preview(path, std::slice::from_ref(&operation)).await, tenant.patch(path, [operation]).await);
        assert!(real.status >= 400);
        assert_eq!((previewed.status, previewed.body), (real.status, real.body));
    }
    assert_eq!(tenant.post("/.search", json!({})).await.is(200), stored);
    assert!(tenant.events(&cursor).await.is_empty());
}
