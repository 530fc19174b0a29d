//! A query or a form as a struct. An empty parameter counts as left out, and a repeated one has its last value.

use scim_proto::{
    error::{Error, Result},
    json::boolean,
};
use serde::{
    Deserializer,
    de::{
        DeserializeOwned, IntoDeserializer, Visitor,
        value::{MapDeserializer, SeqDeserializer},
    },
    forward_to_deserialize_any,
};

use super::fault::Fault;
use crate::params::{Params, whole_number};

/// What becomes of a parameter that the struct lacks.
#[derive(Clone, Copy, PartialEq)]
pub enum Others {
    Refused,
    Ignored,
}

pub fn read<T: DeserializeOwned>(params: &Params, others: Others) -> Result<T> {
    serde_path_to_error::deserialize(Query { params, others }).map_err(|error| {
        let name = error.path().to_string();
        Error::invalid_value(match error.into_inner() {
            Fault::Wanted(what) => {
                format!("{name} must be {what}, not \"{}\".", params.text(&name).trim().escape_debug())
            }
            Fault::Missing(name) => format!("{name} is required."),
            Fault::Twice(name) => format!("{name} is given twice."),
            Fault::Unknown(name) => format!("{} is not a parameter that this route takes.", name.escape_debug()),
        })
    })
}

struct Query<'a> {
    params: &'a Params,
    others: Others,
}

impl<'de> Deserializer<'de> for Query<'_> {
    type Error = Fault;

    fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Result<V::Value, Fault> {
        Err(Fault::wanted("read into a struct"))
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &str,
        names: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Fault> {
        let is_unknown = |sent: &&str| !names.iter().any(|name| name.eq_ignore_ascii_case(sent));
        if let Some(name) = self.params.names().find(is_unknown).filter(|_| self.others == Others::Refused) {
            return Err(Fault::Unknown(name.to_owned()));
        }
        let all = names.iter().map(|name| (*name, Values(self.params.all(name).collect())));
        visitor.visit_map(MapDeserializer::new(all.filter(|(_, values)| !values.0.is_empty())))
    }

    forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit unit_struct newtype_struct
        seq tuple tuple_struct map enum identifier ignored_any
    }
}

/// The values of one parameter.
struct Values<'a>(Vec<&'a str>);

impl Values<'_> {
    fn last(&self) -> &str {
        self.0.last().copied().unwrap_or_default()
    }
}

impl IntoDeserializer<'_, Fault> for Values<'_> {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

impl<'de> Deserializer<'de> for Values<'_> {
    type Error = Fault;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        visitor.visit_str(self.last())
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        if self.last().is_empty() { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        visitor.visit_bool(boolean(&self.last().trim().into()).ok_or_else(|| Fault::wanted("true or false"))?)
    }

    fn deserialize_i32<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        visitor.visit_i32(whole_number(self.last().trim()).ok_or_else(|| Fault::wanted("a whole number"))?)
    }

    /// A list gets every value.
    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        visitor.visit_seq(SeqDeserializer::new(self.0.into_iter()))
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &str,
        names: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Fault> {
        let name = names.iter().find(|name| name.eq_ignore_ascii_case(self.last().trim()));
        visitor.visit_enum(name.ok_or_else(|| Fault::Wanted(names.join(" or ")))?.into_deserializer())
    }

    forward_to_deserialize_any! {
        i8 i16 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf unit unit_struct newtype_struct tuple
        tuple_struct map struct identifier ignored_any
    }
}
