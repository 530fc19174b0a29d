//! Importing from a file or a body.

use scim_proto::urn::{GROUP, USER};
use tempfile::NamedTempFile;

use crate::prelude::*;

/// As a server that counts per table has it, with every group before its members.
pub fn old_directory() -> Value {
    json!([
        { "schemas": [GROUP], "id": 2, "displayName": "All", "members": [{ "value": 1, "type": "Group" }, { "value": 3 }] },
        { "id": 1, "displayName": "Crew", "members": [{ "value": "1" }, "2"], "meta": { "created": "2019-03-01T08:00:00Z" } },
        {
            "schemas": [USER, ENTERPRISE], "id": 1, "userName": "ann", "name": { "givenName": "Zoë" },
            ENTERPRISE: { "manager": { "value": "2" } },
            "meta": { "created": "2018-01-02 03:04:05", "lastModified": "2020-01-01T00:00:00+02:00", "version": "W/\"9\"" },
        },
        { "id": "2", "userName": "bob", "active": false },
        { "id": 3, "userName": "cy", "password": "hunter2" },
    ])
}

pub fn lines(resources: &Value) -> String {
    resources.as_array().unwrap().iter().map(|resource| format!("{resource}\n")).collect()
}

pub fn counts(report: &Value) -> [u64; 3] {
    ["created", "updated", "unchanged"].map(|name| report[name].as_u64().unwrap())
}

/// Asserts each problem's id, and a part of its detail.
#[track_caller]
pub fn assert_problems(report: &Value, expected: &[(&str, &str)]) {
    let problems = report["problems"].as_array().unwrap();
    let is_listed =
        |(id, part): &(&str, &str)| problems.iter().any(|it| it["id"] == *id && text(&it["detail"]).contains(part));
    assert!(problems.len() == expected.len() && expected.iter().all(is_listed), "{report:#}");
}

#[tokio::test]
async fn ids_times_and_nesting_are_kept_and_a_second_run_changes_only_what_differs() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    let dry = tenant.admin.post("/import?dryRun=true", old_directory()).await.is(200);
    assert_eq!(server.store.count("resources").await + server.store.count("foreign_ids").await, 0);
    assert_eq!((counts(&dry), &dry), ([5, 0, 0], &tenant.import(old_directory()).await));

    let ann = tenant.get("/Users/1").await.is(200);
    assert_eq!(ann["meta"]["created"], "2018-01-02T03:04:05.000Z");
    assert_eq!(ann["meta"]["lastModified"], "2019-12-31T22:00:00.000Z");
    assert_eq!(
        (&ann[ENTERPRISE]["manager"]["value"], each(&ann["groups"], "value")),
        (&json!("2"), vec!["1".to_owned()])
    );
    assert_eq!(tenant.get("/Users/2").await.is(200)["active"], false);
    assert_eq!(tenant.get("/Groups/1").await.is(200)["meta"]["created"], "2019-03-01T08:00:00.000Z");
    assert_eq!(sorted(each(&tenant.get("/Groups/2").await.is(200)["members"], "display")), ["Crew", "cy"]);
    assert!(!server.store.dump().await.contains("hunter2"));
    assert!(tenant.events("").await.iter().all(|event| text(&event["time"]).as_str() > "2025"));

    let cursor = tenant.cursor_now().await;
    assert_eq!(counts(&tenant.import(old_directory()).await), [0, 0, 5]);
    assert!(tenant.events(&cursor).await.is_empty());

    // A new user takes a name before its holder gives it up, and the nesting is turned round.
    let later = json!([
        { "id": 4, "userName": "ann" },
        { "id": 1, "userName": "anna", "active": false },
        { "id": 1, "displayName": "Crew", "members": [1, 4, { "value": 2, "$ref": "https://old.example.com/Groups/2" }] },
        { "id": 2, "displayName": "All", "members": [] },
    ]);
    assert_eq!(counts(&tenant.import(later).await), [1, 3, 0]);
    assert_eq!(sorted(each(&tenant.get("/Groups/1").await.is(200)["members"], "display")), ["All", "ann", "anna"]);
    assert_eq!(tenant.get("/Users").await.is(200)["totalResults"], 4);
    let types = each(&tenant.events(&cursor).await.into(), "type");
    assert_eq!(types[..2], ["user.deactivated", "user.created"]);
}

