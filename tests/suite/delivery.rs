//! Whatever happens during a delivery, the receiver gets each endpoint's events one request at a time and in order.

use std::{
    collections::{HashMap, HashSet},
    sync::{Arc, Mutex, atomic::Ordering::SeqCst},
};

use rand::{Rng, SeedableRng, rngs::StdRng};
use rustix::process::Signal;
use scim_proto::time;
use scim_tests::{
    process::Process,
    receiver::{Receiver, answer},
};
use tokio::sync::Semaphore;

use crate::{
    mirror::{Mirror, RandomWrites},
    prelude::*,
    webhooks::{LOCAL, names, status_when},
};

const LOGGING: [(&str, &str); 3] = [LOCAL[0], LOCAL[1], ("RUST_LOG", "info,sql=debug")];
/// In place of waiting for half a minute.
pub const END_LEASES: &str = "UPDATE webhook_queues SET leased_until = 0";

/// Waits until each replica has had the chance to start a delivery that it should not. Its first look for queues that
/// are due may have begun earlier, the second finds them, and by the third it has acted.
async fn until_looked(replicas: &[Process]) {
    let looks =
        |replica: &Process| replica.stderr().matches("SELECT endpoint_id, webhook_id FROM webhook_queues").count();
    for (replica, before) in Vec::from_iter(replicas.iter().map(|replica| (replica, looks(replica)))) {
        eventually("it has looked for due queues", async || (looks(replica) >= before + 3).then_some(())).await;
    }
}

/// It answers one request for each permit.
async fn slow_receiver() -> (Receiver, Arc<Semaphore>) {
    let permits = Arc::new(Semaphore::new(0));
    let gate = permits.clone();
    let decide = move |_| {
        let gate = gate.clone();
        async move {
            gate.acquire().await.unwrap().forget();
            answer(200)
        }
    };
    (Receiver::answering(decide).await, permits)
}

#[tokio::test]
async fn edits_and_pauses_during_a_slow_delivery_start_no_second_one() {
    let store = Store::new().await;
    let fleet = Fleet::start(&store.url, 2, 1, &LOGGING).await;
    let (tenant, (receiver, permits)) = (fleet.fronts[0].tenant().await, slow_receiver().await);
    let webhook = receiver.register(&tenant).await;
    tenant.plain_users(3).await;
    receiver.requests(1).await;
    for change in [
        json!({ "description": "new" }),
        json!({ "active": false }),
        json!({ "active": true }),
        json!({ "url": receiver.url }),
    ] {
        webhook.send("PATCH", "", change).await.is(200);
        until_looked(&fleet.cores).await;
    }
    webhook.post("/rotate", Value::Null).await.is(200);
    webhook.send("PATCH", "", json!({ "active": false })).await.is(200);
    permits.add_permits(1);
    status_when(&webhook, |it| it["pending"] == 2).await;
    until_looked(&fleet.cores).await;
    assert_eq!(receiver.requests(1).await.len(), 1);

    webhook.send("PATCH", "", json!({ "active": true })).await.is(200);
    receiver.requests(2).await;
    webhook.post("/replay", json!({})).await.is(200);
    until_looked(&fleet.cores).await;
    permits.add_permits(100);
    assert_eq!(names(&receiver.take(5).await), ["u0", "u1", "u0", "u1", "u2"]);
    assert!(!receiver.overlapped.load(SeqCst));
}

#[tokio::test]
async fn a_killed_replicas_delivery_is_taken_over_only_when_the_receivers_time_is_up() {
    let mut first = Server::with(&LOCAL).await;
    let (tenant, (receiver, permits)) = (first.tenant().await, slow_receiver().await);
    receiver.register(&tenant).await;
    let before_sending = time::now();
    tenant.plain_users(2).await;
    receiver.requests(1).await;
    let second = Fleet::start(&first.store.url, 1, 0, &LOGGING).await;
    first.process.kill();
    until_looked(&second.cores).await;
    assert_eq!(receiver.requests(1).await.len(), 1);
    let lease_end = first.store.column::<i64>("SELECT leased_until FROM webhook_queues").await[0];
    assert!((before_sending + 30 * time::SECOND..time::now() + 35 * time::SECOND).contains(&lease_end));

    permits.add_permits(100);
    assert_eq!(names(&receiver.take(1).await), ["u0"]);
    first.store.execute(END_LEASES).await;
    assert_eq!(names(&receiver.take(2).await), ["u0", "u1"]);
    assert!(!receiver.overlapped.load(SeqCst));
}

