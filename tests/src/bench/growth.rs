//! How costs change as an endpoint grows, and with many endpoints. One client asks, one request at a time.

use std::time::Duration;

use rand::random_range;
use scim_proto::time;
use serde_json::{Value, json};

use super::{
    fill,
    load::{Connection, Timings, repeat, timed},
    report::{Report, verdict},
    user, user_name,
};
use crate::{
    http::{Api, Reply, each, members, op, query, sorted, text},
    postgres::Cluster,
    server::{Server, Tenant},
    store::Store,
};

const SPAN: Duration = Duration::from_millis(1500);
const LOOK_UPS: [&str; 9] = [
    "id",
    "userName",
    "externalId",
    "work email",
    "group name",
    "membership",
    "meta.lastModified gt",
    "cursor page at any depth",
    "group without members",
];

struct Growing {
    server: Server,
    tenant: Tenant,
    users: Vec<String>,
    /// One for each thousand users, holding ten of them.
    groups: Vec<String>,
}

pub async fn run(cluster: &Cluster, most: usize, report: &mut Report) {
    let server = Server::on(Store::postgres(&cluster.url()).await, &[]).await;
    let mut growing = Growing { tenant: server.preset("okta").await, server, users: Vec::new(), groups: Vec::new() };
    let (mut medians, mut walks) = (Vec::new(), Vec::new());
    for size in [10_000, 100_000, most] {
        growing.grow(size, report).await;
        medians.push(growing.look_ups(report).await);
        if size <= 100_000 {
            walks.push(growing.walk().await);
        }
    }
    report.progress("creating 1,000 endpoints");
    for _ in 0..1000 {
        growing.server.tenant().await.users((0..20).map(user)).await;
    }
    growing.server.store.execute("ANALYZE").await;
    medians.push(growing.look_ups(report).await);
    report.table(&[
        "Look-up, median ms",
        "10,000 users",
        "100,000",
        &most.to_string(),
        "and 1,000 endpoints",
        "Worst ratio",
    ]);
    for (index, name) in LOOK_UPS.into_iter().enumerate() {
        let times = medians.iter().map(|at_size| at_size[index]);
        let ratio = times.clone().fold(0.0, f64::max) / medians[0][index];
        let outcome = verdict(ratio <= 2.0, format!("{ratio:.2} of 2"));
        report.row([name.to_owned()].into_iter().chain(times.map(|millis| format!("{millis:.3}"))).chain([outcome]));
    }

    report.table(&["Measure, in ms", "Small", "Large", "Ratio"]);
    compare(report, "walk by startIndex: 10,000 and 100,000 users", [walks[0], walks[1]], 15.0);
    growing.large_groups(report).await;
    growing.bulk(report).await;
    growing.delete(report).await;
}

fn millis(duration: Duration) -> f64 {
    duration.as_secs_f64() * 1000.0
}

fn compare(report: &mut Report, what: &str, [small, large]: [f64; 2], most: f64) {
    let ratio = large / small;
    report.row([
        what.into(),
        format!("{small:.2}"),
        format!("{large:.2}"),
        verdict(ratio <= most, format!("{ratio:.2} of {most}")),
    ]);
}

/// The median of five tries.
async fn median(mut attempt: impl AsyncFnMut(usize) -> Duration) -> f64 {
    let mut timings = Vec::new();
    for round in 0..5 {
        timings.push(attempt(round).await);
    }
    Timings::new(timings).millis(50)
}

/// Times a request to its last byte, and gives its body.
async fn exchange(api: &Api, method: &str, path: &str, body: Option<Value>) -> (Duration, Value) {
    let request = api.request(method, path).body(body.map(|body| body.to_string()).unwrap_or_default());
    let mut bytes = Default::default();
    let duration =
        timed(async { bytes = request.send().await.unwrap().error_for_status().unwrap().bytes().await.unwrap() }).await;
    (duration, serde_json::from_slice(&bytes).unwrap_or_default())
}

impl Growing {
    async fn grow(&mut self, size: usize, report: &Report) {
        fill(&self.tenant, &mut self.users, size, report).await;
        for number in self.groups.len()..size / 1000 {
            self.groups.push(
                self.tenant.group(&format!("group{number}"), &Vec::from_iter(&self.users[number * 1000..][..10])).await,
            );
        }
        // Measure the directory at rest, and not the vacuuming and checkpoint that a load sets off.
        self.tenant.cursor_now().await;
        self.server.store.execute("VACUUM").await;
        self.server.store.execute("CHECKPOINT").await;
    }

