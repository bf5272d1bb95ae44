//! Takes the records that replace a collection's: into a build in this process, or to a server.

use anyhow::anyhow;
use foretype_engine::Record;
use foretype_engine::Settings;
use foretype_proto::v1::{ImportRequest, ImportResponse, Replacement};
use foretype_store::{Access, StoreError};
use foretype_store::{Builder, PendingReplacement};
use tokio::runtime::Runtime;
use tokio::sync::{mpsc, oneshot};
use tokio_stream::wrappers::ReceiverStream;

use crate::connection::{CallError, reply};
use crate::flags::storage::Storage;
use crate::flags::target::Target;
use crate::messages::messages;
use crate::printable::note;
use crate::progress::progress;
use crate::{salvage_report, settings};

/// How many messages may wait to be sent, so that reading and sending overlap in little memory.
const QUEUED_MESSAGES: usize = 2;

/// A replacement that has taken its position among the collection's writes, and has no settings yet.
pub enum Destination {
    Local {
        pending: Box<PendingReplacement>,
        shards: Option<u32>,
    },
    /// There is no data folder, and none is made for input that proves to be of no use.
    NewFolder {
        storage: Storage,
        collection: String,
        shards: Option<u32>,
    },
    Remote(Import),
}

/// Takes the new records. The collection does not change unless they are published.
pub enum Sink {
    Local(Box<Builder>),
    Remote(Import),
}

/// A call to `Import`.
pub struct Import {
    batches: mpsc::Sender<ImportRequest>,
    response: Option<oneshot::Receiver<Result<ImportResponse, CallError>>>,
}

impl Destination {
    pub fn open(
        target: &Target,
        collection: &str,
        shards: Option<u32>,
        runtime: &Runtime,
    ) -> anyhow::Result<Self> {
        if let Some(address) = &target.remote.server {
            return Import::start(target, address, collection, shards, runtime).map(Self::Remote);
        }
        let store = match runtime.block_on(target.storage.open_existing(Access::Build)) {
            Err(error) if matches!(error.downcast_ref(), Some(StoreError::Missing(_))) => {
                let storage = target.storage.clone();
                return Ok(Self::NewFolder { storage, collection: collection.into(), shards });
            }
            store => store?,
        };
        let pending = store.replace(collection)?;
        if let Some(salvaged) = &pending.salvaged {
            note(&salvage_report::describe(salvaged));
        }
        Ok(Self::Local { pending: pending.into(), shards })
    }

    /// Whether the records will replace those of a collection in a store that this process has open.
    pub fn replaces_local_records(&self) -> bool {
        matches!(self, Self::Local { pending, .. } if pending.present().is_some())
    }

    /// Fixes the new records' settings, after which the records can be added. Unless the features
    /// are chosen, a server keeps those that the collection has.
    pub fn into_sink(
        self,
        settings: &Settings,
        are_features_chosen: bool,
        runtime: &Runtime,
    ) -> anyhow::Result<Sink> {
        let (pending, shards) = match self {
            Self::Local { pending, shards } => (*pending, shards),
            Self::NewFolder { storage, collection, shards } => {
                let pending =
                    runtime.block_on(storage.open(Access::Build))?.replace(&collection)?;
                if pending.present().is_some() {
                    return Err(StoreError::Overtaken(collection).into());
                }
                (pending, shards)
            }
            Self::Remote(mut import) => {
                let settings_json = if are_features_chosen {
                    settings::to_replacing_json(settings)?
                } else {
                    settings::to_sparse_json(settings)?
                };
                import.send(ImportRequest { settings_json, ..ImportRequest::default() })?;
                return Ok(Sink::Remote(import));
            }
        };
        Ok(Sink::Local(pending.with(settings.clone(), shards)?.into()))
    }
}

impl Import {
    fn start(
        target: &Target,
        address: &str,
        collection: &str,
        shards: Option<u32>,
        runtime: &Runtime,
    ) -> anyhow::Result<Self> {
        let mut client = runtime.block_on(target.remote.connect(address))?.index();
        let (batches, requests) = mpsc::channel(QUEUED_MESSAGES);
        let (respond, response) = oneshot::channel();
        runtime.spawn(async move {
            let outcome = reply(client.import(ReceiverStream::new(requests)).await);
            // Nobody waits for the outcome if the command has failed meanwhile.
            let _ = respond.send(outcome);
        });
        let replacement = Replacement {
            settings_follow: true,
            // A server of the first release refuses this text. If the field were empty, that server
            // would silently keep the old settings.
            settings_json: r#""these need a newer server""#.into(),
            shards,
        };
        let mut import = Self { batches, response: Some(response) };
        import.send(ImportRequest {
            collection: collection.into(),
            replace: Some(replacement),
            ..ImportRequest::default()
        })?;
        Ok(import)
    }

    /// Sends one `batch`. If it is the last or the import has failed, this waits for the server's
    /// response. Otherwise the result is an empty response.
    fn send(&mut self, batch: ImportRequest) -> anyhow::Result<ImportResponse> {
        let is_last = batch.last;
        if self.batches.blocking_send(batch).is_ok() && !is_last {
            return Ok(ImportResponse::default());
        }
        let response = self.response.take().and_then(|response| response.blocking_recv().ok());
        Ok(response.ok_or_else(|| anyhow!("the import ended early"))??)
    }
}

impl Sink {
    pub fn add(&mut self, records: Vec<Record>) -> anyhow::Result<()> {
        match self {
            Self::Local(builder) => Ok(builder.add(records)?),
            Self::Remote(import) => {
                for records_json in messages(&records) {
                    import.send(ImportRequest { records_json, ..ImportRequest::default() })?;
                }
                Ok(())
            }
        }
    }

    /// Returns how many records the collection has now.
    pub fn publish(self) -> anyhow::Result<u64> {
        let builder = match self {
            Self::Local(builder) => builder,
            Self::Remote(mut import) => {
                let _bar = progress(0, "building {spinner} {elapsed}")?;
                return Ok(import
                    .send(ImportRequest { last: true, ..ImportRequest::default() })?
                    .records);
            }
        };
        // A build writes one file for each shard, and one for the model.
        let bar = progress(
            u64::from(builder.shards()) + 1,
            "building {wide_bar} {pos}/{len} files, {elapsed}",
        )?;
        Ok(builder.publish(&|| bar.inc(1))?.records())
    }
}
