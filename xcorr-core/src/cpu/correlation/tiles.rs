//! Cutting a correlation into overlap-save tiles, and the order in which tiles meet templates.

use std::sync::Arc;

use xcorr_resources::Threads;
use xcorr_simd::Layout;

use super::cpu::Cpu;
use super::operand::{Operand, Usage};
use super::plans::Planned;
use super::transform::Transform;
use crate::backend::{Task, Tiling, TilingProblem};
use crate::image::Rect;

/// The sizes of a correlation of one image with templates of one shape.
#[derive(Clone, Copy)]
pub(crate) struct Sizes {
    pub image: (usize, usize),
    pub template: (usize, usize),
    pub templates: usize,
    pub cells: Rect,
}

impl Sizes {
    pub fn of(task: &Task<'_>, cells: Rect) -> Self {
        Self { image: task.image.shape(), template: task.template_shape(), templates: task.templates.len(), cells }
    }
}

/// A correlation that is cut into tiles.
pub(crate) struct Tiles<'a, L: Layout> {
    pub transform: Transform<'a, L>,
    /// The part of the templates that lies on the image at some cell. The rest meets only zeros, and is left out.
    pub template_part: Rect,
    /// For work on different tiles or templates side by side.
    pub threads: Threads,
    tiling: Tiling,
    sizes: Sizes,
    /// How many spectra of templates may be held at once.
    most_spectra: usize,
}

/// Gives a template's operand. It is not called where the correlation is not needed.
pub(crate) type LazyOperand<'a, L> = &'a dyn Fn() -> Operand<L>;

/// Whatever a pipeline keeps of a tile, and the tile's operand.
type Prepared<T, L> = (T, Operand<L>);

/// Takes a prepared tile, and a template's index and operand.
type Meeting<'a, T, L> = &'a (dyn Fn(&T, Operand<L>, usize, LazyOperand<'_, L>) + Sync);

impl<'a, L: Planned> Tiles<'a, L> {
    /// Plans for a pipeline that holds `arrays` arrays of a tile's size at once.
    pub fn new(cpu: &'a Cpu, sizes: Sizes, arrays: usize, threads: Threads) -> Self {
        let Sizes { image, template, templates, cells } = sizes;
        let part = cells.template_on_image(template, image);
        let bytes_per_cell = arrays * size_of::<L::Real>();
        let problem = TilingProblem {
            image,
            template: part.shape(),
            cells: cells_of_part(cells, template, part),
            templates: templates.min(16),
            lanes: L::LANES,
            number_bytes: size_of::<L::Real>(),
            max_cells: cpu.most_tile_cells(part.area(), bytes_per_cell),
        };
        let tiling = Tiling { cells, ..cpu.tiling(problem) };

        // Tiles that outgrow a worker's share of the memory take turns, and the threads share each one's transforms.
        let is_huge = tiling.transform.0 * tiling.transform.1 * bytes_per_cell > 2 * cpu.work_bytes;
        let mut transform = cpu.transform::<L>(&tiling, templates, threads);
        let side_by_side = threads.for_pixels(transform.cells() * tiling.count() * templates);
        if is_huge {
            transform.threads = threads;
        }
        let most_spectra = (cpu.work_bytes / 2 / transform.spectrum_bytes()).max(1);
        let threads = if is_huge { Threads::ONE } else { side_by_side };
        Self { transform, template_part: part, threads, tiling, sizes, most_spectra }
    }

    pub fn count(&self) -> usize {
        self.tiling.count()
    }

    /// The cells of one tile.
    pub fn cells(&self, index: usize) -> Rect {
        self.tiling.tile(index)
    }

    /// The image's pixels that go into the transform of a tile with these cells.
    pub fn footprint(&self, cells: Rect) -> Rect {
        cells_of_part(cells, self.sizes.template, self.template_part).footprint(self.template_part.shape())
    }

    /// Calls `meet` for every tile and template, preparing each tile and each template as few times as memory allows.
    ///
    /// `tile` takes the tile's cells, and `template` the template's index. Both are told how their operand will be
    /// used. A tile that gives `None` is skipped.
    pub fn for_each_pairing<T: Send + Sync>(
        &self,
        tile: &(dyn Fn(Rect, Usage) -> Option<Prepared<T, L>> + Sync),
        template: &(dyn Fn(usize, Usage) -> Operand<L> + Sync),
        meet: Meeting<'_, T, L>,
    ) {
        let (threads, tiles, templates) = (self.threads, self.count(), self.sizes.templates);
        let template_spectrum = |index: usize| template(index, Usage::Repeated).into_spectrum();
        let kept_tile =
            |index: usize| tile(self.cells(index), Usage::Repeated).map(|(tile, image)| (tile, image.into_spectrum()));
        let meet_once = |index: usize, template_index: usize, template: LazyOperand<'_, L>| {
            if let Some((tile, image)) = tile(self.cells(index), Usage::OnceAsImage) {
                meet(&tile, image, template_index, template);
            }
        };
        let reused = |spectrum: &Arc<_>| Operand::Reused(Arc::clone(spectrum));
        if (tiles, templates) == (1, 1) {
            return meet_once(0, 0, &|| template(0, Usage::OnceAsTemplate));
        }

        // One side is held while the other passes by. A tile, with its norms, is as large as two templates.
        if tiles == 1 || 2 * tiles < self.most_spectra.min(templates) {
            let held = threads.map(tiles, &kept_tile);
            return threads.each(templates, &|index| {
                let spectrum = (tiles > 1).then(|| template_spectrum(index));
                let operand = || spectrum.as_ref().map_or_else(|| template(index, Usage::OnceAsTemplate), reused);
                held.iter().flatten().for_each(|(tile, image)| meet(tile, reused(image), index, &operand));
            });
        }
        for first in (0..templates).step_by(self.most_spectra) {
            let held = threads.map(self.most_spectra.min(templates - first), &|index| template_spectrum(first + index));
            threads.each(tiles, &|index| {
                if let [only] = &held[..] {
                    return meet_once(index, first, &|| reused(only));
                }
                let Some((tile, image)) = kept_tile(index) else { return };
                let sharing = if tiles >= 4 * threads.0 { Threads::ONE } else { threads };
                sharing.each(held.len(), &|index| meet(&tile, reused(&image), first + index, &|| reused(&held[index])));
            });
        }
    }
}

/// The same positions, as cells of a template that is cut down to `part`.
fn cells_of_part(cells: Rect, template: (usize, usize), part: Rect) -> Rect {
    cells.shifted(part.ys().end - template.0 as isize, part.xs().end - template.1 as isize)
}
