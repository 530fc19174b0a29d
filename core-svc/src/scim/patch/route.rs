//! From an operation or a body to the attributes that it is about, and whether each may be written.

use std::borrow::Cow;

use scim_proto::{
    error::{Error, Result},
    flags::STRICT_SCHEMA,
    json::AnyCase,
};
use serde_json::Value;

use super::{
    Edit, Editor, Op, Operation, members,
    operation::missing_value,
    target::{Origin, Place, Target},
};
use crate::scim::{
    Document, Kind,
    document::{self, elements, is_unassigned},
    role,
    schema::{Attribute, Mutability, Returned, is_uri},
    shape::{self, Expected},
};

impl Editor<'_> {
    pub(super) fn apply(&self, edit: &mut Edit, operation: &Operation) -> Result<()> {
        let Operation { op, path, value } = operation;
        let name = if path.is_empty() { "value" } else { path };
        document::check_value(name, value.as_ref().unwrap_or(&Value::Null), self.rules.limits)?;
        if !path.trim().is_empty() {
            return self.apply_at(edit, *op, path.trim(), value.as_ref(), Origin::Path);
        }
        if *op == Op::Remove {
            return Err(Error::no_target("remove needs a path."));
        }
        let value = value.as_ref().ok_or_else(missing_value)?;
        if *op == Op::Replace && self.rules.schemas.kind == Kind::Group && elements(value).any(Value::is_string) {
            return self.apply_at(edit, *op, "displayName", Some(value), Origin::Key);
        }
        match self.reader().read(Expected::Attributes, "with no path, the value", value, None)? {
            Value::Object(attributes) => {
                attributes.iter().try_for_each(|(key, value)| self.apply_at(edit, *op, key, Some(value), Origin::Key))
            }
            _ => Err(Error::invalid_value("with no path, the value must be an object of attributes.")),
        }
    }

    pub(super) fn apply_body(&self, edit: &mut Edit, body: &Document) -> Result<()> {
        // Format 1 stored a near miss of a URN as it came, and a client that reads before it writes
        // sends that back. It goes first, so that a stale `active` in there never undoes a deactivation.
        let is_stale = |(key, value): &(&String, &Value)| {
            self.replaced.is_some_and(|stored| stored.get(*key) == Some(value)) && self.is_near_miss(key, value)
        };
        let (stale, fresh): (Vec<_>, Vec<_>) = body.iter().partition(is_stale);
        for (key, value) in stale.into_iter().chain(fresh) {
            self.apply_at(edit, Op::Replace, key, Some(value), Origin::Body)?;
        }
        Ok(())
    }

    fn apply_at(&self, edit: &mut Edit, op: Op, path: &str, value: Option<&Value>, origin: Origin) -> Result<()> {
        // Entra ID sends `"department": null` beside an extension that holds a department.
        if origin == Origin::Body && value.is_none_or(is_unassigned) {
            return Ok(());
        }
        self.spend(edit.doc.len())?;
        match self.place(&edit.doc, path, value, origin)? {
            Place::Attribute(target) => self.apply_to_attribute(edit, op, &target, value, origin),
            Place::Extension(urn) => self.apply_to_extension(edit, op, &urn, value, origin),
            Place::Core => match value.map(|value| self.reader().read(Expected::Attributes, path, value, None)) {
                Some(Ok(Value::Object(attributes))) if op != Op::Remove => {
                    attributes.iter().try_for_each(|(key, value)| {
                        let path = self.rejoined(path, key).unwrap_or_else(|| key.clone());
                        self.apply_at(edit, op, &path, Some(value), origin.of_keys())
                    })
                }
                Some(Ok(Value::Null)) if origin != Origin::Path => Ok(()),
                _ => Err(Error::invalid_path(format!("{path} names the whole resource."))),
            },
        }
    }

    fn apply_to_extension(
        &self,
        edit: &mut Edit,
        op: Op,
        urn: &str,
        value: Option<&Value>,
        origin: Origin,
    ) -> Result<()> {
        let value = match value {
            None if op != Op::Remove => return Err(missing_value()),
            Some(Value::Array(items)) if items.is_empty() && op == Op::Remove => return Ok(()),
            value => value.unwrap_or(&Value::Null),
        };
        let Value::Object(attributes) = self.reader().read(Expected::Attributes, urn, value, None)? else {
            if op != Op::Add && origin != Origin::Body {
                edit.doc.take(urn);
            }
            return Ok(());
        };
        if op != Op::Remove && urn.len() > self.rules.limits.attribute_name_bytes && self.held(&edit.doc, urn).is_none()
        {
            return Err(document::name_too_long(urn, self.rules.limits));
        }
        // For each key, the extension is looked for among the other attributes by its URN.
        self.spend(attributes.len().saturating_mul(urn.len() + edit.doc.len()))?;
        for (key, value) in &attributes {
            if let Some(path) = self.rejoined(urn, key) {
                self.apply_at(edit, op, &path, Some(value), origin.of_keys())?;
            } else {
                let target = self.within(&edit.doc, urn, key, origin.of_keys())?;
                self.apply_to_attribute(edit, op, &target, Some(value), origin.of_keys())?;
            }
        }
        Ok(())
    }

    fn apply_to_attribute(
        &self,
        edit: &mut Edit,
        op: Op,
        target: &Target,
        value: Option<&Value>,
        origin: Origin,
    ) -> Result<()> {
        let location = &target.location;
        if location.is("members") {
            edit.members.extend(members::plan(op, target, value, origin, self.rules.flags)?);
            return Ok(());
        }
        if value.is_none() && op != Op::Remove {
            return Err(missing_value());
        }
        if self.is_ignored(op, target, value, origin)? {
            return Ok(());
        }
        let value = value.unwrap_or(&Value::Null);
        if op != Op::Remove {
            edit.written_on_request.extend(written_on_request(target, value));
        }
        let stored = self.replaced.and_then(|doc| location.value_in(doc));
        let is_held = location.value_in(&edit.doc).is_some();
        self.update_attribute(&mut edit.doc, target, |mut current| {
            let stored = if self.replaced.is_some() { stored } else { Some(&current) };
            // What a write leaves as it is may be older than its schema, so it is not judged.
            if let Some(stored) = stored.filter(|stored| op != Op::Remove && target.is_left_as(stored, value)) {
                return Ok(stored.clone());
            }
            if location.attribute.is_none() {
                self.check_undeclared(target, origin, is_held)?;
            }
            if location.is("active") && origin != Origin::Body {
                return self.change_active(op, target, current, value);
            }
            if location.is(role::ATTRIBUTE)
                && let Cow::Owned(plain) = role::plainly(&current)
            {
                self.last_appended.take();
                current = plain;
            }
            if op == Op::Remove { self.remove(target, current, value) } else { self.set(op, target, current, value) }
        })
    }

    /// Whether the attribute is one that the server keeps for itself or throws away. Changing a read-only
    /// one by its path is an error.
    fn is_ignored(&self, op: Op, target: &Target, value: Option<&Value>, origin: Origin) -> Result<bool> {
        let location = &target.location;
        // A group's schema has no `password` or `groups`, but it must not come to hold them either.
        let is_named = |name: &str| location.extension.is_none() && location.name.eq_ignore_ascii_case(name);
        if is_named("schemas") || is_named("password") || (is_named("groups") && origin == Origin::Key) {
            return Ok(true);
        }
        let is_read_only = |attribute: &Attribute| attribute.mutability == Mutability::ReadOnly;
        if !location.attribute.is_some_and(is_read_only) && !target.sub_attribute().is_some_and(is_read_only) {
            return Ok(false);
        }
        let repeats_id = location.is("id") && op != Op::Remove && value.is_some_and(|id| id == self.id);
        if origin == Origin::Path && !repeats_id {
            return Err(Error::mutability(format!("{} is read-only.", target.label())));
        }
        Ok(true)
    }

    fn check_undeclared(&self, target: &Target, origin: Origin, is_held: bool) -> Result<()> {
        let location = &target.location;
        // Storing a misspelt `members` would report a change of membership that never happened.
        let is_new_on_group = self.rules.schemas.kind == Kind::Group && location.extension.is_none() && !is_held;
        if origin == Origin::Path && is_new_on_group {
            return Err(Error::invalid_path(format!("A group has no attribute {}.", location.name)));
        }
        if !self.rules.flags.strict_schema_validation {
            return Ok(());
        }
        let detail = shape::undeclared(&location.label());
        let error = if origin == Origin::Path { Error::invalid_path(detail) } else { Error::invalid_value(detail) };
        Err(error.by_flag(STRICT_SCHEMA))
    }

    /// In a PATCH, clearing `active` follows a flag. A `remove` does so whichever boolean it carries.
    fn change_active(&self, op: Op, target: &Target, current: Value, value: &Value) -> Result<Value> {
        let next = match op {
            Op::Remove if value.as_array().is_some_and(Vec::is_empty) => return Ok(current),
            Op::Remove => Value::Null,
            Op::Add | Op::Replace => self.set(op, target, current, value)?,
        };
        Ok(if next.is_null() && self.rules.flags.remove_active_deactivates { Value::Bool(false) } else { next })
    }

    /// Replaces the target's attribute by what `change` makes of it. An extension left empty disappears.
    fn update_attribute(
        &self,
        doc: &mut Document,
        target: &Target,
        change: impl FnOnce(Value) -> Result<Value>,
    ) -> Result<()> {
        let location = &target.location;
        let Some(urn) = &location.extension else {
            return self.update_key(doc, &location.name, location.attribute, change);
        };
        self.update_key(doc, urn, None, |held| {
            let mut extension = if let Value::Object(held) = held { held } else { Document::new() };
            self.update_key(&mut extension, &location.name, location.attribute, change)?;
            Ok(if extension.is_empty() { Value::Null } else { extension.into() })
        })
    }

    /// Whether a key of a body names a known schema, or one of its attributes, in other than the usual way.
    fn is_near_miss(&self, key: &str, value: &Value) -> bool {
        let schemas = self.rules.schemas;
        let mut inner_keys = value.as_object().into_iter().flat_map(Document::keys);
        is_uri(key)
            && schemas.extension(key).is_none()
            && (schemas.urn_at_start(key).is_some() || inner_keys.any(|inner| self.rejoined(key, inner).is_some()))
    }
}

/// The attribute and sub-attributes with `returned: request` that this value is for.
fn written_on_request(target: &Target, value: &Value) -> Vec<String> {
    let Some(attribute) = target.location.attribute.filter(|attribute| !attribute.builtin) else { return Vec::new() };
    let is_sent = |sub: &Attribute| match &target.sub {
        Some(name) => name.eq_ignore_ascii_case(&sub.name),
        None => elements(value).filter_map(Value::as_object).any(|subs| subs.find(&sub.name).is_some()),
    };
    let label = target.location.label();
    let subs = attribute.subs.iter().filter(|sub| sub.returned == Returned::Request && is_sent(sub));
    let mut names: Vec<_> = subs.map(|sub| format!("{label}.{}", sub.name)).collect();
    if attribute.returned == Returned::Request {
        names.push(label);
    }
    names.iter().map(|name| name.to_ascii_lowercase()).collect()
}
