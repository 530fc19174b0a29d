//! The operator's console: pages rendered on the server, from the same gRPC API as everyone else's.
//! Maud escapes every value that goes into a page, and the policy below would stop any that it missed.

mod access;
mod activity;
mod announce;
mod chart;
mod clients;
pub mod credentials;
mod diff;
mod directory;
pub mod document;
mod endpoints;
mod flags;
mod health;
mod history;
pub mod layout;
mod lookup;
mod people;
mod preview;
pub mod providers;
pub mod requests;
mod resource;
mod restore;
pub mod roles;
pub mod session;
mod settings;
mod sign_in;
mod webhooks;
pub mod widgets;

use axum::{
    Router,
    middleware::map_response,
    response::{Redirect, Response},
    routing::{MethodRouter, get, post},
};
use http::{HeaderValue, header};

use self::{document::Failure, session::Session};
use crate::{exchange::Exchange, problem::Problem, state::Shared};

const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
                      form-action 'self'; frame-ancestors 'none'; base-uri 'none'";

pub fn routes() -> Router<Shared> {
    let endpoint = Router::new()
        .route("/", get(endpoints::overview))
        .route("/requests", get(requests::list))
        .route("/requests/{item}", get(requests::show))
        .route("/users", get(directory::users))
        .route("/groups", get(directory::groups))
        .route("/resources/{item}", get(resource::show))
        .route("/activity", get(activity::show))
        .route("/restore", get(restore::preview).post(restore::run))
        .merge(health::routes())
        .route("/announce", post(announce::one_user))
        .route("/roles", get(roles::show).post(roles::edit))
        .route("/preview", get(preview::form).post(preview::run))
        .route("/flags", get(flags::show).post(flags::save))
        .route("/export", get(directory::export))
        .merge(credentials::routes())
        .merge(webhooks::routes())
        .route("/settings", get(settings::show).post(settings::save))
        .route("/settings/metadata", post(settings::save_metadata))
        .route("/settings/mass-removal", post(settings::save_mass_removal))
        .route("/settings/active", post(settings::set_active))
        .route("/settings/delete", post(settings::delete));
    let console = Router::new()
        .route("/", get(endpoints::list))
        .route("/people", get(people::everywhere))
        .route("/new", get(endpoints::form).post(endpoints::create))
        .merge(webhooks::routes())
        .route("/clients", get(clients::list).post(clients::create))
        .route("/clients/{item}/revoke", post(clients::revoke))
        .route("/login", get(sign_in::form).post(sign_in::sign_in))
        .route("/logout", post(sign_in::sign_out))
        .nest("/endpoints/{endpoint}", endpoint)
        .fallback(async |_: Session| Failure::from(Problem::no_route()))
        .layer(map_response(sign_in::remember_page));
    let home = get(async || Redirect::to("/console")).fallback(async |_: Exchange| Problem::no_route());
    Router::new().route("/", home).nest("/console", as_site(console))
}

/// Adds what any set of pages needs: the styles, the script and the headers.
pub fn as_site(pages: Router<Shared>) -> Router<Shared> {
    pages
        .route("/console.css", asset("text/css; charset=utf-8", include_str!("assets/console.css")))
        .route("/console.js", asset("text/javascript; charset=utf-8", include_str!("assets/console.js")))
        .route("/icon.svg", asset("image/svg+xml", include_str!("assets/icon.svg")))
        .layer(map_response(add_security_headers))
}

fn asset(content_type: &'static str, content: &'static str) -> MethodRouter<Shared> {
    get(async move || ([(header::CONTENT_TYPE, content_type), (header::CACHE_CONTROL, "max-age=300")], content))
}

async fn add_security_headers(mut response: Response) -> Response {
    for (name, value) in [
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::REFERRER_POLICY, "same-origin"),
        (header::CACHE_CONTROL, "no-store"),
    ] {
        response.headers_mut().entry(name).or_insert(HeaderValue::from_static(value));
    }
    response
}
