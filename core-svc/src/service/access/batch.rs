//! One batch of an endpoint's tracker, which makes `user.access_changed`.
//!
//! It takes some users whose access may have changed, works out what that is now, and announces it where it differs
//! from what was last announced. The events, that record and the tracker's progress commit together, under the
//! tracker's lock. So a crash loses nothing and repeats nothing, and a user's events keep their order.
//!
//! No change is missed. One that commits after a user was read has an event, which comes later and names the user or a
//! group on the way down to it. If that way is cut before it is followed, the lowest cut has such an event too.

use std::collections::{BTreeMap, HashMap};

use scim_proto::{time, v1::EventType};
use scim_runtime::body::compute;
use uuid::Uuid;

use crate::{
    failure::Result,
    scim::{
        Kind, Link,
        access::{Nesting, Person, Summary},
        version::etag,
    },
    service::{Service, auth::OPERATOR, event_format::EventData},
    store::{
        Conn, Tenant,
        access::{
            announced::{Announced, Announcement},
            mappings::StoredMapping,
            people::People,
            scans::{EVERYONE, Subject},
            trackers::Tracker,
        },
        events::{EventQuery, NewEvent, PAGE_BYTES, TypeSet},
    },
};

/// About how many ids a batch takes from each of its three sources. So a leaver never waits for a large scan.
const SHARE: usize = 500;
const MAX_SCANS: usize = 20;
/// Checking more users than this could hold up requests.
const MANY_USERS: usize = 100;

const USER_EVENTS: [EventType; 5] = [
    EventType::UserCreated,
    EventType::UserUpdated,
    EventType::UserActivated,
    EventType::UserDeactivated,
    EventType::UserDeleted,
];
const MEMBER_EVENTS: [EventType; 2] = [EventType::GroupMembersAdded, EventType::GroupMembersRemoved];

#[derive(Clone, Copy, PartialEq)]
pub enum Remaining {
    Nothing,
    MaybeMore,
}

struct Batch<'a> {
    transaction: &'a Conn,
    endpoint: Uuid,
    now: i64,
    /// The users and groups to check, each with the last to have acted on it.
    subjects: BTreeMap<Uuid, String>,
    remaining: Remaining,
}

/// A user's access as it is now.
struct Current {
    id: Uuid,
    version: i64,
    etag: String,
    /// `None` if the user is gone.
    summary: Option<Summary>,
}

impl Service {
    pub(super) async fn run_batch(&self, endpoint: Uuid) -> Result<Remaining> {
        let transaction = self.db.begin().await?;
        let tenant = transaction.tenant(endpoint);
        // A replica that holds it hears of every new event too.
        let Some(tracker) = tenant.try_lock_tracker().await? else { return Ok(Remaining::Nothing) };
        let stored = tenant.mapping().await?;
        let mut batch = Batch {
            transaction: &transaction,
            endpoint,
            now: time::now(),
            subjects: BTreeMap::new(),
            remaining: Remaining::Nothing,
        };
        if tracker.work.has_scans {
            batch.take_from_scans().await?;
        }
        if tracker.work.has_former_members {
            batch.take_former_members().await?;
        }
        batch.take_from_feed(&tracker).await?;
        let announced = batch.check(&stored).await?;
        let remaining = batch.remaining;
        if remaining == Remaining::Nothing && !stored.mapping.has_roles() {
            tenant.end_tracker().await?;
        }
        transaction.commit().await?;
        if announced > 0 {
            self.feed.written.notify_one();
        }
        Ok(remaining)
    }
}

