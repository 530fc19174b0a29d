//! What each kind of request costs on Citus, beside plain Postgres. The two take turns at every request.

use std::time::Duration;

use serde_json::json;

use super::{
    fill,
    load::{Connection, Timings, timed},
    report::Report,
    user, user_name,
    workloads::USERS,
};
use crate::{
    http::{members, op, query},
    postgres::Cluster,
    server::{Server, Tenant},
    store::Store,
};

const REPEATS: usize = 300;
const MEMBERS: usize = 1000;

struct Side {
    _server: Server,
    tenant: Tenant,
    users: Vec<String>,
    group: String,
}

/// A method, a path, a body, and the status and a part of the answer.
type Request = (&'static str, String, String, u16, String);

/// It makes the request with this number.
type Kind = fn(&Side, usize) -> Request;

fn read(path: String, expected: &str) -> Request {
    ("GET", path, String::new(), 200, expected.to_owned())
}

fn patch(path: String, operation: serde_json::Value, status: u16, expected: &str) -> Request {
    ("PATCH", path, json!({ "Operations": [operation] }).to_string(), status, expected.to_owned())
}

fn change_member(side: &Side, verb: &str, n: usize) -> Request {
    patch(format!("/Groups/{}", side.group), op(verb, "members", members(&[&side.users[MEMBERS + n]])), 204, "")
}

const KINDS: [(&str, Kind); 10] = [
    ("read a user", |side, n| read(format!("/Users/{}", side.users[n]), &user_name(n))),
    ("look a user up by userName", |side, n| {
        read(format!("/Users?{}", query(&[("filter", &format!("userName eq \"{}\"", user_name(n)))])), &side.users[n])
    }),
    ("a page of 100 users", |_, n| {
        read(format!("/Users?startIndex={}&count=100", n % 50 * 100 + 1), "\"itemsPerPage\":100")
    }),
    ("read a group of 1,000", |side, n| read(format!("/Groups/{}", side.group), &side.users[n])),
    ("create a user", |_, n| ("POST", "/Users".to_owned(), user(USERS + n).to_string(), 201, user_name(USERS + n))),
    ("deactivate a user", |side, n| {
        patch(format!("/Users/{}", side.users[n]), op("replace", "active", false), 200, "\"active\":false")
    }),
    ("rename a user", |side, n| {
        patch(format!("/Users/{}", side.users[n]), op("replace", "userName", format!("new{n}")), 200, "new")
    }),
    ("add a member", |side, n| change_member(side, "add", n)),
    ("remove a member", |side, n| change_member(side, "remove", n)),
    ("delete a user who is in a group", |side, n| {
        ("DELETE", format!("/Users/{}", side.users[n]), String::new(), 204, String::new())
    }),
];

impl Side {
    async fn start(store: Store, report: &Report) -> Self {
        let server = Server::on(store, &[]).await;
        let (tenant, mut users) = (server.tenant().await, Vec::new());
        fill(&tenant, &mut users, USERS, report).await;
        let group = tenant.group("everyone", &Vec::from_iter(&users[..MEMBERS])).await;
        server.store.execute("ANALYZE").await;
        Self { _server: server, tenant, users, group }
    }

    /// From the answer to a write until the feed has given its event.
    async fn time_to_feed(&self, n: usize) -> Duration {
        let (cursor, user) = (self.tenant.cursor_now().await, &self.users[2 * MEMBERS + n]);
        self.tenant.patch(&format!("/Users/{user}"), [op("replace", "active", false)]).await.is(200);
        let path = format!("/events?after={cursor}");
        timed(async { assert_eq!(self.tenant.admin.get(&path).await.is(200)["events"][0]["resourceId"], **user) }).await
    }
}

pub async fn run(cluster: &Cluster, coordinator: &str, report: &mut Report) {
    let sharded = Store::postgres(coordinator).await.sharded_on_citus();
    assert!(sharded.is_citus(), "--citus must name a coordinator that has workers");
    let sides = [Side::start(Store::postgres(&cluster.url()).await, report).await, Side::start(sharded, report).await];
    report.table(&["Request", "Median ms on Postgres", "On Citus", "Ratio"]);
    let mut row = |name: &str, times: [Vec<Duration>; 2]| {
        let [plain, citus] = times.map(|times| Timings::new(times).millis(50));
        report.row([name.to_owned(), format!("{plain:.2}"), format!("{citus:.2}"), format!("{:.1}", citus / plain)]);
    };
    let mut clients = [Connection::open(&sides[0].tenant).await, Connection::open(&sides[1].tenant).await];
    for (name, kind) in KINDS {
        let mut times = [Vec::new(), Vec::new()];
        for n in 0..REPEATS {
            for ((side, client), times) in sides.iter().zip(&mut clients).zip(&mut times) {
                let (method, path, body, status, expected) = kind(side, n);
                times.push(timed(client.call(method, &path, &body, status, &[&expected])).await);
            }
        }
        row(name, times);
    }
    let mut times = [Vec::new(), Vec::new()];
    for n in 0..REPEATS {
        for (side, times) in sides.iter().zip(&mut times) {
            times.push(side.time_to_feed(n).await);
        }
    }
    row("read a new event from the feed", times);
}
