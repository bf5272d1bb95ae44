//! The flags that say who may call a server's public API, and how much.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Command, FromArgMatches};
use foretype_broker::Config;
use foretype_broker::layers::CallLimits;
use foretype_server::{PublicApiConfig, WebConfig};
use http::HeaderValue;

use crate::flags::values::in_bytes;

#[derive(Args)]
#[command(next_help_heading = "Access and limits")]
pub struct PublicApiFlags {
    /// A TOML file of API keys, which is read again when it changes
    #[arg(long, value_name = "FILE")]
    keys: Option<PathBuf>,
    /// The most search boxes, each a stream and a session, that may be open
    #[arg(long, value_name = "N", default_value_t = 20_000)]
    max_streams: u32,
    /// The most other calls that may be open
    #[arg(long, value_name = "N", default_value_t = 1024)]
    max_calls: u32,
    /// The memory for answers that callers have not read yet, in MiB, and as much for large requests
    #[arg(long, value_name = "MIB", default_value_t = 256, value_parser = clap::value_parser!(u32).range(1..))]
    max_buffered: u32,
    /// How long a caller may read nothing of an answer, or send nothing more of a request
    #[arg(long, value_name = "TIME", default_value = "1m")]
    max_stall: humantime::Duration,
    /// The largest message of records, in MiB
    #[arg(long, value_name = "MIB", default_value_t = 4, value_parser = clap::value_parser!(u32).range(1..=64))]
    max_message: u32,
    /// The most calls and keystrokes a second; with --keys, each key has its own `rate`
    #[arg(long, value_name = "N", conflicts_with = "keys", value_parser = clap::value_parser!(u32).range(1..))]
    max_rate: Option<u32>,
    /// How long keystrokes may wait for a thread or a shard server before some are turned away
    #[arg(long, value_name = "TIME", default_value_t = Config::default().longest_wait.into())]
    max_wait: humantime::Duration,
    /// Put typed text in traces and in the log
    #[arg(long, help_heading = "Telemetry")]
    log_typed_text: bool,
    #[command(flatten)]
    web: WebFlags,
}

#[derive(Args)]
#[command(next_help_heading = "Browsers")]
struct WebFlags {
    /// Serve a page with a search box, at the address for callers
    #[arg(long)]
    playground: bool,
    /// Let pages from these origins search, such as https://shop.example, or * for any
    #[arg(long, value_name = "ORIGIN,…", value_delimiter = ',', value_parser = origin)]
    cors_origin: Vec<HeaderValue>,
}

/// The public API of a server that is given none of these flags.
pub fn usual() -> anyhow::Result<PublicApiConfig> {
    let none = PublicApiFlags::augment_args(Command::new("")).try_get_matches_from([""])?;
    Ok(PublicApiFlags::from_arg_matches(&none)?.into_config())
}

/// An origin in the form in which a browser sends it.
fn origin(given: &str) -> Result<HeaderValue, &'static str> {
    let origin = given.trim().trim_end_matches('/').to_lowercase();
    // A browser leaves out the usual port.
    let origin = origin
        .strip_suffix(if origin.starts_with("https:") { ":443" } else { ":80" })
        .unwrap_or(&origin);
    let is_origin = origin == "*"
        || origin
            .split_once("://")
            .is_some_and(|(_, host)| !host.is_empty() && !host.contains(['/', '*']));
    match HeaderValue::try_from(origin) {
        Ok(origin) if is_origin => Ok(origin),
        _ => Err("give a scheme and a host, as in https://shop.example"),
    }
}

impl PublicApiFlags {
    pub fn longest_wait(&self) -> Duration {
        self.max_wait.into()
    }

    /// The broker's settings, as far as these flags decide them.
    pub fn broker_config(&self) -> Config {
        let mut config = Config::default();
        config.longest_wait = self.longest_wait();
        config.shows_text = self.log_typed_text;
        config
    }

    pub fn into_config(self) -> PublicApiConfig {
        PublicApiConfig {
            keys: self.keys,
            limits: CallLimits {
                streams: self.max_streams as usize,
                calls: self.max_calls as usize,
                buffer_bytes: in_bytes(self.max_buffered),
                stall_time: self.max_stall.into(),
            },
            max_message_bytes: in_bytes(self.max_message),
            max_rate: self.max_rate,
            web: WebConfig { playground: self.web.playground, cors_origins: self.web.cors_origin },
        }
    }
}
