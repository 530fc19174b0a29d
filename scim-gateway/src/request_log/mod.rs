//! The request log: entries are queued, and a background task sends them to the core in batches.

mod redact;

use std::time::Duration;

use axum::response::Response;
use encoding_rs::UTF_8;
use http::{Method, header};
use prost::Message;
use scim_proto::v1 as pb;
use scim_runtime::{
    ProcessSettings,
    body::{SMALL, compute},
};
use tokio::{sync::mpsc, task::JoinHandle};
use uuid::Uuid;

use self::redact::Redactor;
use crate::{
    core::{Client, Transport},
    exchange::Exchange,
    media::{self, Opening},
    problem::Problem,
    settings::GatewaySettings,
};

const QUEUE: usize = 8192;
const BATCH_BYTES: usize = 256 << 10;
/// How long a batch is given to fill.
const GATHER: Duration = Duration::from_millis(25);
const ATTEMPTS: u32 = 3;
/// A successful read answers with what the directory holds anyway, so its start is enough.
const READ_BYTES: usize = 1024;
const FIELD_BYTES: usize = 4096;

pub struct RequestLog {
    queue: mpsc::Sender<Box<pb::RequestLog>>,
    redactor: Redactor,
    body_bytes: usize,
}

impl RequestLog {
    /// Also gives the sending task, which ends when the log is dropped and the queue is empty.
    pub fn start(
        transport: &Transport,
        settings: &GatewaySettings,
        process: &ProcessSettings,
    ) -> Option<(Self, JoinHandle<()>)> {
        let Some(token) = process.log_token.as_ref().filter(|token| !token.expose().is_empty()) else {
            tracing::warn!("the request log is off, since SCIM_LOG_TOKEN is not set");
            return None;
        };
        let (queue, entries) = mpsc::channel(QUEUE);
        let core = Client::new(transport.clone(), None, None).with_token(token.expose());
        let shipper = tokio::spawn(ship(entries, core, BATCH_BYTES.min(process.max_body_bytes / 2)));
        count_dropped(0);
        Some((Self { queue, redactor: Redactor::new().ok()?, body_bytes: settings.log_body_bytes.into() }, shipper))
    }

    /// `endpoint` is the id or name in the URL, or empty for the endpoint of the caller's credential.
    pub fn record(&self, exchange: &Exchange, endpoint: &str, response: &Response, duration: Duration) {
        let identity = exchange.core.identity().cloned().unwrap_or_default();
        let endpoint_id = if endpoint.is_empty() { identity.endpoint } else { endpoint.chars().take(65).collect() };
        if endpoint_id.is_empty() {
            return;
        }
        let Ok(place) = self.queue.try_reserve() else { return count_dropped(1) };
        let token = redact::unrecognised(exchange.header(header::AUTHORIZATION).rsplit(' ').next().unwrap_or_default());
        let finish = |text: &str, limit| self.redactor.finish(text, token, limit);
        let problem = response.extensions().get::<Problem>().map(|problem| &problem.error);
        let mut entry = pb::RequestLog {
            id: Uuid::now_v7().into(),
            endpoint_id,
            method: exchange.head.method.as_str().chars().take(16).collect(),
            url: finish(&self.redactor.url(&exchange.uri), FIELD_BYTES),
            status: response.status().as_u16().into(),
            duration_micros: duration.as_micros() as i64,
            credential_id: identity.credential,
            request_id: finish(&exchange.request_id, FIELD_BYTES),
            error: problem.map(|error| finish(&self.redactor.prose(&error.detail), FIELD_BYTES)).unwrap_or_default(),
            flag: problem.and_then(|error| error.flag.clone()).unwrap_or_default(),
            request_headers: finish(&redact::headers(&exchange.head.headers), FIELD_BYTES),
            ..Default::default()
        };
        let body = |text: &str, limit| finish(&self.redactor.body(text, |text| exchange.parse(text).ok()), limit);
        if self.body_bytes > 0 && !exchange.received.is_empty() {
            entry.request_body = compute(exchange.received.len() > SMALL, || {
                // What cannot be decoded may be UTF-16, whose NULs would hide the word "password".
                let lossy = |_| String::from_utf8_lossy(&exchange.received).replace('\0', "").into();
                let text = media::decode(&exchange.received, exchange.header(header::CONTENT_TYPE));
                body(&text.unwrap_or_else(lossy), self.body_bytes)
            });
        }
        if let Some(Opening(bytes)) = response.extensions().get().filter(|_| self.body_bytes > 0) {
            let is_read = exchange.head.method == Method::GET && response.status().is_success();
            let limit = if is_read { READ_BYTES.min(self.body_bytes) } else { self.body_bytes };
            entry.response_body =
                body(&UTF_8.decode_without_bom_handling(bytes.get(..=limit).unwrap_or(bytes)).0, limit);
        }
        place.send(entry.into());
    }
}

async fn ship(mut entries: mpsc::Receiver<Box<pb::RequestLog>>, core: Client, batch_bytes: usize) {
    let mut backlog = false;
    while let Some(first) = entries.recv().await {
        if !backlog {
            tokio::time::sleep(GATHER).await;
        }
        let (mut bytes, mut logs) = (first.encoded_len(), vec![*first]);
        while bytes < batch_bytes
            && let Ok(entry) = entries.try_recv()
        {
            bytes += entry.encoded_len();
            logs.push(*entry);
        }
        backlog = bytes >= batch_bytes;
        send(&core, pb::WriteRequestLogsRequest { logs }).await;
    }
}

async fn send(core: &Client, batch: pb::WriteRequestLogsRequest) {
    for attempt in 1..=ATTEMPTS {
        let Err(status) = core.logs().write_request_logs(batch.clone()).await else { return };
        if attempt == ATTEMPTS {
            tracing::warn!(entries = batch.logs.len(), error = status.message(), "dropped request log entries");
            return count_dropped(batch.logs.len());
        }
        // Long enough for the core to notice that one of the batch's endpoints is gone.
        tokio::time::sleep(Duration::from_secs(1)).await;
    }
}

fn count_dropped(entries: usize) {
    metrics::counter!("scim_request_log_dropped_total").increment(entries as u64);
}
