//! The heavy loads that one endpoint may put beside the others, for the tests and the benchmark.

use std::{
    sync::atomic::{AtomicUsize, Ordering::SeqCst},
    time::Duration,
};

use futures_util::future::join_all;
use rand::distr::{Alphanumeric, SampleString};
use sea_orm::DatabaseConnection;
use serde_json::{Map, Value, json};
use tokio::{io::AsyncWriteExt, net::TcpStream};

use crate::{
    http::{Api, op},
    server::{Front, Tenant},
    store::Store,
};

#[derive(Debug, Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Neighbour {
    HangUps,
    Entitlements,
    LongUrn,
    Bulks,
    GivenUpSearches,
    /// Postgres only.
    GivenUpPatches,
    PhotoPages,
    UsersInManyGroups,
    GroupsAfterALargeOne,
    AbandonedBulks,
    EitherOfTwoIds,
}

/// Clients that each repeat one request.
pub struct HeavyLoad {
    pub title: String,
    tenant: Tenant,
    clients: usize,
    method: &'static str,
    path: String,
    /// `{n}` stands for a number that differs each time.
    body: String,
    ending: Ending,
    sent: AtomicUsize,
    pub finished: AtomicUsize,
    _lock: Option<DatabaseConnection>,
}

enum Ending {
    Answered(u16),
    GivenUpAfter(Duration),
    ClosedAtOnce,
}

const IMPATIENT: Ending = Ending::GivenUpAfter(Duration::from_millis(200));

fn noise(bytes: usize) -> String {
    Alphanumeric.sample_string(&mut rand::rng(), bytes)
}

fn operations(list: impl IntoIterator<Item = Value>) -> Value {
    json!({ "Operations": Vec::from_iter(list) })
}

impl Neighbour {
    /// `scale` multiplies the size of the request, or else the number of clients.
    pub async fn prepare(self, front: &Front, store: &Store, scale: usize) -> HeavyLoad {
        let tenant = front.preset("okta").await;
        let load = |title: &str, clients, method, path: &str, body: Value, ending| HeavyLoad {
            title: format!("{clients} {title}"),
            tenant: tenant.clone(),
            clients,
            method,
            path: path.to_owned(),
            body: if body.is_null() { String::new() } else { body.to_string() },
            ending,
            sent: 0.into(),
            finished: 0.into(),
            _lock: None,
        };
        let pages =
            |title, clients, path, status| load(title, clients, "GET", path, Value::Null, Ending::Answered(status));
        match self {
            Self::HangUps => {
                let title = "connections closed just after sending, ten times a second";
                load(title, 100 * scale, "GET", "/Users", Value::Null, Ending::ClosedAtOnce)
            }
            Self::Entitlements => {
                let user = tenant.create("/Users", json!({ "userName": "a" })).await + "?attributes=id";
                let entitlement = |index| json!({ "value": format!("CN=Süd {index},OU=Gruppen,DC=beispiel,DC={{n}}") });
                let add = op("add", "entitlements", (0..1000 * scale).map(entitlement).collect::<Value>());
                let body = operations([json!({ "op": "remove", "path": "entitlements" }), add]);
                load(&format!("adds of {} entitlements", 1000 * scale), 4, "PATCH", &user, body, Ending::Answered(200))
            }
            Self::LongUrn => {
                let keys: Map<_, _> = (0..1000 * scale).map(|index| (format!("k{index}"), json!(1))).collect();
                let body = json!({ "userName": "u{n}", format!("urn:{}:User", "x".repeat(25_000 * scale)): keys });
                let title = format!("users with a URN of {} KB and {} keys", 25 * scale, 1000 * scale);
                load(&title, 4, "POST", "/Users", body, Ending::Answered(400))
            }
            Self::Bulks => {
                let body = creations(|| noise(4100));
                load("Bulks of 4 MiB", 3 * scale, "POST", "/Bulk", body, Ending::Answered(200))
            }
            Self::AbandonedBulks => {
                load("Bulks that are given up", 3 * scale, "POST", "/Bulk", creations(String::new), IMPATIENT)
            }
            Self::GivenUpSearches => {
                store.copy_user(&tenant.user("a").await, 20_000).await;
                let body = json!({ "filter": vec!["emails co none"; 200].join(" or ") });
                load("slow searches that are given up", 16 * scale, "POST", "/Users/.search", body, IMPATIENT)
            }
            Self::GivenUpPatches => {
                let user = tenant.user("a").await;
                let lock = store.hold_resources(&[&tenant.id]).await;
                let (path, body) = (format!("/Users/{user}"), operations([op("add", "title", "{n}")]));
                let title = "PATCHes that wait for a lock and are given up";
                HeavyLoad { _lock: Some(lock), ..load(title, 16 * scale, "PATCH", &path, body, IMPATIENT) }
            }
            Self::PhotoPages => {
                let user =
                    tenant.post("/Users", json!({ "userName": "a", "photos": [{ "value": noise(30_000) }] })).await;
                store.copy_user(&user.id(), 999).await;
                pages("pages of 1000 users with photos of 30 KB", 32 * scale, "/Users?count=1000", 200)
            }
            Self::UsersInManyGroups => {
                join_many_groups(&tenant, store, 1000, 500).await;
                pages("pages of 100 users who are each in 500 groups", 4 * scale, "/Users?count=100", 200)
            }
            Self::GroupsAfterALargeOne => {
                groups_after_a_large_one(&tenant, store).await;
                pages("pages of 200 groups after one of 10,001 members", 4 * scale, "/Groups?count=201", 200)
            }
            Self::EitherOfTwoIds => {
                store.copy_user(&tenant.user("a").await, 20_000).await;
                let path = "/Users?filter=externalId+eq+%22a%22+or+externalId+eq+%22b%22";
                pages("searches for either of two ids", 4 * scale, path, 200)
            }
        }
    }
}

