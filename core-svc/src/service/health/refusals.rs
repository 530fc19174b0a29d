//! The one way in for refused requests, from a gateway or from the core's own gate. What they meant to remove is stored
//! at once, since a provider may never send it again.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet, hash_map::Entry};

use scim_proto::{
    error::Error,
    time,
    v1::{self as pb, DoubtCause, refused_write::Change},
};
use serde_json::Value;
use uuid::Uuid;

use super::Health;
use crate::{
    failure::Result,
    scim::{
        Kind,
        access::doubt::RoleEdit,
        keys::key,
        removal::{Intent, Removal, Request},
    },
    service::shared::{
        caller::{Caller, Scopes},
        endpoint_finder::LoadedEndpoint,
        input::one_line,
        observations::FailedRequest,
        untyped_ids::UntypedIds,
    },
    store::{
        Tenant,
        access::{
            doubts::{Doubt, Ground},
            people::People,
        },
        health::{refusals::Refusal, unread::ANY_RESOURCE},
    },
};

/// A write that was not applied.
pub struct RefusedWrite {
    /// The kind and the id, or `None` if only the body, which was not read, would have named them.
    pub target: Option<(Kind, String)>,
    pub request: Request,
    pub refusal: pb::Refusal,
}

/// A refused write that was a removal, or may have been.
struct Attempt {
    target: Option<(Kind, Uuid)>,
    intent: Intent,
    /// What it would have done to a user's `roles`.
    roles: Option<RoleEdit>,
    refusal: Refusal,
}

impl From<pb::RefusedWrite> for RefusedWrite {
    fn from(write: pb::RefusedWrite) -> Self {
        let target = Kind::try_from(write.resource_type()).ok().map(|kind| (kind, write.id));
        let request = match write.change {
            Some(Change::Delete(())) => Request::Delete,
            Some(Change::Patch(body)) => Request::of_patch_body(body.into()),
            Some(Change::Put(body)) => match body.into() {
                Value::Object(body) => Request::Put(body),
                _ => Request::Unread,
            },
            None => Request::Unread,
        };
        Self { target, request, refusal: write.refusal.unwrap_or_default() }
    }
}

/// The detail is the reporter's word, so it is made fit to store and to show.
fn reason(refusal: &pb::Refusal) -> String {
    one_line(&refusal.detail, 900)
}

impl Health {
    pub async fn report_refusal(&self, caller: &Caller, request: pb::ReportRefusalRequest) -> Result<()> {
        if !caller.on_scim_route {
            return Err(Error::forbidden("The token lacks the scope of a gateway.").into());
        }
        let endpoint = self.refused_endpoint(caller, &request.endpoint_id).await?;
        let time = time::now() - request.age_micros.clamp(0, 365 * time::DAY);
        self.note_refused_writes(caller, endpoint, request.writes.into_iter().map(Into::into).collect(), time).await?;
        if let Some(failure) = request.failure.filter(|_| caller.is_provider()) {
            let failed = FailedRequest { time, is_temporary: failure.is_temporary, reason: reason(&failure) };
            self.observations.note_failure(endpoint, failed);
        }
        Ok(())
    }

    /// An endpoint's credential counts on its own endpoint, whichever the request named and whatever its scopes: both
    /// are ways in which a provider is set up wrongly.
    pub async fn refused_endpoint(&self, caller: &Caller, reference: &str) -> Result<Uuid> {
        let loaded = match caller.endpoint {
            Some(_) => self.endpoints.reachable_by(caller, "", Scopes::DIRECTORY).await?,
            None => self.endpoints.reachable_by(caller, reference, Scopes::WRITE).await?,
        };
        Ok(loaded.endpoint.id)
    }

