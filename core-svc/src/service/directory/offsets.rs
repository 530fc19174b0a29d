//! A cache for index paging: which id stands at which offset of an unfiltered list.
//!
//! `OFFSET` costs as much as the rows that it skips, which makes a whole walk quadratic. So each page notes
//! some of its ids, and a later page starts from the nearest. The notes hold only while no resource is created or
//! deleted. The generation that is read with every page proves that, so they never change a result.

use std::{
    collections::BTreeMap,
    convert::Infallible,
    sync::{Arc, Mutex, PoisonError},
};

use quick_cache::sync::Cache;
use uuid::Uuid;

use crate::{scim::Kind, store::directory::pages::Page};

/// One offset in this many is noted.
const SPACING: i64 = 25;

#[derive(Default)]
struct List {
    generation: i64,
    /// By offset, the id of the last row that the offset skips.
    last_skipped: BTreeMap<i64, Uuid>,
}

pub struct KnownOffset {
    pub offset: i64,
    pub last_skipped: Uuid,
    pub generation: i64,
}

pub struct OffsetCache(Cache<(Uuid, Kind), Arc<Mutex<List>>>);

impl Default for OffsetCache {
    fn default() -> Self {
        Self(Cache::new(256))
    }
}

impl OffsetCache {
    /// The highest known offset that is not past this one.
    pub fn nearest(&self, endpoint: Uuid, kind: Kind, offset: i64) -> Option<KnownOffset> {
        let list = self.0.get(&(endpoint, kind))?;
        let list = list.lock().unwrap_or_else(PoisonError::into_inner);
        let (&offset, &last_skipped) = list.last_skipped.range(..=offset).next_back()?;
        Some(KnownOffset { offset, last_skipped, generation: list.generation })
    }

    /// Notes a page that was read at `offset`.
    pub fn note(&self, endpoint: Uuid, kind: Kind, offset: i64, page: &Page) {
        let Some(generation) = page.generation else { return };
        let Ok(list) = self.0.get_or_insert_with(&(endpoint, kind), || Ok::<_, Infallible>(Arc::default()));
        let mut list = list.lock().unwrap_or_else(PoisonError::into_inner);
        if list.generation != generation {
            *list = List { generation, last_skipped: BTreeMap::new() };
        }
        for (entry, rows) in page.entries.iter().zip(1..) {
            let offset = offset.saturating_add(rows);
            if offset % SPACING == 0 {
                list.last_skipped.insert(offset, entry.record.id);
            }
        }
    }
}
