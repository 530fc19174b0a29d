//! What the SCIM handlers take from a request.

use axum::extract::{FromRequest, Request};
use scim_proto::{
    id::in_url,
    v1::{self as pb, ResourceType},
};
use serde::Deserialize;

use crate::{
    exchange::Exchange,
    http_error::{HttpError, Result},
    media::Object,
    params::Params,
    state::Shared,
};

/// The most members that the core sends with a response. Those of larger groups are streamed.
pub const INLINE_MEMBERS: i32 = 10_000;

/// The `{id}` of a route.
#[derive(Deserialize)]
pub struct Id {
    pub id: String,
}

/// A request under one endpoint's base URL.
pub struct Call {
    pub exchange: Exchange,
    /// Its id or name; empty for the endpoint of the caller's credential.
    pub endpoint: String,
    pub base_url: String,
}

impl FromRequest<Shared> for Call {
    type Rejection = HttpError;

    async fn from_request(request: Request, gateway: &Shared) -> Result<Self> {
        let exchange = Exchange::from_request(request, gateway).await?;
        let base = &exchange.sent.base;
        Ok(Self { base_url: exchange.origin() + &base.path, endpoint: base.endpoint.clone(), exchange })
    }
}

impl Call {
    /// The endpoint's flags and limits.
    pub async fn describe_endpoint(&self) -> Result<pb::DescribeEndpointResponse> {
        Ok(self.exchange.core.look_up_endpoint(self.endpoint.clone()).await?)
    }

    /// A large body is read only from a caller who has access.
    pub async fn body(&mut self) -> Result<Object> {
        if !self.exchange.is_small() {
            self.describe_endpoint().await?;
        }
        self.exchange.json().await
    }

    pub fn view(&self, params: &Params) -> pb::View {
        pb::View {
            attributes: params.list("attributes"),
            excluded_attributes: params.list("excludedAttributes"),
            base_url: self.base_url.clone(),
            max_members: INLINE_MEMBERS,
            omit_etags: true,
        }
    }

    pub fn location(&self, kind: ResourceType, id: &str) -> String {
        format!("{}/{}s/{}", self.base_url, kind.name(), in_url(id))
    }
}
