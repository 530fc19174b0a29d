//! The operator's commands, on the database of a running server.

use scim_tests::process::{command, env};

use crate::{prelude::*, programs::run};

/// What a command prints as JSON.
fn scimd(server: &Server, arguments: &str) -> Value {
    serde_json::from_str(&attempt(server, &format!("{arguments} --json")).unwrap()).unwrap()
}

fn attempt(server: &Server, arguments: &str) -> Result<String, String> {
    run("scimd", &env(&[("DATABASE_URL", &server.store.url), ("SCIM_PUBLIC_URL", &server.root.base)]), arguments)
}

#[tokio::test]
async fn commands_manage_the_database_of_a_running_server() {
    let server = Server::start().await;
    let own = env(&[("DATABASE_URL", &server.store.url)]);
    let scimd = |arguments: &str| {
        serde_json::from_str::<Value>(&run("scimd", &own, &format!("{arguments} --json")).unwrap()).unwrap()
    };
    let endpoint = scimd("endpoint create acme --preset okta --flag RequireIfMatch=true");
    assert_eq!((&endpoint["preset"], &endpoint["config"]), (&json!("okta"), &json!({ "RequireIfMatch": true })));
    assert_eq!(scimd("endpoint list"), json!([endpoint]));
    let credential = scimd("credential create acme --label Okta --scope scim.read");
    let api = server.root.with_token(&text(&credential["token"]));
    api.get("/scim/v2/Users").await.is(200);
    let table = run("scimd", &own, "credential list acme").unwrap();
    assert!(table.contains("Okta") && table.contains(&text(&credential["id"])) && !table.contains("scim_tok_"));
    scimd(&format!("credential revoke acme {}", text(&credential["id"])));
    eventually("it is refused", async || (api.get("/scim/v2/Users").await.status == 401).then_some(())).await;
    scimd("endpoint delete acme");
    assert!(run("scimd", &own, "endpoint delete acme").unwrap_err().contains("no endpoint acme"));
}

#[tokio::test]
async fn an_endpoint_is_shown_with_its_health_paused_and_resumed() {
    let server = Server::start().await;
    scimd(&server, "endpoint create acme");
    let soon = crate::health::after(5 * scim_proto::time::DAY)[..10].to_owned();
    let credential = scimd(&server, &format!("credential create acme --expires-at {soon}"));
    assert_eq!(credential["expiresAt"], format!("{soon}T00:00:00.000Z"));
    let provider = Api::new(&text(&credential["baseUrl"]), &text(&credential["token"]));
    provider.get("/Users").await.is(200);

    let shown = scimd(&server, "endpoint show acme");
    assert_eq!((&shown["baseUrl"], &shown["health"]), (&credential["baseUrl"], &json!("attention")));
    assert!(text(&shown["problems"][0]).contains("expire"), "{shown}");
    let is_listed = async || attempt(&server, "endpoint list").unwrap().contains("attention").then_some(());
    eventually("the list shows its health", is_listed).await;

    for (verb, active, status) in [("pause", false, 403), ("resume", true, 200)] {
        assert_eq!(scimd(&server, &format!("endpoint {verb} acme"))["active"], active);
        eventually(verb, async || (provider.get("/Users").await.status == status).then_some(())).await;
    }
    assert!(attempt(&server, "endpoint pause nobody").unwrap_err().contains("no endpoint nobody"));
    assert!(attempt(&server, "credential create acme --expires-at 2027-02-30").unwrap_err().contains("2027-01-31"));
}

#[tokio::test]
async fn api_sends_fields_and_files_and_fails_on_a_refusal() {
    let server = Server::start().await;
    let created = scimd(&server, r#"api POST endpoints -f name=007 -F config={"RequireIfMatch":true}"#);
    assert_eq!((&created["name"], &created["config"]), (&json!("007"), &json!({ "RequireIfMatch": true })));
    assert_eq!(scimd(&server, "api get /scim/admin/endpoints/007"), created);

    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "{\"id\":\"1\",\"userName\":\"a+b&c\"}\n{\"id\":\"2\",\"userName\":\"bob\"}\n").unwrap();
    scimd(&server, &format!("api POST endpoints/007/import --input {}", file.path().display()));
    assert_eq!(scimd(&server, "api GET endpoints/007/access -f userName=a+b&c")["userId"], "1");
    assert_eq!(attempt(&server, "api GET endpoints/007/export").unwrap().lines().count(), 2);

    // One command takes the cursor that another gave.
    let page = scimd(&server, "api GET endpoints/007/access/users?limit=1");
    let next =
        scimd(&server, &format!("api GET endpoints/007/access/users?limit=1 -f cursor={}", text(&page["nextCursor"])));
    assert_ne!(page, next);

    let own = env(&[("DATABASE_URL", &server.store.url)]);
    let refused = command("scimd", &own).args(["api", "PATCH", "endpoints/007", "-f", "activ=no"]).output().unwrap();
    assert!(!refused.status.success());
    assert!(String::from_utf8(refused.stdout).unwrap().contains("activ"));
    assert!(attempt(&server, "api PATCH endpoints/007 -f a=1 -f a=2").unwrap_err().contains("twice"));
    assert!(attempt(&server, "api DELETE endpoints/007 -i").unwrap().starts_with("HTTP/1.1 204"));
    server.admin.get("/endpoints/007").await.is(404);
}

#[tokio::test]
async fn api_gets_from_every_route_what_a_request_over_http_gets() {
    let server = Server::start().await;
    let own = env(&[("DATABASE_URL", &server.store.url)]);
    let document = server.admin.get("/openapi.json").await.is(200);
    let routes = document["paths"].as_object().unwrap().iter();
    let routes = Vec::from_iter(routes.filter_map(|(path, it)| Some((path.strip_prefix("/scim/admin")?, it))));
    assert!(routes.len() > 30);
    for (path, operations) in routes {
        let path = path.replace(['{', '}'], "");
        for method in ["GET", "POST", "PUT", "PATCH", "DELETE"] {
            if operations.get(method.to_lowercase()).is_some() {
                let body = if ["GET", "DELETE"].contains(&method) { Value::Null } else { json!({}) };
                let status = server.admin.send(method, &path, body).await.status;
                let output = command("scimd", &own).args(["api", "-i", method, &path]).output().unwrap();
                let answer = String::from_utf8(output.stdout).unwrap();
                assert!(answer.starts_with(&format!("HTTP/1.1 {status}")), "{method} {path}: {answer}");
            }
        }
    }
}

#[test]
fn a_commands_help_leaves_out_the_servers_settings() {
    for arguments in ["endpoint create --help", "help api", "migrate --help"] {
        let help = run("scimd", &env(&[]), arguments).unwrap();
        assert!(help.contains("--database-url") && !help.contains("--http-addr"), "{help}");
    }
    assert!(run("scimd", &env(&[]), "serve --help").unwrap().contains("--http-addr"));
}

#[tokio::test]
async fn a_command_judges_health_by_the_servers_grace() {
    let server = Server::with(&[("SCIM_HEALTH_GRACE", "1s"), crate::webhooks::LOCAL[0]]).await;
    let tenant = server.tenant().await;
    let ann = tenant.user("ann").await;
    let webhook = scim_tests::receiver::Receiver::start(200).await.register(&tenant).await;
    webhook.send("PATCH", "", json!({ "active": false })).await.is(200);
    crate::health::deactivate(&tenant, &ann).await;
    crate::health::until_problems(&tenant, &["app_not_told"]).await;
    assert_eq!(scimd(&server, &format!("endpoint show {}", tenant.id))["health"], "attention");
}
