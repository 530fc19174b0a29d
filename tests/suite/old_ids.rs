//! After a move, the provider goes on with the ids and the token that it has.

use scim_proto::id::in_url;
use scim_tests::receiver::Receiver;

use crate::{import::old_directory, prelude::*};

const OLD_TOKEN: &str = "eyJhbGciOiJub25lIn0.e30.an+old/token==";

async fn found(tenant: &Tenant, list: &str, filter: &str) -> Vec<String> {
    sorted(each(&tenant.filter(list, filter).await.is(200)["Resources"], "id"))
}

#[tokio::test]
async fn an_id_of_any_shape_comes_back_everywhere() {
    let server = Server::with(&[("SCIM_WEBHOOK_ALLOW_PRIVATE", "true")]).await;
    let longest = "é".repeat(127) + "x";
    let uuids = ["2819C223-7F76-453A-919D-413861904646", "2819c223-7f76-453a-919d-413861904646"];
    for id in
        ["42", "usr_9F", uuids[0], uuids[1], "cn=a b,o=c/d?e#f%41+\"", "00000000-0000-0000-0000-000000000000", &longest]
    {
        let tenant = server.tenant().await;
        let receiver = Receiver::start(200).await;
        receiver.register(&tenant).await;
        tenant
            .import(json!([{ "id": id, "userName": "ann" }, { "id": id, "displayName": "crew", "members": [id] }]))
            .await;
        let (user, group) = (format!("/Users/{}", in_url(id)), format!("/Groups/{}", in_url(id)));
        let url = |path: &str| json!(format!("{}{path}", tenant.base));
        let shown = tenant.patch(&user, [op("add", "title", "Pilot")]).await.is(200);
        assert_eq!([&shown["id"], &shown["groups"][0]["value"]], [id, id]);
        assert_eq!([&shown["meta"]["location"], &shown["groups"][0]["$ref"]], [&url(&user), &url(&group)]);
        assert_eq!(tenant.get(&group).await.is(200)["members"][0]["$ref"], url(&user));

        let quoted = json!(id);
        for (list, attribute) in [("/Users", "id"), ("/Groups", "id"), ("/Users", "groups"), ("/Groups", "members")] {
            for filter in ["eq {}", "sw {}", "co {}", "eq {} or id eq \"none\""] {
                let filter = format!("{attribute} {}", filter.replace("{}", &quoted.to_string()));
                assert_eq!(found(&tenant, list, &filter).await, [id], "{filter}");
            }
        }
        tenant.set_roles(json!({ "roles": [{ "name": "admin", "groups": [id] }] })).await;
        assert_eq!(tenant.admin.get("/roles").await.is(200)["roles"][0]["groups"], json!([id]));
        let access = tenant.access("id", id).await;
        assert_eq!([&access["userId"], &access["groups"][0]["id"], &access["role"]], [id, id, "admin"]);
        let announced =
            eventually("it is announced", async || tenant.events_of("user.access_changed", "").await.pop()).await;
        assert_eq!(announced["data"]["access"]["userId"], id);

        let request =
            pb::CheckMembershipRequest { endpoint_id: tenant.id.clone(), group_id: id.into(), member_id: id.into() };
        assert!(server.grpc(&tenant.token).groups().check_membership(request).await.unwrap().into_inner().direct);
        let leave = json!({ "Operations": [remove(&format!("members[value eq {quoted}]"))] });
        let operations =
            json!([{ "method": "PATCH", "path": group, "data": leave }, { "method": "DELETE", "path": user }]);
        let results = tenant.post("/Bulk", json!({ "Operations": operations })).await.is(200);
        assert_eq!(json!(each(&results["Operations"], "location")), json!([url(&group), url(&user)]));
        tenant.get(&user).await.refused(404, "", &id.escape_debug().to_string());

        let events = receiver.take(6).await;
        assert!(events.iter().all(|event| event["resourceId"] == id), "{events:?}");
        assert_eq!((&events[4]["data"]["members"], &events[5]["data"]["resource"]["id"]), (&json!([id]), &json!(id)));
        for (filter, count) in [("resourceId", 3), ("resourceType=Group&resourceId", 3), ("memberId", 2)] {
            let page = tenant.admin.get(&format!("/events?{filter}={}", in_url(id))).await.is(200);
            assert_eq!(page["events"].as_array().unwrap().len(), count, "{filter}");
        }
    }
}

