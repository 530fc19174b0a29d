//! Reading a Postgres URL, and explaining why it leads nowhere. No message here quotes the URL or a value in it.

use anyhow::{Context, anyhow, ensure};
use sea_orm::sqlx::{self, ConnectOptions, postgres::PgConnectOptions};
use url::Url;

/// What the driver reads. It would log any other parameter with its value, which may be a password.
const PARAMETERS: [&str; 18] = [
    "application_name",
    "dbname",
    "host",
    "hostaddr",
    "options",
    "password",
    "port",
    "ssl-ca",
    "ssl-cert",
    "ssl-key",
    "ssl-mode",
    "ssl-root-cert",
    "sslcert",
    "sslkey",
    "sslmode",
    "sslrootcert",
    "statement-cache-capacity",
    "user",
];

const ONE_HOST: &str = "DATABASE_URL takes one host. Give the address that follows the primary, such as a managed \
                        service's writer endpoint or a pooler";

pub fn parse(text: &str) -> anyhow::Result<PgConnectOptions> {
    let authority = text.split(['/', '?']).nth(2).unwrap_or_default();
    ensure!(!authority.rsplit('@').next().unwrap_or_default().contains(','), ONE_HOST);
    let mut url = Url::parse(text).context("DATABASE_URL is not a valid URL")?;
    let mut known = Vec::new();
    for (name, value) in url.query_pairs().into_owned() {
        ensure!(!(["host", "hostaddr", "port"].contains(&name.as_str()) && value.contains(',')), ONE_HOST);
        if PARAMETERS.contains(&name.as_str()) || name.starts_with("options[") {
            known.push((name, value));
        } else {
            tracing::warn!(parameter = name, "a parameter of DATABASE_URL is not supported, and is ignored");
        }
    }
    url.query_pairs_mut().clear().extend_pairs(known);
    let options = PgConnectOptions::from_url(&url).map_err(|error| anyhow!("DATABASE_URL is not valid: {error}"))?;
    // PgBouncer refuses a client that sends `extra_float_digits`, and no column here holds a float.
    Ok(options.extra_float_digits(None).disable_statement_logging())
}

/// Names the host, the cause and, where there is a usual one, the cure.
pub fn explain(options: &PgConnectOptions, error: &sqlx::Error) -> anyhow::Error {
    let cause = error.to_string();
    let cure = if cause.contains("UnsupportedCertVersion") {
        " The server's certificate is of X.509 version 1, as is the one that Citus makes itself. Give it one of version 3, \
         with its name as a subjectAltName."
    } else if cause.contains("certificate") {
        " Check that sslrootcert names the authority that signed it, and that it is for this host name."
    } else if cause.contains("read-only") {
        " Give the address that follows the primary."
    } else if matches!(error, sqlx::Error::Io(_)) {
        " Check that Postgres runs and listens there, and that no firewall is in the way."
    } else {
        ""
    };
    anyhow!("cannot use Postgres at {}:{} (DATABASE_URL): {cause}.{cure}", options.get_host(), options.get_port())
}
