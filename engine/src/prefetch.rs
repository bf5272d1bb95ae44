//! Asks for memory ahead of its use. A search mostly waits for cache misses, and those that are asked
//! for together are waited for once.

const LINE_BYTES: usize = 64;

/// Starts to load the cache line of `item`, if there is one. Only x86-64 does anything.
#[inline]
#[allow(unsafe_code)]
pub(crate) fn prefetch<T>(item: Option<&T>) {
    let Some(item) = item else { return };
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has the instruction, and it changes nothing that can be observed.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(std::ptr::from_ref(item).cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = item;
}

/// The same for the first few lines of some `items`. The processor foresees the rest.
#[inline]
pub(crate) fn prefetch_all<T>(items: &[T]) {
    let step = (LINE_BYTES / size_of::<T>()).max(1);
    items.iter().step_by(step).take(12).for_each(|item| prefetch(Some(item)));
    prefetch(items.last());
}
