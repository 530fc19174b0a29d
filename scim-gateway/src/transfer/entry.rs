//! One JSON object of an import's input.

use std::fmt;

use scim_proto::{
    error::Error,
    json::{AnyCase, is_group_member},
    urn,
    v1::ResourceType,
};
use serde::{
    Deserialize, Deserializer,
    de::{MapAccess, Visitor},
};
use serde_json::{Value, value::RawValue};

use super::limits::Limits;
use crate::media::{Extent, Object};

/// Members aside. The core has the real limit; this one bounds what is parsed to ask it.
const MAX_BYTES: usize = 8 << 20;
/// More than fit in a resource of 1 MiB. An import holds several copies of each.
const MAX_VALUES: usize = 600_000;
/// What a group may have beside as many members as a request may have values.
const OWN_FIELDS: usize = 100;
const MAX_MEMBER_BYTES: usize = 64 << 10;
/// What protobuf can carry. The core has the real limit.
const MAX_DEPTH: usize = 30;

pub struct Entry {
    /// Where it starts in a file.
    pub line: Option<u64>,
    /// `None` if it does not show.
    pub kind: Option<ResourceType>,
    /// All but a group's members.
    pub body: Object,
    /// `None` if it says nothing of them.
    pub(super) members: Option<Vec<Member>>,
    /// Of its body.
    pub(super) bytes: usize,
    /// Of all of its text.
    pub(super) text_bytes: usize,
    /// A measure of its memory, in which a member counts as one.
    pub(super) values: usize,
    /// A column or key that was dropped, and whose value may say that the person has left.
    pub(super) dropped_sign_of_leaving: Option<String>,
}

pub(super) struct Member {
    /// `None` if it has none.
    pub id: Option<String>,
    pub is_group: bool,
}

/// Servers that count their rows often send an id as a number.
pub(super) fn id_text(id: &Value) -> Option<String> {
    id.as_str().or(id.as_number().map(|number| number.as_str())).filter(|id| !id.is_empty()).map(String::from)
}

impl From<&RawValue> for Member {
    fn from(text: &RawValue) -> Self {
        let text = Some(text.get()).filter(|text| text.len() <= MAX_MEMBER_BYTES);
        let member = text.and_then(|text| serde_json::from_str(text).ok()).unwrap_or_default();
        let Value::Object(fields) = &member else { return Self { id: id_text(&member), is_group: false } };
        let text = |name| fields.find(name)?.as_str();
        Self { id: fields.find("value").and_then(id_text), is_group: is_group_member(text("type"), text("$ref")) }
    }
}

/// An object whose values are still text. A tree of a large group's members would take ten times their bytes.
struct Unparsed<'a>(Vec<(String, &'a RawValue)>);

impl<'a> Deserialize<'a> for Unparsed<'a> {
    fn deserialize<D: Deserializer<'a>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Unparsed(Vec::new()))
    }
}

impl<'a> Visitor<'a> for Unparsed<'a> {
    type Value = Self;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(mut self, mut object: A) -> Result<Self, A::Error> {
        while let Some(field) = object.next_entry()? {
            self.0.push(field);
        }
        Ok(self)
    }
}

