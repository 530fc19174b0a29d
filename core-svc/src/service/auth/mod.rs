//! Who is calling, and what they may do.

mod assertion;
mod cursors;
mod federation;
mod former;
pub mod issuer_keys;
pub mod keys;
pub mod secrets;
pub mod sign_in;

use std::sync::Arc;

use scim_proto::{error::Error, time};
use uuid::Uuid;

use super::{Service, health::observations::Sent, usage::Usage};
use crate::{
    failure::{Failure, Result},
    scim::parse_id,
    store::{credentials::Credential, setup_links::SetupLink},
};

pub const OPERATOR: &str = "operator";
/// Who an event says has acted, where no caller has.
pub const SYSTEM: &str = "scimd";
/// What a set-up session's token has in place of scopes.
pub const SETUP_SCOPE: &str = "setup";

/// A set of scopes.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Scopes(u8);

impl Scopes {
    pub const READ: Self = Self(1);
    pub const WRITE: Self = Self(2);
    pub const MANAGE: Self = Self(4);
    /// Held by the log token alone. It has no name, so it cannot be asked for.
    pub const WRITE_LOG: Self = Self(8);
    /// Held by a set-up session alone, and as nameless.
    pub const SETUP: Self = Self(16);
    /// Held by a set-up link that has not been spent.
    pub const LINK: Self = Self(32);
    pub const DIRECTORY: Self = Self::READ.or(Self::WRITE);
    pub const ALL: Self = Self::DIRECTORY.or(Self::MANAGE);
    /// A dry run changes nothing, so it is also open to whoever manages the endpoint.
    pub const DRY_RUN: Self = Self::WRITE.or(Self::MANAGE);
    const NAMES: [(Self, &str); 3] =
        [(Self::READ, "scim.read"), (Self::WRITE, "scim.write"), (Self::MANAGE, "scim.manage")];
    /// What providers' forms suggest. Each asks for as much of the set as the client has.
    const ALIASES: [(Self, &str); 2] = [(Self::DIRECTORY, "scim"), (Self::DIRECTORY, "scim.readwrite")];

    pub const fn or(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    /// The most that a credential of this endpoint may have, or an operator client.
    pub fn grantable(endpoint: Option<Uuid>) -> Self {
        if endpoint.is_some() { Self::DIRECTORY } else { Self::ALL }
    }

    pub fn overlaps(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    pub fn names(self) -> Vec<&'static str> {
        Self::NAMES.into_iter().filter(|(scope, _)| self.overlaps(*scope)).map(|(_, name)| name).collect()
    }

    /// The part of this set that `text` names, or all of it for an empty text. The error is a name outside it.
    pub fn narrowed(self, text: &str) -> Result<Self, &str> {
        let mut named = Self(0);
        for name in text.split_whitespace() {
            let mut known = Self::NAMES.into_iter().chain(Self::ALIASES);
            let (asked, _) = known.find(|(scope, known)| *known == name && self.overlaps(*scope)).ok_or(name)?;
            named = named.or(Self(asked.0 & self.0));
        }
        Ok(if named.0 == 0 { self } else { named })
    }
}

#[derive(Clone)]
pub struct Caller {
    /// The id of a credential or an operator client, or [`OPERATOR`].
    pub id: String,
    /// The only endpoint that a credential reaches.
    pub endpoint: Option<Uuid>,
    pub scopes: Scopes,
    expires_at: i64,
    revocable_token: Option<Uuid>,
    /// Whether the present call came in on a SCIM route.
    pub on_scim_route: bool,
    /// Whether it only prepares the work of that request.
    pub is_preliminary: bool,
    /// What the present call holds. The gate gives each call its own.
    pub usage: Arc<Usage>,
}

impl Caller {
    fn everywhere(id: &str, scopes: Scopes) -> Self {
        Self {
            id: id.to_owned(),
            endpoint: None,
            scopes,
            expires_at: i64::MAX,
            revocable_token: None,
            on_scim_route: false,
            is_preliminary: false,
            usage: Arc::default(),
        }
    }

    pub fn of_link(link: &SetupLink, scopes: Scopes, expires_at: i64) -> Self {
        Self { endpoint: Some(link.endpoint_id), expires_at, ..Self::everywhere(&link.id.to_string(), scopes) }
    }

    pub fn is_setting_up(&self) -> bool {
        self.scopes.overlaps(Scopes::SETUP)
    }

    /// Some providers are given the operator's own client. An operator client is an app or a person, and so is whoever
    /// may only read.
    pub fn is_provider(&self) -> bool {
        self.on_scim_route && self.scopes.overlaps(Scopes::WRITE) && (self.endpoint.is_some() || self.id == OPERATOR)
    }

    pub fn has_expired(&self) -> bool {
        self.expires_at <= time::now()
    }

