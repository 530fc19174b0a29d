//! Operations on `members`. They become a plan, since a group's list is never loaded to change it.

use std::collections::HashSet;

use scim_proto::{
    error::{Error, Result},
    flags::{ADD_MULTIPLE, Flags, REMOVE_ALL, REMOVE_MULTIPLE, UNKNOWN_MEMBERS},
    json::{AnyCase, is_group_member},
    v1::UnknownMembers,
};
use serde_json::Value;
use uuid::Uuid;

use super::{
    Op,
    operation::missing_value,
    target::{Origin, Target},
};
use crate::scim::{
    Kind,
    document::is_unassigned,
    filter::{Logic, Test},
    keys::key,
    shape::{Expected, Reader},
};

/// Some members leave, then some join. A member that is not said to be a group has the key of a user, until
/// [`Step::rekey`] is told otherwise.
#[derive(Debug)]
pub struct Step {
    /// The PATCH operation that it came from, for errors.
    pub operation: Option<usize>,
    pub leaving: Leaving,
    /// If set, only those of `leaving` who are also among these do leave.
    pub only_among: Option<HashSet<Uuid>>,
    /// It is an error if nobody leaves.
    pub must_match: bool,
    /// It is an error if the last member leaves. Telling that takes all of the members.
    pub must_leave_some: bool,
    pub joining: Vec<String>,
    /// The key of each member in `joining`.
    joining_keys: Vec<Uuid>,
}

struct Member {
    id: String,
    key: Uuid,
}

#[derive(Debug)]
pub enum Leaving {
    Everyone,
    These(Vec<Uuid>),
    /// To be turned into `These` by whoever can read the members.
    Matching(Logic<Test>),
}

impl Step {
    fn new(leaving: Leaving, joining: Vec<Member>) -> Self {
        let (joining, joining_keys) = joining.into_iter().map(|member| (member.id, member.key)).unzip();
        Self {
            operation: None,
            leaving,
            only_among: None,
            must_match: false,
            must_leave_some: false,
            joining,
            joining_keys,
        }
    }

    pub fn clear() -> Self {
        Self::new(Leaving::Everyone, Vec::new())
    }

    fn join(members: Vec<Member>) -> Self {
        Self::new(Leaving::These(Vec::new()), members)
    }

    /// The key of each who joins, and the id as it was sent.
    pub fn joiners(&self) -> impl Iterator<Item = (Uuid, &str)> {
        self.joining_keys.iter().copied().zip(self.joining.iter().map(String::as_str))
    }

    /// Puts each key that the step names through `change`.
    pub fn rekey(&mut self, mut change: impl FnMut(Uuid) -> Uuid) {
        let leaving = if let Leaving::These(keys) = &mut self.leaving { keys.as_mut_slice() } else { &mut [] };
        for key in leaving.iter_mut().chain(&mut self.joining_keys) {
            *key = change(*key);
        }
        self.only_among = self.only_among.take().map(|keys| keys.into_iter().map(change).collect());
    }
}

pub(super) fn plan(
    op: Op,
    target: &Target,
    value: Option<&Value>,
    origin: Origin,
    flags: &Flags,
) -> Result<Option<Step>> {
    if target.sub.is_some() && !target.is_value() {
        return Err(Error::mutability(format!("{} is read-only.", target.label())));
    }
    if origin != Origin::Path && value.is_some_and(Value::is_null) {
        return Ok(None);
    }
    let planner = Planner { target, flags };
    let step = match op {
        Op::Add => planner.add(value)?,
        Op::Replace => planner.replace(value.ok_or_else(missing_value)?)?,
        Op::Remove => planner.remove(value)?,
    };
    Ok(Some(step))
}

struct Planner<'a> {
    target: &'a Target<'a>,
    flags: &'a Flags,
}

