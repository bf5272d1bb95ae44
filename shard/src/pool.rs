//! The threads that run long searches, so that the threads that move bytes never wait for one.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::{io, thread};

use crossbeam_channel::Sender;
use tokio::sync::oneshot;

use crate::ShardError;

type Job = Box<dyn FnOnce() + Send>;

/// Set once nobody waits for a job's result.
#[derive(Clone, Default)]
pub(crate) struct Cancelled {
    flag: Arc<AtomicBool>,
}

impl Cancelled {
    pub fn get(&self) -> bool {
        self.flag.load(Ordering::Relaxed)
    }
}

struct CancelOnDrop {
    cancelled: Cancelled,
}

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.cancelled.flag.store(true, Ordering::Relaxed);
    }
}

/// The threads end when the pool is dropped.
pub(crate) struct Pool {
    jobs: Sender<Job>,
}

impl Pool {
    pub fn new(threads: usize, queue: usize) -> io::Result<Self> {
        let (sender, receiver) = crossbeam_channel::bounded::<Job>(queue);
        for number in 0..threads {
            let jobs = receiver.clone();
            thread::Builder::new().name(format!("search-{number}")).spawn(move || {
                for job in jobs {
                    job();
                }
            })?;
        }
        Ok(Self { jobs: sender })
    }

    /// Runs `job` on the pool, or fails at once if the queue is full. Dropping the future cancels
    /// the job: it is skipped if it has not begun, and is told if it has.
    pub async fn run<T: Send + 'static>(
        &self,
        job: impl FnOnce(&Cancelled) -> Result<T, ShardError> + Send + 'static,
    ) -> Result<T, ShardError> {
        let (sender, result) = oneshot::channel();
        let guard = CancelOnDrop { cancelled: Cancelled::default() };
        let cancelled = guard.cancelled.clone();
        let job = move || {
            if !cancelled.get() {
                let _ = sender.send(ShardError::catching(|| job(&cancelled)));
            }
        };
        self.jobs.try_send(Box::new(job)).map_err(|_| ShardError::overloaded())?;
        result.await.unwrap_or(Err(ShardError::Panicked))
    }
}

#[cfg(test)]
mod tests {
    use std::pin::Pin;
    use std::sync::mpsc;
    use std::task::{Context, Waker};

    use super::*;

    fn start<F: Future>(future: F) -> Pin<Box<F>> {
        let mut future = Box::pin(future);
        assert!(future.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_pending());
        future
    }

    #[tokio::test]
    async fn a_full_queue_refuses_and_dropping_a_call_frees_its_thread() {
        let pool = Pool::new(1, 1).unwrap();
        let (began, has_begun) = mpsc::channel();
        let endless = start(pool.run(move |cancelled| {
            began.send(()).unwrap();
            while !cancelled.get() {
                thread::yield_now();
            }
            Ok(())
        }));
        has_begun.recv().unwrap();
        let queued = start(pool.run(|_| Ok(7)));
        assert!(matches!(pool.run(|_| Ok(())).await, Err(ShardError::Overloaded)));
        drop(endless);
        assert_eq!(queued.await.unwrap(), 7);
    }

    #[tokio::test]
    async fn a_panic_fails_one_job_and_keeps_the_thread() {
        let pool = Pool::new(1, 1).unwrap();
        assert!(matches!(pool.run::<()>(|_| panic!("a bug")).await, Err(ShardError::Panicked)));
        assert_eq!(pool.run(|_| Ok(7)).await.unwrap(), 7);
    }
}
