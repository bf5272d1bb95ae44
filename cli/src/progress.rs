//! Shows how far a long command has come.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// How often a bar is drawn again, so that its spinner and clock move while nothing else does.
const TICK: Duration = Duration::from_millis(200);

/// A bar on standard error, which shows only on a terminal.
pub fn progress(length: u64, template: &str) -> anyhow::Result<ProgressBar> {
    let bar = ProgressBar::new(length)
        .with_style(ProgressStyle::with_template(template)?)
        .with_finish(ProgressFinish::AndClear);
    bar.enable_steady_tick(TICK);
    Ok(bar)
}
