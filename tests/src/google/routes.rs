//! The fake's answers to the Directory API.

use std::{
    collections::{BTreeMap, HashMap},
    ops::Bound::{Excluded, Unbounded},
    time::Instant,
};

use axum::{
    Json,
    extract::{self, Path, Query},
    http::{HeaderMap, StatusCode, Uri},
};
use rand::{Rng, seq::IndexedRandom};
use serde_json::{Value, json};

use super::{EVERYONE, Exchange, Google, State, Step, sign_in::workspace_of};

/// The status, the reason and the message.
type Refusal = (u16, &'static str, &'static str);

const FORBIDDEN: Refusal = (403, "forbidden", "Not Authorized to access this resource/api");
const BAD_REQUEST: Refusal = (400, "badRequest", "Bad Request");
const NO_GROUP: Refusal = (404, "notFound", "Resource Not Found: groupKey");
const MISHAPS: [Refusal; 6] = [
    (403, "userRateLimitExceeded", "User rate limit exceeded."),
    (403, "quotaExceeded", "Quota exceeded."),
    (408, "requestTimeout", "Request timed out."),
    (429, "rateLimitExceeded", "Rate limit exceeded."),
    (500, "internalError", "Internal error encountered."),
    (503, "backendError", "Service unavailable."),
];

pub(super) async fn answer(
    extract::State(google): extract::State<Google>,
    Path(path): Path<String>,
    Query(query): Query<HashMap<String, String>>,
    uri: Uri,
    headers: HeaderMap,
) -> (StatusCode, Json<Value>) {
    let authorization = headers.get("authorization").map_or("", |value| value.to_str().unwrap());
    let Some(workspace) = workspace_of(&google, authorization) else {
        return (StatusCode::UNAUTHORIZED, error((401, "authError", "Invalid Credentials")).into());
    };
    let (status, answer, number) = {
        let mut state = workspace.state();
        let outcome = state.mishap(&uri.to_string()).map_or_else(|| state.route(&path, &query), Err);
        let (status, answer) = outcome.map_or_else(|refusal| (refusal.0, error(refusal)), |answer| (200, answer));
        let kept = if state.keeps_answers { answer.clone() } else { Value::Null };
        state.exchanges.push(Exchange { time: Instant::now(), path: uri.to_string(), status, answer: kept });
        (status, answer, state.exchanges.len())
    };
    workspace.released.subscribe().wait_for(|released| number <= *released).await.unwrap();
    (StatusCode::from_u16(status).unwrap(), answer.into())
}

fn error((code, reason, message): Refusal) -> Value {
    json!({ "error": { "code": code, "message": message, "errors": [{ "message": message, "domain": "global", "reason": reason }] } })
}

/// The id of the one that has this id or this address.
fn find(all: &BTreeMap<String, Value>, address_field: &str, key: &str) -> Option<String> {
    if !key.contains('@') {
        return all.contains_key(key).then(|| key.to_owned());
    }
    all.iter().find(|(_, item)| item[address_field] == key).map(|(id, _)| id.clone())
}

impl State {
    fn mishap(&mut self, url: &str) -> Option<Refusal> {
        let is_of = |kind: &str| url.starts_with(&format!("/admin/directory/v1/{kind}"));
        match self.lacks {
            Some(Step::EnabledApi) => Some((
                403,
                "accessNotConfigured",
                "Admin SDK API has not been used in project 1 before or it is disabled.",
            )),
            Some(Step::KnownDomain) => Some((404, "notFound", "Domain not found.")),
            Some(Step::RightToReadUsers) if is_of("users") => Some(FORBIDDEN),
            Some(Step::RightToReadGroups) if is_of("groups") => Some(FORBIDDEN),
            _ => match self.broken.iter().find(|(part, _)| url.contains(part)) {
                Some((_, 403)) => Some(FORBIDDEN),
                Some((_, status)) => Some((*status, "broken", "It is broken.")),
                None => self.random.random_bool(self.failing).then(|| *MISHAPS.choose(&mut self.random).unwrap()),
            },
        }
    }

