//! Finding the flat field from the tiles themselves.
//!
//! A tile is the sample times the flat field F, so log F is a smooth surface that is added to every tile's logarithm.
//! Two kinds of evidence show it, and each counts by how well it agrees with itself:
//!
//! 1. *The typical tile.* A surface is fitted to each tile, in which cells and specks are outliers. The sample differs
//!    from tile to tile and F does not, so the median of these surfaces nears log F as the tiles get many or empty.
//! 2. *The overlaps.* Where two tiles show the same spot, the sample cancels: log(a / b) = log F(p) - log F(q), for the
//!    spot's brightness a at p in one tile, and b at q in the other. That holds for few tiles and for any sample, but
//!    says nothing of a tile's middle.
//!
//! Where neither says much, the surface stays flat.

use std::array::from_fn;
use std::collections::HashSet;

use rayon::prelude::*;
use xcorr_core::{Cancel, Error, Result};

use super::blocks::{Block, Blocks, some_cells};
use super::surface::{DEGREE, Equation, Measurements, Prior, Terms, degree_of, evaluate, fit, quantile, terms_at};
use super::{FlatField, with_mean_of_one};
use crate::render::cache::read_checked;
use crate::render::canvas::{Canvas, Placed, rectangles_meet, shared};
use crate::render::margins::Margins;
use crate::stack::Plane;

/// More tiles than this would add time, and little else.
const MOST_TILES: usize = 200;
/// Tiles are read this many at a time, which bounds the memory and lets the caller stop the work.
const TILES_AT_ONCE: usize = 8;
const MOST_OVERLAPS: usize = 800;
const BLOCKS_PER_TILE: usize = 600;
/// The overlaps share these, so a small mosaic makes the most of the few that it has.
const BLOCKS_IN_OVERLAPS: usize = 80_000;
/// Bleaching and misplacement act on a whole overlap, so its blocks count as no more than this many measurements.
const MEASUREMENTS_PER_OVERLAP: f64 = 64.0;
/// The least errors in the logarithm: of one block, and of a whole tile, whose exposure may differ from the next one's.
const LEAST_BLOCK_ERROR: f64 = 0.001;
const LEAST_EXPOSURE_ERROR: f64 = 0.01;

/// See [`Fused::estimate_flat_field`](crate::Fused::estimate_flat_field).
pub(in crate::render) fn estimate(
    canvas: &Canvas<'_>,
    mask_value: Option<f64>,
    margins: Option<&Margins>,
    workers: usize,
    cancel: &Cancel,
    report: &mut dyn FnMut(usize, usize),
) -> Result<FlatField> {
    FlatField::check_one_size(canvas.tiles.iter().map(|tile| (tile.name, tile.shape())))?;
    let shape = canvas.tiles[0].shape();
    let pool = rayon::ThreadPoolBuilder::new().num_threads(workers).build();
    let pool = pool.map_err(|cause| Error::Unavailable(format!("cannot start threads: {cause}")))?;
    let (tiles, channel_count) = (choose_tiles(canvas), canvas.description.channels);
    let (mut channels, mut done) = (Vec::new(), 0);
    for c in 0..channel_count {
        let plane = Plane { t: 0, z: canvas.description.depths / 2, c };
        // A tile that cannot be read is reported when it is fused.
        let reduce = |tile: &&Placed<'_>| {
            let image = read_checked(tile, plane, 0..shape.0, 0..shape.1).ok()?;
            let margin = margins.and_then(|margins| margins.of(tile));
            let blocks = Blocks::new(tile, &image, mask_value, margin.as_deref());
            Some((own_surface(&blocks)?, blocks))
        };
        let mut reduced = Vec::new();
        for some in tiles.chunks(TILES_AT_ONCE) {
            report(done, channel_count * tiles.len());
            if cancel.is_cancelled() {
                return Err(Error::Cancelled);
            }
            pool.install(|| reduced.par_extend(some.par_iter().filter_map(reduce)));
            done += some.len();
        }
        let (surfaces, blocks): (Vec<Terms>, Vec<Blocks>) = reduced.into_iter().unzip();
        let logarithm = fit(&overlaps(&blocks), &typical_tile(&surfaces));
        channels.push(with_mean_of_one(&evaluate(&logarithm, shape).mapv_into(f64::exp)));
    }
    Ok(FlatField { channels })
}

/// All tiles, or else groups of neighbours from all over the mosaic.
fn choose_tiles<'a>(canvas: &'a Canvas<'a>) -> Vec<&'a Placed<'a>> {
    const GROUP: usize = 9;
    if canvas.tiles.len() <= MOST_TILES {
        return canvas.tiles.iter().collect();
    }
    let centres = canvas.tiles.iter().step_by(canvas.tiles.len() * GROUP / MOST_TILES);
    let groups = centres.flat_map(|centre| canvas.tiles_under(&centre.rows, &centre.cols).take(GROUP));
    let mut taken = HashSet::new();
    groups.filter(|tile| taken.insert(tile.index)).collect()
}

/// The surface that fits the logarithm of one tile, unless the tile is all dark.
fn own_surface(tile: &Blocks) -> Option<Terms> {
    let cells = some_cells(tile.rows.clone(), tile.cols.clone(), BLOCKS_PER_TILE);
    let blocks: Vec<Block> = cells.filter_map(|cell| tile.get(cell)).collect();
    let level = Some(quantile(blocks.iter().map(|block| block.mean), 0.5)).filter(|&level| level > 0.0)?;
    let equation =
        |block: &Block| Equation { terms: terms_at(block.centre), value: (block.mean / level).ln(), share: 1.0 };
    let measurements =
        Measurements { equations: blocks.iter().map(equation).collect(), least_error: LEAST_BLOCK_ERROR };
    Some(fit(&[measurements], &Prior { means: from_fn(|_| 0.0), deviations: from_fn(|_| 1.0) }))
}