    /// The median of each of [`LOOK_UPS`].
    async fn look_ups(&self, report: &Report) -> Vec<f64> {
        report.progress("looking up");
        let mut cursors = vec![String::new()];
        loop {
            let page = self
                .tenant
                .get(&format!("/Users?count=1000&attributes=id&cursor={}", cursors.last().unwrap()))
                .await
                .is(200);
            let Some(next) = page.get("nextCursor") else { break };
            cursors.push(text(next));
        }
        let (listed, since) = (sorted(&self.users), time::format(time::timestamp(time::now() - 1000)));
        for id in &self.users[..5] {
            self.tenant.patch(&format!("/Users/{id}"), [op("replace", "title", since.as_str())]).await.is(200);
        }
        let filter = |list: &str, filter: String| {
            format!("/{list}?excludedAttributes=members&{}", query(&[("filter", &filter)]))
        };
        let ask = |index: usize| {
            let (number, nth, page) =
                (random_range(0..self.users.len()), random_range(0..self.groups.len()), random_range(0..cursors.len()));
            let (user, group) = (self.users[number].as_str(), self.groups[nth].as_str());
            match index {
                0 => (format!("/Users/{user}"), user),
                1 => (filter("Users", format!("userName eq \"{}\"", user_name(number))), user),
                2 => (filter("Users", format!("externalId eq \"ext-{number}\"")), user),
                3 => (filter("Users", format!("emails[type eq \"work\"].value eq \"{}\"", user_name(number))), user),
                4 => (filter("Groups", format!("displayName eq \"group{nth}\"")), group),
                5 => (filter("Groups", format!("members eq \"{}\"", self.users[nth * 1000])), group),
                6 => (filter("Users", format!("meta.lastModified gt \"{since}\"")), "\"totalResults\":5,"),
                7 => (format!("/Users?cursor={}", cursors[page]), listed[page * 1000 + 99].as_str()),
                _ => (format!("/Groups/{group}?excludedAttributes=members"), group),
            }
        };
        let (mut client, mut medians) = ([Connection::open(&self.tenant).await], Vec::new());
        for index in 0..LOOK_UPS.len() {
            let step = async |client: &mut Connection| {
                let (path, expected) = ask(index);
                client.call("GET", &path, "", 200, &[expected]).await;
            };
            medians.push(Timings::new(repeat(&mut client, SPAN, step).await).millis(50));
        }
        medians
    }

    /// As Okta imports. Each walk follows a write, so none has landmarks from the one before.
    async fn walk(&self) -> f64 {
        let (mut client, listed) = (Connection::open(&self.tenant).await, sorted(&self.users));
        median(async |_| {
            self.tenant.delete(&self.tenant.create("/Users", json!({ "userName": "passing" })).await).await.is(204);
            timed(async {
                for (index, page) in listed.chunks(100).enumerate() {
                    client
                        .call(
                            "GET",
                            &format!("/Users?startIndex={}&count=100", index * 100 + 1),
                            "",
                            200,
                            &[page[0], page[99]],
                        )
                        .await;
                }
            })
            .await
        })
        .await
    }