    fn route(&mut self, path: &str, query: &HashMap<String, String>) -> Result<Value, Refusal> {
        let directory = &self.directory;
        let parameter = |name: &str| query.get(name).map_or("", String::as_str);
        let size = |most: usize| {
            query
                .get("maxResults")
                .map_or(Ok(100), |text| text.parse().ok().filter(|size| (1..=most).contains(size)).ok_or(BAD_REQUEST))
        };
        let rest = (Excluded(parameter("pageToken").trim_start_matches("after/").to_owned()), Unbounded);
        let group = |key: &str| {
            let is_foreign = key.contains("outside") || key.ends_with("@elsewhere.example");
            find(&directory.groups, "email", key).ok_or(if is_foreign { FORBIDDEN } else { NO_GROUP })
        };
        let user = |id: &String| {
            let mut user = directory.users[id].clone();
            user.as_object_mut().unwrap().retain(|key, _| key != "customSchemas" || parameter("projection") == "full");
            // These change although the user does not.
            user["etag"] = format!("\"{}\"", self.exchanges.len()).into();
            user["lastLoginTime"] =
                scim_proto::time::format(scim_proto::time::timestamp(scim_proto::time::now())).into();
            user
        };
        let (key, size, ids): (_, _, Box<dyn Iterator<Item = &String>>) = match *Vec::from_iter(path.split('/')) {
            ["users" | "groups"] if parameter("customer") != "my_customer" => return Err(BAD_REQUEST),
            ["users"] => ("users", size(500)?, Box::new(directory.users.range(rest).map(|(id, _)| id))),
            ["groups"] => ("groups", size(200)?, Box::new(directory.groups.range(rest).map(|(id, _)| id))),
            ["groups", key, "members"] => {
                let id = group(key)?;
                (
                    "members",
                    size(200)?,
                    Box::new(self.stale_members.get(&id).unwrap_or(&directory.members[&id]).range(rest)),
                )
            }
            ["users", key] if directory.deleted_users.contains(key) && key.len() % 2 == 0 => {
                return Err((412, "conditionNotMet", "User is deleted."));
            }
            ["users", key] => {
                let id = find(&directory.users, "primaryEmail", key);
                return id.as_ref().map(user).ok_or((404, "notFound", "Resource Not Found: userKey"));
            }
            ["groups", key] => return Ok(directory.groups[&group(key)?].clone()),
            ["groups", key, "members", member] => {
                let member = if member == directory.customer { EVERYONE } else { member };
                let is_member = directory.members[&group(key)?].contains(member);
                return is_member.then(|| directory.member(member)).ok_or((
                    404,
                    "notFound",
                    "Resource Not Found: memberKey",
                ));
            }
            ["groups", key, "hasMember", member] => {
                return Ok(json!({ "isMember": directory.below(&group(key)?).contains(member) }));
            }
            _ => return Err(BAD_REQUEST),
        };

        let size = size.min(self.page_size);
        let ids = Vec::from_iter(ids.take(size + 1));
        let mut page = json!({ "kind": format!("admin#directory#{key}"), "etag": "\"page\"" });
        if self.random.random_bool(self.omitting / 2.0) {
            return Ok(page);
        }
        if ids.len() > size {
            page["nextPageToken"] = format!("after/{}", ids[size - 1]).into();
        }
        let shown = ids
            .into_iter()
            .take(size)
            .filter(|id| !self.unlisted.contains(id) && !self.random.random_bool(self.omitting));
        let items = Vec::from_iter(shown.map(|id| match key {
            "users" => user(id),
            "groups" => directory.groups[id].clone(),
            _ => directory.member(id),
        }));
        if !items.is_empty() {
            page[key] = items.into();
        }
        Ok(page)
    }
}
