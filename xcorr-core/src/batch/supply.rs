//! The images or the templates of a batch: loading one by its id, and what memory that will take.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU8, Ordering};

use super::cache::{Cache, Loaded};
use crate::error::{Result, Role};
use crate::image::{Input, PartReader, Rect, Source, load_whole, preprocessing_margin};
use crate::matcher::GroupMatcher;
use crate::options::Options;

const SAW_NO_MASK: u8 = 1;
const SAW_MASK: u8 = 2;

pub(super) struct Supply<'a> {
    pub source: &'a dyn Source,
    role: Role,
    options: &'a Options,
    /// The first serves a batch of whole arrays, and the second one with search windows.
    inputs: Cache<Input<'a>>,
    readers: Cache<PartReader<'a>>,
    /// A source does not tell beforehand whether its arrays have masks, so the earlier ones stand for the later.
    masks_seen: AtomicU8,
}

impl<'a> Supply<'a> {
    /// `uses` lists an id once for each time that it will be taken, and is sorted.
    pub fn new(source: &'a dyn Source, role: Role, options: &'a Options, uses: &[usize], cache_bytes: usize) -> Self {
        let (whole, in_parts) = if options.radius.is_none() { (uses, &[][..]) } else { (&[][..], uses) };
        let inputs = Cache::new(whole, cache_bytes, |input: &Input<'_>| input.pixels().bytes());
        let readers = Cache::new(in_parts, cache_bytes, PartReader::bytes);
        Self { source, role, options, inputs, readers, masks_seen: AtomicU8::new(0) }
    }

    /// The whole array, masked and filtered.
    pub fn input(&self, id: usize, matcher: &GroupMatcher<'_>) -> Result<Loaded<Input<'a>>> {
        self.inputs.take(id, |is_reused| {
            let mut input = matcher.prepare(load_whole(self.source, id, self.role)?, self.role)?;
            input.kept_spectrum = is_reused.then(OnceLock::new);
            Ok(input)
        })
    }

    /// The array, opened to give rectangles.
    pub fn reader(&self, id: usize) -> Result<Loaded<PartReader<'a>>> {
        self.readers.take(id, |_| PartReader::open(self.source, id, self.role))
    }

    /// Gives up one use without loading.
    pub fn skip(&self, id: usize) {
        self.inputs.skip(id);
        self.readers.skip(id);
    }

    /// Lets the source start reading an array, unless only a part of it will be read.
    pub fn prefetch(&self, id: usize) {
        if self.options.radius.is_none() || self.source.shape(id).is_none() {
            self.source.prefetch(id);
        }
    }

    pub fn note_masks(&self, are_any: bool) {
        self.masks_seen.fetch_or(if are_any { SAW_MASK } else { SAW_NO_MASK }, Ordering::Relaxed);
    }

    /// The most bytes that an array takes while it is read, masked and filtered, or a `part` of it that is read alone.
    pub fn bytes_needed(&self, id: usize, part: Option<Rect>) -> usize {
        let (bytes, shape) = (self.source.bytes(id), self.source.shape(id));
        // What the source cannot tell is taken at its worst: the most pixels, the widest ones, or the whole limit.
        let Some(whole) = shape.map(|(rows, cols)| rows.saturating_mul(cols)).or(bytes) else { return usize::MAX };
        let stored = bytes.map_or(8, |bytes| bytes.div_ceil(whole.max(1)));
        let margin = preprocessing_margin(self.options);
        let read = |(part, shape): (Rect, _)| part.grown((margin, margin)).intersect(Rect::of(shape)).area();

        // A mask takes a byte as it is stored, one as a flag, and a copy of the pixel as a float.
        let is_masked = self.masks_seen.load(Ordering::Relaxed) != SAW_NO_MASK;
        let masked = if is_masked { 2 + if stored > 2 { 8 } else { 4 } } else { 0 };
        let filtered = if self.options.filters.is_empty() { 0 } else { 4 };
        part.zip(shape).map_or(whole, read).saturating_mul(stored.saturating_add(masked + filtered))
    }
}
