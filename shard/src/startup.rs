//! Starts a shard server, together with the loader that fills it.

use std::io;
use std::sync::Arc;

use foretype_store::{Store, StoreError};
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use tokio::sync::oneshot;

use crate::load::Selection;
use crate::loader::Loader;
use crate::server::{Config, ShardServer};

/// Ready once a server has loaded its shards and caught up with their writes, apart from those that
/// are damaged. It fails if the server cannot work as it is set up.
pub type Startup = BoxFuture<'static, Result<(), StoreError>>;

impl ShardServer {
    /// Starts to load the selected shards, and from then on follows the store's generations and
    /// writes, on the current tokio runtime.
    pub fn start(
        store: Store,
        selection: Selection,
        config: Config,
    ) -> io::Result<(Arc<Self>, Startup)> {
        let server = Arc::new(Self::new(config)?);
        let (started, startup) = oneshot::channel();
        let loader = Loader::new(store, selection, started);
        tokio::spawn(loader.run(Arc::downgrade(&server), server.needs_changed.clone()));
        let startup = startup.map(|started| started.unwrap_or(Err(StoreError::Panicked)));
        Ok((server, startup.boxed()))
    }
}
