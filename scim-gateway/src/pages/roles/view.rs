//! The editor of a role mapping, and the review before it is saved.

use std::collections::HashMap;

use maud::{Markup, html};
use scim_proto::v1 as pb;

use super::draft;
use crate::pages::{
    document::Area,
    session::Visit,
    widgets::{self, card, cell, counted, number},
};

pub struct Editor<'a> {
    pub visit: &'a Visit,
    pub draft: pb::RoleMapping,
    /// The draft's groups, as far as they still exist.
    pub groups: HashMap<String, pb::Group>,
    pub search: Option<Search>,
}

/// The groups on offer for one role.
pub struct Search {
    pub index: usize,
    pub text: String,
    pub found: pb::ListGroupsResponse,
}

impl Editor<'_> {
    pub fn form(&self) -> Markup {
        let Self { visit, draft, .. } = self;
        html! {
            form.stack method="post" action=(visit.url("/roles")) {
                (visit.csrf())
                input type="hidden" name="etag" value=(draft.etag);
                // The Enter key presses a form's first button.
                @if visit.may_manage { button name="action" value="search" hidden {} }
                p.muted { "A user holds each role whose groups they are in, directly or through nested groups. The highest role comes first." }
                @match visit.area {
                    Area::Console => (self.for_operator()),
                    Area::Setup => (self.for_customer()),
                }
            }
        }
    }

    fn for_operator(&self) -> Markup {
        let Self { visit, draft, .. } = self;
        html! {
            @if draft.roles.is_empty() {
                section.card { (widgets::empty("No roles yet", "A role turns the customer's groups into something that your app knows, such as admin.")) }
            }
            @for (index, role) in draft.roles.iter().enumerate() { (self.role(index, role)) }
            section.card {
                (visit.editable(html! {
                    div.setting {
                        div { label for="defaultRole" { "Default role" } small { "For active users who hold no other." } }
                        input #defaultRole name="defaultRole" value=(draft.default_role()) placeholder="None";
                    }
                }))
                @if visit.may_manage { footer.row { (self.button("add", draft.roles.len(), "Add a role")) (self.review_button()) } }
            }
        }
    }

    /// The roles are the operator's, so only their groups can be changed.
    fn for_customer(&self) -> Markup {
        let Self { visit, draft, .. } = self;
        let next = html! { a.button href=(visit.url("/finish")) { "Next: finish" } };
        html! {
            @for (index, role) in draft.roles.iter().enumerate() {
                section.card id={ "role" (index) } {
                    header { h2 { (role.name) } p.muted { (role.description()) } }
                    (draft::hidden_definition(index, role))
                    div.padded { (self.groups(index, role)) }
                }
            }
            @if let Some(role) = draft.default_role.as_ref().filter(|role| !role.is_empty()) {
                input type="hidden" name="defaultRole" value=(role);
                p.muted { "Everyone else gets the role " strong { (role) } "." }
            }
            @if draft.roles.is_empty() {
                section.card { (widgets::empty("There are no roles to map", "Nothing is needed in this step.")) }
                div.row { (next) }
            } @else {
                p.muted { "A group can be found here once your provider has sent it." }
                div.row { @if visit.input.get("action").is_none() { (next) } (self.review_button()) }
            }
        }
    }

    fn review_button(&self) -> Markup {
        html! {
            @if self.visit.input.get("action").is_some() { span.badge.warn { "Not saved yet" } }
            button.primary.end name="action" value="review" { "Review changes" }
        }
    }

    /// The page that follows is scrolled to the role `target`.
    fn button(&self, action: &str, target: usize, name: &str) -> Markup {
        let url = self.visit.url(&format!("/roles#role{target}"));
        self.visit.if_managing(html! { button name="action" value=(action) formaction=(url) { (name) } })
    }

    fn role(&self, index: usize, role: &pb::Role) -> Markup {
        let lacks_value_for_okta = self.visit.endpoint.preset() == "okta" && role.values.is_empty();
        html! {
            section.card id={ "role" (index) } {
                header.row {
                    h2 { (index + 1) ". " @if role.name.is_empty() { "New role" } @else { (role.name) } }
                    div.actions.end {
                        @if index > 0 { (self.button(&format!("raise:{index}"), index - 1, "Move up")) }
                        (self.button(&format!("remove:{index}"), index, "Remove role"))
                    }
                }
                div.padded.columns {
                    fieldset.editable.stack disabled[!self.visit.may_manage] {
                        label { "Name" input name={ "name" (index) } value=(role.name) placeholder="admin"; }
                        label { "Description" input name={ "description" (index) } value=(role.description()); }
                        label {
                            "Values from the provider"
                            textarea name={ "values" (index) } rows="2" { (role.values.join("\n")) }
                            small {
                                "One a line. A user who has one in the SCIM attribute " code { "roles" } " holds the role."
                                @if lacks_value_for_okta { " Assigning the role in Okta grants it only if it has a value." }
                            }
                        }
                    }
                    (self.groups(index, role))
                }
            }
        }
    }

    fn groups(&self, index: usize, role: &pb::Role) -> Markup {
        let search = self.search.as_ref().filter(|search| search.index == index);
        html! {
            div.stack {
                div {
                    span.label { "Groups" }
                    (draft::hidden_groups(index, role))
                    @if role.groups.is_empty() { p.muted { "None." } }
                    ul.picks {
                        @for id in &role.groups {
                            li {
                                @if let Some(group) = self.groups.get(id) { (self.group(group)) }
                                @else { div { "A deleted group" small { (id) } } }
                                div.actions { (self.button(&format!("unmap:{index}:{id}"), index, "Remove")) }
                            }
                        }
                    }
                }
                @if self.visit.may_manage {
                    div.row {
                        input.grow type="search" name={ "search" (index) } placeholder="Find a group by name" aria-label="Find a group" autofocus[search.is_some()];
                        (self.button(&format!("search:{index}"), index, "Search"))
                    }
                }
                @if let Some(search) = search { (self.matches(role, search)) }
            }
        }
    }

    fn matches(&self, role: &pb::Role, Search { index, text, found }: &Search) -> Markup {
        let more = found.total_results - found.groups.len() as i64;
        html! {
            @if found.groups.is_empty() { p.muted { "No group has “" (text) "” in its name." } }
            ul.picks.offered {
                @for group in &found.groups {
                    li {
                        (self.group(group))
                        @if role.groups.contains(&group.id) { span.muted { "Added" } }
                        @else { div.actions { (self.button(&format!("map:{index}:{}", group.id), *index, "Add")) } }
                    }
                }
            }
            @if more > 0 { p.muted { "And " (number(more)) " more. Type more of the name." } }
        }
    }

    fn group(&self, group: &pb::Group) -> Markup {
        html! { div { strong { (group.display_name()) } small { (counted(group.member_count, "member", "members")) } } }
    }
}