    pub async fn note_refused_writes(
        &self,
        caller: &Caller,
        endpoint: Uuid,
        writes: Vec<RefusedWrite>,
        time: i64,
    ) -> Result<()> {
        let loaded = self.endpoints.cached(&endpoint.to_string()).await?;
        let attempt = |RefusedWrite { target, request, refusal }| {
            let kind = target.as_ref().map_or(Kind::User, |(kind, _)| *kind);
            let intent = request.intent(kind, loaded.flags.remove_active_deactivates);
            let roles = match &request {
                Request::Patch(operations) => Some(RoleEdit::of_patch(operations)),
                Request::Put(body) => Some(RoleEdit::of_put(body)),
                Request::Delete | Request::Unread => None,
            };
            let roles = roles.filter(|edit| kind == Kind::User && !edit.is_empty());
            let refusal =
                Refusal { time, last_time: time, is_temporary: refusal.is_temporary, reason: reason(&refusal) };
            let target = target.map(|(kind, id)| (kind, key(kind, &id)));
            (intent.removal.is_some() || intent.is_unclear || roles.is_some()).then_some(Attempt {
                target,
                intent,
                roles,
                refusal,
            })
        };
        // A request that is refused for its size must not cost more than one that is served.
        let mut writes = writes.into_iter();
        let mut attempts = Vec::from_iter(writes.by_ref().take(self.limits.bulk_operations).filter_map(attempt));
        let unread = |rest| RefusedWrite { target: None, request: Request::Unread, ..rest };
        attempts.extend(writes.next().map(unread).and_then(attempt));
        if attempts.is_empty() {
            return Ok(());
        }
        // The rate limit may be the very reason for the refusal.
        let _permit = self.admission.admit_continuation(endpoint, &caller.usage).await?;
        let has_doubts = self.store_refused_demotions(&loaded, &attempts).await?;
        attempts.retain(|attempt| attempt.intent.removal.is_some() || attempt.intent.is_unclear);
        if self.store_attempts(endpoint, attempts).await? || has_doubts {
            self.db.idempotent_writer().make_health_due(vec![endpoint]).await?;
        }
        Ok(())
    }

    /// Says whether anybody had a role value to lose.
    async fn store_refused_demotions(&self, loaded: &LoadedEndpoint, attempts: &[Attempt]) -> Result<bool> {
        let endpoint = loaded.endpoint.id;
        let (reader, writer) = (self.db.reader().tenant(endpoint), self.db.idempotent_writer().tenant(endpoint));
        if attempts.iter().all(|attempt| attempt.roles.is_none()) {
            return Ok(false);
        }
        let mapping = reader.mapping().await?.mapping;
        let mut edits = HashMap::<Uuid, Vec<_>>::new();
        for Attempt { target, roles, refusal, .. } in attempts.iter().filter(|_| mapping.has_values()) {
            if let Some(((_, user), edit)) = target.zip(roles.as_ref()) {
                edits.entry(user).or_default().push((edit, refusal));
            }
        }
        if edits.is_empty() {
            return Ok(false);
        }
        let mut doubts = Vec::new();
        let visit = |people: &People| {
            for user in people.users.iter().filter(|user| !user.person.role_values.is_empty()) {
                let doc = serde_json::from_str(&user.json).unwrap_or_default();
                for (edit, refusal) in edits.get(&user.person.id).into_iter().flatten() {
                    let mut values = edit.would_take(&doc, &mapping);
                    if loaded.has_preset("entra") {
                        values.extend(edit.left_above(&doc, &mapping));
                    }
                    let Some(highest) = values.iter().min_by_key(|value| mapping.rank_of_value(value)) else {
                        continue;
                    };
                    let doubt = Doubt {
                        instead: edit.given_below(highest, &mapping),
                        is_temporary: refusal.is_temporary,
                        ..Doubt::new(DoubtCause::Refused, refusal.time)
                    };
                    doubts.push((
                        user.person.id,
                        Vec::from_iter(values.iter().map(|value| Ground::value(value))),
                        doubt,
                    ));
                }
            }
        };
        reader.visit_people(&Vec::from_iter(edits.keys().copied()), visit).await?;
        let has_doubts = !doubts.is_empty();
        for (user, grounds, doubt) in doubts {
            writer.note_doubts(user, grounds, doubt).await?;
        }
        Ok(has_doubts)
    }

