//! Writing events to the outbox, and reading the feed. `sequencer` moves them from one to the other.

use scim_proto::v1::EventType;
use sea_orm::FromQueryResult;
use uuid::Uuid;

use super::{
    Conn, Tenant,
    dialect::{Cells, Column},
    sql::{Sql, sql},
};
use crate::failure::Result;

/// A page ends with the event that takes it past this size.
pub const PAGE_BYTES: i64 = 1 << 20;

#[derive(Debug, Clone, FromQueryResult)]
pub struct NewEvent {
    pub id: Uuid,
    pub resource_id: Uuid,
    /// A number of `scim.v1.EventType`.
    pub kind: i64,
    pub version: i64,
    pub time: i64,
    pub actor: String,
    /// JSON.
    pub data: String,
}

#[derive(FromQueryResult)]
pub struct StoredEvent {
    pub position: i64,
    pub endpoint_id: Uuid,
    #[sea_orm(nested)]
    pub event: NewEvent,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Direction {
    OldestFirst,
    NewestFirst,
}

/// A set of event types, in which bit n stands for the type n.
#[derive(Clone, Copy, PartialEq)]
pub struct TypeSet(pub i64);

impl TypeSet {
    pub const EVERY: Self = Self(!0);

    pub fn of(types: impl IntoIterator<Item = EventType>) -> Self {
        Self(types.into_iter().fold(0, |bits, kind| bits | 1 << kind as i64))
    }

    pub fn types(self) -> impl Iterator<Item = EventType> {
        EventType::all().filter(move |kind| self.0 & 1 << *kind as i64 != 0)
    }
}

/// Holds if the type of the event `e` is in the set that `bits` gives.
pub(super) fn has_type(bits: Sql) -> Sql {
    sql!("((? >> CAST(e.type AS INTEGER)) & 1) = 1", bits)
}

/// Holds if the event `e` is of a user or group. The others, of health, come although the directory is quiet, so they
/// must neither move nor expire the cursor of a reader that does not take them.
pub(super) fn is_of_directory() -> Sql {
    sql!("e.type <> ?", Sql::literal(EventType::EndpointHealthChanged as usize))
}

/// Which of a feed's events are wanted, beyond their types.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Search {
    pub resource: Option<Uuid>,
    pub member: Option<Uuid>,
    /// As the resource, or as a member.
    pub about: Option<Uuid>,
    pub since: Option<i64>,
    pub until: Option<i64>,
}

pub struct EventQuery {
    /// `None` for all endpoints.
    pub endpoint: Option<Uuid>,
    pub types: TypeSet,
    pub search: Search,
    /// The position to go on from, itself left out.
    pub from: i64,
    pub direction: Direction,
    pub limit: i64,
}

impl EventQuery {
    /// The next events of a feed.
    pub fn after(endpoint: Option<Uuid>, types: TypeSet, position: i64, limit: i64) -> Self {
        Self { endpoint, types, search: Search::default(), from: position, direction: Direction::OldestFirst, limit }
    }
}

/// An endpoint that has events in a range of positions.
#[derive(FromQueryResult)]
pub struct News {
    pub endpoint_id: Uuid,
    /// The last of them, and the last that is not of health.
    pub newest: i64,
    pub of_directory: Option<i64>,
}

impl Tenant<'_> {
    /// The insert of events, to run atomically with their change.
    pub(super) fn insert_events(&self, mut events: Vec<NewEvent>) -> Sql {
        let columns = [
            ("endpoint_id", Cells::same(self.endpoint)),
            ("part", Column::places(events.len()).into()),
            ("id", Column::ids(&events, |event| event.id).into()),
            ("resource_id", Column::ids(&events, |event| event.resource_id).into()),
            ("type", Column::numbers(&events, |event| event.kind).into()),
            ("version", Column::numbers(&events, |event| event.version).into()),
            ("time", Column::numbers(&events, |event| event.time).into()),
            ("actor", Column::texts(&mut events, |event| std::mem::take(&mut event.actor)).into()),
            ("data", Column::texts(events, |event| event.data).into()),
        ];
        self.dialect().insert("outbox", columns)
    }
}

/// Holds for the events of an endpoint's feed, or of the feed of all.
fn in_feed(endpoint: Option<Uuid>) -> Sql {
    endpoint.map_or(sql!("TRUE"), |id| sql!("endpoint_id = ?", id))
}

