//! A working folder, and the commands that are run in it.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use serde_json::Value;
use tempfile::TempDir;

use super::Server;

pub const BINARY: &str = env!("CARGO_BIN_EXE_foretype");
const SAMPLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/sample");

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
        let (site, shards) = (Self::new(), shards.to_string());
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

    pub fn path(&self) -> &Path {
        self.folder.path()
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path().join(name), contents).unwrap();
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
    pub fn end(&self, code: i32, arguments: &[&str]) -> (String, String) {
        let Output { status, stdout, stderr } = self.command(arguments).output().unwrap();
        let [stdout, stderr] = [stdout, stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert_eq!(status.code(), Some(code), "{arguments:?}: {stderr}");
        (stdout, stderr)
    }

    /// The standard output of a command that must succeed.
    pub fn succeed(&self, arguments: &[&str]) -> String {
        self.end(0, arguments).0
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
        self.end(1, arguments).1
    }

    /// Starts a server on a free port.
    pub fn start(&self, arguments: &[&str]) -> Server {
        self.start_at(arguments, "127.0.0.1:0")
    }

    pub fn start_at(&self, arguments: &[&str], address: &str) -> Server {
        Server::start(self.command(arguments).args(["--listen", address]))
    }

    /// Starts a process for each shard, and then a broker for them all.
    pub fn start_cluster(&self, shards: u32, flags: &[&str]) -> (Server, Vec<Server>) {
        let shards: Vec<_> = (0..shards).map(|shard| self.start_shard(shard, flags)).collect();
        (self.start_broker(&shards, &[]), shards)
    }

    pub fn start_shard(&self, shard: u32, flags: &[&str]) -> Server {
        self.start(&[&["shard", "--shard", &shard.to_string()], flags].concat())
    }

    pub fn start_broker(&self, shards: &[Server], flags: &[&str]) -> Server {
        // Backwards, because each shard says which one it is.
        let addresses: Vec<_> = shards.iter().rev().map(|shard| shard.address.as_str()).collect();
        let has_data = self.environment.iter().any(|(name, _)| *name == "FORETYPE_DATA");
        let data: &[&str] = if has_data { &[] } else { &["--data", "data"] };
        self.start(&[&["broker", "--shards", &addresses.join(",")], data, flags].concat())
    }
}
