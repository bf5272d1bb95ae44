//! The gRPC face of a broker.

use std::sync::Arc;

use foretype_proto::v1::search_service_server::{SearchService, SearchServiceServer};
use foretype_proto::v1::{SearchRequest, SearchResponse, TypeaheadRequest, TypeaheadResponse};
use futures_util::stream::BoxStream;
use tonic::{Request, Response, Status, Streaming};

use crate::Broker;

/// The public search service, answered by `broker`.
pub fn service(broker: Arc<Broker>) -> SearchServiceServer<impl SearchService> {
    SearchServiceServer::new(Service(broker))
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
