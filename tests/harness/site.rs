//! A working folder, and the commands that are run in it.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use serde_json::Value;
use tempfile::TempDir;

use super::address::{reserve_address, reserved_host};
use super::server::Server;

pub const BINARY: &str = env!("CARGO_BIN_EXE_foretype");
const SAMPLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/sample");

/// What a command has printed.
pub struct Printed {
    pub stdout: String,
    pub stderr: String,
}

/// So many records for a shop, with the ids `r0`, `r1` and so on, of the kinds `k0` to `k6`.
pub fn items(count: u32) -> impl Iterator<Item = Value> {
    const WORDS: [&str; 5] = ["oak table", "pine chair", "oak shelf", "glass lamp", "wool rug"];
    (0..count).map(|number| {
        serde_json::json!({
            "id": format!("r{number}"),
            "title": format!("{} {number}", WORDS[number as usize % WORDS.len()]),
            "kind": format!("k{}", number % 7),
            "weight": number * 7919 % 1000,
        })
    })
}

/// Its `data` folder is the commands' default.
pub struct Site {
    folder: TempDir,
    /// The whole environment of its commands.
    pub environment: Vec<(&'static str, String)>,
}

impl Site {
    pub fn new() -> Self {
        Self { folder: tempfile::tempdir().unwrap(), environment: Vec::new() }
    }

    /// A site with the demo's cities as the collection `cities`.
    pub fn with_cities(shards: u32) -> Self {
        let site = Self::new();
        let shards = shards.to_string();
        for name in ["cities.jsonl", "cities.toml"] {
            fs::copy(Path::new(SAMPLE).join(name), site.path().join(name)).unwrap();
        }
        site.succeed(&["index", "cities.jsonl", "--settings", "cities.toml", "--shards", &shards]);
        site
    }

    /// Creates the empty collection `shop`, with a `title`, a `kind` and a `weight`.
    pub fn with_shop(self, shards: u32) -> Self {
        let create =
            "create --collection shop --search title --filter kind --weight weight --shards";
        self.run(&format!("{create} {shards}"));
        self
    }

    /// Makes some `records` the collection `shop`, with the fields of [`with_shop`](Self::with_shop) and
    /// any further `flags`.
    pub fn index_shop(&self, records: impl IntoIterator<Item = Value>, flags: &str) {
        self.write_records("shop.jsonl", records);
        self.run(&format!(
            "index shop.jsonl --id id --search title --filter kind --weight weight {flags}"
        ));
    }

    /// Indexes a file with this `name` and these `contents` as the collection `c`. Returns the notes.
    pub fn index_file(&self, name: &str, contents: impl AsRef<[u8]>, flags: &[&str]) -> String {
        self.write(name, contents);
        self.end(0, &[&["index", name, "--collection", "c"], flags].concat()).stderr
    }

    /// All the records of the only collection, in the order of their ids.
    pub fn exported(&self) -> Vec<Value> {
        self.run("export").lines().map(|line| line.parse().unwrap()).collect()
    }

    /// The ids of the hits of `foretype query` with these `arguments`.
    pub fn found(&self, arguments: &[&str]) -> Vec<String> {
        let answer: Value =
            self.succeed(&[&["query", "--json"], arguments].concat()).parse().unwrap();
        answer["hits"]
            .as_array()
            .unwrap()
            .iter()
            .map(|hit| hit["id"].as_str().unwrap().into())
            .collect()
    }

    pub fn write_records(&self, name: &str, records: impl IntoIterator<Item = Value>) {
        self.write(
            name,
            String::from_iter(records.into_iter().map(|record| format!("{record}\n"))),
        );
    }

    /// Sets a variable of its commands' environment.
    pub fn set(&mut self, name: &'static str, value: String) {
        self.environment.retain(|&(other, _)| other != name);
        self.environment.push((name, value));
    }

    pub fn path(&self) -> &Path {
        self.folder.path()
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path().join(name), contents).unwrap();
    }

    /// Flips a bit in the one file under `data` that holds this `text`.
    pub fn damage(&self, text: &str) {
        let position =
            |bytes: &[u8]| bytes.windows(text.len()).position(|part| part == text.as_bytes());
        let mut matching = self.files("data", "");
        matching.retain(|path| position(&fs::read(path).unwrap()).is_some());
        let [path] = &matching[..] else { panic!("{matching:?} hold {text:?}") };
        let mut bytes = fs::read(path).unwrap();
        let start = position(&bytes).unwrap();
        bytes[start] ^= 0x20;
        fs::write(path, bytes).unwrap();
    }

