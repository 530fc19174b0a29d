//! Storage on Postgres and SQLite. Tables that are read and written a row at a time go through SeaORM's
//! entities; filters, pages and batched writes are SQL. What differs between them, and on Citus, is in `dialect`.

pub mod access;
mod backlog;
mod conn;
pub mod credentials;
mod database;
mod dialect;
pub mod endpoint_list;
pub mod endpoints;
mod entity;
pub mod events;
mod filter;
mod foreign_ids;
pub mod health;
pub mod history;
pub mod logs;
mod look_ups;
pub mod members;
mod migrations;
pub mod owed;
pub mod pages;
pub mod people;
mod pool;
mod probe;
mod purge;
pub mod queue_status;
pub mod queues;
pub mod record;
pub mod removals;
mod replay;
pub mod resources;
mod retention;
mod retry;
mod revoked_tokens;
pub mod sequencer;
pub mod setup_links;
pub mod skipped;
mod sql;
pub mod statistics;
pub mod webhooks;
pub mod writes;

pub use conn::{Conn, Tenant};
pub use database::Database;
pub use migrations::{Migrated, Sharding};
pub use pool::postgres::PLANNER_SETTINGS;
