//! The black margins that correcting a lens's distortion leaves around a tile.
//!
//! A margin is the zeros that run in from the border of the picture that the tile was matched on, and holds for all its
//! planes. Any other 0 is a measurement, as most pixels of a dim channel are.

use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::sync::{Arc, Mutex};

use xcorr_core::AsImage;
use xcorr_core::ndarray::{Array2, ArrayView1};
use xcorr_resources::lock;

use super::canvas::Placed;
use crate::stack::Pictures;

/// For each row and for each column of a tile, the part that lies between its margins.
#[derive(PartialEq, Eq, Hash)]
pub(super) struct Margin {
    in_rows: Vec<Range<usize>>,
    in_cols: Vec<Range<usize>>,
}

impl Margin {
    fn of(picture: &Array2<f64>) -> Self {
        let inside = |line: ArrayView1<'_, f64>| {
            let start = line.iter().position(|&pixel| pixel != 0.0);
            start.zip(line.iter().rposition(|&pixel| pixel != 0.0)).map_or(0..0, |(first, last)| first..last + 1)
        };
        let in_rows = picture.rows().into_iter().map(inside).collect();
        Self { in_rows, in_cols: picture.columns().into_iter().map(inside).collect() }
    }

    /// Marks the margin in a rectangle that starts at this row and column of the tile.
    pub fn hide(&self, is_valid: &mut Array2<bool>, (top, left): (usize, usize)) {
        for (y, row) in (top..).zip(is_valid.rows_mut()) {
            for (x, is_valid) in (left..).zip(row) {
                *is_valid &= self.in_rows[y].contains(&x) && self.in_cols[x].contains(&y);
            }
        }
    }
}

/// Finds each tile's margin when it is first needed.
pub(super) struct Margins {
    channel: Option<usize>,
    of_tiles: Mutex<HashMap<usize, Arc<Margin>>>,
    /// Most tiles have the same margin, which is kept once.
    distinct: Mutex<HashSet<Arc<Margin>>>,
}

impl Margins {
    /// `channel` is the one that was chosen for matching, if any.
    pub fn new(channel: Option<usize>) -> Self {
        Self { channel, of_tiles: Mutex::default(), distinct: Mutex::default() }
    }

    /// `None` if the tile's picture cannot be read.
    pub fn of(&self, tile: &Placed<'_>) -> Option<Arc<Margin>> {
        if let Some(known) = lock(&self.of_tiles).get(&tile.index) {
            return Some(Arc::clone(known));
        }
        let (stacks, (rows, cols)) = ([tile.stack], tile.shape());
        let picture = Pictures::of_stacks(&stacks, self.channel).read(0, 0..rows, 0..cols).ok()?.pixels().to_f64();
        let margin = (picture.dim() == (rows, cols)).then(|| Arc::new(Margin::of(&picture)))?;
        let mut distinct = lock(&self.distinct);
        let margin = distinct.get(&margin).cloned().unwrap_or(margin);
        distinct.insert(Arc::clone(&margin));
        lock(&self.of_tiles).insert(tile.index, Arc::clone(&margin));
        Some(margin)
    }
}
