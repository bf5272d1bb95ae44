//! `foretype demo`: a real cluster in one process, on loopback sockets, over a bundled sample.

use std::io::{self, IsTerminal, Write};
use std::time::Duration;

use anyhow::{Context, bail};
use foretype_broker::{Broker, Cluster};
use foretype_engine::Settings;
use foretype_proto::v1::typeahead_response::Outcome;
use foretype_proto::v1::{SearchOptions, TypeaheadRequest};
use foretype_shard::{Selection, ShardServer};
use foretype_store::query_log::{Day, QueryLogBuilder, Row};
use foretype_store::{Access, Config, Store};
use futures_util::StreamExt;
use indicatif::HumanCount;
use serde::Deserialize;
use tokio::runtime::Runtime;
use tonic::service::Routes;

use crate::connection::{Connection, Remote};
use crate::printable::note;
use crate::query;
use crate::server::{PUBLIC_ADDRESS, Services, Socket, Web, only_grpc, termination};

const CITIES: &str = include_str!("../sample/cities.jsonl");
const SETTINGS: &str = include_str!("../sample/cities.toml");
const CREDIT: &str = "cities from GeoNames (geonames.org, CC BY 4.0)";
const SHARDS: u32 = 2;
const EXAMPLE: [&str; 3] = ["s", "san f", "san frnacisco"];
/// The invented query log has these for each large city, each with its uses for a million people.
const QUERIES: [(&str, u64); 3] =
    [("{} weather", 900), ("hotels in {}", 500), ("flights to {}", 300)];
const LARGE_CITIES: usize = 1000;
const ANY_PORT: &str = "127.0.0.1:0";

#[derive(clap::Args)]
pub struct Arguments {
    /// Serve the page and the API at this loopback address until stopped, with no search box here
    #[arg(long, value_name = "ADDR")]
    listen: Option<String>,
}

impl Arguments {
    pub fn run(self, runtime: &Runtime) -> anyhow::Result<()> {
        let folder = tempfile::tempdir().context("cannot make a temporary folder")?;
        let store = runtime.block_on(Store::open(Config::new(folder.path(), Access::Build)))?;
        let mut builder =
            store.replace("cities")?.with(toml::from_str::<Settings>(SETTINGS)?, Some(SHARDS))?;
        builder.add_json(&CITIES.lines().map(String::from).collect::<Vec<_>>())?;
        let title = format!("{} {CREDIT}", HumanCount(builder.publish(&|| ())?.records()));
        invent_log(&store)?;
        runtime.block_on(self.serve(store, &title))
    }

    async fn serve(self, store: Store, title: &str) -> anyhow::Result<()> {
        let mut shards = Vec::new();
        for shard in 0..SHARDS {
            let selection = Selection { shard: Some(shard), ..Selection::default() };
            let (server, started) =
                ShardServer::start(store.clone(), selection, Default::default())?;
            started.await?;
            let services = Services::new(Routes::new(foretype_shard::service(server)));
            shards.push(spawn(Socket::bind(ANY_PORT).await?, only_grpc(services)));
        }
        let broker = Broker::remote(Cluster::new(shards), Default::default())?;
        broker.ready(Duration::from_secs(10)).await;
        let is_live = io::stdin().is_terminal() && io::stdout().is_terminal();
        let socket = match &self.listen {
            Some(address) => Socket::bind(address).await?,
            None if is_live && let Ok(usual) = Socket::bind(PUBLIC_ADDRESS).await => usual,
            None => Socket::bind(ANY_PORT).await?,
        };
        anyhow::ensure!(
            socket.address.ip().is_loopback(),
            "the demo has no keys, so it listens only on loopback"
        );
        let web = Web { playground: true, ..Web::default() };
        let address =
            spawn(socket, web.beside(Services::new(foretype_broker::routes(broker)), true)?);
        if self.listen.is_some() {
            let terminated = termination()?;
            note(&format!(
                "Serving {title}, and listening on {address}\nThe playground is at http://{address}/"
            ));
            terminated.await;
            return Ok(());
        }

        let connection = Remote::default().connect(&address).await?;
        let options = SearchOptions {
            return_fields: ["name", "aliases", "country", "population"].map(String::from).into(),
            suggestions: 3,
            completions: 2,
            time_budget: Some(Duration::from_secs(5).try_into()?),
            ..SearchOptions::default()
        };
        if is_live {
            let title = format!("Try “{}”, here or at http://{address}/ · {title}", EXAMPLE[2]);
            return query::search_box(&connection, options, &title).await;
        }
        writeln!(
            io::stdout(),
            "A broker and {SHARDS} shards are serving {title}, and an invented query log."
        )?;
        type_example(&connection, SearchOptions { hits: Some(3), ..options }).await
    }
}

fn invent_log(store: &Store) -> anyhow::Result<()> {
    #[derive(Deserialize)]
    struct City {
        name: String,
        country: String,
        population: u64,
    }

    let mut log = QueryLogBuilder::new(store, "cities", false, Day::today())?;
    // Smallest first, so that of two cities with one name the larger has the last word.
    for line in CITIES.lines().take(LARGE_CITIES).collect::<Vec<_>>().into_iter().rev() {
        let City { name, country, population } = serde_json::from_str(line)?;
        let overview =
            format!("{name}, {country}. About {} people live there.", HumanCount(population));
        for (form, uses) in QUERIES {
            let (query, count) =
                (form.replace("{}", &name.to_lowercase()), population * uses / 1_000_000);
            log.add(Row { query: &query, count, overview: overview.as_bytes(), day: None })??;
        }
    }
    Ok(log.publish().map(drop)?)
}

/// Serves for as long as the process lives, and gives the address.
fn spawn(socket: Socket, services: Services) -> String {
    let address = socket.address.to_string();
    tokio::spawn(socket.serve(services, std::future::pending()));
    address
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
            Some(Outcome::Error(error)) => bail!("{}", error.message),
            Some(_) => {}
            None => bail!("the broker ended the stream"),
        }
    }
    Ok(writeln!(
        io::stdout(),
        "\nRun this in a terminal for a live search box, or with --listen {PUBLIC_ADDRESS} for one in a browser."
    )?)
}