#[tokio::test]
async fn whatever_is_left_out_is_listed_and_a_dry_run_foresees_it() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    let own = tenant.user("taken").await;
    let long = "x".repeat(256);
    let input = json!([
        { "id": "a", "userName": "a", "meta": { "created": "yesterday" } },
        { "id": "a", "userName": "again" },
        { "id": "b", "userName": "A" },
        { "id": "c", "userName": "taken" },
        { "id": "d", "userName": "d", "active": "perhaps" },
        { "id": long, "userName": "long" },
        { "id": ".search", "userName": "route" },
        { "userName": "no id" },
        { "id": "e", "meta": { "resourceType": "Device" }, "displayName": "printer" },
        { "id": own, "displayName": "shares an own id" },
        { "id": "g", "displayName": "g", "members": ["a", "nobody", "d", {}, { "value": "g", "type": "Group" }] },
        7,
    ]);
    let expected = [
        ("a", "yesterday"),
        ("a", "twice"),
        ("b", "userName"),
        ("c", "userName"),
        ("d", "active"),
        (&long, "255"),
        (".search", "URL"),
        ("", "no id"),
        ("e", "neither"),
        (&own, "version 7"),
        ("g", "nobody"),
        ("g", "member d "),
        ("g", "number 4"),
        ("", "no object"),
        ("g", "cycle"),
    ];
    // A cycle among groups that are not stored yet is the one thing that a dry run misses.
    assert_problems(&tenant.admin.post("/import?dryRun", input.clone()).await.is(200), &expected[..14]);
    let report = tenant.admin.post("/import", input).await.is(200);
    assert_problems(&report, &expected);
    assert_eq!((counts(&report), tenant.members("g").await), ([2, 0, 0], vec!["a".to_owned()]));
    tenant.import_text("?dry=1", "[]").await.refused(400, "invalidValue", "dry");
}

#[tokio::test]
async fn a_file_reads_the_same_however_it_was_saved() {
    let server = Server::start().await;
    let plain = lines(&old_directory());
    let list = json!({ "totalResults": 5, "Resources": old_directory(), "schemas": ["…:ListResponse"] });
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| Vec::from_iter(text.encode_utf16().flat_map(bytes));
    let pretty =
        old_directory().as_array().unwrap().iter().map(|resource| format!("{resource:#}\n")).collect::<String>();
    let mut directories = Vec::new();
    for body in [
        plain.clone().into_bytes(),
        plain.trim_end().into(),
        format!("\u{feff}{}", plain.replace('\n', "\r\n\r\n  \r\n")).into(),
        plain.replace('\n', "\r").into(),
        utf16(&format!("\u{feff}{plain}"), u16::to_le_bytes),
        utf16(&format!("\u{feff}{list:#}"), u16::to_be_bytes),
        utf16(&plain, u16::to_le_bytes),
        format!("{:#}", old_directory()).into(),
        format!("{list}\n{}", json!({ "totalResults": 0 })).into(),
        pretty.into(),
    ] {
        let tenant = server.tenant().await;
        // A byte at a time, so that every character and token is cut somewhere.
        let chunks =
            futures_util::stream::iter(body.clone().into_iter().map(|byte| Ok::<_, std::io::Error>(vec![byte])));
        let report = tenant.import_text("", reqwest::Body::wrap_stream(chunks)).await.is(200);
        assert_eq!(report, json!({ "created": 5, "updated": 0, "unchanged": 0, "problems": [] }), "{body:?}");
        let exported = tenant.export("jsonl").await;
        directories.push(Vec::from_iter(exported.lines().map(|line| attributes(line.parse().unwrap()))));
    }
    assert!(directories.iter().all(|directory| *directory == directories[0]));
}

#[tokio::test]
async fn a_broken_line_is_reported_by_its_number_and_costs_no_other() {
    let server = Server::start().await;
    let whole = r#"{"id":"x","userName":"x","emails":[{"value":"a\"b"},{"value":"c"}],"title":"é"}"#;
    let cuts = (1..whole.len()).map(|end| whole.as_bytes()[..end].to_vec());
    let others = ["not json", r#"{"id":"x" "userName":"x"}"#].map(Vec::from);
    let tenant = server.tenant().await;
    for broken in cuts.chain(others).chain([b"{\"id\":\"x\",\"userName\":\"\xE9\"}".to_vec()]) {
        let user = |id: u8| json!({ "id": id, "userName": id.to_string() });
        let body =
            [format!("{}\r\n\r\n", user(1)).as_bytes(), &broken, format!("\r\n{}\r\n{}", user(2), user(3)).as_bytes()]
                .concat();
        let report = tenant.import_text("?dryRun=true", body).await.is(200);
        assert_eq!(counts(&report), [3, 0, 0], "{}", String::from_utf8_lossy(&broken));
        assert_problems(&report, &[("", "line 3:")]);
    }
    let cut_short = tenant.import_text("", "[\n{\"id\":1,\"userName\":\"a\"},\n").await.is(200);
    assert_problems(&cut_short, &[("", "cut short")]);
}

#[tokio::test]
async fn a_group_without_members_takes_them_from_its_users_or_keeps_its_own() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    let user =
        json!({ "id": "u", "userName": "u", "groups": [{ "value": "g" }, { "value": "h", "type": "indirect" }] });
    let groups = [json!({ "id": "g", "displayName": "g" }), json!({ "id": "h", "displayName": "h" })];
    tenant.import(json!([groups[0], groups[1], user])).await;
    assert_eq!(counts(&tenant.import(json!(groups)).await), [0, 0, 2]);
    assert_eq!((tenant.members("g").await, tenant.members("h").await), (vec!["u".to_owned()], vec![]));
}

