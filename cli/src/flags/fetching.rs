//! The flags of the commands that print records: `get` and `export`.

use clap::Args;

use crate::flags::target::Target;

#[derive(Args)]
pub struct FetchingFlags {
    /// The collection's name [default: the only one]
    #[arg(long, value_name = "NAME")]
    pub collection: Option<String>,
    /// Wait for the write with this version
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub min_version: u64,
    /// Changes nothing: records are always printed as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    pub target: Target,
}
