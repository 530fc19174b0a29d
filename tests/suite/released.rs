//! Databases that earlier releases wrote. `tests/released/README.md` says how they were made.

use std::fs;

use scim_tests::{receiver::Receiver, server::sign_in};

use crate::prelude::*;

/// This build, serving a release's database.
struct Upgraded {
    server: Server,
    /// What the release handed out and answered.
    record: Value,
    /// The SCIM routes of the endpoint `acme`, under the token that the release issued.
    acme: Api,
}

impl Upgraded {
    async fn from_format(version: u32) -> Self {
        let store = Store::empty().await;
        let name = if store.is_postgres() { "postgres" } else { "sqlite" };
        let read = |extension| {
            fs::read_to_string(format!("{}/released/{version}/{name}.{extension}", env!("CARGO_MANIFEST_DIR"))).unwrap()
        };
        store.restore(&read("sql")).await;
        let record: Value = read("json").parse().unwrap();
        let settings = record["settings"].as_object().unwrap();
        let settings: Vec<_> = settings.iter().map(|(name, value)| (name.as_str(), value.as_str().unwrap())).collect();
        let server = Server::on(store.sharded_on_citus(), &settings).await;
        let acme = server.root.under("/scim/endpoints/acme").with_token(&text(&record["secrets"]["token"]));
        Self { server, record, acme }
    }
}

/// A later release may add fields to an object, and may write a paging cursor another way.
#[track_caller]
fn assert_kept(old: &Value, new: &Value, place: &str) {
    match (old, new) {
        (Value::Object(old), Value::Object(_)) => {
            for (key, value) in old {
                assert_kept(value, &new[key], &format!("{place}/{key}"));
            }
        }
        (Value::Array(old), Value::Array(new)) if old.len() == new.len() => {
            for (index, (old, new)) in old.iter().zip(new).enumerate() {
                assert_kept(old, new, &format!("{place}/{index}"));
            }
        }
        (Value::String(_), Value::String(_)) if place.ends_with("/nextCursor") && !place.contains("/events") => {}
        _ => assert_eq!(old, new, "{place}"),
    }
}

#[tokio::test]
async fn old_tokens_and_cursors_get_the_answers_that_they_got() {
    let Upgraded { server, record, .. } = Upgraded::from_format(1).await;
    let answers = record["answers"].as_array().unwrap();
    assert_eq!(answers.len(), 30);
    for answer in answers {
        let path = text(&answer["path"]);
        let reply = server.root.with_token(&text(&answer["token"])).get(&path).await;
        assert_eq!(reply.status, answer["status"], "{path}: {}", reply.body);
        assert_kept(&answer["body"], &reply.body, &path);
        // A user or group gains no attribute by an upgrade.
        assert_eq!(answer["body"]["Resources"], reply.body["Resources"], "{path}");
    }
    let client = &record["secrets"]["client"];
    let issued = sign_in(&server.root, &text(&client["clientId"]), &text(&client["clientSecret"])).await.is(200);
    assert_eq!(issued["scope"], "scim.read");
}

#[tokio::test]
async fn an_old_directory_takes_writes_and_its_webhook_goes_on() {
    let Upgraded { server, record, acme } = Upgraded::from_format(1).await;
    let users = each(&acme.get("/Users").await.is(200)["Resources"], "id");
    let groups = each(&acme.get("/Groups").await.is(200)["Resources"], "id");
    acme.post("/Users", json!({ "userName": "BOB@example.com" })).await.refused(409, "uniqueness", "userName");
    acme.post("/Users", json!({ "userName": "new", "externalId": "e-1" })).await.is(409);
    let cycle = op("add", "members", members(&[&groups[1]]));
    acme.patch(&format!("/Groups/{}", groups[0]), [cycle]).await.refused(400, "invalidValue", "cycle");
    let nested =
        pb::CheckMembershipRequest { group_id: groups[1].clone(), member_id: users[0].clone(), ..Default::default() };
    assert!(server.grpc(&acme.token).groups().check_membership(nested).await.unwrap().get_ref().is_member);
    acme.patch(&format!("/Users/{}", users[0]), [op("replace", "active", false)]).await.is(200);

    let admin = server.admin.under("/endpoints/acme");
    let events = admin.get("/events").await.is(200)["events"].as_array().unwrap().clone();
    assert_eq!((events.len(), &events[13]["type"]), (14, &json!("user.deactivated")));
    let receiver = Receiver::start(204).await;
    let webhook = format!("/webhooks/{}", text(&record["secrets"]["webhook"]["id"]));
    admin.send("PATCH", &webhook, json!({ "url": receiver.url, "active": true })).await.is(200);
    assert_eq!(receiver.take(events.len()).await, events);
}

#[tokio::test]
async fn a_cursor_of_the_first_release_that_is_ahead_of_its_restored_database_stays_expired() {
    let Upgraded { server, acme, .. } = Upgraded::from_format(1).await;
    let end = text(&server.admin.get("/events?after=now").await.is(200)["nextCursor"]);
    let ahead = format!("/events?after=e{:018}", end[1..].parse::<u64>().unwrap() + 1);
    acme.plain_users(3).await;
    server.admin.get(&ahead).await.refused(410, "expiredCursor", "restore");
    let later = each(&server.admin.get(&format!("/events?after={end}")).await.is(200)["events"], "cursor");
    assert!(later.len() == 3 && later.is_sorted() && end < later[0]);
}

#[tokio::test]
async fn what_the_first_release_misread_is_found_and_mended() {
    let upgraded = Upgraded::from_format(1).await;
    let acme = &upgraded.acme;
    let only = async |filter: &str| {
        let mut found = acme.filter("/Users", filter).await.is(200);
        assert_eq!(found["totalResults"], 1, "{filter}");
        found["Resources"][0].take()
    };
    let bob = only("roles[value eq reader and display eq \"Can read\"]").await;
    let removed = acme.patch(&format!("/Users/{}", text(&bob["id"])), [op("remove", "roles", "Reader")]).await;
    assert_eq!(removed.is(200).get("roles"), None);

    let mut zoe = only("schemas sw \"urn:scim:schemas:core:1.0\"").await;
    zoe["active"] = false.into();
    let replaced = acme.put(&format!("/Users/{}", text(&zoe["id"])), zoe).await.is(200);
    let expected = json!({ "userName": "zoë@example.com", "active": false, "urn:other:1.0": { "desk": 7 } });
    assert_eq!(attributes(replaced), expected);
}

#[tokio::test]
async fn an_endpoint_that_was_in_use_is_not_taken_for_a_new_one() {
    let Upgraded { server, .. } = Upgraded::from_format(1).await;
    let acme = server.admin.under("/endpoints/acme");
    let health = acme.get("/health").await.is(200);
    assert!(health["lastRequestAt"].is_string() && health["state"] != "waiting", "{health}");
    let events = acme.get("/events?types=endpoint.health_changed").await.is(200);
    assert!(!events.to_string().contains("waiting"), "{events}");
}
