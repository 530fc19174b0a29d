//! "Tell the app again", which is offered wherever a delivery was skipped, has expired or was replayed.

use std::time::Instant;

use maud::{Markup, html};
use scim_proto::v1 as pb;

use crate::{
    http_error::Result,
    pages::{
        document::Page,
        session::{Session, Visit},
    },
};

pub const NAME: &str = "Tell the app again";
pub const DONE: &str =
    "Fresh access events are on their way to every webhook and reader that takes user.access_changed.";

/// Announces these users' access again, or everyone's if there are no ids.
pub async fn users(session: &Session, endpoint_id: String, user_ids: Vec<String>) -> Result<()> {
    session.core.access().announce_access(pb::AnnounceAccessRequest { endpoint_id, user_ids }).await?;
    Ok(())
}

/// Everyone of every endpoint, from a cursor of their list on. Gives the cursor of the rest if the time runs out.
pub async fn every_endpoint(session: &Session, mut cursor: String) -> Result<Option<String>> {
    let start = Instant::now();
    loop {
        let request = pb::ListEndpointsRequest { limit: 50, cursor, ..Default::default() };
        let page = session.core.endpoints().list_endpoints(request).await?.into_inner();
        for endpoint in page.endpoints {
            users(session, endpoint.id, Vec::new()).await?;
        }
        cursor = page.next_cursor;
        if cursor.is_empty() || start.elapsed() > session.exchange.gateway.process.request_timeout / 2 {
            return Ok(Some(cursor).filter(|cursor| !cursor.is_empty()));
        }
    }
}

/// The button on a user's page.
pub fn user_button(visit: &Visit) -> Markup {
    visit.if_managing(html! {
        form.padded method="post" action=(visit.url("/announce")) {
            (visit.csrf())
            input type="hidden" name="user" value=(visit.item);
            button { (NAME) }
        }
    })
}

pub async fn one_user(visit: Visit) -> Page {
    let user = visit.input.text("user");
    users(&visit, visit.id(), vec![user.clone()]).await?;
    visit.redirect(&crate::pages::layout::resource_page(pb::ResourceType::User, &user))
}
