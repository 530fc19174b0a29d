//! Any number of rows in one statement, whose text is the same for all sizes.

use sea_orm::{Value, sea_query::ArrayType};
use serde_json::json;
use uuid::Uuid;

use super::Dialect;
use crate::store::database::sql::{Sql, sql};

/// One column of a [`Dialect::table`].
pub enum Column {
    Ids(Vec<Uuid>),
    Numbers(Vec<i64>),
    Texts(Vec<String>),
    OptionalTexts(Vec<Option<String>>),
    /// JSON texts, as values for the column `terms`.
    Json(Vec<String>),
    Bytes(Vec<Vec<u8>>),
}

/// One column of a [`Dialect::insert`].
pub enum Cells {
    Same(Sql),
    Each(Column),
}

impl Cells {
    pub fn same(value: impl Into<Value>) -> Self {
        Self::Same(Sql::bound(value))
    }
}

impl From<Column> for Cells {
    fn from(column: Column) -> Self {
        Self::Each(column)
    }
}

impl Column {
    pub fn ids<T>(rows: impl IntoIterator<Item = T>, cell: impl Fn(T) -> Uuid) -> Self {
        Self::Ids(rows.into_iter().map(cell).collect())
    }

    pub fn numbers<T>(rows: impl IntoIterator<Item = T>, cell: impl Fn(T) -> i64) -> Self {
        Self::Numbers(rows.into_iter().map(cell).collect())
    }

    pub fn texts<T>(rows: impl IntoIterator<Item = T>, cell: impl Fn(T) -> String) -> Self {
        Self::Texts(rows.into_iter().map(cell).collect())
    }

    /// The numbers from 0, one for each of `count` rows.
    pub fn places(count: usize) -> Self {
        Self::numbers(0..count, |index| index as i64)
    }

    /// The column as an array of Postgres.
    pub(super) fn array(self) -> Sql {
        fn bound<T: Into<Value>>(kind: ArrayType, cells: Vec<T>) -> Sql {
            Sql::bound(Value::Array(kind, Some(Box::new(cells.into_iter().map(Into::into).collect()))))
        }
        match self {
            Self::Ids(cells) => sql!("?::uuid[]", bound(ArrayType::Uuid, cells)),
            Self::Numbers(cells) => sql!("?::bigint[]", bound(ArrayType::BigInt, cells)),
            Self::Texts(cells) => sql!("?::text[]", bound(ArrayType::String, cells)),
            Self::Json(cells) => sql!("?::text[]::jsonb[]", bound(ArrayType::String, cells)),
            Self::Bytes(cells) => sql!("?::bytea[]", bound(ArrayType::Bytes, cells)),
            // SeaORM cannot bind an array that holds a null, so this is an array's text.
            Self::OptionalTexts(cells) => {
                let quoted = |text: String| format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""));
                let cells = Vec::from_iter(cells.into_iter().map(|cell| cell.map_or("NULL".to_owned(), quoted)));
                sql!("?::text::text[]", format!("{{{}}}", cells.join(",")))
            }
        }
    }

    fn json(self) -> Vec<serde_json::Value> {
        match self {
            Self::Ids(cells) => cells.iter().map(|id| json!(id)).collect(),
            Self::Numbers(cells) => cells.into_iter().map(Into::into).collect(),
            Self::Texts(cells) | Self::Json(cells) => cells.into_iter().map(Into::into).collect(),
            Self::OptionalTexts(cells) => cells.into_iter().map(Into::into).collect(),
            Self::Bytes(cells) => cells.into_iter().map(|bytes| hex::encode(bytes).into()).collect(),
        }
    }

    /// How SQLite reads a cell back from [`Self::json`].
    fn read_json(&self, cell: Sql) -> Sql {
        match self {
            Self::Ids(_) | Self::Bytes(_) => sql!("unhex(?, '-')", cell),
            Self::Json(_) => Dialect::Sqlite.json(cell),
            Self::Numbers(_) | Self::Texts(_) | Self::OptionalTexts(_) => cell,
        }
    }
}

impl Dialect {
    /// The table `t`.
    ///
    /// ```sql
    /// unnest($1::uuid[], $2::text[]) t(id, name)                                        -- Postgres
    /// (SELECT unhex(value ->> 0, '-') AS id, value ->> 1 AS name FROM json_each(?)) t   -- SQLite
    /// ```
    pub fn table(self, columns: impl IntoIterator<Item = (&'static str, Column)>) -> Sql {
        let (names, columns): (Vec<_>, Vec<_>) = columns.into_iter().unzip();
        let names = names.into_iter().map(Sql::word);
        if self.is_postgres() {
            let arrays = Sql::join(columns.into_iter().map(Column::array), ", ");
            return sql!("unnest(?) t(?)", arrays, Sql::join(names, ", "));
        }
        let cells = columns.iter().zip(names).enumerate().map(|(index, (column, name))| {
            sql!("? AS ?", column.read_json(sql!("value ->> ?", Sql::literal(index))), name)
        });
        let cells = Sql::join(cells, ", ");
        let mut columns = Vec::from_iter(columns.into_iter().map(|column| column.json().into_iter()));
        let next_row = || columns.iter_mut().map(Iterator::next).collect::<Option<serde_json::Value>>();
        let rows: serde_json::Value = std::iter::from_fn(next_row).collect();
        sql!("(SELECT ? FROM json_each(?)) t", cells, rows.to_string())
    }

    /// The table `t(id)`.
    pub fn ids(self, ids: &[Uuid]) -> Sql {
        self.table([("id", Column::Ids(ids.to_vec()))])
    }

    /// A `SELECT` of the list.
    pub fn select(self, list: Column) -> Sql {
        sql!("SELECT t.listed FROM ?", self.table([("listed", list)]))
    }

    /// An `ON CONFLICT` may follow it. At least one column must be [`Cells::Each`].
    ///
    /// Citus sends only an insert of `VALUES` straight to its shard. It draws one default for all of the rows.
    ///
    /// ```sql
    /// INSERT INTO emails (endpoint_id, address) SELECT $1, t.address FROM … t WHERE TRUE
    /// INSERT INTO emails (endpoint_id, address) VALUES ($1, unnest($2::text[]))           -- Citus
    /// ```
    pub fn insert<const N: usize>(self, table: &'static str, columns: [(&'static str, Cells); N]) -> Sql {
        let names = Sql::join(columns.iter().map(|(name, _)| Sql::word(name)), ", ");
        let mut listed = Vec::new();
        let values = columns.map(|(name, cells)| match cells {
            Cells::Same(value) => value,
            Cells::Each(column) if self == Self::Citus => sql!("unnest(?)", column.array()),
            Cells::Each(column) => {
                listed.push((name, column));
                sql!("t.?", Sql::word(name))
            }
        });
        let values = Sql::join(values, ", ");
        // Without a WHERE, SQLite would read an ON as that of a join.
        let rows = match self {
            Self::Citus => sql!("VALUES (?)", values),
            Self::Postgres | Self::Sqlite => sql!("SELECT ? FROM ? WHERE TRUE", values, self.table(listed)),
        };
        sql!("INSERT INTO ? (?) ?", Sql::word(table), names, rows)
    }
}
