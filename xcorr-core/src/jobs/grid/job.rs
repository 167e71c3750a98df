//! A grid's images and settings, and what follows from them for the whole job and for one block.

use super::block::Block;
use super::layout::{GridLayout, Panel, Panels};
use super::search::{BlockSearch, Shifts};
use super::section::{Excerpt, Section};
use crate::cpu::Cpu;
use crate::error::Result;
use crate::image::{Input, Rect, preprocessing_margin};
use crate::matcher::{Card, GroupMatcher, Matcher};
use crate::options::Options;
use crate::peak::{Peak, Status};

/// The most rows and columns of pixels in which a panel's blocks start. Files are stored by rows, so it is wide.
const PANEL_PIXELS: (usize, usize) = (2048, 4096);
/// The most rows and columns of blocks in a panel.
const PANEL_BLOCKS: usize = 256;
/// What a pixel of either image takes at most, with its masked and filtered copies.
const BYTES_PER_PIXEL: usize = 16;
/// A sliver of a block scores high almost anywhere. A quarter of the block is enough, and so are this many pixels.
const ENOUGH_VALID_PIXELS: usize = 1024;

/// What all panels of a grid have in common.
pub(super) struct Job<'a> {
    pub fixed: &'a Section<'a>,
    pub moving: &'a Section<'a>,
    pub layout: GridLayout,
    pub shifts: Shifts,
    pub options: &'a Options,
}

/// The two rectangles that a panel's blocks need.
pub(super) struct Excerpts<'a> {
    pub fixed: Excerpt<'a>,
    pub moving: Excerpt<'a>,
}

impl Excerpts<'_> {
    pub fn have_holes(&self) -> bool {
        self.fixed.input.has_holes() || self.moving.input.has_holes()
    }

    /// Whether too few pixels are valid in both images, with a block of the moving one at its peak.
    fn have_few_valid_pixels(&self, block: Rect, peak: &Peak) -> bool {
        let Self { fixed, moving } = self;
        if !self.have_holes() {
            return false;
        }
        let overlap = Rect { top: peak.top, left: peak.left, ..block }.intersect(fixed.rect).relative_to(fixed.rect);
        let moved = moving.rect.shifted(peak.top - block.top, peak.left - block.left).relative_to(fixed.rect);
        let valid = fixed.input.count_valid_in_both(overlap, &moving.input, (moved.top, moved.left));
        valid < ENOUGH_VALID_PIXELS.min(block.area() / 4)
    }
}

impl<'a> Job<'a> {
    /// The pixels that one block may cover, if it lies inside the fixed image at every shift.
    pub fn search_area(&self) -> Rect {
        self.shifts.swept(self.layout.rect(0))
    }

    /// Whether the blocks of the whole grid are quicker to search together.
    fn is_shared(&self, cpu: &Cpu) -> bool {
        self.sharing_plan(cpu, self.layout.shape(), self.layout.count(), false).is_some()
    }

    /// The GPUs to use. It depends on the whole grid, so that all shards make the same choice.
    pub fn cards<'m>(&self, matcher: &'m Matcher) -> &'m [Card] {
        // Blocks that share their work do so on the CPU, so a GPU takes them only if it was asked for.
        let bytes = self.search_area().area().saturating_mul(self.layout.count());
        matcher.cards_for(self.options, || if self.is_shared(&matcher.cpu) { 0 } else { bytes })
    }

    /// Cuts the blocks of `whole` into the panels that `workers` take.
    pub fn panels(&self, cpu: &Cpu, whole: Panel, workers: usize) -> Panels {
        let full_bytes = 2 * PANEL_PIXELS.0 * PANEL_PIXELS.1 * BYTES_PER_PIXEL;
        let share = cpu.memory_limit.map_or(1.0, |limit| (limit / 2 / workers) as f64 / full_bytes as f64);
        let blocks_in = |pixels: usize| {
            let (pixels, step) = ((pixels as f64 * share.min(1.0).sqrt()) as usize, self.layout.step);
            // Blocks that lie far apart are read alone, without the pixels between them.
            if step > 4 * self.search_area().rows { 1 } else { (pixels / step).clamp(1, PANEL_BLOCKS) }
        };
        // More panels balance the workers better, but blocks share their work only within a panel.
        let each = if self.is_shared(cpu) { 2 } else { 8 };
        let fewest = if workers == 1 { 1 } else { each * workers };
        Panels::new(whole, (blocks_in(PANEL_PIXELS.0), blocks_in(PANEL_PIXELS.1)), fewest)
    }

    /// About the most memory that [`Self::read`] takes.
    pub fn bytes_to_read(&self, span: Rect) -> usize {
        let margin = preprocessing_margin(self.options);
        let read = |section: &Section<'_>, rect: Rect| rect.grown((margin, margin)).intersect(section.rect()).area();
        (read(self.fixed, self.shifts.swept(span)) + read(self.moving, span)).saturating_mul(BYTES_PER_PIXEL)
    }

    pub fn search(&self, index: usize) -> Option<BlockSearch> {
        BlockSearch::new(self.layout.rect(index), self.shifts, self.fixed.rect())
    }

    /// The pixels for the blocks in `span` of the moving image. `None` if either side is wholly masked.
    pub fn read(&self, span: Rect, matcher: &GroupMatcher<'_>) -> Result<Option<Excerpts<'a>>> {
        let read =
            |section: &'a Section<'a>, rect| section.read(rect, self.options, matcher.cpu, matcher.parallelism.threads);
        let fixed = read(self.fixed, self.shifts.swept(span).intersect(self.fixed.rect()))?;
        let moving = read(self.moving, span)?;
        Ok(fixed.zip(moving).map(|(fixed, moving)| Excerpts { fixed, moving }))
    }

    /// `None` if the block is constant or wholly masked.
    pub fn block_pixels<'e>(
        &self,
        index: usize,
        excerpts: &'e Excerpts<'_>,
        matcher: &GroupMatcher<'_>,
    ) -> Option<Input<'e>> {
        excerpts.moving.part(self.layout.rect(index), matcher.cpu).filter(|block| block.stats().variance > 0.0)
    }

    /// The options of a border block: the caller's least overlap applies too, if it is the stricter one.
    pub fn options_for(&self, search: &BlockSearch) -> Options {
        let shares = search.min_overlap.into_iter().chain(self.options.min_overlap);
        self.options.clone().min_overlap(shares.reduce(f64::max))
    }

    /// A block with a peak that was found in the part `within` of the fixed image.
    pub fn placed(&self, index: usize, peak: Peak, within: Rect, excerpts: &Excerpts<'_>) -> Block {
        if peak.status == Status::Flat {
            return self.flat(index);
        }
        let mut peak = peak.moved(within.top, within.left);
        let has_few_valid_pixels = excerpts.have_few_valid_pixels(self.layout.rect(index), &peak);
        if has_few_valid_pixels {
            peak.status = Status::Weak;
            peak.lesser.iter_mut().for_each(|lesser| lesser.status = Status::Weak);
        }
        Block { has_few_valid_pixels, ..Block::new(&self.layout, index, Ok(peak)) }
    }

    /// A block with nothing to match, at its expected place.
    pub fn flat(&self, index: usize) -> Block {
        let expected = self.layout.rect(index).shifted(self.shifts.near.0, self.shifts.near.1);
        let at_origin = Peak::flat((0, 0), expected.shape(), self.options);
        Block::new(&self.layout, index, Ok(at_origin.moved(expected.top, expected.left)))
    }
}
