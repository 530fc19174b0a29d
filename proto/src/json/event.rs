//! An event as the admin API and webhooks show it.

use serde_json::{Map, Value, json};

use crate::{
    error::{Error, Result},
    time,
    v1::{Event, EventType, event::Resource},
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
        let mut data = Map::new();
        match (&self.resource, &self.access) {
            (Some(Resource::User(user)), _) => data.insert("resource".into(), json!(user)),
            (Some(Resource::Group(group)), _) => data.insert("resource".into(), json!(group)),
            (None, Some(access)) => data.insert("access".into(), access.summary_json()),
            (None, None) if let Some(health) = &self.health => data.insert("health".into(), health.to_json()),
            (None, None) if self.r#type() == EventType::EndpointDeleted => None,
            (None, None) => data.insert("members".into(), json!(self.members)),
        };
        if let Some(previous) = &self.previous_access {
            data.insert("previous".into(), previous.summary_json());
        }
        if let Some(previous) = &self.previous_health {
            data.insert("previous".into(), previous.to_json());
        }
        if !self.previous.is_empty() {
            data.insert("previous".into(), Value::Object(self.previous.iter().cloned().map(Into::into).collect()));
        }
        let mut event = json!({
            "id": self.id,
            "cursor": self.cursor,
            "type": self.r#type().name(),
            "endpointId": self.endpoint_id,
            "endpointName": self.endpoint_name,
            "metadata": self.metadata,
            "resourceType": if self.r#type().is_of_endpoint() { "Endpoint" } else { self.resource_type().name() },
            "resourceId": self.resource_id,
            "version": self.version,
            "time": self.time.map(time::format),
            "credentialId": self.credential_id,
        });
        if let Some(label) = &self.credential_label {
            event["credentialLabel"] = label.as_str().into();
        }
        event["data"] = data.into();
        event
    }
}
