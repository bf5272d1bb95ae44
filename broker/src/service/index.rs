//! `IndexService`. Reads go to the shards, and changes to the store.

use foretype_proto::Timestamp;
use foretype_proto::v1::index_service_server::IndexService;
use foretype_proto::v1::*;
use foretype_store::{Cause, Changes, Manifest};
use futures_util::stream::{self, BoxStream};
use futures_util::{StreamExt, TryStreamExt};
use tonic::{Request, Response, Status, Streaming};

use super::{Reply, Service};
use crate::BrokerError;
use crate::changes::settings;

fn generation(manifest: &Manifest) -> Generation {
    let cause = match manifest.cause {
        Cause::Create => GenerationCause::Create,
        Cause::Replace => GenerationCause::Replace,
        Cause::Change => GenerationCause::Change,
        Cause::Rollback => GenerationCause::Rollback,
        Cause::Compaction => GenerationCause::Compaction,
        Cause::Salvage => GenerationCause::Salvage,
        Cause::Drop => GenerationCause::Unspecified,
    };
    Generation {
        generation: manifest.generation,
        cause: cause.into(),
        published: Some(Timestamp { seconds: manifest.published as i64, nanos: 0 }),
        version: manifest.version,
        records: manifest.records(),
        shards: manifest.shards(),
    }
}

#[tonic::async_trait]
impl IndexService for Service {
    type ExportStream = BoxStream<'static, Result<ExportResponse, Status>>;

    async fn upsert(&self, request: Request<UpsertRequest>) -> Reply<UpsertResponse> {
        let (session, UpsertRequest { collection, records_json }) = self.open(request);
        let upserted = session.store_for(&collection)?.upsert(&collection, records_json).await;
        Ok(Response::new(UpsertResponse { version: upserted.map_err(BrokerError::from)? }))
    }

    async fn delete(&self, request: Request<DeleteRequest>) -> Reply<DeleteResponse> {
        let (session, DeleteRequest { collection, ids }) = self.open(request);
        let deleted = session.store_for(&collection)?.delete(&collection, ids).await;
        Ok(Response::new(DeleteResponse { version: deleted.map_err(BrokerError::from)? }))
    }

    async fn import(&self, request: Request<Streaming<ImportRequest>>) -> Reply<ImportResponse> {
        let (session, batches) = self.open(request);
        Ok(Response::new(session.import(batches).await?))
    }

    async fn get(&self, request: Request<GetRequest>) -> Reply<GetResponse> {
        let (session, request) = self.open(request);
        Ok(Response::new(GetResponse { records: session.get(request).await? }))
    }

    async fn export(&self, request: Request<ExportRequest>) -> Reply<Self::ExportStream> {
        let (session, mut request) = self.open(request);
        request.collection =
            self.broker.topology().collection(&request.collection, &session.grant)?.0.into();
        let pages = stream::try_unfold((session, request), |(session, mut request)| async move {
            let messages = session.export(&mut request).await?;
            let is_over = messages.is_empty();
            let responses = stream::iter(messages).map(|records| Ok(ExportResponse { records }));
            Ok::<_, Status>((!is_over).then_some((responses, (session, request))))
        });
        Ok(Response::new(pages.try_flatten().boxed()))
    }

    async fn create_collection(
        &self,
        request: Request<CreateCollectionRequest>,
    ) -> Reply<CreateCollectionResponse> {
        let (session, CreateCollectionRequest { collection, settings_json, shards }) =
            self.open(request);
        session.grant.check(&collection)?;
        let (settings, shards) = (settings(&settings_json)?, shards.unwrap_or(1));
        let created = session
            .publish(collection, move |store, name| store.create(name, settings, shards))
            .await?;
        Ok(Response::new(CreateCollectionResponse { generation: created.generation }))
    }

    async fn describe_collection(
        &self,
        request: Request<DescribeCollectionRequest>,
    ) -> Reply<DescribeCollectionResponse> {
        let (session, DescribeCollectionRequest { collection, min_version }) = self.open(request);
        let mut described = session.describe(&collection, min_version).await?;
        if let Ok(store) = self.broker.store() {
            let kept = store.generations(&described.collection).await.unwrap_or_default();
            described.generations = kept.iter().map(|manifest| generation(manifest)).collect();
        }
        Ok(Response::new(described))
    }

    async fn list_collections(
        &self,
        request: Request<ListCollectionsRequest>,
    ) -> Reply<ListCollectionsResponse> {
        let (session, _) = self.open(request);
        let names = self.broker.topology().names(&session.grant)?.into_iter();
        let collections = names.map(|collection| CollectionSummary { collection }).collect();
        Ok(Response::new(ListCollectionsResponse { collections }))
    }

    async fn update_collection(
        &self,
        request: Request<UpdateCollectionRequest>,
    ) -> Reply<UpdateCollectionResponse> {
        let (session, UpdateCollectionRequest { collection, settings_patch_json, shards }) =
            self.open(request);
        session.grant.check(&collection)?;
        let patch = Some(settings_patch_json)
            .filter(|json| !json.is_empty())
            .map(|json| settings(&json))
            .transpose()?;
        let changes = Changes { settings: patch, shards };
        let changed =
            session.publish(collection, move |store, name| store.change(name, &changes)).await?;
        let warning = self.broker.topology().why_not_served(&changed).unwrap_or_default();
        Ok(Response::new(UpdateCollectionResponse { generation: changed.generation, warning }))
    }

    async fn rollback_collection(
        &self,
        request: Request<RollbackCollectionRequest>,
    ) -> Reply<RollbackCollectionResponse> {
        let (session, RollbackCollectionRequest { collection, generation }) = self.open(request);
        let restored = session
            .publish(collection, move |store, name| store.roll_back(name, generation))
            .await?;
        Ok(Response::new(RollbackCollectionResponse { generation: restored.generation }))
    }

    async fn drop_collection(
        &self,
        request: Request<DropCollectionRequest>,
    ) -> Reply<DropCollectionResponse> {
        let (session, DropCollectionRequest { collection }) = self.open(request);
        session.drop_collection(collection).await?;
        Ok(Response::new(DropCollectionResponse {}))
    }
}
