//! `/Roles`, where Okta's "SCIM 2.0 with entitlements" finds the roles that it may assign.

use axum::{extract::Path, response::Response};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use scim_proto::v1 as pb;
use serde_json::{Value, json};

use super::{
    call::{Call, Id},
    discovery::{describe, find, page},
    role_schema::URN,
};
use crate::http_error::{HttpError, Result};

pub async fn list(call: Call) -> Result<Response> {
    let roles = all(&call).await?;
    let query = &call.exchange.query;
    let start_index = query.number("startIndex")?.unwrap_or(1).max(1) as usize;
    let count = query.number("count")?.unwrap_or(i32::MAX).max(0) as usize;
    Ok(page(roles, start_index, count))
}

pub async fn get(Path(Id { id }): Path<Id>, call: Call) -> Result<Response> {
    find("role", &id, all(&call).await?)
}

async fn all(call: &Call) -> Result<Vec<Value>> {
    let roles = describe(call).await?.roles;
    if roles.is_empty() {
        return Err(HttpError::no_route());
    }
    let resource = |role: pb::AssignableRole| {
        let location = format!("{}/Roles/{}", call.base_url, utf8_percent_encode(&role.id, NON_ALPHANUMERIC));
        let mut json = json!({ "schemas": [URN], "id": role.id, "displayName": role.display_name });
        if let Some(description) = role.description {
            json["description"] = description.into();
        }
        json["meta"] = json!({ "resourceType": "Role", "location": location });
        json
    };
    Ok(roles.into_iter().map(resource).collect())
}
