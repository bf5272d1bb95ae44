//! `foretype token`: signs a token for one end user, without a server.

use std::io::{self, Write};

use anyhow::ensure;
use clap::Args;
use foretype_broker::LONGEST_TOKEN_LIFE;
use foretype_client::Token;
use foretype_engine::Filter;

#[derive(Args)]
pub struct Arguments {
    /// The key that signs the token. It needs `tokens = true` in the server's keys file
    #[arg(long, env = "FORETYPE_KEY", hide_env_values = true)]
    key: String,
    /// How long the token lasts, up to 31 days
    #[arg(long, value_name = "TIME", default_value = "15m")]
    expires_in: humantime::Duration,
    /// Confine its holder to the records that pass this
    #[arg(long, value_name = "EXPRESSION")]
    filter: Option<String>,
    /// Confine its holder to these collections
    #[arg(long, value_name = "NAME,…", value_delimiter = ',')]
    collections: Option<Vec<String>>,
    /// Hide every field but these and the id
    #[arg(long, value_name = "F,…", value_delimiter = ',')]
    visible_fields: Option<Vec<String>>,
    /// Hide these fields
    #[arg(long, value_name = "F,…", value_delimiter = ',')]
    hidden_fields: Option<Vec<String>>,
    /// Whether its holder may use the query log [default: true, unless there is a filter]
    #[arg(long, value_name = "BOOL")]
    query_log: Option<bool>,
    /// Let its holder export records
    #[arg(long)]
    export: bool,
}

impl Arguments {
    pub fn run(self) -> anyhow::Result<()> {
        ensure!(*self.expires_in <= LONGEST_TOKEN_LIFE, "a token lasts at most 31 days");
        let mut token = Token::expires_in(self.expires_in.into());
        if let Some(filter) = self.filter {
            filter.parse::<Filter>()?;
            token = token.filter(filter);
        }
        if let Some(collections) = self.collections {
            token = token.collections(collections);
        }
        if let Some(fields) = self.visible_fields {
            token = token.visible_fields(fields);
        }
        if let Some(hidden) = self.hidden_fields {
            token = token.hidden_fields(hidden);
        }
        if let Some(is_allowed) = self.query_log {
            token = token.query_log(is_allowed);
        }
        if self.export {
            token = token.export(true);
        }
        Ok(writeln!(io::stdout(), "{}", token.sign(&self.key))?)
    }
}
