//! Runs builds on threads of their own, so that neither the runtime nor another build waits.

use std::panic::{AssertUnwindSafe, catch_unwind};

use rayon::ThreadPoolBuilder;
use tokio::sync::oneshot;

use crate::StoreError;

/// Rayon takes this number of threads to mean its default.
const ONE_FOR_EACH_CORE: usize = 0;

/// How some work competes for the processors.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pace {
    /// One thread, on a par with searches.
    Prompt,
    /// One thread, which gives way to searches.
    Yielding,
    /// A thread for each core, all of which give way to searches.
    Thorough,
}

/// Runs `work`, and whatever it hands to rayon. Dropping the future does not stop it.
pub async fn run<T: Send + 'static>(
    pace: Pace,
    work: impl FnOnce() -> Result<T, StoreError> + Send + 'static,
) -> Result<T, StoreError> {
    let (sender, result) = oneshot::channel();
    ThreadPoolBuilder::new()
        .num_threads(if pace == Pace::Thorough { ONE_FOR_EACH_CORE } else { 1 })
        .thread_name(|_| "build".into())
        .start_handler(move |_| {
            if pace != Pace::Prompt {
                give_way();
            }
        })
        .build()
        .map_err(|error| {
            tracing::error!("cannot start a thread: {error}");
            StoreError::Panicked
        })?
        .spawn(move || {
            // A panic drops the sender, which the caller sees as an error.
            if let Ok(done) = catch_unwind(AssertUnwindSafe(work)) {
                let _ = sender.send(done);
            }
        });
    result.await.unwrap_or(Err(StoreError::Panicked))
}

/// Only on Linux does a thread have a priority of its own. At a niceness of 10 it still gets a tenth
/// of a busy core, so a build is slowed and never starved.
fn give_way() {
    #[cfg(target_os = "linux")]
    let _ = rustix::process::nice(10);
}
