//! The steps of a set-up, but for the roles, whose page the console shares.

use maud::{Markup, html};
use scim_proto::v1 as pb;

use crate::{
    http_error::Result,
    pages::{
        credentials::{self, forms, view},
        document::Page,
        providers::{self, Method, PROVIDERS},
        request_table,
        session::{Visit, describe_setup},
        widgets::{self, card},
    },
};

const OFFERED: [&str; 5] = ["entra", "okta", "onelogin", "jumpcloud", "generic"];

pub async fn provider(visit: Visit) -> Page {
    let offered = PROVIDERS.iter().filter(|provider| OFFERED.contains(&provider.preset));
    visit.tab(
        "Provider",
        html! {
            form.card.padded.stack.narrow method="post" action=(visit.url("")) {
                (visit.csrf())
                (providers::choices(offered, visit.endpoint.preset()))
                div.row { button.primary { "Next: connect" } }
            }
        },
    )
}

pub async fn choose_provider(visit: Visit) -> Page {
    visit.core.setup().choose_provider(pb::ChooseProviderRequest { preset: visit.input.text("preset") }).await?;
    visit.redirect("/connect")
}

pub async fn connect(visit: Visit) -> Page {
    connect_page(&visit, credential_form(&visit)).await
}

pub async fn create_credential(visit: Visit) -> Page {
    let label = Some(providers::of(visit.endpoint.preset()).name.to_owned());
    let request = pb::CreateCredentialRequest { label, ..forms::read(&visit)? };
    let content = match credentials::issue(&visit, request).await {
        Ok(new) => view::values(&visit, &new),
        Err(error) => html! { (widgets::error(Some(&error))) (credential_form(&visit)) },
    };
    connect_page(&visit, content).await
}

fn credential_form(visit: &Visit) -> Markup {
    let provider = providers::of(visit.endpoint.preset());
    let method = provider.method(&visit.input.text("type"));
    html! {
        (provider.method_links(&visit.url("/connect"), method))
        (widgets::base_url(&visit.base_url(), &visit.origin))
        form.stack method="post" action=(visit.url("/connect")) {
            (forms::once(visit))
            input type="hidden" name="type" value=(method.key());
            @if method == Method::Federation { (forms::federation_fields(visit)) }
            @else {
                label {
                    "Expiry"
                    select name="days" { (widgets::lifetimes(if method == Method::Token { "" } else { "365" })) }
                    small { "Provisioning stops when it expires, so make a new one before then." }
                }
            }
            div.row { button.primary { "Create credential" } }
        }
    }
}

async fn connect_page(visit: &Visit, values: Markup) -> Page {
    let provider = providers::of(visit.endpoint.preset());
    let steps = provider.steps(provider.method(&visit.input.text("type")));
    let made = credentials::all(visit).await?;
    visit.tab(
        "Connect",
        html! {
            (card(&format!("Connect {}", provider.name), "Keep this page open beside the provider's.", html! {
                div.padded.columns { div.stack { (values) } (steps) }
                @if !made.is_empty() { footer.row { a.button.primary.end href=(visit.url("/test")) { "Next: test" } } }
            }))
            @if !made.is_empty() { (card("Your credentials", "", view::table(visit, &made))) }
        },
    )
}

/// The newest requests, and whether one with a credential of this set-up has succeeded.
async fn traffic(visit: &Visit, made: &[pb::Credential]) -> Result<(Vec<pb::RequestLog>, bool)> {
    let request = pb::ListRequestLogsRequest { endpoint_id: visit.id(), limit: 100, ..Default::default() };
    let mut logs = visit.core.logs().list_request_logs(request).await?.into_inner().logs;
    let is_own = |log: &pb::RequestLog| made.iter().any(|credential| credential.id == log.credential_id);
    let is_connected = logs.iter().any(|log| log.status < 400 && is_own(log));
    logs.truncate(15);
    Ok((logs, is_connected))
}

pub async fn test(visit: Visit) -> Page {
    let made = credentials::all(&visit).await?;
    let (logs, is_connected) = traffic(&visit, &made).await?;
    visit.tab("Test", html! {
        @if is_connected { p.notice.good role="status" { "Your provider is connected: its requests are arriving." } }
        @else { p.notice.warn role="status" data-reload { "Waiting for your provider's first good request. Test the connection there, and this page will show it." } }
        (view::refusals(&visit, &made))
        (card("Latest requests", "A 404 is normal when the provider asks whether a user exists.", html! {
            (request_table::table(&visit, &logs))
            footer.row {
                a.button href=(visit.url("/test")) { "Check again" }
                a.button.primary.end href=(visit.url("/roles")) { "Next: roles" }
            }
        }))
    })
}

pub async fn finish(visit: Visit) -> Page {
    let (_, is_connected) = traffic(&visit, &credentials::all(&visit).await?).await?;
    let return_url = describe_setup(&visit.core).await?.link.and_then(|link| link.return_url);
    visit.tab("Finish", html! {
        form.card.padded.stack.narrow method="post" action=(visit.url("/finish")) {
            (visit.csrf())
            @if is_connected { p.notice.good { "Your provider is connected." } }
            @else { p.notice.warn { "No good request has come from your provider yet. See the step " a href=(visit.url("/test")) { "Test" } "." } }
            p { "Finishing closes these pages. To change anything afterwards, you need a new link." }
            div.row {
                button.primary { "Finish" }
                @if let Some(url) = return_url { a.button href=(url) { "Back to the app without finishing" } }
            }
        }
    })
}
