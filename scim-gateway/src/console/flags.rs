//! Editing flags. Everything shown comes from the table in `scim_proto::flags`.

use maud::{Markup, html};
use scim_proto::{
    flags::{FLAGS, Flag, Flags, typed},
    json::{AnyCase, Message},
    v1::{self as pb, EndpointConfig},
};
use serde_json::Value;

use crate::{
    media::Object,
    pages::{
        document::Page,
        session::Visit,
        widgets::{card, options},
    },
    params::Params,
};

fn json(config: &Option<EndpointConfig>) -> Object {
    config.clone().unwrap_or_default().into_json()
}

/// A flag's value as a form has it.
fn value(config: &Object, flag: &Flag) -> String {
    match config.find(flag.name) {
        Some(Value::String(text)) => text.clone(),
        other => other.map(Value::to_string).unwrap_or_default(),
    }
}

fn word(value: &str) -> &str {
    match value {
        "true" => "On",
        "false" => "Off",
        choice => choice,
    }
}

/// A long name that may wrap between its words.
fn breakable(name: &str) -> Markup {
    html! { @for letter in name.chars() { @if letter.is_uppercase() { wbr; } (letter) } }
}

/// A row for each flag. Choosing nothing leaves a flag to `fallback`, which `source` names.
pub fn fields(chosen: impl Fn(&Flag) -> String, fallback: &Option<EndpointConfig>, source: &str) -> Markup {
    let fallback = json(fallback);
    html! {
        @for flag in FLAGS {
            @let choices = if flag.choices.is_empty() { &["true", "false"] } else { flag.choices };
            @let unset = format!("{source} ({})", word(&value(&fallback, flag)));
            div.setting {
                div { label for=(flag.name) { span { (breakable(flag.name)) } } small { (flag.about) } }
                select id=(flag.name) name=(flag.name) {
                    (options([("", unset.as_str())].into_iter().chain(choices.iter().map(|it| (*it, word(it)))), &chosen(flag)))
                }
            }
        }
    }
}

/// Lays the flags in a form over a config. One sent empty is unset.
pub fn overlay(mut config: Object, form: &Params) -> EndpointConfig {
    for (flag, sent) in FLAGS.iter().filter_map(|flag| Some((flag, form.get(flag.name)?))) {
        config.retain(|key, _| !key.eq_ignore_ascii_case(flag.name));
        if !sent.is_empty() {
            config.insert(flag.name.to_owned(), typed(sent));
        }
    }
    EndpointConfig::from_json(config)
}

pub async fn show(visit: Visit) -> Page {
    let config = json(&visit.endpoint.config);
    let effective = json(&visit.endpoint.effective_config);
    let preset = Some(Flags::preset(visit.endpoint.preset.as_deref())?.into());
    let chosen = |flag: &Flag| config.find(flag.name).map(|_| value(&effective, flag)).unwrap_or_default();
    visit.tab("Flags", html! {
        @for warning in &visit.endpoint.warnings { p.notice.warn { (warning) } }
        (card("Flags", "The dialect that this endpoint speaks. A change holds everywhere within two seconds.", html! {
            form method="post" action=(visit.url("/flags")) {
                (visit.csrf())
                (visit.editable(fields(chosen, &preset, "Default")))
                @if visit.may_manage { footer { button.primary { "Save flags" } } }
            }
        }))
    })
}

pub async fn save(visit: Visit) -> Page {
    let config = Some(overlay(json(&visit.endpoint.config), &visit.input));
    visit
        .core
        .endpoints()
        .update_endpoint(pb::UpdateEndpointRequest { endpoint_id: visit.id(), config, ..Default::default() })
        .await?;
    match visit.input.get("log").and_then(|id| uuid::Uuid::try_parse(id).ok()) {
        Some(log) => visit.redirect(&format!("/requests/{log}?saved")),
        None => visit.redirect("/flags?saved"),
    }
}

/// Offers to lift the flag that refused the logged request `log`.
pub fn switch(visit: &Visit, flag: &Flag, log: &str) -> Markup {
    let lifted = value(&json(&visit.endpoint.effective_config), flag) == flag.lenient;
    card(
        "A flag caused this refusal",
        "",
        html! {
            form.setting method="post" action=(visit.url("/flags")) {
                (visit.csrf())
                input type="hidden" name="log" value=(log);
                div { strong { (breakable(flag.name)) } small { (flag.about) } }
                @if lifted { span.badge.good { "Now " (word(flag.lenient)) } }
                @else if visit.may_manage { button.primary name=(flag.name) value=(flag.lenient) { "Switch to " (word(flag.lenient)) } }
            }
        },
    )
}
