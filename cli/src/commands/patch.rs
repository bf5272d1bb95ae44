//! `foretype patch`: merges each row of some files into the record with its id.

use std::collections::{BTreeMap, HashMap};

use anyhow::{Context, ensure};
use clap::Args;
use foretype_engine::{Record, Settings, limits};
use foretype_proto::v1::{PatchRequest, RecordPatch};
use serde_json::value::{RawValue, to_raw_value};
use serde_json::{Value, json};
use tokio::runtime::Runtime;

use crate::connection::reply;
use crate::flags::target::Target;
use crate::input::files::Files;
use crate::input::records::Records;
use crate::messages::parts;
use crate::output::{Output, count};

/// The members of a JSON object, whose values keep their text.
type Members = BTreeMap<String, Box<RawValue>>;

#[derive(Args)]
pub struct Arguments {
    /// The collection's name [default: the only one]
    #[arg(long, value_name = "NAME")]
    collection: Option<String>,
    /// Fields whose numbers are added to the record's, instead of replacing them
    #[arg(long, value_name = "F,…", value_delimiter = ',')]
    add: Vec<String>,
    /// A name for this run. Running it again within ten minutes, with the same rows, adds nothing twice
    #[arg(long, value_name = "TEXT")]
    request_id: Option<String>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    files: Files,
    #[command(flatten)]
    target: Target,
}

impl Arguments {
    pub fn run(self, runtime: &Runtime) -> anyhow::Result<()> {
        let connecting = self.target.connect_to_read_and_write(self.collection.clone());
        let (connection, collection) = runtime.block_on(connecting)?;
        let settings = self.for_rows(runtime.block_on(connection.settings(&collection))?);
        let run_id = self.request_id.clone();
        let run_id = run_id.unwrap_or_else(|| format!("{:032x}", rand::random::<u128>()));
        let mut reader = Records::open(&self.files)?;
        self.check_added_fields(&mut reader, &settings)?;
        let mut stored = 0;
        let mut version = 0;
        let mut send_all = || {
            while let Some(rows) = reader.next_batch(&settings)? {
                for rows in parts(&rows).flat_map(|part| part.chunks(limits::PATCHES)) {
                    let patches = rows.iter().map(|row| self.patch_of(row, &settings.id));
                    let request = PatchRequest {
                        collection: collection.clone(),
                        patches: patches.collect::<Result<_, _>>()?,
                        request_id: format!("{run_id}/{stored}"),
                    };
                    version = reply(runtime.block_on(connection.index().patch(request)))?.version;
                    stored += rows.len() as u64;
                }
            }
            anyhow::Ok(())
        };
        let sent = send_all();
        // The patches that were stored before a failure stay stored, so the connection is closed first.
        runtime.block_on(connection.close());
        sent.with_context(|| format!("stopped after applying {}", count(stored, "row")))?;
        let skipped = reader.finish();
        self.output.tell(
            &json!({"collection": collection, "records": stored, "skipped": skipped, "version": version}),
            &format!("Applied {} to {collection:?}, up to version {version}.", count(stored, "row")),
        )
    }

    /// The settings by which rows are read. An amount is a number of either sign, whatever its field is.
    fn for_rows(&self, mut settings: Settings) -> Settings {
        settings.weight = settings.weight.filter(|weight| !self.add.contains(weight));
        settings.location = settings.location.filter(|location| {
            !self.add.contains(&location.latitude) && !self.add.contains(&location.longitude)
        });
        settings.filter.extend(self.add.iter().cloned());
        settings
    }

    /// A misspelt name in `--add` would have the amounts replace the numbers, so it is an error.
    fn check_added_fields(&self, reader: &mut Records, settings: &Settings) -> anyhow::Result<()> {
        let sample = reader.sample(settings)?;
        if sample.is_empty() {
            return Ok(());
        }
        for field in &self.add {
            let pointer = format!("/{}", field.replace('.', "/"));
            let has_field = |row: &Value| row.get(field).or(row.pointer(&pointer)).is_some();
            ensure!(
                reader.has_column(field) || sample.iter().any(has_field),
                "--add: the first rows have no field {field:?}"
            );
        }
        Ok(())
    }

    fn patch_of(&self, row: &Record, id_field: &str) -> anyhow::Result<RecordPatch> {
        let mut members: Members = serde_json::from_str(row.json())?;
        // The id keeps the form that the record has it in, which may be a number where the row has text.
        members.remove(id_field);
        let mut add = HashMap::new();
        for field in &self.add {
            let Some(json) = take(&mut members, field).filter(|json| json.get() != "null") else {
                continue;
            };
            let amount = amount(json.get()).with_context(|| {
                format!("id {:?}: {field:?} must hold a number of at most 15 digits", row.id())
            })?;
            add.insert(field.clone(), amount);
        }
        Ok(RecordPatch { id: row.id().into(), merge_json: serde_json::to_string(&members)?, add })
    }
}

/// Removes the value at a dotted `path`, and returns it.
fn take(members: &mut Members, path: &str) -> Option<Box<RawValue>> {
    if let Some(value) = members.remove(path) {
        return Some(value);
    }
    let (key, rest) = path.split_once('.')?;
    let object = members.get_mut(key)?;
    let mut inner: Members = serde_json::from_str(object.get()).ok()?;
    let value = take(&mut inner, rest)?;
    *object = to_raw_value(&inner).ok()?;
    Some(value)
}

/// The number in `json`, if a double holds it exactly.
fn amount(json: &str) -> Option<f64> {
    let mantissa = json.split(['e', 'E']).next()?;
    let digits: String = mantissa.chars().filter(char::is_ascii_digit).collect();
    serde_json::from_str(json)
        .ok()
        .filter(|_| digits.trim_matches('0').len() <= f64::DIGITS as usize)
}
