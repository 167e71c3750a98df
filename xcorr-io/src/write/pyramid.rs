//! From a stack to the tiles of all its levels, in one pass.
//!
//! The threads draw pieces from one queue, which lists each page in Z-order. A tile is halved into a quarter of its
//! parent, and whoever brings a parent's last quarter goes on with the parent. In that order, the only parents that
//! wait are the ancestors of the pieces in hand. So memory depends on the threads, and not on the image.

use std::collections::HashMap;
use std::io;
use std::sync::Mutex;

use rayon::iter::{ParallelBridge, ParallelIterator};
use xcorr_resources::lock;

use super::pieces::{Pieces, WriteError, page_count, sample_count};
use super::raster::Raster;
use super::tiling::{Place, Tiling};

/// Stores a tile, which is padded to the full size. Any thread calls it, in any order.
pub(super) type Store<'a> = &'a (dyn Fn(Place, Raster) -> io::Result<()> + Sync);

struct Pyramid<'a> {
    pieces: &'a Pieces<'a>,
    tiling: &'a Tiling,
    store: Store<'a>,
    /// The quarters that have come, by the tile that still lacks others.
    quarters: Mutex<HashMap<Place, Vec<(Place, Raster)>>>,
}

/// Gives every tile of every level and page to `store`.
pub(super) fn build(pieces: &Pieces<'_>, tiling: &Tiling, store: Store<'_>) -> Result<(), WriteError> {
    let pyramid = Pyramid { pieces, tiling, store, quarters: Mutex::default() };
    let pages = page_count(pieces.description);
    // A piece is a whole page, or one strip, or the 2 x 2 tiles that make up one of level 1.
    let level = usize::from(tiling.has_pyramid());
    let (total, queue): (usize, Box<dyn Iterator<Item = Vec<Place>> + Send>) = if pieces.stack.reads_parts() {
        let tiles_of = |place: Place| if place.level == 0 { vec![place] } else { tiling.children(place).collect() };
        let places = (0..pages).flat_map(move |page| tiling.in_z_order(page, level));
        (pages * tiling.tile_count(level), Box::new(places.map(tiles_of)))
    } else {
        (pages, Box::new((0..pages).map(|page| tiling.in_z_order(page, 0).collect())))
    };
    queue.par_bridge().try_for_each(|tiles| pyramid.add_piece(&tiles).map(|()| pieces.count_one_of(total)))
}

impl Pyramid<'_> {
    /// `tiles` fill a rectangle of level 0, from its upper left to its lower right.
    fn add_piece(&self, tiles: &[Place]) -> Result<(), WriteError> {
        let (first, last) = (self.tiling.extent(tiles[0]), self.tiling.extent(tiles[tiles.len() - 1]));
        let (top, left) = (first.0.start, first.1.start);
        let piece = self.pieces.read(tiles[0].page, top..last.0.end, left..last.1.end)?;
        for &place in tiles {
            self.pieces.check_is_wanted()?;
            let (rows, cols) = self.tiling.extent(place);
            let (rows, cols) = (rows.start - top..rows.end - top, cols.start - left..cols.end - left);
            let tile = Raster::cut(&piece, rows, cols, self.tiling.tile);
            self.add_tile(place, tile).map_err(|error| self.pieces.failed(error))?;
        }
        Ok(())
    }

    /// Stores a tile, and each ancestor that it completes.
    fn add_tile(&self, place: Place, tile: Raster) -> io::Result<()> {
        if place.level + 1 == self.tiling.levels {
            return (self.store)(place, tile);
        }
        let (rows, cols) = self.tiling.extent(place);
        let quarter = tile.halved((rows.len(), cols.len()));
        (self.store)(place, tile)?;

        let Some(quarters) = self.all_quarters(place, quarter) else { return Ok(()) };
        let description = self.pieces.description;
        let mut parent = Raster::zeros(description.pixel_type, sample_count(description), self.tiling.tile);
        for (child, quarter) in quarters {
            parent.set_quarter((child.row % 2, child.col % 2), &quarter);
        }
        self.add_tile(place.parent(), parent)
    }

    /// Adds a quarter to those of its parent, and takes them all if it is the last.
    fn all_quarters(&self, child: Place, quarter: Raster) -> Option<Vec<(Place, Raster)>> {
        let (parent, mut waiting) = (child.parent(), lock(&self.quarters));
        let quarters = waiting.entry(parent).or_default();
        quarters.push((child, quarter));
        if quarters.len() == self.tiling.children(parent).count() { waiting.remove(&parent) } else { None }
    }
}
