//! A new, empty database: on the Postgres of `TEST_DATABASE_URL` if that is set, or else SQLite.
//! If that Postgres is a Citus coordinator, the database is made on each of its nodes, and is sharded.

use std::process::Command;

use sea_orm::{ConnectOptions, ConnectionTrait, Database, DatabaseConnection, Statement, TryGetable};
use tempfile::{NamedTempFile, TempDir};
use uuid::Uuid;

use crate::{citus, postgres::program, process::command, server::settings};

pub struct Store {
    pub url: String,
    place: Place,
}

enum Place {
    Folder {
        _removed_on_drop: TempDir,
    },
    /// `servers` are URLs: the one that was given, and then those of any workers.
    Postgres {
        servers: Vec<String>,
        name: String,
    },
}

pub fn postgres_url() -> Option<String> {
    std::env::var("TEST_DATABASE_URL").ok().filter(|url| !url.is_empty())
}

fn database_on(server: &str, name: &str) -> String {
    let mut url = reqwest::Url::parse(server).unwrap();
    url.set_path(name);
    url.into()
}

pub(crate) async fn connect(url: &str) -> DatabaseConnection {
    Database::connect(ConnectOptions::new(url).max_connections(1).sqlx_logging(false).to_owned()).await.unwrap()
}

impl Store {
    pub async fn new() -> Self {
        Self::empty().await.sharded_on_citus()
    }

    /// It has no tables, not even on Citus.
    pub async fn empty() -> Self {
        match postgres_url() {
            Some(server) => Self::postgres(&server).await,
            None => Self::sqlite(),
        }
    }

    pub fn sqlite() -> Self {
        let folder = TempDir::new().unwrap();
        Self {
            url: format!("sqlite://{}/test.sqlite", folder.path().display()),
            place: Place::Folder { _removed_on_drop: folder },
        }
    }

    pub async fn postgres(server: &str) -> Self {
        let name = format!("scim_test_{}", Uuid::new_v4().simple());
        let nodes = citus::nodes(server).await;
        let servers = Vec::from_iter([server.to_owned()].into_iter().chain(citus::workers(server, &nodes)));
        for server in &servers {
            connect(server).await.execute_unprepared(&format!("CREATE DATABASE {name}")).await.unwrap();
        }
        let store = Self { url: database_on(server, &name), place: Place::Postgres { servers, name } };
        if store.is_citus() {
            citus::join(&store.node_urls(), &nodes).await;
        }
        store
    }

    pub fn sharded_on_citus(self) -> Self {
        if self.is_citus() {
            self.shard();
        }
        self
    }

    /// Gives what `scimd migrate --citus` reports.
    pub fn shard(&self) -> serde_json::Value {
        let output =
            command("scimd", &settings(&self.url, &[])).args(["migrate", "--citus", "--json"]).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        serde_json::from_slice(&output.stdout).unwrap()
    }

    pub fn is_citus(&self) -> bool {
        self.node_urls().len() > 1
    }

    fn node_urls(&self) -> Vec<String> {
        match &self.place {
            Place::Postgres { servers, name } => servers.iter().map(|server| database_on(server, name)).collect(),
            Place::Folder { .. } => vec![self.url.clone()],
        }
    }

    pub fn is_postgres(&self) -> bool {
        matches!(self.place, Place::Postgres { .. })
    }

    pub async fn connect(&self) -> DatabaseConnection {
        connect(&self.url).await
    }

    /// Loads an SQL dump into the new database.
    pub async fn restore(&self, dump: &str) {
        if let Some(file) = self.url.strip_prefix("sqlite://") {
            std::fs::File::create_new(file).unwrap();
        }
        self.execute(dump).await;
    }

