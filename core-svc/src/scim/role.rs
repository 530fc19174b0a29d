//! Entra ID's two spellings of a role. It creates a user with `{"value": "reader"}`, but in a PATCH the
//! same role's `value` is JSON text: `{"id":"…","value":"reader","displayName":"Reader"}`.
//!
//! What is written now is stored plainly. Format 1 stored the text, so stored roles are read
//! through this module too.

use std::{
    borrow::Cow,
    collections::{HashMap, HashSet},
};

use scim_proto::json::AnyCase;
use serde_json::Value;

use super::{Document, document::elements, fold::fold};

pub const ATTRIBUTE: &str = "roles";

/// The `value` and the `displayName` inside a role's JSON text.
pub fn parse(text: &str) -> Option<(String, Option<String>)> {
    if !text.trim_start().starts_with('{') {
        return None;
    }
    let role: Document = serde_json::from_str(text).ok()?;
    // An escape inside the text could spell a NUL, which no stored text may hold.
    let field = |name| role.find(name)?.as_str().filter(|text| !text.contains('\0')).map(str::to_owned);
    let value = field("value")?;
    // A client that read that text back may have wrapped it once more.
    Some(parse(&value).unwrap_or((value, field("displayName"))))
}

/// The plain spelling of an element of `roles`, if it has the other.
pub fn from_json_text(element: &Value) -> Option<Value> {
    let element = element.as_object()?;
    let (value, display) = parse(element.find("value")?.as_str()?)?;
    let mut plain = element.clone();
    plain.insert(element.spelling("value")?.clone(), value.into());
    if let Some(display) = display.filter(|_| element.find("display").is_none_or(Value::is_null)) {
        plain.insert("display".to_owned(), display.into());
    }
    Some(plain.into())
}

/// A user's stored `roles`, each spelled plainly.
pub fn plainly(roles: &Value) -> Cow<'_, Value> {
    if !elements(roles).any(|role| from_json_text(role).is_some()) {
        return Cow::Borrowed(roles);
    }
    let stored: Vec<Value> = elements(roles).cloned().collect();
    let plain = stored.iter().map(|role| from_json_text(role).unwrap_or_else(|| role.clone())).collect();
    Cow::Owned(join_spellings(&stored, plain).into())
}

/// The values of a user's `roles`, folded.
pub(crate) fn values_in(user: &Document) -> HashSet<String> {
    let roles = plainly(user.get(ATTRIBUTE).unwrap_or(&Value::Null));
    elements(&roles).filter_map(|role| role["value"].as_str()).map(|value| fold(value).into_owned()).collect()
}

/// Makes one element of a role that a list held in both spellings. `plain` is `original`, spelled plainly.
pub fn join_spellings(original: &[Value], plain: Vec<Value>) -> Vec<Value> {
    struct First {
        index: usize,
        was_json_text: bool,
    }
    let mut joined: Vec<Value> = Vec::new();
    let mut first_by_value = HashMap::new();
    for (original, role) in original.iter().zip(plain) {
        let was_json_text = from_json_text(original).is_some();
        if let Some(value) = role["value"].as_str() {
            let first = First { index: joined.len(), was_json_text };
            let first = first_by_value.entry(fold(value).into_owned()).or_insert(first);
            if (first.was_json_text || was_json_text)
                && let (Some(Value::Object(earlier)), Value::Object(later)) = (joined.get_mut(first.index), &role)
            {
                for (name, value) in later {
                    earlier.entry(name).or_insert_with(|| value.clone());
                }
                continue;
            }
        }
        joined.push(role);
    }
    joined
}
