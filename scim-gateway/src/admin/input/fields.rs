//! The types of field that bodies share.

use std::borrow::Cow;

use schemars::{JsonSchema, Schema, SchemaGenerator};
use scim_proto::{admin::Time, time::Timestamp};
use serde::{Deserialize, Deserializer, Serialize, de::Error};
use serde_json::Value;

use crate::openapi::KEEPS_NULL;

/// A field that may be left out, or be null. A plain `Option` may only be left out.
pub type Clearable<T> = Option<Nullable<T>>;

#[derive(Serialize, Deserialize)]
pub struct Nullable<T>(Option<T>);

impl<T> From<T> for Nullable<T> {
    fn from(value: T) -> Self {
        Self(Some(value))
    }
}

impl<T: JsonSchema> JsonSchema for Nullable<T> {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> Cow<'static, str> {
        Option::<T>::schema_name()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        let mut schema = generator.subschema_for::<Option<T>>();
        schema.insert(KEEPS_NULL.to_owned(), true.into());
        schema
    }
}

/// Null reads as the empty value, with which the core clears a field.
pub fn or_empty<T: Default>(field: Clearable<T>) -> Option<T> {
    field.map(|Nullable(value)| value.unwrap_or_default())
}

/// The empty value also where the field is left out.
pub fn plain<T: Default>(field: Clearable<T>) -> T {
    or_empty(field).unwrap_or_default()
}

/// Null reads as left out.
pub fn unless_null<T>(field: Clearable<T>) -> Option<T> {
    field?.0
}

pub fn timestamp(field: Clearable<Time>) -> Option<Timestamp> {
    unless_null(field).map(|Time(time)| time)
}

/// A list of one or more strings, or one string of words. Null reads as no words.
#[derive(Default)]
pub struct Words(pub Vec<String>);

impl<'de> Deserialize<'de> for Words {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let words = match Value::deserialize(deserializer)? {
            Value::Null => Some(Vec::new()),
            Value::String(text) => Some(text.split_whitespace().map(String::from).collect()),
            other => serde_json::from_value(other).ok().filter(|words: &Vec<_>| !words.is_empty()),
        };
        words.map(Self).ok_or_else(|| Error::custom("a list of one or more strings"))
    }
}
