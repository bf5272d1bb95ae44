//! `SearchService`, and `QueryLogService` beside it.

use foretype_proto::v1::query_log_service_server::QueryLogService;
use foretype_proto::v1::search_service_server::SearchService;
use foretype_proto::v1::{
    DeleteQueryRequest, DeleteQueryResponse, GetOverviewRequest, GetOverviewResponse,
    RecordQueryRequest, RecordQueryResponse, SearchRequest, SearchResponse, TypeaheadRequest,
};
use tonic::{Request, Response, Streaming};

use super::handler::{Reply, Service};
use crate::search::keystroke;
use crate::search::session::Session;
use crate::search::typeahead::Typeahead;

fn traceparent<T>(request: &Request<T>) -> String {
    request
        .metadata()
        .get("traceparent")
        .and_then(|value| value.to_str().ok())
        .unwrap_or_default()
        .into()
}

#[tonic::async_trait]
impl SearchService for Service {
    type TypeaheadStream = Typeahead<Streaming<TypeaheadRequest>>;

    async fn typeahead(
        &self,
        request: Request<Streaming<TypeaheadRequest>>,
    ) -> Reply<Self::TypeaheadStream> {
        let traceparent = traceparent(&request);
        let call = request.extensions().get().cloned();
        let session = self.session(&request);
        let requests = request.into_inner();
        Ok(Response::new(Typeahead::new(session, requests, call, traceparent)))
    }

    async fn search(&self, request: Request<SearchRequest>) -> Reply<SearchResponse> {
        let traceparent = traceparent(&request);
        let grant = self.grant(&request);
        let SearchRequest { text, options } = request.into_inner();
        let options = options.unwrap_or_default();
        let scope = self.recent_sessions.scope(&grant, &options);
        let (session, plan) = match self.recent_sessions.take(scope, &grant, &options, &text) {
            Some((idle, plan)) => (idle.resume(&self.broker, grant), plan),
            None => {
                let session = Session::open(&self.broker, grant);
                let plan = keystroke::accepted(session.plan(options))?;
                (session, plan)
            }
        };
        let results = keystroke::answer(&session, &plan, &text, &traceparent).await?;
        self.recent_sessions.keep(scope, &text, session.into(), plan);
        Ok(Response::new(SearchResponse { results: Some(results) }))
    }
}

#[tonic::async_trait]
impl QueryLogService for Service {
    async fn get_overview(
        &self,
        request: Request<GetOverviewRequest>,
    ) -> Reply<GetOverviewResponse> {
        let session = self.session(&request);
        let GetOverviewRequest { collection, query } = request.into_inner();
        Ok(Response::new(GetOverviewResponse {
            overview: session.overview(&collection, &query).await?,
        }))
    }

    async fn record_query(
        &self,
        request: Request<RecordQueryRequest>,
    ) -> Reply<RecordQueryResponse> {
        let collections = self.collections(&request);
        let RecordQueryRequest { collection, query } = request.into_inner();
        collections.record_query(&collection, &query).await?;
        Ok(Response::new(RecordQueryResponse {}))
    }

    async fn delete_query(
        &self,
        request: Request<DeleteQueryRequest>,
    ) -> Reply<DeleteQueryResponse> {
        let collections = self.collections(&request);
        let DeleteQueryRequest { collection, query } = request.into_inner();
        collections.delete_query(&collection, &query).await?;
        Ok(Response::new(DeleteQueryResponse {}))
    }
}
