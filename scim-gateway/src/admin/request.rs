//! An admin request as its handler gets it: with the token checked, and the query and the body read into their structs.

use std::{collections::HashMap, marker::PhantomData};

use aide::{
    OperationInput,
    generate::GenContext,
    openapi::{Operation, RequestBody},
    operation::set_body,
};
use axum::{
    RequestExt,
    extract::{FromRequest, MatchedPath, Path, Request},
};
use http::StatusCode;
use schemars::JsonSchema;
use scim_proto::error::Error;
use serde::{Deserialize, de::DeserializeOwned};

use super::input::{
    body,
    query::{self, Others},
};
use crate::{
    core::{Client, Privilege},
    exchange::Exchange,
    http_error::{HttpError, Result},
    media::Object,
    openapi,
    state::Shared,
};

/// The routes under `/scim/admin/endpoints` that were released when an unknown parameter was no error. None is ever added.
const IGNORE_OTHER_PARAMETERS: [&str; 16] = [
    "",
    "/by-name/{name}",
    "/{id}",
    "/{id}/stats",
    "/{id}/credentials",
    "/{id}/credentials/{cid}",
    "/{id}/schemas",
    "/{id}/schemas/{urn}",
    "/{id}/events",
    "/{id}/logs",
    "/{id}/logs/{lid}",
    "/{id}/webhooks",
    "/{id}/webhooks/{wid}",
    "/{id}/webhooks/{wid}/replay",
    "/{id}/Users/{rid}/preview",
    "/{id}/Groups/{rid}/preview",
];

/// A request whose token may manage, or for a GET may inspect. That is settled before the body is read; the core checks
/// it again.
pub struct Admin<Q = NoQuery, B = NoBody> {
    pub exchange: Exchange,
    pub core: Client,
    /// The endpoint that the path names. It is empty on a route for all endpoints.
    pub endpoint_id: String,
    /// The path's other id, if it has one.
    pub item: String,
    pub query: Q,
    pub body: B,
}

/// An app's question. It needs only `scim.read`, and that is left to the core to check, so that it costs one call.
pub struct Question<Q>(pub Admin<Q>);

#[derive(Deserialize, JsonSchema)]
pub struct NoQuery {}

/// How a route takes its body.
pub trait BodyKind: Sized + Send {
    fn read(exchange: &mut Exchange) -> impl Future<Output = Result<Self>> + Send;
    fn describe(context: &mut GenContext) -> Option<RequestBody>;
}

/// The handler takes none, or reads it by itself.
pub struct NoBody;
pub struct Body<T>(pub T);
/// One that is left out reads as `{}`.
pub struct OptionalBody<T>(pub T);

impl BodyKind for NoBody {
    async fn read(_: &mut Exchange) -> Result<Self> {
        Ok(Self)
    }

    fn describe(_: &mut GenContext) -> Option<RequestBody> {
        None
    }
}

impl<T: DeserializeOwned + JsonSchema + Send> BodyKind for Body<T> {
    async fn read(exchange: &mut Exchange) -> Result<Self> {
        Ok(Self(body::read(exchange.json().await?)?))
    }

    fn describe(context: &mut GenContext) -> Option<RequestBody> {
        Some(openapi::json_body::<T>(context))
    }
}

impl<T: DeserializeOwned + JsonSchema + Send> BodyKind for OptionalBody<T> {
    async fn read(exchange: &mut Exchange) -> Result<Self> {
        exchange.read().await?;
        Ok(Self(body::read(if exchange.body().is_empty() { Object::new() } else { exchange.json().await? })?))
    }

    fn describe(context: &mut GenContext) -> Option<RequestBody> {
        Some(RequestBody { required: false, ..openapi::json_body::<T>(context) })
    }
}

/// A body in SCIM's own terms, which the core judges. `T` only describes it.
pub struct ScimBody<T>(pub Object, pub PhantomData<T>);

