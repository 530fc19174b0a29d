//! Choosing the users and groups that one batch of a tracker checks. The tracker must be locked.

use std::collections::{BTreeMap, HashMap};

use scim_proto::v1::EventType;
use serde::{Deserialize, de::IgnoredAny};
use uuid::Uuid;

use super::batch::{Lane, Remaining};
use crate::{
    failure::Result,
    scim::access::{Mapping, Person},
    service::{messages::event::EventData, shared::caller::SYSTEM},
    store::{
        TenantTransaction, Transaction,
        access::{
            scans::{EVERYONE, EVERYONE_AGAIN, ToCheck},
            trackers::Tracker,
        },
        feed::events::{EventQuery, NewEvent, TypeSet, is_full_page},
    },
};

/// About how many ids a batch takes from each of its sources, so that none of them waits for another.
const SHARE: usize = 500;
const MAX_SCANS: usize = 20;

const OTHER_USER_EVENTS: TypeSet =
    TypeSet::of(&[EventType::UserCreated, EventType::UserUpdated, EventType::UserActivated]);

/// Why a subject is checked. Of two causes the later one here counts.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cause {
    Change,
    FullScan,
    /// The user is announced even if nothing changed: it was deleted, or an operator asked.
    Forced,
}

pub struct Subjects<'a> {
    transaction: &'a Transaction,
    endpoint: Uuid,
    pub now: i64,
    pub remaining: Remaining,
    /// Each user or group, with why it is looked at and who last acted on it.
    chosen: BTreeMap<Uuid, (Cause, String)>,
}

/// As much of a `user.updated` as tells which attributes changed.
#[derive(Deserialize)]
struct Changed {
    #[serde(default)]
    previous: HashMap<String, IgnoredAny>,
}

/// Those whose access the event may have changed.
fn named_by(event: &NewEvent) -> Result<Vec<Uuid>> {
    Ok(match event.event_type() {
        kind if TypeSet::MEMBERS.has(kind) => serde_json::from_str::<EventData>(&event.data)?.members.into_owned(),
        EventType::UserUpdated => {
            let Changed { previous } = serde_json::from_str(&event.data)?;
            let is_deciding = Person::ATTRIBUTES.iter().any(|name| previous.contains_key(*name));
            is_deciding.then_some(event.resource_id).into_iter().collect()
        }
        _ => vec![event.resource_id],
    })
}

impl<'a> Subjects<'a> {
    pub fn new(transaction: &'a Transaction, endpoint: Uuid, now: i64) -> Self {
        Self { transaction, endpoint, now, remaining: Remaining::Nothing, chosen: BTreeMap::new() }
    }

    pub fn ids(&self) -> Vec<Uuid> {
        self.chosen.keys().copied().collect()
    }

    pub fn cause(&self, id: Uuid) -> Cause {
        self.chosen.get(&id).map_or(Cause::Change, |(cause, _)| *cause)
    }

    pub fn actor(&self, id: Uuid) -> String {
        self.chosen.get(&id).map(|(_, actor)| actor.clone()).unwrap_or_default()
    }

    /// Takes a share of what waits in the lane, and moves the tracker past it.
    pub async fn take(&mut self, before: Tracker, lane: Lane, mapping: &Mapping) -> Result<()> {
        let head = self.transaction.head().await?;
        let mut tracker = before;
        if lane == Lane::Everything {
            let work = self.tenant().tracker_work().await?;
            if work.has_scans {
                self.take_from_scans().await?;
            }
            if work.has_unlisted {
                self.take_unlisted().await?;
            }
            // Without roles, no membership bears on access.
            let types = if mapping.has_roles() { OTHER_USER_EVENTS.or(TypeSet::MEMBERS) } else { OTHER_USER_EVENTS };
            tracker.position = self.take_from_feed(types, before.position, head).await?;
        }
        tracker.leavers_position = self.take_from_feed(TypeSet::LEAVERS, before.leavers_position, head).await?;
        tracker.position = tracker.position.min(tracker.leavers_position);
        // This comes after the reads, so that a removal during them is noticed too.
        if lane == Lane::Everything
            && self.transaction.last_pruned(Some(self.endpoint), TypeSet::DEFAULT).await? > before.position
        {
            self.request_scans(vec![ToCheck { id: EVERYONE, actor: SYSTEM.to_owned() }]).await?;
        }
        if tracker != before {
            self.tenant().move_tracker(tracker).await?;
        }
        Ok(())
    }

    pub async fn scan_groups_among(&mut self, ids: &[Uuid]) -> Result<()> {
        let groups = self.tenant().groups_among(ids).await?;
        self.request_scans(groups.into_iter().map(|id| ToCheck { id, actor: self.actor(id) }).collect()).await
    }

    fn tenant(&self) -> TenantTransaction<'a> {
        self.transaction.tenant(self.endpoint)
    }

    fn add(&mut self, ids: &[Uuid], cause: Cause, actor: &str) {
        for id in ids {
            self.chosen.insert(*id, (cause.max(self.cause(*id)), actor.to_owned()));
        }
    }

    async fn take_from_scans(&mut self) -> Result<()> {
        let scans = self.tenant().scans(MAX_SCANS).await?;
        if scans.len() == MAX_SCANS {
            self.remaining = Remaining::MaybeMore;
        }
        let mut room = SHARE;
        for scan in scans {
            let ids = self.tenant().scan_page(scan.group_id, scan.after_id, room).await?;
            let cause = match scan.group_id {
                EVERYONE => Cause::FullScan,
                EVERYONE_AGAIN => Cause::Forced,
                _ => Cause::Change,
            };
            self.add(&ids, cause, &scan.actor);
            room -= ids.len();
            self.tenant().advance_scan(&scan, ids.last().copied().filter(|_| room == 0), self.now).await?;
            if room == 0 || scan.again {
                self.remaining = Remaining::MaybeMore;
                break;
            }
        }
        Ok(())
    }

    async fn take_unlisted(&mut self) -> Result<()> {
        let taken = self.tenant().take_unlisted(SHARE).await?;
        if taken.len() == SHARE {
            self.remaining = Remaining::MaybeMore;
        }
        for unlisted in taken {
            let cause = if unlisted.is_forced { Cause::Forced } else { Cause::Change };
            self.add(&[unlisted.subject.id], cause, &unlisted.subject.actor);
        }
        Ok(())
    }

    /// Gives the position up to which it has taken the events of these types.
    async fn take_from_feed(&mut self, types: TypeSet, after: i64, head: i64) -> Result<i64> {
        let query = EventQuery::after(Some(self.endpoint), types, after, SHARE as i64);
        let events = self.transaction.events(&query, head).await?;
        let mut stop = events.last().map(|last| last.position).filter(|_| is_full_page(&events, &query));
        let mut count = 0;
        for stored in &events {
            let named = named_by(&stored.event)?;
            let cause = if stored.event.event_type() == EventType::UserDeleted { Cause::Forced } else { Cause::Change };
            self.add(&named, cause, &stored.event.actor);
            count += named.len();
            if count >= SHARE {
                stop = Some(stored.position);
                break;
            }
        }
        if stop.is_some() {
            self.remaining = Remaining::MaybeMore;
        }
        Ok(stop.unwrap_or(head))
    }

    async fn request_scans(&mut self, groups: Vec<ToCheck>) -> Result<()> {
        if !groups.is_empty() {
            self.remaining = Remaining::MaybeMore;
        }
        self.tenant().request_scans(&groups, self.now).await
    }
}
