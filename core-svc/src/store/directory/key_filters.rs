//! Filters whose every match has one of a few keys, such as `externalId eq "a" or userName eq "b"`.

use uuid::Uuid;

use super::record::email_key;
use crate::{
    scim::{
        Kind,
        filter::{Condition, Logic, Probe},
        keys,
    },
    store::{
        database::sql::{Sql, sql},
        dialect::{Column, Dialect},
    },
};

#[derive(Clone, Copy, PartialEq)]
enum Index {
    Id,
    Name,
    ExternalId,
    Email,
}

pub struct LookUp<'a> {
    index: Index,
    value: &'a str,
}

/// Keys of which each match has one, if there are such.
pub fn keys(kind: Kind, condition: &Condition) -> Option<Vec<LookUp<'_>>> {
    match condition {
        Logic::Leaf(probe) => Some(vec![LookUp { index: index(kind, probe)?, value: probe.element.pins("value")? }]),
        Logic::All(parts) => parts.iter().filter_map(|part| keys(kind, part)).min_by_key(Vec::len),
        Logic::Any(parts) => {
            let of_each: Option<Vec<_>> = parts.iter().map(|part| keys(kind, part)).collect();
            Some(of_each?.into_iter().flatten().collect())
        }
        Logic::Not(_) => None,
    }
}

fn index(kind: Kind, probe: &Probe) -> Option<Index> {
    match probe.attribute.as_str() {
        "id" => Some(Index::Id),
        "externalid" => Some(Index::ExternalId),
        "emails" if kind == Kind::User => Some(Index::Email),
        name => name.eq_ignore_ascii_case(kind.name_attribute()).then_some(Index::Name),
    }
}

/// A condition on the resource `r`: that it has one of the keys.
///
/// ```sql
/// r.id = ANY(ARRAY(
///     SELECT o.id FROM unnest($names) t(wanted)
///     CROSS JOIN LATERAL (SELECT * FROM resources o WHERE … AND o.name_key = t.wanted LIMIT …) o
///     UNION ALL SELECT t.id FROM unnest($ids) t(id)
/// ))
/// ```
pub fn found_by(dialect: Dialect, endpoint: Uuid, kind: Kind, keys: &[LookUp]) -> Sql {
    let select = |index: Index| {
        let values: Vec<_> = keys.iter().filter(|key| key.index == index).map(|key| key.value).collect();
        if values.is_empty() {
            return None;
        }
        let wanted =
            |text: fn(&str) -> String| dialect.table([("wanted", Column::texts(values.iter().copied(), text))]);
        // A limit keeps the planner from turning the look-ups into a join.
        let tail = |test| sql!("WHERE o.endpoint_id = ? AND ? LIMIT ?", endpoint, test, i64::MAX);
        let by_column = |column| {
            let test = sql!("o.kind = ? AND o.? = t.wanted", kind, Sql::word(column));
            sql!("SELECT o.id FROM ? ?", wanted(str::to_owned), dialect.lateral("resources", "o", tail(test)))
        };
        Some(match index {
            Index::Id => {
                let ids: Vec<_> = values.iter().map(|id| keys::key(kind, id)).collect();
                sql!("SELECT t.id FROM ?", dialect.ids(&ids))
            }
            Index::Name => by_column("name_key"),
            Index::ExternalId => by_column("external_id"),
            Index::Email => {
                let users = dialect.lateral("emails", "o", tail(sql!("o.address = t.wanted")));
                sql!("SELECT o.user_id FROM ? ?", wanted(email_key), users)
            }
        })
    };
    let selects = [Index::Id, Index::Name, Index::ExternalId, Index::Email].into_iter().filter_map(select);
    dialect.among(sql!("r.id"), Sql::join(selects, " UNION ALL "))
}
