//! The tiles where the stage model expects them: which of them overlap, and how far to search.

use std::collections::{BTreeMap, BTreeSet};

use static_aabb2d_index::StaticAABB2DIndexBuilder;

use super::stage::{StageMap, Step, main_axis};
use super::statistics::percentile;
use crate::error::{Error, Result};
use crate::image::Rect;

/// Beyond this, `f64` no longer holds a position to a small fraction of a pixel.
const MOST_POSITION: f64 = 1e12;
/// Where tiles overlap by more than two thirds, each is linked only with this many, which it overlaps the most.
const MOST_NEIGHBOURS: usize = 24;
/// A tile overlaps this many others only if the overlap is over 80%, which is believed only if matches have shown it.
const HEAP: usize = 100;

/// Two tiles, and where the template is expected in the image.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Pair {
    pub image: usize,
    pub template: usize,
    pub near: (isize, isize),
}

pub(super) struct Layout<'a> {
    /// The positions as the caller gave them.
    pub given: &'a [(f64, f64)],
    pub map: StageMap,
    /// Whether matches have shown the map to be right along each axis of the given positions.
    pub is_surveyed: [bool; 2],
    pub shapes: Vec<(usize, usize)>,
    /// The longer side of the commonest tile.
    pub size: f64,
    /// The tiles that overlap, in order.
    pub pairs: Vec<Pair>,
    /// Whether each pair shares a side, and not just a corner or a sliver.
    pub is_side: Vec<bool>,
}

impl<'a> Layout<'a> {
    /// The tiles at their given positions, with no pairs yet. A tile of unknown shape is given the commonest one.
    pub fn new(given: &'a [(f64, f64)], shapes: &[Option<(usize, usize)>]) -> Result<Self> {
        check_positions(given, shapes.len())?;
        let commonest = commonest_shape(shapes).ok_or_else(|| Error::Layout("none of the tiles can be read".into()))?;
        let shapes: Vec<_> = shapes.iter().map(|shape| shape.filter(is_not_empty).unwrap_or(commonest)).collect();
        let size = commonest.0.max(commonest.1) as f64;
        Ok(Self {
            given,
            map: StageMap::IDENTITY,
            is_surveyed: [false; 2],
            shapes,
            size,
            pairs: Vec::new(),
            is_side: Vec::new(),
        })
    }

    /// Moves the tiles by the map that these steps have shown, and finds the pairs that then overlap.
    pub fn arranged(mut self, map: StageMap, steps: &[Step]) -> Result<Self> {
        self.map = map;
        steps.iter().for_each(|step| self.is_surveyed[main_axis(step.given)] = true);
        self.pairs = self.overlapping_pairs(!steps.is_empty())?;
        self.is_side = self.side_pairs();
        Ok(self)
    }

    pub fn tile_count(&self) -> usize {
        self.given.len()
    }

    /// Where a map puts the tiles. They keep their mean.
    pub fn positions(&self, map: StageMap) -> Vec<[f64; 2]> {
        let (sum_y, sum_x) = self.given.iter().fold((0.0, 0.0), |sum, (y, x)| (sum.0 + y, sum.1 + x));
        let moved = |&(y, x): &(f64, f64)| {
            let from_mean = [y - sum_y / self.tile_count() as f64, x - sum_x / self.tile_count() as f64];
            let [down, right] = map.apply(from_mean);
            [y + (down - from_mean[0]), x + (right - from_mean[1])]
        };
        self.given.iter().map(moved).collect()
    }

    /// From one tile's given position to another's.
    pub fn given_step(&self, image: usize, template: usize) -> [f64; 2] {
        let (from, to) = (self.given[image], self.given[template]);
        [to.0 - from.0, to.1 - from.1]
    }

