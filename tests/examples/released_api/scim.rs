//! `core_svc::scim`, without its filters and schemas.

use std::{
    borrow::Cow,
    collections::{BTreeSet, HashSet},
    fmt::Debug,
    hash::Hash,
    sync::Arc,
};

use core_svc::scim::{
    self, Document, Kind, Limits, Link,
    access::{Affected, Ancestry, Definition, Grant, Group, Mapping, Nesting, Person, Role, Source, Summary},
    document,
    filter::{Logic, Test},
    health::{self, DeadCredentialUse, MassRemoval, Problem, Record, Report},
    keys,
    patch::{
        Edit, Op, Operation, Rules,
        members::{self, Leaving, Step},
    },
    removal::Removal,
    role,
    schema::Schemas,
    version::{self, Conditions},
    words::Words,
};
use scim_proto::{
    error::{Error, Result},
    flags::Flags,
    v1 as pb,
};
use serde::{Serialize, de::DeserializeOwned};
use serde_json::{Map, Value};
use uuid::Uuid;

use crate::{any, yields};

fn basics() {
    variants! { Kind { User, Group } }
    fields! { Link { id: Uuid, kind: Kind, display: String } }
    fields! { Limits {
        resource_bytes: usize, name_bytes: usize, attribute_name_bytes: usize, json_depth: usize, filter_depth: usize,
        filter_terms: usize, patch_operations: usize, bulk_operations: usize,
    } }
    implements! { [Debug + Copy + Eq + Hash + DeserializeOwned + From<i64> + TryFrom<pb::ResourceType>] for Kind }
    implements! { [Debug + Clone + DeserializeOwned] for Link }
    implements! { [Debug + Copy] for Limits }
    let _: Map<String, Value> = any::<Document>();
    let _: Limits = Limits::DEFAULT;
    let _: [fn(Kind) -> &'static str; 3] = [Kind::name, Kind::name_attribute, Kind::link_attribute];
    let _: fn(&str) -> Cow<'_, str> = scim::fold::fold;
}

fn ids() {
    let _: Uuid = keys::FOREIGN_END;
    let _: [fn(&str) -> Option<Uuid>; 2] = [scim::parse_id, keys::foreign_at_end];
    let _: fn(Kind, &str) -> Uuid = keys::key;
    let _: fn(Uuid) -> bool = keys::is_foreign;
    let _: fn(Uuid, Kind) -> Uuid = keys::as_kind;
    let _: fn(&str) -> Result<()> = keys::check_id;
}

fn documents<S: Serialize>(value: &Value) {
    let _: usize = document::MAX_KEY_BYTES;
    yields::<&Value>(document::elements(value));
    let _: [fn(&Value) -> bool; 2] = [document::is_unassigned, document::is_primary];
    let _: fn(&Document) -> bool = document::is_active;
    let _: for<'a> fn(&'a Document, &str) -> Option<&'a str> = document::text;
    let _: for<'a> fn(&str, &'a Value) -> Option<&'a Document> = document::as_extension;
    let _: fn(&Schemas, &Document) -> Vec<String> = document::schema_urns;
    let _: fn(&Document, &Document) -> Document = document::previous_values;
    let _: fn(&Value) -> String = document::canonical_text;
    let _: fn(&S) -> usize = document::size;
    let _: fn(&str, &str) -> Result<()> = document::check_text;
    let _: fn(&str, &Value, &Limits) -> Result<()> = document::check_value;
    let _: fn(Kind, &Document, &Limits) -> Result<()> = document::check;
    let _: fn(Option<&Document>, &Document, &Limits) -> Result<()> = document::check_new_names;
    let _: fn(Option<&Document>, &Document, &Limits) -> Result<()> = document::check_full_names;
    let _: fn(&str, &Limits) -> Error = document::name_too_long;
}

