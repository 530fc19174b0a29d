//! The request log.

use aide::axum::{ApiRouter, routing::get_with};
use schemars::JsonSchema;
use scim_proto::{admin::Time, v1 as pb};
use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;

use super::{
    reply::{Done, all, reply, unless_empty},
    request::Admin,
    restore::NamedResource,
};
use crate::{openapi::about, state::Shared};

pub fn routes() -> ApiRouter<Shared> {
    ApiRouter::new()
        .api_route("/endpoints/{id}/logs", get_with(list, about("listLogs", "Search the request log, newest first")))
        .api_route("/endpoints/{id}/logs/{lid}", get_with(get, about("getLog", "Read one entry of the request log")))
}

#[skip_serializing_none]
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub(super) struct RequestLog {
    id: String,
    time: Time,
    method: String,
    url: String,
    status: i32,
    duration_ms: f64,
    credential_id: Option<String>,
    credential_label: Option<String>,
    resource: Option<NamedResource>,
    request_id: String,
    error: Option<String>,
    /// The flag behind a refusal.
    flag: Option<String>,
    request_headers: String,
    request_body: Option<String>,
    response_body: Option<String>,
}

impl From<pb::RequestLog> for RequestLog {
    fn from(log: pb::RequestLog) -> Self {
        Self {
            id: log.id,
            time: Time::of(log.time),
            method: log.method,
            url: log.url,
            status: log.status,
            duration_ms: log.duration_micros as f64 / 1000.0,
            credential_id: unless_empty(log.credential_id),
            credential_label: log.credential_label,
            resource: log.resource.map(Into::into),
            request_id: log.request_id,
            error: unless_empty(log.error),
            flag: unless_empty(log.flag),
            request_headers: log.request_headers,
            request_body: unless_empty(log.request_body),
            response_body: unless_empty(log.response_body),
        }
    }
}

#[derive(Deserialize, JsonSchema)]
struct LogSearch {
    /// "409", "4xx" or "failed".
    status: Option<String>,
    method: Option<String>,
    since: Option<Time>,
    until: Option<Time>,
    text: Option<String>,
    limit: Option<i32>,
    cursor: Option<String>,
}

#[skip_serializing_none]
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub(super) struct LogPage {
    logs: Vec<RequestLog>,
    next_cursor: Option<String>,
}

impl From<pb::ListRequestLogsResponse> for LogPage {
    fn from(page: pb::ListRequestLogsResponse) -> Self {
        Self { logs: all(page.logs), next_cursor: unless_empty(page.next_cursor) }
    }
}

async fn list(Admin { core, endpoint_id, query, .. }: Admin<LogSearch>) -> Done<LogPage> {
    let request = pb::ListRequestLogsRequest {
        endpoint_id,
        limit: query.limit.unwrap_or_default(),
        cursor: query.cursor.unwrap_or_default(),
        status: query.status.unwrap_or_default(),
        method: query.method.unwrap_or_default(),
        since: query.since.map(|Time(time)| time),
        until: query.until.map(|Time(time)| time),
        text: query.text.unwrap_or_default(),
    };
    reply(core.logs().list_request_logs(request).await?)
}

async fn get(Admin { core, endpoint_id, item: id, .. }: Admin) -> Done<RequestLog> {
    reply(core.logs().get_request_log(pb::GetRequestLogRequest { endpoint_id, id }).await?)
}
