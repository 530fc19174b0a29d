//! The rules of SCIM by themselves, with no server and no database.

mod filters;
mod generate;
mod laws;
mod paths;
mod removals;
mod shapes;

use std::sync::{Arc, LazyLock};

use scim_proto::{error::Result, flags::Flags};
use serde_json::{Value, json};

use super::{
    Document, Kind, Limits,
    patch::{Op, Operation, Rules},
    schema::{Schema, Schemas},
};

const ACME: &str = "urn:acme:2.0:User";

/// A user's schemas, with a registered extension that has an attribute of each type.
static SCHEMAS: LazyLock<Schemas> = LazyLock::new(|| {
    let car = json!([{ "name": "plate" }, { "name": "seats", "type": "integer" }]);
    let acme = json!({ "id": ACME, "attributes": [
        { "name": "level", "type": "integer" },
        { "name": "score", "type": "decimal" },
        { "name": "remote", "type": "boolean" },
        { "name": "hired", "type": "dateTime" },
        { "name": "pin", "type": "integer", "mutability": "writeOnly" },
        { "name": "tags", "multiValued": true },
        { "name": "car", "type": "complex", "subAttributes": car },
        { "name": "cars", "type": "complex", "multiValued": true, "subAttributes": car },
    ] });
    Schemas { kind: Kind::User, custom: vec![Arc::new(Schema::from_json(document(acme)).unwrap())] }
});

fn document(object: Value) -> Document {
    serde_json::from_value(object).unwrap()
}

/// A stored user with these attributes beside its name.
fn user(attributes: Value) -> Document {
    let mut user = document(attributes);
    user.insert("userName".to_owned(), "ann".into());
    user
}

fn rules(flags: &Flags) -> Rules<'_> {
    Rules { schemas: &SCHEMAS, flags, limits: &Limits::DEFAULT }
}

fn operation(op: Op, path: &str, value: impl Into<Option<Value>>) -> Operation {
    Operation { op, path: path.to_owned(), value: value.into() }
}

fn patch(current: &Document, operation: &Operation) -> Result<Document> {
    Ok(rules(&Flags::default()).patch("id", current, std::slice::from_ref(operation))?.doc)
}

fn put(current: &Document, body: &Document) -> Result<Document> {
    Ok(rules(&Flags::default()).write(Some(current), body)?.doc)
}
