//! Events, from the outbox to the end of their retention.

mod backlog;
pub mod events;
pub mod history;
mod member_index;
pub mod removals;
pub(super) mod retention;
pub mod sequencer;
