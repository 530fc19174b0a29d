//! Citus: a new database on a cluster that is there already, and a stand-in for where there is none.

use futures_util::future::join_all;
use sea_orm::{ConnectionTrait, DbBackend, FromQueryResult, Statement};
use tokio::sync::Mutex;

use crate::store::connect;

/// Functions by the names of Citus's, which move no row. With them `scimd migrate --citus` succeeds on a plain Postgres,
/// and the core then sends the statements that it would send to Citus.
pub const STAND_IN: &str = "
    CREATE TABLE pg_dist_partition (logicalrelid regclass, partmethod text);
    CREATE FUNCTION create_distributed_table(regclass, text, colocate_with text) RETURNS void
        BEGIN ATOMIC INSERT INTO pg_dist_partition VALUES ($1, 'h'); END;
    CREATE FUNCTION create_reference_table(regclass) RETURNS regclass RETURN $1;
    CREATE FUNCTION truncate_local_data_after_distributing_table(regclass) RETURNS regclass RETURN $1;
    CREATE FUNCTION citus_is_coordinator() RETURNS boolean RETURN TRUE;
    CREATE FUNCTION citus_relation_size(regclass) RETURNS bigint RETURN pg_relation_size($1)";

#[derive(FromQueryResult)]
pub(crate) struct Node {
    host: String,
    port: i32,
    is_coordinator: bool,
}

/// None on a plain Postgres.
pub(crate) async fn nodes(server: &str) -> Vec<Node> {
    let db = connect(server).await;
    let statement = |text| Statement::from_string(DbBackend::Postgres, text);
    if db.query_one_raw(statement("SELECT 1 FROM pg_extension WHERE extname = 'citus'")).await.unwrap().is_none() {
        return Vec::new();
    }
    let select =
        "SELECT nodename AS host, nodeport AS port, groupid = 0 AS is_coordinator FROM pg_dist_node ORDER BY groupid";
    Node::find_by_statement(statement(select)).all(&db).await.unwrap()
}

/// The coordinator's URL, with the address of each worker.
pub(crate) fn workers(server: &str, nodes: &[Node]) -> Vec<String> {
    let url = |node: &Node| {
        let mut url = reqwest::Url::parse(server).unwrap();
        url.set_host(Some(&node.host)).unwrap();
        url.set_port(Some(node.port.try_into().unwrap())).unwrap();
        url.into()
    };
    nodes.iter().filter(|node| !node.is_coordinator).map(url).collect()
}

/// Makes a cluster of new databases, of which the coordinator's is the first.
pub(crate) async fn join(urls: &[String], nodes: &[Node]) {
    join_all(
        urls.iter().map(async |url| connect(url).await.execute_unprepared("CREATE EXTENSION citus").await.unwrap()),
    )
    .await;
    // Adding a node alters the roles there, which all databases share.
    static ADDING: Mutex<()> = Mutex::const_new(());
    let (_turn, coordinator) = (ADDING.lock().await, connect(&urls[0]).await);
    for Node { host, port, is_coordinator } in nodes {
        let function = if *is_coordinator { "citus_set_coordinator_host" } else { "citus_add_node" };
        coordinator.execute_unprepared(&format!("SELECT {function}('{host}', {port})")).await.unwrap();
    }
}
