//! Users from CSV, as spreadsheets and databases save it.

mod cell;
mod header;
mod records;

use scim_proto::{
    error::{Error, Result},
    json::AnyCase,
};

pub use self::header::Header;
use self::{
    cell::Charset,
    header::Column,
    records::{Record, Records},
};
use super::{
    decoding::Decoding,
    entry::{Entry, id_text},
    input::Item,
    limits::Limits,
    mapping::{Mapping, quoted, require_active, says_gone},
    reader::Read,
    report::ImportProblem,
};
use crate::media::Object;

pub struct Table {
    decoding: Decoding,
    charset: Charset,
    records: Records,
    header: Header,
    columns: Vec<Column>,
    warning: Option<String>,
    limits: Limits,
    has_rows: bool,
}

impl Table {
    pub fn new(header: Header, mapping: &Mapping, decoding: Decoding, limits: Limits) -> Result<Self> {
        let (columns, warning) = header.columns(mapping)?;
        let records = Records::new(header.delimiter);
        Ok(Self { decoding, charset: Charset::Unknown, records, header, columns, warning, limits, has_rows: false })
    }

    pub fn feed(&mut self, bytes: &[u8]) -> Result<Vec<Item>> {
        let text = self.decoding.decode(bytes)?;
        let rows = self.rows(&text)?;
        match self.records.pending().filter(|(_, bytes)| *bytes > self.limits.bytes) {
            Some((line, _)) => Err(Error::too_large(format!(
                "The row that starts on line {line} has a quote that is never closed, or is over the limit of {} bytes (SCIM_MAX_BODY_BYTES).",
                self.limits.bytes
            ))),
            None => Ok(rows),
        }
    }

    pub fn finish(mut self) -> Result<Vec<Item>> {
        let mut items = self.rows(b"\n")?;
        let unclosed = ImportProblem::new("", "A quote is never closed, so nothing was read from here on.");
        items.extend(self.records.pending().map(|(line, _)| Item::Row(Err(unclosed.on_line(Some(line))))));
        if !self.has_rows && items.is_empty() {
            items.push(Item::Problem(ImportProblem::new("", "The input has a header and no row.")));
        }
        let guessed = "The input is not UTF-8, so it was read as Windows-1252. Check a name that has an accent.";
        let guessed = (self.charset == Charset::Windows1252).then(|| guessed.to_owned());
        items.extend(self.warning.into_iter().chain(guessed).map(Item::Warning));
        Ok(items)
    }

    fn rows(&mut self, text: &[u8]) -> Result<Vec<Item>> {
        let mut rows = Vec::new();
        for record in self.records.feed(text) {
            let header_line = self.header.record.line;
            // A user has at least an id, a userName and `active`.
            let is_title = record.line < header_line && record.width() < 3;
            if !is_title && record.line != header_line && !self.header.is_repeated_by(&record)? {
                rows.push(Item::Row(self.row(&record)));
            }
        }
        self.has_rows |= !rows.is_empty();
        Ok(rows)
    }

    fn row(&mut self, record: &Record) -> Read {
        let mut user = Object::new();
        let read = self.fill(&mut user, record);
        let id = user.find("id").and_then(id_text).unwrap_or_default();
        let bytes = record.cells.iter().map(Vec::len).sum();
        let problem = |detail| ImportProblem::new(&id, detail).on_line(Some(record.line));
        read.map_err(problem)?;
        Ok(Entry {
            dropped_sign_of_leaving: self.dropped_sign_of_leaving(record),
            ..Entry::of_user(user, record.line, bytes)
        })
    }

    fn dropped_sign_of_leaving(&self, record: &Record) -> Option<String> {
        let mut dropped = self.columns.iter().zip(&record.cells).filter(|(column, _)| column.path.is_none());
        let sign = dropped.find(|(column, bytes)| {
            let text = cell::read(&String::from_utf8_lossy(bytes), self.header.delimiter);
            text.is_ok_and(|text| says_gone(&column.name, &text.into()))
        });
        sign.map(|(column, _)| column.name.clone())
    }

    fn fill(&mut self, user: &mut Object, record: &Record) -> std::result::Result<(), String> {
        let named = self.columns.iter().rposition(|column| !column.name.is_empty()).map_or(0, |last| last + 1);
        let is_stray = |(index, cell): (usize, &Vec<u8>)| {
            self.columns.get(index).is_none_or(|column| column.name.is_empty()) && !cell.trim_ascii().is_empty()
        };
        if record.line < self.header.record.line {
            return Err("It looks like a row, but is above the header.".to_owned());
        } else if let Some(index) = record.cells.iter().enumerate().position(is_stray) {
            return Err(format!(
                "Column {} has a value and no name. A text with a delimiter in it needs quotes.",
                index + 1
            ));
        } else if !(named..=self.columns.len()).contains(&record.cells.len()) {
            return Err(format!("It has {} columns, and the header has {named}.", record.cells.len()));
        }
        let delimiter = self.header.delimiter;
        let mut first_fault = None;
        for (Column { name, path }, bytes) in self.columns.iter().zip(&record.cells) {
            if cell::may_hide_rows(bytes, delimiter, named) {
                return Err(format!(
                    "The column {} may have one text, or further rows behind a stray quote.",
                    quoted(name)
                ));
            }
            let Some(path) = path.as_ref().filter(|path| !path.is("password")) else { continue };
            let text = self.charset.decode(bytes).ok_or("is not in the encoding of the rows before it");
            let text = text.and_then(|text| cell::read(&text, delimiter));
            if let Err(why) = text.and_then(|text| path.put(user, text.into())) {
                let shown = quoted(&String::from_utf8_lossy(bytes));
                first_fault.get_or_insert(format!("The column {} has {shown}, which {why}.", quoted(name)));
            }
        }
        let active = self.columns.iter().find(|column| column.path.as_ref().is_some_and(|path| path.is("active")));
        match first_fault {
            Some(fault) => Err(fault),
            None => require_active(user, active.map_or("active", |column| &column.name)),
        }
    }
}
