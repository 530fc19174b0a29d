//! Lists: filtering, sorting, and paging by index or by cursor (RFC 9865).

use std::collections::HashMap;

use scim_proto::error::Error;
use uuid::Uuid;

use super::call::Call;
use crate::{
    failure::Result,
    scim::{
        Kind,
        filter::{Logic, resolve::Resolver},
        version::etag,
    },
    service::messages::resource::Groups,
    store::directory::{
        pages::{Extent, MAX_PAGE_BYTES, Mark, Page, Query, Source},
        record::Record,
    },
};

pub const DEFAULT_PAGE: i32 = 100;
pub const MAX_PAGE: i32 = 1000;

/// How many users' groups are read at a time, where only their ETags are wanted.
const ETAG_BATCH: usize = 50;

#[derive(Default)]
pub struct Search {
    pub filter: String,
    pub sort_by: String,
    pub descending: bool,
    pub start_index: i64,
    pub count: Option<i32>,
    pub cursor: Option<String>,
}

#[derive(Default)]
pub struct Listing {
    pub records: Vec<Record>,
    pub total: i64,
    /// 0 when paging by cursor.
    pub start_index: i64,
    pub next_cursor: String,
    /// For users that were read without the groups that their ETag depends on.
    pub etags: HashMap<Uuid, String>,
}