impl Planner<'_> {
    fn add(&self, value: Option<&Value>) -> Result<Step> {
        let Some(filter) = &self.target.filter else {
            let ids = self.ids(value.ok_or_else(missing_value)?)?;
            if !self.flags.multi_op_patch_request_add_multiple_members_to_group {
                check_one_member("add", &ids).map_err(|error| error.by_flag(ADD_MULTIPLE))?;
            }
            return Ok(Step::join(ids));
        };
        // OneLogin names the new member in the filter alone.
        let named = filter.pins("value").filter(|_| filter.leaves() == 1);
        let listed = value.map(|value| self.ids(value)).transpose()?;
        match (named, listed) {
            (Some(id), listed) if listed.iter().flatten().all(|other| other.id == id) => {
                let in_filter = || Member { id: id.into(), key: key(Kind::User, id) };
                Ok(Step::join(vec![listed.into_iter().flatten().next().unwrap_or_else(in_filter)]))
            }
            (None, None) => Err(missing_value()),
            _ => Err(Error::no_target("An add through a filter on members must name the one member that it adds.")),
        }
    }

    fn replace(&self, value: &Value) -> Result<Step> {
        let joining = self.ids(value)?;
        Ok(match &self.target.filter {
            Some(filter) => Step { must_match: true, ..Step::new(chosen_by(filter), joining) },
            None => Step::new(Leaving::Everyone, joining),
        })
    }

    fn remove(&self, value: Option<&Value>) -> Result<Step> {
        let may_empty = self.flags.patch_op_allow_remove_all_members;
        let filter = self.target.filter.as_ref();
        // Some libraries write a null for every field that is not set. Beside an id that has one meaning.
        let value = value.filter(|value| !(value.is_null() && filter.is_some_and(names_ids)));
        if value.is_some_and(Value::is_null) {
            return Err(not_a_member());
        }
        let listed = value.map(|value| self.ids(value)).transpose()?;
        match (filter, listed) {
            (Some(filter), listed) => Ok(Step {
                must_leave_some: !may_empty && listed.is_none() && !names_ids(filter),
                only_among: listed.map(|ids| ids.iter().map(|member| member.key).collect()),
                ..Step::new(chosen_by(filter), Vec::new())
            }),
            (None, Some(ids)) => {
                if !self.flags.multi_op_patch_request_remove_multiple_members_from_group {
                    check_one_member("remove", &ids).map_err(|error| error.by_flag(REMOVE_MULTIPLE))?;
                }
                Ok(Step::new(Leaving::These(ids.iter().map(|member| member.key).collect()), Vec::new()))
            }
            (None, None) if may_empty => Ok(Step::clear()),
            (None, None) => {
                let refusal = Error::invalid_value("A remove of members with no value would empty the group.");
                Err(refusal.by_flag(REMOVE_ALL))
            }
        }
    }

    fn ids(&self, members: &Value) -> Result<Vec<Member>> {
        match members {
            _ if is_unassigned(members) => Ok(Vec::new()),
            Value::Array(items) => items.iter().map(|member| self.id(member)).collect(),
            lone => Ok(vec![self.id(lone)?]),
        }
    }

    /// Only a member's `value` is checked, and a bare id is no other shape, since a list may be very long.
    fn id(&self, member: &Value) -> Result<Member> {
        let text = |name| member.as_object()?.find(name)?.as_str();
        let kind = if is_group_member(text("type"), text("$ref")) { Kind::Group } else { Kind::User };
        let id = match member {
            Value::Object(subs) => subs.find("value"),
            // A blank field must not be taken for a group with nobody in it.
            Value::String(id) if !id.is_empty() => Some(member),
            _ => None,
        };
        let attribute = self.target.location.attribute.and_then(|members| members.sub("value"));
        let (id, attribute) = id.zip(attribute).ok_or_else(not_a_member)?;
        let reader = Reader { strict: self.flags.strict_schema_validation };
        match reader.read(Expected::One(attribute), "members.value", id, None)? {
            Value::String(id) => Ok(Member { key: key(kind, &id), id }),
            _ => Err(not_a_member()),
        }
    }
}

fn not_a_member() -> Error {
    Error::invalid_value("Each of members must be an id, or an object with one as its value.")
}

fn check_one_member(verb: &str, ids: &[Member]) -> Result<()> {
    match ids.len() {
        0 | 1 => Ok(()),
        count => Err(Error::invalid_value(format!(
            "One {verb} lists {count} members, but this endpoint takes one per operation."
        ))),
    }
}

/// Whether the filter can match only members whose ids it spells out.
fn names_ids(filter: &Logic<Test>) -> bool {
    match filter {
        Logic::Leaf(_) => filter.pins("value").is_some(),
        Logic::All(parts) => parts.iter().any(names_ids),
        Logic::Any(parts) => parts.iter().all(names_ids),
        Logic::Not(_) => false,
    }
}

fn chosen_by(filter: &Logic<Test>) -> Leaving {
    fn ids(filter: &Logic<Test>) -> Option<Vec<Uuid>> {
        match filter {
            Logic::Leaf(_) => Some(vec![key(Kind::User, filter.pins("value")?)]),
            Logic::Any(parts) => Some(parts.iter().map(ids).collect::<Option<Vec<_>>>()?.concat()),
            Logic::All(_) | Logic::Not(_) => None,
        }
    }
    ids(filter).map_or_else(|| Leaving::Matching(filter.clone()), Leaving::These)
}

/// Runs a plan on `held`, the current members that it could touch, and gives what is left of them.
pub fn run(
    steps: &[Step],
    held: &HashSet<Uuid>,
    exists: impl Fn(&Uuid) -> bool,
    flags: &Flags,
) -> Result<HashSet<Uuid>> {
    let mut members = held.clone();
    for step in steps {
        let exists = |id: &Uuid| held.contains(id) || exists(id);
        let outcome = step.take_out(&mut members).and_then(|()| step.put_in(&mut members, exists, flags));
        outcome.map_err(|error| match step.operation {
            Some(index) => error.in_operation(index),
            None => error,
        })?;
    }
    Ok(members)
}

impl Step {
    fn take_out(&self, members: &mut HashSet<Uuid>) -> Result<()> {
        let size = members.len();
        match &self.leaving {
            Leaving::Everyone => *members = HashSet::new(),
            Leaving::These(ids) => {
                for id in ids.iter().filter(|id| self.only_among.as_ref().is_none_or(|among| among.contains(id))) {
                    members.remove(id);
                }
            }
            Leaving::Matching(_) => return Err(Error::internal()),
        }
        if self.must_match && members.len() == size {
            return Err(Error::no_target("No element of members matches the filter."));
        }
        if self.must_leave_some && size > 0 && members.is_empty() {
            let refusal = Error::invalid_value("The filter on members names no ids, and would empty the group.");
            return Err(refusal.by_flag(REMOVE_ALL));
        }
        Ok(())
    }

    fn put_in(&self, members: &mut HashSet<Uuid>, exists: impl Fn(&Uuid) -> bool, flags: &Flags) -> Result<()> {
        for (key, text) in self.joiners() {
            if exists(&key) {
                members.insert(key);
                continue;
            }
            let unknown = format!("The member {text} is no user or group of this endpoint.");
            match flags.unknown_members {
                UnknownMembers::Ignore => {}
                UnknownMembers::NotFound => return Err(Error::not_found(unknown).by_flag(UNKNOWN_MEMBERS)),
                _ => return Err(Error::invalid_value(unknown).by_flag(UNKNOWN_MEMBERS)),
            }
        }
        Ok(())
    }
}
