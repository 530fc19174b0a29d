//! Importing what is not SCIM: a table as CSV or as JSON, and input that may be incomplete.

use std::process::Command;

use scim_proto::urn::USER;
use scim_tests::postgres::program;
use tempfile::NamedTempFile;

use crate::{
    import::{assert_problems, counts, warnings},
    prelude::*,
};

const MAP: [&str; 6] = [
    "login=userName",
    "is_active=active",
    "full_name=displayName",
    "mail=emails[type eq \"work\"].value",
    "created_at=meta.created",
    "password_hash=",
];

const CSV: &str = "id,login,is_active,full_name,mail,created_at,password_hash
007,zoë,TRUE,\"Zoë \"\"Z\"\" O'Neil; Jr, €\",zoe@x.example,2020-01-02 03:04:05+00,s3cret
8,bob,FALSE,,,2020-01-02T04:04:05+0100,s3cret
";

const SQL: &str = "CREATE TABLE people (id text, login text, is_active boolean, full_name text, mail text, created_at timestamptz, password_hash text);
    INSERT INTO people VALUES ('007', 'zoë', true, 'Zoë \"Z\" O''Neil; Jr, €', 'zoe@x.example', '2020-01-02 03:04:05+00', 's3cret'),
    ('8', 'bob', false, NULL, NULL, '2020-01-02 03:04:05+00', 's3cret');";

fn mapped(maps: &[&str]) -> String {
    format!("?{}", query(&Vec::from_iter(maps.iter().map(|map| ("map", *map)))))
}

/// Its users in the order of their ids, with `meta.created` as `created`.
async fn directory(tenant: &Tenant) -> Value {
    let users = tenant.get("/Users").await.is(200)["Resources"].take();
    let mut users = Vec::from_iter(users.as_array().unwrap().iter().map(|user| {
        let mut shown = attributes(user.clone());
        (shown["id"], shown["created"]) = (user["id"].clone(), user["meta"]["created"].clone());
        shown
    }));
    users.sort_by_key(|user| text(&user["id"]));
    users.into()
}

async fn assert_same_directory(server: &Server, files: Vec<Vec<u8>>) {
    let created = "2020-01-02T03:04:05.000Z";
    let expected = json!([
        {
            "id": "007", "userName": "zoë", "active": true, "displayName": "Zoë \"Z\" O'Neil; Jr, €",
            "emails": [{ "type": "work", "value": "zoe@x.example" }], "created": created,
        },
        { "id": "8", "userName": "bob", "active": false, "created": created },
    ]);
    for file in files {
        let (tenant, shown) = (server.tenant().await, String::from_utf8_lossy(&file).into_owned());
        let report = tenant.import_text(&mapped(&MAP), file).await;
        assert_eq!((report.status, &report.body["problems"]), (200, &json!([])), "{shown}\n{}", report.body);
        assert_eq!(directory(&tenant).await, expected, "{shown}");
    }
    assert!(!server.store.dump().await.contains("s3cret"));
}

fn output(command: &mut Command) -> Vec<u8> {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}

