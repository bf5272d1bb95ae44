//! `foretype upsert`: adds or replaces the records in some files.

use anyhow::Context;
use clap::Args;
use foretype_store::Access;
use serde_json::json;
use serde_json::value::RawValue;
use tokio::runtime::Runtime;

use crate::connection::CallError;
use crate::flags::target::Target;
use crate::input::files::Files;
use crate::input::presence::check_fields;
use crate::input::records::Records;
use crate::messages::parts;
use crate::output::{Output, count};

#[derive(Args)]
pub struct Arguments {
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

impl Arguments {
    pub fn run(self, runtime: &Runtime) -> anyhow::Result<()> {
        let connection = runtime.block_on(self.target.connect_to_change(Access::Write))?;
        let collection = runtime.block_on(connection.choose_collection(self.collection))?;
        let settings = runtime.block_on(connection.settings(&collection))?;
        let mut reader = Records::open(&self.files)?;
        let mut stored = 0;
        let mut version = 0;
        check_fields(&mut reader, &settings)?;
        let mut send_all = || {
            while let Some(records) = reader.next_batch(&settings)? {
                for part in parts(&records) {
                    let as_written = part.iter().map(|record| serde_json::from_str(record.json()));
                    let as_written: Vec<&RawValue> = as_written.collect::<Result<_, _>>()?;
                    let upsert = connection.client.upsert(&collection, as_written);
                    version = runtime.block_on(upsert).map_err(CallError)?;
                    stored += part.len() as u64;
                }
            }
            anyhow::Ok(())
        };
        let sent = send_all();
        // The records that were stored before a failure stay stored, so the connection is closed first.
        runtime.block_on(connection.close());
        sent.with_context(|| format!("stopped after storing {}", count(stored, "record")))?;
        let skipped = reader.finish();
        self.output.tell(
            &json!({"collection": collection, "records": stored, "skipped": skipped, "version": version}),
            &format!("Stored {} in {collection:?}, up to version {version}.", count(stored, "record")),
        )
    }
}