#[tokio::test]
async fn without_events_the_app_still_hears_of_access_and_later_of_a_leaver() {
    let server = Server::start().await;
    let (plain, with_roles) = (server.tenant().await, server.tenant().await);
    with_roles.set_roles(json!({ "defaultRole": "member" })).await;
    for tenant in [&plain, &with_roles] {
        assert_eq!(counts(&tenant.admin.post("/import?events=false", old_directory()).await.is(200)), [5, 0, 0]);
        assert!(tenant.events("").await.is_empty());
    }
    let announced = async |count| {
        let all = async || Some(with_roles.events_of("user.access_changed", "").await).filter(|all| all.len() == count);
        eventually("access is announced", all).await
    };
    announced(3).await;
    with_roles.delete("/Users/1").await.is(204);
    assert_eq!(announced(4).await[3]["data"]["previous"]["userId"], "1");
}

#[tokio::test]
async fn an_import_that_was_killed_finishes_when_it_is_run_again() {
    const USERS: usize = 5000;
    let server = Server::start().await;
    let tenant = server.tenant().await;
    let everyone = json!({ "id": 1, "displayName": "Everyone", "members": Vec::from_iter(0..USERS) });
    let users = (0..USERS).map(|id| json!({ "id": id, "userName": format!("u{id}") }));
    let file = NamedTempFile::new().unwrap();
    std::fs::write(&file, lines(&[everyone].into_iter().chain(users).collect())).unwrap();
    let arguments = format!("import {} --json --from {}", tenant.name, file.path().display());

    let mut first = server.command(&arguments, &[]);
    eventually("it has begun", async || (server.store.count("resources").await > 1).then_some(())).await;
    first.kill();
    assert_eq!(server.store.count("memberships").await, 0);
    // Its batches are too large for this limit, and are split.
    let mut second = server.command(&arguments, &[("SCIM_MAX_BODY_VALUES", "5000")]);
    assert!(second.ended().await.success(), "{}{}", second.stdout(), second.stderr());
    let [created, updated, unchanged] = counts(&second.stdout().parse().unwrap());
    assert!(created > 0 && unchanged > 0 && created + updated + unchanged == USERS as u64 + 1);
    assert_eq!(tenant.members("1").await.len(), USERS);
    assert_eq!(tenant.events_of("user.created", "").await.len(), USERS);
}

#[tokio::test]
async fn a_user_and_a_group_never_share_an_id_of_our_own_kind_however_far_apart_they_come() {
    let server = Server::start().await;
    let id = uuid::Uuid::now_v7().to_string();
    let (user, group) = (json!({ "id": id, "userName": "ann" }), json!({ "id": id, "displayName": "crew" }));
    for (first, last) in [(&user, &group), (&group, &user)] {
        for distance in [0, 260] {
            let tenant = server.tenant().await;
            let between = (0..distance).map(|number| json!({ "id": number, "userName": format!("u{number}") }));
            let file = Value::from_iter([first.clone()].into_iter().chain(between).chain([last.clone()]));
            let report = tenant.admin.post("/import", file).await.is(200);
            assert_eq!(counts(&report), [distance + 1, 0, 0], "{report}");
            assert!(text(&report["problems"][0]["detail"]).contains("cannot share"), "{report}");
        }
    }
}

