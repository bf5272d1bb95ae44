//! The `foretype` command: builds collections, serves them and searches them.
//!
//! Each command has a module in `commands`. The other modules hold what several commands share.

mod collection_choice;
mod command_line;
mod commands;
mod connection;
mod copying;
mod damage;
mod flags;
mod help_examples;
mod help_groups;
mod input;
mod messages;
mod output;
mod printable;
mod progress;
mod results;
mod revealed;
mod salvage_report;
mod search_box;
mod settings;
mod word_lists;

use std::io;
use std::process::ExitCode;
use std::time::Duration;

use clap::{Parser, Subcommand};
use foretype_store::StoreError;
use tokio::runtime::Builder;
use tonic::Code;

use crate::connection::CallError;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The exit code of a failure that may pass if the command is tried again.
const UNAVAILABLE: u8 = 3;
/// How long a thread for blocking work waits for more. Such threads take work in turn, so with tokio's
/// ten seconds, a server's few polls a second would keep a whole burst of them alive.
const IDLE_THREAD_LIFE: Duration = Duration::from_secs(1);

/// A typo-tolerant search-as-you-type cluster
#[derive(Parser)]
#[command(name = "foretype", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Try it: a broker and two shards over the world's large cities, with a live search box
    Demo(commands::demo::Arguments),
    /// Build a collection from files of records, replacing its contents
    Index(commands::index::Arguments),
    /// Build a collection's query log, for completions, or merge files into it
    Log(commands::log::Arguments),
    /// Search a collection, once or in a live search box. `search` does the same
    #[command(alias = "search")]
    Query(commands::query::Arguments),
    /// Serve every collection: a broker, all shards and the compactor in one process
    Serve(commands::serve::Arguments),
    /// Serve one shard of every collection, to brokers
    Shard(commands::shard::Arguments),
    /// Serve the public API from shard servers
    Broker(commands::broker::Arguments),
    /// Show a cluster's shard servers, and whether every shard can be reached
    Status(commands::status::Arguments),
    /// Add or replace the records in some files
    Upsert(commands::upsert::Arguments),
    /// Change some fields of records, or add to their numbers
    Patch(commands::patch::Arguments),
    /// Delete records by id or by filter
    Delete(commands::delete::Arguments),
    /// Print records by id, as JSON Lines
    Get(commands::get::Arguments),
    /// Print all records, as JSON Lines
    Export(commands::export::Arguments),
    /// List the collections
    Collections(commands::collections::Arguments),
    /// Create a collection with no records
    Create(commands::create::Arguments),
    /// Show a collection's size, settings and generations
    Describe(commands::describe::Arguments),
    /// Change a collection's settings or its number of shards
    Configure(commands::configure::Arguments),
    /// Bring back an earlier generation of a collection
    Rollback(commands::rollback::Arguments),
    /// Remove a collection for good
    Drop(commands::drop::Arguments),
    /// Show a collection's segments and its clusters of words
    Inspect(commands::inspect::Arguments),
    /// Fold the writes into new generations, once or continuously
    Compact(commands::compact::Arguments),
    /// Copy collections to a backup, with all their writes so far
    Backup(commands::backup::Arguments),
    /// Replace collections with those in a backup
    Restore(commands::restore::Arguments),
    /// Read all stored data, and report any damage
    Verify(commands::verify::Arguments),
    /// Bring back a collection whose write log is damaged or lost, with the writes that are intact
    Salvage(commands::salvage::Arguments),
    /// Sign a short-lived token for one end user
    Token(commands::token::Arguments),
    /// Replay typing against a server, and measure its throughput and latency
    Bench(commands::bench::Arguments),
    /// Print a script that lets a shell complete these commands and flags
    Completions(commands::completions::Arguments),
}

fn main() -> ExitCode {
    let outcome = command_line::parse::<Arguments>().and_then(|arguments| run(arguments.command));
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        // A reader that closes the output, as `head` does, has seen all that it wants.
        Err(error) if is_broken_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            printable::note(&format!("error: {error:#}"));
            if is_unavailable(&error) { UNAVAILABLE.into() } else { ExitCode::FAILURE }
        }
    }
}

