//! A server's process.

use std::io::{BufRead, BufReader, Read};
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use tonic::transport::Channel;

use super::client::{Client, patient};
use super::http::send;
use super::waiting::{PATIENCE, until};

pub struct Server {
    child: Child,
    log: Arc<Mutex<String>>,
    pub address: String,
}

impl Server {
    /// Runs any program, and keeps what it writes to standard error.
    pub fn spawn(command: &mut Command) -> Self {
        let mut child = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
        let lines = BufReader::new(child.stderr.take().unwrap()).lines();
        let log = Arc::default();
        let server = Self { child, log: Arc::clone(&log), address: String::new() };
        thread::spawn(move || {
            for line in lines.map_while(Result::ok) {
                *log.lock().unwrap() += &(line + "\n");
            }
        });
        server
    }

    pub fn start(command: &mut Command) -> Self {
        let mut server = Self::spawn(command);
        server.address = server.logs("listening on ");
        server
    }

    pub fn log(&self) -> String {
        self.log.lock().unwrap().clone()
    }

    /// Waits for some `words` in the log, and gives the word that follows them.
    pub fn logs(&self, words: &str) -> String {
        let began = Instant::now();
        loop {
            if let Some((_, rest)) = self.log().split_once(words) {
                return rest.split([' ', '\n', '"']).next().unwrap().into();
            }
            assert!(began.elapsed() < PATIENCE, "{words:?} was never logged");
            thread::sleep(Duration::from_millis(2));
        }
    }

    pub fn pid(&self) -> u32 {
        self.child.id()
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    /// Asks it to stop, and waits until it has, with success.
    pub async fn stop(mut self) {
        self.signal(Signal::TERM);
        let ended = until("the server stops", async || self.child.try_wait().unwrap());
        assert!(ended.await.success());
    }

    /// What `--monitor-listen` serves.
    pub fn metrics(&self) -> String {
        let address = self.logs("monitoring on ");
        let mut metrics = String::new();
        send(&address, "GET /metrics", "", "").read_to_string(&mut metrics).unwrap();
        metrics
    }

    /// The value of one `series` of its metrics, or 0.
    pub fn metric(&self, series: &str) -> f64 {
        let metrics = self.metrics();
        let value =
            metrics.lines().find_map(|line| line.strip_prefix("foretype_")?.strip_prefix(series));
        value.map_or(0.0, |value| value.trim().parse().unwrap())
    }

    /// A number in the process's `/proc/PID/status`, such as `Threads`.
    #[cfg(target_os = "linux")]
    pub fn process_status(&self, key: &str) -> u64 {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.pid())).unwrap();
        let (_, rest) = status.split_once(&format!("{key}:")).unwrap();
        rest.split_whitespace().next().unwrap().parse().unwrap()
    }

    /// A client that takes in next to nothing that its caller has not read.
    pub async fn connect_without_buffer(&self) -> Client {
        let endpoint = Channel::from_shared(format!("http://{}", self.address)).unwrap();
        Client::new(endpoint.initial_stream_window_size(1024).connect().await.unwrap())
    }

    pub async fn connect(&self) -> Client {
        let endpoint = Channel::from_shared(format!("http://{}", self.address)).unwrap();
        Client::new(endpoint.connect().await.unwrap())
    }

    /// A client, once every shard of the server's only collection answers.
    pub async fn ready(&self) -> Client {
        let client = self.connect().await;
        client.eventually("", &patient(), |results| !results.partial).await;
        client
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if thread::panicking() {
            eprintln!("The log of {}:\n{}", self.address, self.log());
        }
    }
}
