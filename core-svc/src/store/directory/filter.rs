//! Filters and sort keys as SQL on the resource row `r`. An expression that is NULL counts as false.

use uuid::Uuid;

use super::{
    foreign_ids::id_of,
    key_filters,
    record::email_key,
    resources::{far_column, far_id},
};
use crate::{
    scim::{
        Kind,
        filter::{Comparison, Condition, Field, Form, Logic, Probe, Test, resolve::SortKey},
        keys::key,
    },
    store::{
        database::sql::{Sql, sql},
        dialect::Dialect,
    },
};

/// What rows are ordered by, before their id.
pub enum SortColumn {
    Number(Sql),
    Text(Sql),
}

pub fn condition(dialect: Dialect, endpoint: Uuid, kind: Kind, condition: &Condition) -> Sql {
    let holds = logic(condition, &|probe| self::probe(dialect, endpoint, kind, probe));
    match key_filters::keys(kind, condition) {
        // A planner may not see that each branch of an OR has an index.
        Some(keys) if keys.len() > 1 => sql!("? AND ?", key_filters::found_by(dialect, endpoint, kind, &keys), holds),
        _ => holds,
    }
}

/// Whether indexes find the condition's matches.
pub fn is_look_up(kind: Kind, condition: &Condition) -> bool {
    let names_link = |probe: &Probe| probe.attribute == kind.link_attribute() && probe.element.pins("value").is_some();
    key_filters::keys(kind, condition).is_some()
        || condition.implied(&|probe| names_link(probe).then_some(())).is_some()
}

pub fn is_indexed_order(kind: Kind, key: &SortKey) -> bool {
    is_name(kind, &key.attribute) || key.field.name == "lastmodified"
}

/// Whether no more than one resource can meet the condition.
pub fn is_unique(kind: Kind, condition: &Condition) -> bool {
    let is_key = |probe: &Probe| probe.attribute == "id" || is_name(kind, &probe.attribute);
    condition.implied(&|probe| probe.element.pins("value").filter(|_| is_key(probe))).is_some()
}

/// A test on the far end of the membership `m`, seen from a resource of the kind `of`.
pub fn link(dialect: Dialect, endpoint: Uuid, of: Kind, test: &Logic<Test>) -> Sql {
    logic(test, &|test| match (test.field.name.as_str(), of) {
        ("value", Kind::User) => id(dialect, endpoint, &[Kind::Group], &far_id(of), test),
        ("value", Kind::Group) => id(dialect, endpoint, &[Kind::User, Kind::Group], &far_id(of), test),
        ("type", Kind::User) => text(dialect, &sql!("'direct'"), test),
        ("type", Kind::Group) => {
            text(dialect, &sql!("(CASE m.member_kind WHEN ? THEN 'user' ELSE 'group' END)", Kind::User), test)
        }
        _ => {
            let named = sql!("o.terms -> ? -> 0 ->> ?", dialect.key("displayname"), dialect.key("value"));
            text(
                dialect,
                &dialect.bytewise(far_column(endpoint, of, sql!("COALESCE(NULLIF(?, ''), o.name_key)", named))),
                test,
            )
        }
    })
}

/// As [`sort_key`], for a list of one kind, which the index of names can serve.
pub fn sort_key_in_own_list(dialect: Dialect, endpoint: Uuid, kind: Kind, key: &SortKey) -> SortColumn {
    if is_name(kind, &key.attribute) {
        SortColumn::Text(sql!("r.name_key"))
    } else {
        sort_key(dialect, endpoint, kind, key)
    }
}

pub fn sort_key(dialect: Dialect, endpoint: Uuid, kind: Kind, key: &SortKey) -> SortColumn {
    let value = match (key.attribute.as_str(), key.field.name.as_str()) {
        ("id", _) => id_of(dialect, endpoint, &sql!("r.id")),
        ("meta", "created") => return SortColumn::Number(sql!("r.created")),
        ("meta", "lastmodified") => return SortColumn::Number(sql!("r.modified")),
        ("meta", _) => Sql::bound(kind.name()),
        (attribute, _) => first_value(dialect, sql!("r.terms -> ? -> 0", dialect.key(attribute)), &key.field),
    };
    // Resources with no value come last (RFC 7644 section 3.4.2.3). A cursor holds the key, hence the cut.
    SortColumn::Text(dialect.bytewise(sql!("COALESCE('0' || substr(?, 1, 1024), '1')", value)))
}

fn first_value(dialect: Dialect, element: Sql, field: &Field) -> Sql {
    let key = dialect.key(&field.key());
    if field.open { sql!("? -> ? ->> 0", element, key) } else { sql!("? ->> ?", element, key) }
}

fn is_name(kind: Kind, attribute: &str) -> bool {
    attribute.eq_ignore_ascii_case(kind.name_attribute())
}

fn logic<T>(tree: &Logic<T>, leaf: &dyn Fn(&T) -> Sql) -> Sql {
    // A balanced tree stays under SQLite's limit on the depth of an expression.
    fn balanced<T>(parts: &[Logic<T>], joint: &'static str, empty: &'static str, leaf: &dyn Fn(&T) -> Sql) -> Sql {
        match parts {
            [] => Sql::word(empty),
            [only] => logic(only, leaf),
            _ => {
                let (left, right) = parts.split_at(parts.len() / 2);
                sql!(
                    "(? ? ?)",
                    balanced(left, joint, empty, leaf),
                    Sql::word(joint),
                    balanced(right, joint, empty, leaf)
                )
            }
        }
    }
    match tree {
        Logic::All(parts) => balanced(parts, "AND", "TRUE", leaf),
        Logic::Any(parts) => balanced(parts, "OR", "FALSE", leaf),
        Logic::Not(inner) => sql!("(NOT COALESCE(?, FALSE))", logic(inner, leaf)),
        Logic::Leaf(value) => sql!("(?)", leaf(value)),
    }
}

