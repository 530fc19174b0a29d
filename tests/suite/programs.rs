//! The three programs as a person meets them: the first start, missing settings, and commands.

use std::os::unix::fs::PermissionsExt;

use clap::CommandFactory;
use scim_tests::{
    free_port,
    process::{Env, Process, command, env},
    server::{Front, settings, sign_in},
};
use tempfile::TempDir;

use crate::prelude::*;

/// Runs a program to its end, and gives its output or its error.
pub fn run(program: &str, env: &Env, arguments: &str) -> Result<String, String> {
    let output = command(program, env).args(arguments.split_whitespace()).output().unwrap();
    if output.status.success() {
        Ok(String::from_utf8(output.stdout).unwrap())
    } else {
        Err(String::from_utf8(output.stderr).unwrap())
    }
}

#[tokio::test]
async fn the_first_start_prints_a_curl_line_that_works_and_keeps_working() {
    let home = TempDir::new().unwrap();
    let folder = home.path().join("my data?%41");
    let own = [
        ("SCIM_DATA_DIR", folder.to_str().unwrap()),
        ("SCIM_HTTP_ADDR", &format!("127.0.0.1:{}", free_port())),
        ("SCIM_GRPC_ADDR", "127.0.0.1:0"),
    ];
    let mut scimd = Process::spawn("scimd", &[], env(&own));
    let line = eventually("it greets", async || {
        scimd.stdout().lines().find(|line| line.starts_with("curl ")).map(String::from)
    })
    .await;
    let curl = |extra: &str| {
        let output = std::process::Command::new("sh")
            .args(["-c", &format!("{line} --silent --noproxy '*' {extra}")])
            .output()
            .unwrap();
        serde_json::from_slice::<Value>(&output.stdout).unwrap()
    };
    assert_eq!(curl(r#"-H 'Content-Type: application/json' -d '{"userName":"ann"}'"#)["userName"], "ann");
    let secret_file =
        scimd.stdout().lines().find_map(|line| Some(line.split_once("is kept in ")?.1.to_owned())).unwrap();
    for path in std::fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().path()).chain([folder.clone()]) {
        assert_eq!(path.metadata().unwrap().permissions().mode() & 0o077, 0, "{}", path.display());
    }
    let (root, secret) = (Api::new(&scimd.url("HTTP").await, ""), std::fs::read_to_string(secret_file).unwrap());
    let operator =
        root.with_token(&text(&sign_in(&root, "scimserver-client", secret.trim()).await.is(200)["access_token"]));

    scimd.terminate().await;
    scimd.respawn();
    scimd.url("HTTP").await;
    assert_eq!(curl("")["totalResults"], 1);
    assert_eq!(each(&operator.get("/scim/admin/endpoints").await.is(200), "name"), ["default"]);
    assert!(!scimd.stdout().contains("scim_tok_"));
    eventually("it says how to get a token", async || scimd.stdout().contains("scimd credential create").then_some(()))
        .await;
}

#[tokio::test]
async fn settings_are_read_as_people_write_them_and_an_unknown_one_is_named() {
    let store = Store::new().await;
    let programs = [scimd::Arguments::command(), core_svc::Arguments::command(), scim_gateway::Arguments::command()];
    let names = programs.iter().flat_map(clap::Command::get_arguments).filter_map(|it| it.get_env()?.to_str());
    let empty = Vec::from_iter(names.filter(|name| name.starts_with("SCIM_")).map(|name| (name, "")));
    let own = [
        ("SCIM_GRPC_ADDR", "localhost:0"),
        ("SCIM_MAX_BODY_BYTES", "2KiB"),
        ("SCIM_DATABASE_URL", "postgres://u:hunter2@h/d"),
    ];
    let arguments = ["serve", "--http-addr", "localhost:0", "--rate-limit", "5000"].map(String::from);
    let mut scimd = Process::spawn("scimd", &arguments, settings(&store.url, &[&empty[..], &own].concat()));
    let tenant = Front::open(Api::new(&scimd.url("HTTP").await, "")).await.tenant().await;
    for (bytes, status) in [(1900, 201), (2100, 413)] {
        tenant.post("/Users", json!({ "userName": "ann", "title": "x".repeat(bytes) })).await.is(status);
    }
    let warnings =
        Vec::from_iter(scimd.stderr().lines().filter(|line| line.contains("is not a setting")).map(String::from));
    assert!(
        matches!(&warnings[..], [only] if only.contains("SCIM_DATABASE_URL") && !only.contains("hunter2")),
        "{warnings:?}"
    );
    assert!(scimd.stdout().contains(if store.is_postgres() { "Postgres at " } else { "test.sqlite" }));
}

#[test]
fn a_command_does_not_take_a_mistyped_folder_for_an_empty_directory() {
    let home = TempDir::new().unwrap();
    let folder = home.path().join("typo");
    let own = env(&[("SCIM_DATA_DIR", folder.to_str().unwrap()), ("DATABASE_URL", "")]);
    assert!(run("scimd", &own, "endpoint list").unwrap_err().contains("there is no database in"));
    assert!(!folder.exists());
    run("scimd", &own, "endpoint create acme").unwrap();
    assert!(run("scimd", &own, "endpoint list").unwrap().contains("acme"));
}

#[tokio::test]
async fn the_core_names_the_setting_that_it_lacks() {
    let store = Store::sqlite();
    for (name, value) in [
        ("JWT_SECRET", ""),
        ("JWT_SECRET", "short"),
        ("OAUTH_CLIENT_SECRET", ""),
        ("SCIM_EVENT_RETENTION", "0"),
        ("DATABASE_URL", ""),
        ("DATABASE_URL", "mysql://a:hunter2@b"),
        ("DATABASE_URL", "postgres://a:hunter2@127.0.0.1:1/b?sslmode=odd"),
    ] {
        let error = run("core-svc", &settings(&store.url, &[(name, value)]), "").unwrap_err();
        assert!(error.contains(name) && !error.contains("hunter2"), "{error}");
    }
}

#[tokio::test]
async fn secrets_are_read_from_files() {
    let (store, folder) = (Store::empty().await, TempDir::new().unwrap());
    let mut own = settings(&store.url, &[]);
    let secrets = ["DATABASE_URL", "JWT_SECRET", "OAUTH_CLIENT_SECRET", "SCIM_LOG_TOKEN"];
    for (name, value) in own.iter_mut().filter(|(name, _)| secrets.contains(&name.as_str())) {
        let file = folder.path().join(&name);
        std::fs::write(&file, format!("{value}\n")).unwrap();
        (*name, *value) = (format!("{name}_FILE"), file.display().to_string());
    }
    assert!(run("scimd", &own, "migrate").unwrap().contains("0001_directory"));
    let mut scimd = Process::spawn("scimd", &[], own.clone());
    Front::open(Api::new(&scimd.url("HTTP").await, "")).await.tenant().await;
    assert_eq!(store.count("endpoints").await, 1);
    for (wrong, cause) in [(("JWT_SECRET", "hunter2"), "both set"), (("JWT_SECRET_FILE", "/absent"), "names /absent")] {
        let error = run("core-svc", &[own.clone(), env(&[wrong])].concat(), "").unwrap_err();
        assert!(error.contains(cause) && !error.contains("hunter2"), "{error}");
    }
}

#[tokio::test]
async fn two_processes_do_the_whole_flow() {
    let store = Store::new().await;
    let fleet = Fleet::start(&store.url, 1, 1, &[]).await;
    let tenant = fleet.fronts[0].tenant().await;
    let (users, group) = ([tenant.user("ann").await, tenant.user("bob").await], tenant.group("crew", &[]).await);
    let add = async || tenant.patch(&format!("/Groups/{group}"), [op("add", "members", members(&users))]).await;
    add().await.refused(400, "invalidValue", scim_proto::flags::ADD_MULTIPLE);
    tenant.configure(json!({ scim_proto::flags::ADD_MULTIPLE: "True" })).await;
    add().await.is(204);
    assert_eq!(tenant.members(&group).await, users);
    tenant.with_token(&"x".repeat(100_000)).get("/Users").await.is(401);
    tenant.admin.delete("").await.is(204);
    tenant.get("/Users").await.is(401);
}

#[tokio::test]
async fn large_messages_pass_between_two_processes_and_an_early_refusal_is_heard() {
    let store = Store::new().await;
    let fleet = Fleet::start(&store.url, 1, 1, &[("SCIM_MAX_BODY_BYTES", "7000000")]).await;
    let tenant = fleet.fronts[0].tenant().await;
    // Together they are more than either end lets the other send unasked.
    let title = "x".repeat(1_000_000);
    tenant.users((0..6).map(|number| json!({ "userName": format!("u{number}"), "title": title }))).await;
    for page in join_all([tenant.get("/Users"), tenant.get("/Users")]).await {
        assert!(each(&page.is(200)["Resources"], "title") == [&*title; 6]);
    }

    let mut lax = Process::spawn("scim-gateway", &[], settings("", &[("SCIM_CORE_URL", &fleet.core_urls[0])]));
    let api = Api::new(&lax.url("HTTP").await, &tenant.token).under("/scim/v2");
    api.post("/Users", json!({ "title": title.repeat(8) })).await.refused(413, "", "7000000");
    api.user("after").await;
}

#[tokio::test]
async fn migrate_runs_once_and_a_newer_database_is_refused() {
    let store = Store::empty().await;
    let own = settings(&store.url, &[]);
    assert!(run("scimd", &own, "migrate").unwrap().contains("0001_directory"));
    assert!(!run("scimd", &own, "migrate").unwrap().contains("0001"));
    store.execute("INSERT INTO seaql_migrations VALUES ('9999_future', 0)").await;
    for (program, arguments) in [("scimd", ""), ("scimd", "migrate"), ("core-svc", "")] {
        assert!(run(program, &own, arguments).unwrap_err().contains("newer than this program"));
    }
}

#[tokio::test]
async fn a_new_sqlite_file_that_another_process_holds_is_waited_for() {
    let store = Store::sqlite();
    std::fs::write(store.url.trim_start_matches("sqlite://"), "").unwrap();
    let holder = store.hold("CREATE TABLE other (a)").await;
    let mut core = Process::spawn("core-svc", &[], settings(&store.url, &[("RUST_LOG", "info,core_svc::store=debug")]));
    eventually("it waits", async || core.stderr().contains("another process holds").then_some(())).await;
    holder.close().await.unwrap();
    assert!(core.url("gRPC").await.starts_with("http://"));
}

#[test]
fn every_setting_is_in_the_manual_and_no_other() {
    let manual = std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/settings.md")).unwrap();
    let documented =
        manual.split('`').filter(|word| word.bytes().all(|byte| byte.is_ascii_uppercase() || byte == b'_'));
    let documented = documented
        .filter(|word| {
            word.contains('_') && !word.ends_with("_FILE") && !word.starts_with("OTEL_") && *word != "RUST_LOG"
        })
        .map(String::from);
    let programs = [scimd::Arguments::command(), core_svc::Arguments::command(), scim_gateway::Arguments::command()];
    let real = programs
        .iter()
        .flat_map(clap::Command::get_arguments)
        .filter_map(|it| Some(it.get_env()?.to_str()?.to_owned()));
    assert_eq!(std::collections::BTreeSet::from_iter(documented), real.collect());
}

#[tokio::test]
async fn the_demo_has_a_failure_to_find_and_touches_nothing_real() {
    let real = Server::start().await;
    let (data, temporary) = (TempDir::new().unwrap(), TempDir::new().unwrap());
    let own = [
        ("SCIM_DATA_DIR", data.path().to_str().unwrap()),
        ("TMPDIR", temporary.path().to_str().unwrap()),
        ("SCIM_PUBLIC_URL", &real.root.base),
    ];
    let mut demo = Process::spawn("scimd", &["demo".into()], settings(&real.store.url, &own));
    let front = Front::open(Api::new(&demo.url("HTTP").await, "")).await;
    eventually("it greets", async || demo.stdout().contains("This is a demo").then_some(())).await;
    let mut failures = Vec::new();
    for endpoint in each(&front.admin.get("/endpoints").await.is(200), "name") {
        let admin = front.admin.under(&format!("/endpoints/{endpoint}"));
        assert_eq!(admin.get("/access?externalId=1000").await.is(200)["role"], "admin");
        let last = async || admin.get("/logs?method=PATCH&text=remove").await.is(200)["logs"].get(0).cloned();
        failures.extend(eventually("its traffic is logged", last).await.get("flag").cloned());
    }
    assert_eq!(failures, ["MultiOpPatchRequestRemoveMultipleMembersFromGroup"]);
    real.admin.with_token(&front.admin.token).get("/endpoints").await.is(401);

    let files = |folder: &TempDir| std::fs::read_dir(folder.path()).unwrap().count();
    assert_eq!(files(&temporary), 1);
    demo.terminate().await;
    assert_eq!((files(&data), files(&temporary), real.store.count("endpoints").await), (0, 0, 0));
}

#[tokio::test]
async fn a_command_makes_a_client_that_reads_and_revokes_it() {
    let server = Server::start().await;
    let scimd = |arguments: &str| run("scimd", &settings(&server.store.url, &[]), arguments).unwrap();
    let client: Value = scimd("client create App --json").parse().unwrap();
    let (id, secret) = (text(&client["clientId"]), text(&client["clientSecret"]));
    assert_eq!(sign_in(&server.root, &id, &secret).await.is(200)["scope"], "scim.read");
    assert!(scimd("client list").contains(&format!("{id}  App    scim.read")));
    scimd(&format!("client revoke {id}"));
    sign_in(&server.root, &id, &secret).await.is(401);
}
