//! The workloads on each set-up, as shares of what pgbench does. The baseline and the set-ups take turns,
//! so that a machine whose speed drifts slows them alike.

use std::time::Duration;

use futures_util::future::join_all;

use super::{
    Part,
    load::{Connection, Timings, repeat},
    pgbench::Baseline,
    report::{Report, verdict},
    workloads::{CONNECTIONS, Directory, Workload},
};
use crate::{
    postgres::Cluster,
    server::{Fleet, Server},
    store::Store,
};

const WARM_UP: Duration = Duration::from_secs(1);
const TURN: Duration = Duration::from_secs(2);

/// Each with its name, and its target as a share of the baseline.
const WORKLOADS: [(Workload, &str, f64); 4] = [
    (Workload::LookUp, "look-up by userName", 0.25),
    (Workload::Page, "page of 100", 0.10),
    (Workload::Patch, "PATCH one attribute", 0.20),
    (Workload::Create, "create a user", 0.20),
];

enum Running {
    Scimd(Box<Server>),
    TwoProcesses { fleet: Fleet, _store: Store },
}

struct SetUp {
    part: Part,
    running: Running,
    directory: Directory,
}

pub async fn run(cluster: &Cluster, parts: &[Part], rounds: u32, report: &mut Report) {
    let (baseline, mut set_ups) = (Baseline::new(cluster).await, Vec::new());
    for part in parts.iter().filter(|part| **part != Part::Growth) {
        set_ups.push(SetUp::start(*part, cluster, report).await);
    }
    report.table(&["Workload", "Set-up", "Per second", "p50 ms", "p99 ms", "Share of pgbench", "Target"]);
    let [all_before, stolen_before] = processor_time();
    for (workload, title, target) in WORKLOADS {
        let (mut bare, mut timings) = (0.0, vec![Vec::new(); set_ups.len()]);
        for round in 1..=rounds {
            report.progress(&format!("{title}: round {round} of {rounds}"));
            bare += baseline.rate(workload, TURN) / f64::from(rounds);
            for (set_up, timings) in set_ups.iter().zip(&mut timings) {
                timings.extend(set_up.turn(workload).await);
            }
        }
        report.row([title, "pgbench", &format!("{bare:.0}"), "", "", "1", ""].map(String::from));
        let rates = Vec::from_iter(timings.iter().map(|all| all.len() as f64 / (TURN * rounds).as_secs_f64()));
        let alone = set_ups.iter().position(|set_up| set_up.part == Part::Scimd).map(|index| rates[index]);
        for ((set_up, timings), rate) in set_ups.iter().zip(timings.into_iter().map(Timings::new)).zip(rates) {
            let outcome = match (set_up.part, alone) {
                (Part::Scimd, _) => verdict(rate / bare >= target, format!("{target:.2}")),
                (Part::TwoProcesses, Some(alone)) => {
                    verdict(rate >= 0.6 * alone, format!("60% of scimd, at {:.0}%", 100.0 * rate / alone))
                }
                _ => String::new(),
            };
            let [p50, p99] = [50, 99].map(|percentile| format!("{:.2}", timings.millis(percentile)));
            let (rate, share) = (format!("{rate:.0}"), format!("{:.3}", rate / bare));
            report.row([title.into(), set_up.name().into(), rate, p50, p99, share, outcome]);
        }
    }
    let [all, stolen] = processor_time();
    let stolen = format!("{:.1}%", 100.0 * (stolen - stolen_before) / (all - all_before));
    report.row(["processor time that the host withheld", "", &stolen, "", "", "", ""].map(String::from));
    for set_up in &set_ups {
        set_up.directory.check_totals().await;
        if let (Part::Scimd, Running::Scimd(server)) = (set_up.part, &set_up.running) {
            let peak = server.process.peak_mib();
            let (used, outcome) = (format!("{peak} MiB"), verdict(peak < 64, "64 MiB"));
            report.row(["peak resident memory", set_up.name(), &used, "", "", "", &outcome].map(String::from));
        }
    }
}

impl SetUp {
    async fn start(part: Part, cluster: &Cluster, report: &Report) -> Self {
        let store = if part == Part::Sqlite { Store::sqlite() } else { Store::postgres(&cluster.url()).await };
        let running = match part {
            Part::TwoProcesses => {
                Running::TwoProcesses { fleet: Fleet::start(&store.url, 1, 1, &[]).await, _store: store }
            }
            _ => Running::Scimd(Server::on(store, &[]).await.into()),
        };
        let front = match &running {
            Running::Scimd(server) => &server.front,
            Running::TwoProcesses { fleet, .. } => &fleet.fronts[0],
        };
        Self { part, directory: Directory::new(front.tenant().await, report).await, running }
    }

    fn name(&self) -> &'static str {
        match self.part {
            Part::TwoProcesses => "two processes",
            Part::Grpc => "direct gRPC",
            Part::Sqlite => "scimd on SQLite",
            _ => "scimd",
        }
    }

    /// How long each request of one turn took.
    async fn turn(&self, workload: Workload) -> Vec<Duration> {
        let directory = &self.directory;
        if let (Part::Grpc, Running::Scimd(server)) = (self.part, &self.running) {
            let mut clients = vec![server.grpc(&directory.tenant.token); CONNECTIONS];
            return measure(&mut clients, async |client| directory.by_grpc(workload, client).await).await;
        }
        let mut clients = join_all((0..CONNECTIONS).map(|_| Connection::open(&directory.tenant))).await;
        measure(&mut clients, async |client| directory.by_http(workload, client).await).await
    }
}

async fn measure<C>(clients: &mut [C], step: impl AsyncFn(&mut C)) -> Vec<Duration> {
    repeat(clients, WARM_UP, &step).await;
    repeat(clients, TURN, &step).await
}

/// The machine's ticks so far: all of them, and those that a hypervisor gave to other machines.
fn processor_time() -> [f64; 2] {
    let stat = std::fs::read_to_string("/proc/stat").unwrap();
    let ticks: Vec<f64> = stat.split_whitespace().skip(1).take(8).map(|count| count.parse().unwrap()).collect();
    [ticks.iter().sum(), ticks[7]]
}
