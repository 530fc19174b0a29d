//! What `--help` shows for a command.

use clap::{Arg, Command};

/// The modes that serve, to which every setting applies.
const SERVING: [&str; 2] = ["serve", "demo"];
/// The settings that a user of any other command has to know of.
const SHOWN: [&str; 4] = ["data_dir", "database_url", "public_url", "json"];

/// Leaves the server's settings out of the help of each operator command. The command still takes them.
pub fn shorten(mut program: Command) -> Command {
    // This hands the settings down to the commands.
    program.build();
    program.mut_subcommands(|mode| if SERVING.contains(&mode.get_name()) { mode } else { hide_settings(mode) })
}

fn hide_settings(command: Command) -> Command {
    let is_hidden = |argument: &Arg| argument.is_global_set() && !SHOWN.contains(&argument.get_id().as_str());
    let hide = |argument: Arg| if is_hidden(&argument) { argument.hide(true) } else { argument };
    command.mut_args(hide).mut_subcommands(hide_settings)
}
