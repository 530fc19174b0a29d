//! Users and groups as wholes: what is stored, what comes back, versions and discovery.

use crate::prelude::*;

#[tokio::test]
async fn values_come_back_as_sent_under_the_schemas_spelling() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    let custom =
        r#"{"big":123456789012345678901234567890,"exact":9007199254740993,"price":1.50,"list":[1,"a",{"b":true}]}"#;
    let body = format!(
        r#"{{"schemas":7,"ID":"mine","meta":"x","groups":[{{"value":"g"}}],"USERNAME":"Zoë","Active":"FALSE","PassWord":"hunter2",
            "title":null,"ims":[],"nickName":"","Name":{{"GIVENNAME":"Z","extra":1}},"name.familyName":"L","department":"Ops",
            "emails":{{"Value":"z@example.com","primary":"True"}},"odd key":1,"a.b":2,"urn:acme:2.0":{custom}}}"#
    );
    let reply = Reply::of(tenant.request("POST", "/Users").body(body)).await;
    let (location, etag, user) = (reply.header("location"), reply.header("etag"), reply.is(201));
    let expected = json!({
        "userName": "Zoë", "active": false, "nickName": "", "name": { "givenName": "Z", "familyName": "L", "extra": 1 },
        "emails": [{ "value": "z@example.com", "primary": true }], ENTERPRISE: { "department": "Ops" },
        "odd key": 1, "a.b": 2, "urn:acme:2.0": serde_json::from_str::<Value>(custom).unwrap(),
    });
    assert_eq!(attributes(user.clone()), expected);
    assert_eq!(user["urn:acme:2.0"].to_string(), custom);
    assert_eq!(
        sorted(user["schemas"].as_array().unwrap().iter().map(text)),
        ["urn:acme:2.0", scim_proto::urn::USER, ENTERPRISE]
    );
    assert_eq!((&user["meta"]["location"], &user["meta"]["version"]), (&json!(location), &json!(etag)));
    assert_eq!(Api::new(&location, &tenant.token).get("").await.is(200), user);
    let stored = eventually("the request is logged", async || {
        Some(server.store.dump().await).filter(|stored| stored.contains(r#""PassWord":"[removed]""#))
    });
    assert!(!stored.await.contains("hunter2"));
}

#[tokio::test]
async fn bad_bodies_get_the_error_that_names_the_cause() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    for (body, cause) in [
        ("", "empty"),
        ("{", "line 1"),
        ("[]", "object"),
        ("{\"userName\":\"a\"} x", "trailing"),
        (r#"{"a":"\ud800"}"#, "JSON"),
    ] {
        Reply::of(tenant.request("POST", "/Users").body(body)).await.refused(400, "invalidSyntax", cause);
    }
    for (key, value, cause) in [
        ("userName", json!(null), "userName"),
        ("userName", json!(" \t"), "userName"),
        ("userName", json!(true), "userName"),
        ("active", json!("yes"), "active"),
        ("title", json!(["a", "b"]), "title"),
        ("name", json!("Ann"), "name"),
        ("emails", json!(true), "emails"),
        ("emails", json!([{ "primary": 2 }]), "emails.primary"),
        (ENTERPRISE, json!("x"), ENTERPRISE),
        ("manager", json!(["a", "b"]), "manager"),
        ("title", json!("a\0b"), "NUL"),
        ("custom", json!({ "a\0": 1 }), "NUL"),
        ("custom", json!({ "a": 1, "$serde_json::private::Number": "x" }), "reserved"),
    ] {
        let mut body = json!({ "userName": "a" });
        body[key] = value;
        tenant.post("/Users", body).await.refused(400, "invalidValue", cause);
    }
    tenant.post("/Groups", json!({ "members": [] })).await.refused(400, "invalidValue", "displayName");
    tenant.post("/Groups", json!({ "displayName": "g", "members": [{}] })).await.refused(
        400,
        "invalidValue",
        "members",
    );
    Reply::of(tenant.request("POST", "/Users").header("content-type", "text/xml").body("<a/>")).await.refused(
        415,
        "",
        "Content-Type",
    );
    assert_eq!(tenant.post("/.search", json!({})).await.is(200)["totalResults"], 0);
}

#[tokio::test]
async fn names_are_unique_after_folding_and_external_ids_by_flag() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    for (first, second) in [("Zoë", "ZOE\u{308}"), ("straße", "STRASSE")] {
        tenant.user(first).await;
        tenant.post("/Users", json!({ "userName": second })).await.refused(409, "uniqueness", "userName");
        tenant.group(first, &[]).await;
        tenant.post("/Groups", json!({ "displayName": second })).await.refused(409, "uniqueness", "displayName");
    }
    let create =
        async |name: &str, id: &str| tenant.post("/Users", json!({ "userName": name, "externalId": id })).await;
    create("a", "x").await.is(201);
    create("b", "X").await.is(201);
    for name in ["blank", "also blank"] {
        create(name, "").await.is(201);
    }
    create("c", "x").await.refused(409, "uniqueness", "UniqueExternalId");
    tenant.configure(json!({ "UniqueExternalId": false })).await;
    let twin = format!("/Users/{}", create("c", "x").await.id());
    create("d", "y").await.is(201);
    tenant.configure(json!({})).await;
    create("e", "y").await.is(409);
    // A duplicate from before does not block other changes.
    tenant.patch(&twin, [op("replace", "active", false)]).await.is(200);
    tenant.patch(&twin, [op("replace", "externalId", "y")]).await.refused(409, "uniqueness", "externalId");
    for name in ["g", "h"] {
        tenant.post("/Groups", json!({ "displayName": name, "externalId": "x" })).await.is(201);
    }
}

