//! The `foretype` command: builds collections, serves them and searches them.

mod demo;
mod index;
mod input;
mod inspect;
mod listen;
mod log;
mod printable;
mod query;
mod serve;

use std::io::{self, IsTerminal};
use std::process::ExitCode;

use clap::{Parser, Subcommand};
use tracing_subscriber::EnvFilter;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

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
    Demo,
    /// Build a collection from a file of records, replacing its contents
    Index(index::Arguments),
    /// Build a collection's query log, for completions, or merge a file into it
    Log(log::Arguments),
    /// Serve every collection in a folder: a broker and all shards in one process
    Serve(serve::Serve),
    /// Serve one shard of every collection in a folder, to brokers
    Shard(serve::Shard),
    /// Serve the public API from shard servers
    Broker(serve::Broker),
    /// Search a collection, once or in a live search box
    Query(query::Arguments),
    /// Show a collection's sizes, settings and clusters of words
    Inspect(inspect::Arguments),
}

fn main() -> ExitCode {
    let Arguments { command } = Arguments::parse();
    let is_server = matches!(command, Command::Serve(_) | Command::Shard(_) | Command::Broker(_));
    let level = if is_server { "info" } else { "off" };
    tracing_subscriber::fmt()
        .with_env_filter(EnvFilter::try_from_env("FORETYPE_LOG").unwrap_or_else(|_| level.into()))
        .with_writer(io::stderr)
        .with_ansi(printable::wants_colour(io::stderr().is_terminal()))
        .with_target(false)
        .init();
    match run(command) {
        Ok(()) => ExitCode::SUCCESS,
        // Whoever reads the output has seen enough.
        Err(error)
            if error
                .downcast_ref::<io::Error>()
                .is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe) =>
        {
            ExitCode::SUCCESS
        }
        Err(error) => {
            printable::note(&format!("error: {error:#}"));
            ExitCode::FAILURE
        }
    }
}

fn run(command: Command) -> anyhow::Result<()> {
    let runtime = tokio::runtime::Runtime::new;
    match command {
        Command::Index(arguments) => index::run(arguments),
        Command::Inspect(arguments) => inspect::run(arguments),
        Command::Log(arguments) => log::run(arguments),
        Command::Demo => runtime()?.block_on(demo::run()),
        Command::Serve(arguments) => runtime()?.block_on(arguments.run()),
        Command::Shard(arguments) => runtime()?.block_on(arguments.run()),
        Command::Broker(arguments) => runtime()?.block_on(arguments.run()),
        Command::Query(arguments) => runtime()?.block_on(query::run(arguments)),
    }
}
