//! `foretype demo`: a real cluster in one process, on loopback sockets, over a bundled sample.

use std::io::{self, IsTerminal, Write};
use std::time::Duration;

use anyhow::Context;
use foretype_broker::{Broker, Cluster};
use foretype_engine::Settings;
use foretype_proto::v1::SearchOptions;
use foretype_server::termination;
use foretype_server::{PublicApiConfig, Services, Socket, WebConfig, only_grpc};
use foretype_shard::{Selection, ShardServer};
use foretype_store::Config;
use foretype_store::query_log::{Day, QueryLogBuilder, Row};
use foretype_store::{Access, Store};
use indicatif::HumanCount;
use serde::Deserialize;
use tokio::runtime::Runtime;
use tonic::service::Routes;

use crate::connection::{CallError, Connection};
use crate::flags::public_api;
use crate::flags::remote::{DEFAULT_ADDRESS, Remote};
use crate::printable::note;
use crate::results::view;
use crate::search_box::search_box;

/// The sample's records, from the largest city to the smallest.
const CITIES: &str = include_str!("../../sample/cities.jsonl");
const SETTINGS: &str = include_str!("../../sample/cities.toml");
const CREDIT: &str = "cities from GeoNames (geonames.org, CC BY 4.0)";
/// The fewest shards that make the broker merge answers.
const SHARDS: u32 = 2;
/// The search that the demo types, with a typo in it.
const EXAMPLE: &str = "san frnacisco";
/// The beginnings of the example whose answers are printed.
const SHOWN_PREFIXES: [&str; 3] = ["s", "san f", EXAMPLE];
/// The invented query log has these queries for each large city. Each comes with its number of uses
/// for a million inhabitants.
const QUERIES: [(&str, u64); 3] =
    [("{} weather", 900), ("hotels in {}", 500), ("flights to {}", 300)];
/// How many of the largest cities are in the invented query log.
const LARGE_CITIES: usize = 1000;
/// How long the broker may take to reach the shards.
const READY_TIMEOUT: Duration = Duration::from_secs(10);
/// A search gets time enough to be complete, even on a busy machine.
const TIME_BUDGET: Duration = Duration::from_secs(5);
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
        broker.ready(READY_TIMEOUT).await;
        let is_live = io::stdin().is_terminal() && io::stdout().is_terminal();
        let socket = match &self.listen {
            Some(address) => Socket::bind(address).await?,
            None if is_live && let Ok(usual) = Socket::bind(DEFAULT_ADDRESS).await => usual,
            None => Socket::bind(ANY_PORT).await?,
        };
        anyhow::ensure!(
            socket.address.ip().is_loopback(),
            "the demo has no keys, so it listens only on loopback"
        );
        let web = WebConfig { playground: true, ..WebConfig::default() };
        let public_api = PublicApiConfig { web, ..public_api::usual()? };
        let address = spawn(socket, public_api.on_loopback(broker).await?);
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
            time_budget: Some(TIME_BUDGET.try_into()?),
            ..SearchOptions::default()
        };
        if is_live {
            let title = format!("Try “{EXAMPLE}”, here or at http://{address}/ · {title}");
            return search_box(&connection.client, options, &title).await;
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
    // The smallest city comes first, so that of two cities with one name the larger gives the overview.
    for line in CITIES.lines().take(LARGE_CITIES).collect::<Vec<_>>().into_iter().rev() {
        let City { name, country, population } = serde_json::from_str(line)?;
        let overview =
            format!("{name}, {country}. About {} people live there.", HumanCount(population));
        for (form, uses) in QUERIES {
            let query = form.replace("{}", &name.to_lowercase());
            let count = population * uses / 1_000_000;
            log.add(Row { query: &query, count, overview: overview.as_bytes(), day: None })??;
        }
    }
    log.publish()?;
    Ok(())
}

/// Serves for as long as the process lives, and gives the address.
fn spawn(socket: Socket, services: Services) -> String {
    let address = socket.address.to_string();
    tokio::spawn(socket.serve(services, std::future::pending()));
    address
}

/// Types the example key by key, and prints some of the answers.
async fn type_example(connection: &Connection, options: SearchOptions) -> anyhow::Result<()> {
    let mut session = connection.client.session(options.clone());
    for typed in (1..=EXAMPLE.len()).map(|length| &EXAMPLE[..length]) {
        let results = session.search(typed).await.map_err(CallError)?;
        if SHOWN_PREFIXES.contains(&typed) {
            writeln!(io::stdout(), "\n> {typed}")?;
            view::print(&results, &options)?;
        }
    }
    Ok(writeln!(
        io::stdout(),
        "\nRun this in a terminal for a live search box, or with --listen {DEFAULT_ADDRESS} for one in a browser."
    )?)
}
