//! SQL put together from fragments. Its text comes only from string literals; all else is bound.

use std::fmt::Write;

use sea_orm::{DbBackend, Statement, Value};
use uuid::Uuid;

use crate::scim::Kind;

#[derive(Debug, Clone, Default)]
pub struct Sql {
    /// With `?` for each value.
    text: String,
    values: Vec<Value>,
}

/// Fills each `?` of a literal with a bound value or another fragment.
macro_rules! sql {
    ($template:literal $(, $part:expr)* $(,)?) => {
        $crate::store::sql::Sql::fill($template, &[$(&$part as &(dyn $crate::store::sql::Part + Sync)),*])
    };
}

pub(super) use sql;

pub trait Part {
    fn write(&self, sql: &mut Sql);
}

impl Sql {
    pub fn fill(template: &'static str, parts: &[&(dyn Part + Sync)]) -> Self {
        debug_assert_eq!(template.matches('?').count(), parts.len(), "{template}");
        let mut sql = Self { text: String::with_capacity(template.len() * 2), values: Vec::new() };
        let mut parts = parts.iter();
        for piece in template.split('?') {
            sql.text.push_str(piece);
            if let Some(part) = parts.next() {
                part.write(&mut sql);
            }
        }
        sql
    }

    /// A name or a keyword.
    pub fn word(text: &'static str) -> Self {
        Self::fill(text, &[])
    }

    /// A name with a number behind it: `c0`, `c1`.
    pub fn numbered(prefix: &'static str, number: usize) -> Self {
        Self { text: format!("{prefix}{number}"), values: Vec::new() }
    }

    pub fn bound(value: impl Into<Value>) -> Self {
        Self { text: "?".to_owned(), values: vec![value.into()] }
    }

    /// A sum that is a 64-bit integer on both stores, and 0 for no rows.
    pub fn sum(of: Self) -> Self {
        sql!("CAST(COALESCE(sum(?), 0) AS BIGINT)", of)
    }

    /// Unlike [`sql!`], it takes the parts' values without copying them, which matters for a large table.
    pub fn join(parts: impl IntoIterator<Item = Self>, separator: &'static str) -> Self {
        let mut joined = Self::default();
        for (index, part) in parts.into_iter().enumerate() {
            joined.text.push_str(if index == 0 { "" } else { separator });
            joined.text.push_str(&part.text);
            joined.values.extend(part.values);
        }
        joined
    }

    pub fn statement(self, backend: DbBackend) -> Statement {
        let text = if backend == DbBackend::Postgres {
            let mut numbered = String::with_capacity(self.text.len() + 2 * self.values.len());
            for (number, piece) in self.text.split('?').enumerate() {
                if number > 0 {
                    // Writing to a string cannot fail.
                    let _ = write!(numbered, "${number}");
                }
                numbered.push_str(piece);
            }
            numbered
        } else {
            self.text
        };
        Statement::from_sql_and_values(backend, text, self.values)
    }
}

impl Part for Sql {
    fn write(&self, sql: &mut Sql) {
        sql.text.push_str(&self.text);
        sql.values.extend_from_slice(&self.values);
    }
}

impl Part for Kind {
    /// Bound, so that no plan rests on groups being rare.
    fn write(&self, sql: &mut Sql) {
        sql!("CAST(? AS BIGINT)", *self as i64).write(sql);
    }
}

impl<T: Part + ?Sized> Part for &T {
    fn write(&self, sql: &mut Sql) {
        (**self).write(sql);
    }
}

macro_rules! bind {
    ($($kind:ty),*) => {
        $(impl Part for $kind {
            fn write(&self, sql: &mut Sql) {
                sql.text.push('?');
                sql.values.push(self.to_owned().into());
            }
        })*
    };
}

bind!(str, String, Option<String>, i32, i64, bool, Uuid);
