//! Forgetting a person. Each word of theirs has `WORD` in it, and no other text does.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::SeqCst},
    },
    time::{Duration, Instant},
};

use axum::{http::StatusCode, response::IntoResponse};
use scim_tests::{http::query, receiver::Receiver};

use crate::{
    audit::entries,
    health::{deactivate, until_problems},
    health_model::console::Console,
    prelude::*,
    webhooks::{LOCAL, status_when},
};

const WORD: &str = "zqx-jkw-";
const EVERY_TYPE: &str = "user.created,user.updated,user.activated,user.deactivated,user.deleted,user.access_changed,\
    group.created,group.updated,group.deleted,group.members_added,group.members_removed,endpoint.health_changed";

/// Every attribute of the core and enterprise schemas, one of an extension, and one of no schema.
fn person(version: &str) -> Value {
    let word = |name: &str| format!("{WORD}{name}{version}");
    let words = |names: &str| Value::from_iter(names.split(' ').map(|name| (name.to_owned(), word(name))));
    let mut user =
        words("externalId displayName nickName title userType preferredLanguage locale timezone password hobby");
    user["userName"] = format!("{}@example.com", word("login")).into();
    user["profileUrl"] = format!("https://example.com/{}", word("page")).into();
    user["name"] = words("formatted familyName givenName middleName honorificPrefix honorificSuffix");
    user["addresses"] = json!([words("formatted streetAddress locality region postalCode country")]);
    for list in ["emails", "phoneNumbers", "ims", "photos", "entitlements", "roles", "x509Certificates"] {
        user[list] = json!([{ "value": word(list), "display": word("Zoë O'Neil") }]);
    }
    user[ENTERPRISE] = words("employeeNumber costCenter organization division department");
    user["urn:x:User"] = words("badge");
    user
}

fn holds_a_word(bytes: &[u8]) -> Option<String> {
    let at = bytes.windows(WORD.len()).position(|it| it.eq_ignore_ascii_case(WORD.as_bytes()))?;
    Some(String::from_utf8_lossy(&bytes[at.saturating_sub(300)..bytes.len().min(at + 100)]).into_owned())
}

/// Looks in every answer about the endpoint, in the database, in the server's log, and in SQLite's files.
async fn assert_forgotten(server: &Server, tenant: &Tenant, id: &str) {
    let mut seen = vec![json!(tenant.events_of(EVERY_TYPE, "").await).to_string(), tenant.export("jsonl").await];
    let reads = format!(
        "/health /logs?limit=1000 /webhooks /turnover /stats /roles/survey /access/users /people?q={id} /people?q=zq /Users/{id}/deliveries"
    );
    for path in reads.split(' ') {
        seen.push(tenant.admin.get(path).await.is(200).to_string());
    }
    for page in ["", "/activity", "/requests", "/audit", "/webhooks", &format!("/resources/{id}")] {
        let request = server.root.request("GET", &format!("/console/endpoints/{}{page}", tenant.id));
        seen.push(text(
            &Reply::of(request.header("cookie", format!("scimd_session={}", server.root.token))).await.is(200),
        ));
    }
    seen.extend([json!(entries(server, "").await).to_string(), server.store.dump().await, server.process.stderr()]);
    seen.iter().for_each(|text| assert_eq!(holds_a_word(text.as_bytes()), None));
    if let Some(file) = server.store.url.strip_prefix("sqlite://") {
        for file in std::fs::read_dir(std::path::Path::new(file).parent().unwrap()).unwrap() {
            let path = file.unwrap().path();
            assert_eq!(holds_a_word(&std::fs::read(&path).unwrap()), None, "{path:?}");
        }
    }
}

async fn erase(tenant: &Tenant, id: &str) -> Reply {
    tenant.admin.post("/erase", json!({ "id": id })).await
}

/// An app that quotes what it cannot take, while `is_down` holds.
async fn app(is_down: &Arc<AtomicBool>) -> Receiver {
    let is_down = is_down.clone();
    Receiver::answering(move |events| {
        let status = if is_down.load(SeqCst) { StatusCode::SERVICE_UNAVAILABLE } else { StatusCode::OK };
        std::future::ready((status, events[0]["data"].to_string()).into_response())
    })
    .await
}