impl<T: JsonSchema + Send> BodyKind for ScimBody<T> {
    async fn read(exchange: &mut Exchange) -> Result<Self> {
        Ok(Self(exchange.json().await?, PhantomData))
    }

    fn describe(context: &mut GenContext) -> Option<RequestBody> {
        Some(openapi::json_body::<T>(context))
    }
}

/// A request whose query and body are still unread.
async fn open(mut request: Request, gateway: &Shared) -> Result<Admin> {
    let unreadable = |_| HttpError::new(StatusCode::BAD_REQUEST, "The path is not UTF-8.");
    let Path(mut ids): Path<HashMap<String, String>> = request.extract_parts().await.map_err(unreadable)?;
    let endpoint_id = ids.remove("id").or_else(|| ids.remove("name")).unwrap_or_default();
    let item = ids.into_values().next().unwrap_or_default();
    let exchange = Exchange::from_request(request, gateway).await?;
    Ok(Admin { core: exchange.core.clone(), exchange, endpoint_id, item, query: NoQuery {}, body: NoBody })
}

impl Admin {
    fn read_query<Q: DeserializeOwned>(&self) -> Result<Q, Error> {
        let route = self.exchange.head.extensions.get::<MatchedPath>().map(MatchedPath::as_str);
        let route = route.and_then(|route| route.strip_prefix("/scim/admin/endpoints"));
        let is_lenient = route.is_some_and(|route| IGNORE_OTHER_PARAMETERS.contains(&route));
        query::read(&self.exchange.query, if is_lenient { Others::Ignored } else { Others::Refused })
    }

    fn with<Q, B>(self, query: Q, body: B) -> Admin<Q, B> {
        Admin { exchange: self.exchange, core: self.core, endpoint_id: self.endpoint_id, item: self.item, query, body }
    }
}

impl<Q: DeserializeOwned + Send, B: BodyKind> FromRequest<Shared> for Admin<Q, B> {
    type Rejection = HttpError;

    async fn from_request(request: Request, gateway: &Shared) -> Result<Self> {
        let mut admin = open(request, gateway).await?;
        require_privilege(&admin.exchange).await?;
        let query = admin.read_query()?;
        let body = B::read(&mut admin.exchange).await?;
        Ok(admin.with(query, body))
    }
}

pub async fn require_privilege(exchange: &Exchange) -> Result<()> {
    let needed = if exchange.head.method.is_safe() { Privilege::Inspects } else { Privilege::Manages };
    if exchange.core.privilege().await? < needed {
        return Err(Error::insufficient_scope(&["scim.manage"]).into());
    }
    Ok(())
}

impl<Q: DeserializeOwned + Send> FromRequest<Shared> for Question<Q> {
    type Rejection = HttpError;

    async fn from_request(request: Request, gateway: &Shared) -> Result<Self> {
        let admin = open(request, gateway).await?;
        match admin.read_query() {
            Ok(query) => Ok(Self(admin.with(query, NoBody))),
            Err(error) => Err(unless_stranger(&admin.core, error).await),
        }
    }
}

/// A caller without a good token is told that, and not what else is wrong.
pub async fn unless_stranger(core: &Client, error: Error) -> HttpError {
    core.privilege().await.map_or_else(Into::into, |_| error.into())
}

impl<Q: JsonSchema, B: BodyKind> OperationInput for Admin<Q, B> {
    fn operation_input(context: &mut GenContext, operation: &mut Operation) {
        openapi::add_query::<Q>(context, operation);
        if let Some(body) = B::describe(context) {
            set_body(context, operation, body);
        }
    }
}

impl<Q: JsonSchema> OperationInput for Question<Q> {
    fn operation_input(context: &mut GenContext, operation: &mut Operation) {
        openapi::add_query::<Q>(context, operation);
        operation.security.push([("operator".to_owned(), vec!["scim.read".to_owned()])].into());
    }
}