#[tokio::test]
async fn a_table_gives_the_same_directory_however_it_was_saved() {
    let with = |delimiter: &str| CSV.replace(", €", "\0").replace(',', delimiter).replace('\0', ", €");
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| Vec::from_iter(text.encode_utf16().flat_map(bytes));
    let windows =
        |text: &str| Vec::from_iter(text.chars().map(|letter| if letter == '€' { 0x80 } else { letter as u8 }));
    let (header, rows) = CSV.split_once('\n').unwrap();
    let mut files = Vec::from_iter(
        [
            CSV.to_owned(),
            with(";"),
            with("\t"),
            CSV.trim_end().to_owned(),
            format!("\u{feff}{}", CSV.replace('\n', "\r\n")),
            CSV.replace('\n', "\r"),
            format!("All users, by id\n,,,,,,\nExported today,,,,,,\n\n{}", CSV.replace('\n', "\n,,,,,,\n\n")),
            format!("sep=;\n{}", with(";").replace('\n', ";;\n")),
            format!("{}\n{rows}", header.to_uppercase().replace(',', ", ")),
            format!("{header}\n{}", rows.replacen('\n', &format!("\n\u{feff}{}\n", header.to_uppercase()), 1)),
            CSV.replace("007", "\"=\"\"007\"\"\""),
        ]
        .map(String::into_bytes),
    );
    for (yes, no) in [("t", "f"), ("yes", "No"), ("1", "0"), ("true", "false")] {
        files.push(CSV.replace("TRUE", yes).replace("FALSE", no).into());
    }
    files.extend([
        windows(&with(";")),
        utf16(&format!("\u{feff}{}", with("\t").replace('\n', "\r\n")), u16::to_le_bytes),
        utf16(&format!("\u{feff}{CSV}"), u16::to_be_bytes),
        utf16(CSV, u16::to_le_bytes),
    ]);
    for format in ["-csv", "-json", "-tabs", "-list"] {
        files.push(output(Command::new("sqlite3").args([":memory:", "-header", format, SQL, "SELECT * FROM people"])));
    }
    assert_same_directory(&Server::start().await, files).await;
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn so_does_what_psql_writes() {
    let (server, old) = (Server::start().await, Store::empty().await);
    old.execute(SQL).await;
    let commands = [
        "\\copy people to stdout with (format csv, header)",
        "\\copy people to stdout with (format csv, header, force_quote *, delimiter ';', encoding 'win1252')",
        "\\copy people to stdout with (header)",
        "SELECT row_to_json(people) FROM people",
    ];
    let run = |command| {
        let mut psql = Command::new(program("psql"));
        output(psql.env("PGTZ", "Asia/Kolkata").env("PGCLIENTENCODING", "UTF8").args(["-XAt", &old.url, "-c", command]))
    };
    assert_same_directory(&server, commands.map(run).into()).await;
}

#[tokio::test]
async fn what_has_two_readings_is_a_problem_that_names_its_row_and_column() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    for (row, named) in [
        (&b"2,bob,,,"[..], "\"active\" is blank"),
        (b"2,bob,maybe,,", "\"active\" has \"maybe\""),
        (b"2,bob,t,01/02/2020,", "\"created\" has \"01/02/2020\""),
        (b"2,bob,t,01-02-03,", "\"created\" has"),
        (b"1.23457E+11,bob,t,,", "\"id\" has \"1.23457E+11\""),
        (b"2,bob,t,,a@x; b@x", "\"email\" has"),
        (b"2,NULL,t,,", "\"userName\" has \"NULL\""),
        (b"2,b\xF6b,t,,", "\"userName\" has"),
        (b"2,Berg, Bob,t,,b@x", "Column 6"),
        (b"2,bob,t", "3 columns"),
        (b"2,bob,t,,,", "6 columns"),
        (b"2,bob,t,,\"b\n3,cy,f,,\"", "\"email\" may have"),
        (b"2,bob,t,,\"b\n3,cy,f,,", "never closed"),
    ] {
        let file = ["id,userName,active,created,email\n1,zoë,t,,\n".as_bytes(), row].concat();
        let report = tenant.import_text("?dryRun", file).await.is(200);
        let details = each(&report["problems"], "detail");
        assert!(details.len() == 1 && details[0].starts_with("On line 3:") && details[0].contains(named), "{report}");
        assert_eq!(counts(&report), [1, 0, 0]);
    }
    assert_problems(
        &tenant.import_text("", "id,userName\n1,ann\n").await.is(200),
        &[("1", "\"active\" is blank or missing")],
    );
    assert_problems(
        &tenant.import_text("", "1,ann,t,\nid,userName,active,email\n").await.is(200),
        &[("", "above the header")],
    );
    assert_eq!(server.store.count("resources").await, 0);
}