impl Entry {
    /// `kind` is what it must be, if that is known. The error is a problem's detail.
    pub(super) fn parse(text: &str, line: u64, kind: Option<ResourceType>, limits: Limits) -> Result<Self, String> {
        let extent = Extent::of(text);
        extent.check(MAX_DEPTH, usize::MAX).map_err(|error| error.detail)?;
        let check = |values| {
            if values > limits.values { Err(Error::too_many_values(limits.values).detail) } else { Ok(values) }
        };
        let unreadable = |error| unreadable(text, line, &error);
        check(extent.outer_values.saturating_sub(OWN_FIELDS))?;
        let Unparsed(fields) = serde_json::from_str(text).map_err(unreadable)?;
        let (mut members, others): (Vec<_>, Vec<_>) =
            fields.into_iter().partition(|(name, _)| name.eq_ignore_ascii_case("members"));
        let of_members: usize = members.iter().map(|(_, value)| Extent::of(value.get()).values).sum();
        let check_body = |values| match check(values)? {
            ..=MAX_VALUES => Ok(values),
            _ => Err(format!("It is over the limit of {MAX_VALUES} values.")),
        };
        let values = check_body(extent.values.saturating_sub(of_members))?;
        let bytes = others.iter().map(|(name, value)| name.len() + value.get().len()).sum();
        if bytes > MAX_BYTES {
            return Err(format!("It is over the limit of {MAX_BYTES} bytes."));
        }
        let mut body = Object::new();
        for (name, value) in others {
            body.insert(name, serde_json::from_str(value.get()).map_err(unreadable)?);
        }
        let kind = kind.or_else(|| kind_of(&body));
        let mut entry = Self {
            line: Some(line),
            kind,
            body,
            members: None,
            bytes,
            text_bytes: text.len(),
            values,
            dropped_sign_of_leaving: None,
        };
        match members.pop() {
            Some((name, value)) if kind == Some(ResourceType::User) => {
                (entry.values, entry.bytes) = (check_body(extent.values)?, text.len());
                entry.body.insert(name, serde_json::from_str(value.get()).map_err(unreadable)?);
            }
            Some((_, list)) if list.get().starts_with('[') => {
                let list: Vec<&RawValue> = serde_json::from_str(list.get()).map_err(unreadable)?;
                entry.values += list.len();
                entry.members = Some(list.into_iter().map(Into::into).collect());
            }
            // PowerShell turns a list of one into its item.
            Some((_, lone)) if lone.get() != "null" => entry.members = Some(vec![lone.into()]),
            _ => {}
        }
        Ok(entry)
    }

    /// A row of a table.
    pub(super) fn of_user(body: Object, line: u64, bytes: usize) -> Self {
        Self {
            line: Some(line),
            kind: Some(ResourceType::User),
            values: body.len(),
            body,
            members: None,
            bytes,
            text_bytes: bytes,
            dropped_sign_of_leaving: None,
        }
    }

    pub fn id(&self) -> Option<String> {
        self.body.find("id").and_then(id_text)
    }

    /// Whether it is a ListResponse. Its resources were entries of their own.
    pub fn is_list(&self) -> bool {
        let has = |name| self.body.find(name).is_some();
        !has("userName") && !has("displayName") && (has("totalResults") || has("Resources"))
    }

    /// Of a ListResponse. Some servers send it as text.
    pub fn total_results(&self) -> Option<usize> {
        self.body.find("totalResults").and_then(id_text)?.parse().ok()
    }

    pub fn next_cursor(&self) -> Option<&str> {
        self.body.find("nextCursor")?.as_str().filter(|cursor| !cursor.is_empty())
    }

    pub fn has_members(&self) -> bool {
        self.members.as_ref().is_some_and(|members| !members.is_empty())
    }

    /// For a server's whole answer about a group, in which no list means an empty one.
    pub fn with_members(self) -> Self {
        Self { members: Some(self.members.unwrap_or_default()), ..self }
    }

    /// The stored members then stay as they are.
    pub fn without_members(self) -> Self {
        Self { members: None, ..self }
    }
}

/// The error's position counts from the start of the text, and of what is no object it would quote the text.
fn unreadable(text: &str, line: u64, error: &serde_json::Error) -> String {
    let message = error.to_string();
    let cause =
        if text.starts_with('{') { message.split(" at line ").next().unwrap_or_default() } else { "it is no object" };
    let extent = match text.trim_end().lines().count() as u64 {
        0 | 1 => String::new(),
        lines => format!(" It runs to line {}.", line + lines - 1),
    };
    format!("The JSON cannot be read: {cause}.{extent}")
}

fn kind_of(body: &Object) -> Option<ResourceType> {
    let declared = body.find("meta").and_then(Value::as_object).and_then(|meta| meta.find("resourceType"));
    let schemas = body.find("schemas").and_then(Value::as_array).into_iter().flatten();
    let names = Vec::from_iter(declared.into_iter().chain(schemas).filter_map(Value::as_str));
    let is_named = |kind: &str, urn: &str| {
        names.iter().any(|name| name.eq_ignore_ascii_case(kind) || name.eq_ignore_ascii_case(urn))
    };
    if is_named("Group", urn::GROUP) {
        Some(ResourceType::Group)
    } else if is_named("User", urn::USER) || body.find("userName").is_some() {
        Some(ResourceType::User)
    } else {
        // A resource of some other type may have a displayName too.
        (declared.is_none() && body.find("displayName").is_some()).then_some(ResourceType::Group)
    }
}
