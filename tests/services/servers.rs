//! NATS servers and an S3 server, on loopback.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::path::PathBuf;
use std::process::Command;

use rustix::process::Signal;
use serde_json::Value;
use tempfile::TempDir;

use crate::harness::{Server, Site, until};

/// The body of the response to a request without one.
pub fn http(method: &str, address: &str, path: &str) -> Option<String> {
    let mut stream = TcpStream::connect(address).ok()?;
    let mut response = String::new();
    write!(stream, "{method} {path} HTTP/1.0\r\nHost: {address}\r\nContent-Length: 0\r\n\r\n")
        .ok()?;
    stream.read_to_string(&mut response).ok()?;
    let (head, body) = response.split_once("\r\n\r\n")?;
    head.contains(" 200 ").then(|| body.into())
}

pub fn free_addresses<const N: usize>() -> [String; N] {
    let listeners = [(); N].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
    listeners.map(|listener| listener.local_addr().unwrap().to_string())
}

pub struct Nats {
    pub servers: [Option<Server>; 3],
    /// For each server, its addresses for clients, for its peers and for monitoring.
    addresses: Vec<[String; 3]>,
    folder: TempDir,
}

impl Nats {
    pub async fn start() -> Self {
        let addresses = free_addresses::<9>().as_chunks().0.to_vec();
        let mut nats =
            Self { servers: Default::default(), addresses, folder: tempfile::tempdir().unwrap() };
        nats.revive().await;
        nats
    }

    /// Starts each server that is not running, and waits until all are well.
    pub async fn revive(&mut self) {
        let routes: Vec<_> =
            self.addresses.iter().map(|[_, peers, _]| format!("nats://{peers}")).collect();
        for (number, [clients, peers, monitor]) in self.addresses.iter().enumerate() {
            let path = self.folder.path().join(number.to_string());
            let config = format!(
                "server_name: n{number}\nlisten: {clients}\nhttp: {monitor}\nmax_payload: 8MB\n\
                 jetstream {{ store_dir: {path:?}, sync_interval: always }}\n\
                 cluster {{ name: test, listen: {peers}, routes: {routes:?} }}\n"
            );
            std::fs::write(path.with_extension("conf"), config).unwrap();
            self.servers[number].get_or_insert_with(|| {
                Server::spawn(
                    Command::new("nats-server").arg("-c").arg(path.with_extension("conf")),
                )
            });
        }
        for [.., monitor] in &self.addresses {
            until("NATS is well", async || http("GET", monitor, "/healthz")).await;
        }
    }

    pub fn url(&self) -> String {
        let urls: Vec<_> =
            self.addresses.iter().map(|[clients, ..]| format!("nats://{clients}")).collect();
        urls.join(",")
    }

    /// Kills the server that leads the only stream.
    pub async fn kill_leader(&mut self) {
        let leader = async || {
            let report: Value =
                http("GET", &self.addresses[0][2], "/jsz?streams=1")?.parse().ok()?;
            let name =
                report["account_details"][0]["stream_detail"][0]["cluster"]["leader"].as_str()?;
            name.strip_prefix('n')?.parse::<usize>().ok()
        };
        let leader = until("the stream has a leader", leader).await;
        self.servers[leader] = None;
    }
}

/// One NATS server, with its streams in the folder `nats` of a site.
pub struct LoneNats {
    pub server: Option<Server>,
    pub address: String,
    config: PathBuf,
}

impl LoneNats {
    /// Starts it with `more` configuration, and makes it the site's write log.
    pub fn start(site: &mut Site, more: &str) -> Self {
        let [address] = free_addresses();
        let folder = site.path().join("nats");
        let config = format!("listen: {address}\njetstream {{ store_dir: {folder:?} }}\n{more}\n");
        site.write("nats.conf", config);
        site.set("FORETYPE_LOG", format!("nats://{address}"));
        let mut nats = Self { server: None, address, config: site.path().join("nats.conf") };
        nats.revive();
        nats
    }

    pub fn revive(&mut self) {
        let server = Server::spawn(Command::new("nats-server").arg("-c").arg(&self.config));
        server.logs("Server is ready");
        self.server = Some(server);
    }

    pub fn stop(&mut self) {
        let server = self.server.take().unwrap();
        server.signal(Signal::INT);
        server.logs("Server Exiting");
    }
}

/// A site whose data is in a new bucket, and whose log is in `nats`; and the bucket's server.
pub async fn site_in_bucket(nats: &Nats) -> (Site, Server) {
    let mut site = Site::new();
    site.set("FORETYPE_LOG", nats.url());
    let bucket = start_bucket(&mut site).await;
    (site.with_shop(2), bucket)
}

/// Makes a new bucket the site's data, and gives the bucket's server.
pub async fn start_bucket(site: &mut Site) -> Server {
    let [address] = free_addresses();
    let port = address.rsplit(':').next().unwrap();
    let mut server =
        Server::spawn(Command::new("moto_server").args(["-H", "127.0.0.1", "-p", port]));
    until("the bucket is made", async || http("PUT", &address, "/bucket")).await;
    site.environment.extend([
        ("FORETYPE_DATA", "s3://bucket/prefix".into()),
        ("FORETYPE_CACHE", "cache".into()),
        ("AWS_ENDPOINT", format!("http://{address}")),
        ("AWS_ACCESS_KEY_ID", "dummy".into()),
        ("AWS_SECRET_ACCESS_KEY", "dummy".into()),
    ]);
    server.address = address;
    server
}