#[tokio::test]
async fn scimds_own_csv_reads_back() {
    let server = Server::start().await;
    let (old, new) = (server.tenant().await, server.tenant().await);
    let users = ["=1+1", "'=quoted", "'plain", "a;@b\n-c", "+49 1", "\tx", "Zoë, \"Z\""].iter().enumerate().map(|(id, text)| {
        json!({
            "id": format!("-00{id}"), "userName": text, "displayName": text, "name": { "givenName": text, "familyName": "Lee" },
            "emails": [{ "type": "work", "value": "@x" }], "active": id % 2 == 0, "title": text, "externalId": text,
            ENTERPRISE: { "department": text },
        })
    });
    old.import(users.chain([json!({ "id": "g", "displayName": "crew", "members": ["-000"] })]).collect()).await;
    old.set_roles(json!({ "roles": [{ "name": "admin", "groups": ["g"] }] })).await;
    let report = new.import_text("", old.export("csv").await).await.is(200);
    assert_problems(&report, &[]);
    assert!(text(&report["warnings"][0]).contains("roles, groups"), "{report}");
    old.delete("/Groups/g").await.is(204);
    assert_eq!(directory(&new).await, directory(&old).await);
}

#[tokio::test]
async fn a_row_without_schemas_is_imported_only_if_it_is_plainly_scim() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    let rows = json!([
        { "id": 7, "username": "bob", "is_active": false, "password_hash": "s3cret" },
        { "id": "w", "username": "cy", "emails": [{ "value": "c@x" }], "state": "inactive" },
        { "id": "g1", "displayName": "Ann Lee", "userPrincipalName": "ann@x" },
        { "id": "g2", "displayName": "Ann Lee", "emails": [{ "value": "a@x" }] },
        { "id": "n", "userName": "nobody knows", "active": null },
        { "data": [{ "id": 1, "userName": "wrapped" }] },
        { "id": "a", "USERNAME": "plain", "department": "Ops", "urn:x:User": { "desk": 1 } },
        { "id": "b", "userName": "declared", "schemas": [USER], "desk": 1 },
    ]);
    let report = tenant.admin.post("/import", rows.clone()).await.is(200);
    let expected = [
        ("7", "--map is_active=active --map password_hash="),
        ("w", "--map state=active"),
        ("g1", "--map userPrincipalName=userName"),
        ("g2", "emails"),
        ("n", "\"active\" is blank"),
        ("", "wraps a list in \"data\""),
    ];
    assert_problems(&report, &expected);
    assert_eq!((counts(&report), server.store.count("resources").await), ([2, 0, 0], 2));

    let maps = mapped(&["is_active=active", "state=active", "password_hash=", "userPrincipalName="]);
    let report = tenant.import_text(&maps, json!(rows.as_array().unwrap()[..3]).to_string()).await.is(200);
    assert_problems(&report, &[("g1", "active")]);
    for id in ["7", "w"] {
        assert_eq!(tenant.get(&format!("/Users/{id}")).await.is(200)["active"], false);
    }
    assert_eq!(tenant.get("/Groups").await.is(200)["totalResults"], 0);
    assert!(!server.store.dump().await.contains("s3cret"));
}

#[tokio::test]
async fn what_is_not_mapped_is_refused_before_anything_is_stored() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    let file = NamedTempFile::new().unwrap();
    std::fs::write(&file, CSV).unwrap();
    let import = format!("import {} --from {}", tenant.name, file.path().display());
    let mut refused = server.command(&import, &[]);
    assert!(!refused.ended().await.success());
    let message = refused.stderr();
    let flags = message.split_once("For example: ").unwrap().1.trim();
    assert!(
        flags.starts_with("--map login=userName --map is_active=active") && flags.ends_with("password_hash="),
        "{message}"
    );

    let row = |id| json!({ "id": id, "login": format!("u{id}"), "active": true });
    let late = Value::from_iter((0..2500).map(row).chain([json!({ "id": "z", "login": "z", "deleted_at": "today" })]));
    tenant.import_text(&mapped(&MAP), late.to_string()).await.refused(
        400,
        "invalidValue",
        "\"deleted_at\" may mark those who have left",
    );
    for (map, cause) in
        [("login", "FROM=PATH"), ("a=actve", "SCIM path"), ("disabled=active", "opposite"), ("a=groups", "grant")]
    {
        tenant.import_text(&mapped(&[map]), CSV).await.refused(400, "invalidValue", cause);
    }
    tenant.import_text(&mapped(&["login=id"]), CSV).await.refused(400, "invalidValue", "mean the same");
    for (start, name) in [
        (&b"PK\x03\x04\x14\0"[..], "workbook"),
        (b"\xD0\xCF\x11\xE0", "workbook"),
        (b"\x1F\x8B\x08", "gzip"),
        (b"hello", "line 1"),
    ] {
        tenant.import_text("", start).await.refused(400, "invalidSyntax", name);
    }
    assert_eq!(server.store.count("resources").await + server.store.count("foreign_ids").await, 0);

    assert!(server.command(&format!("{import} {flags}"), &[]).ended().await.success());
    assert_eq!(tenant.get("/Users/8").await.is(200)["active"], false);
}

