//! The schema of the resources under `/Roles`.

use scim_proto::v1 as pb;

pub const URN: &str = "urn:okta:scim:schemas:core:1.0:Role";

/// Okta knows it already, but other clients look up the schema of each resource type.
pub fn schema() -> pb::Schema {
    let text = |name: &str| pb::SchemaAttribute {
        name: Some(name.to_owned()),
        r#type: Some("string".to_owned()),
        multi_valued: Some(false),
        required: Some(false),
        case_exact: Some(false),
        mutability: Some("readOnly".to_owned()),
        returned: Some("default".to_owned()),
        uniqueness: Some("none".to_owned()),
        ..Default::default()
    };
    pb::Schema {
        id: URN.to_owned(),
        name: Some("Role".to_owned()),
        description: Some("Role".to_owned()),
        attributes: vec![text("displayName"), text("description")],
        custom: Vec::new(),
    }
}