pub fn review(visit: &Visit, draft: &pb::RoleMapping, preview: &pb::RolesPreview) -> Markup {
    let at_least = if preview.complete { "" } else { "at least " };
    let title = match preview.affected {
        0 if preview.complete => "This changes nobody's roles".to_owned(),
        count => format!("This changes the roles of {at_least}{}", counted(count, "person", "people")),
    };
    let change = |change: &pb::RoleChange| {
        let lost = html! { @if change.lost > 0 { span.badge.bad { (number(change.lost)) } } @else { "0" } };
        [html! { strong { (change.role) } }, cell(number(change.gained)), lost]
    };
    let roles =
        |roles: &[String]| html! { @if roles.is_empty() { span.muted { "None" } } @else { (roles.join(", ")) } };
    let example = |user: &pb::AffectedUser| [cell(&user.user_name), roles(&user.before), roles(&user.after)];
    card(
        &title,
        "Nothing is saved yet. Once it is, the app is told of each person affected.",
        html! {
            (widgets::table(["Role", "Would gain it", "Would lose it"], preview.changes.iter().map(change), html! {}))
            (widgets::table(["For example", "Now", "Afterwards"], preview.examples.iter().map(example), html! {}))
            form method="post" action=(visit.url("/roles")) {
                (visit.csrf())
                (draft::hidden_fields(draft))
                footer.row {
                    button name="action" value="back" { "Back to editing" }
                    button.primary.end name="action" value="save" { "Save roles" }
                }
            }
        },
    )
}
