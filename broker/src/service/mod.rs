//! The gRPC face of a broker.

mod handler;
mod index;
mod search;
mod status;
mod typeahead_route;

use std::sync::Arc;

use foretype_proto::v1::index_service_server::IndexServiceServer;
use foretype_proto::v1::query_log_service_server::QueryLogServiceServer;
use foretype_proto::v1::status_service_server::StatusServiceServer;
use tonic::service::Routes;

use self::handler::Service;
use self::typeahead_route::SearchRoutes;
use crate::Broker;
use crate::access::grant::Grant;

/// The most that a message may have, whatever a layer allows.
const MESSAGE_BYTES: usize = 64 << 20;

/// The public services, answered by `broker`. Without [`layers`](crate::layers) in front of them,
/// any caller may do anything.
pub fn routes(broker: Arc<Broker>) -> Routes {
    let service = Arc::new(Service {
        broker,
        anyone: Grant::everything(None),
        recent_sessions: Default::default(),
    });
    Routes::new(SearchRoutes { service: service.clone() })
        .add_service(
            IndexServiceServer::from_arc(service.clone()).max_decoding_message_size(MESSAGE_BYTES),
        )
        .add_service(QueryLogServiceServer::from_arc(service.clone()))
        .add_service(StatusServiceServer::from_arc(service))
}
