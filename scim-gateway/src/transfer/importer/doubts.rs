//! Warnings about people who may have access that they should not have.

use scim_proto::{
    json::AnyCase,
    v1::{self as pb, ResourceType},
};
use serde_json::Value;

use crate::transfer::{
    entry::Entry,
    mapping::{quoted, says_gone},
};

const MOST_LISTED: usize = 1000;

/// The first texts, each once, and a count of the rest.
#[derive(Default)]
struct Listing {
    first: Vec<String>,
    more: usize,
}

impl Listing {
    fn add(&mut self, text: String) {
        if self.first.len() == MOST_LISTED {
            self.more += 1;
        } else if !self.first.contains(&text) {
            self.first.push(text);
        }
    }

    fn text(&self) -> Option<String> {
        let more = if self.more > 0 { format!(", and {} more", self.more) } else { String::new() };
        (!self.first.is_empty()).then(|| self.first.join(", ") + &more)
    }

    fn after(&self, words: &str) -> Option<String> {
        self.text().map(|text| format!("{words}: {text}."))
    }
}

#[derive(Default)]
pub struct Doubts {
    maybe_gone: Listing,
    /// The columns or keys that say so of those users.
    unheeded: Listing,
    returning_users: Listing,
    returning_groups: Listing,
    taken_for_groups: Listing,
    absent_users: Listing,
    absent_groups: Listing,
}

impl Doubts {
    pub fn note_user(&mut self, id: &str, user: &Entry) {
        let kept = || user.body.iter().find(|(key, value)| says_gone(key, value)).map(|(key, _)| key);
        let unheeded = match user.body.find("active") {
            // SCIM takes a user without `active` for active, whatever else is said of them.
            None | Some(Value::Null) => user.dropped_sign_of_leaving.as_ref().or_else(kept),
            Some(Value::Bool(false)) => None,
            Some(_) => user.dropped_sign_of_leaving.as_ref(),
        };
        if let Some(name) = unheeded {
            self.maybe_gone.add(format!("{id:.255}"));
            self.unheeded.add(quoted(name));
        }
    }

    pub fn note_result(&mut self, kind: ResourceType, id: &str, result: &pb::ImportResult) {
        if result.lets_back_in {
            if kind == ResourceType::User { &mut self.returning_users } else { &mut self.returning_groups }
                .add(id.into());
        }
        result.taken_for_groups.iter().for_each(|member| self.taken_for_groups.add(format!("{member} in {id}")));
    }

    pub fn note_absent(&mut self, kind: ResourceType, id: String) {
        if kind == ResourceType::User { &mut self.absent_users } else { &mut self.absent_groups }.add(id);
    }

    /// Those that the same import would not give a second time.
    pub fn warnings_of_changes(&self) -> Vec<String> {
        let warnings = [
            self.returning_users.after(
                "The input activates users who were deleted or deactivated here, or gives back a role value. If it is \
                 older than that change, take their access away again",
            ),
            self.returning_groups.after(
                "The input brings back groups that were deleted here, or members who were taken out of them. If it is \
                 older than that change, remove them again",
            ),
            self.taken_for_groups.after(
                "These members have no type and no user has their id, so each was taken for the group of that id, \
                 whose people get the outer group's roles. If a user was meant, take the member out",
            ),
        ];
        warnings.into_iter().flatten().collect()
    }

    pub fn warnings(&self) -> Vec<String> {
        let maybe_gone = self.unheeded.text().and_then(|names| {
            self.maybe_gone.after(&format!(
                "Some users are active although a column or key that is not heeded ({names}) may say that they have \
                 left. If they have, make \"active\" false for them in the input, and import it again. The users are"
            ))
        });
        let absent =
            |what| format!("The other server does not list these {what}. If it has deleted them, delete them here");
        let others =
            [maybe_gone, self.absent_users.after(&absent("active users")), self.absent_groups.after(&absent("groups"))];
        self.warnings_of_changes().into_iter().chain(others.into_iter().flatten()).collect()
    }
}
