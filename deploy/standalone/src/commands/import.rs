//! `scimd import`.

use std::{
    fs::File,
    io::{Read, Write},
};

use anyhow::{Context, Result, ensure};
use clap::Args;
use scim_gateway::{
    Client,
    transfer::{Importer, Input, Limits, Mapping, Outcome, Report},
};
use scim_proto::v1 as pb;

use super::{import_token, progress, remote::Remote};

const CHUNK_BYTES: usize = 64 << 10;

#[derive(Args)]
pub struct Import {
    /// The endpoint's id or name
    endpoint: String,
    /// A SCIM server's base URL, with its token in SCIM_IMPORT_TOKEN; or a file with a ListResponse, a JSON array,
    /// JSON Lines or CSV; or - for standard input
    #[arg(long, value_name = "URL|FILE")]
    from: String,
    /// Read a column or key as a SCIM path, as in is_active=active, or drop it, as in password_hash=; may be repeated
    #[arg(long, value_name = "FROM=PATH")]
    map: Vec<String>,
    /// Say what would happen, and store nothing
    #[arg(long)]
    dry_run: bool,
    /// Make no events, for an app that has these users already
    #[arg(long)]
    no_events: bool,
}

impl Import {
    pub async fn run(self, operator: &Client, limits: Limits, as_json: bool) -> Result<()> {
        let options = pb::ImportOptions { dry_run: self.dry_run, skip_events: self.no_events };
        let mapping = Mapping::parse(&self.map)?;
        let mut importer =
            Importer::start_with(operator.clone(), self.endpoint, options, mapping.clone(), limits).await?;
        let read = if ["http://", "https://"].iter().any(|scheme| self.from.starts_with(scheme)) {
            importer.expect_whole_directory();
            Remote::new(&self.from, import_token(), limits)?.read_into(&mut importer).await
        } else {
            let input = Input::new("", mapping, limits)?;
            read_file(&self.from, input, &mut importer).await.with_context(|| format!("importing {}", self.from))
        };
        if let Err(error) = read {
            for warning in importer.abandon().await {
                writeln!(std::io::stderr(), "Warning: {warning}")?;
            }
            return Err(error);
        }
        let bar = progress::bar("Members of groups", progress::COUNT, 0);
        let show = |done: usize, total: usize| {
            bar.set_length(total as u64);
            bar.set_position(done as u64);
        };
        let outcome = importer.conclude(show).await?;
        drop(bar);
        let text = if as_json { serde_json::to_string_pretty(&outcome)? } else { summary(&outcome, self.dry_run) };
        writeln!(std::io::stdout(), "{text}")?;
        ensure!(outcome.report.problems.is_empty(), "not everything could be imported: see the problems listed");
        Ok(())
    }
}

async fn read_file(path: &str, mut input: Input, importer: &mut Importer) -> Result<()> {
    let (file, length): (Box<dyn Read>, u64) = if path == "-" {
        (Box::new(std::io::stdin()), 0)
    } else {
        let file = File::open(path)?;
        let length = file.metadata()?.len();
        (Box::new(file), length)
    };
    // A pipe has no length.
    let mut file =
        progress::bar("Importing", if length == 0 { "{bytes}" } else { progress::BYTES }, length).wrap_read(file);
    let mut buffer = vec![0; CHUNK_BYTES];
    while let count @ 1.. = file.read(&mut buffer)? {
        for item in input.feed(&buffer[..count])? {
            importer.take(item).await?;
        }
    }
    for item in input.finish()? {
        importer.take(item).await?;
    }
    Ok(())
}

fn summary(outcome: &Outcome, dry_run: bool) -> String {
    let Report { created, updated, unchanged, problems } = &outcome.report;
    let mut lines = Vec::from_iter(problems.iter().map(|problem| match problem.id.as_str() {
        "" => problem.detail.clone(),
        id => format!("{id}: {}", problem.detail),
    }));
    lines.extend(outcome.total_problems.map(|_| format!("Only the first {} problems are listed.", problems.len())));
    lines.extend(outcome.warnings.iter().map(|warning| format!("Warning: {warning}")));
    let problems = outcome.total_problems.unwrap_or(problems.len() as u64);
    lines.push(format!("created {created}, updated {updated}, unchanged {unchanged}, problems {problems}"));
    lines.extend(dry_run.then(|| "This was a dry run: nothing was stored.".to_owned()));
    Vec::from_iter(lines.iter().map(|line| line.replace(char::is_control, " "))).join("\n")
}