fn is_broken_pipe(error: &anyhow::Error) -> bool {
    error.downcast_ref().is_some_and(|error: &io::Error| error.kind() == io::ErrorKind::BrokenPipe)
}

/// Whether the storage or the server could not be reached, or was too busy.
fn is_unavailable(error: &anyhow::Error) -> bool {
    matches!(error.downcast_ref(), Some(StoreError::Unavailable { .. }))
        || error.downcast_ref().is_some_and(|CallError(status)| {
            matches!(status.code(), Code::Unavailable | Code::ResourceExhausted)
        })
}

/// Raises the limit on open files, whose usual value allows only about a thousand connections and
/// segments.
fn raise_file_limit() {
    #[cfg(unix)]
    {
        use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

        let limit = getrlimit(Resource::Nofile);
        let _ = setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit });
    }
}

/// Runs one command. A command that builds is handed the runtime, because it has to block outside it.
fn run(command: Command) -> anyhow::Result<()> {
    raise_file_limit();
    let runtime =
        Builder::new_multi_thread().enable_all().thread_keep_alive(IDLE_THREAD_LIFE).build()?;
    let done = match command {
        Command::Demo(arguments) => arguments.run(&runtime),
        Command::Index(arguments) => arguments.run(&runtime),
        Command::Log(arguments) => arguments.run(&runtime),
        Command::Query(arguments) => runtime.block_on(arguments.run()),
        Command::Serve(arguments) => runtime.block_on(arguments.run()),
        Command::Shard(arguments) => runtime.block_on(arguments.run()),
        Command::Broker(arguments) => runtime.block_on(arguments.run()),
        Command::Status(arguments) => runtime.block_on(arguments.run()),
        Command::Upsert(arguments) => arguments.run(&runtime),
        Command::Patch(arguments) => arguments.run(&runtime),
        Command::Delete(arguments) => runtime.block_on(arguments.run()),
        Command::Get(arguments) => runtime.block_on(arguments.run()),
        Command::Export(arguments) => runtime.block_on(arguments.run()),
        Command::Collections(arguments) => runtime.block_on(arguments.run()),
        Command::Create(arguments) => runtime.block_on(arguments.run()),
        Command::Describe(arguments) => runtime.block_on(arguments.run()),
        Command::Configure(arguments) => runtime.block_on(arguments.run()),
        Command::Rollback(arguments) => runtime.block_on(arguments.run()),
        Command::Drop(arguments) => runtime.block_on(arguments.run()),
        Command::Inspect(arguments) => arguments.run(&runtime),
        Command::Compact(arguments) => runtime.block_on(arguments.run()),
        Command::Backup(arguments) => arguments.run(&runtime),
        Command::Restore(arguments) => arguments.run(&runtime),
        Command::Verify(arguments) => arguments.run(&runtime),
        Command::Salvage(arguments) => runtime.block_on(arguments.run()),
        Command::Token(arguments) => arguments.run(),
        Command::Bench(arguments) => arguments.run(&runtime),
        Command::Completions(arguments) => arguments.run(command_line::command::<Arguments>()),
    };
    // A host name that is still being resolved must not hold up the exit.
    runtime.shutdown_background();
    done
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_help_lists_every_command_once() {
        let mut root = command_line::command::<Arguments>();
        let names: Vec<_> = root.get_subcommands().map(|it| format!("  {it} ")).collect();
        let help = root.render_help().to_string();
        for name in names {
            assert_eq!(help.lines().filter(|line| line.starts_with(&name)).count(), 1, "{name}");
        }
    }

    #[test]
    fn every_command_has_examples_that_it_accepts() {
        let root = command_line::command::<Arguments>();
        root.clone().debug_assert();
        for command in root.get_subcommands() {
            let help = command
                .get_after_help()
                .unwrap_or_else(|| panic!("{command} has no example"))
                .to_string();
            for (_, example) in help.lines().filter_map(|line| line.split_once("foretype ")) {
                let words = example.split(' ').take_while(|&word| word != ">");
                root.clone().try_get_matches_from(["foretype"].into_iter().chain(words)).unwrap();
            }
        }
    }
}
