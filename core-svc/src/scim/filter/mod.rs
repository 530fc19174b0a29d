//! Filters. One resolved tree feeds both the evaluator here and the store's SQL.
//!
//! Every attribute is seen as a list of elements, and every element as a set of sub-attributes, a
//! simple value standing as `value`. Every comparison is then one of bytes, on a [`Form`] of the value
//! that is computed in Rust, so no result depends on a database or its locale.

mod form;
pub mod resolve;
pub mod syntax;
pub mod terms;

use std::borrow::Cow;

use scim_proto::json::AnyCase;
use serde_json::Value;

pub use self::form::Form;
pub use super::fold::fold;
use super::{Document, document::elements, role};

/// A boolean expression. `All` of nothing is true, and `Any` of nothing is false.
#[derive(Debug, Clone, PartialEq)]
pub enum Logic<T> {
    All(Vec<Self>),
    Any(Vec<Self>),
    Not(Box<Self>),
    Leaf(T),
}

impl<T> Logic<T> {
    pub const TRUE: Self = Self::All(Vec::new());
    pub const FALSE: Self = Self::Any(Vec::new());

    pub fn negated(self) -> Self {
        Self::Not(Box::new(self))
    }

    fn holds(&self, leaf: &impl Fn(&T) -> bool) -> bool {
        match self {
            Self::All(parts) => parts.iter().all(|part| part.holds(leaf)),
            Self::Any(parts) => parts.iter().any(|part| part.holds(leaf)),
            Self::Not(inner) => !inner.holds(leaf),
            Self::Leaf(value) => leaf(value),
        }
    }

    fn try_map<U, E>(&self, leaf: &impl Fn(&T) -> Result<Logic<U>, E>) -> Result<Logic<U>, E> {
        let each = |parts: &[Self]| parts.iter().map(|part| part.try_map(leaf)).collect::<Result<_, E>>();
        Ok(match self {
            Self::All(parts) => Logic::All(each(parts)?),
            Self::Any(parts) => Logic::Any(each(parts)?),
            Self::Not(inner) => inner.try_map(leaf)?.negated(),
            Self::Leaf(value) => leaf(value)?,
        })
    }

    pub fn leaves(&self) -> usize {
        match self {
            Self::All(parts) | Self::Any(parts) => parts.iter().map(Self::leaves).sum(),
            Self::Not(inner) => inner.leaves(),
            Self::Leaf(_) => 1,
        }
    }

    pub fn any_leaf(&self, wanted: &impl Fn(&T) -> bool) -> bool {
        match self {
            Self::All(parts) | Self::Any(parts) => parts.iter().any(|part| part.any_leaf(wanted)),
            Self::Not(inner) => inner.any_leaf(wanted),
            Self::Leaf(value) => wanted(value),
        }
    }

    /// The first answer that `pick` gives for a leaf which must hold for the whole to hold.
    pub fn implied<'a, U>(&'a self, pick: &impl Fn(&'a T) -> Option<U>) -> Option<U> {
        match self {
            Self::All(parts) => parts.iter().find_map(|part| part.implied(pick)),
            Self::Leaf(value) => pick(value),
            Self::Any(_) | Self::Not(_) => None,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Comparison {
    Equal,
    Contains,
    StartsWith,
    EndsWith,
    Greater,
    GreaterOrEqual,
    Less,
    LessOrEqual,
}

/// A sub-attribute of an element, in the form in which it is compared.
#[derive(Debug, Clone, PartialEq)]
pub struct Field {
    /// In lower case.
    pub name: String,
    pub form: Form,
    /// No built-in schema fixes its type, so it may hold several values and is indexed in every form.
    pub open: bool,
}

/// Holds for an element that has a value of `field` which compares so.
#[derive(Debug, Clone, PartialEq)]
pub struct Test {
    pub field: Field,
    pub comparison: Comparison,
    pub operand: String,
}

/// Holds for a resource that has an element of `attribute` which meets `element`.
#[derive(Debug, Clone, PartialEq)]
pub struct Probe {
    /// The full name, in lower case.
    pub attribute: String,
    /// The attribute is single-valued.
    pub single: bool,
    pub element: Logic<Test>,
}

pub type Condition = Logic<Probe>;

impl Logic<Test> {
    pub fn matches(&self, element: &Value) -> bool {
        self.holds(&|test| test.matches(element))
    }

    /// The text that the sub-attribute `name` must equal, if there is one.
    pub fn pins(&self, name: &str) -> Option<&str> {
        self.implied(&|test| {
            (test.field.name == name && test.comparison == Comparison::Equal).then_some(test.operand.as_str())
        })
    }
}

impl Condition {
    /// Evaluates the filter on a whole resource. This defines what the store's SQL must find.
    pub fn matches(&self, resource: &Document) -> bool {
        self.holds(&|probe| {
            let in_extension = || {
                let (urn, name) = probe.attribute.rsplit_once(':')?;
                resource.find(urn)?.as_object()?.find(name)
            };
            let Some(value) = resource.find(&probe.attribute).or_else(in_extension) else { return false };
            let value = if probe.attribute == role::ATTRIBUTE { role::plainly(value) } else { Cow::Borrowed(value) };
            elements(&value).any(|element| probe.element.matches(element))
        })
    }
}

impl Test {
    fn matches(&self, element: &Value) -> bool {
        let named = fields(element).filter(|(name, _)| name.eq_ignore_ascii_case(&self.field.name));
        named.flat_map(|(_, value)| elements(value)).filter_map(|value| self.field.form.of(value)).any(|text| {
            let (text, operand) = (text.as_ref(), self.operand.as_str());
            match self.comparison {
                Comparison::Equal => text == operand,
                Comparison::Contains => text.contains(operand),
                Comparison::StartsWith => text.starts_with(operand),
                Comparison::EndsWith => text.ends_with(operand),
                Comparison::Greater => text > operand,
                Comparison::GreaterOrEqual => text >= operand,
                Comparison::Less => text < operand,
                Comparison::LessOrEqual => text <= operand,
            }
        })
    }
}

/// The sub-attributes of an element.
pub fn fields(element: &Value) -> impl Iterator<Item = (&str, &Value)> {
    let subs = element.as_object().into_iter().flatten().map(|(name, value)| (name.as_str(), value));
    subs.chain((!element.is_object()).then_some(("value", element)))
}
