//! Restoring deleted users and groups, which grants nothing.

use crate::prelude::*;

const LONG_AGO: &str = "2020-01-01T00:00:00Z";

#[tokio::test]
async fn a_restore_grants_nothing_and_the_provider_then_reactivates_the_same_id() {
    let server = Server::start().await;
    let tenant = server.preset("entra").await;
    tenant.import(json!([{ "id": 7, "userName": "bob" }])).await;
    let body = json!({ "userName": "ann", "externalId": "e1", "title": "CFO", "roles": [{ "value": "admin" }], "emails": [{ "value": "a@x" }] });
    let ann = tenant.post("/Users", body).await.is(201);
    let users = [text(&ann["id"]), "7".to_owned()];
    let group = tenant.group("Admins", &[&users[0], &users[1]]).await;
    tenant
        .set_roles(
            json!({ "roles": [{ "name": "admin", "groups": [group], "values": ["admin"] }], "defaultRole": "member" }),
        )
        .await;
    let paths = [format!("/Groups/{group}"), format!("/Users/{}", users[0]), "/Users/7".to_owned()];
    let last_said = async |user: &str| {
        let mut events = tenant.events_of("user.access_changed", "").await;
        events.retain(|event| event["resourceId"] == user);
        events.pop().map(|event| event["data"]["access"]["allowed"] == true)
    };
    eventually("she is let in", async || last_said(&users[0]).await.filter(|allowed| *allowed)).await;
    for path in &paths {
        tenant.delete(path).await.is(204);
    }
    for user in &users {
        eventually("they are locked out", async || (last_said(user).await != Some(true)).then_some(())).await;
    }
    let cursor = tenant.cursor_now().await;

    let preview = tenant.admin.post("/restore", json!({ "since": LONG_AGO, "dryRun": true })).await.is(200);
    assert_eq!(
        (&preview["restored"], sorted(each(&preview["resources"], "name"))),
        (&json!(3), ["Admins", "ann", "bob"].map(String::from).into())
    );
    assert!(tenant.events(&cursor).await.is_empty() && tenant.get("/Users/7").await.status == 404);
    assert_eq!(tenant.admin.post("/restore", json!({ "since": LONG_AGO })).await.is(200), preview);
    assert_eq!(tenant.admin.post("/restore", json!({ "since": LONG_AGO })).await.is(200)["restored"], 0);

    let back = tenant.get(&paths[1]).await.is(200);
    let mut expected = attributes(ann.clone());
    expected["active"] = false.into();
    assert_eq!((attributes(back.clone()), &back["meta"]["created"]), (expected, &ann["meta"]["created"]));
    assert_ne!(back["meta"]["version"], ann["meta"]["version"]);
    assert!(tenant.members(&group).await.is_empty());
    for user in &users {
        let access = tenant.access("id", user).await;
        assert_eq!((&access["allowed"], &access["roles"]), (&json!(false), &json!([])));
    }
    assert_eq!(
        sorted(each(&tenant.events(&cursor).await.into(), "type")),
        ["group.created", "user.created", "user.created"]
    );

    for filter in [r#"userName eq "ann""#, r#"externalId eq "e1""#, r#"emails.value eq "a@x""#] {
        assert_eq!(each(&tenant.filter("/Users", filter).await.is(200)["Resources"], "id"), [users[0].clone()]);
    }
    tenant.patch("/Users/7", [op("Replace", "active", "True")]).await.is(200);
    tenant.patch(&paths[0], [op("Add", "members", members(&["7"]))]).await.is(204);
    assert_eq!(tenant.access("userName", "bob").await["role"], "admin");
    eventually("he is let in", async || last_said("7").await.filter(|allowed| *allowed)).await;
    assert_eq!(last_said(&users[0]).await, Some(false));
}

#[tokio::test]
async fn what_cannot_come_back_is_listed_and_the_rest_is_restored() {
    let server = Server::start().await;
    let (tenant, other) = (server.tenant().await, server.tenant().await);
    let mut ids = Vec::new();
    for name in ["taken", "twice", "twice", "free"] {
        ids.push(tenant.user(name).await);
        tenant.delete(&format!("/Users/{}", ids.last().unwrap())).await.is(204);
    }
    ids.extend([tenant.user("Taken").await, "nobody".to_owned()]);
    assert_eq!(other.admin.post("/restore", json!({ "ids": ids })).await.is(200)["restored"], 0);
    for dry_run in [true, false] {
        let outcome = tenant.admin.post("/restore", json!({ "ids": ids, "dryRun": dry_run })).await.is(200);
        assert_eq!(sorted(each(&outcome["resources"], "id")), ids[2..4]);
        assert_eq!(sorted(each(&outcome["problems"], "id")), sorted([0, 1, 4, 5].map(|index| ids[index].clone())));
    }
    for wrong in [
        json!({}),
        json!({ "ids": [] }),
        json!({ "ids": "a" }),
        json!({ "until": LONG_AGO }),
        json!({ "ids": ["a"], "since": LONG_AGO }),
        json!({ "since": LONG_AGO, "until": "2019-01-01T00:00:00Z" }),
        json!({ "since": LONG_AGO, "dry": true }),
    ] {
        tenant.admin.post("/restore", wrong).await.is(400);
    }
    tenant.admin.with_token(&tenant.token).post("/restore", json!({ "since": LONG_AGO })).await.is(403);
}

#[tokio::test]
async fn a_burst_is_found_and_restored_by_its_times() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    let users = tenant.plain_users(460).await;
    let deletions =
        Value::from_iter(users[..450].iter().map(|id| json!({ "method": "DELETE", "path": format!("/Users/{id}") })));
    tenant.post("/Bulk", json!({ "Operations": deletions })).await.is(200);
    let turnover = tenant.admin.get("/turnover?days=2").await.is(200);
    let total =
        |key: &str| turnover["days"].as_array().unwrap().iter().map(|day| day[key].as_i64().unwrap()).sum::<i64>();
    let burst = &turnover["bursts"][0];
    assert_eq!((total("joiners"), total("leavers"), &burst["deletions"]), (460, 450, &json!(450)));

    scim_tests::next_millisecond().await;
    tenant.delete(&format!("/Users/{}", users[459])).await.is(204);
    let outcome =
        tenant.admin.post("/restore", json!({ "since": burst["since"], "until": burst["until"] })).await.is(200);
    assert_eq!(sorted(each(&outcome["resources"], "id")), sorted(users[..450].to_vec()));
    assert_eq!(tenant.get("/Users?count=0").await.is(200)["totalResults"], 459);
    assert_eq!(tenant.admin.get("/health").await.is(200)["activeUsers"], 9);
}