impl Batch<'_> {
    fn tenant(&self) -> Tenant<'_> {
        self.transaction.tenant(self.endpoint)
    }

    fn add(&mut self, ids: &[Uuid], actor: &str) {
        self.subjects.extend(ids.iter().map(|id| (*id, actor.to_owned())));
    }

    async fn take_from_scans(&mut self) -> Result<()> {
        let scans = self.tenant().scans(MAX_SCANS).await?;
        if scans.len() == MAX_SCANS {
            self.remaining = Remaining::MaybeMore;
        }
        let mut room = SHARE;
        for scan in scans {
            let ids = self.tenant().scan_page(scan.group_id, scan.after_id, room).await?;
            self.add(&ids, &scan.actor);
            room -= ids.len();
            self.tenant().advance_scan(&scan, ids.last().copied().filter(|_| room == 0), self.now).await?;
            if room == 0 || scan.again {
                self.remaining = Remaining::MaybeMore;
                break;
            }
        }
        Ok(())
    }

    async fn take_former_members(&mut self) -> Result<()> {
        let members = self.tenant().take_former_members(SHARE).await?;
        if members.len() == SHARE {
            self.remaining = Remaining::MaybeMore;
        }
        self.subjects.extend(members.into_iter().map(|member| (member.id, member.actor)));
        Ok(())
    }

    async fn take_from_feed(&mut self, tracker: &Tracker) -> Result<()> {
        let types = TypeSet::of(USER_EVENTS.into_iter().chain(MEMBER_EVENTS));
        let query = EventQuery::after(Some(self.endpoint), types, tracker.position, SHARE as i64);
        let events = self.transaction.events(&query, tracker.head).await?;
        let mut position = tracker.head;
        let mut ids = 0;
        let mut bytes = 0;
        for stored in events {
            let event = stored.event;
            let named = if MEMBER_EVENTS.iter().any(|kind| *kind as i64 == event.kind) {
                serde_json::from_str::<EventData>(&event.data)?.members.into_owned()
            } else {
                vec![event.resource_id]
            };
            self.add(&named, &event.actor);
            ids += named.len();
            bytes += event.data.len() as i64;
            if ids >= SHARE || bytes >= PAGE_BYTES {
                position = stored.position;
                self.remaining = Remaining::MaybeMore;
                break;
            }
        }
        // This comes after the read, so that a removal during it is noticed too.
        if self.transaction.last_pruned(Some(self.endpoint)).await? > tracker.position {
            self.request_scans(vec![Subject { id: EVERYONE, actor: OPERATOR.to_owned() }]).await?;
        }
        if position != tracker.position {
            self.tenant().move_tracker(position).await?;
        }
        Ok(())
    }

    async fn request_scans(&mut self, groups: Vec<Subject>) -> Result<()> {
        if !groups.is_empty() {
            self.remaining = Remaining::MaybeMore;
        }
        self.tenant().request_scans(&groups, self.now).await
    }

    /// Announces the subjects that are users and have changed, and says how many. Those that are groups get a scan.
    async fn check(&mut self, stored: &StoredMapping) -> Result<usize> {
        if self.subjects.is_empty() {
            return Ok(0);
        }
        let ids = Vec::from_iter(self.subjects.keys().copied());
        let mut last = self.tenant().announced(&ids).await?;
        let mut changed = Vec::new();
        let visit = |people: &People| {
            compute(people.users.len() > MANY_USERS, || changed.extend(changes(people, stored, &last)))
        };
        let others = self.tenant().visit_people(&ids, visit).await?;
        changed.extend(others.iter().filter_map(|id| {
            let version = last.get(id)?.version;
            Some(Current { id: *id, version, etag: etag(version, &[]), summary: None })
        }));
        let announcement = |current: Current| {
            let previous = last.remove(&current.id).map(|announced| announced.summary);
            self.announcement(current, previous)
        };
        let announcements: Vec<_> = changed.into_iter().map(announcement).collect::<Result<_>>()?;
        let count = announcements.len();
        self.tenant().announce(announcements).await?;

        let groups = self.tenant().groups_among(&others).await?;
        self.request_scans(groups.into_iter().map(|id| Subject { id, actor: self.actor(id) }).collect()).await?;
        Ok(count)
    }

    fn actor(&self, subject: Uuid) -> String {
        self.subjects.get(&subject).cloned().unwrap_or_default()
    }

    fn announcement(&self, current: Current, previous_access: Option<Summary>) -> Result<Announcement> {
        let Current { id, version, etag, summary } = current;
        let data = EventData { etag, access: summary.clone(), previous_access, ..Default::default() };
        let event = NewEvent {
            id: Uuid::now_v7(),
            resource_id: id,
            kind: EventType::UserAccessChanged as i64,
            version,
            time: self.now,
            actor: self.actor(id),
            data: serde_json::to_string(&data)?,
        };
        Ok(Announcement { event, summary })
    }
}

/// The users whose access is not what was last announced.
fn changes(people: &People, stored: &StoredMapping, last: &HashMap<Uuid, Announced>) -> Vec<Current> {
    let mut changed = Vec::new();
    for user in &people.users {
        let person = &user.person;
        let previous = last.get(&person.id).map(|announced| &announced.summary);
        // The last events, after the roles were removed, are not for those who came since.
        let came_too_late = previous.is_none() && !stored.mapping.has_roles() && user.created >= stored.updated_at;
        let summary = Summary::of(person, &people.nesting.above(&person.groups), &stored.mapping);
        if previous != Some(&summary) && !came_too_late {
            let etag = etag(user.version, &links(person, &people.nesting));
            changed.push(Current { id: person.id, version: user.version, etag, summary: Some(summary) });
        }
    }
    changed
}

fn links(person: &Person, nesting: &Nesting) -> Vec<Link> {
    person
        .groups
        .iter()
        .map(|id| Link { id: *id, kind: Kind::Group, display: nesting.display(*id).to_owned() })
        .collect()
}
