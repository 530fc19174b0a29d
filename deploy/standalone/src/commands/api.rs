//! `scimd api`.

use std::{io::Write, path::PathBuf};

use anyhow::{Context, Result, bail, ensure};
use axum::body::Body;
use clap::Args;
use futures_util::TryStreamExt;
use http::{HeaderName, HeaderValue, Method, Request, header, response::Parts};
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use scim_gateway::LocalApi;
use serde_json::{Map, Value};
use tokio_util::io::ReaderStream;

const ROOT: &str = "/scim/admin";
/// What people type into a path or a query, and a URI cannot hold.
const UNFIT_FOR_URI: &AsciiSet = &CONTROLS.add(b' ').add(b'"').add(b'#').add(b'<').add(b'>').add(b'`');

#[derive(Args)]
#[command(after_help = "Examples:
  scimd api GET endpoints/acme/health
  scimd api GET endpoints/acme/access -f userName=ann@example.com
  scimd api PATCH endpoints/acme -F active=false
  scimd api PUT endpoints/acme/roles --input roles.json

`scimd api GET openapi.json` describes every route.")]
pub struct ApiCall {
    /// GET, POST, PUT, PATCH or DELETE
    #[arg(value_parser = method)]
    method: Method,
    /// The route, with or without /scim/admin/ in front
    path: String,
    /// Add a field of text; may be repeated. Fields go into the query with GET, DELETE or --input, and else into the body
    #[arg(long, short = 'f', value_name = "NAME=TEXT", value_parser = text_field)]
    raw_field: Vec<(String, Value)>,
    /// The same, with a value in JSON, such as false, 10, null or ["a"]; anything else is text
    #[arg(long, short = 'F', value_name = "NAME=VALUE", value_parser = typed_field)]
    field: Vec<(String, Value)>,
    /// Send this file as the body; - is standard input
    #[arg(long, value_name = "FILE")]
    input: Option<PathBuf>,
    /// Add a header; may be repeated
    #[arg(long, short = 'H', value_name = "NAME:VALUE", value_parser = request_header)]
    header: Vec<(HeaderName, HeaderValue)>,
    /// Print the status and the headers of the answer too
    #[arg(long, short)]
    include: bool,
}

fn method(text: &str) -> Result<Method, &'static str> {
    let known = [Method::GET, Method::POST, Method::PUT, Method::PATCH, Method::DELETE];
    let found = known.into_iter().find(|method| method.as_str().eq_ignore_ascii_case(text));
    found.ok_or("it must be GET, POST, PUT, PATCH or DELETE")
}

fn text_field(text: &str) -> Result<(String, Value), &'static str> {
    let (name, value) = text.split_once('=').ok_or("it must look like NAME=VALUE")?;
    Ok((name.to_owned(), value.into()))
}

fn typed_field(text: &str) -> Result<(String, Value), &'static str> {
    let (name, value) = text.split_once('=').ok_or("it must look like NAME=VALUE")?;
    match serde_json::from_str(value) {
        Ok(value) => Ok((name.to_owned(), value)),
        Err(_) if value.starts_with(['[', '{']) => Err("its value begins as JSON and is not; -f sends text"),
        Err(_) => text_field(text),
    }
}

fn request_header(text: &str) -> Result<(HeaderName, HeaderValue), &'static str> {
    let parsed = text.split_once(':').and_then(|(name, value)| name.parse().ok().zip(value.trim().parse().ok()));
    parsed.ok_or("it must look like NAME:VALUE")
}

impl ApiCall {
    /// Prints the answer. A refusal is printed too, and fails the command.
    pub async fn run(self, api: &LocalApi) -> Result<()> {
        let include = self.include;
        let (head, body) = api.call(self.request().await?).await.into_parts();
        if include {
            print_head(&head)?;
        } else if let Some(link) = head.headers.get(header::LINK) {
            eprintln!("There is another page: {}", String::from_utf8_lossy(link.as_bytes()));
        }
        print_body(&head, body).await?;
        ensure!(head.status.is_success(), "the request was answered with {}", head.status);
        Ok(())
    }

    async fn request(self) -> Result<Request<Body>> {
        let fields = [self.raw_field, self.field].concat();
        let (query, body) = if let Some(file) = self.input {
            (fields, read(file).await?)
        } else if matches!(self.method, Method::GET | Method::DELETE) {
            (fields, Body::empty())
        } else {
            (Vec::new(), json_body(fields)?)
        };
        let mut request = Request::new(body);
        *request.uri_mut() = uri(&self.path, &query).parse().context("that is no path")?;
        *request.method_mut() = self.method;
        request.headers_mut().extend(self.header);
        request.headers_mut().entry(header::CONTENT_TYPE).or_insert(HeaderValue::from_static("application/json"));
        Ok(request)
    }
}

/// It also takes a whole URL, such as that of a next page.
fn uri(path: &str, query: &[(String, Value)]) -> String {
    let route = path.split_once(&ROOT[1..]).filter(|(before, _)| !before.contains('?')).map_or(path, |(_, rest)| rest);
    let route = format!("{ROOT}/{}", utf8_percent_encode(route.trim_start_matches('/'), UNFIT_FOR_URI));
    if query.is_empty() {
        return route;
    }
    let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), String::from);
    let pairs = query.iter().map(|(name, value)| (name, text(value)));
    let query = form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish();
    format!("{route}{}{query}", if route.contains('?') { '&' } else { '?' })
}

fn json_body(fields: Vec<(String, Value)>) -> Result<Body> {
    let mut object = Map::new();
    for (name, value) in fields {
        if object.insert(name.clone(), value).is_some() {
            bail!("the field {name} is given twice. A list is written as -F '{name}=[\"a\",\"b\"]'");
        }
    }
    Ok(Value::Object(object).to_string().into())
}

async fn read(path: PathBuf) -> Result<Body> {
    if path.as_os_str() == "-" {
        return Ok(Body::from_stream(ReaderStream::new(tokio::io::stdin())));
    }
    let file = tokio::fs::File::open(&path).await.with_context(|| format!("opening {}", path.display()))?;
    Ok(Body::from_stream(ReaderStream::new(file)))
}

fn print_head(head: &Parts) -> Result<()> {
    let mut output = std::io::stdout();
    writeln!(output, "{:?} {}", head.version, head.status)?;
    for (name, value) in &head.headers {
        writeln!(output, "{name}: {}", String::from_utf8_lossy(value.as_bytes()))?;
    }
    Ok(writeln!(output)?)
}

/// A download is passed on as it comes. Any other answer is JSON, which is indented.
async fn print_body(head: &Parts, body: Body) -> Result<()> {
    let mut output = std::io::stdout();
    if head.headers.contains_key(header::CONTENT_DISPOSITION) {
        let mut chunks = body.into_data_stream();
        while let Some(chunk) = chunks.try_next().await? {
            output.write_all(&chunk)?;
        }
        return Ok(output.flush()?);
    }
    let bytes = axum::body::to_bytes(body, usize::MAX).await?;
    if !bytes.is_empty() {
        writeln!(output, "{:#}", serde_json::from_slice::<Value>(&bytes)?)?;
    }
    Ok(())
}
