//! Whose webhooks a page is about.

use std::{collections::HashMap, ops::Deref};

use axum::{
    RequestExt,
    extract::{FromRequest, Path, Request},
    response::{IntoResponse, Redirect},
};
use maud::{Markup, html};
use scim_proto::v1 as pb;

use crate::{
    pages::{
        document::{ErrorPage, Page},
        session::Session,
    },
    state::Shared,
};

pub struct Place {
    session: Session,
    /// `None` for the webhooks that cover every endpoint.
    pub endpoint: Option<pb::Endpoint>,
    /// The webhook's id, if the URL has one.
    pub item: String,
}

impl FromRequest<Shared> for Place {
    type Rejection = ErrorPage;

    async fn from_request(mut request: Request, gateway: &Shared) -> Result<Self, ErrorPage> {
        let mut ids: HashMap<String, String> = request.extract_parts().await.map(|Path(ids)| ids).unwrap_or_default();
        let session = Session::from_request(request, gateway).await?;
        let endpoint = match ids.remove("endpoint") {
            Some(id) => Some(session.endpoint(id).await?),
            None => None,
        };
        Ok(Self { session, endpoint, item: ids.remove("item").unwrap_or_default() })
    }
}

impl Deref for Place {
    type Target = Session;

    fn deref(&self) -> &Session {
        &self.session
    }
}

impl Place {
    pub fn endpoint_id(&self) -> String {
        self.endpoint.as_ref().map(|endpoint| endpoint.id.clone()).unwrap_or_default()
    }

    /// The address of the list, with `rest` after it.
    pub fn url(&self, rest: &str) -> String {
        match &self.endpoint {
            Some(endpoint) => format!("/console/endpoints/{}/webhooks{rest}", endpoint.id),
            None => format!("/console/webhooks{rest}"),
        }
    }

    pub fn back_to_list(&self) -> Page {
        Ok(Redirect::to(&self.url("?saved")).into_response())
    }

    pub fn show(&self, content: Markup) -> Page {
        match &self.endpoint {
            Some(endpoint) => self.tab_of(endpoint, "Webhooks", content),
            None => self.page("Webhooks", html! { h1 { "Webhooks for every endpoint" } (content) }),
        }
    }
}
