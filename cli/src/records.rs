//! The commands that write and read records.

use std::io::{self, BufWriter, Write};

use anyhow::{Context, ensure};
use clap::Args;
use foretype_engine::limits;
use foretype_proto::v1::{DeleteRequest, ExportRequest, GetRequest, Record, UpsertRequest};
use foretype_store::Access;
use serde_json::json;
use tokio::runtime::Runtime;

use crate::connection::{CallError, Target, reply};
use crate::index::{check_fields, messages};
use crate::input::Files;
use crate::output::{Output, count};
use crate::printable;

#[derive(Args)]
pub struct Upsert {
    /// The collection's name [default: the only one]
    #[arg(long, value_name = "NAME")]
    collection: Option<String>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    files: Files,
    #[command(flatten)]
    target: Target,
}

#[derive(Args)]
pub struct Delete {
    /// The records' ids
    #[arg(required = true)]
    ids: Vec<String>,
    /// The collection's name [default: the only one]
    #[arg(long, value_name = "NAME")]
    collection: Option<String>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    target: Target,
}

#[derive(Args)]
pub struct Get {
    /// The records' ids
    #[arg(required = true)]
    ids: Vec<String>,
    #[command(flatten)]
    reading: Reading,
}

#[derive(Args)]
pub struct Export {
    /// Only records that pass this, such as 'country = "FR"'
    #[arg(long, value_name = "EXPRESSION")]
    filter: Option<String>,
    /// Only records with a greater id; this resumes an export that broke
    #[arg(long, value_name = "ID")]
    after: Option<String>,
    #[command(flatten)]
    reading: Reading,
}

#[derive(Args)]
struct Reading {
    /// The collection's name [default: the only one]
    #[arg(long, value_name = "NAME")]
    collection: Option<String>,
    /// Wait for the write with this version
    #[arg(long, value_name = "N", default_value_t = 0)]
    min_version: u64,
    /// Changes nothing: records are always printed as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    target: Target,
}

impl Upsert {
    pub fn run(self, runtime: &Runtime) -> anyhow::Result<()> {
        let connection = runtime.block_on(self.target.to_change(Access::Write))?;
        let collection = runtime.block_on(connection.collection(self.collection))?;
        let settings = runtime.block_on(connection.settings(&collection))?;
        let (mut reader, mut stored, mut version) = (self.files.open()?, 0, 0);
        check_fields(&mut reader, &settings)?;
        let mut send_all = || {
            while let Some(records) = reader.next_batch(&settings)? {
                for records_json in messages(&records) {
                    let (sent, collection) = (records_json.len() as u64, collection.clone());
                    version = reply(runtime.block_on(
                        connection.index().upsert(UpsertRequest { collection, records_json }),
                    ))?
                    .version;
                    stored += sent;
                }
            }
            anyhow::Ok(())
        };
        let sent = send_all();
        runtime.block_on(connection.close());
        sent.with_context(|| format!("stopped after storing {}", count(stored, "record")))?;
        let skipped = reader.finish();
        self.output.tell(
            &json!({"collection": collection, "records": stored, "skipped": skipped, "version": version}),
            &format!("Stored {} in {collection:?}, up to version {version}.", count(stored, "record")),
        )
    }
}

impl Delete {
    pub async fn run(self) -> anyhow::Result<()> {
        let connection = self.target.to_change(Access::Write).await?;
        let collection = connection.collection(self.collection).await?;
        let request = DeleteRequest { collection: collection.clone(), ids: self.ids };
        let version = reply(connection.index().delete(request).await)?.version;
        connection.close().await;
        self.output.tell(
            &json!({"collection": collection, "version": version}),
            &format!(
                "Deleted any records with those ids from {collection:?}, at version {version}."
            ),
        )
    }
}

fn print(records: &[Record]) -> io::Result<()> {
    let mut out = BufWriter::new(io::stdout().lock());
    records
        .iter()
        .try_for_each(|record| writeln!(out, "{}", printable::json(&record.record_json)))?;
    out.flush()
}

impl Get {
    pub async fn run(self) -> anyhow::Result<()> {
        let Reading { collection, min_version, target, .. } = self.reading;
        let (mut client, mut missing) = (target.to_read(&collection).await?.index(), Vec::new());
        for ids in self.ids.chunks(limits::HITS) {
            let request = GetRequest {
                collection: collection.clone().unwrap_or_default(),
                ids: ids.into(),
                min_version,
            };
            let records = reply(client.get(request).await)?.records;
            missing.extend(ids.iter().filter(|&id| records.iter().all(|record| record.id != *id)));
            print(&records)?;
        }
        ensure!(missing.is_empty(), "no record has these ids: {missing:?}");
        Ok(())
    }
}

impl Export {
    pub async fn run(self) -> anyhow::Result<()> {
        let Reading { collection, min_version, target, .. } = self.reading;
        let mut client = target.to_read(&collection).await?.index();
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
                        print(&page.records)?;
                        if let Some(last) = page.records.pop() {
                            request.after_id = last.id;
                            has_advanced = true;
                        }
                    }
                    Err(status) => break status,
                }
            };
            // A server ends an export that is not read, as while the output waits in a pager.
            if !has_advanced {
                return Err(CallError(failure).into());
            }
        }
    }
}