    /// A backup, taken as the manual says.
    pub async fn back_up(&self) -> NamedTempFile {
        let backup = NamedTempFile::new().unwrap();
        if self.is_postgres() {
            let mut dump = Command::new(program("pg_dump"));
            assert!(dump.args(["--format=custom", &self.url, "--file"]).arg(backup.path()).status().unwrap().success());
        } else {
            self.execute(&format!("VACUUM INTO '{}'", backup.path().display())).await;
        }
        backup
    }

    /// Puts a backup in the database's place. An SQLite file must not be in use.
    pub async fn go_back_to(&self, backup: &NamedTempFile) {
        let Some(file) = self.url.strip_prefix("sqlite://") else {
            self.execute(&format!("DROP TABLE {}", self.tables().await.join(", "))).await;
            self.execute("DROP FUNCTION IF EXISTS anchor_endpoint").await;
            let mut restore = Command::new(program("pg_restore"));
            restore.args(["--no-owner", "--dbname", &self.url]).arg(backup.path());
            assert!(restore.status().unwrap().success());
            if self.is_citus() {
                self.shard();
            }
            return;
        };
        std::fs::copy(backup.path(), file).unwrap();
        for journal in ["wal", "shm"] {
            let _ = std::fs::remove_file(format!("{file}-{journal}"));
        }
    }

    pub async fn execute(&self, sql: &str) {
        self.connect().await.execute_unprepared(sql).await.unwrap();
    }

    /// An id as SQL.
    pub fn id(&self, id: &str) -> String {
        if self.is_postgres() { format!("'{id}'") } else { format!("unhex('{id}', '-')") }
    }

