//! `foretype query`: searches a folder or a server, once or as one types.

use std::io::{self, BufRead, IsTerminal, Write};
use std::time::Duration;

use anyhow::Context;
use clap::Args;
use foretype_proto::v1::SearchOptions;
use foretype_proto::v1::{Near, TypoOptions};

use crate::flags::target::Target;
use crate::results::{json, view};
use crate::search_box::search_box;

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

impl Arguments {
    pub async fn run(self) -> anyhow::Result<()> {
        let connection = self.target.connect_to_read(&self.collection).await?;
        let options = SearchOptions {
            collection: self.collection.unwrap_or_default(),
            hits: self.hits,
            suggestions: self.suggestions,
            completions: self.completions,
            offset: self.offset,
            filter: self.filter.unwrap_or_default(),
            search_fields: self.search_fields,
            return_fields: self.return_fields,
            facets: self.facets,
            count: self.count,
            near: self.near,
            typos: Some(TypoOptions { max: self.typos, ..TypoOptions::default() }),
            keep_spaces: self.keep_spaces,
            require_all_words: self.require_all_words,
            explain: self.explain,
            min_version: self.min_version,
            time_budget: Some(self.time_budget.try_into().context("--time-budget is too long")?),
            ..SearchOptions::default()
        };
        let texts: Box<dyn Iterator<Item = io::Result<String>>> = match self.text {
            Some(text) => Box::new([Ok(text)].into_iter()),
            None if io::stdin().is_terminal() && io::stdout().is_terminal() && !self.json => {
                return search_box(&connection, options, "Search").await;
            }
            None => Box::new(io::stdin().lock().lines()),
        };
        for text in texts {
            let text = text.context("cannot read standard input")?;
            let results = connection.search(text, options.clone()).await?;
            if self.json {
                writeln!(io::stdout(), "{}", json::line(&results)?)?;
            } else {
                view::print(&results)?;
            }
        }
        Ok(())
    }
}
