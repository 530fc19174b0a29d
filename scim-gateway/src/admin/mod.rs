//! The admin API: JSON routes over the core's management calls. `openapi.json` describes them.

mod access;
mod activity;
mod clients;
mod credentials;
mod endpoints;
mod fields;
pub mod json;
pub mod preview;
mod roles;
mod schemas;
pub mod setup_links;
mod support;
mod transfer;
mod webhooks;

use axum::{
    Extension, Json, Router,
    extract::{FromRequest, Request},
    middleware::map_response,
    response::{IntoResponse, Response},
    routing::{MethodRouter, delete, get, post},
};
use http::{HeaderValue, StatusCode, header};
use scim_proto::error::Error;
use serde::Deserialize;

use self::json::AdminJson;
use crate::{
    core::Standing,
    exchange::Exchange,
    problem::{Problem, Result},
    state::Shared,
};

const OPENAPI: &str = include_str!("openapi.json");

/// A path, the query parameters that it takes, and its handlers.
type Table = Vec<(&'static str, Query, MethodRouter<Shared>)>;

#[derive(Clone, Copy)]
enum Query {
    /// The routes of the first release pass over a parameter that they do not know.
    Any,
    Only(&'static [&'static str]),
}

const ONE_ENDPOINT: &str = "/endpoints/{id}";
const NO_QUERY: Query = Query::Only(&[]);

/// Each of these is about one endpoint under [`ONE_ENDPOINT`], and about all of them by itself.
fn table_for_one_or_all(base: &str) -> Table {
    let unless_released = |query| if base == ONE_ENDPOINT { Query::Any } else { query };
    vec![
        ("/events", unless_released(Query::Only(activity::EVENT_PARAMETERS)), get(activity::events)),
        ("/people", Query::Only(&["q"]), get(support::people)),
        ("/webhooks", unless_released(NO_QUERY), get(webhooks::list).post(webhooks::create)),
        (
            "/webhooks/{wid}",
            unless_released(NO_QUERY),
            get(webhooks::get).patch(webhooks::update).delete(webhooks::delete),
        ),
        ("/webhooks/{wid}/replay", unless_released(NO_QUERY), post(webhooks::replay)),
        ("/webhooks/{wid}/skip", NO_QUERY, post(webhooks::skip)),
        ("/webhooks/{wid}/skipped", Query::Only(&["limit", "cursor"]), get(webhooks::skipped)),
        ("/webhooks/{wid}/rotate", NO_QUERY, post(webhooks::rotate)),
    ]
}

/// The ids in a path of that table. One that is not there is empty.
#[derive(Deserialize, Default)]
#[serde(default)]
struct Ids {
    id: String,
    wid: String,
}

fn table() -> Table {
    vec![
        ("/openapi.json", Query::Any, get(async || ([(header::CONTENT_TYPE, "application/json")], OPENAPI))),
        ("/endpoints", Query::Any, get(endpoints::list).post(endpoints::create)),
        ("/endpoints/by-name/{name}", Query::Any, get(endpoints::get)),
        ("/endpoints/{id}", Query::Any, get(endpoints::get).patch(endpoints::update).delete(endpoints::delete)),
        ("/endpoints/{id}/stats", Query::Any, get(endpoints::stats)),
        ("/endpoints/{id}/health", NO_QUERY, get(support::health)),
        ("/endpoints/{id}/health/{kind}", NO_QUERY, delete(support::dismiss)),
        ("/endpoints/{id}/restore", Query::Only(&["dryRun"]), post(support::restore)),
        ("/endpoints/{id}/turnover", Query::Only(&["days"]), get(support::turnover)),
        ("/endpoints/{id}/Users/{rid}/deliveries", NO_QUERY, get(support::deliveries)),
        ("/endpoints/{id}/credentials", Query::Any, get(credentials::list).post(credentials::create)),
        ("/endpoints/{id}/credentials/{cid}", Query::Any, delete(credentials::revoke).patch(credentials::update)),
        ("/endpoints/{id}/setup-links", NO_QUERY, get(setup_links::list).post(setup_links::create)),
        ("/endpoints/{id}/setup-links/{sid}", NO_QUERY, delete(setup_links::revoke)),
        ("/endpoints/{id}/import", Query::Only(&["dryRun", "events"]), post(transfer::import)),
        ("/endpoints/{id}/export", Query::Only(&["format"]), get(transfer::export)),
        ("/endpoints/{id}/schemas", Query::Any, get(schemas::list)),
        ("/endpoints/{id}/schemas/{urn}", Query::Any, get(schemas::get).put(schemas::put).delete(schemas::delete)),
        ("/endpoints/{id}/logs", Query::Any, get(activity::logs)),
        ("/endpoints/{id}/logs/{lid}", Query::Any, get(activity::log)),
        ("/endpoints/{id}/Users/{rid}/preview", Query::Any, post(preview::user)),
        ("/endpoints/{id}/Groups/{rid}/preview", Query::Any, post(preview::group)),
        ("/endpoints/{id}/access", Query::Only(access::PARAMETERS), get(access::get)),
        ("/endpoints/{id}/access/users", Query::Only(access::LIST_PARAMETERS), get(access::list)),
        ("/endpoints/{id}/access/announce", NO_QUERY, post(access::announce)),
        ("/endpoints/{id}/roles", NO_QUERY, get(roles::get).put(roles::put)),
        ("/endpoints/{id}/roles/preview", NO_QUERY, post(roles::preview)),
        ("/clients", NO_QUERY, get(clients::list).post(clients::create)),
        ("/clients/{cid}", NO_QUERY, delete(clients::revoke)),
    ]
}