#[tokio::test]
async fn input_that_looks_incomplete_says_so() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    let import = async |body: String| tenant.import_text("?dryRun", body).await.is(200);
    for empty in ["", " \r\n", "\u{feff}"] {
        assert_problems(&import(empty.into()).await, &[("", "empty")]);
    }
    assert_problems(&import("Staff\nid,userName,active\n,,\n".into()).await, &[("", "a header and no row")]);
    let page = |total: usize, ids: &[u8], name: &str| json!({ "totalResults": total, "Resources": Vec::from_iter(ids.iter().map(|id| json!({ "id": id, name: id.to_string() }))) });
    let (first, second, groups) =
        (page(3, &[1, 2], "userName"), page(3, &[3], "userName"), page(2, &[1, 2], "displayName"));
    for short in [format!("{first}"), format!("{first}{groups}"), format!("{first}{}", groups["Resources"])] {
        assert_problems(&import(short).await, &[("", "totalResults of 3, but the input has only 2")]);
    }
    assert_eq!(
        import(format!("{first}\n{second}")).await,
        json!({ "created": 3, "updated": 0, "unchanged": 0, "problems": [] })
    );
    for (body, warning) in [("[]".into(), "no user"), (format!("{first}{second}{groups}"), "None of the 2 groups")] {
        let report = import(body).await;
        assert!(report["problems"] == json!([]) && text(&report["warnings"][0]).contains(warning), "{report}");
    }
}

#[tokio::test]
async fn no_leaver_gets_in_by_a_missing_key_a_second_header_or_a_dropped_column() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    let rows = json!([
        { "id": 1, "userName": "omitted" },
        { "id": 2, "userName": "null", "is_active": null, "schemas": [USER] },
        { "id": 3, "displayName": "Ann Lee" },
        { "id": 4, "login": "no list", "resources": null },
    ]);
    let maps = mapped(&["is_active=active", "login=userName", "resources=", "offboarded="]);
    let report = tenant.import_text(&maps, rows.to_string()).await.is(200);
    assert_problems(&report, &["1", "2", "3", "4"].map(|id| (id, "active")));
    assert!(text(&report["warnings"][0]).contains("\"offboarded\" may mark those who have left"), "{report}");
    let joined = "id,userName,active,admin\nid,userName,admin,active\n9,bob,t,f\n";
    tenant.import_text(&mapped(&["admin="]), joined).await.refused(400, "invalidValue", "Line 2 is a header");
    let headless = tenant.import_text("", "7,bob,t,$2b$12$s3cret\n").await.is(400).to_string();
    assert!(headless.contains("no header") && !headless.contains("s3cret"), "{headless}");
    assert_eq!(server.store.count("resources").await, 0);

    let after_a_heading = "HTTP/1.1 200 OK\n\n{\"id\":1,\"title\":\"\",\"displayName\":\"\",\"userName\":\"ann\"}";
    assert_eq!(counts(&tenant.import_text("", after_a_heading).await.is(200)), [1, 0, 0]);
}