    /// Stores copies of a user's row, far faster than requests could, and gives their ids in order.
    pub async fn copy_user(&self, id: &str, copies: u32) -> Vec<String> {
        let original = self.id(id);
        let (copy, numbers) = if self.is_postgres() {
            ("('0100000000007000' || lpad(to_hex(n), 16, '0'))::uuid", format!("generate_series(1, {copies}) n"))
        } else {
            let count = format!("SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < {copies}");
            (
                "unhex(printf('0100000000007000%016x', n))",
                format!("(WITH RECURSIVE numbers(n) AS ({count}) SELECT n FROM numbers)"),
            )
        };
        self.execute(&format!(
            "INSERT INTO resources (endpoint_id, id, kind, version, created, modified, member_count, external_slot,
                                    name_key, display, doc, terms)
             SELECT endpoint_id, {copy}, kind, version, created, modified, member_count, {copy},
                    name_key || n, display, doc, terms
             FROM resources CROSS JOIN {numbers} WHERE id = {original}"
        ))
        .await;
        (1..=copies).map(|number| Uuid::from_u64_pair(0x0100_0000_0000_7000, number.into()).to_string()).collect()
    }

    /// Runs a statement in a transaction, whose locks hold until the connection is closed.
    pub async fn hold(&self, sql: &str) -> DatabaseConnection {
        let holder = self.connect().await;
        holder.execute_unprepared(&format!("BEGIN; {sql}")).await.unwrap();
        holder
    }

    /// Holds the rows of an endpoint's users and groups, as [`Self::hold`] does.
    pub async fn hold_resources(&self, endpoints: &[&str]) -> DatabaseConnection {
        let lock = |id| format!("SELECT 1 FROM resources WHERE endpoint_id = '{id}' FOR UPDATE;");
        self.hold(&endpoints.iter().map(lock).collect::<String>()).await
    }

    /// Stops each insert of a row `NEW` that meets the condition, until the connections are closed. Postgres only.
    pub async fn pause_inserts(&self, table: &str, condition: &str) -> Vec<DatabaseConnection> {
        let db = self.connect().await;
        for statement in [
            "SET citus.enable_unsafe_triggers = on",
            "CREATE FUNCTION pause() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_advisory_xact_lock(1); RETURN NULL; END'",
            &format!(
                "CREATE TRIGGER pause AFTER INSERT ON {table} FOR EACH ROW WHEN ({condition}) EXECUTE FUNCTION pause()"
            ),
        ] {
            db.execute_unprepared(statement).await.unwrap();
        }
        let mut holders = Vec::new();
        for url in self.node_urls() {
            let holder = connect(&url).await;
            holder.execute_unprepared("SELECT pg_advisory_lock(1)").await.unwrap();
            holders.push(holder);
        }
        holders
    }

    /// How many sessions on this database meet a condition on `pg_stat_activity`, over all of its nodes.
    pub async fn sessions(&self, condition: &str) -> i64 {
        let view = if self.is_citus() { "citus_stat_activity" } else { "pg_stat_activity" };
        self.count(&format!("{view} WHERE datname = current_database() AND {condition}")).await
    }

    /// Waits until this many statements wait for a lock. Postgres only.
    pub async fn until_waiting(&self, count: i64) {
        crate::eventually("statements wait", async || {
            (self.sessions("wait_event_type = 'Lock'").await == count).then_some(())
        })
        .await;
    }

    /// Whether every event has its position, and every change of access its event.
    pub async fn is_settled(&self) -> bool {
        let behind = "access_trackers t WHERE EXISTS
            (SELECT 1 FROM events e WHERE e.endpoint_id = t.endpoint_id AND e.position > t.position)";
        let sources = ["outbox", "access_scans", "former_members", behind];
        let first_rows = sources.map(|source| format!("SELECT 1 FROM (SELECT 1 FROM {source} LIMIT 1) first_row"));
        self.count(&format!("({}) waiting", first_rows.join(" UNION ALL "))).await == 0
    }

    /// The first column of each row.
    pub async fn column<T: TryGetable>(&self, sql: &str) -> Vec<T> {
        let db = self.connect().await;
        let rows = db.query_all_raw(Statement::from_string(db.get_database_backend(), sql)).await.unwrap();
        rows.iter().map(|row| row.try_get_by_index(0).unwrap()).collect()
    }

    pub async fn count(&self, from: &str) -> i64 {
        self.column(&format!("SELECT count(*) FROM {from}")).await[0]
    }

    pub async fn tables(&self) -> Vec<String> {
        self.column(match self.place {
            Place::Postgres { .. } => "SELECT tablename::text FROM pg_tables WHERE schemaname = 'public'",
            Place::Folder { .. } => "SELECT name FROM sqlite_schema WHERE type = 'table'",
        })
        .await
    }

    /// Each row of a table, as text.
    pub async fn rows(&self, table: &str) -> Vec<String> {
        let row = if self.is_postgres() {
            "t::text".to_owned()
        } else {
            let columns: Vec<String> = self.column(&format!("SELECT name FROM pragma_table_info('{table}')")).await;
            let cell =
                |name: &String| if name == "terms" { "json(terms)".to_owned() } else { format!("quote({name})") };
            columns.iter().map(cell).collect::<Vec<_>>().join(" || ")
        };
        self.column(&format!("SELECT {row} FROM {table} t")).await
    }

    /// Everything that is stored, as text to search. The request log is unpacked.
    pub async fn dump(&self) -> String {
        let mut text = String::new();
        for table in self.tables().await {
            text += &self.rows(&table).await.join("\n");
        }
        for batch in self.column::<Vec<u8>>("SELECT data FROM request_logs").await {
            text += &String::from_utf8_lossy(&lz4_flex::decompress_size_prepended(&batch).unwrap());
        }
        text
    }
}

impl Drop for Store {
    fn drop(&mut self) {
        let Place::Postgres { servers, name } = &self.place else { return };
        let remove = async {
            for server in servers {
                connect(server).await.execute_unprepared(&format!("DROP DATABASE {name} WITH (FORCE)")).await.ok();
            }
        };
        // A thread of its own, since this one may be inside a runtime. A failure only leaves litter.
        std::thread::scope(|scope| {
            scope.spawn(|| tokio::runtime::Runtime::new().unwrap().block_on(remove)).join().ok()
        });
    }
}