    /// Passes if the caller may see how endpoints are set up and used. The operator's own token, narrowed to
    /// `scim.read`, may not: it has always reached no more than the directories and their events.
    pub fn require_inspection(&self) -> Result<()> {
        let is_operator_client = self.endpoint.is_none() && self.id != OPERATOR;
        if is_operator_client && self.scopes.overlaps(Scopes::READ) { Ok(()) } else { self.require(Scopes::MANAGE) }
    }

    /// Passes if the caller has any of the scopes.
    pub fn require(&self, any_of: Scopes) -> Result<()> {
        if self.scopes.overlaps(any_of) {
            return Ok(());
        }
        if any_of == Scopes::WRITE_LOG {
            return Err(Error::forbidden("The token lacks the scope of a gateway.").into());
        }
        if any_of.names().is_empty() {
            return Err(Error::forbidden("The token lacks the scope of a set-up link.").into());
        }
        Err(Error::insufficient_scope(&any_of.names()).into())
    }
}

impl Service {
    /// `authorization` is the value of that header.
    pub async fn authenticate(&self, authorization: &str) -> Result<Caller> {
        let missing = || Error::unauthenticated("The request needs the header \"Authorization: Bearer <token>\".");
        match authorization.trim().split_once(' ') {
            Some((scheme, token)) if scheme.eq_ignore_ascii_case("Bearer") => self.caller(token.trim()).await,
            Some((scheme, _)) if scheme.eq_ignore_ascii_case("Basic") => Err(Error::unauthenticated(
                "HTTP Basic is not accepted here. Choose the provider's bearer token mode (in Okta, \"HTTP Header\").",
            )
            .into()),
            // Some of Okta's templates send what was pasted as the whole header.
            None if !authorization.trim().is_empty() => {
                let caller = self.caller(authorization.trim()).await?;
                if caller.endpoint.is_some() { Ok(caller) } else { Err(missing().into()) }
            }
            _ => Err(missing().into()),
        }
    }

    async fn caller(&self, token: &str) -> Result<Caller> {
        let hash = secrets::hash(token);
        let caller = self.callers.get(&hash, || self.identify(token, &hash)).await?;
        if caller.has_expired() {
            Err(self.refuse_token(Sent::Credential(parse_id(&caller.id).unwrap_or_default())))
        } else {
            Ok(caller)
        }
    }

    async fn identify(&self, token: &str, hash: &str) -> Result<Caller> {
        if self.keys.is_log_token(hash) {
            return Ok(Caller::everywhere("gateway", Scopes::WRITE_LOG));
        }
        if token.starts_with(secrets::LINK_PREFIX) {
            return self.link_holder(hash).await;
        }
        let Some(claims) = self.keys.verify(token) else {
            // An adopted token may have any shape, even that of a JWT.
            if token.len() < secrets::MIN_TOKEN_CHARACTERS {
                return Err(Error::invalid_token().into());
            }
            return match self.db.reader().credential_by_hash(hash).await?.filter(|found| !found.is_client) {
                Some(credential) => self.use_credential(credential).await,
                None => Err(self.refuse_token(Sent::Hash(hash.to_owned()))),
            };
        };
        if claims.scope == SETUP_SCOPE {
            return self.setup_session(&claims).await;
        }
        if let Some(id) = claims.jti
            && self.db.reader().is_token_revoked(id).await?
        {
            return Err(Error::invalid_token().into());
        }
        let issuer = match parse_id(&claims.sub) {
            Some(id) => match self.db.reader().credential(id).await? {
                Some(credential) => self.use_credential(credential).await?,
                None => return Err(self.refuse_token(Sent::Credential(id))),
            },
            None if claims.sub == OPERATOR => Caller::everywhere(OPERATOR, Scopes::ALL),
            None => return Err(Error::invalid_token().into()),
        };
        Ok(Caller {
            scopes: issuer.scopes.narrowed(&claims.scope).map_err(|_| Error::invalid_token())?,
            expires_at: issuer.expires_at.min(claims.exp.saturating_mul(time::SECOND)),
            revocable_token: claims.jti,
            ..issuer
        })
    }

    /// The monitor of health finds out later whether it was an endpoint's own.
    fn refuse_token(&self, sent: Sent) -> Failure {
        self.observations.note_refused_token(sent);
        Error::invalid_token().into()
    }

    async fn use_credential(&self, credential: Credential) -> Result<Caller> {
        let now = time::now();
        let expires_at = credential.expires_at.unwrap_or(i64::MAX);
        let last_use_is_stale = credential.last_used_at.is_none_or(|used| used + time::MINUTE < now);
        if now < expires_at
            && last_use_is_stale
            && let Err(error) = self.db.idempotent_writer().note_credential_use(&credential, now).await
        {
            tracing::warn!(%error, "cannot note a credential's use");
        }
        let scopes =
            Scopes::grantable(credential.endpoint).narrowed(&credential.scopes).map_err(|_| Error::invalid_token())?;
        Ok(Caller {
            id: credential.id.to_string(),
            endpoint: credential.endpoint,
            on_scim_route: false,
            is_preliminary: false,
            scopes,
            expires_at,
            revocable_token: None,
            usage: Arc::default(),
        })
    }
}