#[tokio::test]
async fn the_suggested_flags_work_as_typed_where_two_names_may_mean_the_same() {
    let server = Server::start().await;
    let csv = "id,scim_id,userName,login,status,is_active,mail,work_email,x,X\n1,a,ann,A,active,f,a@x,b@x,,\n";
    let json = r#"{"id":1,"scim_id":"a","userName":"ann","login":"A","status":"active","is_active":false}"#;
    for input in [csv, json] {
        let tenant = server.tenant().await;
        let answer = tenant.import_text("", input).await.body;
        let message = text(answer.get("detail").unwrap_or(&answer["problems"][0]["detail"]));
        assert!(message.contains("\"scim_id\" and \"id\" may each be id"), "{message}");
        let flags = message.split_once("For example: ").unwrap().1.lines().next().unwrap();
        let maps = Vec::from_iter(flags.split(' ').filter(|word| *word != "--map"));
        assert_problems(&tenant.import_text(&mapped(&maps), input).await.is(200), &[]);
        let user = tenant.get("/Users/a").await.is(200);
        assert_eq!((&user["userName"], &user["active"]), (&json!("ann"), &json!(false)), "{flags}");
    }
    let message = server.tenant().await.import_text(&mapped(&["status=active"]), csv).await.is(400).to_string();
    assert!(message.contains("--map is_active= "), "{message}");
}

#[tokio::test]
async fn a_scim_user_who_is_active_only_by_default_is_named_if_another_key_says_otherwise() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    let user = |id: &str, key: &str, value: Value| json!({ "schemas": [USER], "id": id, "userName": id, key: value });
    let input = json!([
        user("ann", "is_active", false.into()),
        user("bob", "status", "Terminated".into()),
        user("cy", "deleted_at", "2026-01-31".into()),
        user("dee", "is_active", 1.into()),
        user("eve", "suspended", false.into()),
        user("fay", "deleted_at", Value::Null),
        user("gus", "active", false.into()),
    ]);
    let report = tenant.import(input).await;
    let warning = text(&report["warnings"][0]);
    assert!(
        warning.contains(r#"("is_active", "status", "deleted_at")"#) && warning.ends_with("ann, bob, cy."),
        "{report}"
    );
    assert_eq!(tenant.get("/Users/ann").await.is(200)["active"], true);
}

#[tokio::test]
async fn a_longer_name_for_a_status_counts_if_its_value_is_a_leavers() {
    let server = Server::start().await;
    let user = |id: &str, key: &str, value: &str| json!({ "schemas": [USER], "id": id, "userName": id, key: value });
    let users = json!([
        user("a", "employment_status", "Resigned"),
        user("b", "accountStatus", "inactive"),
        user("c", "lifecycle_state", "suspended"),
        user("d", "termination_date", "2020-01-01"),
        user("e", "user_status", "not_active"),
        user("f", "marital_status", "single"),
        user("g", "employment_status", "full-time"),
    ]);
    let report = server.tenant().await.import_text("", users.to_string()).await.is(200);
    assert!(warnings(&report).contains("The users are: a, b, c, d, e."), "{report}");
}

#[tokio::test]
async fn an_active_user_is_named_if_a_dropped_column_says_otherwise() {
    let server = Server::start().await;
    let csv = "id,userName,active,status,state,revoked_at\na,a,t,active,CA,\\N\nb,b,t,resigned,,\nc,c,t,,,2026-01-01\n\
               d,d,f,gone,,\ne,e,t,,suspended,\n";
    let row = |id: &str, key: &str, value: &str| json!({ "id": id, "userName": id, "active": id != "d", key: value });
    let rows = [
        row("a", "status", "active"),
        row("b", "status", "2"),
        row("c", "revoked_at", "1"),
        row("d", "status", ""),
        row("e", "state", "0"),
    ];
    for input in [csv.to_owned(), json!(rows).to_string()] {
        let report =
            server.tenant().await.import_text(&mapped(&["status=", "state=", "revoked_at="]), input).await.is(200);
        assert!(warnings(&report).contains("The users are: b, c, e."), "{report}");
    }
}
