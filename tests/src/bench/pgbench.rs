//! The baseline: one prepared statement for each operation, on one table.

use std::{io::Write, process::Command, time::Duration};

use super::{
    user,
    workloads::{CONNECTIONS, USERS, Workload},
};
use crate::{
    postgres::{Cluster, program},
    store::Store,
};

pub struct Baseline(Store);

impl Baseline {
    pub async fn new(cluster: &Cluster) -> Self {
        let (store, doc) = (Store::postgres(&cluster.url()).await, user(1));
        let table = format!(
            "CREATE TABLE baseline (id bigserial PRIMARY KEY, name text UNIQUE NOT NULL, doc jsonb NOT NULL);
             INSERT INTO baseline (name, doc) SELECT 'user' || n || '@example.com', '{doc}' FROM generate_series(1, {USERS}) n"
        );
        store.execute(&table).await;
        store.execute("VACUUM ANALYZE baseline").await;
        Self(store)
    }

    /// Statements a second over `span`, after a second of warming up.
    pub fn rate(&self, workload: Workload, span: Duration) -> f64 {
        let mut script = tempfile::NamedTempFile::new().unwrap();
        writeln!(script, "\\set n random(1, {USERS})\n\\set start random(0, {})", USERS - 100).unwrap();
        writeln!(script, "\\set fresh random(1, {})\n{};", i64::MAX - 1, statement(workload)).unwrap();
        let mut pgbench = Command::new(program("pgbench"));
        pgbench.args(["--no-vacuum", "--protocol=prepared", "--jobs=2", "--progress=1"]);
        pgbench.args([format!("--client={CONNECTIONS}"), format!("--time={}", span.as_secs() + 1)]);
        pgbench.arg(format!("--define=doc={}", user(1))).arg("--file").arg(script.path()).arg(&self.0.url);
        let output = pgbench.output().unwrap();
        let progress = String::from_utf8_lossy(&output.stderr);
        // A line for each second: "progress: 2.0 s, 31002.5 tps, …".
        let rate = |line: &str| line.strip_prefix("progress: ")?.split(' ').nth(2)?.parse::<f64>().ok();
        let rates: Vec<_> = progress.lines().filter_map(rate).skip(1).collect();
        assert!(output.status.success() && !rates.is_empty(), "{progress}");
        rates.iter().sum::<f64>() / rates.len() as f64
    }
}

fn statement(workload: Workload) -> &'static str {
    match workload {
        Workload::LookUp => "SELECT id, doc FROM baseline WHERE name = 'user' || :n || '@example.com'",
        Workload::Page => "SELECT id, doc FROM baseline WHERE id > :start ORDER BY id LIMIT 100",
        Workload::Patch => {
            "UPDATE baseline SET doc = jsonb_set(doc, '{title}', to_jsonb(CAST(:fresh AS text))) WHERE id = :n"
        }
        Workload::Create => "INSERT INTO baseline (name, doc) VALUES ('new' || :fresh, CAST(:doc AS jsonb))",
    }
}