fn all_routes() -> impl Iterator<Item = (String, MethodRouter<Shared>)> {
    let under = |base: &'static str, table: Table| {
        table.into_iter().map(move |(path, query, methods)| (format!("{base}{path}"), methods.layer(Extension(query))))
    };
    under("", table())
        .chain(under("", table_for_one_or_all("")))
        .chain(under(ONE_ENDPOINT, table_for_one_or_all(ONE_ENDPOINT)))
}

pub fn routes() -> Router<Shared> {
    let routes = all_routes().fold(Router::new(), |routes, (path, methods)| routes.route(&path, methods));
    let routes = routes.fallback(async |_: Admin| Problem::no_route()).layer(map_response(as_json));
    Router::new().nest("/scim/admin", routes)
}

/// A request whose token may manage, or for a GET may inspect. That is settled before the body is read; the core checks it again.
struct Admin(Exchange);

impl FromRequest<Shared> for Admin {
    type Rejection = Problem;

    async fn from_request(request: Request, gateway: &Shared) -> Result<Self> {
        let exchange = Exchange::from_request(request, gateway).await?;
        let needed = if exchange.head.method.is_safe() { Standing::Inspects } else { Standing::Manages };
        if exchange.core.standing().await? < needed {
            return Err(Error::insufficient_scope(&["scim.manage"]).into());
        }
        if let Some(Query::Only(known)) = exchange.head.extensions.get() {
            exchange.query.check_names(known)?;
        }
        Ok(Self(exchange))
    }
}

/// Every answer here but a download is `application/json`, the router's own refusals included, and none may be cached.
async fn as_json(response: Response) -> Response {
    let (mut head, mut body) = response.into_parts();
    if head.status.is_client_error() && head.extensions.get::<Problem>().is_none() {
        let problem = Problem::new(head.status, format!("{}.", head.status.canonical_reason().unwrap_or_default()));
        head.headers.remove(header::CONTENT_LENGTH);
        body = problem.into_response().into_body();
    }
    if head.status != StatusCode::NO_CONTENT && !head.headers.contains_key(header::CONTENT_DISPOSITION) {
        head.headers.insert(header::CONTENT_TYPE, HeaderValue::from_static("application/json"));
    }
    head.headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    Response::from_parts(head, body)
}

fn ok(reply: tonic::Response<impl AdminJson>) -> Result<Response> {
    Ok(Json(reply.into_inner().admin_json()).into_response())
}

fn created(reply: tonic::Response<impl AdminJson>) -> Result<Response> {
    Ok((StatusCode::CREATED, ok(reply)).into_response())
}

fn no_content(_: tonic::Response<()>) -> Result<Response> {
    Ok(StatusCode::NO_CONTENT.into_response())
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    /// The black-box tests try each documented method; only here can an undocumented route be seen.
    #[test]
    fn the_openapi_document_has_exactly_the_routed_paths() {
        let document: serde_json::Value = serde_json::from_str(super::OPENAPI).unwrap();
        let documented: BTreeSet<_> = document["paths"].as_object().unwrap().keys().cloned().collect();
        let admin = super::all_routes().map(|(path, _)| format!("/scim/admin{path}"));
        assert_eq!(
            documented,
            admin.chain([crate::oauth::TOKEN_PATH, crate::oauth::METADATA_PATH].map(String::from)).collect()
        );
    }
}
