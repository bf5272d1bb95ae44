//! The gRPC face of a broker.

use std::sync::Arc;

use foretype_proto::v1::query_log_service_server::{QueryLogService, QueryLogServiceServer};
use foretype_proto::v1::search_service_server::{SearchService, SearchServiceServer};
use foretype_proto::v1::{
    DeleteQueryRequest, DeleteQueryResponse, GetOverviewRequest, GetOverviewResponse,
    RecordQueryRequest, RecordQueryResponse, SearchRequest, SearchResponse, TypeaheadRequest,
    TypeaheadResponse,
};
use futures_util::stream::BoxStream;
use tonic::service::Routes;
use tonic::{Request, Response, Status, Streaming};

use crate::Broker;

/// The public services, answered by `broker`.
pub fn routes(broker: Arc<Broker>) -> Routes {
    Routes::new(SearchServiceServer::new(Service(broker.clone())))
        .add_service(QueryLogServiceServer::new(Service(broker)))
}

struct Service(Arc<Broker>);

#[tonic::async_trait]
impl SearchService for Service {
    type TypeaheadStream = BoxStream<'static, Result<TypeaheadResponse, Status>>;

    async fn typeahead(
        &self,
        request: Request<Streaming<TypeaheadRequest>>,
    ) -> Result<Response<Self::TypeaheadStream>, Status> {
        Ok(Response::new(Box::pin(self.0.typeahead(request.into_inner()))))
    }

    async fn search(
        &self,
        request: Request<SearchRequest>,
    ) -> Result<Response<SearchResponse>, Status> {
        Ok(Response::new(SearchResponse {
            results: Some(self.0.search(request.into_inner()).await?),
        }))
    }
}

#[tonic::async_trait]
impl QueryLogService for Service {
    async fn get_overview(
        &self,
        request: Request<GetOverviewRequest>,
    ) -> Result<Response<GetOverviewResponse>, Status> {
        let GetOverviewRequest { collection, query } = request.into_inner();
        Ok(Response::new(GetOverviewResponse {
            overview: self.0.overview(&collection, &query).await?,
        }))
    }

    async fn record_query(
        &self,
        request: Request<RecordQueryRequest>,
    ) -> Result<Response<RecordQueryResponse>, Status> {
        let RecordQueryRequest { collection, query } = request.into_inner();
        self.0.record_query(&collection, &query).await?;
        Ok(Response::new(RecordQueryResponse {}))
    }

    async fn delete_query(
        &self,
        request: Request<DeleteQueryRequest>,
    ) -> Result<Response<DeleteQueryResponse>, Status> {
        let DeleteQueryRequest { collection, query } = request.into_inner();
        self.0.delete_query(&collection, &query).await?;
        Ok(Response::new(DeleteQueryResponse {}))
    }
}
