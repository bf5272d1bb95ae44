//! The simulated write log, as one process sees it through its network path.

use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use rand::Rng;
use tokio::time::{sleep, timeout};

use super::network::NetworkPath;
use super::world::{Flaw, Log, World};
use crate::error::StoreError;
use crate::write_log::{Appended, Entries, Entry, Extent, LogId, WriteLog};

const REQUEST_TIMEOUT: Duration = Duration::from_secs(2);
const POLL_EVERY: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub struct RemoteLog {
    pub network: NetworkPath,
}

impl RemoteLog {
    async fn call<T: Send + 'static>(
        &self,
        effect: impl Fn(&mut World) -> T + Send + 'static,
    ) -> Result<T, StoreError> {
        let answer = timeout(REQUEST_TIMEOUT, self.network.call(effect)).await;
        answer.ok().flatten().ok_or_else(|| StoreError::log_unavailable("no answer came"))
    }

    /// The entries `after` a version that the log has now.
    async fn read(&self, id: LogId, after: u64) -> Result<Vec<(u64, Bytes)>, StoreError> {
        let read = move |world: &mut World| match world.logs.get(&id) {
            None => Err(StoreError::corrupt("the log", "it is gone")),
            Some(log) if log.first > after + 1 => Err(StoreError::Gap(after)),
            Some(log) => {
                Ok((after + 1..).map_while(|next| Some((next, log.entry(next)?))).collect())
            }
        };
        self.call(read).await?
    }
}

fn append(world: &mut World, id: LogId, last: Option<u64>, entry: &Bytes) -> Appended {
    let last = last.filter(|_| world.flaw != Some(Flaw::UnfencedAppends));
    match world.logs.get_mut(&id).filter(|log| !log.is_sealed) {
        None => Appended::Closed,
        Some(log) if last.is_some_and(|last| last != log.last()) => Appended::Conflict,
        Some(log) => {
            log.entries.push_back(entry.clone());
            let version = log.last();
            world.history.note_stored(id, version, &Entry::decode(entry, version).unwrap().action);
            Appended::Stored(version)
        }
    }
}

#[async_trait]
impl WriteLog for RemoteLog {
    fn is_remote(&self) -> bool {
        true
    }

    async fn create(&self, id: LogId, after: u64) -> Result<(), StoreError> {
        let identity = self.network.world.lock().random.random();
        let new = move || Log { identity, first: after + 1, entries: [].into(), is_sealed: false };
        self.call(move |world| _ = world.logs.entry(id).or_insert_with(new)).await
    }

    async fn append(&self, id: LogId, entry: Bytes) -> Result<Appended, StoreError> {
        self.call(move |world| append(world, id, None, &entry)).await
    }

    async fn append_after(
        &self,
        id: LogId,
        last: u64,
        entry: Bytes,
    ) -> Result<Appended, StoreError> {
        self.call(move |world| append(world, id, Some(last), &entry)).await
    }

    async fn extent(&self, id: LogId) -> Result<Option<Extent>, StoreError> {
        let extent = |log: &Log| Extent {
            first: log.first,
            last: log.last(),
            identity: Some(log.identity),
            is_sealed: log.is_sealed,
        };
        self.call(move |world| world.logs.get(&id).map(extent)).await
    }

    fn follow(&self, id: LogId, after: u64) -> Entries {
        let next = move |(log, after): (Self, u64)| async move {
            loop {
                let entries = log.read(id, after).await?;
                if let Some(&(last, _)) = entries.last() {
                    return Ok::<_, StoreError>(Some((stream::iter(entries).map(Ok), (log, last))));
                }
                sleep(POLL_EVERY).await;
            }
        };
        stream::try_unfold((self.clone(), after), next).try_flatten().boxed()
    }

    fn intact(&self, id: LogId, after: u64) -> Entries {
        let log = self.clone();
        let read = async move { log.read(id, after).await.map(|all| stream::iter(all).map(Ok)) };
        stream::once(read).try_flatten().boxed()
    }

    async fn seal(&self, id: LogId) -> Result<(), StoreError> {
        self.call(move |world| _ = world.logs.entry(id).and_modify(|log| log.is_sealed = true))
            .await
    }

    async fn trim(&self, id: LogId, through: u64) -> Result<(), StoreError> {
        let trim = move |world: &mut World| {
            if let Some(log) = world.logs.get_mut(&id) {
                while log.first <= through && log.entries.pop_front().is_some() {
                    log.first += 1;
                }
            }
            world.check_kept();
        };
        self.call(trim).await
    }

    async fn remove(&self, id: LogId) -> Result<(), StoreError> {
        let remove = move |world: &mut World| {
            world.logs.remove(&id);
            world.check_kept();
        };
        self.call(remove).await
    }
}