/// A Bulk request that creates a thousand users.
fn creations(title: impl Fn() -> String) -> Value {
    let user = |index| json!({ "userName": format!("u{{n}}-{index}"), "title": title() });
    operations((0..1000).map(|index| json!({ "method": "POST", "path": "/Users", "data": user(index) })))
}

/// Makes so many users and groups, with every user in every group.
pub async fn join_many_groups(tenant: &Tenant, store: &Store, users: usize, groups: usize) {
    tenant.plain_users(users).await;
    let group = |index| json!({ "method": "POST", "path": "/Groups", "data": { "displayName": format!("g{index}") } });
    tenant.post("/Bulk", operations((0..groups).map(group))).await.is(200);
    let endpoint = store.id(&tenant.id);
    let join = format!(
        "INSERT INTO memberships SELECT g.endpoint_id, g.id, u.id, 1 FROM resources g CROSS JOIN resources u
         WHERE g.endpoint_id = {endpoint} AND g.kind = 2 AND u.endpoint_id = {endpoint} AND u.kind = 1;
         UPDATE resources SET member_count = {users} WHERE endpoint_id = {endpoint} AND kind = 2"
    );
    store.execute(&join).await;
}

/// Makes a group of 10,001 members, and then 200 groups of one.
pub async fn groups_after_a_large_one(tenant: &Tenant, store: &Store) {
    let users = store.copy_user(&tenant.user("a").await, 10_001).await;
    tenant.group("large", &Vec::from_iter(&users)).await;
    let data = |index: usize| json!({ "displayName": format!("g{index}"), "members": [{ "value": users[index] }] });
    let group = |index| json!({ "method": "POST", "path": "/Groups", "data": data(index) });
    tenant.post("/Bulk", operations((0..200).map(group))).await.is(200);
}

impl HeavyLoad {
    /// It stops when the future is dropped, or by itself after ten minutes.
    pub async fn run(&self) {
        // Its connections belong to the runtime that runs the load.
        let api = Api::new(&self.tenant.base, &self.tenant.token);
        let clients = (0..self.clients).map(async |_| {
            loop {
                self.send(&api).await;
                self.finished.fetch_add(1, SeqCst);
            }
        });
        let _: Result<Vec<()>, _> = tokio::time::timeout(Duration::from_secs(600), join_all(clients)).await;
    }

    /// Whether a few answers have come, or each client has given up a few times.
    pub fn has_worked(&self) -> bool {
        self.finished.load(SeqCst) >= if matches!(self.ending, Ending::Answered(_)) { 3 } else { 5 * self.clients }
    }

    async fn send(&self, api: &Api) {
        let body = self.body.replace("{n}", &self.sent.fetch_add(1, SeqCst).to_string());
        let request = api.request(self.method, &self.path).body(body);
        match self.ending {
            Ending::Answered(status) => {
                let mut answer = request.send().await.unwrap();
                assert_eq!(answer.status(), status, "{}: {:?}", self.title, answer.text().await);
                while answer.chunk().await.unwrap().is_some() {}
            }
            Ending::GivenUpAfter(patience) => drop(request.timeout(patience).send().await),
            Ending::ClosedAtOnce => {
                let url = request.build().unwrap().url().clone();
                let head =
                    format!("GET {} HTTP/1.1\r\nAuthorization: Bearer {}\r\n\r\n", url.path(), self.tenant.token);
                let mut socket = TcpStream::connect(url.authority()).await.unwrap();
                socket.write_all(head.as_bytes()).await.unwrap();
                // The gateway must have passed the request on.
                tokio::time::sleep(Duration::from_millis(2)).await;
                drop(socket);
                tokio::time::sleep(Duration::from_millis(100)).await;
            }
        }
    }
}
