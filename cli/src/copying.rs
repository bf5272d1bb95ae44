//! Copies collections from one store to another, for `backup` and `restore`.

use anyhow::{Context, ensure};
use clap::Args;
use foretype_store::Access;
use serde_json::json;
use tokio::runtime::Runtime;

use crate::collection_choice::named_or_all;
use crate::damage::Damage;
use crate::flags::storage::Storage;
use crate::output::Output;
use crate::printable::note;
use crate::salvage_report;

#[derive(Args)]
pub struct Copying {
    /// The collection's name [default: all]
    #[arg(long, value_name = "NAME")]
    collection: Option<String>,
    /// Give the copy this name
    #[arg(long = "as", value_name = "NAME", requires = "collection")]
    name: Option<String>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    pub storage: Storage,
}

impl Copying {
    /// Copies the chosen collections. The `verb` begins the message that tells of success.
    pub fn run(
        &self,
        from: &Storage,
        to: &Storage,
        verb: &str,
        runtime: &Runtime,
    ) -> anyhow::Result<()> {
        let source = runtime.block_on(from.open(Access::Read))?;
        let names = runtime.block_on(named_or_all(&source, &self.collection))?;
        ensure!(!names.is_empty(), "there are no collections to copy");
        let target = runtime.block_on(to.open(Access::Build))?;
        // Every copy takes its position in the target's write log before the first is made.
        let mut copies = Vec::new();
        for name in &names {
            let copy = source.copy(name, &target, self.name.as_ref().unwrap_or(name));
            let copy = copy.with_context(|| format!("cannot copy {name:?}"))?;
            if let Some(salvaged) = &copy.salvaged {
                note(&salvage_report::describe(salvaged));
            }
            copies.push((name, copy));
        }
        let mut damage = Damage::default();
        for (name, copy) in copies {
            damage.pass_over(copy.finish().with_context(|| format!("cannot copy {name:?}")))?;
        }
        damage.check()?;
        let renamed = self.name.as_ref().map(|name| format!(" as {name}")).unwrap_or_default();
        self.output
            .tell(&json!({"collections": names}), &format!("{verb} {}{renamed}.", names.join(", ")))
    }
}
