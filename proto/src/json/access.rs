//! Answers about a user's access.

use serde_json::{Value, json};

use crate::{
    admin,
    v1::{Access, AccessReason},
};

impl AccessReason {
    pub fn name(self) -> &'static str {
        match self {
            Self::Active => "active",
            Self::Deactivated => "deactivated",
            Self::Ambiguous => "ambiguous",
            Self::Unknown | Self::Unspecified => "unknown",
        }
    }
}

impl Access {
    /// The answer when there is no one user to speak of.
    pub fn refused(reason: AccessReason) -> Self {
        Self { reason: reason.into(), ..Self::default() }
    }

    /// All but the groups and grants.
    pub fn summary_json(&self) -> Value {
        json!(admin::Access::summary(self.clone()))
    }
}
