//! The cases of a role in doubt, each with the buttons that settle it.

use maud::{Markup, html};
use scim_proto::{
    error::Error,
    v1::{self as pb, DoubtCause, PatchOp, ResourceType},
};
use serde_json::json;

use super::{cures, parts::current};
use crate::{
    console::actions,
    http_error::Result,
    pages::{
        google,
        roles::{self, Change},
        session::Visit,
        widgets::{self, card, cell},
    },
};

fn user(doubt: &pb::RoleDoubt) -> &str {
    doubt.person.as_ref().map_or("", |person| &person.id)
}

/// What tells one case from another in a form.
fn key(doubt: &pb::RoleDoubt) -> String {
    form_urlencoded::byte_serialize(
        json!([user(doubt), doubt.group_id, doubt.role_value, doubt.intended_value, doubt.namesake_id])
            .to_string()
            .as_bytes(),
    )
    .collect()
}

pub fn cases(visit: &Visit, problem: &pb::Problem) -> Markup {
    let row = |doubt: &pb::RoleDoubt| {
        let group = visit.link(ResourceType::Group, doubt.group_id(), &doubt.group_display);
        let who = match &doubt.person {
            Some(person) => visit.link(ResourceType::User, &person.id, &person.user_name),
            None if doubt.group_display.is_empty() => cell("A deleted group"),
            None => group.clone(),
        };
        let value = html! { code { (doubt.role_value()) } };
        let why = html! {
            @match doubt.cause() {
                DoubtCause::GroupGone => {
                    @if google::is_mirror(&visit.endpoint) { "It was deleted, or is no longer among the groups that are read." }
                    @else { "It was deleted." }
                    @if let Some(id) = &doubt.namesake_id { " " (visit.link(ResourceType::Group, id, "Another group")) " has its name now." }
                },
                DoubtCause::GroupChanged => "It was given another externalId.",
                DoubtCause::GroupEmpty => "It is back, without its members.",
                DoubtCause::Demotion => { "A lower value was added beside " (value) "." },
                DoubtCause::Rehire => { "Reactivated, and in " (group) " from before." },
                DoubtCause::Refused | DoubtCause::Unspecified => {
                    "A request to remove " (value)
                    @if let Some(lower) = &doubt.intended_value { " and give " code { (lower) } }
                    " was refused."
                },
            }
        };
        let buttons = html! { input type="hidden" name="doubt" value=(key(doubt)); (buttons(doubt)) };
        let is_allowed = if doubt.person.is_some() { visit.may_write } else { visit.may_manage };
        [who, cell(doubt.roles.join(", ")), why, cures::form(visit, problem, is_allowed, buttons)]
    };
    card(
        "Cases",
        "Settle those that are wrong. Dismiss then ends the ones listed here, and shows any further ones.",
        widgets::table(["Who", "Role", "Why", "What to do"], problem.doubts.iter().map(row), html! {}),
    )
}

fn buttons(doubt: &pb::RoleDoubt) -> Markup {
    let (name, question) = match doubt.cause() {
        DoubtCause::GroupGone | DoubtCause::GroupEmpty => ("Unmap it", "Take this group out of the mapping?"),
        DoubtCause::GroupChanged => ("Unmap it", "Take this group out of the mapping? Its members lose the role."),
        DoubtCause::Rehire => ("Remove from the group", "Take this person out of the group? They lose its roles."),
        _ if doubt.intended_value.is_some() => {
            ("Make that change", "Give this person the lower value in place of the higher?")
        }
        _ => ("Remove the value", "Take this value from the person? They lose its roles."),
    };
    html! {
        @if doubt.namesake_id.is_some() { button.primary name="action" value="replace" { "Use the new group" } }
        button name="action" value="take" data-confirm=(question) { (name) }
    }
}

/// Says what was done. A case is acted on only if it still is as the page showed it.
pub async fn settle(visit: &Visit) -> Result<&'static str> {
    let doubts = current(visit).await?.1.unwrap_or_default().doubts;
    let doubt = doubts.iter().find(|doubt| key(doubt) == visit.input.text("doubt"));
    let doubt = doubt
        .ok_or_else(|| Error::not_found("That case has been settled, or has changed, since the page was shown."))?;
    if doubt.person.is_none() {
        return remap(visit, doubt).await;
    }
    let Some(value) = &doubt.role_value else {
        actions::remove(visit, user(doubt), doubt.group_id()).await?;
        return Ok("They have left the group.");
    };
    let removal = pb::PatchOperation {
        op: PatchOp::Remove.into(),
        path: format!("roles[value eq {}]", json!(value)),
        value: None,
    };
    let addition = |lower| pb::PatchOperation {
        op: PatchOp::Add.into(),
        path: "roles".into(),
        value: Some(json!([{ "value": lower }]).into()),
    };
    let request = pb::PatchUserRequest {
        endpoint_id: visit.id(),
        id: user(doubt).into(),
        operations: [removal].into_iter().chain(doubt.intended_value.as_ref().map(addition)).collect(),
        if_match: "*".into(),
        ..Default::default()
    };
    visit.core.users().patch_user(request).await?;
    Ok("Their roles have been changed.")
}

async fn remap(visit: &Visit, doubt: &pb::RoleDoubt) -> Result<&'static str> {
    let mut mapping = roles::stored(visit, visit.id()).await?;
    let group = doubt.group_id().to_owned();
    let done = match doubt.namesake_id.clone().filter(|_| visit.input.text("action") == "replace") {
        Some(new) => {
            Change::Replace { gone: group, new }.apply(&mut mapping);
            "The new group has taken the old one's place."
        }
        None => {
            mapping.roles.iter_mut().for_each(|role| role.groups.retain(|id| *id != group));
            "The group is no longer mapped."
        }
    };
    roles::store(visit, visit.id(), mapping).await?;
    Ok(done)
}
