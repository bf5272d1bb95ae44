//! The calls that make a new generation. Each builds off the runtime, and then waits for this
//! broker's shards to serve the result, so that the caller's next search sees it.

use std::sync::Arc;
use std::time::Duration;

use foretype_engine::Settings;
use foretype_proto::v1::{ImportRequest, ImportResponse, Replacement};
use foretype_store::background::{self, Pace};
use foretype_store::{Manifest, Store, StoreError};
use futures_util::{Stream, TryStreamExt};
use serde::de::DeserializeOwned;
use tonic::Status;

use super::collections::Collections;
use crate::access::grant::Role;
use crate::cluster::topology::Topology;
use crate::{Broker, BrokerError};

/// How long a change waits for the shards to serve it. The change is stored even if they do not by
/// then, as when the servers for new shards are yet to be started.
const SERVED_WAIT: Duration = Duration::from_secs(10);
/// An import that sends nothing for this long is over, and no longer holds back the write log.
const IMPORT_SILENCE: Duration = Duration::from_secs(600);

pub(crate) fn settings<T: DeserializeOwned>(json: &str) -> Result<T, BrokerError> {
    serde_json::from_str(json)
        .map_err(|error| BrokerError::Refused(format!("the settings are wrong: {error}")))
}

/// The settings in `json`, which replace the `present` ones. A program that says nothing of features or
/// of hidden fields may have been written before there were any, so the collection keeps its own.
fn replacing_settings(json: &str, present: Option<&Settings>) -> Result<Settings, BrokerError> {
    let mut given: Settings = settings(json)?;
    let Some(present) = present else { return Ok(given) };
    let stated: serde_json::Value = settings(json)?;
    if stated.get("features").is_none() {
        given.features = present.features;
    }
    if stated.get("hidden_fields").is_none() {
        given.hidden_fields.clone_from(&present.hidden_fields);
    }
    Ok(given)
}

impl Broker {
    pub(crate) fn store(&self) -> Result<&Store, BrokerError> {
        self.config.store.as_ref().ok_or(BrokerError::ReadOnly)
    }

    /// Runs a build, once no other is running. It goes on even if its caller gives up.
    async fn build<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T, StoreError> + Send + 'static,
    ) -> Result<T, BrokerError> {
        let permit = self.builds.clone().acquire_owned().await;
        let build = move || {
            let built = work();
            drop(permit);
            built
        };
        Ok(background::run(Pace::Thorough, build).await?)
    }

    async fn until_served(&self, is_served: impl Fn(&Topology) -> bool) {
        let mut changes = self.replicas.changes();
        let served =
            async { changes.wait_for(|now| !now.is_reached() || is_served(now)).await.is_ok() };
        let _ = tokio::time::timeout(SERVED_WAIT, served).await;
    }
}

impl Collections {
    pub fn store_for(&self, collection: &str) -> Result<&Store, BrokerError> {
        self.grant.check(collection)?;
        self.broker.store()
    }

    /// Has `retune` make a generation of a collection if it can do so without a build, and so without
    /// waiting for another collection's. Otherwise `build` makes it.
    pub async fn retune_or_publish(
        &self,
        collection: String,
        retune: impl FnOnce(&Store, &str) -> Result<Option<Arc<Manifest>>, StoreError> + Send + 'static,
        build: impl FnOnce(&Store, &str) -> Result<Arc<Manifest>, StoreError> + Send + 'static,
    ) -> Result<Arc<Manifest>, BrokerError> {
        let store = self.store_for(&collection)?.clone();
        let name = collection.clone();
        match background::run(Pace::Prompt, move || retune(&store, &name)).await? {
            Some(manifest) => Ok(self.once_served(manifest).await),
            None => self.publish(collection, build).await,
        }
    }

    async fn once_served(&self, manifest: Arc<Manifest>) -> Arc<Manifest> {
        self.broker.until_served(|now| now.why_not_served(&manifest).is_none()).await;
        manifest
    }

    /// Has `build` make a generation of a collection.
    pub async fn publish(
        &self,
        collection: String,
        build: impl FnOnce(&Store, &str) -> Result<Arc<Manifest>, StoreError> + Send + 'static,
    ) -> Result<Arc<Manifest>, BrokerError> {
        let store = self.store_for(&collection)?.clone();
        let name = collection.clone();
        let manifest = self.broker.build(move || build(&store, &name)).await?;
        Ok(self.once_served(manifest).await)
    }

    pub async fn drop_collection(&self, collection: String) -> Result<(), BrokerError> {
        let store = self.store_for(&collection)?.clone();
        let name = collection.clone();
        // A task of its own goes on even if the caller gives up.
        let dropped = tokio::spawn(async move { store.drop_collection(&name).await });
        dropped.await.map_err(StoreError::from)??;
        self.broker.until_served(|now| !now.collections.contains_key(&collection)).await;
        Ok(())
    }

