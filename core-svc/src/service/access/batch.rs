//! One batch of an endpoint's tracker, which makes `user.access_changed`.
//!
//! It takes some users whose access may have changed, works out what that is now, and announces it where it differs
//! from what was last announced. The events, that record and the tracker's progress commit together, under the
//! tracker's lock. So a crash loses nothing and repeats nothing, and a user's events keep their order.
//!
//! No change is missed. One that commits after a user was read has an event, which comes later and names the user or a
//! group on the way down to it. If that way is cut before it is followed, the lowest cut has such an event too.

use std::collections::HashMap;

use scim_proto::{time, v1::EventType};
use scim_runtime::body::compute;
use uuid::Uuid;

use super::{
    Access,
    subjects::{Cause, Subjects},
};
use crate::{
    failure::Result,
    scim::{
        Kind, Link,
        access::{Mapping, Nesting, Person, Summary},
        version::etag,
    },
    service::messages::event::EventData,
    store::{
        Tenant, TenantTransaction,
        access::{
            announced::{Announced, Announcement},
            people::People,
        },
        feed::events::NewEvent,
    },
};

/// Checking more users than this could hold up requests.
const MANY_USERS: usize = 100;

/// What a batch takes on.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Lane {
    /// Only deactivations and deletions, so that they wait for no large job of any endpoint.
    Leavers,
    Everything,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Remaining {
    Nothing,
    MaybeMore,
}

/// A user's access as it is now.
struct Current {
    id: Uuid,
    version: i64,
    etag: String,
    /// `None` if the user is gone.
    summary: Option<Summary>,
}

impl Access {
    pub(super) async fn run_batch(&self, endpoint: Uuid, lane: Lane) -> Result<Remaining> {
        let transaction = self.db.begin().await?;
        let tenant = transaction.tenant(endpoint);
        let tracker = match lane {
            Lane::Leavers => tenant.lock_tracker().await?,
            // A replica that holds it hears of every new event too, and will take on everything.
            Lane::Everything => tenant.try_lock_tracker().await?,
        };
        let Some(tracker) = tracker else { return Ok(Remaining::Nothing) };
        let mapping = tenant.mapping().await?.mapping;
        let mut subjects = Subjects::new(&transaction, endpoint, time::now());
        subjects.take(tracker, lane, &mapping).await?;
        let announced = announce_changes(tenant, &mut subjects, &mapping).await?;
        let remaining = subjects.remaining;
        transaction.commit().await?;
        if announced > 0 {
            self.feed.note_written();
        }
        Ok(remaining)
    }
}

/// Announces the subjects that are users and have changed, and says how many. Those that are groups get a scan.
async fn announce_changes(
    tenant: TenantTransaction<'_>,
    subjects: &mut Subjects<'_>,
    mapping: &Mapping,
) -> Result<usize> {
    let ids = subjects.ids();
    if ids.is_empty() {
        return Ok(0);
    }
    let mut last = tenant.announced(&ids).await?;
    let mut changed = Vec::new();
    let visit = |people: &People| {
        compute(people.users.len() > MANY_USERS, || changed.extend(changes(people, mapping, &last, subjects)))
    };
    let others = tenant.visit_people(&ids, visit).await?;
    changed.extend(departures(*tenant, &others, &last, subjects).await?);
    let announcement = |current: Current| {
        let previous = last.remove(&current.id).map(|announced| announced.summary);
        announcement(current, previous, subjects)
    };
    let announcements: Vec<_> = changed.into_iter().map(announcement).collect::<Result<_>>()?;
    let count = announcements.len();
    tenant.announce(announcements).await?;
    subjects.scan_groups_among(&others).await?;
    Ok(count)
}

/// The users whose access is not what was last announced, or is to be announced anyway.
fn changes(people: &People, mapping: &Mapping, last: &HashMap<Uuid, Announced>, subjects: &Subjects) -> Vec<Current> {
    let mut changed = Vec::new();
    for user in &people.users {
        let person = &user.person;
        let previous = last.get(&person.id).map(|announced| &announced.summary);
        let summary = Summary::of(person, &people.nesting.above(&person.groups), mapping);
        if previous != Some(&summary) || subjects.cause(person.id) == Cause::Forced {
            let etag = etag(user.version, &links(person, &people.nesting));
            changed.push(Current { id: person.id, version: user.version, etag, summary: Some(summary) });
        }
    }
    changed
}

/// Those among the subjects that are no users whose end is to be announced. One that is met by chance is left for the
/// event of its deletion, which would otherwise announce it a second time.
async fn departures(
    tenant: Tenant<'_>,
    others: &[Uuid],
    last: &HashMap<Uuid, Announced>,
    subjects: &Subjects<'_>,
) -> Result<Vec<Current>> {
    let is_due = |id: &Uuid| match subjects.cause(*id) {
        Cause::Change => false,
        Cause::FullScan => last.contains_key(id),
        Cause::Forced => true,
    };
    let gone = Vec::from_iter(others.iter().copied().filter(is_due));
    let versions = tenant.last_versions(&gone).await?;
    let departure = |id| {
        let version = versions.get(&id).copied().max(last.get(&id).map(|announced| announced.version)).unwrap_or(1);
        Current { id, version, etag: etag(version, &[]), summary: None }
    };
    Ok(gone.into_iter().map(departure).collect())
}

fn announcement(current: Current, previous_access: Option<Summary>, subjects: &Subjects) -> Result<Announcement> {
    let Current { id, version, etag, summary } = current;
    let data = EventData { etag, access: summary.clone(), previous_access, ..Default::default() };
    let event = NewEvent {
        id: Uuid::now_v7(),
        resource_id: id,
        kind: EventType::UserAccessChanged as i64,
        version,
        time: subjects.now,
        actor: subjects.actor(id),
        data: serde_json::to_string(&data)?,
    };
    Ok(Announcement { event, summary })
}

fn links(person: &Person, nesting: &Nesting) -> Vec<Link> {
    person
        .groups
        .iter()
        .map(|id| Link { id: *id, kind: Kind::Group, display: nesting.display(*id).to_owned() })
        .collect()
}
