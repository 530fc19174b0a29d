//! What an endpoint's health is worked out from, and where the result is kept.

pub mod checks;
mod grace;
pub mod refusals;
pub mod subjects;
pub mod unread;
pub mod webhooks;
