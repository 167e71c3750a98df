//! From a task's pixels to the strips of its surfaces, tile by tile.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use xcorr_simd::Layout;

use super::strips::{StripRun, Tile};
use super::window_norms::InverseNorms;
use super::window_sums::Windows;
use crate::backend::{Subregion, Task};
use crate::cpu::correlation::{Cpu, Operand, Placement, Planned, Sizes, Spectrum, Tiles, Usage, load};
use crate::cpu::probe::Stage;
use crate::image::{Input, Rect};

/// A tile is held as spectrum, norms and product, beside a template's spectrum.
const ARRAYS: usize = 4;
/// With one template, the product takes the place of the tile's spectrum.
const ARRAYS_FOR_ONE_TEMPLATE: usize = 3;

/// Receives a template's index and some strips of its surface.
pub(super) type Sink<'a, L> = &'a (dyn Fn(usize, StripRun<'_, L>) + Sync);

/// Hands `sink` every strip of every template's surface over one subregion.
pub(super) fn sweep<L: Planned>(cpu: &Cpu, task: &Task<'_>, subregion: Subregion, sink: Sink<'_, L>) {
    let arrays = if task.templates.len() == 1 { ARRAYS_FOR_ONE_TEMPLATE } else { ARRAYS };
    let tiles = Tiles::<L>::new(cpu, Sizes::of(task, subregion.cells), arrays, task.parallelism.threads);
    let transform = &tiles.transform;
    tiles.for_each_pairing(
        &|cells, usage| {
            let is_needed = !subregion.excluded.covers(cells);
            is_needed.then(|| prepare_tile(cpu, &tiles, task, Subregion { cells, ..subregion }, usage))
        },
        &|index, usage| template_operand(cpu, &tiles, task.templates[index], usage),
        &|tile, image, index, template| {
            let error = transform.error(&image);
            let product = tile.norms.any_scored.then(|| transform.correlate(image, template()));
            let least_spread = Some(task.least_spread(index)).filter(|&spread| spread > flat_spread(task));
            transform.threads.ranges(tile.cells.cols.div_ceil(L::LANES), &|indices| {
                sink(index, StripRun { transform, tile, product: product.as_ref(), indices, error, least_spread });
            });
        },
    );
}

fn flat_spread(task: &Task<'_>) -> f64 {
    task.flat_spread(task.templates[0].rect().area() as f64)
}

fn prepare_tile<L: Planned>(
    cpu: &Cpu,
    tiles: &Tiles<'_, L>,
    task: &Task<'_>,
    tile: Subregion,
    usage: Usage,
) -> (Tile<L>, Operand<L>) {
    let (Subregion { cells, excluded }, transform, template) = (tile, &tiles.transform, task.template_shape());
    let centring = task.centring(cells.footprint(template));
    let placement = Placement { footprint: tiles.footprint(cells), centring, gain: 1.0 };
    // Splitting the window sums repeats some of their work, so it is only for threads that would be idle.
    let parts = task.parallelism.idle_threads.div_ceil(2 * tiles.count()).min(transform.threads.0);
    let (norms, spectrum) = transform.threads.join(
        || {
            let _stage = cpu.enter(Stage::WindowSums);
            let windows = Windows { image: task.image, centring, template, cells };
            InverseNorms::new(transform, windows, excluded, flat_spread(task), parts)
        },
        || load(transform, task.image.pixels(), placement, usage),
    );
    (Tile { cells, excluded, norms }, spectrum)
}

/// The spectrum of a template that serves many groups, kept with that template.
struct KeptSpectrum<L: Layout> {
    transform_shape: (usize, usize),
    template_part: Rect,
    spectrum: Arc<Spectrum<L>>,
    bytes: usize,
    allowance: Arc<AtomicUsize>,
}

impl<L: Layout> Drop for KeptSpectrum<L> {
    fn drop(&mut self) {
        self.allowance.fetch_add(self.bytes, Ordering::Relaxed);
    }
}

/// The template, scaled so that correlations come out as numerators for a template of norm 1.
fn template_operand<L: Planned>(cpu: &Cpu, tiles: &Tiles<'_, L>, template: &Input<'_>, usage: Usage) -> Operand<L> {
    let (transform, template_part, slot) = (&tiles.transform, tiles.template_part, template.kept_spectrum.as_ref());
    if let Some(kept) = slot.and_then(|slot| slot.get()?.downcast_ref::<KeptSpectrum<L>>())
        && (kept.transform_shape, kept.template_part) == (transform.shape, template_part)
    {
        return Operand::Reused(Arc::clone(&kept.spectrum));
    }
    let gain = 1.0 / (template.stats().norm() * transform.gain());
    let placement = Placement { footprint: template_part, centring: template.stats().mean, gain };

    let (bytes, allowance) = (transform.spectrum_bytes(), &cpu.spectrum_allowance);
    if let Some(slot) = slot.filter(|slot| slot.get().is_none())
        && allowance.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |left| left.checked_sub(bytes)).is_ok()
    {
        let spectrum = load(transform, template.pixels(), placement, Usage::Repeated).into_spectrum();
        let kept = KeptSpectrum {
            transform_shape: transform.shape,
            template_part,
            spectrum: Arc::clone(&spectrum),
            bytes,
            allowance: Arc::clone(allowance),
        };
        // If another worker was first, this one is dropped, which gives its bytes back.
        let _ = slot.set(Arc::new(kept));
        return Operand::Reused(spectrum);
    }
    load(transform, template.pixels(), placement, usage)
}
