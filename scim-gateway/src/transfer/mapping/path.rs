//! The place in a user that a column or key stands for, and how its value is read.

use std::sync::LazyLock;

use regex::Regex;
use scim_proto::{
    json::AnyCase,
    time,
    urn::{ENTERPRISE, USER},
};
use serde_json::{Value, json};

use crate::media::Object;

const LIST: &str = "value display type primary";

/// The attributes of RFC 7643's User, each with its sub-attributes. Those that have `primary` are lists.
const CORE: [(&str, &str); 24] = [
    ("id", ""),
    ("externalId", ""),
    ("meta", "created lastModified"),
    ("userName", ""),
    ("name", "formatted familyName givenName middleName honorificPrefix honorificSuffix"),
    ("displayName", ""),
    ("nickName", ""),
    ("profileUrl", ""),
    ("title", ""),
    ("userType", ""),
    ("preferredLanguage", ""),
    ("locale", ""),
    ("timezone", ""),
    ("active", ""),
    ("password", ""),
    ("emails", LIST),
    ("phoneNumbers", LIST),
    ("ims", LIST),
    ("photos", LIST),
    ("addresses", "formatted streetAddress locality region postalCode country type primary"),
    ("groups", LIST),
    ("entitlements", LIST),
    ("roles", LIST),
    ("x509Certificates", LIST),
];

const OF_ENTERPRISE: [(&str, &str); 6] = [
    ("employeeNumber", ""),
    ("costCenter", ""),
    ("organization", ""),
    ("division", ""),
    ("department", ""),
    ("manager", "value displayName"),
];

/// The columns of scimd's own export that are no SCIM paths.
const OF_EXPORT: [(&str, &str); 5] = [
    ("givenName", "name.givenName"),
    ("familyName", "name.familyName"),
    ("email", "emails[type eq \"work\"].value"),
    ("created", "meta.created"),
    ("lastModified", "meta.lastModified"),
];

const YES: [&str; 7] = ["true", "t", "yes", "y", "1", "active", "enabled"];
const NO: [&str; 8] = ["false", "f", "no", "n", "0", "inactive", "disabled", "suspended"];

