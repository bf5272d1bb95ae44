//! A shard server in another process.

use std::sync::Arc;
use std::time::{Duration, Instant};

use arc_swap::ArcSwapOption;
use async_trait::async_trait;
use foretype_proto::shard::v1::exchange_request::Action;
use foretype_proto::shard::v1::exchange_response::Reply;
use foretype_proto::shard::v1::{Close, Fetch, Holdings, LogCall, Rank, Ranking};
use foretype_proto::v1::Hit;
use tokio::task::JoinSet;
use tonic::Status;
use tonic::transport::Endpoint;

use super::link::Link;
use super::{Call, Replica};
use crate::BrokerError;

/// Streams to each server. With more than one, a large reply delays only some of the sessions.
const LINKS: usize = 2;
/// Up to this many hits from one shard cost less than a second round trip.
const HITS_WITH_RANKING: usize = 32;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);
const KEEPALIVE: Duration = Duration::from_secs(5);

pub(crate) struct Remote {
    address: String,
    holdings: Arc<ArcSwapOption<Holdings>>,
    links: [Arc<Link>; LINKS],
    /// The tasks that keep the links up, which end when this is dropped.
    _tasks: JoinSet<()>,
}

impl Remote {
    pub fn connect(address: &str) -> Result<Self, BrokerError> {
        let endpoint = Endpoint::from_shared(format!("http://{address}")).ok();
        let endpoint = endpoint
            .filter(|endpoint| endpoint.uri().port().is_some() && endpoint.uri().path() == "/");
        let endpoint = endpoint
            .ok_or_else(|| BrokerError::Address(address.into()))?
            .connect_timeout(CONNECT_TIMEOUT)
            .http2_keep_alive_interval(KEEPALIVE)
            .keep_alive_timeout(KEEPALIVE);
        let (holdings, mut tasks) = (Arc::default(), JoinSet::new());
        let links = std::array::from_fn(|_| {
            let link = Arc::new(Link::default());
            tasks.spawn(link.clone().maintain(endpoint.clone(), Arc::clone(&holdings)));
            link
        });
        Ok(Self { address: address.into(), holdings, links, _tasks: tasks })
    }

    /// The session's own link, or another while that is down.
    fn link(&self, session: u64) -> &Link {
        // The low bits of the number choose among replicas, so other bits choose the link.
        let own = &self.links[(session >> 4) as usize % LINKS];
        std::iter::once(own).chain(&self.links).find(|link| link.is_up()).unwrap_or(own)
    }
}

fn unexpected(reply: Reply) -> Status {
    match reply {
        Reply::Error(error) => error.into(),
        _ => Status::internal("the shard server's reply does not fit the call"),
    }
}

#[async_trait]
impl Replica for Remote {
    fn name(&self) -> &str {
        &self.address
    }

    fn holdings(&self) -> Option<Arc<Holdings>> {
        self.holdings.load_full()
    }

    fn is_connected(&self) -> bool {
        self.links.iter().any(|link| link.is_up())
    }

    async fn rank(&self, call: Call<'_>, deadline: Instant) -> Result<Ranking, Status> {
        let rank = Rank {
            query: Some(call.query.to_wire(call.shard)),
            budget_micros: deadline.saturating_duration_since(Instant::now()).as_micros() as u64,
            with_hits: call.query.options.hits > 0 && call.query.request.limit <= HITS_WITH_RANKING,
        };
        match self.link(call.session).call(call.session, Action::Rank(rank)).await? {
            Reply::Ranking(ranking) => Ok(ranking),
            other => Err(unexpected(other)),
        }
    }

    async fn fetch(&self, call: Call<'_>, records: Vec<u32>) -> Result<Vec<Hit>, Status> {
        let count = records.len();
        let fetch = Fetch { query: Some(call.query.to_wire(call.shard)), records };
        match self.link(call.session).call(call.session, Action::Fetch(fetch)).await? {
            Reply::Fetched(fetched) if fetched.hits.len() == count => Ok(fetched.hits),
            other => Err(unexpected(other)),
        }
    }

    async fn log(&self, call: LogCall) -> Result<Vec<u8>, Status> {
        match self.link(0).call(0, Action::Log(call)).await? {
            Reply::Logged(overview) => Ok(overview),
            other => Err(unexpected(other)),
        }
    }

    fn close(&self, session: u64) {
        self.link(session).tell(0, session, Action::Close(Close {}));
    }
}