    pub async fn import(
        &self,
        batches: impl Stream<Item = Result<ImportRequest, Status>> + Unpin,
    ) -> Result<ImportResponse, Status> {
        let mut batches = Batches { rest: batches, read: 0, expects_settings: false };
        let mut first = batches
            .next()
            .await?
            .ok_or_else(|| Status::invalid_argument("the import has no message"))?;
        let collection = std::mem::take(&mut first.collection);
        self.store_for(&collection)?;
        if let Some(replacement) = first.replace.take() {
            return self.replace(collection, replacement, first, batches).await;
        }
        let mut done = ImportResponse::default();
        let mut next = Some(first);
        while let Some(ImportRequest { records_json, last, .. }) = next {
            let count = records_json.len() as u64;
            let stored = format!("; the {} records before that batch are stored", done.records);
            done.version = self
                .upsert(&collection, records_json)
                .await
                .map_err(|error| batches.fault(error, &stored))?;
            done.records += count;
            next = if last { None } else { batches.next().await? };
        }
        Ok(done)
    }

    async fn replace(
        &self,
        collection: String,
        Replacement { mut settings_json, shards, settings_follow }: Replacement,
        mut batch: ImportRequest,
        mut batches: Batches<impl Stream<Item = Result<ImportRequest, Status>> + Unpin>,
    ) -> Result<ImportResponse, Status> {
        if self.grant.role() < Role::Admin {
            return Err(BrokerError::Denied(
                "replace a collection, which takes the role admin".into(),
            )
            .into());
        }
        let store = self.store_for(&collection)?.clone();
        let name = collection.clone();
        let begun = background::run(Pace::Prompt, move || store.replace(&name)).await;
        let pending = begun.map_err(BrokerError::from)?;
        if settings_follow {
            if !batch.records_json.is_empty() || batch.last {
                return Err(Status::invalid_argument(
                    "with `settings_follow`, the first message has no records and is not the last",
                ));
            }
            batches.expects_settings = true;
            batch = batches.next_of_replacement().await?;
            settings_json = std::mem::take(&mut batch.settings_json);
        }
        let given = match pending.present().cloned() {
            present if !settings_json.is_empty() => replacing_settings(
                &settings_json,
                present.as_ref().and_then(|it| it.brief_settings()),
            )?,
            Some(present) => {
                let store = self.broker.store()?.clone();
                let read = background::run(Pace::Prompt, move || store.settings(&present));
                read.await.map_err(BrokerError::from)?
            }
            None => return Err(Status::invalid_argument("a new collection needs settings")),
        };
        let mut builder = pending.with(given, shards).map_err(BrokerError::from)?;
        loop {
            let ImportRequest { records_json, last, .. } = batch;
            let added = background::run(Pace::Thorough, move || {
                builder.add_json(&records_json).map(|()| builder)
            })
            .await;
            builder = added.map_err(|error| batches.fault(error, "; nothing has changed"))?;
            if last {
                break;
            }
            batch = batches.next_of_replacement().await?;
        }
        let manifest = self.publish(collection, |_, _| builder.publish(&|| ())).await?;
        Ok(ImportResponse { records: manifest.records(), version: manifest.version })
    }
}

struct Batches<S> {
    rest: S,
    read: usize,
    /// Whether the next message is the one that may have settings.
    expects_settings: bool,
}

impl<S: Stream<Item = Result<ImportRequest, Status>> + Unpin> Batches<S> {
    async fn next(&mut self) -> Result<Option<ImportRequest>, Status> {
        self.read += 1;
        let next = tokio::time::timeout(IMPORT_SILENCE, self.rest.try_next()).await;
        let next =
            next.map_err(|_| Status::deadline_exceeded("the import's next batch did not come"))??;
        let has_settings = next.as_ref().is_some_and(|batch| !batch.settings_json.is_empty());
        if !std::mem::take(&mut self.expects_settings) && has_settings {
            return Err(Status::invalid_argument(
                "an import's settings belong in `replace`, or in its second message if `settings_follow` is set",
            ));
        }
        Ok(next)
    }

    /// A caller that is cancelled looks just like one that has finished, so a replacement must say
    /// which batch is its last.
    async fn next_of_replacement(&mut self) -> Result<ImportRequest, Status> {
        self.next().await?.ok_or_else(|| {
            Status::invalid_argument(
                "the import ended before its `last` batch; nothing has changed",
            )
        })
    }

    /// Says which batch an `error` is about, and what it leaves.
    fn fault(&self, error: impl Into<BrokerError>, outcome: &str) -> Status {
        let status = Status::from(error.into());
        Status::new(status.code(), format!("batch {}: {}{outcome}", self.read, status.message()))
    }
}