/// In each of these, an `endpoint` of `None` stands for the feed of all.
impl Conn {
    /// The last position that retention removed, events of health aside.
    pub async fn last_pruned(&self, endpoint: Option<Uuid>) -> Result<i64> {
        self.value(match endpoint {
            Some(id) => sql!("SELECT events_pruned FROM endpoints WHERE id = ?", id),
            None => sql!("SELECT pruned FROM sequencer WHERE id = 1"),
        })
        .await
    }

    /// The last position up to `head` that is kept, events of health aside, or 0.
    pub async fn last_kept(&self, endpoint: Option<Uuid>, head: i64) -> Result<i64> {
        let select = sql!(
            "SELECT max(position) FROM events e WHERE ? AND position <= ? AND ?",
            in_feed(endpoint),
            head,
            is_of_directory()
        );
        self.value(select.across_unless(endpoint)).await
    }

    /// No event after the position `head` is read.
    pub async fn events(&self, query: &EventQuery, head: i64) -> Result<Vec<StoredEvent>> {
        let (past, order) = match query.direction {
            Direction::OldestFirst => (sql!("position > ?", query.from), sql!("ORDER BY position ASC")),
            Direction::NewestFirst => (sql!("position < ?", query.from), sql!("ORDER BY position DESC")),
        };
        let Search { resource, member, about, since, until } = query.search;
        // The data of a member event holds no ids but its members'.
        let member_events = TypeSet::of([EventType::GroupMembersAdded, EventType::GroupMembersRemoved]);
        let types = query.types.0 & if member.is_some() { member_events.0 } else { TypeSet::EVERY.0 };
        let conditions = [
            Some(in_feed(query.endpoint)),
            resource.map(|id| sql!("resource_id = ?", id)),
            Some(sql!("? AND position <= ? AND ?", past, head, has_type(Sql::bound(types)))),
            member.map(|id| self.dialect().contains(&sql!("data"), &id.to_string())),
            about.map(|id| {
                let names_it = self.dialect().contains(&sql!("data"), &id.to_string());
                sql!("(resource_id = ? OR (? AND ?))", id, has_type(Sql::bound(member_events.0)), names_it)
            }),
            since.map(|time| sql!("time >= ?", time)),
            until.map(|time| sql!("time <= ?", time)),
        ];
        let conditions = Sql::join(conditions.into_iter().flatten(), " AND ");
        let rows = sql!("SELECT * FROM events e WHERE ? ? LIMIT ?", conditions, &order, query.limit);
        self.rows(page_of_events(rows, order).across_unless(query.endpoint)).await
    }

    /// Those of the events at these positions that are still kept, newest first, as far as a page has room.
    pub async fn events_at(&self, endpoint: Option<Uuid>, positions: Vec<i64>) -> Result<Vec<StoredEvent>> {
        let wanted = self.dialect().one_of(sql!("position"), Column::Numbers(positions));
        let rows = sql!("SELECT * FROM events WHERE ? AND ?", in_feed(endpoint), wanted);
        self.rows(page_of_events(rows, sql!("ORDER BY position DESC")).across_unless(endpoint)).await
    }

    /// The one of these positions that has the event with this id.
    pub(super) async fn position_among(
        &self,
        endpoint: Option<Uuid>,
        positions: Vec<i64>,
        event: Uuid,
    ) -> Result<Option<i64>> {
        let wanted = self.dialect().one_of(sql!("position"), Column::Numbers(positions));
        let select = sql!("SELECT position FROM events WHERE ? AND ? AND id = ?", in_feed(endpoint), wanted, event);
        Ok(self.column(select.across_unless(endpoint)).await?.pop())
    }

    /// The endpoints that have events in this range of positions.
    pub async fn news(&self, after: i64, through: i64) -> Result<Vec<News>> {
        // Without the limit, a planner would group all events by their index of endpoints.
        let select = sql!(
            "SELECT endpoint_id, max(position) AS newest, max(CASE WHEN {is_of_directory} THEN position END) AS of_directory
             FROM (SELECT endpoint_id, position, type FROM events WHERE position > {after} AND position <= {through}
                   ORDER BY position LIMIT {all}) e
             GROUP BY endpoint_id";
            is_of_directory = is_of_directory(), after, through, all = i64::MAX
        );
        self.rows(select.across_endpoints()).await
    }
}

fn page_of_events(rows: Sql, order: Sql) -> Sql {
    sql!(
        "SELECT position, endpoint_id, id, resource_id, type AS kind, version, time, actor, data FROM (
             SELECT e.*, sum(octet_length(data)) OVER ({order}) - octet_length(data) AS bytes_before FROM ({rows}) e
         ) e WHERE bytes_before < {max_bytes} {order}";
        order, rows, max_bytes = PAGE_BYTES
    )
}
