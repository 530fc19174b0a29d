//! JSON that has no `schemas`, which may be SCIM or a row of somebody's table.

use scim_proto::{json::AnyCase, urn::ENTERPRISE, v1::ResourceType};
use serde_json::Value;

use super::{Mapping, Path, quoted, says_gone};
use crate::{media::Object, transfer::entry::Entry};

const OF_GROUPS: [&str; 6] = ["schemas", "id", "externalId", "meta", "displayName", "members"];

/// Why an entry is not imported.
pub enum Unfit {
    /// It has keys that are neither SCIM's nor mapped. `own` has those that are SCIM's.
    Foreign {
        foreign: Vec<String>,
        own: Vec<String>,
    },
    Faulty(String),
}

impl Mapping {
    /// Passes if the entry is SCIM once it is mapped.
    pub(in crate::transfer) fn apply(&self, entry: &mut Entry) -> Result<(), Unfit> {
        let is_declared = declares_itself(&entry.body);
        let mut mapped = Vec::new();
        entry
            .body
            .retain(|key, value| self.get(key).map(|path| mapped.push((key.clone(), path, value.take()))).is_none());
        let is_row = !is_declared && !self.is_empty();
        let names_user = mapped.iter().any(|(_, path, _)| path.is_some_and(|path| path.is("userName")));
        if is_row {
            entry.kind = Some(kind_of_row(entry, names_user));
        }
        let is_group = entry.kind.map_or(entry.members.is_some(), |kind| kind == ResourceType::Group);
        if !is_declared && !entry.body.keys().all(|key| is_scim(key, is_group)) {
            let (own, foreign) = entry.body.keys().cloned().partition(|key| is_scim(key, is_group));
            return Err(wrapper(&entry.body).map_or(Unfit::Foreign { foreign, own }, Unfit::Faulty));
        }
        let sign = mapped.iter().find(|(key, path, value)| path.is_none() && says_gone(key, value));
        entry.dropped_sign_of_leaving = sign.map(|(key, ..)| key.clone());
        for (key, path, value) in mapped {
            let Some(path) = path else { continue };
            path.put(&mut entry.body, value.clone()).map_err(|why| {
                let shown = quoted(&value.as_str().map_or_else(|| value.to_string(), String::from));
                Unfit::Faulty(format!("The key {} has {shown}, which {why}.", quoted(&key)))
            })?;
        }
        // Some programs leave a key out where its value is false.
        let must_say = is_row || self.has_active() || (!is_declared && entry.body.find("active").is_some());
        if must_say && entry.kind == Some(ResourceType::User) {
            require_active(&entry.body, "active").map_err(Unfit::Faulty)?;
        }
        Ok(())
    }
}

/// A person must not become a group because the key with their `userName` was mapped or dropped. An entry without a
/// line is from a server, whose list has said what it is.
fn kind_of_row(entry: &Entry, names_user: bool) -> ResourceType {
    let is_person = entry.members.is_none() || names_user;
    match entry.kind {
        _ if is_person && entry.line.is_some() => ResourceType::User,
        Some(kind) => kind,
        None => ResourceType::Group,
    }
}

/// SCIM takes a user without `active` for active. In a table it only means that nobody knows.
pub fn require_active(user: &Object, column: &str) -> Result<(), String> {
    match user.find("active") {
        None | Some(Value::Null) => Err(format!("{} is blank or missing, but must say true or false.", quoted(column))),
        Some(_) => Ok(()),
    }
}

fn declares_itself(body: &Object) -> bool {
    let has_schemas = |schemas: &Value| schemas.is_string() || schemas.get(0).is_some();
    let meta = body.find("meta").and_then(Value::as_object);
    body.find("schemas").is_some_and(has_schemas) || meta.is_some_and(|meta| meta.find("resourceType").is_some())
}

fn is_scim(key: &str, is_group: bool) -> bool {
    let is_urn = key.get(..4).is_some_and(|start| start.eq_ignore_ascii_case("urn:"));
    if OF_GROUPS.iter().any(|name| name.eq_ignore_ascii_case(key)) {
        true
    } else if is_group {
        is_urn && !key.eq_ignore_ascii_case(ENTERPRISE)
    } else {
        is_urn || Path::is_attribute(key) || Path::parse(key).is_some()
    }
}

/// The message for an object such as `{"data": […]}`.
fn wrapper(body: &Object) -> Option<String> {
    let is_list = |(key, value): &(&String, &Value)| value[0].is_object() && !is_scim(key, false);
    let (key, _) =
        body.iter().find(is_list).filter(|_| body.find("id").is_none() && body.find("userName").is_none())?;
    let key = quoted(key);
    Some(format!("It is no user or group, but wraps a list in {key}. Take the list out, as with jq -c '.{key}[]'."))
}
