//! Reads a server's keys and certificates again when their files change.

use std::path::PathBuf;
use std::time::Duration;
use std::{fs, thread};

use tokio::sync::watch;

/// How often the files are compared with what they last held.
const POLL_INTERVAL: Duration = Duration::from_secs(1);
/// A changed file must stay the same for this long before it is used. A file that is rewritten in
/// place is half written for a moment, and a certificate and its key are replaced one after the other.
const SETTLING_TIME: Duration = Duration::from_millis(250);

/// Calls `read` now, and again whenever one of the `files` has changed. If a later call fails, the
/// failure is logged and the earlier value stays in force. The log calls the files' contents `what`.
pub fn follow<T: Send + Sync + 'static>(
    what: &'static str,
    files: Vec<PathBuf>,
    read: impl Fn() -> anyhow::Result<T> + Send + 'static,
) -> anyhow::Result<watch::Receiver<T>> {
    let contents = move || -> Vec<_> {
        // A pipe can be read only once, and is left to `read`.
        let of_file = |path: &PathBuf| path.is_file().then(|| fs::read(path).ok());
        files.iter().map(of_file).collect()
    };
    let mut known = contents();
    let (sender, latest) = watch::channel(read()?);
    thread::Builder::new().name("reload".into()).spawn(move || {
        loop {
            thread::sleep(POLL_INTERVAL);
            let now = contents();
            if now == known {
                continue;
            }
            thread::sleep(SETTLING_TIME);
            if now != contents() {
                continue;
            }
            known = now;
            match read() {
                Ok(new) => {
                    sender.send_replace(new);
                    tracing::info!("read {what} again");
                }
                Err(error) => tracing::error!("keeping {what} as they were: {error:#}"),
            }
        }
    })?;
    Ok(latest)
}
