//! Users and groups. One body of code serves both; [`Kind`] says which.

pub mod bulk;
pub mod changes;
mod combiner;
pub mod landmarks;
pub mod list;
mod membership;
pub mod present;
pub mod shared;
pub mod write;

use scim_proto::{error::Error, v1::ResourceType};
use uuid::Uuid;

use super::call::Call;
use crate::{
    failure::Result,
    scim::{Kind, parse_id},
    store::resources::Record,
};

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

fn missing(kind: Kind, id: impl ToString) -> Error {
    Error::not_found(format!(
        "There is no {} with the id {}.",
        kind.name().to_lowercase(),
        id.to_string().escape_debug()
    ))
}

fn resource_id(kind: Kind, text: &str) -> Result<Uuid> {
    Ok(parse_id(text).ok_or_else(|| missing(kind, text))?)
}

impl Call<'_> {
    /// A group comes with its members if it has no more than `max_members`.
    pub async fn get(&self, kind: Kind, id: &str, max_members: i64) -> Result<Record> {
        let id = resource_id(kind, id)?;
        let found = match kind {
            Kind::User => self.service.shared.user_by_id.join(self.endpoint(), id).await?,
            Kind::Group => self.reader().group(id, max_members).await?,
        };
        Ok(found.ok_or_else(|| missing(kind, id))?)
    }
}