#[tokio::test]
async fn a_replica_that_stops_waits_for_its_answer_and_hands_over_at_once() {
    let mut first = Server::with(&LOCAL).await;
    let (tenant, (receiver, permits)) = (first.tenant().await, slow_receiver().await);
    receiver.register(&tenant).await;
    tenant.plain_users(2).await;
    receiver.requests(1).await;
    let second = Fleet::start(&first.store.url, 1, 0, &LOGGING).await;
    first.process.signal(Signal::TERM);
    eventually("it is stopping", async || first.process.stderr().contains("stopping").then_some(())).await;
    until_looked(&second.cores).await;
    permits.add_permits(100);
    assert!(first.process.ended().await.success());
    assert_eq!(names(&receiver.take(2).await), ["u0", "u1"]);
    assert!(!receiver.overlapped.load(SeqCst));
}

#[tokio::test]
async fn a_receiver_ends_with_exactly_the_directory_despite_failures_and_restarts() {
    const STEPS: usize = 40;
    let store = Store::new().await;
    let mut fleet = Fleet::start(&store.url, 2, 1, &LOCAL).await;
    let tenants = [fleet.fronts[0].preset("okta").await, fleet.fronts[0].preset("okta").await];
    // By endpoint. The mirror fails on an event that is out of order, and the receiver skips those that it has seen.
    let copies = Arc::new(Mutex::new((HashMap::<String, Mirror>::new(), HashSet::new())));
    let (state, rng) = (copies.clone(), Mutex::new(StdRng::seed_from_u64(14)));
    let receiver = Receiver::answering(move |events| {
        let fate = rng.lock().unwrap().random_range(0..20);
        let (mirrors, seen) = &mut *state.lock().unwrap();
        // In one case of twenty it applies the events and fails all the same.
        for event in events.iter().filter(|event| fate > 1 && seen.insert(text(&event["id"]))) {
            mirrors.entry(text(&event["endpointId"])).or_default().apply(event);
        }
        std::future::ready(answer([500, 400, 503].get(fate).copied().unwrap_or(200)))
    })
    .await;
    let webhook = receiver.register_with(&fleet.fronts[0].admin, json!({})).await;
    let writes = join_all(tenants.iter().map(|tenant| RandomWrites::new(tenant))).await;
    let writers = join_all((0..8).map(|seed| writes[seed as usize % 2].run(seed, STEPS)));
    let faults = async {
        for (round, batch_size) in [7, 1, 100, 3].into_iter().enumerate() {
            eventually("writes go on", async || (writes[0].done.load(SeqCst) >= round * STEPS).then_some(())).await;
            webhook.send("PATCH", "", json!({ "batchSize": batch_size })).await.is(200);
            let core = &mut fleet.cores[round % 2];
            if round < 2 {
                core.terminate().await
            } else {
                core.kill()
            }
            core.respawn();
            core.url("gRPC").await;
        }
    };
    tokio::join!(writers, faults);
    // A killed core's leases are ended early, once the live cores can be holding none.
    for core in &mut fleet.cores {
        core.terminate().await;
    }
    store.execute(END_LEASES).await;
    fleet.cores[0].respawn();
    status_when(&webhook, |it| it["pending"] == 0).await;
    for tenant in &tenants {
        let directory = Mirror::read(tenant).await;
        assert_eq!(copies.lock().unwrap().0[&tenant.id], directory);
    }
    assert!(copies.lock().unwrap().1.len() > 200 && !receiver.overlapped.load(SeqCst));
}
