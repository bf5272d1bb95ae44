//! Finds the shard servers, from addresses and from names that are resolved again and again.

use std::collections::{HashMap, HashSet};
use std::net::SocketAddr;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Weak};
use std::time::Duration;

use tokio::sync::watch;
use tonic::metadata::AsciiMetadataValue;
use tonic::transport::ClientTlsConfig;

use crate::BrokerError;
use crate::cluster::membership::Replicas;
use crate::cluster::replica::{Dialer, LatencyLimits, Remote, Replica};

/// How often each name is resolved again, which bounds how long a new replica goes unused.
const RESOLVE_EVERY: Duration = Duration::from_secs(2);

/// Where the shard servers are, and how to prove to them that this is a broker.
#[derive(Clone)]
#[non_exhaustive]
pub struct Cluster {
    /// Each is `HOST:PORT`. A name stands for every address that it resolves to.
    pub addresses: Vec<String>,
    /// Present if the servers speak TLS. Each new connection takes the latest settings.
    pub tls: Option<watch::Receiver<ClientTlsConfig>>,
    /// The name in their certificates, if that is not the `HOST` that they are found by.
    pub tls_name: Option<String>,
    /// The key that they expect.
    pub key: Option<String>,
}

impl Cluster {
    /// The servers at `addresses`, with no TLS and no key.
    pub fn new(addresses: Vec<String>) -> Self {
        Self { addresses, tls: None, tls_name: None, key: None }
    }

    pub(crate) fn follow(
        self,
        replicas: &Arc<Replicas>,
        limits: LatencyLimits,
    ) -> Result<(), BrokerError> {
        let mut seen = HashSet::new();
        for address in self.addresses.iter().filter(|&address| seen.insert(address)) {
            let wrong = |problem: &str| BrokerError::Address(address.clone(), problem.into());
            let parts = address.rsplit_once(':').filter(|(host, port)| {
                !host.is_empty() && !host.contains('/') && port.parse::<u16>().is_ok()
            });
            let (host, _) = parts.ok_or_else(|| wrong("expected HOST:PORT"))?;
            let host = host.trim_matches(['[', ']']);
            let dialer = Dialer {
                tls: self.tls.clone(),
                tls_name: self.tls_name.as_deref().unwrap_or(host).into(),
            };
            let key =
                self.key.as_ref().map(|key| format!("Bearer {key}").parse::<AsciiMetadataValue>());
            let mut authorization = key.transpose().map_err(|_| wrong("the key is not ASCII"))?;
            if let Some(value) = &mut authorization {
                value.set_sensitive(true);
            }
            // This finds a bad certificate now, and not when the name first resolves.
            dialer
                .endpoint(([127, 0, 0, 1], 1).into())
                .map_err(|error| wrong(&format!("{error:?}")))?;
            let name = WatchedName {
                address: address.clone(),
                dialer,
                authorization,
                limits,
                found: HashMap::new(),
            };
            replicas.expect(address);
            tokio::spawn(name.follow(Arc::downgrade(replicas)));
        }
        Ok(())
    }
}

/// One of the addresses that the broker was given, and the replicas that it has resolved to.
struct WatchedName {
    address: String,
    dialer: Dialer,
    authorization: Option<AsciiMetadataValue>,
    limits: LatencyLimits,
    found: HashMap<SocketAddr, Arc<Replica>>,
}

impl WatchedName {
    async fn follow(mut self, replicas: Weak<Replicas>) {
        let mut has_failed = false;
        loop {
            let resolved = tokio::net::lookup_host(self.address.clone()).await;
            let Some(replicas) = replicas.upgrade() else { return };
            if let Err(error) = &resolved
                && !has_failed
            {
                tracing::warn!("cannot resolve {}: {error}; trying again", self.address);
            }
            has_failed = resolved.is_err();
            self.update(&resolved.into_iter().flatten().collect(), &replicas);
            drop(replicas);
            tokio::time::sleep(RESOLVE_EVERY).await;
        }
    }

    /// A server that is no longer listed stays as a last resort for as long as it answers, so that
    /// a fault of the name service loses none.
    fn update(&mut self, listed: &HashSet<SocketAddr>, replicas: &Arc<Replicas>) {
        for &address in listed {
            if !self.found.contains_key(&address) {
                let remote =
                    Remote::connect(address, self.dialer.clone(), self.authorization.clone());
                replicas.add(
                    self.found
                        .entry(address)
                        .or_insert(Replica::new(Box::new(remote), self.limits))
                        .clone(),
                );
            }
        }
        let mut has_changed = false;
        self.found.retain(|address, replica| {
            let is_unlisted = !listed.contains(address);
            has_changed |= replica.is_unlisted.swap(is_unlisted, Ordering::Relaxed) != is_unlisted;
            let is_gone = is_unlisted && !replica.transport.is_connected();
            if is_gone {
                replicas.remove(replica);
            }
            !is_gone
        });
        if has_changed {
            replicas.refresh();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn replicas_come_and_go_with_what_a_name_resolves_to() {
        let listeners = [(); 3].map(|()| std::net::TcpListener::bind("127.0.0.1:0").unwrap());
        let replicas = Arc::default();
        let [a, b, c] = listeners.each_ref().map(|listener| listener.local_addr().unwrap());
        let mut name = WatchedName {
            address: "shards:1".into(),
            dialer: Dialer { tls: None, tls_name: String::new() },
            authorization: None,
            limits: LatencyLimits { hedge_after: Duration::MAX, longest_wait: Duration::MAX },
            found: HashMap::new(),
        };
        for listed in [HashSet::from([a, b]), HashSet::from([b, c])] {
            name.update(&listed, &replicas);
            let known = replicas
                .topology()
                .replicas
                .iter()
                .map(|(replica, _)| replica.name().parse().unwrap())
                .collect();
            assert_eq!(listed, known);
        }
    }
}
