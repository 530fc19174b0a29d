//! The schemas of `core_svc::scim`, and what reads and shows values by them.

use std::{
    collections::HashSet,
    fmt::Debug,
    sync::{Arc, LazyLock},
};

use core_svc::scim::{
    Document, Kind, Limits,
    projection::Projection,
    schema::{self, Attribute, Location, Mutability, Returned, Schema, Schemas, Type},
    shape::{self, Expected, Reader},
};
use scim_proto::error::Result;
use serde_json::Value;

fn attributes() {
    variants! { Type { String, Boolean, Decimal, Integer, DateTime, Binary, Reference, Complex } }
    variants! { Mutability { ReadWrite, ReadOnly, Immutable, WriteOnly } }
    variants! { Returned { Default, Always, Never, Request } }
    fields! { Attribute {
        name: String, description: String, kind: Type, multi_valued: bool, required: bool, case_exact: bool,
        unique: bool, mutability: Mutability, returned: Returned, canonical_values: Vec<String>,
        reference_types: Vec<String>, subs: Vec<Attribute>, builtin: bool, pointer: bool,
    } }
    implements! { [Debug + Copy + PartialEq + Default] for Type, Mutability, Returned }
    implements! { [Debug + Clone + Default] for Attribute }
    let _: fn(Type) -> &'static str = Type::word;
    let _: fn(Mutability) -> &'static str = Mutability::word;
    let _: fn(Returned) -> &'static str = Returned::word;
    let _: for<'a> fn(&'a Attribute, &str) -> Option<&'a Attribute> = Attribute::sub;
    let _: fn(&Attribute, &str) -> bool = Attribute::is_builtin;
    let _: [fn(&Attribute) -> bool; 2] = [Attribute::is_text, Attribute::is_secret];
    let _: for<'a> fn(&'a [Attribute], &str) -> Option<&'a Attribute> = schema::find;
}

fn schemas() {
    fields! { Schema { urn: String, name: String, description: String, attributes: Vec<Attribute> } }
    fields! { Schemas { kind: Kind, custom: Vec<Arc<Schema>> } }
    implements! { [Debug + Clone] for Schema, Schemas }
    let _: &LazyLock<Schema> = &schema::ENTERPRISE;
    let _: fn(&Schema) -> Document = Schema::to_json;
    let _: fn(Document) -> Result<Schema> = Schema::from_json;
    let _: Schemas = const { Schemas::builtin(Kind::User) };
    let _: fn(&Schemas) -> &'static Schema = Schemas::core;
    let _: [fn(&Schemas, &str) -> bool; 2] = [Schemas::is_core, Schemas::is_known];
    let _: for<'a> fn(&Schemas, &'a str) -> Option<&'a str> = Schemas::urn_at_start;
    let _: for<'a> fn(&'a Schemas, &str) -> Option<&'a Schema> = Schemas::extension;
    let _: fn(&Schemas, &str) -> Option<&'static Attribute> = Schemas::top;
    let _: for<'a> fn(&'a Schemas, Option<&str>, &str) -> Location<'a> = Schemas::locate;
    let _: fn(&str) -> bool = schema::is_uri;
}

fn locations<'a>(_: Location<'a>) {
    fields! { Location<'static> { extension: Option<String>, name: String, attribute: Option<&Attribute> } }
    implements! { [Debug] for Location }
    let _: fn(&Location<'a>) -> String = Location::label;
    let _: for<'d> fn(&Location<'a>, &'d Document) -> Option<&'d Value> = Location::value_in;
    let _: fn(&Location<'a>, &str) -> bool = Location::is;
}

fn shapes(attribute: &Attribute) {
    variants! { Expected<'static> { List(&Attribute), One(&Attribute), Attributes } }
    fields! { Reader { strict: bool } }
    implements! { [Copy] for Expected, Reader }
    let _: Expected = Expected::whole(attribute);
    let _: fn(Reader, Expected, &str, &Value, Option<&Value>) -> Result<Value> = Reader::read;
    let _: fn(&str) -> String = shape::undeclared;
    let _: fn(&Value, &Value) -> bool = shape::repeats;
}

fn projections<'a>(_: Projection<'a>) {
    implements! { [] for Projection }
    let _: fn(&'a Schemas, &[String], &[String], &Limits) -> Result<Projection<'a>> = Projection::new;
    let _: fn(&'a Schemas) -> Projection<'a> = Projection::whole;
    let _: fn(Projection<'a>, HashSet<String>) -> Projection<'a> = Projection::after_writing;
    let _: fn(&Projection<'a>) -> bool = Projection::is_identity;
    let _: fn(&Projection<'a>, &str, &str) -> bool = Projection::shows;
    let _: fn(&Projection<'a>, Document) -> Document = Projection::apply;
}