    /// Copies a folder, with all that is in it.
    pub fn copy(&self, from: impl AsRef<Path>, to: impl AsRef<Path>) {
        let from = self.path().join(from);
        for file in self.files(&from, "") {
            let copy = self.path().join(&to).join(file.strip_prefix(&from).unwrap());
            fs::create_dir_all(copy.parent().unwrap()).unwrap();
            fs::copy(file, copy).unwrap();
        }
    }

    /// Writes one record to the collection `shop`, with no server.
    pub fn upsert(&self, id: &str, title: &str) {
        self.write("record.jsonl", serde_json::json!({"id": id, "title": title}).to_string());
        self.run("upsert record.jsonl --collection shop");
    }

    /// The ids of the records of `shop` as a new process finds them, with spaces between.
    pub fn stored_ids(&self) -> String {
        let id = |line: &str| line.parse::<Value>().unwrap()["id"].to_string().replace('"', "");
        self.run("export --collection shop").lines().map(id).collect::<Vec<_>>().join(" ")
    }

    /// The files under a `folder` whose names have this `ending`, in order.
    pub fn files(&self, folder: impl AsRef<Path>, ending: &str) -> Vec<PathBuf> {
        let entries = fs::read_dir(self.path().join(folder)).into_iter().flatten().flatten();
        let mut files: Vec<_> = entries
            .map(|entry| entry.path())
            .flat_map(|path| if path.is_dir() { self.files(path, ending) } else { vec![path] })
            .filter(|path| path.to_string_lossy().ends_with(ending))
            .collect();
        files.sort();
        files
    }

    /// The binary, run by way of a `wrapper` such as a shell, if there is one.
    pub fn wrapped(&self, wrapper: &[&str], arguments: &[&str]) -> Command {
        let words = [wrapper, &[BINARY], arguments].concat();
        let mut command = Command::new(words[0]);
        command.args(&words[1..]).current_dir(self.path()).stdin(Stdio::null());
        command.env_clear().envs(self.environment.iter().cloned());
        command
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        self.wrapped(&[], arguments)
    }

    /// The standard output and the standard error of a command that must end with this `code`.
    pub fn end(&self, code: i32, arguments: &[&str]) -> Printed {
        let Output { status, stdout, stderr } = self.command(arguments).output().unwrap();
        let [stdout, stderr] = [stdout, stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert_eq!(status.code(), Some(code), "{arguments:?}: {stderr}");
        Printed { stdout, stderr }
    }

    /// The standard output of a command that must succeed.
    pub fn succeed(&self, arguments: &[&str]) -> String {
        self.end(0, arguments).stdout
    }

    /// The same, for a command whose arguments have no spaces.
    pub fn run(&self, line: &str) -> String {
        self.succeed(&line.split(' ').collect::<Vec<_>>())
    }

    /// What such a command prints with `--json`.
    pub fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.run(&format!("{line} --json"))).unwrap()
    }

    /// The standard error of a command that must fail, and not by a panic.
    pub fn fail(&self, arguments: &[&str]) -> String {
        self.end(1, arguments).stderr
    }

    /// Starts a server on a free port.
    pub fn start(&self, arguments: &[&str]) -> Server {
        Server::start(self.command(arguments).args(["--listen", "127.0.0.1:0"]))
    }

    /// Starts a server at an `address` from [`reserve_address`], which stays its own while it is down.
    pub fn start_at(&self, arguments: &[&str], address: &str) -> Server {
        assert!(address.starts_with(&format!("{}:", reserved_host())), "{address} is not reserved");
        Server::start(self.command(arguments).args(["--listen", address]))
    }

    /// Starts a process for each shard, and then a broker for them all.
    pub fn start_cluster(&self, shards: u32, flags: &[&str]) -> (Server, Vec<Server>) {
        let shards: Vec<_> = (0..shards).map(|shard| self.start_shard(shard, flags)).collect();
        (self.start_broker(&shards, &[]), shards)
    }

    /// Starts a shard server at a reserved address, so that it can be started there again.
    pub fn start_shard(&self, shard: u32, flags: &[&str]) -> Server {
        self.start_at(
            &[&["shard", "--shard", &shard.to_string()], flags].concat(),
            &reserve_address(),
        )
    }

    pub fn start_broker(&self, shards: &[Server], flags: &[&str]) -> Server {
        // Backwards, because each shard says which one it is.
        let addresses: Vec<_> = shards.iter().rev().map(|shard| shard.address.as_str()).collect();
        let has_data = self.environment.iter().any(|(name, _)| *name == "FORETYPE_DATA");
        let data: &[&str] = if has_data { &[] } else { &["--data", "data"] };
        self.start(&[&["broker", "--shards", &addresses.join(",")], data, flags].concat())
    }
}
