//! The Roles page. A draft travels in its form, and is saved only after a review of whom it affects.

mod draft;
mod view;

use std::collections::HashMap;

use maud::html;
use scim_proto::{error::Reason, v1 as pb};
use serde_json::json;

use self::{draft::Action, view::Editor};
use super::{
    document::Page,
    session::{Visit, without_members},
    widgets,
};
use crate::http_error::{HttpError, Result};

/// How many groups a search offers.
const MATCHES: i32 = 8;
/// How many ids go into one filter.
const IDS_AT_ONCE: usize = 100;

pub async fn show(visit: Visit) -> Page {
    editor(&visit, stored(&visit).await?, None).await
}

pub async fn edit(visit: Visit) -> Page {
    let mut draft = draft::read(&visit.input);
    let outcome = match Action::of(&visit.input) {
        Action::Review => review(&visit, &draft).await,
        Action::Save => save(&visit, &draft).await,
        Action::Change(change) => {
            change.apply(&mut draft);
            return editor(&visit, draft, None).await;
        }
    };
    match outcome {
        Ok(page) => page,
        Err(mut error) if error.cause.reason == Reason::VersionMismatch => {
            error.cause.detail =
                "Someone else changed the roles meanwhile, so yours were not saved. Theirs are shown below.".into();
            editor(&visit, stored(&visit).await?, Some(error)).await
        }
        Err(error) => editor(&visit, draft, Some(error)).await,
    }
}

async fn stored(visit: &Visit) -> Result<pb::RoleMapping> {
    Ok(visit.core.access().get_roles(pb::GetRolesRequest { endpoint_id: visit.id() }).await?.into_inner())
}

async fn review(visit: &Visit, draft: &pb::RoleMapping) -> Result<Page> {
    let request = pb::PreviewRolesRequest { endpoint_id: visit.id(), mapping: Some(draft.clone()) };
    let preview = visit.core.access().preview_roles(request).await?.into_inner();
    Ok(visit.tab("Roles", view::review(visit, draft, &preview)))
}

async fn save(visit: &Visit, draft: &pb::RoleMapping) -> Result<Page> {
    let request =
        pb::PutRolesRequest { endpoint_id: visit.id(), mapping: Some(draft.clone()), if_match: draft.etag.clone() };
    visit.core.access().put_roles(request).await?;
    Ok(visit.redirect("/roles?saved"))
}

async fn editor(visit: &Visit, draft: pb::RoleMapping, error: Option<HttpError>) -> Page {
    let ids = Vec::from_iter(draft.roles.iter().flat_map(|role| &role.groups));
    let mut groups = HashMap::new();
    for ids in ids.chunks(IDS_AT_ONCE) {
        let filter = Vec::from_iter(ids.iter().map(|id| format!("id eq {}", json!(id)))).join(" or ");
        let found = find_groups(visit, filter, IDS_AT_ONCE as i32).await?.groups;
        groups.extend(found.into_iter().map(|group| (group.id.clone(), group)));
    }
    let mut search = None;
    if let Some((index, text)) = draft::search(&visit.input, &draft) {
        let found = find_groups(visit, format!("displayName co {}", json!(text.trim())), MATCHES).await?;
        search = Some(view::Search { index, text, found });
    }
    let editor = Editor { visit, draft, groups, search };
    visit.tab("Roles", html! { (widgets::error(error.as_ref())) (editor.form()) })
}

async fn find_groups(visit: &Visit, filter: String, count: i32) -> Result<pb::ListGroupsResponse> {
    let request = pb::ListGroupsRequest {
        endpoint_id: visit.id(),
        filter,
        sort_by: "displayName".into(),
        count: Some(count),
        view: without_members(),
        ..Default::default()
    };
    Ok(visit.core.groups().list_groups(request).await?.into_inner())
}
