//! What the command line searches: a broker in this process, or one across a socket.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, anyhow};
use foretype_broker::Broker;
use foretype_proto::v1::search_service_client::SearchServiceClient;
use foretype_proto::v1::{
    Results, SearchOptions, SearchRequest, TypeaheadRequest, TypeaheadResponse,
};
use foretype_shard::{Config, Selection, ShardServer};
use foretype_store::Store;
use futures_util::StreamExt;
use futures_util::stream::BoxStream;
use tokio::sync::mpsc;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::Status;
use tonic::transport::{Channel, Endpoint};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// Longer than the longest time budget.
const CALL_TIMEOUT: Duration = Duration::from_secs(70);

pub enum Searcher {
    Local(Arc<Broker>),
    Remote(SearchServiceClient<Channel>),
}

/// The two ends of a search box's stream.
pub type Typing = (
    mpsc::UnboundedSender<TypeaheadRequest>,
    BoxStream<'static, Result<TypeaheadResponse, Status>>,
);

fn plain(status: Status) -> anyhow::Error {
    anyhow!(
        "{}",
        if status.message().is_empty() { status.code().description() } else { status.message() }
    )
}

impl Searcher {
    pub fn open(data: PathBuf, collection: Option<String>) -> anyhow::Result<Self> {
        let server = ShardServer::start(
            Store::new(data),
            Selection { collection, ..Selection::default() },
            Config::default(),
        )?;
        Ok(Self::Local(Broker::local(server)))
    }

    pub async fn connect(address: &str) -> anyhow::Result<Self> {
        let url = format!("http://{}", address.trim_start_matches("http://"));
        let endpoint =
            Endpoint::from_shared(url).with_context(|| format!("{address:?} is not an address"))?;
        let channel =
            endpoint.connect_timeout(CONNECT_TIMEOUT).timeout(CALL_TIMEOUT).connect().await;
        let channel = channel
            .map_err(|error| anyhow!("cannot reach {address}: {}", anyhow!(error).root_cause()))?;
        Ok(Self::Remote(SearchServiceClient::new(channel).max_decoding_message_size(usize::MAX)))
    }

    pub async fn search(
        &mut self,
        text: String,
        options: SearchOptions,
    ) -> anyhow::Result<Results> {
        let request = SearchRequest { text, options: Some(options) };
        Ok(match self {
            Self::Local(broker) => broker.search(request).await?,
            Self::Remote(client) => client
                .search(request)
                .await
                .map_err(plain)?
                .into_inner()
                .results
                .unwrap_or_default(),
        })
    }

    pub async fn typeahead(&mut self) -> anyhow::Result<Typing> {
        let (keystrokes, requests) = mpsc::unbounded_channel();
        let requests = UnboundedReceiverStream::new(requests);
        let responses = match self {
            Self::Local(broker) => broker.typeahead(requests.map(Ok)).boxed(),
            Self::Remote(client) => {
                client.typeahead(requests).await.map_err(plain)?.into_inner().boxed()
            }
        };
        Ok((keystrokes, responses))
    }
}
