//! Reading the columns of a table, or the keys of JSON that is not SCIM, as SCIM paths.

mod advice;
mod guess;
mod path;
mod rows;

use scim_proto::error::{Error, Result};

pub(super) use self::{
    guess::{guess, says_gone},
    path::Path,
    rows::{Unfit, require_active},
};

const MAX_ENTRIES: usize = 1000;

/// What `--map` says.
#[derive(Clone, Default)]
pub struct Mapping(Vec<(String, Option<Path>)>);

impl Mapping {
    /// Each text is `FROM=PATH`, or `FROM=` for what is to be dropped.
    pub fn parse(texts: &[String]) -> Result<Self> {
        if texts.len() > MAX_ENTRIES {
            return Err(Error::invalid_value(format!("--map can be given up to {MAX_ENTRIES} times.")));
        }
        let mut mapping = Self::default();
        for text in texts {
            let refusal = |why: &str| Error::invalid_value(format!("--map {} {why}.", quoted(text)));
            let (from, to) = text.rsplit_once('=').ok_or_else(|| refusal("must be FROM=PATH, or FROM= to drop it"))?;
            let (from, to) = (from.trim(), to.trim());
            let path = Path::parse(to);
            if path.is_none() && !to.is_empty() {
                return Err(refusal(
                    "does not end in a SCIM path, such as name.givenName, or one with an extension's URN",
                ));
            } else if path.as_ref().is_some_and(|path| path.is("groups")) {
                return Err(refusal("would grant nothing, since only a group can say who is in it"));
            } else if path.as_ref().is_some_and(|path| path.is("active")) && guess::marks_leavers(from) {
                return Err(refusal("would let in exactly those who have left. Export its opposite as a column"));
            } else if mapping.get(from).is_some() {
                return Err(refusal("maps a name for the second time"));
            }
            mapping.0.push((from.to_owned(), path));
        }
        Ok(mapping)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    fn has_active(&self) -> bool {
        self.0.iter().filter_map(|(_, path)| path.as_ref()).any(|path| path.is("active"))
    }

    /// Of what is dropped although it may say who has left.
    pub(super) fn warning(&self) -> Option<String> {
        guess::caution(self.0.iter().filter(|(_, path)| path.is_none()).map(|(from, _)| from))
    }

    /// `Some(None)` if it is dropped.
    pub(super) fn get(&self, name: &str) -> Option<Option<&Path>> {
        let is_same =
            |from: &str| from.chars().flat_map(char::to_lowercase).eq(name.chars().flat_map(char::to_lowercase));
        self.0.iter().find(|(from, _)| is_same(from)).map(|(_, path)| path.as_ref())
    }
}

/// A text from the input, fit for a message.
pub(super) fn quoted(text: &str) -> String {
    let rest = if text.chars().nth(60).is_some() { "…" } else { "" };
    format!("\"{:.60}{rest}\"", text.replace(char::is_control, " "))
}
