//! Runs the tasks of connections and streams, knows how long each waits for its turn, and can end one.
//!
//! A task that sends on an HTTP/2 stream wakes itself. Tokio takes that for a yield and rouses another
//! thread, which then takes the next keystroke with cold caches. So such a task is polled once more
//! on the spot.

use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll, Wake, Waker};
use std::time::{Duration, Instant};

use futures_util::task::AtomicWaker;
use parking_lot::Mutex;

/// How often a task that keeps waking itself is polled before other tasks get a turn.
const POLLS_IN_A_TURN: usize = 2;

thread_local! {
    static WAITED: Cell<Duration> = const { Cell::new(Duration::ZERO) };
    static CURRENT: RefCell<Option<Task>> = const { RefCell::new(None) };
}

/// Spawns a task of the server that serves a broker's [`routes`](crate::routes). Only then can the
/// broker tell that it is overloaded, and end a call whose caller does not read.
pub fn spawn(task: impl Future<Output = ()> + Send + 'static) {
    tokio::spawn(eagerly(task));
}

/// How long the task that is running had to wait for this turn.
pub(crate) fn waited() -> Duration {
    WAITED.get()
}

/// A task that [`spawn`] has started. Over HTTP/2 a call has a task of its own, whose parent is its
/// connection's. Over HTTP/1 it runs in its connection's task.
#[derive(Clone)]
pub(crate) struct Task {
    waker: Arc<TimedWaker>,
}

impl Task {
    /// The task that is running, if `spawn` started it.
    pub fn current() -> Option<Self> {
        CURRENT.with_borrow(Clone::clone)
    }

    pub fn wake(&self) {
        self.waker.wake_by_ref();
    }

    /// Has the task's future dropped, unless it has ended.
    pub fn abort(&self) {
        self.waker.is_aborted.store(true, Ordering::Relaxed);
        self.wake();
    }

    pub fn abort_parent(&self) {
        if let Some(parent) = &self.waker.parent {
            parent.abort();
        }
    }
}

#[derive(Clone, Copy)]
enum State {
    Idle,
    Polling,
    Woken(Instant),
}

/// Passes a task's wake-ups on to tokio, and notes when each came.
struct TimedWaker {
    state: Mutex<State>,
    task: AtomicWaker,
    is_aborted: AtomicBool,
    /// The task that spawned this one.
    parent: Option<Task>,
}

impl Wake for TimedWaker {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        let mut state = self.state.lock();
        let before = *state;
        if !matches!(before, State::Woken(_)) {
            *state = State::Woken(Instant::now());
        }
        drop(state);
        if matches!(before, State::Idle) {
            self.task.wake();
        }
    }
}

fn eagerly(task: impl Future<Output = ()>) -> impl Future<Output = ()> {
    let timed = Arc::new(TimedWaker {
        state: State::Woken(Instant::now()).into(),
        task: AtomicWaker::new(),
        is_aborted: AtomicBool::new(false),
        parent: Task::current(),
    });
    let waker = Waker::from(timed.clone());
    let mut task = Box::pin(task);
    std::future::poll_fn(move |context| {
        timed.task.register(context.waker());
        for _ in 0..POLLS_IN_A_TURN {
            if let State::Woken(since) = std::mem::replace(&mut *timed.state.lock(), State::Polling)
            {
                WAITED.set(since.elapsed());
            }
            if timed.is_aborted.load(Ordering::Relaxed) {
                return Poll::Ready(());
            }
            CURRENT.set(Some(Task { waker: timed.clone() }));
            let polled = task.as_mut().poll(&mut Context::from_waker(&waker));
            CURRENT.set(None);
            WAITED.set(Duration::ZERO);
            let mut state = timed.state.lock();
            if polled.is_ready() || matches!(*state, State::Polling) {
                *state = State::Idle;
                return polled;
            }
        }
        // The task has woken itself in every poll, so it really is yielding.
        context.waker().wake_by_ref();
        Poll::Pending
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_task_knows_how_long_it_has_waited() {
        let pause = Duration::from_millis(5);
        let task = eagerly(async { assert!(waited() >= pause) });
        std::thread::sleep(pause);
        task.await;
        assert_eq!(waited(), Duration::ZERO);
    }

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