    /// Two tiles at the offset that the map expects.
    pub fn pair(&self, image: usize, template: usize) -> Pair {
        let step = self.map.apply(self.given_step(image, template));
        let [top, left] = step.map(|step| step.clamp(-MOST_POSITION, MOST_POSITION).round() as isize);
        Pair { image, template, near: (top, left) }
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

    /// 5% of a tile, and at least 20 pixels, unless that is more than a quarter of it.
    pub fn default_radius(&self) -> usize {
        (0.05 * self.size).max(20.0).min(self.size / 4.0).ceil() as usize
    }

    /// The `min_overlap` that lets a pair with a shared side lose 80% of the overlap that the stage gives it.
    pub fn min_overlap<'p>(&self, sides: impl Iterator<Item = &'p Pair>, radius: (usize, usize)) -> f64 {
        let towards_zero =
            |near: isize, radius: usize| near.signum() * near.unsigned_abs().saturating_sub(radius) as isize;
        let share_of_largest = |pair: &Pair| {
            let closest = (towards_zero(pair.near.0, radius.0), towards_zero(pair.near.1, radius.1));
            self.overlap(pair, pair.near) / self.overlap(pair, closest)
        };
        0.2 * percentile(sides.map(share_of_largest), 25).unwrap_or(1.0)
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
            let (pair, stage) = (Pair { image, template, near }, self.pair(image, template).near);
            let is_far = |stage: isize, near: isize, radius: usize| stage.abs_diff(near) > 2 * radius;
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

    /// Looks up each tile's neighbours in a packed Hilbert R-tree.
    fn overlapping_pairs(&self, is_measured: bool) -> Result<Vec<Pair>> {
        let (count, positions) = (self.tile_count(), self.positions(self.map));
        let outline = |tile: usize| {
            let ([y, x], (rows, cols)) = (positions[tile], self.shapes[tile]);
            [x, y, x + cols as f64, y + rows as f64]
        };
        let mut builder = StaticAABB2DIndexBuilder::new(count);
        for [left, top, right, bottom] in (0..count).map(outline) {
            builder.add(left, top, right, bottom);
        }
        let tree = builder.build().expect("every tile was added");

        let (mut pairs, mut overlaps) = (BTreeSet::new(), 0);
        for tile in 0..count {
            let [left, top, right, bottom] = outline(tile);
            let others = tree.query(left, top, right, bottom).into_iter().filter(|&other| other != tile);
            let mut own: Vec<Pair> = others.map(|other| self.pair(tile.min(other), tile.max(other))).collect();
            own.retain(|pair| self.overlap(pair, pair.near) > 0.0);
            overlaps += own.len();
            if !is_measured && overlaps > HEAP * count {
                return Err(self.refusal(&format!("each tile overlaps more than {HEAP} others")));
            }
            own.sort_by_cached_key(|pair| (std::cmp::Reverse(self.shared(pair, pair.near).area()), *pair));
            pairs.extend(own.into_iter().take(MOST_NEIGHBOURS));
        }
        let is_tiny = |pair: &Pair| (pair.near.0.abs().max(pair.near.1.abs()) as f64) < 0.05 * self.size;
        if pairs.is_empty() {
            Err(self.refusal("no two tiles overlap"))
        } else if !is_measured && overlaps == count * (count - 1) && (count > 9 || pairs.iter().all(is_tiny)) {
            Err(self.refusal("every tile overlaps every other"))
        } else {
            Ok(pairs.into_iter().collect())
        }
    }

    fn refusal(&self, cause: &str) -> Error {
        let span = |coordinate: fn(&(f64, f64)) -> f64| {
            let values = self.given.iter().map(coordinate);
            values.clone().fold(f64::MIN, f64::max) - values.fold(f64::MAX, f64::min)
        };
        let (height, width, (rows, cols)) = (span(|at| at.0), span(|at| at.1), self.shapes[0]);
        Error::Layout(format!(
            "{cause} (tiles of {rows} x {cols} pixels at positions that span {height:.1} in y and {width:.1} in x), and \
             neighbours do not match in another unit either, such as millimetres or nanometres"
        ))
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