    /// Says whether anybody had access to lose.
    async fn store_attempts(&self, endpoint: Uuid, attempts: Vec<Attempt>) -> Result<bool> {
        let (reader, writer) = (self.db.reader().tenant(endpoint), self.db.idempotent_writer().tenant(endpoint));
        let keys = Vec::from_iter(attempts.iter().filter_map(|attempt| Some(attempt.target?.1)));
        let known: HashMap<_, _> =
            reader.subjects(&keys).await?.into_iter().map(|subject| (subject.id, subject)).collect();
        if keys.iter().any(|key| !known.contains_key(key)) {
            self.feed.advance_feed().await?;
        }
        // The operations of a Bulk request are mostly refused for one reason, and then share a statement.
        let mut removals: BTreeMap<(Uuid, String), (Refusal, BTreeSet<Uuid>)> = BTreeMap::new();
        let (mut unread, mut groups) = (Vec::new(), HashMap::new());
        for Attempt { target, intent, refusal, .. } in attempts {
            let Some((kind, key)) = target else {
                unread.push((ANY_RESOURCE, false, refusal));
                continue;
            };
            let subject = match known.get(&key) {
                Some(subject) => Some(subject.clone()),
                None if kind == Kind::User => self.meant_user(endpoint, key, &intent).await?,
                // Its members' ids would be as stale as its own, so each would seem to be left out.
                None => None,
            };
            let Some(subject) =
                subject.filter(|subject| subject.is_active && subject.user_name.is_some() == (kind == Kind::User))
            else {
                continue;
            };
            // A report that was held up by an outage may come after the write that made up for it.
            if intent.is_unclear && subject.modified <= refusal.time {
                unread.push((subject.id, intent.is_certain && !refusal.is_temporary, refusal.clone()));
            }
            if let Some(removal) = intent.removal {
                let (group, members) = those_removed(reader, subject.id, removal, &mut groups).await?;
                let (_, all) = removals.entry((group, refusal.reason.clone())).or_insert((refusal, BTreeSet::new()));
                all.extend(members);
            }
        }
        removals.retain(|_, (_, members)| !members.is_empty());
        for ((group, _), (refusal, members)) in &removals {
            writer.note_refused_removals(*group, &Vec::from_iter(members.iter().copied()), refusal).await?;
        }
        for (resource, is_certain, refusal) in &unread {
            writer.note_unread_write(*resource, *is_certain, refusal).await?;
        }
        Ok(!removals.is_empty() || !unread.is_empty())
    }
}

/// The group or nil, and those who would have lost their access or their place in it. `groups` has, of each group
/// that was read whole, the members who have not been given yet.
async fn those_removed(
    tenant: Tenant<'_>,
    target: Uuid,
    removal: Removal,
    groups: &mut HashMap<Uuid, HashSet<Uuid>>,
) -> Result<(Uuid, Vec<Uuid>)> {
    let settled = async |keys: Vec<Uuid>| -> Result<Vec<Uuid>> {
        let untyped = UntypedIds::among(tenant, keys.clone()).await?;
        Ok(keys.into_iter().map(|key| untyped.settle(key)).collect())
    };
    let members = match removal {
        Removal::User => return Ok((Uuid::nil(), vec![target])),
        Removal::Members(keys) => tenant.members_among(target, &settled(keys).await?).await?,
        Removal::AllMembersBut(keys) => {
            let members = match groups.entry(target) {
                Entry::Occupied(read) => read.into_mut(),
                Entry::Vacant(place) => place.insert(tenant.all_members(target).await?.into_iter().collect()),
            };
            let kept = BTreeSet::from_iter(settled(keys).await?);
            return Ok((target, members.extract_if(|member| !kept.contains(member)).collect()));
        }
    };
    Ok((target, members.into_iter().collect()))
}
