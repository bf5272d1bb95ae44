//! `StatusService`: the topology, for an operator.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use foretype_proto::v1::status_service_server::StatusService;
use foretype_proto::v1::{
    CollectionStatus, GetStatusRequest, GetStatusResponse, ReplicaState, ReplicaStatus, ShardStatus,
};
use foretype_store::{collection_of, is_query_log};
use tonic::{Request, Response};

use super::handler::{Reply, Service};
use crate::cluster::layout::{Layout, Shard};
use crate::cluster::replica::Replica;

fn replica((replica, state): &(Arc<Replica>, ReplicaState)) -> ReplicaStatus {
    ReplicaStatus {
        address: replica.name().into(),
        state: (*state).into(),
        sessions: replica.sessions.load(Ordering::Relaxed),
    }
}

/// The status of a series, with the sizes of its shards if the caller `sees_sizes`.
fn collection(layout: &Layout, sees_sizes: bool) -> CollectionStatus {
    let shard = |Shard { replicas, problem, records, .. }: &Shard| ShardStatus {
        replicas: replicas.iter().map(|(replica, _)| replica.name().into()).collect(),
        problem: problem.clone(),
        records: records.filter(|_| sees_sizes),
    };
    CollectionStatus {
        collection: collection_of(&layout.series).into(),
        is_query_log: is_query_log(&layout.series),
        generation: layout.generation,
        shards: layout.shards.iter().map(shard).collect(),
        problems: layout.problems.clone(),
        route: layout.placement.route.clone().map(|route| route.field).unwrap_or_default(),
    }
}

#[tonic::async_trait]
impl StatusService for Service {
    async fn get_status(&self, request: Request<GetStatusRequest>) -> Reply<GetStatusResponse> {
        let grant = self.grant(&request);
        let topology = self.broker.topology();
        let allowed =
            topology.layouts().filter(|layout| grant.allows(collection_of(&layout.series)));
        Ok(Response::new(GetStatusResponse {
            release: env!("CARGO_PKG_VERSION").into(),
            replicas: topology.replicas.iter().map(replica).collect(),
            collections: allowed.map(|layout| collection(layout, !grant.is_restricted())).collect(),
        }))
    }
}