fn probe(dialect: Dialect, endpoint: Uuid, kind: Kind, probe: &Probe) -> Sql {
    let Probe { attribute, element, .. } = probe;
    // A column serves only the tests on `value` that its attribute's schema allows.
    let column = |column: Sql| logic(element, &|test| text(dialect, &column, test));
    match attribute.as_str() {
        "id" => logic(element, &|test| id(dialect, endpoint, &[kind], &sql!("r.id"), test)),
        "externalid" => sql!("r.external_id IS NOT NULL AND ?", column(sql!("r.external_id"))),
        "meta" => logic(element, &|test| match test.field.name.as_str() {
            "created" => time(sql!("r.created"), test),
            "lastmodified" => time(sql!("r.modified"), test),
            _ => text(dialect, &dialect.bytewise(sql!("CAST(? AS TEXT)", kind.name())), test),
        }),
        name if is_name(kind, name) => column(sql!("r.name_key")),
        name if name == kind.link_attribute() => {
            let near = if kind == Kind::User { sql!("m.member_id") } else { sql!("m.group_id") };
            let rows = sql!(
                "FROM memberships m WHERE m.endpoint_id = ? AND ?",
                endpoint,
                link(dialect, endpoint, kind, element)
            );
            match element.pins("value") {
                // A member has few groups, but a group may have too many members to list first.
                Some(_) if kind == Kind::Group => dialect.among(sql!("r.id"), sql!("SELECT ? ?", near, rows)),
                Some(_) => sql!("r.id IN (SELECT ? ?)", near, rows),
                None => sql!("EXISTS (SELECT 1 ? AND ? = r.id)", rows, near),
            }
        }
        "emails" if let Some(address) = element.pins("value").filter(|_| kind == Kind::User) => {
            let users =
                sql!("SELECT user_id FROM emails WHERE endpoint_id = ? AND address = ?", endpoint, email_key(address));
            sql!("? AND ?", dialect.among(sql!("r.id"), users), in_terms(dialect, probe))
        }
        _ => in_terms(dialect, probe),
    }
}

/// A probe on the searchable copy of the document. For `emails[type eq "work"]`:
///
/// ```sql
/// EXISTS (SELECT 1 FROM jsonb_array_elements(r.terms -> 'emails') e WHERE e.value ->> 'type' = 'work')
/// ```
///
/// A field that no built-in schema fixes holds a list of texts, which takes one more `EXISTS`.
fn in_terms(dialect: Dialect, probe: &Probe) -> Sql {
    let elements = sql!("r.terms -> ?", dialect.key(&probe.attribute));
    let on = |element: Sql| {
        logic(&probe.element, &|test| {
            if !test.field.open {
                return text(dialect, &dialect.bytewise(first_value(dialect, element.clone(), &test.field)), test);
            }
            let values = dialect.strings(sql!("? -> ?", &element, dialect.key(&test.field.key())));
            sql!("EXISTS (SELECT 1 FROM ? v WHERE ?)", values, text(dialect, &dialect.bytewise(sql!("v.value")), test))
        })
    };
    if probe.single {
        sql!("(?) IS NOT NULL AND ?", &elements, on(sql!("? -> 0", &elements)))
    } else {
        sql!("EXISTS (SELECT 1 FROM ? e WHERE ?)", dialect.objects(elements), on(sql!("e.value")))
    }
}

/// A test on the id of a resource that is of one of `kinds`, and whose key is in `column`.
fn id(dialect: Dialect, endpoint: Uuid, kinds: &[Kind], column: &Sql, test: &Test) -> Sql {
    if test.comparison != Comparison::Equal {
        return text(dialect, &id_of(dialect, endpoint, column), test);
    }
    let mut keys = Vec::from_iter(kinds.iter().map(|kind| key(*kind, &test.operand)));
    keys.dedup();
    sql!("? IN (?)", column, Sql::join(keys.into_iter().map(Sql::bound), ", "))
}

fn time(column: Sql, test: &Test) -> Sql {
    // Only `pr` compares with something that is no time.
    Form::micros(&test.operand).map_or(sql!("TRUE"), |micros| sql!("? ? ?", column, operator(test.comparison), micros))
}

fn text(dialect: Dialect, value: &Sql, test: &Test) -> Sql {
    let operand = test.operand.as_str();
    match test.comparison {
        Comparison::Contains => dialect.contains(value, operand),
        // As a range, which an index can serve.
        Comparison::StartsWith => match after_all_starting_with(operand) {
            Some(end) => sql!("{value} >= {operand} AND {value} < {end}"; value, operand, end),
            None => sql!("? >= ?", value, operand),
        },
        Comparison::EndsWith => {
            let length = i32::try_from(operand.chars().count()).unwrap_or(i32::MAX);
            sql!("substr({value}, length({value}) + 1 - {length}) = {operand}"; value, length, operand)
        }
        ordering => sql!("? ? ?", value, operator(ordering), operand),
    }
}

fn operator(comparison: Comparison) -> Sql {
    Sql::word(match comparison {
        Comparison::Greater => ">",
        Comparison::GreaterOrEqual => ">=",
        Comparison::Less => "<",
        Comparison::LessOrEqual => "<=",
        _ => "=",
    })
}

/// The first text that sorts after every text with this prefix.
fn after_all_starting_with(prefix: &str) -> Option<String> {
    let mut text = prefix.trim_end_matches(char::MAX).to_owned();
    let last = text.pop()?;
    text.extend((last..=char::MAX).nth(1));
    Some(text)
}
