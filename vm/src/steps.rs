//! A count of the work that decisions do, by which tests bound it without a clock. Without the
//! `steps` feature it compiles to nothing.
//!
//! A step is a node, a row, a context entry, or a byte that is hashed, copied or searched.

#[cfg(feature = "steps")]
pub use counting::*;

#[cfg(not(feature = "steps"))]
#[inline(always)]
pub(crate) fn take(_steps: usize) {}

#[cfg(not(feature = "steps"))]
#[inline(always)]
pub(crate) fn try_row(_partition: &[u8], _at: usize, _path: &[u8]) {}

#[cfg(feature = "steps")]
mod counting {
    use std::cell::RefCell;

    /// What was done during one [`measure`].
    #[derive(Debug, Default)]
    pub struct Work {
        pub steps: usize,
        /// The address of each row that was tried, and of the path that it was tried on.
        pub rows: Vec<[usize; 2]>,
        limit: usize,
    }

    thread_local! {
        static WORK: RefCell<Option<Work>> = const { RefCell::new(None) };
    }

    /// Runs `decide`, and panics as soon as it passes `limit` steps, so that a loop fails a test
    /// instead of hanging it.
    pub fn measure<T>(limit: usize, decide: impl FnOnce() -> T) -> (T, Work) {
        WORK.set(Some(Work { limit, ..Work::default() }));
        (decide(), WORK.take().unwrap_or_default())
    }

    pub(crate) fn take(steps: usize) {
        WORK.with_borrow_mut(|work| {
            if let Some(work) = work {
                work.steps += steps;
                assert!(work.steps <= work.limit, "over the limit of {} steps", work.limit);
            }
        });
    }

    pub(crate) fn try_row(partition: &[u8], at: usize, path: &[u8]) {
        take(1);
        let row = [partition.as_ptr().addr() + at, path.as_ptr().addr()];
        WORK.with_borrow_mut(|work| work.iter_mut().for_each(|work| work.rows.push(row)));
    }
}
