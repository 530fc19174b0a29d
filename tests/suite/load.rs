//! A write load for the tests of faults, which checks that nothing acknowledged is lost or half applied.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};

use scim_tests::server::Front;

use crate::prelude::*;

pub const WRITERS: usize = 6;
/// The load stops by itself after this many rounds, even if the test never tells it to.
const MAX_ROUNDS: usize = 20_000;

/// Writers that each create users and add them to a group of their own, by a PATCH that also puts the
/// user into a list among the group's attributes. Half a PATCH would leave the two at odds.
pub struct Load {
    pub tenant: Tenant,
    /// The endpoint, through each gateway.
    pub routes: Vec<Api>,
    acknowledged: AtomicUsize,
    pub failed: AtomicUsize,
    pub failed_reads: AtomicUsize,
    stop: AtomicBool,
}

impl Load {
    pub async fn new(fronts: &[Front]) -> Self {
        let tenant = fronts[0].tenant().await;
        let routes = fronts.iter().map(|front| front.reach(&tenant)).collect();
        Self { tenant, routes, failed_reads: 0.into(), acknowledged: 0.into(), failed: 0.into(), stop: false.into() }
    }

    /// Runs `faults` under load, and then checks what the directory holds.
    pub async fn during(&self, faults: impl Future<Output = ()>) {
        let groups =
            join_all((0..WRITERS).map(async |writer| self.routes[0].group(&format!("g{writer}"), &[]).await)).await;
        let writers = join_all(groups.iter().map(|group| self.write(group)));
        let (written, ()) = tokio::join!(writers, async {
            self.progress().await;
            faults.await;
            self.progress().await;
            self.stop.store(true, SeqCst);
        });
        for (group, (created, added)) in groups.iter().zip(written) {
            let api = &self.routes[0];
            for id in &created {
                api.get(&format!("/Users/{id}")).await.is(200);
            }
            let (stored, held) = (api.get(&format!("/Groups/{group}")).await.is(200), api.members(group).await);
            assert!(!added.is_empty() && added.iter().all(|id| held.contains(id)));
            assert_eq!(sorted(stored["tags"].as_array().unwrap().iter().map(text)), held);
        }
    }

    /// Gives the ids whose creation, and whose joining, was acknowledged.
    async fn write(&self, group: &str) -> (Vec<String>, Vec<String>) {
        let (mut created, mut added) = (Vec::new(), Vec::new());
        for round in (0..MAX_ROUNDS).take_while(|_| !self.stop.load(SeqCst)) {
            let Some(user) =
                self.send(round, "POST", "/Users", json!({ "userName": format!("{group}-{round}") })).await
            else {
                continue;
            };
            let id = text(&user["id"]);
            created.push(id.clone());
            // A stale server would answer 404 here.
            self.send(round, "GET", &format!("/Users/{id}"), Value::Null).await;
            let operations =
                json!({ "Operations": [op("add", "members", id.as_str()), op("add", "", json!({ "tags": [id] }))] });
            added.extend(
                self.send(round + 1, "PATCH", &format!("/Groups/{group}?attributes=id"), operations).await.map(|_| id),
            );
        }
        (created, added)
    }

    /// As a load balancer would, it passes over a gateway that refuses the connection.
    async fn send(&self, turn: usize, method: &str, path: &str, body: Value) -> Option<Value> {
        for api in self.routes.iter().cycle().skip(turn % self.routes.len()).take(self.routes.len()) {
            let request = api.request(method, path);
            match Reply::attempt(if body.is_null() { request } else { request.json(&body) }).await {
                Err(error) if error.is_connect() => continue,
                Ok(reply) if reply.status < 300 => {
                    self.acknowledged.fetch_add(1, SeqCst);
                    return Some(reply.body);
                }
                Ok(reply) => assert_unavailable(reply),
                Err(_) => {}
            }
            break;
        }
        self.failed.fetch_add(1, SeqCst);
        self.failed_reads.fetch_add(usize::from(method == "GET"), SeqCst);
        tokio::time::sleep(std::time::Duration::from_millis(50)).await;
        None
    }

    pub async fn progress(&self) {
        let goal = self.acknowledged.load(SeqCst) + 60;
        eventually("writes go through", async || (self.acknowledged.load(SeqCst) >= goal).then_some(())).await;
    }
}

#[track_caller]
pub fn assert_unavailable(reply: Reply) {
    assert_eq!((reply.status, reply.header("retry-after")), (503, "1".into()), "{}", reply.body);
}

pub async fn until_status(api: &Api, path: &str, status: u16) {
    eventually(&format!("{path} answers {status}"), async || (api.get(path).await.status == status).then_some(()))
        .await;
}

/// Waits out the two seconds within which every replica learns of a change to a token or an endpoint. That span is a
/// promise to operators, so a test of it goes by the clock.
pub async fn outlast_caches() {
    let lapse = scim_proto::time::now() + 2 * scim_proto::time::SECOND;
    eventually("the caches have lapsed", async || (scim_proto::time::now() > lapse).then_some(())).await;
}
