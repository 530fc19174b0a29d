//! The workloads on each set-up, as shares of what pgbench does. The baseline and the set-ups take turns,
//! so that a machine whose speed drifts slows them alike.

use std::time::Duration;

use futures_util::future::join_all;

use super::{
    Options, Part,
    load::{Connection, Timings, repeat, timed},
    pgbench::Baseline,
    report::Report,
    until_announced,
    workloads::{CONNECTIONS, Directory, Workload},
};
use crate::{
    postgres::Cluster,
    server::{Fleet, Server},
    store::Store,
};

const WARM_UP: Duration = Duration::from_secs(1);
const TURN: Duration = Duration::from_secs(2);

const WORKLOADS: [(Workload, &str); 4] = [
    (Workload::LookUp, "look-up by userName"),
    (Workload::Page, "page of 100"),
    (Workload::Patch, "PATCH one attribute"),
    (Workload::Create, "create a user"),
];

enum Running {
    Scimd(Box<Server>),
    TwoProcesses { fleet: Fleet, store: Store },
}

struct SetUp {
    name: String,
    part: Part,
    running: Running,
    directory: Directory,
}

pub async fn run(cluster: &Cluster, parts: &[Part], options: &Options, report: &mut Report) {
    let (baseline, rounds) = (Baseline::new(cluster).await, options.rounds);
    let mut set_ups = Vec::new();
    let store_for =
        async |part| if part == Part::Sqlite { Store::sqlite() } else { Store::postgres(&cluster.url()).await };
    for part in parts.iter().copied().filter(|part| part.is_set_up()) {
        set_ups.push(SetUp::start(part, "scimd", store_for(part).await, report).await);
        for path in options.against.iter().filter(|_| matches!(part, Part::Scimd | Part::Sqlite)) {
            let program = path.canonicalize().unwrap();
            set_ups.push(SetUp::start(part, program.to_str().unwrap(), store_for(part).await, report).await);
        }
    }
    if let Some(coordinator) = &options.citus {
        set_ups.push(
            SetUp::start(Part::Scimd, "scimd", Store::postgres(coordinator).await.sharded_on_citus(), report).await,
        );
    }
    report.table(&["Workload", "Set-up", "Per second", "p50 ms", "p99 ms", "Against pgbench"]);
    let [all_before, stolen_before] = processor_time();
    let mut longest_wait = Duration::ZERO;
    for (workload, title) in WORKLOADS {
        let mut bare = 0.0;
        let mut timings = vec![Vec::new(); set_ups.len()];
        for round in 1..=rounds {
            report.progress(&format!("{title}: round {round} of {rounds}"));
            bare += baseline.rate(workload, TURN) / f64::from(rounds);
            for (set_up, timings) in set_ups.iter().zip(&mut timings) {
                timings.extend(set_up.turn(workload).await);
                // What a turn leaves to do must not slow the next.
                longest_wait = longest_wait.max(timed(until_announced(set_up.store())).await);
            }
        }
        report.row([title, "pgbench", &format!("{bare:.0}"), "", "", "1"].map(String::from));
        for (set_up, timings) in set_ups.iter().zip(timings) {
            let rate = timings.len() as f64 / (TURN * rounds).as_secs_f64();
            let timings = Timings::new(timings);
            let [p50, p99] = [50, 99].map(|percentile| format!("{:.2}", timings.millis(percentile)));
            report.row([
                title.into(),
                set_up.name.clone(),
                format!("{rate:.0}"),
                p50,
                p99,
                format!("{:.3}", rate / bare),
            ]);
        }
    }
    let [all, stolen] = processor_time();
    let stolen = format!("{:.1}%", 100.0 * (stolen - stolen_before) / (all - all_before));
    report.row(["processor time that the host withheld", "", &stolen, "", "", ""].map(String::from));
    let wait = format!("{} ms", longest_wait.as_millis());
    report.row(["longest wait after a turn, for its last access event", "", &wait, "", "", ""].map(String::from));
    for set_up in &set_ups {
        set_up.directory.check_totals(set_up.store()).await;
        if let (Part::Scimd, Running::Scimd(server)) = (set_up.part, &set_up.running) {
            let peak = format!("{} MiB", server.process.peak_mib());
            report.row(["peak resident memory", &set_up.name, &peak, "", "", ""].map(String::from));
        }
    }
}

impl SetUp {
    async fn start(part: Part, program: &str, store: Store, report: &Report) -> Self {
        let name = match part {
            Part::TwoProcesses => "two processes".to_owned(),
            Part::Grpc => "direct gRPC".to_owned(),
            Part::Sqlite => format!("{program} on SQLite"),
            _ if store.is_citus() => format!("{program} on Citus"),
            _ => program.to_owned(),
        };
        let running = match part {
            Part::TwoProcesses => Running::TwoProcesses { fleet: Fleet::start(&store.url, 1, 1, &[]).await, store },
            _ => Running::Scimd(Server::of_program(program, store, &[]).await.into()),
        };
        let front = match &running {
            Running::Scimd(server) => &server.front,
            Running::TwoProcesses { fleet, .. } => &fleet.fronts[0],
        };
        Self { name, part, directory: Directory::new(front.tenant().await, report).await, running }
    }

    fn store(&self) -> &Store {
        match &self.running {
            Running::Scimd(server) => &server.store,
            Running::TwoProcesses { store, .. } => store,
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
