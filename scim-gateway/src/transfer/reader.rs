//! From the bytes of a ListResponse, a JSON array or JSON Lines, as people save them, to entries.

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};
use scim_proto::{
    error::{Error, Result},
    v1::ResourceType,
};

use super::{
    entry::Entry,
    report::ImportProblem,
    splitter::{Piece, Splitter},
};
use crate::media;

/// A group of some two million members.
const MAX_VALUE_BYTES: usize = 128 << 20;
/// What protobuf can carry. The core has the real limit.
const MAX_DEPTH: usize = 30;

pub type Read = std::result::Result<Entry, ImportProblem>;

pub struct Reader {
    declared: &'static Encoding,
    /// What every resource in it is, if that is known.
    kind: Option<ResourceType>,
    decoding: Decoding,
    splitter: Splitter,
}

enum Decoding {
    /// The first bytes, until there are enough to tell.
    Unknown(Vec<u8>),
    /// Each value is checked by itself, so that one bad byte costs one line.
    Utf8,
    Other(Decoder),
}

impl Reader {
    /// `content_type` may declare a charset, or be empty.
    pub fn new(content_type: &str, kind: Option<ResourceType>) -> Result<Self> {
        let declared = media::declared_encoding(content_type)?;
        Ok(Self { declared, kind, decoding: Decoding::Unknown(Vec::new()), splitter: Splitter::default() })
    }

    /// Gives the entries that end in these bytes.
    pub fn feed(&mut self, bytes: &[u8]) -> Result<Vec<Read>> {
        let pieces = match &mut self.decoding {
            Decoding::Unknown(start) => {
                start.extend_from_slice(bytes);
                return if start.len() < 3 { Ok(Vec::new()) } else { self.start_decoding() };
            }
            Decoding::Utf8 => self.splitter.feed(bytes),
            Decoding::Other(decoder) => self.splitter.feed(decode(decoder, bytes)?.as_bytes()),
        };
        if let Some((line, _)) = self.splitter.pending().filter(|(_, bytes)| *bytes > MAX_VALUE_BYTES) {
            let detail =
                format!("The JSON that starts on line {line} is broken, or over {MAX_VALUE_BYTES} bytes long.");
            return Err(Error::too_large(detail));
        }
        Ok(pieces.iter().flat_map(|piece| self.read(piece)).collect())
    }

    pub fn finish(mut self) -> Result<Vec<Read>> {
        let mut entries = self.start_decoding()?;
        let (last, open_list) = self.splitter.finish();
        entries.extend(last.iter().flat_map(|piece| self.read(piece)));
        let cut_short = |line| {
            ImportProblem::new("", "The list that starts here never ends, so the input was cut short.").on_line(line)
        };
        entries.extend(open_list.map(|line| Err(cut_short(Some(line)))));
        Ok(entries)
    }

    fn start_decoding(&mut self) -> Result<Vec<Read>> {
        let Decoding::Unknown(start) = &mut self.decoding else { return Ok(Vec::new()) };
        let start = std::mem::take(start);
        let encoding = match (Encoding::for_bom(&start), start.as_slice()) {
            (Some((marked, _)), _) => marked,
            // JSON starts with a character of ASCII.
            (None, [0, ..]) => UTF_16BE,
            (None, [_, 0, ..]) => UTF_16LE,
            (None, _) => self.declared,
        };
        self.decoding = if encoding == UTF_8 { Decoding::Utf8 } else { Decoding::Other(encoding.new_decoder()) };
        self.feed(&start)
    }

    /// A line that was cut after a comma takes the next ones into its piece, so those get a chance of their own.
    fn read(&self, Piece { line, text }: &Piece) -> Vec<Read> {
        let whole = self.entry(*line, text);
        if whole.is_ok() {
            return vec![whole];
        }
        let later = (*line..).zip(text.split(|byte| *byte == b'\n')).skip(1).filter(|(_, text)| text.starts_with(b"{"));
        let later =
            later.map(|(line, text)| self.entry(line, text.trim_ascii_end().strip_suffix(b",").unwrap_or(text)));
        let first_line = text.split(|byte| *byte == b'\n').next().unwrap_or_default();
        match Vec::from_iter(later) {
            later if later.is_empty() => vec![whole],
            later => [self.entry(*line, first_line)].into_iter().chain(later).collect(),
        }
    }

    fn entry(&self, line: u64, text: &[u8]) -> Read {
        let problem = |detail: String| ImportProblem::new("", detail).on_line(Some(line));
        let text =
            str::from_utf8(text).map_err(|_| problem("The text is not UTF-8. Save it as UTF-8 or UTF-16.".into()))?;
        media::check_extent(text, MAX_DEPTH, usize::MAX).map_err(|error| problem(error.detail))?;
        Entry::parse(text, line, self.kind).map_err(|error| {
            // Its position counts from the start of the piece, and of what is no object it would quote the text.
            let message = error.to_string();
            let cause = if text.starts_with('{') {
                message.split(" at line ").next().unwrap_or_default()
            } else {
                "it is no object"
            };
            let extent = match text.trim_end().lines().count() as u64 {
                0 | 1 => String::new(),
                lines => format!(" It runs to line {}.", line + lines - 1),
            };
            problem(format!("The JSON cannot be read: {cause}.{extent}"))
        })
    }
}

fn decode(decoder: &mut Decoder, bytes: &[u8]) -> Result<String> {
    let mut text = String::with_capacity(decoder.max_utf8_buffer_length_without_replacement(bytes.len()).unwrap_or(0));
    match decoder.decode_to_string_without_replacement(bytes, &mut text, false) {
        (DecoderResult::InputEmpty, _) => Ok(text),
        _ => Err(Error::invalid_syntax(format!("The input is not valid {}.", decoder.encoding().name()))),
    }
}
