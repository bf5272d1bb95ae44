//! Passes connections on to a server, and can tamper with what their clients send.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio::task::JoinSet;

use crate::harness::until;

/// What becomes of some bytes from a client.
pub enum Verdict {
    Pass,
    /// They and all that follow on their connection wait until the relay is released.
    Hold,
    /// They are passed on after this long.
    Delay(Duration),
    /// Their connection is cut.
    Cut,
}

type Rule = Box<dyn FnMut(&mut String) -> Verdict + Send>;

#[derive(Clone, Copy, Default)]
struct Counts {
    held: usize,
    delivered: usize,
    is_released: bool,
}

pub struct Relay {
    pub address: String,
    rule: Arc<Mutex<Rule>>,
    counts: watch::Sender<Counts>,
    _accepting: JoinSet<()>,
}

impl Relay {
    pub async fn to(target: &str) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let rule: Arc<Mutex<Rule>> = Arc::new(Mutex::new(Box::new(|_| Verdict::Pass)));
        let counts = watch::Sender::default();
        let mut accepting = JoinSet::new();
        let shared = (target.to_owned(), rule.clone(), counts.clone());
        accepting.spawn(async move {
            let (target, rule, counts) = shared;
            while let Ok((client, _)) = listener.accept().await {
                if let Ok(server) = TcpStream::connect(&target).await {
                    tokio::spawn(pass_on(client, server, rule.clone(), counts.clone()));
                }
            }
        });
        Self { address, rule, counts, _accepting: accepting }
    }

    /// The `rule` sees each byte as one character, and may change them.
    pub fn set(&self, rule: impl FnMut(&mut String) -> Verdict + Send + 'static) {
        *self.rule.lock().unwrap() = Box::new(rule);
    }

    /// Holds the bytes that pass a `test`.
    pub fn hold(&self, test: fn(&str) -> bool) {
        self.set(move |bytes| if test(bytes) { Verdict::Hold } else { Verdict::Pass });
    }

    pub async fn until_holding(&self) {
        until("something is held", async || (self.counts.borrow().held > 0).then_some(())).await;
    }

    /// Delivers all that is held, and waits until the server has answered it.
    pub async fn release(&self) {
        self.set(|_| Verdict::Pass);
        self.counts.send_modify(|counts| counts.is_released = true);
        let is_done = async || {
            let Counts { held, delivered, .. } = *self.counts.borrow();
            (held == delivered).then_some(())
        };
        until("all that was held is delivered", is_done).await;
    }
}

async fn pass_on(
    mut client: TcpStream,
    mut server: TcpStream,
    rule: Arc<Mutex<Rule>>,
    counts: watch::Sender<Counts>,
) {
    let (mut from_client, mut to_client) = client.split();
    let (mut from_server, mut to_server) = server.split();
    let _ = (to_client.as_ref().set_nodelay(true), to_server.as_ref().set_nodelay(true));
    let mut request = vec![0; 1 << 16];
    let mut response = vec![0; 1 << 16];
    loop {
        tokio::select! {
                   read = from_client.read(&mut request) => {
                       let Ok(length @ 1..) = read else { return };
                       let mut text: String = request[..length].iter().map(|&byte| char::from(byte)).collect();
                       let verdict = rule.lock().unwrap()(&mut text);
                       let bytes: Vec<u8> = text.chars().map(|character| character as u8).collect();
                       match verdict {
                           Verdict::Pass => drop(to_server.write_all(&bytes).await),
                           Verdict::Delay(time) => {
        tokio::time::sleep(time).await;
        let _ = to_server.write_all(&bytes).await;
        }
                           Verdict::Cut => return,
                           Verdict::Hold => {
                               counts.send_modify(|counts| counts.held += 1);
                               drop(counts.subscribe().wait_for(|counts| counts.is_released).await);
                               let _ = to_server.write_all(&bytes).await;
                               // The rest of the request is waiting too, whether or not its client still is.
                               let length = tokio::select! {
                                   _ = async {
                                       let _ = tokio::io::copy(&mut from_client, &mut to_server).await;
                                       std::future::pending::<()>().await
                                   } => 0,
                                   read = from_server.read(&mut response) => read.unwrap_or(0),
                               };
                               let _ = to_client.write_all(&response[..length]).await;
                               counts.send_modify(|counts| counts.delivered += 1);
                           }
                       }
                   }
                   read = from_server.read(&mut response) => {
                       let Ok(length @ 1..) = read else { return };
                       let _ = to_client.write_all(&response[..length]).await;
                   }
               }
    }
}