#[tokio::test]
async fn an_import_names_those_whom_it_lets_back_in() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    let user = |id: &str| json!({ "id": id, "userName": id, "active": id != "dee" });
    let admins = json!({ "id": "admins", "displayName": "admins", "members": ["eve"] });
    let input = Value::from_iter(["ann", "bob", "cy", "dee", "eve"].map(user).into_iter().chain([admins]));
    assert_eq!(tenant.import(input.clone()).await.get("warnings"), None);
    tenant.delete("/Users/ann").await.is(204);
    tenant.patch("/Users/bob", [op("replace", "active", false)]).await.is(200);
    tenant.patch("/Users/cy", [op("replace", "title", "Cook")]).await.is(200);
    tenant.delete("/Users/dee").await.is(204);
    tenant.patch("/Groups/admins", [remove("members[value eq \"eve\"]")]).await.is(204);

    for query in ["?dryRun", ""] {
        let report = tenant.import_text(query, input.to_string()).await.is(200);
        let warnings = Vec::from_iter(report["warnings"].as_array().into_iter().flatten().map(text));
        let [users, groups] = &warnings[..] else { panic!("{report}") };
        assert!(users.contains("deleted or deactivated") && users.ends_with(": ann, bob."), "{users}");
        assert!(groups.contains("taken out") && groups.ends_with(": admins."), "{groups}");
    }
    assert_eq!(tenant.import(input).await.get("warnings"), None);
}

pub fn warnings(report: &Value) -> String {
    report["warnings"].to_string()
}

#[tokio::test]
async fn it_names_whom_it_gives_a_lost_role_also_if_it_is_stopped() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    let user = |id: &str, role: &str| json!({ "id": id, "userName": id, "roles": [{ "value": role }] });
    tenant.import(json!([user("ann", "Admin"), user("bob", "Member")])).await;
    tenant.patch("/Users/ann", [remove("roles")]).await.is(200);
    let report = tenant.import(json!([user("ann", "admin"), user("bob", "Admin")])).await;
    assert!(warnings(&report).contains("again: ann."), "{report}");

    tenant.delete("/Users/bob").await.is(204);
    let rows = String::from_iter((0..1500).map(|id| format!("{id},{id:0>200},t\n")));
    let stopped = tenant.import_text("", format!("id,userName,active\nbob,bob,t\n{rows}id,active,userName\n")).await;
    tenant.get("/Users/bob").await.is(200);
    stopped.refused(400, "invalidValue", "again: bob.");
}

#[tokio::test]
async fn a_number_that_is_a_member_only_as_a_group_is_named() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    tenant.import(json!([{ "id": 1, "userName": "ann" }])).await;
    let groups = json!([
        { "id": 1, "displayName": "Admins", "members": [1, 4] },
        { "id": 2, "displayName": "Typed", "members": [{ "value": 4, "type": "Group" }, "crew"] },
        { "id": 4, "displayName": "All", "members": [1] },
        { "id": "crew", "displayName": "Crew" },
    ]);
    let report = tenant.import(groups).await;
    assert!(warnings(&report).contains(": 4 in 1."), "{report}");
}

#[tokio::test]
async fn a_catch_up_names_what_the_other_server_no_longer_has() {
    let server = Server::start().await;
    let (old, new) = (server.tenant().await, server.tenant().await);
    old.import(old_directory()).await;
    let import = async |flags: &str| {
        let arguments = format!("--json import {} --from {} {flags}", new.id, old.scim.base);
        let mut command = server.command(arguments.trim(), &[("SCIM_IMPORT_TOKEN", &old.token)]);
        assert!(command.ended().await.success(), "{}", command.stderr());
        warnings(&serde_json::from_str(&command.stdout()).unwrap())
    };
    assert_eq!(import("").await, "null");
    // Bob is inactive, so he has no access to keep.
    for path in ["/Users/1", "/Users/2", "/Groups/1"] {
        old.delete(path).await.is(204);
    }
    old.user("dee").await;
    for flags in ["--dry-run", ""] {
        let warnings = import(flags).await;
        assert!(warnings.contains("active users") && warnings.matches("here: 1.").count() == 2, "{warnings}");
    }
}

#[tokio::test]
async fn after_a_call_that_has_failed_halfway_it_says_that_names_may_be_missing() {
    let server = Server::on(Store::sqlite(), &[]).await;
    let tenant = server.tenant().await;
    let users = |active| json!(["ann", "bob"].map(|id| json!({ "id": id, "userName": id, "active": active })));
    tenant.import(users(false)).await;
    let overflow = "SELECT abs(-9223372036854775807 - 1)";
    let trigger =
        format!("CREATE TRIGGER fail BEFORE UPDATE ON resources WHEN NEW.name_key = 'bob' BEGIN {overflow}; END");
    server.store.execute(&trigger).await;
    let failed = tenant.admin.post("/import", users(true)).await.is(500);
    assert_eq!(tenant.get("/Users/ann").await.is(200)["active"], true);
    assert!(text(&failed["detail"]).contains("may not name everyone"), "{failed}");
}
