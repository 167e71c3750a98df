//! Keeping what was loaded for as long as it will be needed again.

use std::collections::HashMap;
use std::ops::Deref;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, Weak};

use xcorr_resources::lock_helping;

use crate::error::Result;

/// A loaded array in a worker's hands.
pub(super) enum Loaded<T> {
    Own(T),
    Shared(Arc<T>),
}

impl<T> Deref for Loaded<T> {
    type Target = T;

    fn deref(&self) -> &T {
        match self {
            Self::Own(array) => array,
            Self::Shared(array) => array,
        }
    }
}

/// An id that is used more than once.
struct Slot<T> {
    uses_left: usize,
    /// Set while the allowance has room for it.
    kept: Option<Arc<T>>,
    /// Finds it for as long as any worker has it, or says why it cannot be loaded.
    in_use: Result<Weak<T>>,
}

pub(super) struct Cache<T> {
    slots: HashMap<usize, Mutex<Slot<T>>>,
    /// The bytes still free for arrays that wait for their next use.
    allowance: AtomicUsize,
    pixel_bytes: fn(&T) -> usize,
}

impl<T> Cache<T> {
    /// `uses` lists an id once for each time that it will be taken, and is sorted.
    pub fn new(uses: &[usize], allowance: usize, pixel_bytes: fn(&T) -> usize) -> Self {
        let repeated = uses.chunk_by(|a, b| a == b).filter(|uses| uses.len() > 1);
        let slot = |uses_left| Mutex::new(Slot { uses_left, kept: None, in_use: Ok(Weak::new()) });
        let slots = repeated.map(|uses| (uses[0], slot(uses.len())));
        Self { slots: slots.collect(), allowance: AtomicUsize::new(allowance), pixel_bytes }
    }

    /// The array with this id. `load` is called unless it is at hand, and is told whether it will be used again.
    pub fn take(&self, id: usize, load: impl FnOnce(bool) -> Result<T>) -> Result<Loaded<T>> {
        let Some(slot) = self.slots.get(&id) else { return load(false).map(Loaded::Own) };
        // Loading under the lock makes the others help with this copy instead of reading their own.
        let mut slot = lock_helping(slot);
        let at_hand = slot.in_use.as_ref().map(Weak::upgrade).map_err(Clone::clone);
        let array = at_hand.transpose().unwrap_or_else(|| load(true).map(Arc::new));
        slot.in_use = array.as_ref().map(Arc::downgrade).map_err(Clone::clone);
        if slot.kept.is_none() {
            slot.kept = array.as_ref().ok().filter(|array| self.reserve(self.bytes(array))).cloned();
        }
        self.count_use(&mut slot);
        array.map(Loaded::Shared)
    }

    /// Gives up one use without loading.
    pub fn skip(&self, id: usize) {
        if let Some(slot) = self.slots.get(&id) {
            self.count_use(&mut lock_helping(slot));
        }
    }

    fn count_use(&self, slot: &mut Slot<T>) {
        slot.uses_left -= 1;
        if slot.uses_left == 0
            && let Some(array) = slot.kept.take()
        {
            self.allowance.fetch_add(self.bytes(&array), Ordering::Relaxed);
        }
    }

    fn reserve(&self, bytes: usize) -> bool {
        self.allowance.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |left| left.checked_sub(bytes)).is_ok()
    }

    fn bytes(&self, array: &T) -> usize {
        (self.pixel_bytes)(array).saturating_add(size_of::<T>())
    }
}
