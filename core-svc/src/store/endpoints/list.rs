//! Lists of endpoints, with their health as it was last checked.

use scim_proto::v1::HealthState;
use sea_orm::FromQueryResult;
use uuid::Uuid;

use super::Endpoint;
use crate::{
    failure::Result,
    store::{
        Conn,
        database::{
            entity::endpoint,
            sql::{Sql, sql},
        },
        dialect::Column,
    },
};

/// Which endpoints a list holds, newest first.
#[derive(Default)]
pub struct EndpointQuery<'a> {
    pub active: Option<bool>,
    /// Part of the name, in any letter case.
    pub name_contains: &'a str,
    pub among: Option<&'a [Uuid]>,
    /// Any of these; all if it is empty.
    pub states: &'a [HealthState],
    /// Only endpoints older than the one with this id.
    pub before: Option<Uuid>,
    pub limit: i64,
}

pub struct Listed {
    pub endpoint: Endpoint,
    pub state: HealthState,
    pub last_request_at: Option<i64>,
    /// JSON.
    pub record: Option<String>,
}

#[derive(FromQueryResult)]
struct Row {
    #[sea_orm(nested)]
    endpoint: endpoint::Model,
    state: i64,
    last_request_at: Option<i64>,
    record: Option<String>,
}

#[derive(FromQueryResult)]
pub struct EndpointNames {
    pub id: Uuid,
    pub name: String,
    pub display_name: Option<String>,
}

/// How many endpoints are in a state and show the same kinds of problem.
#[derive(FromQueryResult)]
pub struct HealthCount {
    pub state: i64,
    pub shown: i64,
    pub endpoints: i64,
}

/// The live endpoints `e`, each with its `state`.
fn with_state() -> Sql {
    let number = |state| Sql::literal(state as usize);
    sql!(
        "(SELECT e.*, h.last_request_at, h.record, COALESCE(h.shown, 0) AS shown,
                 CAST(CASE WHEN NOT e.active THEN {paused} WHEN h.shown <> 0 THEN {attention}
                           WHEN h.last_request_at IS NULL THEN {waiting} ELSE {ok} END AS BIGINT) AS state
          FROM endpoints e LEFT JOIN endpoint_health h ON h.endpoint_id = e.id WHERE NOT e.deleted) e";
        paused = number(HealthState::Paused),
        attention = number(HealthState::Attention),
        waiting = number(HealthState::Waiting),
        ok = number(HealthState::Ok),
    )
}

impl Conn {
    pub async fn endpoints(&self, query: &EndpointQuery<'_>) -> Result<Vec<Listed>> {
        let dialect = self.dialect();
        let states = query.states.iter().map(|state| Sql::literal(*state as usize));
        let conditions = [
            Some(dialect.contains(&sql!("lower(name)"), &query.name_contains.to_ascii_lowercase())),
            query.active.map(|active| if active { sql!("active") } else { sql!("NOT active") }),
            query.among.map(|ids| dialect.one_of(sql!("id"), Column::Ids(ids.to_vec()))),
            (!query.states.is_empty()).then(|| sql!("state IN (?)", Sql::join(states, ", "))),
            query.before.map(|id| sql!("id < ?", id)),
        ];
        let conditions = Sql::join(conditions.into_iter().flatten(), " AND ");
        let select = sql!("SELECT * FROM ? WHERE ? ORDER BY id DESC LIMIT ?", with_state(), conditions, query.limit);
        let listed = |Row { endpoint, state, last_request_at, record }| {
            let state = HealthState::try_from(state as i32).unwrap_or_default();
            Ok(Listed { endpoint: Endpoint::read(endpoint)?, state, last_request_at, record })
        };
        self.rows(select).await?.into_iter().map(listed).collect()
    }

    pub async fn endpoint_names(&self) -> Result<Vec<EndpointNames>> {
        self.rows(sql!("SELECT id, name, display_name FROM endpoints WHERE NOT deleted")).await
    }

    pub async fn health_counts(&self) -> Result<Vec<HealthCount>> {
        self.rows(sql!("SELECT state, shown, count(*) AS endpoints FROM ? GROUP BY state, shown", with_state())).await
    }
}
