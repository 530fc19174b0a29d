//! Moving a directory in and out through the core's `TransferService`. The admin API, the console and the commands
//! of `scimd` share it. Nothing here holds a whole directory in memory.

mod entry;
mod export;
mod importer;
mod reader;
mod report;
mod splitter;
mod spool;
mod spreadsheet;

pub(crate) use self::export::download;
pub use self::{
    entry::Entry,
    export::{Format, export},
    importer::Importer,
    reader::Reader,
    report::{ImportProblem as Problem, Report},
};
