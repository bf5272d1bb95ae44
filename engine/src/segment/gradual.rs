//! A value that searches work out together, a little at a time.
//!
//! A pass over ten million records takes far longer than a search may hold its thread. So each search that
//! needs the value does slices of the work until it is told to stop, and the next goes on from there.

use std::sync::OnceLock;

use parking_lot::Mutex;

/// How many records one slice of the work deals with.
pub(super) const RECORDS_IN_A_SLICE: usize = 16_384;

pub(super) struct Gradual<T> {
    finished: OnceLock<T>,
    unfinished: Mutex<Option<T>>,
}

impl<T> Default for Gradual<T> {
    fn default() -> Self {
        Self { finished: OnceLock::new(), unfinished: Mutex::new(None) }
    }
}

impl<T> Gradual<T> {
    /// The value, unless `stop` ends the work first. `advance` does one slice of the work on what `begin`
    /// has made, and returns whether the value is finished.
    #[inline]
    pub fn get(
        &self,
        begin: impl Fn() -> T,
        advance: impl Fn(&mut T) -> bool,
        stop: &mut dyn FnMut() -> bool,
    ) -> Option<&T> {
        while self.finished.get().is_none() {
            let mut unfinished = self.unfinished.lock();
            if self.finished.get().is_some() {
                break;
            }
            let mut value = unfinished.take().unwrap_or_else(&begin);
            if advance(&mut value) {
                return Some(self.finished.get_or_init(|| value));
            }
            *unfinished = Some(value);
            drop(unfinished);
            if stop() {
                return None;
            }
        }
        self.finished.get()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stopped_work_is_not_lost() {
        let gradual = Gradual::default();
        let advance = |slices: &mut u32| {
            *slices += 1;
            *slices == 3
        };
        let tries = [(); 4].map(|()| gradual.get(|| 0, advance, &mut || true).copied());
        assert_eq!(tries, [None, None, Some(3), Some(3)]);
    }
}
