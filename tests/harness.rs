//! Starts the binary, and talks to it. Every process ends when its handle is dropped.

use std::fs;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Output, Stdio};
use std::time::Duration;

use foretype_proto::v1::query_log_service_client::QueryLogServiceClient;
use foretype_proto::v1::search_service_client::SearchServiceClient;
use foretype_proto::v1::typeahead_response::Outcome;
use foretype_proto::v1::{
    Results, SearchOptions, SearchRequest, TypeaheadRequest, TypeaheadResponse,
};
use tempfile::TempDir;
use tokio::sync::mpsc;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::transport::Channel;
use tonic::{Status, Streaming};

/// Only a hang takes this long.
const PATIENCE: Duration = Duration::from_secs(45);
const SAMPLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/sample");

/// A working folder, whose `data` folder is the commands' default.
pub struct Site(TempDir);

impl Site {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// A site with the demo's cities as the collection `cities`.
    pub fn with_cities(shards: u32) -> Self {
        let site = Self::new();
        for name in ["cities.jsonl", "cities.toml"] {
            fs::copy(Path::new(SAMPLE).join(name), site.path().join(name)).unwrap();
        }
        site.succeed(&[
            "index",
            "cities.jsonl",
            "--settings",
            "cities.toml",
            "--shards",
            &shards.to_string(),
        ]);
        site
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path().join(name), contents).unwrap();
    }

    fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_foretype"));
        command.args(arguments).current_dir(self.path()).env_clear().stdin(Stdio::null());
        command
    }

    /// The standard output of a command that must succeed.
    pub fn succeed(&self, arguments: &[&str]) -> String {
        let Output { status, stdout, stderr } = self.command(arguments).output().unwrap();
        assert!(status.success(), "{arguments:?}: {}", String::from_utf8_lossy(&stderr));
        String::from_utf8(stdout).unwrap()
    }

    /// The standard error of a command that must fail, and not by a panic.
    pub fn fail(&self, arguments: &[&str]) -> String {
        let Output { status, stderr, .. } = self.command(arguments).output().unwrap();
        let stderr = String::from_utf8(stderr).unwrap();
        assert_eq!(status.code(), Some(1), "{arguments:?}: {stderr}");
        stderr
    }

    /// Starts a server on a free port.
    pub fn start(&self, arguments: &[&str]) -> Server {
        self.start_at(arguments, "127.0.0.1:0")
    }

    pub fn start_at(&self, arguments: &[&str], address: &str) -> Server {
        let child = self
            .command(arguments)
            .args(["--listen", address])
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let mut server = Server { child, address: String::new() };
        let mut log =
            BufReader::new(server.child.stderr.take().unwrap()).lines().map_while(Result::ok);
        let address = log.find_map(|line| Some(line.split_once("listening on ")?.1.to_owned()));
        server.address = address.unwrap_or_else(|| panic!("{arguments:?} did not start"));
        std::thread::spawn(move || log.for_each(drop));
        server
    }

    /// Starts a process for each shard, and then a broker for them all.
    pub fn start_cluster(&self, shards: u32, flags: &[&str]) -> (Server, Vec<Server>) {
        let shards: Vec<_> = (0..shards)
            .map(|shard| self.start(&[&["shard", "--shard", &shard.to_string()], flags].concat()))
            .collect();
        // Backwards, because each shard says which one it is.
        let addresses: Vec<_> = shards.iter().rev().map(|shard| shard.address.as_str()).collect();
        (self.start(&["broker", "--shards", &addresses.join(","), "--data", "data"]), shards)
    }
}

pub struct Server {
    child: Child,
    pub address: String,
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

impl Server {
    pub async fn connect(&self) -> Client {
        let channel = Channel::from_shared(format!("http://{}", self.address))
            .unwrap()
            .connect()
            .await
            .unwrap();
        Client(SearchServiceClient::new(channel.clone()), QueryLogServiceClient::new(channel))
    }

