//! Reads the command line. A server's flags may also come from the environment, as `FORETYPE_NAME`,
//! and from a TOML file. The command line overrides the environment, which overrides the file.

use std::ffi::OsString;
use std::path::PathBuf;

use anyhow::{Context, anyhow, bail};
use clap::error::ErrorKind;
use clap::parser::ValueSource;
use clap::{Arg, ArgMatches, Command, Parser};
use foretype_input::file;
use toml::Value;

use crate::{help_examples, help_groups};

/// The commands that may run as servers, and so take `--config` and the environment.
const SERVERS: [&str; 4] = ["serve", "shard", "broker", "compact"];

/// Adds `--config` to a command, and gives each of its flags an environment variable.
fn configurable(command: Command) -> Command {
    let file = Arg::new("config")
        .long("config")
        .value_name("FILE")
        .value_parser(clap::value_parser!(PathBuf));
    command.arg(file.help("A TOML file whose keys are the names of these flags")).mut_args(|flag| {
        let name = format!("FORETYPE_{}", flag.get_long().unwrap_or_default())
            .to_uppercase()
            .replace('-', "_");
        flag.env(name).hide_env_values(true)
    })
}

/// The commands of `T`, with their examples and with every way to give a flag.
pub fn command<T: Parser>() -> Command {
    let mut root = help_groups::add_to(help_examples::add_to(T::command()));
    for name in SERVERS {
        root = root.mut_subcommand(name, configurable);
    }
    root
}

/// Parses this process's arguments. It ends the process if they are wrong, or ask for help.
pub fn parse<T: Parser>() -> anyhow::Result<T> {
    let mut command = command::<T>();
    let mut words: Vec<OsString> = std::env::args_os().collect();
    // A first, lenient pass finds the file, whose flags are then added to the command line.
    if let Ok(given) = command.clone().ignore_errors(true).try_get_matches_from(&words)
        && let Some((name, given)) = given.subcommand()
        && let Some(flags) = command.find_subcommand(name)
        && let Ok(Some(path)) = given.try_get_one::<PathBuf>("config")
    {
        words.extend(
            flags_in(&file::read(path)?, flags, given)
                .with_context(|| path.display().to_string())?,
        );
    }
    let matches = command.try_get_matches_from_mut(words).unwrap_or_else(|error| error.exit());
    // This conflict is checked here because clap would also hold it against FORETYPE_DATA.
    let is_typed = |given: &ArgMatches, id| {
        given.ids().any(|other| other == id)
            && given.value_source(id) == Some(ValueSource::CommandLine)
    };
    if matches
        .subcommand()
        .is_some_and(|(_, given)| is_typed(given, "data") && is_typed(given, "server"))
    {
        command.error(ErrorKind::ArgumentConflict, "give either --data or --server").exit();
    }
    Ok(T::from_arg_matches(&matches)?)
}

/// The flags of `command` that a `file` sets, and that were not `given` in another way.
fn flags_in(file: &str, command: &Command, given: &ArgMatches) -> anyhow::Result<Vec<OsString>> {
    // The parser's full message quotes the line, which may hold a key.
    let table: toml::Table = toml::from_str(file).map_err(|error: toml::de::Error| {
        let before = file.get(..error.span().map_or(0, |span| span.start)).unwrap_or_default();
        anyhow!("line {}: {}", before.matches('\n').count() + 1, error.message())
    })?;
    let mut flags = Vec::new();
    for (key, value) in table {
        let name = key.replace('_', "-");
        let Some(flag) =
            command.get_arguments().find(|flag| flag.get_long() == Some(&name) && name != "config")
        else {
            bail!("`foretype {}` has no flag --{name}", command.get_name());
        };
        if given
            .value_source(flag.get_id().as_str())
            .is_some_and(|source| source != ValueSource::DefaultValue)
        {
            continue;
        }
        for value in value.as_array().map_or(std::slice::from_ref(&value), Vec::as_slice) {
            match value {
                Value::Boolean(false) => {}
                Value::Boolean(true) => flags.push(format!("--{name}").into()),
                Value::String(text) => flags.push(format!("--{name}={text}").into()),
                other => flags.push(format!("--{name}={other}").into()),
            }
        }
    }
    Ok(flags)
}
