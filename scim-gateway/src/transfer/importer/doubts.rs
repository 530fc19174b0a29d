//! Warnings about people who may get access that they should not have.

use scim_proto::{
    json::AnyCase,
    v1::{self as pb, ResourceType},
};
use serde_json::Value;

use crate::{
    media::Object,
    transfer::mapping::{quoted, says_gone},
};

const MOST_LISTED: usize = 1000;

/// Texts in the order in which they came, each once.
#[derive(Default)]
struct Listing {
    first: Vec<String>,
    has_more: bool,
}

impl Listing {
    fn add(&mut self, text: String) {
        if self.first.len() == MOST_LISTED {
            self.has_more = true;
        } else if !self.first.contains(&text) {
            self.first.push(text);
        }
    }

    fn text(&self) -> Option<String> {
        (!self.first.is_empty()).then(|| self.first.join(", ") + if self.has_more { ", and more" } else { "" })
    }
}

#[derive(Default)]
pub struct Doubts {
    active_by_default: Listing,
    /// The keys of those users that say otherwise.
    unheeded_keys: Listing,
    returning_users: Listing,
    returning_groups: Listing,
}

impl Doubts {
    /// SCIM takes a user without `active` for active, whatever else is said of them.
    pub fn note_user(&mut self, id: &str, user: &Object) {
        if user.find("active").is_none_or(Value::is_null)
            && let Some((key, _)) = user.iter().find(|(key, value)| says_gone(key, value))
        {
            self.active_by_default.add(format!("{id:.255}"));
            self.unheeded_keys.add(quoted(key));
        }
    }

    pub fn note_result(&mut self, kind: ResourceType, id: &str, result: &pb::ImportResult) {
        if result.lets_back_in {
            let listing =
                if kind == ResourceType::User { &mut self.returning_users } else { &mut self.returning_groups };
            listing.add(id.to_owned());
        }
    }

    pub fn warnings(&self) -> impl Iterator<Item = String> + use<> {
        let by_default = self.active_by_default.text().zip(self.unheeded_keys.text()).map(|(users, keys)| {
            format!(
                "A SCIM user without \"active\" is active, although another key ({keys}) may say that they have left. \
                 Map that key to active, or give them \"active\", and import again. The users are: {users}."
            )
        });
        let users = self.returning_users.text().map(|users| {
            format!(
                "The input makes users active who were deleted or deactivated here. If it is older than that, they \
                 must be removed again: {users}."
            )
        });
        let groups = self.returning_groups.text().map(|groups| {
            format!(
                "The input brings back groups that were deleted here, or members who were taken out of them. If it is \
                 older than that, they must be removed again: {groups}."
            )
        });
        [by_default, users, groups].into_iter().flatten()
    }
}
