//! Who may sign in: the question that an app asks, the list of everyone, and announcing them again.

use axum::{
    extract::Path,
    response::{IntoResponse, Response},
};
use http::StatusCode;
use scim_proto::{
    error::Error,
    json::AnyCase,
    v1::{self as pb, get_access_request::User},
};
use serde_json::{Value, json};

use super::{
    Admin,
    fields::Fields,
    json::{AdminJson, given, without_nulls},
    ok,
};
use crate::{
    exchange::Exchange,
    params::Params,
    problem::{Problem, Result},
};

pub const PARAMETERS: &[&str] = &["userName", "email", "externalId", "id", "explain"];
pub const LIST_PARAMETERS: &[&str] = &["allowed", "role", "limit", "cursor"];

/// It needs only `scim.read`, and costs one call to the core. So does [`list`].
pub async fn get(Path(endpoint_id): Path<String>, exchange: Exchange) -> Result<Response> {
    match request(endpoint_id, &exchange.query) {
        Ok(request) => ok(exchange.core.access().get_access(request).await?),
        Err(error) => Err(unless_stranger(&exchange, error).await),
    }
}

pub async fn list(Path(endpoint_id): Path<String>, exchange: Exchange) -> Result<Response> {
    match list_request(endpoint_id, &exchange.query) {
        Ok(request) => ok(exchange.core.access().list_access(request).await?),
        Err(error) => Err(unless_stranger(&exchange, error).await),
    }
}

pub async fn announce(Path(endpoint_id): Path<String>, Admin(mut exchange): Admin) -> Result<Response> {
    let mut fields = Fields::optional(&mut exchange).await?;
    let is_for_some = fields.0.find("userIds").is_some_and(|ids| !ids.is_null());
    let user_ids = fields.texts("userIds")?;
    fields.finish()?;
    // An empty list names nobody, where the RPC would take it for everyone.
    if is_for_some && user_ids.is_empty() {
        return Err(Error::invalid_value("userIds must not be empty. Leave it out to announce everyone.").into());
    }
    exchange.core.access().announce_access(pb::AnnounceAccessRequest { endpoint_id, user_ids }).await?;
    Ok((StatusCode::ACCEPTED, axum::Json(json!({}))).into_response())
}

/// A stranger is told only that.
async fn unless_stranger(exchange: &Exchange, error: Error) -> Problem {
    exchange.core.standing().await.map_or_else(Into::into, |_| error.into())
}

fn list_request(endpoint_id: String, query: &Params) -> Result<pb::ListAccessRequest, Error> {
    query.check_names(LIST_PARAMETERS)?;
    Ok(pb::ListAccessRequest {
        endpoint_id,
        allowed: query.boolean("allowed")?,
        role: query.text("role"),
        limit: query.number("limit")?.unwrap_or_default(),
        cursor: query.text("cursor"),
    })
}

fn request(endpoint_id: String, query: &Params) -> Result<pb::GetAccessRequest, Error> {
    query.check_names(PARAMETERS)?;
    let given = |name, key: fn(String) -> User| query.all(name).map(move |text| key(text.to_owned()));
    let mut keys = given("userName", User::UserName)
        .chain(given("email", User::Email))
        .chain(given("externalId", User::ExternalId))
        .chain(given("id", User::Id));
    let user = keys.next();
    if keys.next().is_some() {
        return Err(Error::invalid_value("Name the user by only one of userName, email, externalId and id."));
    }
    Ok(pb::GetAccessRequest { endpoint_id, user, explain: query.boolean("explain")?.unwrap_or_default() })
}

impl AdminJson for pb::ListAccessResponse {
    fn admin_json(self) -> Value {
        let mut page = without_nulls(
            json!({ "users": [], "nextCursor": given(&self.next_cursor), "eventCursor": self.event_cursor }),
        );
        page["users"] = self.users.iter().map(pb::Access::summary_json).collect();
        page
    }
}
