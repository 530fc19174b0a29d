//! What an event takes away from whom, and which later event makes up for missing it. There is no I/O here.

use scim_proto::v1::EventType::{self, *};
use uuid::Uuid;

use crate::{
    failure::Result,
    scim::{Kind, access::Summary, document::text, role},
    service::messages::event::EventData,
    store::{
        feed::events::{StoredEvent, TypeSet},
        webhooks::owed::Owed,
    },
};

/// The types whose events may take something away.
pub const MAY_REMOVE: TypeSet = TypeSet::REMOVALS.or(TypeSet::of(&[UserAccessChanged, UserUpdated, UserActivated]));

/// What a receiver learns from accepting an event.
#[derive(Clone)]
pub struct Told {
    pub event_type: EventType,
    pub position: i64,
    pub resource: Uuid,
    /// In the order of their ids.
    pub members: Vec<Uuid>,
}

/// A user of whom nothing was announced may have been let in all the same, by an app that asked.
fn takes_away(now: Option<&Summary>, before: Option<&Summary>) -> bool {
    match (now.filter(|now| now.active), before) {
        (None, before) => before.is_none_or(|before| before.active),
        (Some(now), before) => before.is_some_and(|before| before.roles.iter().any(|role| !now.roles.contains(role))),
    }
}

/// Whether the user's own attribute `roles` has lost a value.
fn drops_a_role_value(data: &EventData) -> bool {
    !role::values_in(&data.previous).is_subset(&data.resource.as_deref().map(role::values_in).unwrap_or_default())
}

/// A member is taken for a user, since the event does not say.
pub fn removals_in(stored: &StoredEvent) -> Result<Vec<Owed>> {
    let event = &stored.event;
    let data: EventData = serde_json::from_str(&event.data)?;
    let removal = |subject_id, kind: Kind, name: Option<&str>| Owed {
        subject_id,
        subject_kind: kind as i64,
        group_id: Uuid::nil(),
        position: stored.position,
        event_type: event.kind,
        time: event.time,
        name: name.unwrap_or_default().to_owned(),
    };
    let of_resource = |kind: Kind| {
        vec![removal(event.resource_id, kind, data.resource.as_ref().and_then(|doc| text(doc, kind.name_attribute())))]
    };
    Ok(match event.event_type() {
        UserDeactivated | UserDeleted => of_resource(Kind::User),
        UserUpdated | UserActivated if drops_a_role_value(&data) => of_resource(Kind::User),
        GroupDeleted => of_resource(Kind::Group),
        GroupMembersRemoved => data
            .members
            .iter()
            .map(|id| Owed { group_id: event.resource_id, ..removal(*id, Kind::User, None) })
            .collect(),
        // A user who was created inactive has had nothing to lose.
        UserAccessChanged if event.version == 1 && data.access.is_some() && data.previous_access.is_none() => {
            Vec::new()
        }
        UserAccessChanged if takes_away(data.access.as_ref(), data.previous_access.as_ref()) => {
            let known = data.access.as_ref().or(data.previous_access.as_ref());
            vec![removal(event.resource_id, Kind::User, known.map(|summary| summary.name.as_str()))]
        }
        _ => Vec::new(),
    })
}

impl Told {
    /// `None` for an event that can settle nothing.
    pub fn by(stored: &StoredEvent) -> Result<Option<Self>> {
        let event_type = stored.event.event_type();
        let mut members = match event_type {
            GroupMembersAdded | GroupMembersRemoved => {
                serde_json::from_str::<EventData>(&stored.event.data)?.members.into_owned()
            }
            UserUpdated | UserActivated | UserDeactivated | UserDeleted | UserAccessChanged | GroupDeleted => {
                Vec::new()
            }
            _ => return Ok(None),
        };
        members.sort_unstable();
        Ok(Some(Self { event_type, position: stored.position, resource: stored.event.resource_id, members }))
    }

    /// Whom it is about.
    pub fn subjects(&self) -> &[Uuid] {
        if self.members.is_empty() { std::slice::from_ref(&self.resource) } else { &self.members }
    }

    /// Whether a receiver that has accepted this event no longer needs the owed one. An event that gives the access back
    /// settles it too. Only an access event settles another, since a receiver of those may heed nothing else. It says
    /// nothing of groups.
    pub fn settles(&self, owed: &Owed) -> bool {
        let is_of_subject = self.resource == owed.subject_id;
        let says_the_same = match self.event_type {
            UserAccessChanged => is_of_subject && owed.group_id.is_nil(),
            _ if owed.event_type == UserAccessChanged as i64 => false,
            UserDeleted => is_of_subject,
            UserUpdated => is_of_subject && [UserUpdated as i64, UserActivated as i64].contains(&owed.event_type),
            UserActivated | UserDeactivated => is_of_subject && owed.group_id.is_nil(),
            GroupDeleted => is_of_subject || self.resource == owed.group_id,
            _ => self.resource == owed.group_id && self.members.binary_search(&owed.subject_id).is_ok(),
        };
        says_the_same && self.position >= owed.position
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_access_event_takes_away_if_it_shuts_out_or_drops_a_role() {
        let user = |active, roles: &[&str]| {
            Some(Summary {
                active,
                name: "ann".into(),
                email: None,
                roles: roles.iter().map(|role| (*role).into()).collect(),
            })
        };
        for (before, now, expected) in [
            (user(true, &[]), user(false, &[]), true),
            (user(true, &[]), None, true),
            (None, None, true),
            (None, user(false, &[]), true),
            (user(true, &["admin"]), user(true, &["member"]), true),
            (user(true, &["member"]), user(true, &["admin", "member"]), false),
            (None, user(true, &["admin"]), false),
            (user(false, &[]), user(true, &[]), false),
            (user(false, &[]), None, false),
        ] {
            assert_eq!(takes_away(now.as_ref(), before.as_ref()), expected, "{before:?} to {now:?}");
        }
    }

    #[test]
    fn only_a_later_event_about_the_same_access_settles_a_removal() {
        let [ann, bob, crew, other] = [1, 2, 3, 4].map(Uuid::from_u128);
        let owed = |kind: EventType, group_id| Owed {
            subject_id: ann,
            group_id,
            position: 5,
            event_type: kind as i64,
            ..Owed::default()
        };
        let all =
            [owed(UserDeactivated, Uuid::nil()), owed(GroupMembersRemoved, crew), owed(UserAccessChanged, Uuid::nil())];
        for (event_type, position, resource, members, expected) in [
            (UserAccessChanged, 5, ann, vec![], [true, false, true]),
            (UserAccessChanged, 4, ann, vec![], [false, false, false]),
            (UserAccessChanged, 6, bob, vec![], [false, false, false]),
            (UserDeleted, 6, ann, vec![], [true, true, false]),
            (UserUpdated, 6, ann, vec![], [false, false, false]),
            (UserDeactivated, 6, ann, vec![], [true, false, false]),
            (UserActivated, 6, ann, vec![], [true, false, false]),
            (GroupMembersRemoved, 6, crew, vec![ann, bob], [false, true, false]),
            (GroupMembersAdded, 6, crew, vec![ann], [false, true, false]),
            (GroupMembersRemoved, 6, crew, vec![bob], [false, false, false]),
            (GroupMembersRemoved, 6, other, vec![ann], [false, false, false]),
            (GroupDeleted, 6, crew, vec![], [false, true, false]),
        ] {
            let told = Told { event_type, position, resource, members };
            assert_eq!(all.each_ref().map(|owed| told.settles(owed)), expected, "{event_type:?} at {position}");
        }
    }
}
