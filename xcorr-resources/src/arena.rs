//! Memory for large buffers, cut from a few mappings so that they share huge pages.
//!
//! The first touch of a page can take longer than all the work that a short job does in it. So what one buffer gives
//! back serves the next, whatever their sizes, and fresh pages are touched only when no gap is large enough.

use std::ops::Range;
use std::sync::Arc;

use memmap2::{MmapMut, MmapRaw};
use range_alloc::RangeAllocator;

const HUGE_PAGE: usize = 2 << 20;
/// Pages that are never touched take no memory, but clusters often limit the address space too.
const ARENA_BYTES: usize = 64 << 20;
/// Two cache lines, as processors fetch them in pairs.
const ALIGNMENT: usize = 128;

/// One mapping, and which of its bytes are handed out.
struct Arena {
    map: Arc<MmapRaw>,
    ranges: RangeAllocator<usize>,
    /// How far its pages may have been touched, and so take memory.
    touched: usize,
}

impl Arena {
    fn new(bytes: usize) -> Option<Self> {
        let map = MmapRaw::from(MmapMut::map_anon(bytes.checked_next_multiple_of(HUGE_PAGE)?).ok()?);
        // It is only a hint, which a kernel may refuse.
        #[cfg(target_os = "linux")]
        let _ = map.advise(memmap2::Advice::HugePage);
        Some(Self { ranges: RangeAllocator::new(0..map.len()), map: Arc::new(map), touched: 0 })
    }

    fn take(&mut self, bytes: usize) -> Option<Lot> {
        let range = self.ranges.allocate_range(bytes).ok()?;
        self.touched = self.touched.max(range.end.next_multiple_of(HUGE_PAGE));
        Some(Lot { map: Arc::clone(&self.map), range })
    }

    /// Whether it is in use, or fits into the `room` for idle memory, which it then takes.
    fn may_stay(&self, room: &mut usize) -> bool {
        !self.ranges.is_empty() || room.checked_sub(self.touched).map(|left| *room = left).is_some()
    }
}

/// Bytes of an arena that nothing else has, until they are given back.
pub(super) struct Lot {
    map: Arc<MmapRaw>,
    range: Range<usize>,
}

impl Lot {
    #[inline]
    pub fn bytes(&self) -> &[u8] {
        // SAFETY: the range lies in the live mapping, whose bytes are all initialized, and no other lot overlaps it.
        unsafe { std::slice::from_raw_parts(self.map.as_ptr().add(self.range.start), self.range.len()) }
    }

    #[inline]
    pub fn bytes_mut(&mut self) -> &mut [u8] {
        // SAFETY: as in `bytes`, and the lot is borrowed exclusively.
        unsafe { std::slice::from_raw_parts_mut(self.map.as_mut_ptr().add(self.range.start), self.range.len()) }
    }
}

/// One thread's arenas, oldest first.
pub(super) struct Arenas {
    arenas: Vec<Arena>,
    most_idle_bytes: usize,
}

impl Arenas {
    /// Empty arenas are kept up to `most_idle_bytes`, and always the last that was in use.
    pub fn new(most_idle_bytes: usize) -> Self {
        Self { arenas: Vec::new(), most_idle_bytes }
    }

    /// `None` if the system has no memory for it.
    pub fn take(&mut self, bytes: usize) -> Option<Lot> {
        let bytes = bytes.checked_next_multiple_of(ALIGNMENT)?;
        if let Some(lot) = self.arenas.iter_mut().find_map(|arena| arena.take(bytes)) {
            return Some(lot);
        }
        let usual_bytes = ARENA_BYTES.min(self.most_idle_bytes);
        self.arenas.push(Arena::new(bytes.max(usual_bytes)).or_else(|| Arena::new(bytes))?);
        self.arenas.last_mut()?.take(bytes)
    }

    /// Takes back a lot that came from [`Self::take`].
    pub fn give_back(&mut self, Lot { map, range }: Lot) {
        let is_own = |arena: &Arena| Arc::ptr_eq(&arena.map, &map);
        let own = self.arenas.iter_mut().find(|arena| is_own(arena)).expect("an arena is kept while it is in use");
        own.ranges.free_range(range);
        if own.ranges.is_empty() {
            let mut room = self.most_idle_bytes.saturating_sub(own.touched);
            self.arenas.retain(|arena| is_own(arena) || arena.may_stay(&mut room));
        }
    }

    /// Unmaps the empty arenas that do not fit into `room`, and takes the others from it.
    pub fn release_beyond(&mut self, room: &mut usize) {
        self.arenas.retain(|arena| arena.may_stay(room));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lots_keep_their_bytes_while_others_come_and_go() {
        let (mut rng, mut arenas) = (fastrand::Rng::with_seed(1), Arenas::new(HUGE_PAGE));
        let mut held: Vec<(Lot, u8)> = Vec::new();
        for mark in 0..=u8::MAX {
            let bytes = rng.usize(1..3 << 20) >> rng.u32(0..6);
            let mut lot = arenas.take(bytes).unwrap();
            assert!(lot.bytes().len() >= bytes && lot.bytes().as_ptr().addr().is_multiple_of(ALIGNMENT));
            lot.bytes_mut().fill(mark);
            held.push((lot, mark));
            if held.len() > 8 {
                let (lot, mark) = held.swap_remove(rng.usize(..held.len()));
                assert!(lot.bytes().iter().all(|&byte| byte == mark));
                arenas.give_back(lot);
            }
        }
        held.into_iter().for_each(|(lot, _)| arenas.give_back(lot));
        assert!(arenas.arenas.len() <= 1);
    }

    #[test]
    fn small_lots_that_were_given_back_serve_a_large_one() {
        let mut arenas = Arenas::new(usize::MAX);
        let small = [(); 5].map(|()| arenas.take(300_000).unwrap());
        // With a lot still out, the arena cannot be replaced.
        let (start, _kept) = (small[0].bytes().as_ptr(), arenas.take(1));
        small.into_iter().for_each(|lot| arenas.give_back(lot));
        assert_eq!(arenas.take(1_400_000).unwrap().bytes().as_ptr(), start);
    }
}
