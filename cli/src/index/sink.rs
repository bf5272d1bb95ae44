//! Takes the records that replace a collection's: into a build in this process, or to a server.

use anyhow::anyhow;
use foretype_engine::{Record, Settings};
use foretype_proto::v1::{ImportRequest, ImportResponse, Replacement};
use foretype_store::{Access, Builder};
use tokio::runtime::Runtime;
use tokio::sync::{mpsc, oneshot};
use tokio_stream::wrappers::ReceiverStream;

use crate::connection::{CallError, Target, reply};
use crate::input::progress;

/// With one more record of the greatest size, this is still within a server's default limit.
const MESSAGE_BYTES: usize = 1 << 19;

/// The JSON of `records`, in parts that each fit a message.
pub fn messages(records: &[Record]) -> impl Iterator<Item = Vec<String>> {
    let mut bytes = 0;
    let parts = records.split_inclusive(move |record| {
        bytes = if bytes >= MESSAGE_BYTES { 0 } else { bytes } + record.json().len();
        bytes >= MESSAGE_BYTES
    });
    parts.map(|part| part.iter().map(|record| record.json().into()).collect())
}

/// Nothing changes unless it is published.
pub enum Sink {
    Local(Box<Builder>),
    Remote(
        mpsc::Sender<ImportRequest>,
        Option<oneshot::Receiver<Result<ImportResponse, CallError>>>,
    ),
}

impl Sink {
    pub fn open(
        target: &Target,
        collection: &str,
        settings: &Settings,
        shards: Option<u32>,
        runtime: &Runtime,
    ) -> anyhow::Result<Self> {
        let Some(address) = &target.remote.server else {
            let store = runtime.block_on(target.storage.open(Access::Build))?;
            return Ok(Self::Local(store.replace(collection, settings.clone(), shards)?.into()));
        };
        let mut client = runtime.block_on(target.remote.connect(address))?.index();
        let ((batches, requests), (respond, response)) = (mpsc::channel(2), oneshot::channel());
        runtime.spawn(async move {
            drop(respond.send(reply(client.import(ReceiverStream::new(requests)).await)))
        });
        let replace =
            Some(Replacement { settings_json: crate::settings::chosen(settings)?, shards });
        let mut sink = Self::Remote(batches, Some(response));
        sink.send(ImportRequest {
            collection: collection.into(),
            replace,
            ..ImportRequest::default()
        })?;
        Ok(sink)
    }

    /// Gives the server's response, if this is the last `batch` or the import has failed.
    fn send(&mut self, batch: ImportRequest) -> anyhow::Result<ImportResponse> {
        let is_last = batch.last;
        match self {
            Self::Remote(batches, response) if batches.blocking_send(batch).is_err() || is_last => {
                Ok(response
                    .take()
                    .and_then(|response| response.blocking_recv().ok())
                    .ok_or_else(|| anyhow!("the import ended early"))??)
            }
            _ => Ok(ImportResponse::default()),
        }
    }

    pub fn add(&mut self, records: Vec<Record>) -> anyhow::Result<()> {
        if let Self::Local(builder) = self {
            return Ok(builder.add(records)?);
        }
        messages(&records).try_for_each(|records_json| {
            self.send(ImportRequest { records_json, ..ImportRequest::default() }).map(drop)
        })
    }

    /// Returns how many records the collection has now.
    pub fn publish(mut self) -> anyhow::Result<u64> {
        let Self::Local(builder) = self else {
            let _bar = progress(0, "building {spinner} {elapsed}")?;
            return Ok(self
                .send(ImportRequest { last: true, ..ImportRequest::default() })?
                .records);
        };
        let bar = progress(
            u64::from(builder.shards()) + 1,
            "building {wide_bar} {pos}/{len} files, {elapsed}",
        )?;
        Ok(builder.publish(&|| bar.inc(1))?.records())
    }
}
