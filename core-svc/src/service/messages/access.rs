//! A user's access as a message.

use scim_proto::v1::{self as pb, AccessReason};
use uuid::Uuid;

use crate::scim::access::Summary;

/// The answer for a user, without its groups. With no summary, the user is unknown.
pub fn message(user: Uuid, summary: Option<Summary>) -> pb::Access {
    let Some(Summary { active, name, email, roles }) = summary else {
        return pb::Access::refused(AccessReason::Unknown);
    };
    pb::Access {
        allowed: active,
        reason: if active { AccessReason::Active } else { AccessReason::Deactivated }.into(),
        user_id: Some(user.into()),
        user_name: Some(name),
        email,
        role: roles.first().cloned(),
        roles,
        ..Default::default()
    }
}
