//! `foretype export`: prints all records in the order of their ids.

use clap::Args;
use foretype_proto::v1::ExportRequest;

use crate::connection::{CallError, reply};
use crate::flags::fetching::FetchingFlags;
use crate::output::print_records;

#[derive(Args)]
pub struct Arguments {
    /// Only records that pass this, such as 'country = "FR"'
    #[arg(long, value_name = "EXPRESSION")]
    filter: Option<String>,
    /// Only records with a greater id; this resumes an export that broke
    #[arg(long, value_name = "ID")]
    after: Option<String>,
    #[command(flatten)]
    fetching: FetchingFlags,
}

impl Arguments {
    pub async fn run(self) -> anyhow::Result<()> {
        let FetchingFlags { collection, min_version, target, .. } = self.fetching;
        let connection = target.connect_to_read(&collection).await?;
        let mut client = connection.index();
        let mut request = ExportRequest {
            collection: collection.unwrap_or_default(),
            filter: self.filter.unwrap_or_default(),
            after_id: self.after.unwrap_or_default(),
            min_version,
        };
        loop {
            let mut pages = reply(client.export(request.clone()).await)?;
            let mut has_advanced = false;
            let failure = loop {
                match pages.message().await {
                    Ok(None) => return Ok(()),
                    Ok(Some(mut page)) => {
                        print_records(&page.records)?;
                        if let Some(last) = page.records.pop() {
                            request.after_id = last.id;
                            has_advanced = true;
                        }
                    }
                    Err(status) => break status,
                }
            };
            // A server ends an export that is not read, as happens while the output waits in a pager.
            // The export is therefore resumed, for as long as each attempt brings some records.
            if !has_advanced {
                return Err(CallError(failure).into());
            }
        }
    }
}