#[tokio::test]
async fn nothing_is_left_of_their_words_and_the_app_still_locks_them_out() {
    let server = Server::with(&[LOCAL[0], LOCAL[1], ("SCIM_HEALTH_GRACE", "0s")]).await;
    let (tenant, is_down) = (server.preset("entra").await, Arc::new(AtomicBool::new(false)));
    tenant.admin.put("/schemas/urn:x:User", json!({ "attributes": [{ "name": "badge" }] })).await.is(201);
    let (start, app) = (tenant.cursor_now().await, app(&is_down).await);
    let webhook = app.register_with(&tenant.admin, json!({ "types": Vec::from_iter(EVERY_TYPE.split(',')) })).await;

    let (old, new) = (person("1"), person("2"));
    let id = tenant.post("/Users", old.clone()).await.id();
    let path = format!("/Users/{id}");
    let manager = json!({ "value": id, "displayName": old["displayName"] });
    let report = tenant
        .create("/Users", json!({ "userName": "ann", ENTERPRISE: { "manager": manager, "division": "Ops" } }))
        .await;
    let admins = tenant.group("admins", &[&id]).await;
    tenant.set_roles(json!({ "roles": [{ "name": "admin", "groups": [admins] }] })).await;
    eventually("access is announced", async || server.store.is_settled().await.then_some(())).await;
    status_when(&webhook, |status| status["pending"] == 0).await;

    is_down.store(true, SeqCst);
    tenant.put(&path, new.clone()).await.is(200);
    tenant.post("/Users", new.clone()).await.is(409);
    tenant.get(&format!("/Users?{}", query(&[("filter", &format!("userName eq {}", old["userName"]))]))).await.is(200);
    tenant.get("/Users").await.is(200);
    tenant.patch(&path, [op("replace", "active", false), op("replace", &format!("{WORD}["), "x")]).await.is(400);
    let problems = async || sorted(each(&tenant.admin.get("/health").await.is(200)["problems"], "kind"));
    eventually("health names them", async || problems().await.contains(&"removal_refused".to_owned()).then_some(()))
        .await;
    erase(&tenant, &id).await.refused(409, "", "active");
    tenant.delete(&path).await.is(204);
    eventually("the app is not told", async || problems().await.contains(&"app_not_told".to_owned()).then_some(()))
        .await;
    tenant.admin.post("/restore", json!({ "ids": [id] })).await.is(200);
    status_when(&webhook, |status| status.to_string().contains(WORD)).await;
    let before = tenant.events_of(EVERY_TYPE, &start).await;

    erase(&tenant, &id).await.is(204);
    assert_forgotten(&server, &tenant, &id).await;
    tenant.get(&path).await.is(404);
    assert_eq!(tenant.get(&report).await.is(200)[ENTERPRISE], json!({ "division": "Ops" }));
    assert!(problems().await.contains(&"app_not_told".to_owned()));
    let restored = tenant.admin.post("/restore", json!({ "ids": [id] })).await.is(200);
    assert!(text(&restored["problems"][0]["detail"]).contains("erased"), "{restored}");
    erase(&tenant, &id).await.is(204);

    let place = |event: &Value| ["id", "cursor", "type", "resourceId"].map(|key| event[key].clone());
    let places = |events: &[Value]| Vec::from_iter(events.iter().map(place));
    let after = tenant.events_of(EVERY_TYPE, &start).await;
    assert_eq!(places(&after[..before.len()]), places(&before));
    let told_before = app.take(1).await;
    is_down.store(false, SeqCst);
    let told = app.take(after.len() - told_before.len()).await;
    assert_eq!(places(&[&told_before[..], &told].concat()[..after.len()]), places(&after));
    assert_eq!(holds_a_word(json!(told).to_string().as_bytes()), None);
    let last_of = |kind: &str| told.iter().rfind(|event| event["type"] == kind && event["resourceId"] == id).unwrap();
    assert_eq!(last_of("user.deleted")["data"]["erased"], true);
    assert_eq!(last_of("user.access_changed")["data"]["access"]["allowed"], false);
}

#[tokio::test]
async fn an_app_that_is_a_moment_behind_still_hears_who_has_left() {
    let server = Server::with(&LOCAL).await;
    let (tenant, is_down) = (server.tenant().await, Arc::new(AtomicBool::new(false)));
    let app = app(&is_down).await;
    let webhook = app.register_with(&tenant.admin, json!({ "types": ["user.access_changed"] })).await;
    let id = tenant.user("ann").await;
    app.take(1).await;
    status_when(&webhook, |status| status["pending"] == 0).await;
    webhook.send("PATCH", "", json!({ "active": false })).await.is(200);
    tenant.delete(&format!("/Users/{id}")).await.is(204);
    let start = Instant::now();
    let resume = async {
        tokio::time::sleep(Duration::from_secs(2)).await;
        webhook.send("PATCH", "", json!({ "active": true })).await.is(200);
    };
    tokio::join!(erase(&tenant, &id), resume).0.is(204);

    let name = app.take(1).await[0]["data"]["previous"]["userName"].take();
    // A machine can be too slow for the five seconds that it waits, and then the entry must say so.
    let gave_up = entries(&server, "").await[0]["changed"]["webhooksNotTold"].is_object();
    assert!(name == "ann" || (gave_up && start.elapsed() > Duration::from_secs(5)), "{name}");
}

