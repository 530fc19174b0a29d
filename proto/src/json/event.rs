//! The names of the types of event.

use serde_json::{Value, json};

use crate::{
    admin,
    error::{Error, Result},
    v1::{Event, EventType},
};

impl EventType {
    /// What a reader gets unless it names types. No type is ever added to these, so that no reader meets a new one.
    pub const DEFAULTS: [Self; 10] = [
        Self::UserCreated,
        Self::UserUpdated,
        Self::UserActivated,
        Self::UserDeactivated,
        Self::UserDeleted,
        Self::GroupCreated,
        Self::GroupUpdated,
        Self::GroupDeleted,
        Self::GroupMembersAdded,
        Self::GroupMembersRemoved,
    ];

    pub fn all() -> impl Iterator<Item = Self> {
        (1..).map_while(|number| Self::try_from(number).ok())
    }

    /// The numbers of the types with these names.
    pub fn numbers(names: &[String]) -> Result<Vec<i32>> {
        let number = |name: &String| {
            let known = Self::all().find(|known| known.name().eq_ignore_ascii_case(name));
            known.map(i32::from).ok_or_else(|| {
                let all = Vec::from_iter(Self::all().map(Self::name)).join(", ");
                Error::invalid_value(format!("types may hold {all}, but not \"{}\".", name.escape_debug()))
            })
        };
        names.iter().map(number).collect()
    }

    /// Whether it is about an endpoint as a whole, and not about a user or group.
    pub fn is_of_endpoint(self) -> bool {
        matches!(self, Self::EndpointHealthChanged | Self::EndpointDeleted)
    }

    /// `group.members_added` for `EVENT_TYPE_GROUP_MEMBERS_ADDED`.
    pub fn name(self) -> String {
        self.as_str_name().trim_start_matches("EVENT_TYPE_").to_lowercase().replacen('_', ".", 1)
    }
}

impl Event {
    pub fn to_json(&self) -> Value {
        json!(admin::Event::from(self.clone()))
    }
}
