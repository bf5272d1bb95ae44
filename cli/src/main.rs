//! The `foretype` command: builds collections, serves them and searches them.

mod bench;
mod collections;
mod config;
mod connection;
mod demo;
mod examples;
mod index;
mod input;
mod inspect;
mod log;
mod output;
mod printable;
mod query;
mod records;
mod salvage;
mod server;
mod settings;
mod status;
mod storage;
mod tls;
mod upkeep;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::{Parser, Subcommand};
use foretype_store::StoreError;
use tokio::runtime::Runtime;
use tonic::Code;

use crate::connection::CallError;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The exit code of a failure that trying again may mend.
const UNAVAILABLE: u8 = 3;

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
    Demo(demo::Arguments),
    /// Build a collection from files of records, replacing its contents
    Index(index::Arguments),
    /// Build a collection's query log, for completions, or merge files into it
    Log(log::Arguments),
    /// Search a collection, once or in a live search box
    Query(query::Arguments),
    /// Serve every collection: a broker, all shards and the compactor in one process
    Serve(server::Serve),
    /// Serve one shard of every collection, to brokers
    Shard(server::Shard),
    /// Serve the public API from shard servers
    Broker(server::Broker),
    /// Show a cluster's shard servers, and whether every shard can be reached
    Status(status::Arguments),
    /// Add or replace the records in some files
    Upsert(records::Upsert),
    /// Delete records by id
    Delete(records::Delete),
    /// Print records by id, as JSON Lines
    Get(records::Get),
    /// Print all records, as JSON Lines
    Export(records::Export),
    /// List the collections
    Collections(collections::List),
    /// Create a collection with no records
    Create(collections::Create),
    /// Show a collection's size, settings and generations
    Describe(collections::Describe),
    /// Change a collection's settings or its number of shards
    Configure(collections::Configure),
    /// Bring back an earlier generation of a collection
    Rollback(collections::Rollback),
    /// Remove a collection for good
    Drop(collections::Remove),
    /// Show a collection's segments and its clusters of words
    Inspect(inspect::Arguments),
    /// Fold the writes into new generations, once or continuously
    Compact(upkeep::Compact),
    /// Copy collections to a backup, with all their writes so far
    Backup(upkeep::Backup),
    /// Replace collections with those in a backup
    Restore(upkeep::Restore),
    /// Read all stored data, and report any damage
    Verify(upkeep::Verify),
    /// Bring back a collection whose write log is damaged or lost, with the writes that are intact
    Salvage(salvage::Arguments),
    /// Replay typing against a server, and measure its throughput and latency
    Bench(bench::Arguments),
    /// Print a script that lets a shell complete these commands and flags
    Completions { shell: clap_complete::Shell },
}

fn main() -> ExitCode {
    let Err(error) = config::parse().and_then(|Arguments { command }| run(command)) else {
        return ExitCode::SUCCESS;
    };
    // Whoever reads the output has seen enough.
    if error
        .downcast_ref()
        .is_some_and(|error: &io::Error| error.kind() == io::ErrorKind::BrokenPipe)
    {
        return ExitCode::SUCCESS;
    }
    printable::note(&format!("error: {error:#}"));
    let is_unavailable = matches!(error.downcast_ref(), Some(StoreError::Unavailable { .. }))
        || error.downcast_ref().is_some_and(|CallError(status)| {
            matches!(status.code(), Code::Unavailable | Code::ResourceExhausted)
        });
    if is_unavailable { UNAVAILABLE.into() } else { ExitCode::FAILURE }
}

/// The usual soft limit allows only about a thousand connections and segments.
fn raise_file_limit() {
    #[cfg(unix)]
    {
        use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

        let limit = getrlimit(Resource::Nofile);
        let _ = setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit });
    }
}

/// A command that builds gets the runtime, since it has to block outside of it.
fn run(command: Command) -> anyhow::Result<()> {
    raise_file_limit();
    let runtime = Runtime::new()?;
    let done = match command {
        Command::Demo(arguments) => arguments.run(&runtime),
        Command::Index(arguments) => arguments.run(&runtime),
        Command::Log(arguments) => log::run(arguments, &runtime),
        Command::Query(arguments) => runtime.block_on(query::run(arguments)),
        Command::Serve(arguments) => runtime.block_on(arguments.run()),
        Command::Shard(arguments) => runtime.block_on(arguments.run()),
        Command::Broker(arguments) => runtime.block_on(arguments.run()),
        Command::Status(arguments) => runtime.block_on(arguments.run()),
        Command::Upsert(arguments) => arguments.run(&runtime),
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
        Command::Bench(arguments) => arguments.run(&runtime),
        Command::Completions { shell } => {
            // The generator panics if it cannot write.
            let mut script = Vec::new();
            clap_complete::generate(
                shell,
                &mut config::command::<Arguments>(),
                "foretype",
                &mut script,
            );
            io::stdout().write_all(&script).map_err(Into::into)
        }
    };
    // A name that is being resolved must not hold up the exit.
    runtime.shutdown_background();
    done
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_command_has_examples_that_it_accepts() {
        let root = config::command::<Arguments>();
        root.clone().debug_assert();
        for command in root.get_subcommands() {
            let help = command
                .get_after_help()
                .unwrap_or_else(|| panic!("{command} has no example"))
                .to_string();
            for example in help.lines().filter_map(|line| line.split_once("foretype ")) {
                let words = example.1.split(' ').take_while(|&word| word != ">");
                root.clone().try_get_matches_from(["foretype"].into_iter().chain(words)).unwrap();
            }
        }
    }
}
