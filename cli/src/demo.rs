//! `foretype demo`: a real cluster in one process, on loopback sockets, over a bundled sample.

use std::io::{self, IsTerminal, Write};
use std::time::Duration;

use anyhow::{Context, bail};
use foretype_broker::{Broker, Cluster};
use foretype_engine::Settings;
use foretype_proto::v1::typeahead_response::Outcome;
use foretype_proto::v1::{SearchOptions, TypeaheadRequest};
use foretype_shard::{Selection, ShardServer};
use foretype_store::{Access, Config, Store};
use futures_util::StreamExt;
use tokio::runtime::Runtime;
use tonic::service::Routes;

use crate::connection::{Connection, Remote};
use crate::query;
use crate::server::{Services, Socket};

const CITIES: &str = include_str!("../sample/cities.jsonl");
const SETTINGS: &str = include_str!("../sample/cities.toml");
const CREDIT: &str = "cities from GeoNames (geonames.org, CC BY 4.0)";
const SHARDS: u32 = 2;
const EXAMPLE: [&str; 3] = ["s", "san f", "san frnacisco"];

pub fn run(runtime: &Runtime) -> anyhow::Result<()> {
    let folder = tempfile::tempdir().context("cannot make a temporary folder")?;
    let store = runtime.block_on(Store::open(Config::new(folder.path(), Access::Build)))?;
    let mut builder =
        store.replace("cities", toml::from_str::<Settings>(SETTINGS)?, Some(SHARDS))?;
    builder.add_json(&CITIES.lines().map(String::from).collect::<Vec<_>>())?;
    let cities = builder.publish(&|| ())?.records();
    runtime.block_on(serve(store, cities))
}

async fn serve(store: Store, cities: u64) -> anyhow::Result<()> {
    let mut shards = Vec::new();
    for shard in 0..SHARDS {
        let selection = Selection { shard: Some(shard), ..Selection::default() };
        let (server, started) = ShardServer::start(store.clone(), selection, Default::default())?;
        started.await?;
        shards.push(spawn(Routes::new(foretype_shard::service(server))).await?);
    }
    let broker = Broker::remote(Cluster::new(shards), Default::default())?;
    broker.ready(Duration::from_secs(10)).await;
    let connection =
        Remote::default().connect(&spawn(foretype_broker::routes(broker)).await?).await?;

    let title = format!("{cities} {CREDIT}");
    let shown = ["name", "aliases", "country", "population"].map(String::from).into();
    let options = SearchOptions {
        return_fields: shown,
        suggestions: 3,
        time_budget: Some(Duration::from_secs(5).try_into()?),
        ..SearchOptions::default()
    };
    if io::stdin().is_terminal() && io::stdout().is_terminal() {
        return query::search_box(&connection, options, &format!("{title}: try “{}”", EXAMPLE[2]))
            .await;
    }
    writeln!(io::stdout(), "A broker and {SHARDS} shards are serving {title}.")?;
    type_example(&connection, SearchOptions { hits: Some(3), ..options }).await
}

/// Serves `routes` on a free loopback port for as long as the process lives.
async fn spawn(routes: Routes) -> anyhow::Result<String> {
    let socket = Socket::bind("127.0.0.1:0").await?;
    let address = socket.address.to_string();
    tokio::spawn(socket.serve(Services::new(routes), std::future::pending()));
    Ok(address)
}

/// Types the example key by key, and prints some of the answers.
async fn type_example(connection: &Connection, options: SearchOptions) -> anyhow::Result<()> {
    let (keystrokes, mut responses) = query::typeahead(connection).await?;
    for typed in (1..=EXAMPLE[2].len()).map(|length| &EXAMPLE[2][..length]) {
        keystrokes.send(TypeaheadRequest {
            sequence: typed.len() as u64,
            text: typed.into(),
            options: Some(options.clone()),
            ..TypeaheadRequest::default()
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
