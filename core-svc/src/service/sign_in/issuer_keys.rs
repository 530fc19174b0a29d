//! Fetching an issuer's public keys (RFC 7517 section 5). Anyone who knows a client id can cause that, so it has a rate.

use std::{convert::Infallible, num::NonZeroU32, sync::Arc, time::Duration};

use anyhow::{Context, Result, bail, ensure};
use governor::{DefaultDirectRateLimiter, Quota, RateLimiter};
use quick_cache::sync::Cache;
use reqwest::Client;
use scim_proto::time;
use serde_json::Value;
use tokio::sync::OnceCell;
use uuid::Uuid;

use crate::{service::shared::outbound, store::credentials::IssuerKeys};

const TIMEOUT: Duration = Duration::from_secs(5);
const MAX_BYTES: usize = 512 << 10;
const MAX_KEYS: usize = 100;
/// For each credential and replica: three at once, and then one every ten seconds.
const RATE: Quota = Quota::per_minute(NonZeroU32::new(6).unwrap()).allow_burst(NonZeroU32::new(3).unwrap());
/// The rest of a JWK, such as its certificates, is not kept.
const FIELDS: [&str; 9] = ["kty", "kid", "use", "alg", "n", "e", "crv", "x", "y"];

pub struct KeyFetcher {
    allow_private: bool,
    client: OnceCell<Client>,
    rates: Cache<Uuid, Arc<DefaultDirectRateLimiter>>,
}

impl KeyFetcher {
    pub fn new(allow_private: bool) -> Self {
        Self { allow_private, client: OnceCell::new(), rates: Cache::new(10_000) }
    }

    /// Counts as a fetch.
    pub fn may_fetch(&self, credential: Uuid) -> bool {
        let new = || Ok::<_, Infallible>(Arc::new(RateLimiter::direct(RATE)));
        let Ok(rate) = self.rates.get_or_insert_with(&credential, new);
        rate.check().is_ok()
    }

    pub async fn fetch(&self, url: &str) -> Result<IssuerKeys> {
        let url = outbound::check_url("jwksUrl", url, self.allow_private)?;
        let client = self.client.get_or_try_init(async || outbound::client(self.allow_private, TIMEOUT)).await?;
        let mut response = client.get(url).send().await.map_err(reqwest::Error::without_url)?;
        ensure!(response.status().is_success(), "it answered {}", response.status());
        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(reqwest::Error::without_url)? {
            body.extend_from_slice(&chunk);
            ensure!(body.len() <= MAX_BYTES, "its answer is over the limit of {MAX_BYTES} bytes");
        }
        let mut set: Value = serde_json::from_slice(&body).ok().context("its answer is not JSON")?;
        let Some(Value::Array(mut keys)) = set.get_mut("keys").map(Value::take) else {
            bail!("its answer has no keys")
        };
        keys.truncate(MAX_KEYS);
        for key in keys.iter_mut().filter_map(Value::as_object_mut) {
            key.retain(|name, _| FIELDS.contains(&name.as_str()));
        }
        Ok(IssuerKeys { fetched_at: time::now(), keys })
    }
}
