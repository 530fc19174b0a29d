//! `add` and `replace` on one attribute: on all of it, on a sub-attribute, or on the elements that a filter
//! chooses.

use scim_proto::{
    error::{Error, Result},
    json::AnyCase,
};
use serde_json::{Value, json};

use super::{
    Editor, Op,
    elements::{Elements, KeptIndex, has_other_value, into_list, keep_one_primary},
    target::Target,
};
use crate::scim::{
    Document,
    document::{elements, is_primary, is_unassigned, size},
    schema::Attribute,
    shape::Expected,
};

impl Editor<'_> {
    /// The value of the target's attribute after the operation.
    pub(super) fn set(&self, op: Op, target: &Target, current: Value, sent: &Value) -> Result<Value> {
        let attribute = target.location.attribute;
        let last_appended = self.last_appended.take();
        if target.is_whole() {
            let sent = self.read(target, Expected::whole, sent, &current)?;
            if op != Op::Add || !current.is_array() {
                return self.set_whole(op, attribute, current, &sent);
            }
            let label = target.location.label();
            let mut index = last_appended.filter(|(appended, _)| *appended == label).map(|(_, index)| index);
            let list = self.set_indexed(op, attribute, current, &sent, &mut index)?;
            self.last_appended.set(index.map(|index| (label, index)));
            return Ok(list);
        }
        // `roles.value` stands for `roles`. Written to every element, it would make them all one role.
        let names_elements = target.is_list(&current) && target.filter.is_none() && target.is_value();
        if names_elements && (op == Op::Add || elements(sent).count() > 1) {
            let list = elements(sent).map(|value| json!({ "value": value })).collect();
            let list = self.read(target, Expected::List, &list, &current)?;
            return self.set_whole(op, attribute, current, &list);
        }
        let element = match (&target.sub, sent) {
            (Some(sub), _) => json!({ sub: sent }),
            (None, Value::Array(items)) if let [only] = items.as_slice() => only.clone(),
            (None, _) => sent.clone(),
        };
        let element = self.read(target, Expected::One, &element, &current)?;
        let clears = match (&target.sub, &element) {
            (Some(_), Value::Object(subs)) => subs.values().all(is_unassigned),
            _ => is_unassigned(&element),
        };
        if !clears {
            self.set_chosen(op, target, current, &element)
        } else if op == Op::Add && target.is_list(&current) {
            Ok(current)
        } else {
            self.remove(target, current, &Value::Null)
        }
    }

    /// Reads a value that was sent for the target's attribute. An undeclared one has no type to read it as.
    pub(super) fn read<'t>(
        &self,
        target: &Target<'t>,
        expected: fn(&'t Attribute) -> Expected<'t>,
        sent: &Value,
        current: &Value,
    ) -> Result<Value> {
        let location = &target.location;
        let Some(attribute) = location.attribute else { return Ok(sent.clone()) };
        let stored = self.replaced.map_or(Some(current), |doc| location.value_in(doc));
        self.reader().read(expected(attribute), &location.label(), sent, stored)
    }

    fn set_whole(&self, op: Op, attribute: Option<&Attribute>, current: Value, sent: &Value) -> Result<Value> {
        self.set_indexed(op, attribute, current, sent, &mut None)
    }

    /// `index` is that of `current`, if one is at hand. Afterwards it is that of the result.
    fn set_indexed(
        &self,
        op: Op,
        attribute: Option<&Attribute>,
        current: Value,
        sent: &Value,
        index: &mut Option<KeptIndex>,
    ) -> Result<Value> {
        let kept = index.take();
        let is_list = attribute.map_or(op == Op::Add && current.is_array(), |attribute| attribute.multi_valued);
        if !is_list {
            return if is_unassigned(sent) { Ok(Value::Null) } else { self.merge(op, attribute, current, sent) };
        }
        let mut fresh = Vec::new();
        for element in elements(sent) {
            fresh.push(self.merge(Op::Replace, attribute, Value::Null, element)?);
        }
        fresh.retain(|element| !element.is_null());
        let primary = fresh.iter().rposition(is_primary);
        keep_one_primary(&mut fresh, primary);
        if op == Op::Replace {
            return Ok(fresh.into());
        }
        if fresh.is_empty() {
            return Ok(current);
        }
        let list = into_list(current);
        if kept.is_none() {
            self.spend(list.len())?;
        }
        let (list, kept) = self.append(attribute, Elements::with_index(attribute, list, kept), fresh)?;
        *index = Some(kept);
        Ok(list.into())
    }

    /// Appends what is new, and merges the rest into the elements that are there.
    fn append(
        &self,
        attribute: Option<&Attribute>,
        mut list: Elements,
        fresh: Vec<Value>,
    ) -> Result<(Vec<Value>, KeptIndex)> {
        let mut primary = None;
        for element in fresh {
            self.spend(list.cost_of_finding(&element))?;
            let makes_primary = is_primary(&element);
            let twin = list.same_as(&element).next();
            let index = match twin {
                Some(index) => {
                    list.update(index, |held| self.merge_element(Op::Add, attribute, held, &element))?;
                    index
                }
                None => list.push(element),
            };
            if makes_primary {
                primary = Some(index);
            }
        }
        let (mut list, index) = list.into_parts();
        if primary.is_some() {
            self.spend(list.len())?;
        }
        keep_one_primary(&mut list, primary);
        Ok((list, index))
    }

    /// Writes `sent`, an element or a part of one, to each element that the target chooses.
    fn set_chosen(&self, op: Op, target: &Target, current: Value, sent: &Value) -> Result<Value> {
        let attribute = target.location.attribute;
        let is_list = target.is_list(&current);
        let mut list = into_list(current);
        let chosen = self.chosen(target, &list)?;
        if chosen.is_empty() {
            return self.create_element(op, target, list, is_list, sent);
        }
        // A null would remove something, which an `add` to a list must not, so nulls are dropped first.
        let sent = if op == Op::Add && is_list { &self.merge(op, attribute, Value::Null, sent)? } else { sent };
        let cost = 1 + size(sent);
        let mut primary = None;
        for index in chosen.into_iter().filter(|_| !sent.is_null()) {
            self.spend(cost)?;
            let Some(element) = list.get_mut(index) else { continue };
            target.check_has_subs(element)?;
            if op == Op::Add && is_list && target.filters_on_value() && has_other_value(attribute, element, sent) {
                let label = target.location.label();
                let detail = format!("add would put another value in place of one of {label}. Use replace for that.");
                return Err(Error::invalid_value(detail));
            }
            // RFC 7644 section 3.5.2.3: the matching elements of a list are replaced, not merged.
            let is_replaced = op == Op::Replace && is_list && target.sub.is_none();
            let base = if is_replaced { target.pinned_part(element) } else { element.take() };
            *element = self.merge_element(op, attribute, base, sent)?;
            if is_primary(element) {
                primary = Some(index);
            }
        }
        keep_one_primary(&mut list, primary);
        list.retain(|element| !element.is_null());
        Ok(if is_list { list.into() } else { list.pop().unwrap_or_default() })
    }

    /// Entra ID builds addresses, phones and roles through filters that match nothing yet.
    fn create_element(&self, op: Op, target: &Target, list: Vec<Value>, is_list: bool, sent: &Value) -> Result<Value> {
        let attribute = target.location.attribute;
        let seed = match (&target.filter, &target.seed) {
            (None, _) => Value::Null,
            (Some(_), Some(seed)) if target.sub.is_some() && (is_list || list.is_empty()) => {
                let seed = self.read(target, Expected::One, &seed.clone().into(), &Value::Null)?;
                self.merge(Op::Replace, attribute, Value::Null, &seed)?
            }
            _ => {
                let label = target.location.label();
                return Err(Error::no_target(format!("No element of {label} matches the filter.")));
            }
        };
        let element = self.merge(op, attribute, seed, sent)?;
        if !is_list {
            return Ok(element);
        }
        self.set_whole(Op::Add, attribute, list.into(), &json!([element]))
    }

    /// The indexes of the elements that the target's filter matches, or of all if it has none.
    pub(super) fn chosen(&self, target: &Target, list: &[Value]) -> Result<Vec<usize>> {
        let filter = target.filter.as_ref();
        self.spend(list.len().saturating_mul(filter.map_or(1, |filter| filter.leaves())))?;
        let matching = list.iter().enumerate().filter(|(_, element)| filter.is_none_or(|it| it.matches(element)));
        Ok(matching.map(|(index, _)| index).collect())
    }

    /// An undeclared list may mix objects and plain values. To an `add`, a plain one is an object's `value`.
    fn merge_element(&self, op: Op, attribute: Option<&Attribute>, held: Value, sent: &Value) -> Result<Value> {
        if op != Op::Add || held.is_null() || held.is_object() == sent.is_object() {
            self.merge(op, attribute, held, sent)
        } else if held.is_object() {
            self.merge(op, attribute, held, &json!({ "value": sent }))
        } else {
            self.merge(op, attribute, json!({ "value": held }), sent)
        }
    }

    /// Writes one value over another. An object's sub-attributes are merged into those that are there.
    fn merge(&self, op: Op, attribute: Option<&Attribute>, current: Value, sent: &Value) -> Result<Value> {
        let Value::Object(subs) = sent else { return Ok(sent.clone()) };
        if attribute.is_none() && subs.is_empty() {
            return Ok(if current.is_object() { current } else { sent.clone() });
        }
        // When a pointer's `value` changes, the old name and URL would describe somebody else.
        let points_elsewhere = attribute.is_some_and(|attribute| attribute.pointer)
            && subs.get("value").is_some_and(|id| current.get("value") != Some(id));
        let mut merged = match current {
            Value::Object(held) if !points_elsewhere => held,
            _ => Document::new(),
        };
        for (name, value) in subs {
            let sub = attribute.and_then(|parent| parent.sub(name));
            self.update_key(&mut merged, name, sub, |held| self.set_whole(op, sub, held, value))?;
        }
        Ok(if merged.is_empty() { Value::Null } else { merged.into() })
    }

    /// Replaces the value under `name` by what `change` makes of it. Null stands for no value.
    pub(super) fn update_key(
        &self,
        object: &mut Document,
        name: &str,
        attribute: Option<&Attribute>,
        change: impl FnOnce(Value) -> Result<Value>,
    ) -> Result<()> {
        self.spend(object.len())?;
        let held_as = object.spelling(name).cloned();
        let current = held_as.as_ref().and_then(|key| object.get_mut(key)).map(Value::take).unwrap_or_default();
        let next = change(current)?;
        if !is_unassigned(&next) {
            object.insert(held_as.unwrap_or_else(|| name.to_owned()), next);
        } else if let Some(key) = held_as {
            if attribute.is_some_and(|attribute| attribute.required) {
                return Err(Error::mutability(format!("{name} is required, and cannot be removed.")));
            }
            object.shift_remove(&key);
        }
        Ok(())
    }
}
