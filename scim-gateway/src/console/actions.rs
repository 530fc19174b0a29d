//! What support may do to a person: deactivate them, take them out of a group, delete them, and erase them.

use maud::{Markup, html};
use scim_proto::{
    error::{Error, Reason},
    v1::{self as pb, PatchOp, ProblemKind, ResourceType, group_operation},
};

use super::names::Names;
use crate::{
    http_error::Result,
    pages::{document::Page, google, layout::resource_page, session::Visit, widgets::card},
};

const UNDO: &str = "The provider may undo this at its next sync, so have it changed there too.";

#[derive(Clone, Copy)]
pub enum Step<'a> {
    Deactivate,
    /// With the group's id.
    Leave(&'a str),
    Delete,
    Erase,
    /// Although the app has not been told of their leaving.
    EraseAnyway,
}

/// Nothing for a client that may not take the step.
pub fn button(visit: &Visit, user: &str, step: Step, name: &str) -> Markup {
    let (action, question) = match step {
        Step::Deactivate => ("deactivate", format!("Deactivate this person? They lose their access at once. {UNDO}")),
        Step::Leave(_) => ("leave", format!("Take this member out of the group? Their roles then follow from their other groups, or the default. {UNDO}")),
        Step::Delete => (
            "delete",
            "Delete this person? They lose their access and their groups, and their name is free for somebody else. The \
             provider may create them again."
                .to_owned(),
        ),
        Step::Erase => (
            "erase",
            "Erase this person? Their names and attributes go from the history and the logs, and they cannot be restored. \
             Their id stays for as long as their events."
                .to_owned(),
        ),
        Step::EraseAnyway => (
            "erase_anyway",
            "Erase this person now? If your app finds people by name or email, lock them out there yourself.".to_owned(),
        ),
    };
    let erases = matches!(step, Step::Erase | Step::EraseAnyway);
    let is_allowed = if erases { visit.may_manage } else { visit.may_change_people() };
    if is_allowed && !visit.endpoint.active && !erases {
        return html! { button disabled title="The endpoint is paused. Resume it under Settings first." { (name) } };
    }
    html! {
        @if is_allowed {
            form.actions method="post" action=(visit.url(&resource_page(ResourceType::User, user))) {
                (visit.csrf())
                @if let Step::Leave(group) = step { input type="hidden" name="group" value=(group); }
                button.danger name="action" value=(action) data-confirm=(question) { (name) }
            }
        }
    }
}

/// The row of buttons on a user's page.
pub fn for_user(visit: &Visit, user: &pb::User) -> Markup {
    let is_active = user.active != Some(false);
    html! {
        @if visit.may_write || (visit.may_manage && !is_active) {
            footer.stack {
                div.row {
                    @if is_active { (button(visit, &user.id, Step::Deactivate, "Deactivate")) }
                    (button(visit, &user.id, Step::Delete, "Delete"))
                    @if !is_active { (button(visit, &user.id, Step::Erase, "Erase")) }
                }
                small.muted {
                    @if google::is_mirror(&visit.endpoint) { "To end their access, suspend them in Google Workspace." }
                    @else { "The provider is not told of a change that is made here, and may undo it." }
                    @if is_active && visit.may_manage { " Somebody who is to be erased must be deactivated first." }
                }
            }
        }
    }
}

/// The refused removals that are still open and that `is_meant` picks, each with the button that makes it.
pub async fn refused_removals(
    visit: &Visit,
    health: &pb::Health,
    is_meant: impl Fn(&pb::PendingRemoval) -> bool,
) -> Result<Markup> {
    let problems = health.problems.iter().filter(|problem| problem.kind() == ProblemKind::RemovalRefused);
    let removals = Vec::from_iter(problems.flat_map(|problem| &problem.removals).filter(|it| is_meant(it)).cloned());
    if removals.is_empty() {
        return Ok(html! {});
    }
    let names = Names::in_removals(visit, &removals).await?;
    Ok(html! {
        @for removal in removals {
            div.notice.bad.problem {
                p {
                    "The provider asked to remove " (names.link(visit, ResourceType::Unspecified, &removal.member_id))
                    @if let Some(group) = &removal.group_id { " from " (names.link(visit, ResourceType::Group, group)) }
                    ", and was refused."
                }
                (button(visit, &removal.member_id, removal.group_id.as_deref().map_or(Step::Deactivate, Step::Leave), "Remove now"))
            }
        }
    })
}

pub async fn perform(visit: Visit) -> Page {
    let (endpoint_id, id) = (visit.id(), visit.item.clone());
    let (action, group) = (visit.input.text("action"), visit.input.text("group"));
    match action.as_str() {
        "deactivate" => remove(&visit, &id, "").await?,
        "leave" if !group.is_empty() => remove(&visit, &id, &group).await?,
        "delete" => {
            let request = pb::DeleteUserRequest { endpoint_id, id, if_match: "*".into(), ..Default::default() };
            visit.core.users().delete_user(request).await?;
        }
        "erase" | "erase_anyway" => {
            let request = pb::ErasePersonRequest { endpoint_id, id, if_app_told: action == "erase" };
            match visit.core.support().erase_person(request).await.map_err(Error::from) {
                Err(error) if error.reason == Reason::AppNotTold => {
                    return not_erased(&visit, &error);
                }
                outcome => _ = outcome?,
            }
        }
        _ => return Err(Error::invalid_value("The form names no action.").into()),
    }
    visit.redirect(&format!("{}?done={action}", resource_page(ResourceType::User, &visit.item)))
}

fn not_erased(visit: &Visit, why: &Error) -> Page {
    let choice = html! {
        p.padded role="alert" { (why.detail) }
        footer.row {
            a.button href=(visit.url(&resource_page(ResourceType::User, &visit.item))) { "Back to the person" }
            (button(visit, &visit.item, Step::EraseAnyway, "Erase anyway"))
        }
    };
    visit.tab("Users", card("Not erased", "", choice))
}

/// What a page says after [`perform`].
pub fn outcome(visit: &Visit) -> Markup {
    let done = match visit.input.text("done").as_str() {
        "deactivate" => format!("They have been deactivated. {UNDO}"),
        "leave" => format!("They have left the group. {UNDO}"),
        "delete" => "They have been deleted. The provider may create them again, and their name is free.".to_owned(),
        "erase" | "erase_anyway" => {
            "They have been erased. Backups, your app and the provider have their own copies.".to_owned()
        }
        _ => return html! {},
    };
    html! { p.notice.good role="status" { (done) } }
}

/// Takes a member out of a group, or with no group deactivates a user. The endpoint may require an `If-Match`.
pub async fn remove(visit: &Visit, member: &str, group: &str) -> Result<()> {
    let (endpoint_id, if_match) = (visit.id(), "*".to_owned());
    if group.is_empty() {
        let off = pb::PatchOperation {
            op: PatchOp::Replace.into(),
            path: "active".into(),
            value: Some(serde_json::Value::from(false).into()),
        };
        let request = pb::PatchUserRequest {
            endpoint_id,
            id: member.into(),
            operations: vec![off],
            if_match,
            ..Default::default()
        };
        visit.core.users().patch_user(request).await?;
    } else {
        let leave = pb::GroupOperation {
            kind: Some(group_operation::Kind::RemoveMembers(pb::MemberIds { ids: vec![member.into()] })),
        };
        let request = pb::PatchGroupRequest {
            endpoint_id,
            id: group.into(),
            operations: vec![leave],
            if_match,
            ..Default::default()
        };
        visit.core.groups().patch_group(request).await?;
    }
    Ok(())
}
