//! A directory as a stream of text.

use std::str::FromStr;

use axum::{
    body::Body,
    response::{IntoResponse, Response},
};
use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use http::header;
use scim_proto::{
    error::{Error, Result},
    v1 as pb,
};

use super::spreadsheet;
use crate::{
    core::{Client, TRANSFER_PATIENCE, patiently},
    scim::render::{Chunks, Writer},
};

#[derive(Clone, Copy, PartialEq, Default)]
pub enum Format {
    /// Users and then groups, as an import reads them.
    #[default]
    JsonLines,
    /// Users, for a spreadsheet.
    Csv,
}

impl FromStr for Format {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name.to_ascii_lowercase().as_str() {
            "" | "jsonl" => Ok(Self::JsonLines),
            "csv" => Ok(Self::Csv),
            _ => Err(Error::invalid_value("format must be jsonl or csv.")),
        }
    }
}

#[derive(Clone)]
struct Pages {
    core: Client,
    endpoint_id: String,
    format: Format,
}

impl Pages {
    async fn read(&self, cursor: &str) -> Result<pb::ExportPage> {
        let call = || async {
            let with_access = self.format == Format::Csv;
            let request =
                pb::GetExportPageRequest { endpoint_id: self.endpoint_id.clone(), cursor: cursor.into(), with_access };
            self.core.transfer().get_export_page(request).await
        };
        patiently(TRANSFER_PATIENCE, call).await
    }

    fn text(&self, page: pb::ExportPage) -> Result<Chunks> {
        if self.format == Format::Csv {
            return Ok(stream::iter([spreadsheet::rows(&page).map(Bytes::from)]).boxed());
        }
        let mut writer = Writer::default();
        for resource in page.resources.into_iter().filter_map(|resource| resource.kind) {
            writer.resource(resource).map_err(|_| Error::internal())?;
            writer.end_line();
        }
        let view = pb::View { attributes: vec!["members.value".into(), "members.type".into()], ..Default::default() };
        Ok(writer.into_chunks(self.core.clone(), self.endpoint_id.clone(), view))
    }
}

/// The first page is read at once, so that a refusal comes before any text.
pub async fn export(core: Client, endpoint_id: String, format: Format) -> Result<Chunks> {
    let pages = Pages { core, endpoint_id, format };
    let first = pages.read("").await?;
    let later = stream::try_unfold((pages.clone(), first.next_cursor.clone()), async |(pages, cursor)| {
        if cursor.is_empty() {
            return Ok(None);
        }
        let page = pages.read(&cursor).await?;
        let cursor = page.next_cursor.clone();
        Ok::<_, Error>(Some((pages.text(page)?, (pages, cursor))))
    });
    let heading = (format == Format::Csv).then(|| Ok(spreadsheet::heading().into()));
    Ok(stream::iter(heading).chain(pages.text(first)?).chain(later.try_flatten()).boxed())
}

/// An export as a file to save. A failure midway breaks the connection, so that no part passes for the whole.
pub(crate) async fn download(core: &Client, endpoint: &pb::Endpoint, format: Format) -> Result<Response> {
    let (media_type, suffix) = match format {
        Format::JsonLines => ("application/x-ndjson", ".jsonl"),
        Format::Csv => ("text/csv; charset=utf-8", "-users.csv"),
    };
    let disposition = format!("attachment; filename=\"{}{suffix}\"", endpoint.name);
    let body = Body::from_stream(export(core.clone(), endpoint.id.clone(), format).await?);
    Ok(([(header::CONTENT_TYPE, media_type.to_owned()), (header::CONTENT_DISPOSITION, disposition)], body)
        .into_response())
}
