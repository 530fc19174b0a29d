//! Finding a table's header and delimiter, and what its columns stand for.

use std::cmp::Reverse;

use scim_proto::error::{Error, Result};

use super::{
    cell::Charset,
    records::{Record, Records},
};
use crate::transfer::mapping::{Mapping, Path, guess, quoted};

/// The last is what `sqlite3` writes unless it is told otherwise.
const DELIMITERS: [u8; 4] = [b',', b';', b'\t', b'|'];
/// How many records are looked at.
const FIRST: usize = 50;

/// The export works these out. They are not what the provider sent.
const WORKED_OUT: [&str; 2] = ["roles", "groups"];

pub struct Header {
    pub delimiter: u8,
    pub record: Record,
    /// How many of its names mean something.
    known: usize,
}

pub struct Column {
    pub name: String,
    /// `None` if it is left out.
    pub path: Option<Path>,
}

impl Header {
    /// The first record with two names that mean something, or else the likeliest. A title may be above it.
    pub fn find(start: &[u8], mapping: &Mapping) -> Option<Self> {
        let is_known =
            |name: &String| mapping.get(name).is_some() || Path::of_column(name).is_some() || guess(name).is_some();
        let candidates = DELIMITERS.into_iter().flat_map(|delimiter| {
            let records = Records::new(delimiter).feed(&[start, b"\n"].concat()).into_iter().take(FIRST);
            let is_json = |record: &Record| matches!(record.cells[0].trim_ascii_start().first(), Some(b'{' | b'['));
            records.filter(move |record| record.width() > 1 && !is_json(record)).map(move |record| Self {
                delimiter,
                known: names(&record).filter(is_known).count(),
                record,
            })
        });
        candidates.min_by_key(|header| {
            let line = header.record.line;
            if header.is_sure() {
                (0, line, Reverse(header.known))
            } else {
                (2 - header.known, line, Reverse(header.record.width()))
            }
        })
    }

    pub fn is_sure(&self) -> bool {
        self.known >= 2
    }

    /// Whether a later record is a header too, as in files that were joined. It fails if that one has other columns.
    pub fn is_repeated_by(&self, record: &Record) -> Result<bool> {
        let is_same = |one: &Vec<u8>, other: &Vec<u8>| bare(one).eq_ignore_ascii_case(bare(other));
        let own = &self.record.cells;
        // Most rows differ from every name in their first cell, which spares the rest.
        if !own.iter().any(|name| !bare(name).is_empty() && is_same(name, &record.cells[0])) {
            return Ok(false);
        }
        let shared =
            own.iter().filter(|name| !bare(name).is_empty() && record.cells.iter().any(|cell| is_same(name, cell)));
        if shared.count() * 2 <= self.record.width() {
            Ok(false)
        } else if record.width() == self.record.width()
            && own.iter().zip(&record.cells).all(|(name, cell)| is_same(name, cell))
        {
            Ok(true)
        } else {
            let line = record.line;
            Err(Error::invalid_value(format!(
                "Line {line} is a header with other columns, so the import stopped. Import each table by itself."
            )))
        }
    }

    /// With a warning, if some are left out unasked.
    pub fn columns(&self, mapping: &Mapping) -> Result<(Vec<Column>, Option<String>)> {
        let (mut columns, mut foreign, mut left_out) = (Vec::<Column>::new(), Vec::new(), Vec::new());
        for name in names(&self.record) {
            let path = match mapping.get(&name) {
                Some(path) => path.cloned(),
                None if name.is_empty() => None,
                None => Path::of_column(&name).filter(|path| !is_worked_out(&name) && !path.is("groups")),
            };
            if path.is_none() && !name.is_empty() && mapping.get(&name).is_none() {
                if Path::of_column(&name).is_some() { &mut left_out } else { &mut foreign }.push(name.clone());
            }
            if let Some(other) = columns.iter().find(|other| path.is_some() && other.path == path) {
                let detail = format!(
                    "The columns {} and {} mean the same. Drop one with --map, or leave it out of the file.",
                    quoted(&other.name),
                    quoted(&name)
                );
                return Err(Error::invalid_value(detail));
            }
            columns.push(Column { name, path });
        }
        let line = self.record.line;
        // A row that was taken for the header may have a password, which must not be shown.
        let is_name = |name: &String| {
            name.starts_with(char::is_alphabetic) && name.chars().all(|it| it.is_alphanumeric() || " _-.".contains(it))
        };
        if !self.is_sure() && !foreign.iter().all(is_name) {
            return Err(Error::invalid_syntax(format!(
                "The input looks like CSV, but line {line} is no header. Add one that names the columns."
            )));
        } else if !foreign.is_empty() {
            let detail = format!("The input was read as CSV with its header on line {line}, and nothing was stored.");
            let own = columns.into_iter().filter(|column| column.path.is_some() && mapping.get(&column.name).is_none());
            let advice = mapping.advice("columns", &foreign, &Vec::from_iter(own.map(|column| column.name)));
            return Err(Error::invalid_value(format!("{detail} {advice}")));
        }
        let warning = format!(
            "These columns were left out, since scimd works them out: {}. A user who was stored already has lost the role values that the provider sent, unless a column roles.value has them.",
            left_out.join(", ")
        );
        Ok((columns, (!left_out.is_empty()).then_some(warning)))
    }
}

fn names(record: &Record) -> impl Iterator<Item = String> {
    record.cells.iter().map(|cell| {
        let name = Charset::Unknown.decode(cell).unwrap_or_default();
        name.trim_matches(|letter: char| letter.is_whitespace() || letter == '\u{feff}').to_owned()
    })
}

/// A name without what may stand around it at the start of a file.
fn bare(name: &[u8]) -> &[u8] {
    let name = name.strip_prefix("\u{feff}".as_bytes()).unwrap_or(name).trim_ascii();
    name.strip_prefix(b"\"").and_then(|rest| rest.strip_suffix(b"\"")).unwrap_or(name)
}

fn is_worked_out(name: &str) -> bool {
    WORKED_OUT.iter().any(|known| known.eq_ignore_ascii_case(name))
}
