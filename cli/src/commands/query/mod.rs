//! `foretype query`: searches a folder or a server, once or as one types.

mod facets;
mod options;
mod order;

use std::io::{self, BufRead, IsTerminal, Write};

use anyhow::Context;
use clap::Args;
use foretype_proto::v1::OffsetUnit;

use self::options::OptionFlags;
use crate::connection::CallError;
use crate::flags::target::Target;
use crate::results::{json, view};
use crate::search_box::search_box;

#[derive(Args)]
pub struct Arguments {
    /// What to search for [default: a live search box, or each line of piped input]
    text: Vec<String>,
    /// Print each answer as one line of JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    options: OptionFlags,
    #[command(flatten)]
    target: Target,
}

impl Arguments {
    pub async fn run(self) -> anyhow::Result<()> {
        let mut options = self.options.resolve()?;
        // The terminal marks matches by their bytes.
        if !self.json {
            options.set_offset_unit(OffsetUnit::Unspecified);
            for list in &mut options.lists {
                list.set_offset_unit(OffsetUnit::Unspecified);
            }
        }
        let only_collection = Some(options.collection.clone()).filter(|name| !name.is_empty());
        let connection = self.target.connect_to_read(&only_collection).await?;
        let texts: Box<dyn Iterator<Item = io::Result<String>>> = if !self.text.is_empty() {
            Box::new([Ok(self.text.join(" "))].into_iter())
        } else if io::stdin().is_terminal() && io::stdout().is_terminal() && !self.json {
            return search_box(&connection.client, options, "Search").await;
        } else {
            Box::new(io::stdin().lock().lines())
        };
        for text in texts {
            let text = text.context("cannot read standard input")?;
            let results =
                connection.client.search(text, options.clone()).await.map_err(CallError)?;
            if self.json {
                writeln!(io::stdout(), "{}", json::line(&results)?)?;
            } else {
                view::print(&results, &options)?;
            }
        }
        Ok(())
    }
}