/// How large a coefficient of this degree is in a real flat field. Corners that are 40% darker give about 0.07
/// at degree 2, and a few thousandths at degree 4.
fn usual_size(degree: usize) -> f64 {
    // A lens darkens symmetrically about a point near the middle, which tilts the field but adds little to the higher
    // odd degrees. Left free, those take up the sample's structure, where no overlap can contradict it.
    let symmetry = if degree >= 3 && degree % 2 == 1 { 0.5 } else { 1.0 };
    symmetry * 0.1 * (2.0 / degree.max(2) as f64).powi(3)
}

/// What the tiles' own surfaces say of each coefficient, together with its usual size.
fn typical_tile(surfaces: &[Terms]) -> Prior {
    let medians: Terms = from_fn(|term| quantile(surfaces.iter().map(|surface| surface[term]), 0.5));

    // How much the sample adds to a coefficient of each degree. Samples vary more on large scales than on small ones,
    // so if the tiles agree better at a lower degree, that is chance, or a shape of the sample that they share.
    let mut scatter = [0.0_f64; DEGREE + 2];
    for degree in (0..=DEGREE).rev() {
        let terms = (0..medians.len()).filter(|&term| degree_of(term) == degree);
        let misses = terms.flat_map(|term| surfaces.iter().map(move |surface| (surface[term] - medians[term]).abs()));
        scatter[degree] = quantile(misses, 0.68).max(scatter[degree + 1]);
    }

    let count = surfaces.len() as f64;
    let mut prior = Prior { means: medians, deviations: medians };
    for (term, median) in medians.into_iter().enumerate() {
        let (scatter, usual) = (scatter[degree_of(term)], usual_size(degree_of(term)));
        // A median errs by 1.25 scatter / sqrt(count). Neighbours are not independent, and few tiles understate the
        // scatter, which the other factors allow for. One tile alone says nothing.
        let error = (1.5 * (1.0 + 8.0 / count) * scatter / count.sqrt()).max(0.01 * usual);
        let weight = if surfaces.len() > 1 { error.powi(-2) } else { 0.0 };
        let total = weight + usual.powi(-2);
        (prior.means[term], prior.deviations[term]) = (median * weight / total, total.sqrt().recip());
    }
    prior
}

/// The mean of each overlap's equations, and what is left of them without it. Only the means change with the exposures.
fn overlaps(tiles: &[Blocks]) -> [Measurements; 2] {
    let pairs = tiles.iter().enumerate().flat_map(|(index, a)| tiles[..index].iter().map(move |b| (a, b)));
    let pairs = pairs.filter(|(a, b)| rectangles_meet([&a.rows, &a.cols], [&b.rows, &b.cols]));
    let pairs: Vec<_> = pairs.take(MOST_OVERLAPS).collect();
    let overlaps = pairs.iter().map(|(a, b)| ratios(a, b, BLOCKS_IN_OVERLAPS / pairs.len()));
    let overlaps: Vec<Vec<Ratio>> = overlaps.filter(|ratios| !ratios.is_empty()).collect();
    let usual_light = quantile(overlaps.iter().flatten().map(|ratio| ratio.light), 0.5);

    let (mut means, mut rests) = (Vec::new(), Vec::new());
    for ratios in &overlaps {
        // Photon noise gives a logarithm a variance of 1 / light, so the light is its weight.
        let all_light: f64 = ratios.iter().map(|ratio| ratio.light).sum();
        let mean_of = |of: &dyn Fn(&Ratio) -> f64| ratios.iter().map(|ratio| of(ratio) * ratio.light / all_light).sum();
        let terms = from_fn(|term| mean_of(&|ratio| ratio.terms[term]));
        let mean = Equation { terms, value: mean_of(&|ratio| ratio.logarithm), share: 1.0 };
        rests.extend(ratios.iter().map(|ratio| {
            let scale = (ratio.light / usual_light).sqrt();
            Equation {
                terms: from_fn(|term| scale * (ratio.terms[term] - mean.terms[term])),
                value: scale * (ratio.logarithm - mean.value),
                share: (MEASUREMENTS_PER_OVERLAP / ratios.len() as f64).min(1.0),
            }
        }));
        means.push(mean);
    }
    [
        Measurements { equations: means, least_error: LEAST_EXPOSURE_ERROR },
        Measurements { equations: rests, least_error: LEAST_BLOCK_ERROR },
    ]
}

/// One block as two tiles show it.
struct Ratio {
    /// The terms at p, less those at q.
    terms: Terms,
    /// log(a / b)
    logarithm: f64,
    /// The lesser of a and b.
    light: f64,
}

fn ratios(first: &Blocks, second: &Blocks, most: usize) -> Vec<Ratio> {
    let ratio = |cell| {
        let (a, b) = (first.get(cell)?, second.get(cell)?);
        let (at_p, at_q) = (terms_at(a.centre), terms_at(b.centre));
        let terms = from_fn(|term| at_p[term] - at_q[term]);
        Some(Ratio { terms, logarithm: (a.mean / b.mean).ln(), light: a.mean.min(b.mean) })
    };
    let (rows, cols) = (shared(&first.rows, &second.rows), shared(&first.cols, &second.cols));
    some_cells(rows, cols, most).filter_map(ratio).collect()
}
