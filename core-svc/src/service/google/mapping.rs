//! From Google's users, groups and members to SCIM. There is no I/O here.
//!
//! Google's description of its API leaves the type of several fields open, so one of another shape counts as missing.

use std::{collections::HashMap, sync::Arc};

use scim_proto::urn::ENTERPRISE;
use serde_json::{Value, json};

use crate::scim::{Document, fold::fold};

/// It holds `customSchemas`.
const EXTENSION: &str = "urn:ietf:params:scim:schemas:extension:google:2.0:User";

pub type GoogleId = Arc<str>;

pub struct User {
    pub id: GoogleId,
    pub is_active: bool,
    /// Somebody from another organisation, whom Google lists among the users.
    pub is_guest: bool,
    pub address: String,
    pub aliases: Vec<String>,
    /// Their manager's address.
    pub manager: Option<String>,
    /// Without the manager, whom SCIM names by id.
    doc: Document,
}

#[derive(Clone)]
pub struct Group {
    pub id: GoogleId,
    pub address: String,
    name: String,
}

pub enum Member {
    User(GoogleId),
    Group(GoogleId),
    /// Every user of the Workspace.
    Everyone,
}

/// Google's ids of users are numbers of about 21 digits, which hardly any other provider's are.
pub fn may_be_user_id(text: &str) -> bool {
    text.len() >= 18 && text.bytes().all(|byte| byte.is_ascii_digit())
}

fn text(value: &Value) -> Option<&str> {
    value.as_str().filter(|text| !text.trim().is_empty())
}

fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

/// The `value` of the first item of this `type`.
fn typed<'a>(items: &'a Value, wanted: &str) -> Option<&'a str> {
    list(items).iter().filter(|item| item["type"] == wanted).find_map(|item| text(&item["value"]))
}

/// An object of those that have a value, or null if none has.
fn object<const N: usize>(fields: [(&str, Value); N]) -> Value {
    let fields = fields.into_iter().filter(|(_, value)| !value.is_null());
    Some(Document::from_iter(fields.map(|(name, value)| (name.to_owned(), value)))).filter(|it| !it.is_empty()).into()
}

impl User {
    /// `None` without an id or an address.
    pub fn read(user: &Value) -> Option<Self> {
        let (id, address) = (text(&user["id"])?, text(&user["primaryEmail"])?);
        let is_active = user["suspended"] != true && user["archived"] != true;
        let aliases = Vec::from_iter(list(&user["aliases"]).iter().filter_map(text).map(String::from));
        let primary = json!({ "value": address, "type": "work", "primary": true });
        let others = aliases.iter().map(|alias| json!({ "value": alias, "type": "other" }));
        let (name, jobs) = (&user["name"], list(&user["organizations"]));
        let job = jobs.iter().find(|job| job["primary"] == true).or(jobs.first()).unwrap_or(&Value::Null);
        let scim_name = object([
            ("formatted", text(&name["fullName"]).into()),
            ("givenName", text(&name["givenName"]).into()),
            ("familyName", text(&name["familyName"]).into()),
        ]);
        let enterprise = object([
            ("employeeNumber", typed(&user["externalIds"], "organization").into()),
            ("organization", text(&job["name"]).into()),
            ("department", text(&job["department"]).into()),
            ("costCenter", text(&job["costCenter"]).into()),
        ]);
        let doc = object([
            ("externalId", id.into()),
            ("userName", address.into()),
            ("active", is_active.into()),
            ("name", scim_name),
            ("displayName", text(&name["displayName"]).or(text(&name["fullName"])).into()),
            ("title", text(&job["title"]).into()),
            ("emails", [primary].into_iter().chain(others).collect()),
            (ENTERPRISE, enterprise),
            (EXTENSION, user["customSchemas"].as_object().filter(|it| !it.is_empty()).cloned().into()),
        ]);
        let Value::Object(doc) = doc else { return None };
        Some(Self {
            id: id.into(),
            is_active,
            is_guest: user["isGuestUser"] == true,
            address: address.to_owned(),
            aliases,
            manager: typed(&user["relations"], "manager").map(|address| address.trim().to_owned()),
            doc,
        })
    }

    /// `manager` is a SCIM id.
    pub fn document(&self, manager: Option<&str>) -> Document {
        let mut doc = self.doc.clone();
        if let Some(id) = manager {
            doc.entry(ENTERPRISE).or_insert(Value::Null)["manager"] = json!({ "value": id });
        }
        doc
    }
}

/// The manager's id in a stored user.
pub fn manager_in(user: &Document) -> Option<&str> {
    user.get(ENTERPRISE)?["manager"]["value"].as_str()
}

impl Group {
    /// `None` without an id or an address.
    pub fn read(group: &Value) -> Option<Self> {
        let (id, address) = (text(&group["id"])?, text(&group["email"])?);
        Some(Self {
            id: id.into(),
            address: address.to_owned(),
            name: text(&group["name"]).unwrap_or(address).to_owned(),
        })
    }

    pub fn document(&self, display_name: &str) -> Document {
        Document::from_iter([("externalId".into(), (*self.id).into()), ("displayName".into(), display_name.into())])
    }
}

/// Each group's `displayName`, in the same order. Only addresses are unique in Google, so namesakes get theirs in
/// brackets. So does a group that is named as another is once it has its brackets.
pub fn display_names(groups: &[&Group]) -> Vec<String> {
    let mut names = Vec::from_iter(groups.iter().map(|group| group.name.clone()));
    loop {
        let mut holders = HashMap::<String, usize>::new();
        names.iter().for_each(|name| *holders.entry(fold(name).into_owned()).or_default() += 1);
        let mut is_settled = true;
        for (name, group) in names.iter_mut().zip(groups) {
            if *name == group.name && holders.get(&*fold(name)) > Some(&1) {
                *name = format!("{} ({})", group.name, group.address);
                is_settled = false;
            }
        }
        if is_settled {
            return names;
        }
    }
}

impl Member {
    /// Owners and managers are members too. `None` for one that cannot be told from an outsider.
    pub fn read(member: &Value) -> Option<Self> {
        let id = || text(&member["id"]).map(GoogleId::from);
        match member["type"].as_str() {
            Some("CUSTOMER") => Some(Self::Everyone),
            Some("GROUP") => id().map(Self::Group),
            _ => id().map(Self::User),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_two_groups_get_one_name() {
        let groups = [("Sales", "a@x"), ("SALES", "b@x"), ("Sales (a@x)", "c@x"), ("Ops", "d@x"), (" ", "e@x")];
        let groups =
            groups.map(|(name, email)| Group::read(&json!({ "id": email, "name": name, "email": email })).unwrap());
        let expected = ["Sales (a@x)", "SALES (b@x)", "Sales (a@x) (c@x)", "Ops", "e@x"];
        assert_eq!(display_names(&Vec::from_iter(&groups)), expected);
    }

    #[test]
    fn a_field_of_another_shape_counts_as_missing() {
        let odd = json!({
            "id": "1", "primaryEmail": "a@x", "name": "Ann", "aliases": [7], "organizations": { "title": "x" },
            "relations": [[]], "customSchemas": [], "archived": true,
        });
        let emails = json!([{ "value": "a@x", "type": "work", "primary": true }]);
        let expected = json!({ "externalId": "1", "userName": "a@x", "active": false, "emails": emails });
        assert_eq!(Value::from(User::read(&odd).unwrap().document(None)), expected);
        assert!(User::read(&json!({ "id": "1" })).is_none());
    }
}
