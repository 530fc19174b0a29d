//! What is stored, as the messages that callers get.

pub mod access;
pub mod event;
pub mod health;
pub mod ids;
pub mod resource;
#[cfg(test)]
mod tests;
