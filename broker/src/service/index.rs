//! `IndexService`. Reads go to the shards, and changes to the store.

use foretype_proto::Timestamp;
use foretype_proto::v1::index_service_server::IndexService;
use foretype_proto::v1::*;
use foretype_store::{Cause, Changes, Manifest};
use futures_util::stream::{self, BoxStream};
use futures_util::{StreamExt, TryStreamExt};
use tonic::{Request, Response, Status, Streaming};

use super::handler::{Reply, Service};
use crate::administration::changes::settings;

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
        let collections = self.collections(&request);
        let UpsertRequest { collection, records_json } = request.into_inner();
        let version = collections.upsert(&collection, records_json).await?;
        Ok(Response::new(UpsertResponse { version }))
    }

    async fn delete(&self, request: Request<DeleteRequest>) -> Reply<DeleteResponse> {
        let collections = self.collections(&request);
        let DeleteRequest { collection, ids } = request.into_inner();
        Ok(Response::new(DeleteResponse { version: collections.delete(&collection, ids).await? }))
    }

    async fn patch(&self, request: Request<PatchRequest>) -> Reply<PatchResponse> {
        let collections = self.collections(&request);
        Ok(Response::new(PatchResponse { version: collections.patch(request.into_inner()).await? }))
    }

    async fn delete_by_filter(
        &self,
        request: Request<DeleteByFilterRequest>,
    ) -> Reply<DeleteByFilterResponse> {
        let collections = self.collections(&request);
        let DeleteByFilterRequest { collection, filter } = request.into_inner();
        Ok(Response::new(collections.delete_by_filter(&collection, &filter).await?))
    }

    async fn import(&self, request: Request<Streaming<ImportRequest>>) -> Reply<ImportResponse> {
        let collections = self.collections(&request);
        let batches = request.into_inner();
        Ok(Response::new(collections.import(batches).await?))
    }

    async fn get(&self, request: Request<GetRequest>) -> Reply<GetResponse> {
        let collections = self.collections(&request);
        let request = request.into_inner();
        Ok(Response::new(GetResponse { records: collections.get(request).await? }))
    }

    async fn export(&self, request: Request<ExportRequest>) -> Reply<Self::ExportStream> {
        let collections = self.collections(&request);
        collections.grant.check_export()?;
        let mut request = request.into_inner();
        let topology = self.broker.topology();
        let (name, _) = topology.collection(&request.collection, &collections.grant)?;
        request.collection = name.into();
        let pages =
            stream::try_unfold((collections, request), |(collections, mut request)| async move {
                let messages = collections.export(&mut request).await?;
                let is_over = messages.is_empty();
                let responses =
                    stream::iter(messages).map(|records| Ok(ExportResponse { records }));
                Ok::<_, Status>((!is_over).then_some((responses, (collections, request))))
            });
        Ok(Response::new(pages.try_flatten().boxed()))
    }

    async fn create_collection(
        &self,
        request: Request<CreateCollectionRequest>,
    ) -> Reply<CreateCollectionResponse> {
        let collections = self.collections(&request);
        let CreateCollectionRequest { collection, settings_json, shards } = request.into_inner();
        collections.grant.check(&collection)?;
        let settings = settings(&settings_json)?;
        let shards = shards.unwrap_or(1);
        let created = collections
            .publish(collection, move |store, name| store.create(name, settings, shards))
            .await?;
        Ok(Response::new(CreateCollectionResponse { generation: created.generation }))
    }

    async fn describe_collection(
        &self,
        request: Request<DescribeCollectionRequest>,
    ) -> Reply<DescribeCollectionResponse> {
        let collections = self.collections(&request);
        let DescribeCollectionRequest { collection, min_version } = request.into_inner();
        let mut described = collections.describe(&collection, min_version).await?;
        if collections.grant.is_restricted() {
            // The sizes would tell of other tenants' records.
            described =
                DescribeCollectionResponse { records: 0, queries: 0, bytes: 0, ..described };
        } else if let Ok(store) = self.broker.store() {
            let kept = store.generations(&described.collection).await.unwrap_or_default();
            described.generations = kept.iter().map(|manifest| generation(manifest)).collect();
        }
        Ok(Response::new(described))
    }

    async fn list_collections(
        &self,
        request: Request<ListCollectionsRequest>,
    ) -> Reply<ListCollectionsResponse> {
        let names = self.broker.topology().names(&self.grant(&request))?.into_iter();
        let collections = names.map(|collection| CollectionSummary { collection }).collect();
        Ok(Response::new(ListCollectionsResponse { collections }))
    }

    async fn update_collection(
        &self,
        request: Request<UpdateCollectionRequest>,
    ) -> Reply<UpdateCollectionResponse> {
        let collections = self.collections(&request);
        let UpdateCollectionRequest { collection, settings_patch_json, shards } =
            request.into_inner();
        collections.grant.check(&collection)?;
        let patch = Some(settings_patch_json)
            .filter(|json| !json.is_empty())
            .map(|json| settings(&json))
            .transpose()?;
        let changes = Changes { settings: patch, shards };
        let same_changes = changes.clone();
        let changed = collections
            .retune_or_publish(
                collection,
                move |store, name| store.retune(name, &same_changes),
                move |store, name| store.change(name, &changes),
            )
            .await?;
        let warning = self.broker.topology().why_not_served(&changed).unwrap_or_default();
        Ok(Response::new(UpdateCollectionResponse { generation: changed.generation, warning }))
    }

    async fn rollback_collection(
        &self,
        request: Request<RollbackCollectionRequest>,
    ) -> Reply<RollbackCollectionResponse> {
        let collections = self.collections(&request);
        let RollbackCollectionRequest { collection, generation } = request.into_inner();
        let restored = collections
            .retune_or_publish(
                collection,
                move |store, name| store.roll_back_retuning(name, generation),
                move |store, name| store.roll_back(name, generation),
            )
            .await?;
        Ok(Response::new(RollbackCollectionResponse { generation: restored.generation }))
    }

    async fn drop_collection(
        &self,
        request: Request<DropCollectionRequest>,
    ) -> Reply<DropCollectionResponse> {
        let collections = self.collections(&request);
        let DropCollectionRequest { collection } = request.into_inner();
        collections.drop_collection(collection).await?;
        Ok(Response::new(DropCollectionResponse {}))
    }
}
