//! Whether a role may be wrong in a way that only a person can tell.

use std::collections::HashSet;

use scim_proto::{
    time::MINUTE,
    v1::{DoubtCause, ProblemKind},
};

use super::{Judge, short};
use crate::service::{
    health::facts::{COUNTED, NAMED},
    messages::health::{Problem, RoleDoubt},
};

fn cause(doubt: &RoleDoubt) -> DoubtCause {
    doubt.cause.try_into().unwrap_or_default()
}

/// `is_read` says that scimd reads the directory from its provider.
fn finding(doubt: &RoleDoubt, is_read: bool) -> String {
    let role = doubt.roles.first().map(|role| short(role)).unwrap_or_default();
    let person = doubt.person.as_ref().map(|(_, name)| short(name)).unwrap_or_default();
    let group = match doubt.group_display.as_str() {
        "" => "A group".to_owned(),
        name => format!("The group {}", short(name)),
    };
    match cause(doubt) {
        DoubtCause::GroupGone if is_read => {
            format!("{group}, which granted {role}, was deleted, or is no longer among the groups that are read.")
        }
        DoubtCause::GroupGone => format!("{group}, which granted {role}, was deleted."),
        DoubtCause::GroupChanged => format!("{group}, which grants {role}, was given another externalId."),
        DoubtCause::GroupEmpty => format!("{group}, which grants {role}, has come back without its members."),
        DoubtCause::Demotion => format!("{person} was given a lower role, and still holds {role}."),
        DoubtCause::Rehire => format!("{person} was reactivated, and holds {role} from before."),
        DoubtCause::Refused | DoubtCause::Unspecified => {
            format!("A request that would have taken {role} from {person} was refused.")
        }
    }
}

fn advice(cause: DoubtCause) -> &'static str {
    match cause {
        DoubtCause::GroupGone => {
            "The people of a deleted group fall to the default role, which may be higher. Map the group that replaces \
             it, or take it out of the mapping."
        }
        DoubtCause::GroupChanged => {
            "Entra ID matches groups by name, so another group of that name may have taken this one over. Check its \
             members, and take it out of the mapping if they are not meant to hold the role."
        }
        DoubtCause::GroupEmpty => {
            "The people whom it had are at the default role, which may be higher. Have the provider send the group's \
             members again."
        }
        DoubtCause::Demotion => {
            "Two of Entra ID's expressions for roles only ever add, so a demotion looks like this. Remove the higher \
             value if it was one, and have the customer use AssertiveAppRoleAssignmentsComplex."
        }
        DoubtCause::Rehire => {
            "Okta takes no deactivated user out of a group, so a rehire gets their old rights. Take them out of the \
             group if Okta no longer has them in it."
        }
        DoubtCause::Refused | DoubtCause::Unspecified => {
            "The provider may not send a refused request again. Make its change here, and mend the cause of the refusal."
        }
    }
}

impl Judge<'_> {
    pub(super) fn role_in_doubt(&mut self) -> Option<Problem> {
        let facts = self.facts;
        let open =
            Vec::from_iter(facts.doubts.iter().filter(|doubt| !doubt.is_temporary || self.is_overdue(doubt.since)));
        let since = open.iter().map(|facts| facts.since).min()?;
        // No event tells of every way in which a doubt ends.
        self.look_again_at(self.now + MINUTE);

        let at_least = if facts.doubts.len() >= COUNTED { "at least " } else { "" };
        let first = finding(&open.first()?.doubt, facts.is_mirror);
        let summary = match open.len() - 1 {
            0 => first,
            1 => format!("{first} There is 1 more case."),
            more => format!("{first} There are {at_least}{more} more cases."),
        };
        let mut causes = Vec::from_iter(open.iter().map(|facts| cause(&facts.doubt)));
        causes.sort_unstable();
        causes.dedup();
        let advice = Vec::from_iter(causes.into_iter().map(advice)).join(" ");
        let detail = format!("{summary} {advice} If all is as it should be, dismiss this.");

        let members = self.people(open.iter().flat_map(|facts| &facts.members).copied());
        let mut seen = HashSet::new();
        let named = open.iter().filter_map(|facts| facts.doubt.person.clone()).chain(members);
        let people = Vec::from_iter(named.filter(|(id, _)| seen.insert(*id)).take(NAMED));
        Some(Problem {
            has_more: open.len() > NAMED || open.iter().any(|facts| facts.doubt.person.is_none()),
            people,
            doubts: open.iter().take(NAMED).map(|facts| facts.doubt.clone()).collect(),
            ..Problem::new(ProblemKind::RoleInDoubt, since, summary, detail)
        })
    }
}
