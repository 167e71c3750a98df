//! Admitting work under a memory limit.
//!
//! A quarter of the limit is for the threads' ordinary tiles (`Cpu::work_bytes`), and an eighth for arrays that wait
//! for their next use. Workers reserve the rest: first for a unit's pixels, and then for its search, whose size may be
//! known only once the pixels are there. A search is always admitted if no other is running, and a worker that searches
//! asks for nothing more, so one of them can always go on.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use xcorr_resources::{lock, wait_until};

use crate::cpu::Cpu;
use crate::image::{Rect, turning_margin};
use crate::options::Options;

/// What memory is reserved for, in the order in which a worker asks.
#[derive(Clone, Copy)]
pub(crate) enum Need {
    Pixels,
    Search,
}

pub(super) struct Limiter<'a> {
    cpu: &'a Cpu,
    room: usize,
    /// For each [`Need`], the bytes that are reserved, and those that were asked for last.
    reserved: Mutex<[usize; 2]>,
    latest: [AtomicUsize; 2],
}

/// Holds its bytes until it is dropped.
pub(crate) struct Permit<'a> {
    limiter: &'a Limiter<'a>,
    need: Need,
    bytes: usize,
}

impl<'a> Limiter<'a> {
    /// `None` if there is no limit.
    pub fn new(cpu: &'a Cpu) -> Option<Self> {
        let room = cpu.memory_limit? / 8 * 5;
        Some(Self { cpu, room, reserved: Mutex::default(), latest: [room, room].map(AtomicUsize::new) })
    }

    /// How many units like the latest fit at once. It is 1 until the first has been measured.
    ///
    /// Only that many workers take units, since a thread keeps some of the memory that it has freed.
    pub fn workers_that_fit(&self) -> usize {
        let [pixels, search] = self.latest.each_ref().map(|bytes| bytes.load(Ordering::Relaxed));
        (self.room / pixels.saturating_add(search).max(1)).max(1)
    }

    /// Waits until `bytes` fit, or nobody else has this need.
    pub fn enter(&self, need: Need, bytes: usize) -> Permit<'_> {
        let bytes = bytes.min(self.room);
        self.latest[need as usize].store(bytes, Ordering::Relaxed);
        wait_until(|| {
            let mut reserved = lock(&self.reserved);
            let fits = reserved[need as usize] == 0 || reserved[0].saturating_add(reserved[1]) <= self.room - bytes;
            reserved[need as usize] += if fits { bytes } else { 0 };
            fits
        });
        Permit { limiter: self, need, bytes }
    }
}

impl Drop for Permit<'_> {
    fn drop(&mut self) {
        let Limiter { cpu, room, reserved, .. } = self.limiter;
        // Each thread that helped with a large search would keep its largest buffer.
        if matches!(self.need, Need::Search) && self.bytes > cpu.work_bytes {
            cpu.buffers.release_beyond(room / 2);
        }
        lock(reserved)[self.need as usize] -= self.bytes;
    }
}

/// About the most memory that the search of one pair takes, beside its two arrays.
pub(crate) fn search_bytes(cpu: &Cpu, options: &Options, [image, template]: [Rect; 2], is_masked: bool) -> usize {
    let margin = options.angle_list().map(|angles| turning_margin(template.shape(), &angles));
    let frame = template.grown(margin.unwrap_or_default()).area();
    // A turned template is held as it is and in its frame, both in up to 8 bytes a pixel. The frame has holes.
    let turned = if margin.is_some() { 8 * (template.area() + frame) } else { 0 };
    // Holes take twelve arrays of f32 in place of four, and screening then has finer tables.
    let (bytes_per_cell, screening_per_pixel) = if is_masked || margin.is_some() { (48, 27) } else { (16, 9) };
    let tile = cpu.most_tile_cells(frame, bytes_per_cell).min(4 * frame) * bytes_per_cell;
    // A pair is not screened if that would take more than a quarter of the limit.
    let screening = image.area().saturating_mul(screening_per_pixel).min(cpu.memory_limit.unwrap_or(usize::MAX) / 4);
    turned + tile + screening
}
