//! Whether an input looks like a whole directory.

use std::mem::take;

use scim_proto::v1::ResourceType;

use crate::transfer::{entry::Entry, report::ImportProblem};

#[derive(Default)]
pub struct Completeness {
    users: Tally,
    groups: Tally,
    /// For a list that has both kinds, or no resource to show its kind.
    all: Tally,
    has_next_page: bool,
}

#[derive(Default)]
struct Tally {
    given: usize,
    /// Whether one was given since the last list ended.
    is_in_list: bool,
    /// The largest `totalResults` of its lists. Each page of a list has the same.
    promised: usize,
}

impl Completeness {
    /// For each that is new, whether or not it can be imported.
    pub fn note_resource(&mut self, kind: Option<ResourceType>) {
        let tally = if kind == Some(ResourceType::Group) { &mut self.groups } else { &mut self.users };
        tally.given += 1;
        tally.is_in_list = true;
        self.all.given += 1;
    }

    pub fn note_list(&mut self, list: &Entry) {
        let total = list.total_results();
        self.has_next_page = total.is_none() && list.next_cursor().is_some();
        let tally = match (take(&mut self.users.is_in_list), take(&mut self.groups.is_in_list)) {
            (true, false) => &mut self.users,
            (false, true) => &mut self.groups,
            _ => &mut self.all,
        };
        tally.promised = total.unwrap_or_default().max(tally.promised);
    }

    pub fn given(&self) -> usize {
        self.all.given
    }

    pub fn problem(&self) -> Option<ImportProblem> {
        let detail = match [&self.users, &self.groups, &self.all].into_iter().find(|it| it.promised > it.given) {
            Some(Tally { promised, given, .. }) => {
                format!(
                    "A ListResponse has a totalResults of {promised}, but the input has only {given}. Add its other pages."
                )
            }
            None if self.has_next_page => "The last ListResponse has a nextCursor. Add its other pages.".to_owned(),
            None => return None,
        };
        Some(ImportProblem::new("", detail))
    }

    pub fn warning(&self, has_members: bool) -> Option<String> {
        if self.given() == 0 {
            Some("The input has no user and no group.".to_owned())
        } else if self.groups.given > 0 && !has_members {
            Some(format!(
                "None of the {} groups has a member in the input, so the new ones grant no role. One without a list of members keeps those that it has here. Some servers, such as Ory Polis, show members only when asked.",
                self.groups.given
            ))
        } else {
            None
        }
    }
}
