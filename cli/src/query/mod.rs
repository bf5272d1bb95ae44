//! `foretype query`: searches a folder or a server, once or as one types.

mod json;
mod live;
mod view;

use std::io::{self, BufRead, IsTerminal, Write};
use std::time::Duration;

use anyhow::Context;
use clap::Args;
use foretype_proto::v1::{
    Near, Results, SearchOptions, SearchRequest, TypeaheadRequest, TypeaheadResponse, TypoOptions,
};
pub use json::line as json_line;
pub use live::search_box;
use tokio::sync::mpsc;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::Streaming;
pub use view::print;

use crate::connection::{CallError, Connection, Target, reply};

#[derive(Args)]
pub struct Arguments {
    /// What to search for [default: a live search box, or each line of piped input]
    text: Option<String>,
    /// The collection's name [default: the only one]
    #[arg(long, value_name = "NAME")]
    collection: Option<String>,
    /// Print each answer as one line of JSON
    #[arg(long)]
    json: bool,
    /// How many records to show [default: 10]
    #[arg(long, value_name = "N")]
    hits: Option<u32>,
    /// How many queries to suggest
    #[arg(long, value_name = "N", default_value_t = 5)]
    suggestions: u32,
    /// How many logged queries to complete to
    #[arg(long, value_name = "N", default_value_t = 5)]
    completions: u32,
    /// How many of the best records to skip
    #[arg(long, value_name = "N", default_value_t = 0)]
    offset: u32,
    /// Only records that pass this, such as 'country = "FR" AND population >= 1000'
    #[arg(long, value_name = "EXPRESSION")]
    filter: Option<String>,
    /// Look only in these of the searched fields
    #[arg(long, value_name = "F,…", value_delimiter = ',')]
    search_fields: Vec<String>,
    /// Show only these fields
    #[arg(long, value_name = "F,…", value_delimiter = ',')]
    return_fields: Vec<String>,
    /// Count the values of these filter fields among the matches
    #[arg(long, value_name = "F,…", value_delimiter = ',')]
    facets: Vec<String>,
    /// Count the matches
    #[arg(long)]
    count: bool,
    /// Rank records near this point higher
    #[arg(long, value_name = "LAT,LON", value_parser = near, allow_hyphen_values = true)]
    near: Option<Near>,
    /// The most edits in a word, from 0 to 3
    #[arg(long, value_name = "N")]
    typos: Option<u32>,
    /// Do not split or join the typed words
    #[arg(long)]
    keep_spaces: bool,
    /// Never fall back to records that lack a word
    #[arg(long)]
    require_all_words: bool,
    /// Show each score in its parts
    #[arg(long)]
    explain: bool,
    /// How long to search before answering with the best so far
    #[arg(long, value_name = "TIME", value_parser = humantime::parse_duration, default_value = "5s")]
    time_budget: Duration,
    /// Wait for the write with this version
    #[arg(long, value_name = "N", default_value_t = 0)]
    min_version: u64,
    #[command(flatten)]
    target: Target,
}

fn near(point: &str) -> Result<Near, &'static str> {
    let parse =
        |(north, east): (&str, &str)| Some((north.trim().parse().ok()?, east.trim().parse().ok()?));
    let (latitude, longitude) =
        point.split_once(',').and_then(parse).ok_or("give two numbers, as in 48.85,2.35")?;
    Ok(Near { latitude, longitude, ..Near::default() })
}

pub async fn search(
    connection: &Connection,
    text: String,
    options: SearchOptions,
) -> Result<Results, CallError> {
    Ok(reply(connection.search().search(SearchRequest { text, options: Some(options) }).await)?
        .results
        .unwrap_or_default())
}

/// The two ends of a search box's stream.
pub async fn typeahead(
    connection: &Connection,
) -> Result<(mpsc::UnboundedSender<TypeaheadRequest>, Streaming<TypeaheadResponse>), CallError> {
    let (keystrokes, requests) = mpsc::unbounded_channel();
    Ok((
        keystrokes,
        reply(connection.search().typeahead(UnboundedReceiverStream::new(requests)).await)?,
    ))
}

pub async fn run(arguments: Arguments) -> anyhow::Result<()> {
    let connection = arguments.target.to_read(&arguments.collection).await?;
    let options = SearchOptions {
        collection: arguments.collection.unwrap_or_default(),
        hits: arguments.hits,
        suggestions: arguments.suggestions,
        completions: arguments.completions,
        offset: arguments.offset,
        filter: arguments.filter.unwrap_or_default(),
        search_fields: arguments.search_fields,
        return_fields: arguments.return_fields,
        facets: arguments.facets,
        count: arguments.count,
        near: arguments.near,
        typos: Some(TypoOptions { max: arguments.typos, ..TypoOptions::default() }),
        keep_spaces: arguments.keep_spaces,
        require_all_words: arguments.require_all_words,
        explain: arguments.explain,
        min_version: arguments.min_version,
        time_budget: Some(arguments.time_budget.try_into().context("--time-budget is too long")?),
        ..SearchOptions::default()
    };
    let texts: Box<dyn Iterator<Item = io::Result<String>>> = match arguments.text {
        Some(text) => Box::new([Ok(text)].into_iter()),
        None if io::stdin().is_terminal() && io::stdout().is_terminal() && !arguments.json => {
            return search_box(&connection, options, "Search").await;
        }
        None => Box::new(io::stdin().lock().lines()),
    };
    for text in texts {
        let results =
            search(&connection, text.context("cannot read standard input")?, options.clone())
                .await?;
        match arguments.json {
            true => writeln!(io::stdout(), "{}", json::line(&results)?)?,
            false => print(&results)?,
        }
    }
    Ok(())
}
