//! The JSON that webhooks share with the admin API. The OpenAPI document is derived from these types, so the comment on
//! a field is its description there. The fields are private, so that a release can add some.

mod access;
mod event;
mod health;
mod values;

pub use self::{
    access::{Access, AccessGroup, Grant},
    event::Event,
    health::Health,
    values::{Choice, Metadata, Named, Time},
};
