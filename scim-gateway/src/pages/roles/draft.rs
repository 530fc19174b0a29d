//! A role mapping as the fields of a form, and what each button does to it.

use maud::{Markup, html};
use scim_proto::v1 as pb;

use crate::params::Params;

/// The core refuses a mapping long before this.
const MAX_ROLES_READ: usize = 200;

/// A button's value: a verb, and after colons the index of a role and the id of a group.
pub enum Action {
    Review,
    Save,
    Change(Change),
}

pub enum Change {
    Nothing,
    AddRole,
    RemoveRole(usize),
    /// Puts this role above the one before it.
    Raise(usize),
    Map(usize, String),
    Unmap(usize, String),
}

impl Action {
    pub fn of(form: &Params) -> Self {
        let mut parts = form.get("action").unwrap_or_default().splitn(3, ':');
        let verb = parts.next().unwrap_or_default();
        let index = parts.next().and_then(|index| index.parse().ok()).unwrap_or(usize::MAX);
        let group = parts.next().unwrap_or_default().to_owned();
        match verb {
            "review" => Self::Review,
            "save" => Self::Save,
            "add" => Self::Change(Change::AddRole),
            "remove" => Self::Change(Change::RemoveRole(index)),
            "raise" => Self::Change(Change::Raise(index)),
            "map" => Self::Change(Change::Map(index, group)),
            "unmap" => Self::Change(Change::Unmap(index, group)),
            _ => Self::Change(Change::Nothing),
        }
    }
}

impl Change {
    pub fn apply(self, draft: &mut pb::RoleMapping) {
        let roles = &mut draft.roles;
        match self {
            Self::AddRole => roles.push(pb::Role::default()),
            Self::RemoveRole(index) if index < roles.len() => drop(roles.remove(index)),
            Self::Raise(index) if (1..roles.len()).contains(&index) => roles.swap(index - 1, index),
            Self::Map(index, group) if let Some(role) = roles.get_mut(index) => role.groups.push(group),
            Self::Unmap(index, group) if let Some(role) = roles.get_mut(index) => role.groups.retain(|id| *id != group),
            _ => {}
        }
    }
}

pub fn read(form: &Params) -> pb::RoleMapping {
    let role = |index| {
        let values = form.text(&format!("values{index}"));
        Some(pb::Role {
            name: form.get(&format!("name{index}"))?.trim().to_owned(),
            description: Some(form.text(&format!("description{index}"))),
            groups: form.all(&format!("group{index}")).map(String::from).collect(),
            values: values.lines().map(str::trim).filter(|value| !value.is_empty()).map(String::from).collect(),
        })
    };
    pb::RoleMapping {
        roles: (0..MAX_ROLES_READ).map_while(role).collect(),
        default_role: Some(form.text("defaultRole").trim().to_owned()),
        etag: form.text("etag"),
    }
}

/// The role whose groups are being searched for, and the text. The Enter key sends no role's own button.
pub fn search(form: &Params, draft: &pb::RoleMapping) -> Option<(usize, String)> {
    let text = |index| form.text(&format!("search{index}"));
    let index = match form.get("action")?.strip_prefix("search")? {
        "" => (0..draft.roles.len()).find(|index| !text(*index).is_empty())?,
        own => own.trim_start_matches(':').parse().ok()?,
    };
    Some((index, text(index)))
}

/// The whole draft, for a page on which it cannot be edited.
pub fn hidden_fields(draft: &pb::RoleMapping) -> Markup {
    html! {
        input type="hidden" name="etag" value=(draft.etag);
        input type="hidden" name="defaultRole" value=(draft.default_role());
        @for (index, role) in draft.roles.iter().enumerate() {
            (hidden_definition(index, role))
            (hidden_groups(index, role))
        }
    }
}

pub fn hidden_definition(index: usize, role: &pb::Role) -> Markup {
    html! {
        input type="hidden" name={ "name" (index) } value=(role.name);
        input type="hidden" name={ "description" (index) } value=(role.description());
        input type="hidden" name={ "values" (index) } value=(role.values.join("\n"));
    }
}

pub fn hidden_groups(index: usize, role: &pb::Role) -> Markup {
    html! { @for id in &role.groups { input type="hidden" name={ "group" (index) } value=(id); } }
}