#[tokio::test]
async fn an_erasure_before_the_app_is_told_can_be_refused_and_is_never_silent() {
    let server = Server::with(&LOCAL).await;
    let (tenant, is_down) = (server.tenant().await, Arc::new(AtomicBool::new(true)));
    let app = app(&is_down).await;
    let webhook = app.register(&tenant).await;
    let users = tenant.plain_users(2).await;
    for id in &users {
        deactivate(&tenant, id).await;
    }
    let if_told = async |id: &str| tenant.admin.post("/erase", json!({ "id": id, "ifAppTold": true })).await;
    if_told(&users[0]).await.refused(409, "", "has not been told");

    let console = Console::sign_in(&server).await;
    let page = console.open(&format!("/console/endpoints/{}/resources/{}", tenant.id, users[1])).await;
    let question = console.press(&page, &["Erase"]).await;
    assert_eq!(entries(&server, "action=user.erased").await, [] as [Value; 0]);
    console.press(&question, &["Erase anyway"]).await;
    let webhook_id = webhook.get("").await.is(200)["id"].take();
    let entry = entries(&server, "action=user.erased").await.remove(0);
    assert_eq!(entry["changed"], json!({ "webhooksNotTold": { "after": [webhook_id] } }));
    // No name is left to wait for.
    if_told(&users[1]).await.is(204);

    is_down.store(false, SeqCst);
    webhook.send("PATCH", "", json!({ "active": true })).await.is(200);
    status_when(&webhook, |status| status["pending"] == 0).await;
    if_told(&users[0]).await.is(204);
    assert_eq!(entries(&server, "action=user.erased").await[0].get("changed"), None);
}

#[tokio::test]
async fn an_app_that_takes_only_deletions_or_whose_problem_was_dismissed_has_not_been_told() {
    let server = Server::with(&[LOCAL[0], LOCAL[1], ("SCIM_HEALTH_GRACE", "0s")]).await;
    let (tenant, app) = (server.tenant().await, Receiver::start(200).await);
    let webhook = app.register_with(&tenant.admin, json!({ "types": ["user.deleted"] })).await;
    let id = tenant.user("ann").await;
    let if_told = async || tenant.admin.post("/erase", json!({ "id": id, "ifAppTold": true })).await;
    deactivate(&tenant, &id).await;
    if_told().await.refused(409, "", "delete the person first");

    webhook.send("PATCH", "", json!({ "active": false })).await.is(200);
    tenant.delete(&format!("/Users/{id}")).await.is(204);
    until_problems(&tenant, &["app_not_told"]).await;
    tenant.admin.delete("/health/app_not_told").await.is(204);
    if_told().await.refused(409, "", "has not been told");
    webhook.send("PATCH", "", json!({ "active": true })).await.is(200);
    assert_eq!(app.take(1).await[0]["data"]["resource"]["userName"], "ann");
    if_told().await.is(204);
}

#[tokio::test]
async fn others_keep_what_they_share_with_the_person() {
    let server = Server::start().await;
    let (tenant, other) = (server.tenant().await, server.tenant().await);
    let user = |name: &str| json!({ "userName": name, "displayName": "Ann Lee", "title": "Engineer" });
    let (ann, namesake) =
        (tenant.post("/Users", user("lee2")).await.id(), tenant.post("/Users", user("jo.lee2")).await.id());
    other.post("/Users", user("lee2")).await.is(201);
    let manager = json!({ "value": namesake, "displayName": "Ann Lee" });
    let report = tenant.create("/Users", json!({ "userName": "cy", ENTERPRISE: { "manager": manager } })).await;
    deactivate(&tenant, &ann).await;
    let (events, elsewhere) = (tenant.events("").await, other.events("").await);

    erase(&tenant, &ann).await.is(204);
    assert_eq!((&tenant.events("").await[1..3], other.events("").await), (&events[1..3], elsewhere));
    assert_eq!(tenant.get(&report).await.is(200)[ENTERPRISE]["manager"], manager);
    let logs = tenant.admin.get("/logs?method=POST").await.is(200);
    assert_eq!(
        Vec::from_iter(each(&logs["logs"], "requestBody").iter().map(|body| body.contains("Ann Lee"))),
        [true, true, false]
    );
    erase(&other, &namesake).await.is(404);
    erase(&tenant, &tenant.group("crew", &[]).await).await.is(404);
    let writer = server.client("desk", &["scim.read", "scim.write"]).await.1;
    tenant.admin.with_token(&writer).post("/erase", json!({ "id": ann })).await.is(403);
}

