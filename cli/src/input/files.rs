//! The arguments that name files of records.

use std::io::{self, IsTerminal};
use std::path::PathBuf;

use anyhow::ensure;
use clap::Args;
use foretype_input::Decimal;
use foretype_input::file::{is_standard_input, name};

use crate::flags::values::choice;
use crate::input::reading::{Reading, check_exist};

#[derive(Args)]
pub struct Files {
    /// CSV, TSV, JSON, Excel, Parquet or a plain list, also in gzip or zstd [default: standard input, which is also `-`]
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    pub reading: Reading,
    /// The mark before a fraction in a table's numbers
    #[arg(long, value_name = "MARK", value_parser = choice(&[("point", Decimal::Point), ("comma", Decimal::Comma)]))]
    pub decimal: Option<Decimal>,
    /// Columns that stay text even if their cells look like numbers or dates
    #[arg(long, value_name = "F,…", value_delimiter = ',')]
    pub text: Vec<String>,
    /// A column whose cells are lists, and what stands between their items if that is not a comma. May be repeated
    #[arg(long, value_name = "F[=SEPARATOR]", value_parser = list_column)]
    pub split: Vec<(String, String)>,
}

fn list_column(given: &str) -> Result<(String, String), &'static str> {
    let (column, separator) = given.split_once('=').unwrap_or((given, ","));
    if column.is_empty() || separator.is_empty() {
        return Err("give a column, as in tags, or a column and a separator, as in 'tags=|'");
    }
    Ok((column.into(), separator.into()))
}

impl Files {
    /// The first file's name without its endings. Standard input has no name.
    pub fn stem(&self) -> Option<String> {
        let name = self
            .files
            .first()
            .filter(|path| !is_standard_input(path))?
            .file_name()?
            .to_string_lossy();
        let name =
            [".gz", ".zst", ".zstd"].iter().find_map(|end| name.strip_suffix(end)).unwrap_or(&name);
        Some(name.rsplit_once('.').map_or(name, |(stem, _)| stem).into())
    }

    /// The files in the order in which they are read. With none named, standard input is read.
    pub fn paths(&self) -> anyhow::Result<Vec<PathBuf>> {
        ensure!(
            !self.files.is_empty() || !io::stdin().is_terminal(),
            "name a file of records, or pipe one in"
        );
        check_exist(&self.files)?;
        Ok(if self.files.is_empty() { vec!["-".into()] } else { self.files.clone() })
    }

    /// What messages call the files.
    pub fn names(&self) -> String {
        let names: Vec<_> = self.files.iter().map(|path| name(path)).collect();
        if names.is_empty() { "standard input".into() } else { names.join(", ") }
    }
}