impl Call<'_> {
    pub async fn list(&self, kinds: &[Kind], search: &Search, max_members: i64, groups: Groups) -> Result<Listing> {
        let mut sources = self.sources(kinds, search)?;
        let is_by_id = sources.iter().any(|source| source.sort.as_ref().is_some_and(|key| key.attribute == "id"));
        // Without foreign ids, that is the order of keys, which has an index.
        if is_by_id && !Box::pin(self.reader().has_foreign_ids()).await? {
            sources.iter_mut().for_each(|source| source.sort = None);
        }
        let query = Query {
            sources: &sources,
            descending: search.descending && !search.sort_by.is_empty(),
            after: None,
            offset: search.start_index.max(1) - 1,
            limit: search.count.unwrap_or(DEFAULT_PAGE).clamp(0, MAX_PAGE).into(),
            max_members,
            with_groups: groups != Groups::Unused,
            extent: Extent::Small,
        };
        match &search.cursor {
            None if let Some(name) = wanted_user_name(&query) => self.by_user_name(name).await,
            Some(_) if query.offset > 0 => Err(Error::invalid_value("Use cursor or startIndex, not both.").into()),
            // It is boxed, so that a look-up does not carry its state.
            _ => Box::pin(self.paged(query, search, groups)).await,
        }
    }

    /// Most pages are small. One that proves not to be is read again, once there is room for it.
    async fn paged(&self, query: Query<'_>, search: &Search, groups: Groups) -> Result<Listing> {
        if query.reads_whole_endpoint() {
            self.become_heavy().await?;
        }
        if let Some(listing) = self.read_listing(query.clone(), search).await? {
            return Ok(listing);
        }
        self.prepare_large_answer().await?;
        let query = Query { extent: Extent::Large, with_groups: groups == Groups::Shown, ..query };
        let Some(mut listing) = self.read_listing(query, search).await? else {
            // A client steps by `count`, and would skip whatever a short page left off.
            let detail = format!("The page is over the limit of {MAX_PAGE_BYTES} bytes. Lower count, or use cursor.");
            return Err(Error::too_many(detail).into());
        };
        if groups == Groups::ForEtag {
            listing.etags = self.user_etags(&listing.records).await?;
        }
        Ok(listing)
    }

    /// `None` if the page is past the query's extent.
    async fn read_listing(&self, query: Query<'_>, search: &Search) -> Result<Option<Listing>> {
        match &search.cursor {
            None => self.by_index(query).await,
            Some(cursor) => self.by_cursor(query, search, cursor).await,
        }
    }

    async fn user_etags(&self, records: &[Record]) -> Result<HashMap<Uuid, String>> {
        let users: Vec<_> = records.iter().filter(|record| record.kind == Kind::User).collect();
        let mut etags = HashMap::new();
        for batch in users.chunks(ETAG_BATCH) {
            let ids: Vec<_> = batch.iter().map(|user| user.id).collect();
            let mut groups = self.reader().groups_of(&ids).await?;
            for user in batch {
                etags.insert(user.id, etag(user.version, &groups.remove(&user.id).unwrap_or_default()));
            }
        }
        Ok(etags)
    }

    async fn by_user_name(&self, name: &str) -> Result<Listing> {
        let found = self.directory.batchers.user_by_name.submit(self.endpoint(), name.to_owned()).await?;
        let records = Vec::from_iter(found);
        Ok(Listing { total: records.len() as i64, start_index: 1, records, ..Listing::default() })
    }

    async fn by_index(&self, query: Query<'_>) -> Result<Option<Listing>> {
        let page = match query.sources {
            [Source { kind, filter: None, sort: None }] if !query.descending => {
                self.page_from_known_offset(*kind, &query).await?
            }
            _ => self.reader().page(&query).await?,
        };
        if page.cut {
            return Ok(None);
        }
        let total = page.total.unwrap_or_default();
        Ok(Some(Listing { total, start_index: query.offset + 1, records: page.into_records(), ..Listing::default() }))
    }

    async fn page_from_known_offset(&self, kind: Kind, query: &Query<'_>) -> Result<Page> {
        let offsets = &self.directory.offsets;
        let mut page = None;
        if let Some(known) = offsets.nearest(self.endpoint(), kind, query.offset) {
            let rest =
                Query { after: Some(Mark::at_id(known.last_skipped)), offset: query.offset - known.offset, ..*query };
            let read = self.reader().page(&rest).await?;
            if read.generation == Some(known.generation) {
                page = Some(read);
            }
        }
        let page = match page {
            Some(page) => page,
            None => self.reader().page(query).await?,
        };
        if !page.cut {
            offsets.note(self.endpoint(), kind, query.offset, &page);
        }
        Ok(page)
    }

    async fn by_cursor(&self, query: Query<'_>, search: &Search, cursor: &str) -> Result<Option<Listing>> {
        let signer = &self.directory.signer;
        let kinds: Vec<_> = query.sources.iter().map(|source| source.kind.name()).collect();
        let bound_to = (self.endpoint(), kinds, &search.filter, &search.sort_by, query.descending);
        // Counting a filter's matches takes a pass over them all, so the first page's total is carried along.
        let (after, first_total) = signer.open::<(Mark, i64)>(&bound_to, cursor)?.unzip();
        // One entry more than is asked for tells whether another page follows.
        let mut page = self.reader().page(&Query { after, limit: query.limit + 1, ..query }).await?;
        if page.cut && query.extent == Extent::Small {
            return Ok(None);
        }
        let has_more = page.cut || page.entries.len() as i64 > query.limit;
        page.entries.truncate(query.limit as usize);
        let total = page.total.or(first_total).unwrap_or_default();
        let next_cursor = match page.entries.last() {
            Some(last) if has_more => signer.seal(&bound_to, &(&last.mark, total))?,
            _ => String::new(),
        };
        Ok(Some(Listing { next_cursor, total, records: page.into_records(), ..Listing::default() }))
    }

    fn sources(&self, kinds: &[Kind], search: &Search) -> Result<Vec<Source>> {
        let strict = self.loaded.flags.strict_schema_validation;
        let resolver = |kind| Resolver { schemas: self.loaded.schemas(kind), limits: &self.directory.limits, strict };
        let filters = for_each_kind(kinds, &search.filter, |kind, text| resolver(kind).condition(text))?;
        let sorts = for_each_kind(kinds, &search.sort_by, |kind, text| resolver(kind).sort_key(text))?;
        let is_filtered = filters.iter().any(Option::is_some);
        let mut sources = Vec::new();
        for ((&kind, mut filter), sort) in kinds.iter().zip(filters).zip(sorts) {
            // A filter that makes no sense for this kind matches none of it.
            if is_filtered && filter.is_none() {
                filter = Some(Logic::FALSE);
            }
            sources.push(Source { kind, filter, sort });
        }
        Ok(sources)
    }
}

/// The name in `userName eq "…"`, if that is all that a first page asks for.
fn wanted_user_name<'a>(query: &Query<'a>) -> Option<&'a str> {
    let [Source { kind: Kind::User, filter: Some(Logic::Leaf(probe)), .. }] = query.sources else { return None };
    let alone = probe.attribute == "username" && probe.element.leaves() == 1 && query.offset == 0 && query.limit > 0;
    probe.element.pins("value").filter(|_| alone)
}

/// Resolves a filter or sort key, which need make sense for only one of the kinds. Blank text gives none.
fn for_each_kind<T>(
    kinds: &[Kind],
    text: &str,
    resolve: impl Fn(Kind, &str) -> Result<T, Error>,
) -> Result<Vec<Option<T>>> {
    if text.trim().is_empty() {
        return Ok(kinds.iter().map(|_| None).collect());
    }
    let resolved: Vec<_> = kinds.iter().map(|kind| resolve(*kind, text)).collect();
    match resolved.first() {
        Some(Err(error)) if resolved.iter().all(Result::is_err) => Err(error.clone().into()),
        _ => Ok(resolved.into_iter().map(Result::ok).collect()),
    }
}
