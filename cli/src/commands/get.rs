//! `foretype get`: prints records by id.

use anyhow::ensure;
use clap::Args;
use foretype_engine::limits;
use foretype_proto::v1::GetRequest;

use crate::connection::reply;
use crate::flags::fetching::FetchingFlags;
use crate::output::print_records;

#[derive(Args)]
pub struct Arguments {
    /// The records' ids
    #[arg(required = true)]
    ids: Vec<String>,
    #[command(flatten)]
    fetching: FetchingFlags,
}

impl Arguments {
    pub async fn run(self) -> anyhow::Result<()> {
        let FetchingFlags { collection, min_version, target, .. } = self.fetching;
        let connection = target.connect_to_read(&collection).await?;
        let mut client = connection.index();
        let mut missing = Vec::new();
        for ids in self.ids.chunks(limits::HITS) {
            let request = GetRequest {
                collection: collection.clone().unwrap_or_default(),
                ids: ids.into(),
                min_version,
            };
            let records = reply(client.get(request).await)?.records;
            missing.extend(ids.iter().filter(|&id| records.iter().all(|record| record.id != *id)));
            print_records(&records)?;
        }
        ensure!(missing.is_empty(), "no record has these ids: {missing:?}");
        Ok(())
    }
}
