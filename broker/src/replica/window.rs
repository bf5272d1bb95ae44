//! Keeps the keystrokes that wait for one replica as few as it can answer in time.
//!
//! A shard server cannot see what is still in its socket, and whatever it sheds makes an answer
//! partial. So the broker sheds whole keystrokes. It finds out how many a replica can take as TCP
//! does: one more for each prompt answer, and one fewer for each that was kept waiting.

use std::time::{Duration, Instant};

use parking_lot::Mutex;

const LEAST: u32 = 16;
const FIRST: u32 = 256;

pub(crate) struct Window {
    /// A call that waits for longer than this was kept waiting.
    prompt: Duration,
    state: Mutex<State>,
}

struct State {
    size: u32,
    open: u32,
    last_answer: Instant,
}

/// One call that is open.
pub(crate) struct Place<'a> {
    window: &'a Window,
    began: Instant,
    /// How long the replica worked on it, once it has answered.
    pub worked: Option<Duration>,
}

impl Window {
    pub fn new(prompt: Duration) -> Self {
        Self {
            prompt,
            state: Mutex::new(State { size: FIRST, open: 0, last_answer: Instant::now() }),
        }
    }

    pub fn enter(&self, now: Instant) -> Place<'_> {
        self.state.lock().open += 1;
        Place { window: self, began: now, worked: None }
    }

    pub fn has_answered_since(&self, time: Instant) -> bool {
        self.state.lock().last_answer > time
    }

    /// One that has stopped answering is not busy but gone, and that makes answers partial instead.
    pub fn is_full(&self) -> bool {
        let state = self.state.lock();
        state.open >= state.size && state.last_answer.elapsed() / 4 < self.prompt
    }
}

impl Drop for Place<'_> {
    fn drop(&mut self) {
        let (now, state) = (Instant::now(), &mut *self.window.state.lock());
        let waited = (now - self.began).saturating_sub(self.worked.unwrap_or_default());
        if self.worked.is_some() {
            state.last_answer = now;
        }
        if waited > self.window.prompt && state.last_answer > self.began {
            state.size = LEAST.max(state.size - 1);
        } else if self.worked.is_some() && 2 * state.open >= state.size {
            state.size += 1;
        }
        state.open -= 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_shrinks_while_calls_are_kept_waiting_but_not_while_they_are_worked_on() {
        let (window, second) = (Window::new(Duration::from_secs(10)), Duration::from_secs(1));
        let fill = |waited: Duration| -> Vec<_> {
            std::iter::from_fn(|| {
                (!window.is_full()).then(|| window.enter(Instant::now() - waited))
            })
            .collect()
        };
        let answer = |places: Vec<Place>, worked| {
            places
                .into_iter()
                .map(|mut place| place.worked = Some(worked))
                .fold(0, |count, ()| count + 1)
        };
        assert_eq!(answer(fill(11 * second), Duration::ZERO), FIRST);
        assert_eq!(answer(fill(11 * second), 10 * second), LEAST);
        assert!(answer(fill(Duration::ZERO), Duration::ZERO) > LEAST);
    }
}
