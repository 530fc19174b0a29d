//! Telling health of the writes that a direct caller was refused. A gateway reports those of its own requests, since it
//! refuses some before they get here.

use std::{sync::Arc, time::Duration};

use bytes::Bytes;
use http::{HeaderMap, header::AUTHORIZATION};
use prost::Message;
use scim_proto::{
    error::Error,
    metadata::{REPORTS_REFUSALS, SCIM_ROUTE},
    refusal::Outcome,
    time,
    v1::{self as pb, BulkMethod, bulk_operation::Data},
};
use scim_runtime::body::{SMALL, compute};

use super::convert;
use crate::{
    failure::Result,
    scim::{
        Kind::{self, Group, User},
        patch::Operation,
        removal::Request,
    },
    service::{Service, health::refusals::RefusedWrite, shared::caller::Caller},
};

/// How long the message of a call that was refused unread may take to arrive.
pub const READ_TIMEOUT: Duration = Duration::from_secs(1);

/// The endpoint that a message names, and what it asks. A Bulk operation that is no write to a resource is `None`.
type Writes = (String, Vec<Option<(Kind, String, Request)>>);

/// A call that changes users or groups.
pub struct WriteCall {
    read: fn(&[u8]) -> Option<Writes>,
    authorization: String,
}

pub fn is_from_reporting_gateway(headers: &HeaderMap) -> bool {
    headers.get(SCIM_ROUTE).is_some_and(|value| value == REPORTS_REFUSALS)
}

fn one(endpoint: String, kind: Kind, id: String, request: Request) -> Option<Writes> {
    Some((endpoint, vec![Some((kind, id, request))]))
}

/// An operation that cannot be read leaves the whole request in doubt.
fn patch<T: TryInto<Operation, Error = Error>>(operations: Vec<T>) -> Request {
    convert::operations(operations).map_or(Request::Unread, Request::Patch)
}

fn patch_call(endpoint: String, kind: Kind, id: String, request: Request, is_dry_run: bool) -> Option<Writes> {
    if is_dry_run { Some((endpoint, Vec::new())) } else { one(endpoint, kind, id, request) }
}

fn bulk_write(operation: pb::BulkOperation) -> Option<(Kind, String, Request)> {
    let kind = operation.resource_type().try_into().ok()?;
    let request = match (operation.method(), operation.data) {
        (BulkMethod::Post, _) => return None,
        (BulkMethod::Delete, _) => Request::Delete,
        (_, Some(Data::User(user))) => Request::Put(convert::user(Some(*user))),
        (_, Some(Data::Group(group))) => Request::Put(convert::group(Some(*group))),
        (_, Some(Data::Patch(sent))) => patch(sent.operations),
        (_, Some(Data::Unreadable(_)) | None) => Request::Unread,
    };
    Some((kind, operation.id, request))
}

impl WriteCall {
    /// `None` for any other call.
    pub fn of(path: &str, headers: &HeaderMap) -> Option<Self> {
        if is_from_reporting_gateway(headers) {
            return None;
        }
        let read: fn(&[u8]) -> Option<Writes> = match path.rsplit('/').next()? {
            "DeleteUser" => |bytes| {
                pb::DeleteUserRequest::decode(bytes)
                    .ok()
                    .and_then(|it| one(it.endpoint_id, User, it.id, Request::Delete))
            },
            "DeleteGroup" => |bytes| {
                pb::DeleteGroupRequest::decode(bytes)
                    .ok()
                    .and_then(|it| one(it.endpoint_id, Group, it.id, Request::Delete))
            },
            "ReplaceUser" => |bytes| {
                let sent = pb::ReplaceUserRequest::decode(bytes).ok()?;
                one(sent.endpoint_id, User, sent.id, Request::Put(convert::user(sent.user)))
            },
            "ReplaceGroup" => |bytes| {
                let sent = pb::ReplaceGroupRequest::decode(bytes).ok()?;
                one(sent.endpoint_id, Group, sent.id, Request::Put(convert::group(sent.group)))
            },
            "PatchUser" => |bytes| {
                let sent = pb::PatchUserRequest::decode(bytes).ok()?;
                patch_call(sent.endpoint_id, User, sent.id, patch(sent.operations), sent.validate_only)
            },
            "PatchGroup" => |bytes| {
                let sent = pb::PatchGroupRequest::decode(bytes).ok()?;
                patch_call(sent.endpoint_id, Group, sent.id, patch(sent.operations), sent.validate_only)
            },
            "Bulk" => |bytes| {
                let sent = pb::BulkRequest::decode(bytes).ok()?;
                Some((sent.endpoint_id, sent.operations.into_iter().map(bulk_write).collect()))
            },
            _ => return None,
        };
        Some(Self { read, authorization: headers.get(AUTHORIZATION)?.to_str().ok()?.to_owned() })
    }

    /// `message` is `None` if it could not be read.
    pub async fn report(self, service: &Arc<Service>, message: Option<Bytes>, outcome: Outcome, is_outage: bool) {
        let (size, time) = (message.as_ref().map_or(0, Bytes::len), time::now());
        let call = Arc::new((self, service.clone(), message, outcome));
        let attempt = move || {
            let call = call.clone();
            async move {
                let (call, service, message, outcome) = &*call;
                Ok(call.note(service, message.as_deref(), outcome, time).await?)
            }
        };
        if is_outage {
            service.health.refusals.keep_trying(size, attempt)
        } else {
            service.health.refusals.try_now(size, attempt).await
        }
    }

    async fn note(&self, service: &Service, message: Option<&[u8]>, outcome: &Outcome, time: i64) -> Result<()> {
        let mut caller: Caller = service.sign_in.recognise(&self.authorization).await?;
        caller.usage = Arc::default();
        let is_large = message.is_some_and(|message| message.len() > SMALL);
        let (reference, writes) = match compute(is_large, || message.and_then(self.read)) {
            Some((reference, writes)) => {
                let refused = |(index, write): (usize, Option<_>)| {
                    let (kind, id, request) = write?;
                    Some(RefusedWrite { target: Some((kind, id)), request, refusal: outcome.refusal_of(index)? })
                };
                (reference, writes.into_iter().enumerate().filter_map(refused).collect())
            }
            None => {
                let unread = |refusal| RefusedWrite { target: None, request: Request::Unread, refusal };
                (String::new(), outcome.refusal_of(0).map(unread).into_iter().collect())
            }
        };
        let endpoint = service.health.refused_endpoint(&caller, &reference).await?;
        let noted = service.health.note_refused_writes(&caller, endpoint, writes, time).await;
        caller.usage.release();
        noted
    }
}