#[tokio::test]
async fn put_replaces_everything_but_an_omitted_active() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    let user = tenant
        .create(
            "/Users",
            json!({ "userName": "a", "active": false, "title": "T", "custom": 1, "emails": [{ "value": "old@x" }] }),
        )
        .await;
    for body in [json!({ "userName": "b" }), json!({ "userName": "b", "active": null })] {
        assert_eq!(attributes(tenant.put(&user, body).await.is(200)), json!({ "userName": "b", "active": false }));
    }
    assert_eq!(server.store.count("emails").await, 0);
    let group = tenant.create("/Groups", json!({ "displayName": "g", "members": [&user[7..]] })).await;
    assert_eq!(tenant.put(&group, json!({ "displayName": "g" })).await.is(200)["members"], json!([]));
}

#[tokio::test]
async fn versions_move_only_with_a_change_and_guard_writes() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    let id = tenant.user("a").await;
    let path = format!("/Users/{id}");
    let with = async |method, path: &str, name: &str, tag: &str| {
        Reply::of(
            tenant
                .request(method, path)
                .header(name, tag)
                .json(&json!({ "userName": "a", "displayName": "g", "Operations": [] })),
        )
        .await
    };
    let before = tenant.get(&path).await.is(200);
    let tag = text(&before["meta"]["version"]);
    assert_eq!(tenant.put(&path, json!({ "userName": "a" })).await.is(200), before);
    assert_eq!(with("GET", &path, "if-none-match", &format!("\"other\", {tag}")).await.is(304), Value::Null);

    // A membership shows through If-None-Match, but is no change to the user.
    let group = tenant.create("/Groups", json!({ "displayName": "g", "members": [id] })).await;
    let joined = with("GET", &path, "if-none-match", &tag).await.is(200);
    assert_eq!(joined["meta"]["lastModified"], before["meta"]["lastModified"]);
    let group_tag = tenant.patch(&group, [op("replace", "displayName", "h")]).await.header("etag");
    with("GET", &path, "if-none-match", &text(&joined["meta"]["version"])).await.is(200);
    with("PATCH", &path, "if-match", &tag).await.is(200);
    let after = with("PUT", &path, "if-match", &text(&joined["meta"]["version"])).await.is(200);
    assert!(text(&after["meta"]["lastModified"]) > text(&before["meta"]["lastModified"]));

    tenant.configure(json!({ "RequireIfMatch": true })).await;
    for method in ["PUT", "PATCH", "DELETE"] {
        for path in [&path, &group] {
            with(method, path, "if-match", &tag).await.refused(412, "", "If-Match");
            with(method, path, "x-other", "").await.refused(428, "", "RequireIfMatch");
        }
    }
    with("DELETE", &path, "if-match", "*").await.is(204);
    assert_eq!(with("GET", &group, "if-none-match", &group_tag).await.is(200)["members"], json!([]));
}

#[tokio::test]
async fn urls_are_read_leniently_and_foreign_ids_are_not_found() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    let id = tenant.user("a").await;
    for path in ["/users", "//USERS//", "/Users?", "/Users/?COUNT=5&", "/Users?other&FILTER=userName+eq+a"] {
        assert_eq!(each(&tenant.get(path).await.is(200)["Resources"], "id"), [&*id], "{path}");
    }
    for other in
        [id.to_uppercase(), id.replace('-', ""), "%00".into(), "%ff".into(), "'%20OR%201=1".into(), "x".repeat(5000)]
    {
        tenant.get(&format!("/Users/{other}")).await.refused(404, "", "no user");
    }
    tenant.get(&format!("/Groups/{id}")).await.is(404);
    tenant.delete(&format!("/Groups/{id}")).await.is(404);
    let (head, get) = (tenant.send("HEAD", "/Users", Value::Null).await, tenant.get("/Users").await);
    assert_eq!((head.header("content-length"), head.is(200)), (get.header("content-length"), Value::Null));
    tenant.get("/Me").await.refused(501, "", "/Me");
    for (method, path) in [
        ("POST", "/Schemas"),
        ("PUT", "/ServiceProviderConfig"),
        ("DELETE", "/ResourceTypes/User"),
        ("DELETE", "/Users"),
        ("GET", "/Bulk"),
    ] {
        tenant.send(method, path, Value::Null).await.refused(405, "", "only");
    }
}

