//! Users and groups. One body of code serves both; [`Kind`] says which.
//!
//! Writes take their locks in one order: groups by id, then the members concerned, then the right to nest.

pub mod batched;
pub mod bulk;
mod changes;
pub mod create;
mod delete;
mod export;
pub mod get;
mod import;
pub mod list;
pub mod membership;
pub mod offsets;
pub mod present;
mod restore;
mod sift;
pub mod update;

use scim_proto::{error::Error, v1::ResourceType};

use crate::scim::Kind;

impl From<Kind> for ResourceType {
    fn from(kind: Kind) -> Self {
        match kind {
            Kind::User => Self::User,
            Kind::Group => Self::Group,
        }
    }
}

impl TryFrom<ResourceType> for Kind {
    type Error = Error;

    fn try_from(kind: ResourceType) -> Result<Self, Error> {
        match kind {
            ResourceType::User => Ok(Self::User),
            ResourceType::Group => Ok(Self::Group),
            ResourceType::Unspecified => Err(Error::invalid_value("The resource type must be User or Group.")),
        }
    }
}
