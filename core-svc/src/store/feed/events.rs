//! Writing events to the outbox, and reading the feed. `sequencer` moves them from one to the other.

use scim_proto::v1::EventType;
use sea_orm::FromQueryResult;
use uuid::Uuid;

use crate::{
    failure::Result,
    store::{
        Conn, Tenant,
        database::sql::{Sql, is_chosen, sql},
        dialect::{Cells, Column},
    },
};

/// A page ends with the event that takes it past this size.
const PAGE_BYTES: i64 = 1 << 20;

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
    /// What a reader gets unless it names types. They are the directory's own changes; the others follow from them.
    pub const DEFAULT: Self = Self::of(&EventType::DEFAULTS);
    pub const MEMBERS: Self = Self::of(&[EventType::GroupMembersAdded, EventType::GroupMembersRemoved]);
    pub const OF_USERS: Self = Self::LEAVERS.or(Self::of(&[
        EventType::UserCreated,
        EventType::UserUpdated,
        EventType::UserActivated,
        EventType::UserAccessChanged,
    ]));
    pub const LEAVERS: Self = Self::of(&[EventType::UserDeactivated, EventType::UserDeleted]);
    /// The changes that take something away from somebody.
    pub const REMOVALS: Self = Self::LEAVERS.or(Self::of(&[EventType::GroupMembersRemoved, EventType::GroupDeleted]));

    pub const fn of(mut types: &[EventType]) -> Self {
        let mut bits = 0;
        while let [first, rest @ ..] = types {
            bits |= 1 << *first as i64;
            types = rest;
        }
        Self(bits)
    }

    pub fn has(self, kind: EventType) -> bool {
        self.has_number(kind as i64)
    }

    /// As [`Self::has`], for a type as it is stored.
    pub fn has_number(self, kind: i64) -> bool {
        self.overlaps(Self(1 << kind))
    }

    pub fn overlaps(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    pub const fn and(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    pub const fn or(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub fn types(self) -> impl Iterator<Item = EventType> {
        EventType::all().filter(move |kind| self.has(*kind))
    }
}

impl NewEvent {
    pub fn event_type(&self) -> EventType {
        EventType::try_from(self.kind as i32).unwrap_or_default()
    }
}

/// Holds if the type of the event `e` is in the set that `bits` gives.
pub(in crate::store) fn has_type(bits: Sql) -> Sql {
    sql!("((? >> CAST(e.type AS INTEGER)) & 1) = 1", bits)
}

/// Which of a feed's events are wanted, beyond their types.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct EventSearch {
    pub resource: Option<Uuid>,
    pub member: Option<Uuid>,
    /// Only events that name this user or group, as their resource or as a member.
    pub about: Option<Uuid>,
    pub since: Option<i64>,
    pub until: Option<i64>,
}

pub struct EventQuery {
    /// `None` for all endpoints.
    pub endpoint: Option<Uuid>,
    pub types: TypeSet,
    pub search: EventSearch,
    /// The position to go on from, itself left out.
    pub from: i64,
    pub direction: Direction,
    pub limit: i64,
}

impl EventSearch {
    /// Whether it has to pass over a feed's events, for want of an index. That of members serves one endpoint at a time.
    pub fn reads_whole_feed(self, has_member_index: bool) -> bool {
        let has_index = self.resource.is_some() || (has_member_index && self.member.or(self.about).is_some());
        !has_index && self != Self::default()
    }
}

impl EventQuery {
    /// A resource's last event among these types.
    pub fn last_about(endpoint: Uuid, types: TypeSet, resource: Uuid) -> Self {
        let search = EventSearch { resource: Some(resource), ..EventSearch::default() };
        Self { search, direction: Direction::NewestFirst, ..Self::after(Some(endpoint), types, i64::MAX, 1) }
    }

    /// The next events of a feed.
    pub fn after(endpoint: Option<Uuid>, types: TypeSet, position: i64, limit: i64) -> Self {
        Self {
            endpoint,
            types,
            search: EventSearch::default(),
            from: position,
            direction: Direction::OldestFirst,
            limit,
        }
    }
}

/// An endpoint that has events of one type in a range of positions.
#[derive(FromQueryResult)]
pub struct News {
    pub endpoint_id: Uuid,
    /// A number of `scim.v1.EventType`.
    pub kind: i64,
    /// The last of them.
    pub newest: i64,
}

/// The next events of a feed after some position.
#[derive(Default, FromQueryResult)]
struct Rest {
    events: i64,
    last_default: Option<i64>,
}

impl Tenant<'_> {
    /// The insert of events, to run atomically with their change.
    pub(in crate::store) fn insert_events(&self, mut events: Vec<NewEvent>) -> Sql {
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
    is_chosen("endpoint_id", endpoint)
}

/// In each of these, an `endpoint` of `None` stands for the feed of all.
impl Conn {
    /// Where a reader goes on who has had all that it wants up to `head`, the last of it at `position`. It passes over
    /// the later types only if there are many, so the cursor of a quiet directory stays as it is.
    pub async fn resting_position(&self, endpoint: Option<Uuid>, position: i64, head: i64) -> Result<i64> {
        const MANY: i64 = 1000;
        let select = sql!(
            "SELECT count(*) AS events, max(CASE WHEN {is_default} THEN position END) AS last_default FROM (
                 SELECT position, type FROM events WHERE {in_feed} AND position > {position} AND position <= {head}
                 ORDER BY position LIMIT {many}
             ) e";
            is_default = has_type(Sql::bound(TypeSet::DEFAULT.0)), in_feed = in_feed(endpoint), position, head, many = MANY
        );
        let rest: Rest = self.rows(select.across_unless(endpoint)).await?.pop().unwrap_or_default();
        Ok(if rest.events == MANY { head } else { rest.last_default.unwrap_or(position) })
    }

    /// No event after the position `head` is read.
    pub async fn events(&self, query: &EventQuery, head: i64) -> Result<Vec<StoredEvent>> {
        let (past, order) = match query.direction {
            Direction::OldestFirst => (sql!("position > ?", query.from), sql!("ASC")),
            Direction::NewestFirst => (sql!("position < ?", query.from), sql!("DESC")),
        };
        let in_range = sql!("? AND position <= ?", past, head);
        let EventSearch { resource, member, about, since, until } = query.search;
        let conditions = [
            Some(sql!("? AND ?", in_feed(query.endpoint), has_type(Sql::bound(query.types.0)))),
            resource.map(|id| sql!("resource_id = ?", id)),
            member.map(|id| self.names_member(id)),
            about.map(|id| sql!("(resource_id = ? OR ?)", id, self.names_member(id))),
            since.map(|time| sql!("time >= ?", time)),
            until.map(|time| sql!("time <= ?", time)),
        ];
        let is_wanted = Sql::join(conditions.into_iter().flatten(), " AND ");
        let rows = match query.endpoint.zip(member.or(about)) {
            None => sql!(
                "SELECT * FROM events e WHERE ? AND ? ORDER BY position ? LIMIT ?",
                is_wanted,
                in_range,
                &order,
                query.limit
            ),
            // In turn: the events of the resource itself, those that the index of members has, and those that it has yet
            // to reach. With a plain `=` for `BETWEEN id AND id`, or without the `+ 0`, the planner would walk the whole
            // feed to get its order.
            Some((endpoint, id)) => {
                let positions = sql!(
                    "SELECT position FROM (
                         SELECT position FROM events e WHERE resource_id BETWEEN {id} AND {id} AND {in_range} AND {is_wanted}
                         ORDER BY resource_id {order}, position {order} LIMIT {limit}) own
                     UNION ALL SELECT position FROM member_events WHERE endpoint_id = {endpoint} AND member_id = {id} AND {in_range}
                     UNION ALL SELECT position FROM (
                         SELECT position FROM events e WHERE position > {indexed} AND {in_range} AND {is_wanted}
                         ORDER BY position {order} LIMIT {limit}) newest";
                    id, in_range, is_wanted = &is_wanted, order = &order, limit = query.limit, endpoint,
                    indexed = self.members_indexed().await?
                );
                let is_listed = self.dialect().among(sql!("position"), positions);
                sql!(
                    "SELECT * FROM events e WHERE ? AND ? ORDER BY position + 0 ? LIMIT ?",
                    is_wanted,
                    is_listed,
                    &order,
                    query.limit
                )
            }
        };
        self.rows(page_of_events(rows, sql!("ORDER BY position ?", order)).across_unless(query.endpoint)).await
    }

    /// Holds if the event `e` has this member join or leave. The data of such an event holds no ids but its members'.
    fn names_member(&self, id: Uuid) -> Sql {
        let in_data = self.dialect().contains(&sql!("data"), &id.to_string());
        sql!("CASE WHEN ? THEN ? ELSE FALSE END", has_type(Sql::bound(TypeSet::MEMBERS.0)), in_data)
    }

    /// Those of the events at these positions that are still kept, newest first, as far as a page has room.
    pub async fn events_at(&self, endpoint: Option<Uuid>, positions: Vec<i64>) -> Result<Vec<StoredEvent>> {
        let rows = sql!("SELECT * FROM events WHERE ?", self.is_at(endpoint, positions));
        self.rows(page_of_events(rows, sql!("ORDER BY position DESC")).across_unless(endpoint)).await
    }

    /// The one of these positions that has the event with this id.
    pub(in crate::store) async fn position_among(
        &self,
        endpoint: Option<Uuid>,
        positions: Vec<i64>,
        event: Uuid,
    ) -> Result<Option<i64>> {
        let select = sql!("SELECT position FROM events WHERE ? AND id = ?", self.is_at(endpoint, positions), event);
        Ok(self.column(select.across_unless(endpoint)).await?.pop())
    }

    fn is_at(&self, endpoint: Option<Uuid>, positions: Vec<i64>) -> Sql {
        sql!("? AND ?", in_feed(endpoint), self.dialect().one_of(sql!("position"), Column::Numbers(positions)))
    }

    /// Where a look through the feed from `after` ends, if it is to take in no more than `step` events.
    pub async fn end_of_step(&self, after: i64, head: i64, step: i64) -> Result<i64> {
        // Positions have gaps, the widest before the first epoch.
        let next = sql!("SELECT min(position) FROM events WHERE position > ? AND position <= ?", after, head);
        let next = self.column::<Option<i64>>(next.across_endpoints()).await?.pop().flatten();
        Ok(next.map_or(head, |next| head.min(next + step - 1)))
    }

    /// The endpoints that have events in this range of positions.
    pub async fn news(&self, after: i64, through: i64) -> Result<Vec<News>> {
        // Without the limit, a planner would group all events by their index of endpoints.
        let select = sql!(
            "SELECT endpoint_id, type AS kind, max(position) AS newest
             FROM (SELECT endpoint_id, position, type FROM events WHERE position > {after} AND position <= {through}
                   ORDER BY position LIMIT {all}) e
             GROUP BY endpoint_id, type";
            after, through, all = i64::MAX
        );
        self.rows(select.across_endpoints()).await
    }
}

/// Whether a read that gave these events may have left some out for its limit or its size.
pub fn is_full_page(events: &[StoredEvent], query: &EventQuery) -> bool {
    let bytes: usize = events.iter().map(|stored| stored.event.data.len()).sum();
    events.len() as i64 >= query.limit || bytes as i64 >= PAGE_BYTES
}

fn page_of_events(rows: Sql, order: Sql) -> Sql {
    sql!(
        "SELECT position, endpoint_id, id, resource_id, type AS kind, version, time, actor, data FROM (
             SELECT e.*, sum(octet_length(data)) OVER ({order}) - octet_length(data) AS bytes_before FROM ({rows}) e
         ) e WHERE bytes_before < {max_bytes} {order}";
        order, rows, max_bytes = PAGE_BYTES
    )
}
