//! The core and the gateway in one process. The gateway calls the core's own tower service, through
//! the same checks as any gRPC client, with no socket between them.

mod commands;
mod data;
mod demo;
mod help;
mod operator;
mod server;
mod welcome;

use std::{path::PathBuf, process::ExitCode};

use anyhow::Result;
use clap::{Parser, Subcommand};
use core_svc::CoreSettings;
use scim_gateway::GatewaySettings;
use scim_runtime::ProcessSettings;

use self::{
    commands::Command,
    data::DataFolder,
    operator::operator,
    server::{Options, Server},
};

/// A multi-tenant SCIM 2.0 server with a typed gRPC API. With no command, it serves.
#[derive(Parser)]
#[command(name = "scimd", version)]
pub struct Arguments {
    /// Where the SQLite file and generated secrets are kept [default: the user's data folder]
    #[arg(long, env = "SCIM_DATA_DIR")]
    data_dir: Option<PathBuf>,

    /// Print a command's result as JSON
    #[arg(long)]
    json: bool,

    #[command(subcommand)]
    mode: Option<Mode>,
    #[command(flatten)]
    gateway: GatewaySettings,
    #[command(flatten)]
    core: CoreSettings,
    #[command(flatten)]
    options: Options,
    #[command(flatten)]
    process: ProcessSettings,
}

#[derive(Subcommand)]
enum Mode {
    /// Serve SCIM, gRPC and the console; this is what scimd does with no command
    Serve,
    /// Serve a throwaway directory with made-up customers, to look around the console
    Demo,
    #[command(flatten)]
    Command(Command),
}

pub fn main() -> ExitCode {
    let Arguments { data_dir, json, mode, gateway, mut core, options, process } =
        scim_runtime::parse_arguments_with(help::shorten);
    // The demo's own requests would bury its greeting, and a command's calls its result.
    let levels = match mode {
        Some(Mode::Demo) => "scim_gateway::middleware=warn",
        Some(Mode::Command(_)) => "info,core_svc::grpc=warn,scim_gateway::middleware=error",
        Some(Mode::Serve) | None => "info",
    };
    scim_runtime::run_logging("scimd", levels, async move {
        let folder = DataFolder::new(data_dir);
        match mode {
            Some(Mode::Demo) => demo::serve(core, &options, gateway, process).await,
            Some(Mode::Command(command)) => {
                if !command.starts_a_database() {
                    folder.require_database(&core)?;
                }
                let leaves_folder = matches!(command, Command::Copy(_)) && core.database_url.is_none();
                folder.supply_database(&mut core)?;
                command.run(core, &options.core, gateway, process, json).await?;
                if leaves_folder { folder.mark_copied() } else { Ok(()) }
            }
            Some(Mode::Serve) | None => serve(&folder, core, &options, gateway, process).await,
        }
    })
}

async fn serve(
    folder: &DataFolder,
    mut settings: CoreSettings,
    options: &Options,
    gateway: GatewaySettings,
    process: ProcessSettings,
) -> Result<()> {
    folder.supply_database(&mut settings)?;
    let secret_file = folder.supply_secrets(&mut settings)?;
    let has_console = gateway.console;
    let server = Server::open(settings.clone(), options, gateway, process).await?;
    let origin = server.origin()?;
    welcome::greet(&origin, &server.grpc_url()?, has_console, &settings, secret_file.as_deref());
    if secret_file.is_some() && folder.is_new()? {
        welcome::first_endpoint(&operator(&server.core, &settings), &origin).await?;
        folder.mark_used()?;
    } else {
        welcome::hint_at_tokens();
    }
    server.run().await;
    Ok(())
}