fn writes(rules: Rules<'_>, doc: &Document) {
    variants! { Op { Add, Replace, Remove } }
    variants! { Removal { User, Members(Vec<Uuid>), AllMembersBut(Vec<Uuid>) } }
    fields! { Operation { op: Op, path: String, value: Option<Value> } }
    fields! { Rules<'static> { schemas: &Schemas, flags: &Flags, limits: &Limits } }
    fields! { Edit { doc: Document, members: Vec<Step>, written_on_request: HashSet<String> } }
    implements! { [Debug + Copy + PartialEq] for Op }
    implements! { [Debug + PartialEq] for Removal }
    implements! { [Debug + Clone] for Operation }
    implements! { [Copy] for Rules }
    implements! { [Debug + Default] for Edit }
    let _: Result<Edit> = rules.patch("", doc, any::<&[Operation]>());
    let _: Result<Edit> = rules.write(Some(doc), doc);
    let _: fn(Kind) -> Removal = Removal::by_delete;
    let _: fn(Kind, &Document) -> Option<Removal> = Removal::by_put;
    let _: fn(Kind, &[Operation]) -> Option<Removal> = Removal::by_patch;
}

fn member_steps<C: FnMut(Uuid) -> Uuid, E: Fn(&Uuid) -> bool>(step: Step) {
    variants! { Leaving { Everyone, These(Vec<Uuid>), Matching(Logic<Test>) } }
    implements! { [Debug] for Step, Leaving }
    yields::<(Uuid, &str)>(step.joiners());
    let _: (Option<usize>, Leaving, Option<HashSet<Uuid>>) = (step.operation, step.leaving, step.only_among);
    let _: (bool, bool, Vec<String>) = (step.must_match, step.must_leave_some, step.joining);
    let _: fn() -> Step = Step::clear;
    let _: fn(&mut Step, C) = Step::rekey;
    let _: fn(&[Step], &HashSet<Uuid>, E, &Flags) -> Result<HashSet<Uuid>> = members::run;
}

fn versions() {
    fields! { Conditions { if_match: String, if_none_match: String } }
    implements! { [Debug + Clone + Default] for Conditions }
    let _: fn(&Conditions, i64, &str, &Flags) -> Result<()> = Conditions::check;
    let _: fn(i64, &[Link]) -> String = version::etag;
    let _: fn(&str, i64, &Flags) -> Result<()> = version::check_if_match;
}

fn roles(mapping: &Mapping) {
    fields! { Definition { roles: Vec<Role>, default_role: Option<String> } }
    fields! { Role { name: String, description: Option<String>, groups: Vec<Uuid>, values: Vec<String> } }
    fields! { Summary { active: bool, name: String, email: Option<String>, roles: Vec<String> } }
    fields! { Grant<'static> { role: &str, source: Source } }
    variants! { Source<'static> { Group(Uuid), Value(&str), Default } }
    variants! { Affected { Everyone, MembersOf(BTreeSet<Uuid>) } }
    implements! { [Debug + Clone + PartialEq + Serialize + DeserializeOwned] for Definition, Role, Summary }
    implements! { [Default] for Definition, Mapping }
    implements! { [Copy] for Source }
    implements! { [Debug + PartialEq] for Affected }
    let _: fn(Definition) -> Mapping = Mapping::new;
    let _: fn(&Mapping) -> &Definition = Mapping::definition;
    let _: fn(&Mapping) -> bool = Mapping::has_roles;
    yields::<Uuid>(mapping.groups());
    let _: for<'a> fn(&'a Mapping, &'a Person, &Ancestry) -> Vec<Grant<'a>> = Mapping::grants;
    let _: for<'a> fn(&'a Mapping, &'a Person, &Ancestry) -> Vec<&'a str> = Mapping::roles;
    let _: fn(&Mapping, &Mapping) -> Affected = Mapping::affected_by;
    let _: fn(&Person, &Ancestry, &Mapping) -> Summary = Summary::of;
    let _: &str = role::ATTRIBUTE;
    let _: fn(&str) -> Option<(String, Option<String>)> = role::parse;
    let _: fn(&Value) -> Option<Value> = role::from_json_text;
    let _: fn(&Value) -> Cow<'_, Value> = role::plainly;
    let _: fn(&[Value], Vec<Value>) -> Vec<Value> = role::join_spellings;
}

fn people<K: Fn(Uuid) -> Option<Arc<Group>>>(person: Person, nesting: &Nesting, ancestry: &Ancestry, words: &Words) {
    implements! { [Debug + Clone] for Person }
    implements! { [Default] for Nesting, Group }
    implements! { [] for Ancestry, Words }
    let _: (Uuid, bool, String) = (person.id, person.active, person.user_name);
    let _: (Vec<String>, Vec<Uuid>) = (person.role_values, person.groups);
    let _: fn(Uuid, &Document, Vec<Uuid>) -> Person = Person::new;
    let _: fn(&Person) -> Option<&str> = Person::email;
    let _: fn(&Person, &str) -> bool = Person::has_email;
    let _: fn(Vec<(Uuid, Uuid, Option<String>)>) -> Nesting = Nesting::new;
    let _: fn(Vec<Uuid>, K) -> Option<Nesting> = Nesting::gather;
    yields::<(Uuid, Arc<Group>)>(nesting.groups());
    let _: fn(&Nesting, Uuid) -> &str = Nesting::display;
    let _: fn(&Nesting, &[Uuid]) -> Ancestry = Nesting::above;
    yields::<Uuid>(ancestry.groups());
    let _: fn(&Ancestry, Uuid) -> bool = Ancestry::is_direct;
    let _: fn(&Ancestry, Uuid) -> Vec<Uuid> = Ancestry::path_to;
    let _: fn(&str) -> Words = Words::new;
    let _: fn(&Words, &str) -> bool = Words::are_in;
    yields::<Vec<String>>(words.patterns());
}

fn health() {
    fields! { Record {
        announced: Option<Report>, dismissed: Vec<Problem>, dead_credential: Option<DeadCredentialUse>,
        mass_removal: Option<MassRemoval>, removals_settled_at: i64,
    } }
    fields! { Report { state: i32, last_request_at: Option<i64>, problems: Vec<Problem> } }
    fields! { Problem {
        kind: i32, since: i64, detail: String, until: Option<i64>, resource: Option<Uuid>, of_every_endpoint: bool,
    } }
    fields! { DeadCredentialUse { since: i64, last: i64, label: Option<String>, was_revoked: bool, recurs: bool } }
    fields! { MassRemoval { since: i64, until: i64, threshold: i64 } }
    implements! { [Clone + PartialEq + Serialize + DeserializeOwned] for
        Record, Report, Problem, DeadCredentialUse, MassRemoval,
    }
    implements! { [Default] for Record, Report, Problem }
    implements! { [Copy] for MassRemoval }
    implements! { [From<Report>] for pb::Health }
    let _: fn(pb::ProblemKind, i64, String) -> Problem = Problem::new;
    let _: fn(&Problem, &Problem) -> bool = Problem::is_same_occurrence;
    let _: fn(bool, Option<i64>, Vec<Problem>) -> Report = Report::new;
    let _: fn(&Report, &Report) -> bool = Report::is_news_after;
    let _: fn(pb::ProblemKind) -> i64 = health::bit;
    let _: fn(&[Problem]) -> i64 = health::bits;
}
