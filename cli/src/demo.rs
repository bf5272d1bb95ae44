//! `foretype demo`: a real cluster in one process, on loopback sockets, over a bundled sample.

use std::io::{self, IsTerminal, Write};
use std::time::Duration;

use anyhow::{Context, bail};
use foretype_broker::Broker;
use foretype_engine::{Record, Settings};
use foretype_proto::v1::typeahead_response::Outcome;
use foretype_proto::v1::{SearchOptions, TypeaheadRequest};
use foretype_shard::{Config, Selection, ShardServer};
use foretype_store::Store;
use futures_util::StreamExt;
use tonic::service::Routes;

use crate::listen;
use crate::query::{self, Searcher};

const CITIES: &str = include_str!("../sample/cities.jsonl");
const SETTINGS: &str = include_str!("../sample/cities.toml");
const CREDIT: &str = "cities from GeoNames (geonames.org, CC BY 4.0)";
const SHARDS: u32 = 2;
const EXAMPLE: [&str; 3] = ["s", "san f", "san frnacisco"];

pub async fn run() -> anyhow::Result<()> {
    let folder = tempfile::tempdir().context("cannot make a temporary folder")?;
    let (store, settings) = (Store::new(folder.path()), toml::from_str::<Settings>(SETTINGS)?);
    let records =
        CITIES.lines().map(|line| Record::parse(line, &settings)).collect::<Result<_, _>>()?;
    let cities = store.publish("cities", records, &settings, SHARDS, &|| ())?.records();

    let mut shards = Vec::new();
    for shard in 0..SHARDS {
        let server = ShardServer::start(
            store.clone(),
            Selection { shard: Some(shard), ..Selection::default() },
            Config::default(),
        )?;
        shards.push(spawn(Routes::new(foretype_shard::service(server))).await?);
    }
    let address = spawn(foretype_broker::routes(Broker::remote(&shards)?)).await?;
    let mut searcher = Searcher::connect(&address).await?;
    wait_for_shards(&mut searcher).await?;

    let title = format!("{cities} {CREDIT}");
    let shown = ["name", "aliases", "country", "population"].map(String::from).into();
    let options = SearchOptions {
        return_fields: shown,
        suggestions: 3,
        time_budget: Some(Duration::from_secs(5).try_into()?),
        ..SearchOptions::default()
    };
    if io::stdin().is_terminal() && io::stdout().is_terminal() {
        return query::search_box(searcher, options, &format!("{title}: try “{}”", EXAMPLE[2]))
            .await;
    }
    writeln!(io::stdout(), "A broker and {SHARDS} shards are serving {title}.")?;
    type_example(searcher, SearchOptions { hits: Some(3), ..options }).await
}

/// Serves `routes` on a free loopback port for as long as the process lives.
async fn spawn(routes: Routes) -> anyhow::Result<String> {
    let listener = listen::bind("127.0.0.1:0").await?;
    let address = listener.local_addr()?.to_string();
    tokio::spawn(listen::serve(listener, routes, std::future::pending()));
    Ok(address)
}

async fn wait_for_shards(searcher: &mut Searcher) -> anyhow::Result<()> {
    for _ in 0..1000 {
        if searcher
            .search(String::new(), SearchOptions::default())
            .await
            .is_ok_and(|results| !results.partial)
        {
            return Ok(());
        }
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    bail!("the broker did not reach its shards")
}

/// Types the example key by key, and prints some of the answers.
async fn type_example(mut searcher: Searcher, options: SearchOptions) -> anyhow::Result<()> {
    let (keystrokes, mut responses) = searcher.typeahead().await?;
    for typed in (1..=EXAMPLE[2].len()).map(|length| &EXAMPLE[2][..length]) {
        keystrokes.send(TypeaheadRequest {
            sequence: typed.len() as u64,
            text: typed.into(),
            options: Some(options.clone()),
            overview_only: false,
        })?;
        match responses.next().await.transpose()?.and_then(|response| response.outcome) {
            Some(Outcome::Results(results)) if EXAMPLE.contains(&typed) => {
                writeln!(io::stdout(), "\n> {typed}")?;
                query::print(&results)?;
            }
            Some(Outcome::Results(_) | Outcome::Overview(_)) => {}
            Some(Outcome::Error(error)) => bail!("{}", error.message),
            None => bail!("the broker ended the stream"),
        }
    }
    Ok(writeln!(io::stdout(), "\nRun this in a terminal for a live search box.")?)
}
