//! Asks for memory ahead of its use. A search mostly waits for cache misses, and those that are
//! asked for together are waited for once.

/// The size of a cache line.
const LINE_BYTES: usize = 64;
/// How many leading lines of a slice are prefetched. The processor's own prefetcher foresees the
/// rest.
const LEADING_LINES: usize = 12;

/// Starts to load the cache line of `item`, if there is one. Only x86-64 does anything.
#[inline]
#[allow(unsafe_code)]
pub(crate) fn prefetch<T>(item: Option<&T>) {
    let Some(item) = item else { return };
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has the instruction, and it changes nothing that can be
    // observed.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(std::ptr::from_ref(item).cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = item;
}

/// Starts to load the leading cache lines of `items`, and the last.
#[inline]
pub(crate) fn prefetch_all<T>(items: &[T]) {
    let step = (LINE_BYTES / size_of::<T>()).max(1);
    for item in items.iter().step_by(step).take(LEADING_LINES) {
        prefetch(Some(item));
    }
    prefetch(items.last());
}