    async fn large_groups(&self, report: &mut Report) {
        let (api, users) = (&self.tenant.scim, &self.users);
        let (mut puts, mut reads, mut patches) = ([0.0; 2], [0.0; 2], [0.0; 2]);
        for (index, size) in [10_000, 100_000].into_iter().enumerate() {
            let name = format!("of {size}");
            let path = format!("/Groups/{}", api.group(&name, &Vec::from_iter(&users[..size])).await);
            let whole = async |method, body, size: usize| {
                let (duration, group) = exchange(api, method, &path, body).await;
                assert!(each(&group["members"], "value") == sorted(users[..size].iter().cloned()));
                duration
            };
            puts[index] = median(async |round| {
                whole(
                    "PUT",
                    Some(json!({ "displayName": name, "members": members(&users[..=size + round]) })),
                    size + round + 1,
                )
                .await
            })
            .await;
            reads[index] = median(async |_| whole("GET", None, size + 5).await).await;
            patches[index] = median(async |round| {
                let operations: Value = users[200_000..][..size / 10]
                    .iter()
                    .map(|id| op(["add", "remove"][round % 2], "members", members(&[id])))
                    .collect();
                exchange(api, "PATCH", &path, Some(json!({ "Operations": operations }))).await.0
            })
            .await;
            assert_eq!(api.members(&path[8..]).await.len(), size + 5 + size / 10);
        }
        compare(report, "PUT with one difference: 10,000 and 100,000 members", puts, 15.0);
        compare(report, "GET of a group: 10,000 and 100,000 members", reads, 15.0);
        compare(report, "PATCH: 1,000 and 10,000 one-member operations", patches, 15.0);

        let size = users.len() / 4;
        let largest = api.group("largest", &Vec::from_iter(&users[..size])).await;
        let body = json!({ "displayName": "largest", "members": members(&users[1..=size]) });
        assert_eq!(
            each(&exchange(api, "PUT", &format!("/Groups/{largest}"), Some(body)).await.1["members"], "value").len(),
            size
        );
        assert_eq!(api.members(&largest).await.len(), size);
        let peak = self.server.process.peak_mib();
        report.row([
            format!("peak resident MiB, serving {size} members"),
            String::new(),
            peak.to_string(),
            verdict(peak < 512, "512"),
        ]);

        // Turn by turn, so that both groups meet the same background work.
        let (mut client, mut timings) = (Connection::open(api).await, [const { [Vec::new(), Vec::new()] }; 2]);
        for id in &users[size + 1..][..1000] {
            for (verb, timings) in ["add", "remove"].into_iter().zip(&mut timings) {
                let body = json!({ "Operations": [op(verb, "members", members(&[id]))] }).to_string();
                for (group, timings) in [&self.groups[0], &largest].into_iter().zip(timings) {
                    timings.push(timed(client.call("PATCH", &format!("/Groups/{group}"), &body, 204, &[])).await);
                }
            }
        }
        assert_eq!(api.get(&format!("/Groups/{largest}?attributes=id")).await.header("etag"), "W/\"2002\"");
        for (verb, timings) in ["add", "remove"].into_iter().zip(timings) {
            compare(
                report,
                &format!("{verb} one member: groups of 10 and {size}"),
                timings.map(|it| Timings::new(it).millis(50)),
                1.5,
            );
        }
    }

    async fn bulk(&self, report: &mut Report) {
        let tenant = self.server.tenant().await;
        let mut client = Connection::open(&tenant).await;
        let singly = timed(async {
            for number in 0..5000 {
                client.call("POST", "/Users", &user(number).to_string(), 201, &[]).await;
            }
        });
        let [singly, together] = [singly.await, timed(tenant.users((5000..10_000).map(user))).await].map(millis);
        let outcome = verdict(singly >= 3.0 * together, format!("{:.1}, at least 3", singly / together));
        report.row([
            "5,000 creates: by Bulk, and singly".into(),
            format!("{together:.0}"),
            format!("{singly:.0}"),
            outcome,
        ]);
    }

    async fn delete(&self, report: &mut Report) {
        let (other, mut number) = (self.server.tenant().await, 0);
        let mut write = async || {
            number += 1;
            timed(async { Reply::of(other.request("POST", "/Users").json(&user(number))).await.is(201) }).await
        };
        let mut timings = [Vec::new(), Vec::new()];
        for _ in 0..2000 {
            timings[0].push(write().await);
        }
        let (mut answered, purging) = (Duration::ZERO, format!("endpoints WHERE id = '{}'", self.tenant.id));
        let purge = timed(async {
            answered = timed(async { self.tenant.admin.delete("").await.is(204) }).await;
            while self.server.store.count(&purging).await > 0 {
                tokio::time::sleep(Duration::from_secs(1)).await;
            }
        });
        let purged = tokio::select! {
            purged = purge => purged,
            () = async { for _ in 0..1_000_000 { timings[1].push(write().await) } } => panic!("the purge did not end"),
        };
        assert_eq!(self.server.store.count(&format!("resources WHERE endpoint_id = '{}'", self.tenant.id)).await, 0);
        report.row([
            format!("delete {} users: answered, and purged", self.users.len()),
            format!("{:.0}", millis(answered)),
            format!("{:.0}", millis(purged)),
            String::new(),
        ]);
        let timings = timings.map(Timings::new);
        for (name, percentile) in [("p50", 50), ("p99", 99), ("slowest", 100)] {
            let [before, during] = timings.each_ref().map(|it| format!("{:.2}", it.millis(percentile)));
            report.row([
                format!("another endpoint's creates, {name}: before, and during the purge"),
                before,
                during,
                String::new(),
            ]);
        }
    }
}
