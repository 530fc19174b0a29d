//! Sending requests and timing them. The client shares the machine with the server, so it is a bare one.

use std::time::{Duration, Instant};

use futures_util::future::join_all;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};

use crate::http::Api;

/// One keep-alive HTTP connection to an endpoint.
pub struct Connection {
    socket: TcpStream,
    prefix: String,
    headers: String,
    buffer: Vec<u8>,
}

impl Connection {
    pub async fn open(api: &Api) -> Self {
        let url = reqwest::Url::parse(&api.base).unwrap();
        let socket = TcpStream::connect(url.authority()).await.unwrap();
        socket.set_nodelay(true).unwrap();
        let headers = format!(
            "Host: {}\r\nAuthorization: Bearer {}\r\nContent-Type: application/scim+json",
            url.authority(),
            api.token
        );
        Self { socket, prefix: url.path().to_owned(), headers, buffer: Vec::with_capacity(1 << 18) }
    }

    /// Sends a request, and asserts the status and that the body holds each of `expected`. Gives the body.
    pub async fn call(&mut self, method: &str, path: &str, body: &str, status: u16, expected: &[&str]) -> &[u8] {
        let request = format!(
            "{method} {}{path} HTTP/1.1\r\n{}\r\nContent-Length: {}\r\n\r\n{body}",
            self.prefix,
            self.headers,
            body.len()
        );
        self.socket.write_all(request.as_bytes()).await.unwrap();
        self.buffer.clear();
        let mut head = None;
        while head.is_none_or(|(_, start, length)| self.buffer.len() < start + length) {
            assert_ne!(self.socket.read_buf(&mut self.buffer).await.unwrap(), 0, "the server closed the connection");
            head = head.or_else(|| parse_head(&self.buffer));
        }
        let (found, start, _) = head.unwrap();
        let answer = &self.buffer[start..];
        let right =
            found == status && expected.iter().all(|part| memchr::memmem::find(answer, part.as_bytes()).is_some());
        assert!(right, "{method} {path} gave {found}: {:.400}", String::from_utf8_lossy(answer));
        answer
    }
}

/// The status, where the body starts, and its length.
fn parse_head(bytes: &[u8]) -> Option<(u16, usize, usize)> {
    let mut headers = [httparse::EMPTY_HEADER; 16];
    let mut response = httparse::Response::new(&mut headers);
    let httparse::Status::Complete(start) = response.parse(bytes).unwrap() else { return None };
    let length = response.headers.iter().find(|header| header.name == "content-length");
    Some((response.code?, start, length.map_or(0, |header| str::from_utf8(header.value).unwrap().parse().unwrap())))
}

/// Sorted.
pub struct Timings(Vec<Duration>);

impl Timings {
    pub fn new(mut all: Vec<Duration>) -> Self {
        all.sort_unstable();
        Self(all)
    }

    pub fn millis(&self, percentile: usize) -> f64 {
        self.0[(self.0.len() - 1) * percentile / 100].as_secs_f64() * 1000.0
    }
}

pub async fn timed(work: impl Future) -> Duration {
    let start = Instant::now();
    work.await;
    start.elapsed()
}

/// Has every client repeat `step` for `span`, and gives the time of each step that ended within it.
pub async fn repeat<C>(clients: &mut [C], span: Duration, step: impl AsyncFn(&mut C)) -> Vec<Duration> {
    let end = Instant::now() + span;
    let each = clients.iter_mut().map(async |client| {
        let mut timings = Vec::new();
        while Instant::now() < end {
            timings.push(timed(step(client)).await);
        }
        timings.pop();
        timings
    });
    join_all(each).await.concat()
}
