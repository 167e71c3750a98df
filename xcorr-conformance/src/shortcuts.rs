//! A switch for the CPU's shortcuts, and counts that show that they were taken.

use std::sync::atomic::{AtomicUsize, Ordering};

use xcorr_core::internal::{Probe, Shortcut};

/// For `MatcherBuilder::probe`.
pub struct Shortcuts {
    are_allowed: bool,
    counts: [AtomicUsize; 2],
}

impl Shortcuts {
    /// Lets a matcher take its shortcuts, or not.
    pub fn new(are_allowed: bool) -> Self {
        Self { are_allowed, counts: Default::default() }
    }

    /// How often one was taken.
    pub fn count(&self, shortcut: Shortcut) -> usize {
        self.counts[shortcut as usize].load(Ordering::Relaxed)
    }
}

impl Probe for Shortcuts {
    fn allows_shortcuts(&self) -> bool {
        self.are_allowed
    }

    fn note(&self, shortcut: Shortcut) {
        self.counts[shortcut as usize].fetch_add(1, Ordering::Relaxed);
    }
}