    /// A client, once every shard of the server's only collection answers.
    pub async fn ready(&self) -> Client {
        let client = self.connect().await;
        client.eventually("", &patient(), |results| !results.partial).await;
        client
    }
}

/// Options with so much time that a busy machine cannot change the answer.
pub fn patient() -> SearchOptions {
    SearchOptions {
        time_budget: Some(Duration::from_secs(60).try_into().unwrap()),
        ..SearchOptions::default()
    }
}

pub fn ids(results: &Results) -> Vec<&str> {
    results.hits.iter().map(|hit| hit.id.as_str()).collect()
}

pub struct Client(SearchServiceClient<Channel>, pub QueryLogServiceClient<Channel>);

impl Client {
    pub async fn try_search(&self, text: &str, options: &SearchOptions) -> Result<Results, Status> {
        let request = SearchRequest { text: text.into(), options: Some(options.clone()) };
        let response =
            tokio::time::timeout(PATIENCE, self.0.clone().search(request)).await.unwrap()?;
        Ok(response.into_inner().results.unwrap())
    }

    pub async fn search(&self, text: &str, options: &SearchOptions) -> Results {
        self.try_search(text, options).await.unwrap()
    }

    /// Searches until the results are as `wanted`.
    pub async fn eventually(
        &self,
        text: &str,
        options: &SearchOptions,
        wanted: impl Fn(&Results) -> bool,
    ) -> Results {
        let attempts = async {
            loop {
                match self.try_search(text, options).await {
                    Ok(results) if wanted(&results) => return results,
                    _ => tokio::time::sleep(Duration::from_millis(20)).await,
                }
            }
        };
        tokio::time::timeout(PATIENCE, attempts).await.unwrap()
    }

    pub async fn open_box(&self) -> SearchBox {
        let (keystrokes, requests) = mpsc::unbounded_channel();
        let responses = self
            .0
            .clone()
            .typeahead(UnboundedReceiverStream::new(requests))
            .await
            .unwrap()
            .into_inner();
        SearchBox { keystrokes: Some(keystrokes), responses, sequence: 0 }
    }
}

pub struct SearchBox {
    keystrokes: Option<mpsc::UnboundedSender<TypeaheadRequest>>,
    responses: Streaming<TypeaheadResponse>,
    pub sequence: u64,
}

impl SearchBox {
    pub fn send(&mut self, text: &str, options: Option<&SearchOptions>) {
        self.sequence += 1;
        let request = TypeaheadRequest {
            sequence: self.sequence,
            text: text.into(),
            options: options.cloned(),
            ..TypeaheadRequest::default()
        };
        self.keystrokes.as_ref().unwrap().send(request).unwrap();
    }

    /// Asks for an overview, and returns the next response's outcome.
    pub async fn overview(&mut self, query: &str) -> Outcome {
        let request = TypeaheadRequest {
            text: query.into(),
            overview_only: true,
            ..TypeaheadRequest::default()
        };
        self.keystrokes.as_ref().unwrap().send(request).unwrap();
        self.receive().await.unwrap().outcome.unwrap()
    }

    pub fn close(&mut self) {
        self.keystrokes = None;
    }

    pub async fn receive(&mut self) -> Option<TypeaheadResponse> {
        tokio::time::timeout(PATIENCE, self.responses.message()).await.unwrap().unwrap()
    }

    /// Sends a keystroke, and expects the next response to be its answer.
    pub async fn press(
        &mut self,
        text: &str,
        options: Option<&SearchOptions>,
    ) -> Result<Results, Status> {
        self.send(text, options);
        let response = self.receive().await.unwrap();
        assert_eq!(response.sequence, self.sequence);
        match response.outcome.unwrap() {
            Outcome::Results(results) => Ok(results),
            Outcome::Overview(_) => panic!("no overview was asked for"),
            Outcome::Error(error) => Err(error.into()),
        }
    }
}