#[tokio::test]
async fn locations_follow_the_setting_and_trust_proxies_only_when_told() {
    for (setting, origin) in [
        (("SCIM_TRUST_FORWARDED", "false"), "http://own.example"),
        (("SCIM_TRUST_FORWARDED", "true"), "https://proxy.example"),
        (("SCIM_PUBLIC_URL", "https://set.example/api/"), "https://set.example/api"),
    ] {
        let server = Server::with(&[setting]).await;
        let request = server.tenant().await.request("POST", "/Users").json(&json!({ "userName": "a" }));
        let request = request
            .header("host", "own.example")
            .header("x-forwarded-host", "proxy.example")
            .header("x-forwarded-proto", "https");
        assert!(Reply::of(request).await.header("location").starts_with(&format!("{origin}/scim/endpoints/")));
    }
}

#[tokio::test]
async fn strict_validation_refuses_what_no_schema_declares() {
    let server = Server::start().await;
    let tenant = server.tenant_with(json!({ "config": { "StrictSchemaValidation": true } })).await;
    let user = tenant.create("/Users", json!({ "schemas": ["urn:other"], "userName": "a", "department": "Ops" })).await;
    for extra in [json!({ "colour": 1 }), json!({ "name": { "colour": 1 } }), json!({ "urn:x:User": { "colour": 1 } })]
    {
        let mut body = extra.clone();
        body["userName"] = "b".into();
        tenant.post("/Users", body).await.refused(400, "invalidValue", "StrictSchemaValidation");
        tenant.patch(&user, [op("add", "", extra)]).await.refused(400, "invalidValue", "colour");
    }
    tenant.patch(&user, [op("add", "colour", 1)]).await.refused(400, "invalidPath", "StrictSchemaValidation");
    tenant.filter("/Users", "colour pr").await.refused(400, "invalidFilter", "StrictSchemaValidation");
}

#[tokio::test]
async fn both_conditions_hold_on_every_method() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    let body = json!({ "userName": "ann", "displayName": "Ann", "Operations": [] });
    for kind in ["/Users", "/Groups"] {
        let path = tenant.create(kind, body.clone()).await;
        let etag = tenant.get(&path).await.header("etag");
        let send = async |method: &str, header: &str, tag: &str| {
            Reply::of(tenant.request(method, &path).header(header, tag).json(&body)).await.status
        };
        for method in ["GET", "PUT", "PATCH", "DELETE"] {
            let refusal = if method == "GET" { 304 } else { 412 };
            assert_eq!(send(method, "if-match", "W/\"9\"").await, 412, "{method} {kind}");
            assert_eq!(send(method, "if-none-match", "*").await, refusal, "{method} {kind}");
            assert_eq!(send(method, "if-none-match", &format!("\"9\", {etag}")).await, refusal, "{method} {kind}");
            assert!(send(method, "if-none-match", "W/\"9\"").await < 300, "{method} {kind}");
        }
        assert_eq!(send("PUT", "if-none-match", "*").await, 404);
    }
}

#[tokio::test]
async fn the_built_in_schemas_are_described_as_in_the_rfc() {
    let server = Server::start().await;
    let schemas = server.tenant().await.get("/Schemas").await.is(200);
    assert_eq!(each(&schemas["Resources"], "description"), ["User Account", "Group", "Enterprise User"]);
}

#[tokio::test]
async fn an_external_id_that_looks_like_part_of_an_array_is_stored_as_it_is() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    let texts = ["NULL", "", " a ", "{a,b}", "\"", "\\", "a\\\",\"b", "\n"];
    let without = json!({ "userName": "without" });
    let users =
        texts.iter().enumerate().map(|(number, id)| json!({ "userName": format!("u{number}"), "externalId": id }));
    let ids = tenant.users(users.chain([without])).await;
    for (external_id, id) in texts.iter().zip(&ids).filter(|(text, _)| !text.is_empty()) {
        let found = tenant.filter("/Users", &format!("externalId eq {}", json!(external_id))).await.is(200);
        assert_eq!(each(&found["Resources"], "id"), [id.as_str()], "{external_id}");
    }
    assert_eq!(server.store.count("resources WHERE external_id IS NULL").await, 1);
}
