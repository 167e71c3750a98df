//! For tests: a switch for the two ways in which the CPU skips work, and counts that show that they were taken.

use std::sync::atomic::AtomicUsize;

/// Screening, and searching a grid's blocks together. Neither may change an answer.
#[derive(Debug, Default)]
pub struct Shortcuts {
    /// Whether neither is tried.
    pub are_off: bool,
    /// The templates for which screening passed over a part of the region.
    pub screened: AtomicUsize,
    /// The blocks whose candidates came from a common search.
    pub shared: AtomicUsize,
}
