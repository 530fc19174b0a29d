//! Moving a directory in and out through the core's `TransferService`. The admin API, the console and the commands
//! of `scimd` share it. Nothing here holds a whole directory in memory.

mod decoding;
mod entry;
mod export;
mod importer;
mod input;
mod limits;
mod lines;
mod mapping;
mod reader;
mod report;
mod splitter;
mod spool;
mod spreadsheet;
mod table;

pub use self::{
    entry::Entry,
    export::{Format, export},
    importer::Importer,
    input::{Input, Item},
    limits::Limits,
    mapping::Mapping,
    reader::Reader,
    report::{ImportProblem as Problem, Outcome, Report},
};
pub(crate) use self::{export::download, importer::with_warnings};