#[tokio::test]
async fn a_member_without_a_type_is_the_user_even_after_its_deletion() {
    let server = Server::start().await;
    let tenant = server.preset("okta").await;
    tenant.import(old_directory()).await;
    tenant.import(json!([{ "id": 9, "displayName": "Nine" }])).await;
    let names = async || sorted(each(&tenant.get("/Groups/2").await.is(200)["members"], "display"));
    tenant.patch("/Groups/2", [op("add", "members", members(&["1", "9"]))]).await.is(204);
    assert_eq!(names().await, ["Crew", "Nine", "ann", "cy"]);
    let whole = tenant.get("/Groups/2").await.is(200);
    assert_eq!(tenant.put("/Groups/2", whole.clone()).await.is(200), whole);
    tenant.patch("/Groups/1", [op("add", "members", json!([{ "value": "2", "type": "Group" }]))]).await.refused(
        400,
        "invalidValue",
        "member 2 would",
    );

    tenant.delete("/Users/1").await.is(204);
    tenant
        .patch("/Groups/2", [remove(r#"members[value eq "1"]"#), op("remove", "members", members(&["1", "9"]))])
        .await
        .is(204);
    assert_eq!(names().await, ["Crew", "cy"]);
    tenant.patch("/Groups/2", [remove(r#"members[value eq "1" and type eq "Group"]"#)]).await.is(204);
    assert_eq!(names().await, ["cy"]);
    assert_eq!(
        each(&tenant.get("/Groups?sortBy=id&sortOrder=descending").await.is(200)["Resources"], "id"),
        ["9", "2", "1"]
    );
}

#[tokio::test]
async fn an_adopted_token_works_for_one_endpoint_and_is_kept_out_of_sight() {
    let server = Server::with(&[("RUST_LOG", "debug")]).await;
    let (tenant, other) = (server.tenant().await.adopting(OLD_TOKEN).await, server.tenant().await);
    server.root.with_token(OLD_TOKEN).get("/scim/v2/Users").await.is(200);
    other.with_token(OLD_TOKEN).get("/Users").await.is(403);
    other.admin.post("/credentials", json!({ "token": OLD_TOKEN })).await.refused(409, "uniqueness", "in use");
    for body in [
        json!({ "token": "x".repeat(19) }),
        json!({ "token": "" }),
        json!({ "token": "Bearer and-then-twenty-characters" }),
        json!({ "token": "x".repeat(20), "credentialType": "oauth_client" }),
    ] {
        other.admin.post("/credentials", body).await.refused(400, "invalidValue", "token");
    }

    tenant.post(&format!("/Users?a={}", in_url(OLD_TOKEN)), json!({ "title": OLD_TOKEN })).await.is(400);
    let logged = async || tenant.admin.get("/logs?status=400").await.is(200)["logs"].get(0).cloned();
    let log =
        tenant.admin.get(&format!("/logs/{}", text(&eventually("it is logged", logged).await["id"]))).await.is(200);
    for seen in [log.to_string(), server.store.dump().await, server.process.stderr()] {
        assert_eq!(seen.lines().find(|line| line.contains("old/token") || line.contains("old%2Ftoken")), None);
    }
    tenant.admin.delete(&format!("/credentials/{}", tenant.credential)).await.is(204);
    tenant.get("/Users").await.is(401);

    let mut adopt =
        server.command(&format!("credential create {} --adopt", other.name), &[("SCIM_IMPORT_TOKEN", OLD_TOKEN)]);
    assert!(adopt.ended().await.success() && !adopt.stdout().contains(OLD_TOKEN));
    other.with_token(OLD_TOKEN).get("/Users").await.is(200);
}

#[tokio::test]
async fn no_group_takes_the_place_of_a_user_whom_an_import_refused() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    tenant.user("taken").await;
    let before = crate::audit::entries(&server, "").await;
    let report = tenant.admin.post("/import", json!([{ "id": 7, "userName": "taken" }])).await.is(200);
    assert_eq!((each(&report["problems"], "id"), crate::audit::entries(&server, "").await), (vec!["7".into()], before));

    let groups = json!([{ "id": 7, "displayName": "all" }, { "id": 8, "displayName": "admins", "members": [7] }]);
    let report = tenant.admin.post("/import", groups).await.is(200);
    assert_eq!((each(&report["problems"], "id"), tenant.members("8").await), (vec!["8".into()], vec![]));
    tenant.admin.post("/erase", json!({ "id": "7" })).await.is(204);
}
