//! Cursors of the event feed, and whether one is of the history that the database holds now.

use std::{fmt, sync::Arc};

use crate::store::feed::history::{EPOCHS_START, Epoch};

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Cursor {
    pub position: i64,
    /// The mark of the position's epoch. A cursor of format 1 has none.
    pub mark: Option<i64>,
}

/// The feed as a core last saw it.
#[derive(Clone, Default)]
pub struct History {
    pub head: i64,
    pub epochs: Arc<[Epoch]>,
}

/// Positions all have one length, so that cursors sort as their events do.
impl fmt::Display for Cursor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "e{:018}", self.position)?;
        self.mark.map_or(Ok(()), |mark| write!(f, "-{mark:08x}"))
    }
}

impl Cursor {
    pub fn parse(text: &str) -> Option<Self> {
        let (position, mark) = match text.split_once('-') {
            Some((position, mark)) => (position, Some(u32::from_str_radix(mark, 16).ok()?.into())),
            None => (text, None),
        };
        let cursor = Self { position: position.get(1..)?.parse().ok()?, mark };
        (cursor.to_string() == text).then_some(cursor)
    }

    /// Whether a core could have handed it out in a history that is lost.
    pub fn is_plausible(self) -> bool {
        self.mark.is_some() || self.position < EPOCHS_START
    }
}

impl History {
    pub fn cursor(&self, position: i64) -> Cursor {
        let begun = self.epochs.partition_point(|epoch| epoch.after_position < position);
        let epoch = begun.checked_sub(1).and_then(|last| self.epochs.get(last));
        Cursor { position, mark: epoch.map(|epoch| epoch.mark) }
    }

    pub fn end(&self) -> Cursor {
        self.cursor(self.head)
    }

    pub fn holds(&self, cursor: Cursor) -> bool {
        // During an upgrade, a core of format 1 hands out an epoch's positions without their mark.
        let is_unmarked = cursor.mark.is_none() && cursor.position > EPOCHS_START;
        cursor.position <= self.head && (is_unmarked || self.cursor(cursor.position) == cursor)
    }
}
