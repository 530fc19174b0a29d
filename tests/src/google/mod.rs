//! A fake of Google's token endpoint and Directory API, on loopback. `tests/external/test_google.py` holds it to
//! Google's own description of that API.

mod directory;
mod routes;
mod sign_in;

use std::{
    collections::{BTreeMap, BTreeSet, HashMap},
    sync::{Arc, Mutex, MutexGuard},
    time::Instant,
};

use axum::{
    Json, Router,
    routing::{get, post},
};
use rand::{SeedableRng, rngs::StdRng};
use serde_json::{Value, json};
use tokio::sync::watch;

pub use self::directory::{Directory, EVERYONE};
use crate::{
    eventually,
    server::{Front, Tenant},
};

pub const ENCRYPTION_KEY: &str = "an-encryption-key-of-32-bytes-or-more";

#[derive(Clone)]
pub struct Google {
    pub url: String,
    /// By their admins' addresses.
    workspaces: Arc<Mutex<HashMap<String, Workspace>>>,
}

/// One customer, with its service account.
#[derive(Clone)]
pub struct Workspace {
    pub domain: String,
    state: Arc<Mutex<State>>,
    /// How many exchanges may end. A later request is answered as of its arrival, but the answer is held back.
    released: watch::Sender<usize>,
}

pub struct State {
    pub directory: Directory,
    /// The step of the set-up that is undone.
    pub lacks: Option<Step>,
    /// The share of requests that are throttled or fail, and of the items and pages that lists leave out.
    pub failing: f64,
    pub omitting: f64,
    /// The ids that every list leaves out.
    pub unlisted: Vec<String>,
    /// What the lists of these groups' members show, in place of what is true.
    pub stale_members: BTreeMap<String, BTreeSet<String>>,
    /// A request whose path and query hold one of these texts gets its status.
    pub broken: Vec<(String, u16)>,
    /// The most items in a page, beside what the request asks for.
    pub page_size: usize,
    /// Tokens from before a change to this are expired.
    pub token_generation: u32,
    pub exchanges: Vec<Exchange>,
    /// If not, exchanges are kept without their answers.
    pub keeps_answers: bool,
    pub random: StdRng,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Step {
    LiveKey,
    Delegation,
    EnabledApi,
    KnownDomain,
    RightToReadUsers,
    RightToReadGroups,
}

pub struct Exchange {
    pub time: Instant,
    /// With its query.
    pub path: String,
    pub status: u16,
    pub answer: Value,
}

impl Google {
    pub async fn start() -> Self {
        let socket = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let google = Self { url: format!("http://{}", socket.local_addr().unwrap()), workspaces: Arc::default() };
        let routes = Router::new()
            .route("/token", post(sign_in::issue_token))
            .route("/admin/directory/v1/{*path}", get(routes::answer))
            .route(
                "/exchanges",
                get(async |axum::extract::State(google): axum::extract::State<Self>| Json(google.exchanges())),
            );
        tokio::spawn(axum::serve(socket, routes.with_state(google.clone())).into_future());
        google
    }

    /// The settings of a core that reads from this, whenever it is asked to.
    pub fn settings(&self) -> [(&str, &str); 3] {
        [("SCIM_GOOGLE_URL", &self.url), ("SCIM_ENCRYPTION_KEY", ENCRYPTION_KEY), ("SCIM_GOOGLE_INTERVAL", "1h")]
    }

    /// It has one user, `admin`.
    pub fn workspace(&self, domain: &str) -> Workspace {
        let state = State {
            directory: Directory::new(domain),
            lacks: None,
            failing: 0.0,
            omitting: 0.0,
            unlisted: Vec::new(),
            stale_members: BTreeMap::new(),
            broken: Vec::new(),
            page_size: usize::MAX,
            token_generation: 0,
            exchanges: Vec::new(),
            keeps_answers: true,
            random: StdRng::seed_from_u64(0),
        };
        let workspace = Workspace {
            domain: domain.to_owned(),
            state: Mutex::new(state).into(),
            released: watch::Sender::new(usize::MAX),
        };
        self.workspaces.lock().unwrap().insert(workspace.admin(), workspace.clone());
        workspace
    }

    fn of_admin(&self, address: &str) -> Option<Workspace> {
        self.workspaces.lock().unwrap().get(address).cloned()
    }

    fn exchanges(&self) -> Vec<Value> {
        let shown = |it: &Exchange| json!({ "path": it.path, "status": it.status, "answer": it.answer });
        let workspaces = self.workspaces.lock().unwrap();
        workspaces
            .values()
            .flat_map(|workspace| Vec::from_iter(workspace.state().exchanges.iter().map(shown)))
            .collect()
    }
}

impl Workspace {
    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    pub fn edit<T>(&self, change: impl FnOnce(&mut Directory) -> T) -> T {
        change(&mut self.state().directory)
    }

    pub fn hold_answers_after(&self, more: usize) {
        self.released.send_replace(self.state().exchanges.len() + more);
    }

    pub fn is_holding(&self) -> bool {
        self.state().exchanges.len() > *self.released.borrow()
    }

    pub fn release_answers(&self) {
        self.released.send_replace(usize::MAX);
    }

    pub fn admin(&self) -> String {
        format!("admin@{}", self.domain)
    }

    /// The body of a `PUT …/google`.
    pub fn settings(&self) -> Value {
        json!({ "key": sign_in::key_file(&self.domain), "adminEmail": self.admin() })
    }

    /// Makes an endpoint that reads it, and waits for the first pass. `groups` are names before the `@`.
    pub async fn connect(&self, front: &Front, groups: &[&str]) -> Tenant {
        let (tenant, mut settings) = (front.preset("google").await, self.settings());
        settings["groups"] = groups.iter().map(|name| format!("{name}@{}", self.domain)).collect();
        tenant.admin.put("/google", settings).await.is(200);
        tenant.last_pass().await;
        tenant
    }
}

impl Tenant {
    /// Waits until no pass is running or asked for.
    pub async fn last_pass(&self) -> Value {
        let ended =
            async || Some(self.admin.get("/google").await.is(200)).filter(|connection| connection["syncing"] == false);
        eventually("the pass ends", ended).await["lastSync"].take()
    }

    /// Gives a pass that began after now.
    pub async fn sync(&self) -> Value {
        self.admin.post("/google/sync", Value::Null).await.is(202);
        self.last_pass().await
    }
}

/// Serves a small Workspace until standard input ends, and prints how to reach it. Each line of that input is a change.
pub async fn serve_sample() {
    let google = Google::start().await;
    let workspace = google.workspace("acme.example");
    workspace.state().page_size = 2;
    workspace.edit(Directory::add_sample);
    println!("{}", json!({ "url": google.url, "settings": workspace.settings() }));
    let changes = move || {
        for line in std::io::stdin().lines().map(Result::unwrap) {
            match *Vec::from_iter(line.split(' ')) {
                ["suspend", id] => workspace.edit(|it| it.set(id, "suspended", true)),
                ["delete", id] => workspace.edit(|it| it.delete(id)),
                ["leave", group, id] => workspace.edit(|it| it.leave(group, id)),
                ["unlist", id] => workspace.state().unlisted.push(id.to_owned()),
                ["undelegate"] => workspace.state().lacks = Some(Step::Delegation),
                ["delegate"] => workspace.state().lacks = None,
                _ => panic!("\"{line}\" is no change"),
            }
            println!("done");
        }
    };
    tokio::task::spawn_blocking(changes).await.unwrap();
}
