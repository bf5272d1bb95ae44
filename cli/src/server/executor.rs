//! Runs the tasks of connections and streams so that a keystroke stays on one thread.
//!
//! A task that sends on an HTTP/2 stream wakes itself. Tokio takes that for a yield and rouses another
//! thread, which then takes the next keystroke with cold caches. So such a task is polled once more
//! on the spot.

use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering};
use std::task::{Context, Poll, Wake, Waker};

use futures_util::task::AtomicWaker;

const IDLE: u8 = 0;
const POLLING: u8 = 1;
const WOKEN: u8 = 2;

#[derive(Clone, Copy)]
pub struct Executor;

impl<F: Future<Output = ()> + Send + 'static> hyper::rt::Executor<F> for Executor {
    fn execute(&self, task: F) {
        tokio::spawn(eagerly(task));
    }
}

#[derive(Default)]
struct Relay {
    state: AtomicU8,
    task: AtomicWaker,
}

impl Wake for Relay {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        if self.state.swap(WOKEN, Ordering::AcqRel) == IDLE {
            self.task.wake();
        }
    }
}

async fn eagerly(task: impl Future<Output = ()>) {
    let (relay, mut task) = (Arc::new(Relay::default()), pin!(task));
    let waker = Waker::from(relay.clone());
    std::future::poll_fn(|context| {
        relay.task.register(context.waker());
        for _ in 0..2 {
            relay.state.swap(POLLING, Ordering::AcqRel);
            let polled = task.as_mut().poll(&mut Context::from_waker(&waker));
            if polled.is_ready() || relay.state.swap(IDLE, Ordering::AcqRel) == POLLING {
                return polled;
            }
        }
        // It does mean to give others a turn.
        context.waker().wake_by_ref();
        Poll::Pending
    })
    .await
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(flavor = "multi_thread")]
    async fn no_wake_is_lost_and_a_task_that_yields_lets_others_run() {
        let (sender, mut receiver) = tokio::sync::mpsc::channel(1);
        std::thread::spawn(move || (0..20_000).try_for_each(|number| sender.blocking_send(number)));
        let mut count = 0;
        let counting = eagerly(async {
            while receiver.recv().await.is_some() {
                count += 1;
            }
        });
        let spinning = eagerly(std::future::poll_fn(|context| {
            context.waker().wake_by_ref();
            Poll::Pending
        }));
        tokio::select! {
            () = counting => assert_eq!(count, 20_000),
            () = spinning => unreachable!(),
        }
    }
}
