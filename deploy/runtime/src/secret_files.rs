//! Secrets from files: `JWT_SECRET_FILE` names a file that holds `JWT_SECRET`, and so on for each secret.

use std::{env, ffi::OsString, fs};

use clap::{Arg, Command, Parser, error::ErrorKind};

/// Parses the command line and the environment as [`Parser::parse`] does, and reads the secrets that are in files.
/// An empty variable counts as unset.
pub fn parse_arguments<A: Parser>() -> A {
    parse_arguments_with(|command| command)
}

/// As [`parse_arguments`]. `adjust` has the last word on the command's definition.
pub fn parse_arguments_with<A: Parser>(adjust: impl FnOnce(Command) -> Command) -> A {
    let mut command = A::command();
    let secrets = command.get_arguments().filter(|argument| argument.is_hide_env_values_set());
    let from_files: Result<Vec<_>, _> = secrets.filter_map(|secret| flag_from_file(secret).transpose()).collect();
    let from_files = from_files.unwrap_or_else(|problem| command.error(ErrorKind::Io, problem).exit());
    let mut given = env::args_os();
    // The flags exist only in this process's memory, so no process list shows them.
    let arguments = given.next().into_iter().chain(from_files).chain(given);
    let is_empty = |argument: &Arg| argument.get_env().and_then(env::var_os).is_some_and(|value| value.is_empty());
    // A setting may stand before a subcommand or after it.
    let command =
        command.mut_args(|argument| if is_empty(&argument) { argument.env(None) } else { argument }.global(true));
    A::from_arg_matches(&adjust(command).get_matches_from(arguments)).unwrap_or_else(|error| error.exit())
}

fn flag_from_file(secret: &Arg) -> Result<Option<OsString>, String> {
    let (Some(name), Some(flag)) = (secret.get_env(), secret.get_long()) else { return Ok(None) };
    let name = name.to_string_lossy();
    let set = |name: &str| env::var_os(name).filter(|value| !value.is_empty());
    let Some(path) = set(&format!("{name}_FILE")) else { return Ok(None) };
    if set(&name).is_some() {
        return Err(format!("{name} and {name}_FILE are both set. Keep one of them."));
    }
    let unreadable = |cause: &dyn std::fmt::Display| format!("{name}_FILE names {}: {cause}", path.display());
    let content = fs::read_to_string(&path).map_err(|error| unreadable(&error))?;
    // An editor or `echo` ends a file with a line break.
    let value = content.trim_end_matches(['\r', '\n']);
    if value.is_empty() {
        return Err(unreadable(&"the file is empty"));
    }
    Ok(Some(format!("--{flag}={value}").into()))
}
