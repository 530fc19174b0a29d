//! `core_svc::scim::filter`.

use std::{borrow::Cow, fmt::Debug};

use core_svc::scim::{
    Document, Kind, Limits,
    filter::{
        self, Comparison, Condition, Field, Form, Logic, Probe, Test,
        resolve::{Resolver, SortKey},
        syntax::{self, Check, Filter, Literal, Parser, Path, Term},
        terms,
    },
    schema::{Attribute, Location, Schemas},
};
use scim_proto::error::Result;
use serde_json::Value;

use crate::{any, yields};

fn logic<'a, T, U>(logic: &'a Logic<T>, wanted: &impl Fn(&T) -> bool, pick: &impl Fn(&'a T) -> Option<U>) {
    variants! { Logic<u8> { All(Vec<Logic<u8>>), Any(Vec<Logic<u8>>), Not(Box<Logic<u8>>), Leaf(u8) } }
    let _: [Logic<T>; 2] = [Logic::TRUE, Logic::FALSE];
    let _: fn(Logic<T>) -> Logic<T> = Logic::negated;
    let _: fn(&Logic<T>) -> usize = Logic::leaves;
    let _: bool = logic.any_leaf(wanted);
    let _: Option<U> = logic.implied(pick);
}

fn conditions(element: &Value) {
    variants! { Comparison { Equal, Contains, StartsWith, EndsWith, Greater, GreaterOrEqual, Less, LessOrEqual } }
    variants! { Form { Folded, Exact, Number, Time } }
    fields! { Field { name: String, form: Form, open: bool } }
    fields! { Test { field: Field, comparison: Comparison, operand: String } }
    fields! { Probe { attribute: String, single: bool, element: Logic<Test> } }
    implements! { [Debug + Copy + PartialEq] for Comparison, Form }
    implements! { [Debug + Clone + PartialEq] for Field, Test, Probe, Condition }
    let _: fn(&Logic<Probe>, &Document) -> bool = Condition::matches;
    let _: fn(&Logic<Test>, &Value) -> bool = Logic::<Test>::matches;
    let _: for<'a> fn(&'a Logic<Test>, &str) -> Option<&'a str> = Logic::pins;
    let _: [Form; 4] = Form::ALL;
    let _: fn(&Attribute) -> Form = Form::for_attribute;
    let _: fn(Form, &Value) -> Option<Cow<'_, str>> = Form::of;
    let _: fn(&str) -> Option<i64> = Form::micros;
    let _: fn(&Field) -> String = Field::key;
    let _: fn(&str) -> Cow<'_, str> = filter::fold;
    yields::<(&str, &Value)>(filter::fields(element));
    let _: fn(Kind, &Document) -> Document = terms::of;
}

fn parsing(limits: &Limits, schemas: &Schemas, text: &str) {
    fields! { Path<'static> { urn: Option<&str>, name: &str, filter: Option<Box<Filter>>, sub: Option<&str> } }
    fields! { Term<'static> { offset: usize, path: Path, check: Check } }
    fields! { Literal { text: String, quoted: bool } }
    variants! { Check { Exists, Present, Absent, Differs(Literal), Compare(Comparison, Literal) } }
    implements! { [Debug + Clone + PartialEq] for Path, Term, Literal, Check }
    let _: Result<Logic<Term>> = Parser::new(limits).filter(text);
    let _: Result<Path> = Parser::new(limits).knowing(schemas).path(text);
    let _: for<'a> fn(&'a str, &Limits) -> Result<Filter<'a>> = syntax::filter;
    let _: for<'a> fn(&'a str, &Limits) -> Result<Path<'a>> = syntax::path;
    let _: fn(&str, usize) -> usize = syntax::position;
    let _: [fn(&str) -> bool; 2] = [syntax::is_name, syntax::is_urn];
}

fn resolving(resolver: &Resolver, text: &str) {
    fields! { Resolver<'static> { schemas: &Schemas, limits: &Limits, strict: bool } }
    fields! { SortKey { attribute: String, field: Field } }
    implements! { [Debug + Clone] for SortKey }
    let _: Result<Condition> = resolver.condition(text);
    let _: Result<SortKey> = resolver.sort_key(text);
    let _: Result<Logic<Test>> = resolver.element(any::<&Location>(), any::<&Filter>());
    let _: Option<Document> = resolver.seed(any::<&Location>(), any::<&Filter>());
}