static SHAPE: LazyLock<Option<Regex>> = LazyLock::new(|| {
    Regex::new(r#"(?i)^(?:(urn:\S+):)?([a-z][a-z0-9_-]*)(?:\[type eq "?([^"\]]+)"?\])?(?:\.([a-z][a-z0-9_-]*))?$"#).ok()
});

#[derive(Clone, PartialEq)]
pub struct Path {
    extension: Option<String>,
    attribute: String,
    /// In a list: the `type` of its element, or empty for the element that has none.
    element: Option<String>,
    sub: Option<String>,
}

impl Path {
    /// `None` unless SCIM has it, or it starts with an extension's URN. So a misspelt name is never stored.
    pub fn parse(text: &str) -> Option<Self> {
        let parts = SHAPE.as_ref()?.captures(text)?;
        let [urn, name, kind, sub] = [1, 2, 3, 4].map(|index| parts.get(index).map(|part| part.as_str()));
        let name = name?;
        let among = |known: &[(&'static str, &'static str)], own_urn: &str| {
            let is_of_schema = urn.is_none_or(|urn| urn.eq_ignore_ascii_case(own_urn));
            known.iter().copied().find(|(known, _)| is_of_schema && known.eq_ignore_ascii_case(name))
        };
        let (extension, (attribute, subs)) = match (among(&CORE, USER), among(&OF_ENTERPRISE, ENTERPRISE)) {
            (Some(found), _) => (None, found),
            (_, Some(found)) => (Some(ENTERPRISE), found),
            _ => {
                let is_builtin = |urn: &&str| [USER, ENTERPRISE].iter().any(|known| starts_with(known, urn));
                let extension = Some(urn.filter(|urn| !is_builtin(urn))?.to_owned());
                let (element, sub) = (kind.map(String::from), sub.map(String::from));
                return Some(Self { extension, attribute: name.to_owned(), element, sub });
            }
        };
        let is_list = subs.ends_with("primary");
        let sub = match sub {
            Some(sub) => Some(subs.split(' ').find(|known| known.eq_ignore_ascii_case(sub))?),
            None => subs.split(' ').next().filter(|first| !first.is_empty()),
        };
        (is_list || kind.is_none()).then(|| Self {
            extension: extension.map(String::from),
            attribute: attribute.to_owned(),
            element: is_list.then(|| kind.unwrap_or_default().to_owned()),
            sub: sub.map(String::from),
        })
    }

    /// What a column stands for unless it is mapped.
    pub fn of_column(name: &str) -> Option<Self> {
        Self::parse(
            OF_EXPORT.iter().find(|(column, _)| column.eq_ignore_ascii_case(name)).map_or(name, |(_, path)| path),
        )
    }

    /// A quicker test than [`Self::parse`], for the names that nearly every user has.
    pub fn is_attribute(name: &str) -> bool {
        CORE.iter().any(|(known, _)| known.eq_ignore_ascii_case(name))
    }

    pub fn is(&self, attribute: &str) -> bool {
        self.extension.is_none() && self.attribute == attribute
    }

    /// The error says what is wrong with the value, as the end of a sentence about it.
    pub fn put(&self, user: &mut Object, value: Value) -> Result<(), &'static str> {
        let value = self.read(value)?;
        if value.is_null() {
            return Ok(());
        }
        let clash = "goes where another value is already";
        let mut parent = user;
        if let Some(urn) = &self.extension {
            parent = child(parent, urn, json!({})).as_object_mut().ok_or(clash)?;
        }
        // JSON may have a whole list or object there.
        let is_whole = value.is_array() || value.is_object();
        let Some(sub) = self.sub.as_ref().filter(|_| !is_whole) else {
            return set(parent, &self.attribute, value).ok_or(clash);
        };
        let holder = match &self.element {
            None => child(parent, &self.attribute, json!({})),
            Some(kind) => {
                let list = child(parent, &self.attribute, json!([])).as_array_mut().ok_or(clash)?;
                let is_meant =
                    |element: &Value| element["type"].as_str().unwrap_or_default().eq_ignore_ascii_case(kind);
                if !list.iter().any(is_meant) {
                    list.push(if kind.is_empty() { json!({}) } else { json!({ "type": kind }) });
                }
                list.iter_mut().find(|element| is_meant(element)).ok_or(clash)?
            }
        };
        holder.as_object_mut().and_then(|holder| set(holder, sub, value)).ok_or(clash)
    }

    /// Null for a blank.
    fn read(&self, value: Value) -> Result<Value, &'static str> {
        let text = value.as_str().or(value.as_number().map(|number| number.as_str()));
        let Some(whole) = text else { return Ok(value) };
        let text = whole.trim();
        let sub = self.sub.as_deref().unwrap_or_default();
        let is_list =
            text.contains([';', '|']) || text.starts_with(['{', '[']) || (self.is("emails") && text.contains(','));
        if text.is_empty() || (self.element.is_some() && ["{}", "[]"].contains(&text)) {
            Ok(Value::Null)
        } else if self.is("active") || sub == "primary" {
            as_boolean(text).map(Value::from).ok_or("is neither true nor false")
        } else if self.is("meta") && time::parse_as_stored(text).is_none() {
            Err("is not a time with one reading, such as 2026-01-31 12:00:00")
        } else if sub == "value" && is_list && ["emails", "roles", "entitlements"].iter().any(|list| self.is(list)) {
            Err("may be one value or several. Give each a column of its own")
        } else {
            Ok(if self.extension.as_deref().is_some_and(|urn| urn != ENTERPRISE) { value } else { whole.into() })
        }
    }
}

pub fn as_boolean(text: &str) -> Option<bool> {
    let is_among = |words: &[&str]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
    (is_among(&YES) || is_among(&NO)).then(|| is_among(&YES))
}

fn starts_with(text: &str, start: &str) -> bool {
    text.get(..start.len()).is_some_and(|own| own.eq_ignore_ascii_case(start))
}

/// What an object has under a key in any letter case, which is `empty` if it had nothing.
fn child<'a>(object: &'a mut Object, key: &str, empty: Value) -> &'a mut Value {
    let key = object.spelling(key).map_or(key, String::as_str).to_owned();
    let child = object.entry(key).or_insert(Value::Null);
    if child.is_null() {
        *child = empty;
    }
    child
}

/// `None` if the key has a value.
fn set(object: &mut Object, key: &str, value: Value) -> Option<()> {
    Some(child(object, key, Value::Null)).filter(|place| place.is_null()).map(|place| *place = value)
}