#[tokio::test]
async fn an_imported_id_goes_with_the_last_event_that_names_it() {
    let mut server = Server::start().await;
    let (tenant, id) = (server.tenant().await, format!("{WORD}id"));
    tenant.import(json!([{ "id": id, "userName": "ann" }])).await;
    tenant.with_token(&server.root.token).delete(&format!("/Users/{id}")).await.is(204);
    erase(&tenant, &id).await.is(204);
    assert_eq!(each(&json!(tenant.events("").await), "resourceId"), [id.as_str(); 2]);
    assert_eq!(entries(&server, "action=user.erased").await[0]["target"], id);

    server.process.terminate().await;
    let server = Server::on(server.store, &[("SCIM_EVENT_RETENTION", "1s")]).await;
    eventually("the erasure is forgotten", async || (server.store.count("erasures").await == 0).then_some(())).await;
    assert_eq!(holds_a_word(server.store.dump().await.as_bytes()), None);
    assert_eq!(holds_a_word(json!(entries(&server, "").await).to_string().as_bytes()), None);
}

#[tokio::test]
async fn an_erasure_that_a_crash_has_cut_short_is_finished() {
    let mut server = Server::start().await;
    let tenant = server.tenant().await;
    // The kill must come between the first transaction and the last, and a slow machine may miss that.
    for attempt in 0.. {
        let id = tenant.post("/Users", person(&attempt.to_string())).await.id();
        deactivate(&tenant, &id).await;
        tokio::spawn(tenant.admin.request("POST", "/erase").json(&json!({ "id": id })).send());
        eventually("it begins", async || (server.store.count("erasures").await > attempt).then_some(())).await;
        server.process.kill();
        let was_cut_short = server.store.count("erasures WHERE traces IS NOT NULL").await == 1;
        // As if a minute had passed.
        server.store.execute("UPDATE erasures SET started_at = 1 WHERE started_at IS NOT NULL").await;
        server.resume().await;
        let unfinished = async || server.store.count("erasures WHERE started_at IS NOT NULL").await;
        eventually("it is finished", async || (unfinished().await == 0).then_some(())).await;
        if was_cut_short {
            return assert_forgotten(&server, &tenant, &id).await;
        }
    }
}

#[tokio::test]
async fn anothers_id_and_anothers_refusal_are_not_taken_for_theirs() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    let ann = json!({ "id": "ann", "userName": "ann", "active": false, ENTERPRISE: { "employeeNumber": "B1042" } });
    let cy = json!({ "id": "cy", "userName": "cy", ENTERPRISE: { "manager": { "value": "B1042" } } });
    tenant.import(json!([ann, { "id": "B1042", "userName": "bob" }, cy])).await;
    tenant.configure(json!({ "RequireIfMatch": true })).await;
    for id in ["ann", "B1042"] {
        tenant.delete(&format!("/Users/{id}")).await.is(428);
    }
    let problem = async || tenant.admin.get("/health").await.is(200)["problems"].get(0).cloned();
    let before = eventually("it is a problem", problem).await;

    erase(&tenant, "ann").await.is(204);
    assert_eq!(tenant.get("/Users/cy").await.is(200)[ENTERPRISE], cy[ENTERPRISE]);
    assert_eq!(problem().await, Some(before));
}

#[tokio::test]
async fn an_erasure_is_repeated_from_its_line_in_the_log() {
    let server = Server::start().await;
    let (tenant, backup) = (server.tenant().await, server.tenant().await);
    for tenant in [&tenant, &backup] {
        tenant.import(json!([{ "id": 4711, "userName": "ann", "active": false }])).await;
    }
    erase(&tenant, "4711").await.is(204);
    let line = async || server.process.log().into_iter().find(|line| line["action"] == "user.erased");
    erase(&backup, &text(&eventually("it is logged", line).await["target_id"])).await.is(204);
    backup.get("/Users/4711").await.is(404);
}

#[tokio::test]
async fn a_long_read_of_the_sqlite_file_stops_no_write_and_is_reported() {
    let server = Server::on(Store::sqlite(), &[NO_PATIENCE]).await;
    let tenant = server.tenant().await;
    let id = tenant.post("/Users", json!({ "userName": WORD, "active": false })).await.id();
    let reader = server.store.hold("SELECT count(*) FROM resources").await;
    erase(&tenant, &id).await.refused(503, "", "long read");
    tenant.user("bob").await;
    reader.close().await.unwrap();
    erase(&tenant, &id).await.is(204);
    assert_forgotten(&server, &tenant, &id).await;
}
