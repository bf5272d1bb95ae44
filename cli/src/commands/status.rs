//! `foretype status`: a cluster as one of its brokers sees it.

use clap::Args;
use foretype_proto::v1::status_service_client::StatusServiceClient;
use foretype_proto::v1::{
    CollectionStatus, GetStatusRequest, GetStatusResponse, ReplicaState, ReplicaStatus, ShardStatus,
};
use serde_json::json;
use tonic::Status;

use crate::connection::{CallError, reply};
use crate::flags::remote::Remote;
use crate::output::{Output, count, enum_name};

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    remote: Remote,
}

impl Arguments {
    pub async fn run(self) -> anyhow::Result<()> {
        let address = self.remote.address();
        let connection = self.remote.connect(address).await?;
        let mut service = StatusServiceClient::new(connection.broker);
        let status = reply(service.get_status(GetStatusRequest {}).await)?;
        let mut lines = vec![
            format!("Foretype {} at {address}", status.release),
            String::new(),
            "Shard servers".into(),
        ];
        let mut replicas = Vec::new();
        let mut collections = Vec::new();
        for replica @ ReplicaStatus { address, sessions, .. } in &status.replicas {
            let state = enum_name(replica.state().as_str_name(), "REPLICA_STATE_");
            lines.push(format!("  {address:22} {state:8} {}", count(*sessions, "session")));
            replicas.push(json!({"address": address, "state": state, "sessions": sessions}));
        }
        for CollectionStatus { collection, is_query_log, generation, shards, problems, route } in
            &status.collections
        {
            let what = if *is_query_log { "query log, " } else { "" };
            let routing =
                if route.is_empty() { String::new() } else { format!(", routed by {route}") };
            lines.push(String::new());
            lines.push(format!("{collection}, {what}generation {generation}{routing}"));
            for (number, ShardStatus { replicas, problem, records }) in shards.iter().enumerate() {
                let size = records.map(|records| format!(" ({})", count(records, "record")));
                let size = size.unwrap_or_default();
                lines.push(format!("  shard {number}: {}{problem}{size}", replicas.join(", ")));
            }
            let skew = skew(shards);
            if let Some(skew) = skew.filter(|_| !route.is_empty()) {
                lines.push(format!("  skew: the largest shard has {skew:.1} times the mean"));
            }
            lines.extend(problems.iter().map(|problem| format!("  warning: {problem}")));
            let shards: Vec<_> = shards
                .iter()
                .map(|shard| json!({"replicas": shard.replicas, "problem": shard.problem, "records": shard.records}))
                .collect();
            collections.push(json!({
                "collection": collection,
                "is_query_log": is_query_log,
                "generation": generation,
                "route": Some(route).filter(|route| !route.is_empty()),
                "shards": shards,
                "skew": skew,
                "problems": problems,
            }));
        }
        self.output.show(
            &json!({"release": status.release, "replicas": replicas, "collections": collections}),
            lines,
        )?;
        check_health(&status)
    }
}

/// The records of the largest of some `shards` over their mean, if all are known and there are any.
fn skew(shards: &[ShardStatus]) -> Option<f64> {
    let sizes: Vec<u64> = shards.iter().map(|shard| shard.records).collect::<Option<_>>()?;
    let largest = sizes.iter().copied().max().filter(|&largest| largest > 0)?;
    Some(largest as f64 * sizes.len() as f64 / sizes.iter().sum::<u64>() as f64)
}

/// Fails as unavailable unless the cluster serves all that it stores.
fn check_health(status: &GetStatusResponse) -> anyhow::Result<()> {
    let is_whole = status
        .collections
        .iter()
        .flat_map(|collection| &collection.shards)
        .all(|shard| !shard.replicas.is_empty());
    if !is_whole || status.replicas.iter().all(|replica| replica.state() == ReplicaState::Down) {
        return Err(CallError(Status::unavailable("not every shard can be reached")).into());
    }
    if status.collections.iter().any(|collection| !collection.problems.is_empty()) {
        return Err(CallError(Status::unavailable("not all that is stored is being served")).into());
    }
    Ok(())
}
