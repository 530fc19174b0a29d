//! `scim-proto`, without its generated code.

use std::{borrow::Cow, fmt::Debug};

use scim_proto::{
    error::{Challenge, Error, Reason, Result},
    etag,
    flags::{self, Flag, Flags},
    id,
    json::{self, AnyCase, Message},
    metadata,
    time::{self, Timestamp},
    urn, v1 as pb,
};
use serde::Serialize;
use serde_json::{Map, Value};
use tonic::Status;

use crate::{any, yields};

fn names() {
    let _: &[u8] = scim_proto::DESCRIPTORS;
    let _: [&str; 3] = [urn::USER, urn::GROUP, urn::ENTERPRISE];
    let _: [&str; 2] = [metadata::REQUEST_ID, metadata::SCIM_ROUTE];
    let _: [&str; 3] = [metadata::CREDENTIAL, metadata::ENDPOINT, metadata::ANSWER_BYTES];
    let _: fn(&str) -> Cow<'_, str> = id::in_url;
    let _: fn(&str, &str) -> bool = etag::is_listed;
    let _: fn(&str, &str) -> Result<()> = etag::check_if_match;
}

fn errors() {
    fields! { Error {
        reason: Reason, detail: String, flag: Option<String>, retry_after: Option<u32>, challenge: Option<Challenge>,
    } }
    variants! { Challenge { InvalidToken, InsufficientScope(String) } }
    implements! { [Debug + Clone + PartialEq] for Error, Challenge }
    implements! { [std::error::Error + From<Status> + From<pb::Error>] for Error }
    implements! { [From<Error>] for Status, pb::Error }
    let _: pb::ErrorReason = any::<Reason>();
    let _: std::result::Result<(), Error> = any::<Result<()>>();
    let _: [fn() -> Error; 4] = [Error::internal, Error::invalid_token, Error::unreachable, Error::past_deadline];
    let _: [fn(usize) -> Error; 2] = [Error::too_many_values, Error::too_many_bulk_operations];
    let _: fn(&[&str]) -> Error = Error::insufficient_scope;
    let _: fn(Error, usize) -> Error = Error::in_operation;
    let _: fn(Error, &str) -> Error = Error::by_flag;
}

fn errors_with_a_detail<D: Into<String>>() {
    let _: fn(Reason, D) -> Error = Error::new;
    let _: [fn(D) -> Error; 4] = [Error::invalid_syntax, Error::invalid_value, Error::invalid_path, Error::no_target];
    let _: [fn(D) -> Error; 4] = [Error::invalid_filter, Error::invalid_cursor, Error::mutability, Error::uniqueness];
    let _: [fn(D) -> Error; 4] = [Error::too_many, Error::too_large, Error::not_found, Error::unauthenticated];
    let _: [fn(D) -> Error; 3] = [Error::forbidden, Error::rate_limited, Error::unavailable];
}

fn flags() {
    fields! { Flag {
        name: &'static str, about: &'static str, choices: &'static [&'static str], lenient: &'static str,
    } }
    fields! { Flags {
        multi_op_patch_request_add_multiple_members_to_group: bool,
        multi_op_patch_request_remove_multiple_members_from_group: bool, patch_op_allow_remove_all_members: bool,
        verbose_patch_supported: bool, remove_active_deactivates: bool, unique_external_id: bool,
        unknown_members: pb::UnknownMembers, group_patch_response: pb::GroupPatchResponse,
        strict_schema_validation: bool, require_if_match: bool,
    } }
    implements! { [Debug + Copy + PartialEq + Default + Into<pb::EndpointConfig>] for Flags }
    let _: [&str; 4] = [flags::ADD_MULTIPLE, flags::REMOVE_MULTIPLE, flags::REMOVE_ALL, flags::VERBOSE_PATCH];
    let _: [&str; 3] = [flags::REMOVE_ACTIVE_DEACTIVATES, flags::UNIQUE_EXTERNAL_ID, flags::UNKNOWN_MEMBERS];
    let _: [&str; 3] = [flags::GROUP_PATCH_RESPONSE, flags::STRICT_SCHEMA, flags::REQUIRE_IF_MATCH];
    let _: &[Flag] = flags::FLAGS;
    let _: [&str; 7] = flags::PRESETS;
    let _: fn(&str) -> Value = flags::typed;
    let _: fn(&str) -> Option<&'static Flag> = Flag::named;
    let _: fn(Option<&str>) -> Result<Flags> = Flags::preset;
    let _: fn(Flags, &Map<String, Value>) -> Result<(Flags, Vec<String>)> = Flags::overlay;
}

fn times() {
    let _: prost_types::Timestamp = any::<Timestamp>();
    let _: [i64; 4] = [time::SECOND, time::MINUTE, time::HOUR, time::DAY];
    let _: fn() -> i64 = time::now;
    let _: fn(i64) -> Timestamp = time::timestamp;
    let _: fn(Timestamp) -> i64 = time::micros;
    let _: fn(Timestamp) -> String = time::format;
    let _: fn(i64) -> String = time::readable;
    let _: fn(&str) -> Option<i64> = time::parse;
}

struct Own;

impl Message for Own {
    fn from_json(_: Map<String, Value>) -> Self {
        any()
    }

    fn into_json(self) -> Map<String, Value> {
        any()
    }
}

impl AnyCase for Own {
    fn spelling(&self, _: &str) -> Option<&String> {
        any()
    }

    fn find(&self, _: &str) -> Option<&Value> {
        any()
    }

    fn take(&mut self, _: &str) -> Option<Value> {
        any()
    }
}

fn json() {
    implements! { [Message + Serialize] for
        pb::User, pb::Name, pb::MultiValue, pb::Address, pb::EnterpriseUser, pb::Manager, pb::Group, pb::Member,
        pb::Meta, pb::Schema, pb::SchemaAttribute,
    }
    implements! { [Message] for pb::EndpointConfig }
    implements! { [AnyCase] for Map<String, Value> }
    implements! { [From<Value> + Into<Value> + Serialize] for pb::Value }
    implements! { [From<(String, Value)> + Into<(String, Value)>] for pb::Attribute }
    let _: fn(&Value) -> Option<bool> = json::boolean;
    let _: fn(Option<&str>, Option<&str>) -> bool = json::is_group_member;
}

fn methods_of_generated_types() {
    let _: fn(pb::ResourceType) -> &'static str = pb::ResourceType::name;
    let _: fn(pb::AccessReason) -> &'static str = pb::AccessReason::name;
    let _: fn(pb::AccessReason) -> pb::Access = pb::Access::refused;
    let _: fn(&pb::Access) -> Value = pb::Access::summary_json;
    let _: [pb::EventType; 10] = pb::EventType::DEFAULTS;
    yields::<pb::EventType>(pb::EventType::all());
    let _: fn(&[String]) -> Result<Vec<i32>> = pb::EventType::numbers;
    let _: fn(pb::EventType) -> String = pb::EventType::name;
    let _: fn(&pb::Event) -> Value = pb::Event::to_json;
    let _: [pb::HealthState; 4] = pb::HealthState::ALL;
    let _: fn(pb::HealthState) -> String = pb::HealthState::name;
    let _: fn(&str) -> Option<pb::HealthState> = pb::HealthState::named;
    yields::<pb::ProblemKind>(pb::ProblemKind::all());
    let _: fn(pb::ProblemKind) -> String = pb::ProblemKind::name;
    let _: fn(&str) -> Option<pb::ProblemKind> = pb::ProblemKind::named;
    let _: fn(&pb::Health) -> Value = pb::Health::to_json;
}
