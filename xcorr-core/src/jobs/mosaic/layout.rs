//! The tiles at their stage positions: which of them overlap, and how far to search.

use std::collections::{BTreeMap, BTreeSet};

use static_aabb2d_index::StaticAABB2DIndexBuilder;

use super::evidence::Match;
use super::statistics::percentile;
use crate::error::{Error, Result};
use crate::image::Rect;
use crate::peak::Peak;

/// Beyond this, `f64` no longer holds a position to a small fraction of a pixel.
const MOST_POSITION: f64 = 1e12;
/// The most overlapping pairs per tile, on average. A grid with 80% overlap has 40.
const MOST_PAIRS_PER_TILE: usize = 50;
const UNITS_ADVICE: &str = "positions must be in pixels: divide millimetres or micrometres by the pixel size";

/// Two tiles, and where the template is expected in the image.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Pair {
    pub image: usize,
    pub template: usize,
    pub near: (isize, isize),
}

pub(super) struct Layout<'a> {
    pub positions: &'a [(f64, f64)],
    pub shapes: Vec<(usize, usize)>,
    /// The tiles that overlap, in order.
    pub pairs: Vec<Pair>,
    /// Whether each pair shares a side, and not just a corner or a sliver.
    pub is_side: Vec<bool>,
}

impl<'a> Layout<'a> {
    /// Finds the overlapping pairs. A tile of unknown shape is given the commonest one.
    pub fn new(positions: &'a [(f64, f64)], shapes: &[Option<(usize, usize)>]) -> Result<Self> {
        check_positions(positions, shapes.len())?;
        let commonest = commonest_shape(shapes).ok_or_else(|| Error::Layout("none of the tiles can be read".into()))?;
        let shapes = shapes.iter().map(|shape| shape.filter(is_not_empty).unwrap_or(commonest)).collect();
        let mut layout = Self { positions, shapes, pairs: Vec::new(), is_side: Vec::new() };
        layout.pairs = layout.overlapping_pairs()?;
        layout.check_overlaps(commonest)?;
        layout.is_side = layout.side_pairs();
        Ok(layout)
    }

    pub fn tile_count(&self) -> usize {
        self.positions.len()
    }

    /// Where the stage puts one tile in another.
    pub fn stage_offset(&self, image: usize, template: usize) -> (f64, f64) {
        let (from, to) = (self.positions[image], self.positions[template]);
        (to.0 - from.0, to.1 - from.1)
    }

    /// The part of the image that the template covers if it lies at (top, left).
    pub fn shared(&self, pair: &Pair, (top, left): (isize, isize)) -> Rect {
        let template = Rect::of(self.shapes[pair.template]).shifted(top, left);
        Rect::of(self.shapes[pair.image]).intersect(template)
    }

    /// The number of pixels in [`Self::shared`].
    pub fn overlap(&self, pair: &Pair, offset: (isize, isize)) -> f64 {
        let shared = self.shared(pair, offset);
        shared.rows as f64 * shared.cols as f64
    }

    /// The pairs that share a side.
    pub fn sides(&self) -> impl Iterator<Item = &Pair> {
        self.pairs.iter().zip(&self.is_side).filter_map(|(pair, &is_side)| is_side.then_some(pair))
    }

    /// The longer side of a typical tile.
    pub fn tile_size(&self) -> f64 {
        percentile(self.shapes.iter().map(|shape| shape.0.max(shape.1) as f64), 50).unwrap_or(0.0)
    }

    /// 5% of a tile, and at least 20 pixels, unless that is more than a quarter of it.
    pub fn default_radius(&self) -> usize {
        let size = self.tile_size();
        (0.05 * size).max(20.0).min(size / 4.0).ceil() as usize
    }

    /// The `min_overlap` that lets a pair with a shared side lose 70% of the overlap that the stage gives it.
    pub fn default_min_overlap(&self, radius: (usize, usize)) -> f64 {
        let towards_zero =
            |near: isize, radius: usize| near.signum() * near.unsigned_abs().saturating_sub(radius) as isize;
        let share_of_largest = |pair: &Pair| {
            let closest = (towards_zero(pair.near.0, radius.0), towards_zero(pair.near.1, radius.1));
            self.overlap(pair, pair.near) / self.overlap(pair, closest)
        };
        0.3 * percentile(self.sides().map(share_of_largest), 25).unwrap_or(1.0)
    }

    /// Pairs of tiles, laid on each other as neighbours are, whose true offset is far outside the search window.
    pub fn unrelated_pairs(&self, radius: (usize, usize)) -> Vec<Pair> {
        let models: Vec<&Pair> = self.sides().collect();
        let wanted = (models.len() / 8).clamp(24, 256);
        let (mut pairs, mut random) = (BTreeSet::new(), fastrand::Rng::with_seed(0));
        for _ in 0..20 * wanted {
            let model = models[random.u64(..models.len() as u64) as usize];
            let [image, template] = [(); 2].map(|()| random.u64(..self.tile_count() as u64) as usize);
            // The overlap keeps its width even if these tiles have other sizes than the model's.
            let on_axis = |near: isize, side: fn((usize, usize)) -> usize| {
                let growth = |new: usize, old: usize| side(self.shapes[new]) as isize - side(self.shapes[old]) as isize;
                if near > 0 { near + growth(image, model.image) } else { near - growth(template, model.template) }
            };
            let near = (on_axis(model.near.0, |shape| shape.0), on_axis(model.near.1, |shape| shape.1));
            let (pair, stage) = (Pair { image, template, near }, self.stage_offset(image, template));
            let is_far = |stage: f64, near: isize, radius: usize| (stage - near as f64).abs() > 2.0 * radius as f64;
            if (is_far(stage.0, near.0, radius.0) || is_far(stage.1, near.1, radius.1))
                && self.overlap(&pair, near) > 0.0
            {
                pairs.insert(pair);
            }
            if pairs.len() == wanted {
                break;
            }
        }
        pairs.into_iter().collect()
    }

    /// The numbers by which a pair's peak is judged. `None` if the pair failed or is flat.
    pub fn measure(&self, pair: &Pair, peak: &Result<Peak>) -> Option<Match> {
        peak.as_ref().ok().and_then(|peak| Match::new(peak, self.overlap(pair, (peak.top, peak.left))))
    }

    /// Looks up each tile's neighbours in a packed Hilbert R-tree.
    fn overlapping_pairs(&self) -> Result<Vec<Pair>> {
        let outline = |tile: usize| {
            let ((y, x), (rows, cols)) = (self.positions[tile], self.shapes[tile]);
            [x, y, x + cols as f64, y + rows as f64]
        };
        let mut builder = StaticAABB2DIndexBuilder::new(self.tile_count());
        for [left, top, right, bottom] in (0..self.tile_count()).map(outline) {
            builder.add(left, top, right, bottom);
        }
        let tree = builder.build().expect("every tile was added");

        let mut pairs = Vec::new();
        for image in 0..self.tile_count() {
            let [left, top, right, bottom] = outline(image);
            for template in tree.query(left, top, right, bottom) {
                let offset = self.stage_offset(image, template);
                let pair = Pair { image, template, near: (offset.0.round() as isize, offset.1.round() as isize) };
                if image < template && self.overlap(&pair, pair.near) > 0.0 {
                    pairs.push(pair);
                }
            }
            if pairs.len() > MOST_PAIRS_PER_TILE * self.tile_count() {
                let most = 2 * MOST_PAIRS_PER_TILE;
                return Err(Error::Layout(format!("each tile overlaps more than {most} others; {UNITS_ADVICE}")));
            }
        }
        pairs.sort_unstable();
        Ok(pairs)
    }

    fn check_overlaps(&self, (rows, cols): (usize, usize)) -> Result<()> {
        let span = |coordinate: fn(&(f64, f64)) -> f64| {
            let values = self.positions.iter().map(coordinate);
            values.clone().fold(f64::MIN, f64::max) - values.fold(f64::MAX, f64::min)
        };
        let (height, width) = (span(|position| position.0), span(|position| position.1));
        let facts =
            format!("tiles of {rows} x {cols} pixels at positions that span {height:.1} in y and {width:.1} in x");
        if self.pairs.is_empty() {
            let causes = "the positions may be in a smaller unit than pixels, such as nanometres, or the tiles binned";
            return Err(Error::Layout(format!("no two tiles overlap ({facts}); {causes}")));
        }
        // Up to 3 x 3 tiles can all overlap each other in a real mosaic, but not with steps of a few percent.
        let count = self.tile_count();
        let steps = (count as f64).sqrt().ceil() - 1.0;
        let are_steps_tiny = (height / rows as f64).max(width / cols as f64) < 0.15 * steps;
        if self.pairs.len() == count * (count - 1) / 2 && (count > 9 || are_steps_tiny) {
            return Err(Error::Layout(format!("every tile overlaps every other ({facts}); {UNITS_ADVICE}")));
        }
        Ok(())
    }

    /// A side is an overlap that is at least half as long as the longest of either tile.
    fn side_pairs(&self) -> Vec<bool> {
        let length = |pair: &Pair| {
            let shared = self.shared(pair, pair.near);
            shared.rows.max(shared.cols)
        };
        let mut longest = vec![0; self.tile_count()];
        for pair in &self.pairs {
            for tile in [pair.image, pair.template] {
                longest[tile] = length(pair).max(longest[tile]);
            }
        }
        self.pairs.iter().map(|pair| 2 * length(pair) >= longest[pair.image].min(longest[pair.template])).collect()
    }
}

fn check_positions(positions: &[(f64, f64)], shape_count: usize) -> Result<()> {
    let count = positions.len();
    let is_usable = |&(y, x): &(f64, f64)| y.abs() <= MOST_POSITION && x.abs() <= MOST_POSITION;
    let message = if count != shape_count {
        format!("there are {count} positions for {shape_count} tiles")
    } else if count < 2 {
        format!("a mosaic needs at least 2 tiles, and this one has {count}")
    } else if let Some(tile) = positions.iter().position(|position| !is_usable(position)) {
        format!("tile {tile} is at {:?}, but a position must be a number within ±{MOST_POSITION:e}", positions[tile])
    } else {
        return Ok(());
    };
    Err(Error::Layout(message))
}

fn is_not_empty(&(rows, cols): &(usize, usize)) -> bool {
    rows > 0 && cols > 0
}

fn commonest_shape(shapes: &[Option<(usize, usize)>]) -> Option<(usize, usize)> {
    let mut counts = BTreeMap::new();
    for shape in shapes.iter().flatten().copied().filter(is_not_empty) {
        *counts.entry(shape).or_insert(0_usize) += 1;
    }
    counts.into_iter().max_by_key(|&(_, count)| count).map(|(shape, _)| shape)
}
