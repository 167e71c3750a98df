//! Generated scans, with their true positions.

use xcorr::ndarray::{Array2, s};
use xcorr::{Arrangement, Arranger};
use xcorr_conformance::checks::seeded;
use xcorr_conformance::scenes::{noise, part, smooth};

pub const SIDE: usize = 96;
pub const STEP: usize = 80;

/// A (row, column) of a grid.
pub type Cell = (usize, usize);

pub struct Scan {
    pub tiles: Vec<Array2<f64>>,
    pub names: Vec<String>,
    pub truth: Vec<(usize, usize)>,
    pub grid: Option<(usize, usize)>,
}

pub fn raster(rows: usize, cols: usize) -> Vec<Cell> {
    (0..rows * cols).map(|tile| (tile / cols, tile % cols)).collect()
}

pub fn snake(rows: usize, cols: usize) -> Vec<Cell> {
    raster(rows, cols).into_iter().map(|(row, col)| (row, if row % 2 == 0 { col } else { cols - 1 - col })).collect()
}

/// From the centre of a square whose side is odd.
pub fn spiral(side: usize) -> Vec<Cell> {
    let mut cells = vec![(side / 2, side / 2)];
    for (leg, (down, right)) in [(-1, 0), (0, 1), (1, 0), (0, -1)].into_iter().cycle().take(2 * side - 1).enumerate() {
        for _ in 0..(leg / 2 + 1).min(side - 1) {
            let (row, col) = cells[cells.len() - 1];
            cells.push((row.wrapping_add_signed(down), col.wrapping_add_signed(right)));
        }
    }
    cells
}

pub fn transposed(cells: Vec<Cell>) -> Vec<Cell> {
    cells.into_iter().map(|(row, col)| (col, row)).collect()
}

/// The positions of cells, for a stage that is off by up to `error` pixels.
pub fn places(cells: &[Cell], step: usize, error: usize) -> Vec<(usize, usize)> {
    let mut rng = seeded(3);
    cells.iter().map(|&(row, col)| (row * step + rng.usize(..=error), col * step + rng.usize(..=error))).collect()
}

/// The shape of a scene that holds tiles of this side.
pub fn extent(places: &[(usize, usize)], side: usize) -> (usize, usize) {
    places.iter().fold((0, 0), |(rows, cols), (top, left)| (rows.max(top + side), cols.max(left + side)))
}

impl Scan {
    /// A regular scan of a texture.
    pub fn of_cells(cells: &[Cell]) -> Self {
        Self::at(places(cells, STEP, 2), SIDE)
    }

    pub fn at(truth: Vec<(usize, usize)>, side: usize) -> Self {
        Self::of_scene(&smooth(&mut seeded(1), extent(&truth, side), 2), truth, side)
    }

    pub fn of_scene(scene: &Array2<f64>, truth: Vec<(usize, usize)>, side: usize) -> Self {
        let mut rng = seeded(2);
        let expose = |&place| part(scene, place, (side, side)) + noise(&mut rng, (side, side)) / 16.0;
        let names = (1..=truth.len()).map(|number| format!("tile_{number}.tif")).collect();
        Self { tiles: truth.iter().map(expose).collect(), names, truth, grid: None }
    }

    /// Leaves only the camera's noise in these tiles.
    pub fn with_blank(mut self, tiles: impl IntoIterator<Item = usize>) -> Self {
        for tile in tiles {
            self.tiles[tile] = noise(&mut seeded(100 + tile as u64), self.tiles[tile].dim()) / 16.0 + 128.0;
        }
        self
    }

    /// Adds vignetting, stripes, dust and fixed noise. That is as strong as the scene at a gain of about 0.25.
    pub fn with_bad_camera(mut self, gain: f64) -> Self {
        let (side, mut rng) = (self.tiles[0].nrows(), seeded(4));
        let from_centre = |at: usize| (at as f64 / side as f64 - 0.5).powi(2);
        let mut shade = Array2::from_shape_fn((side, side), |(y, x)| 1.0 - 1.2 * (from_centre(y) + from_centre(x)));
        shade.slice_mut(s![4..10, 30..36]).fill(0.1);
        let fixed = noise(&mut rng, (side, side)) * gain + noise(&mut rng, (1, side));
        self.tiles.iter_mut().for_each(|tile| *tile = (&*tile + 500.0) * &shade + &fixed);
        self
    }

    pub fn shapes(&self) -> Vec<Option<(usize, usize)>> {
        self.tiles.iter().map(|tile| Some(tile.dim())).collect()
    }

    pub fn arrange(&self) -> xcorr::Result<Arrangement> {
        Arranger::new(&xcorr::matcher(), &self.tiles, &self.shapes(), &self.names).grid(self.grid).run()
    }

    /// Asserts that exactly the tiles in `lost` are left out, and that the others are in their places.
    #[track_caller]
    pub fn assert_places(&self, found: &Arrangement, lost: &[usize]) {
        let (placed, left_out): (Vec<_>, Vec<_>) =
            (0..self.names.len()).partition(|&tile| found.positions[tile].is_some());
        assert_eq!(left_out, lost, "{}", found.description);
        let miss = |tile: usize| {
            let ((y, x), (top, left)) = (found.positions[tile].unwrap(), self.truth[tile]);
            (y - top as f64, x - left as f64)
        };
        for &tile in &placed {
            let error = (miss(tile).0 - miss(placed[0]).0).hypot(miss(tile).1 - miss(placed[0]).1);
            assert!(
                error < 0.05 * self.tiles[0].nrows() as f64,
                "tile {tile} is off by {error}: {}",
                found.description
            );
        }
    }

    /// Arranges the tiles, checks their places, and returns the description.
    #[track_caller]
    pub fn check(&self, lost: &[usize]) -> String {
        let found = self.arrange().unwrap();
        self.assert_places(&found, lost);
        found.description
    }
}
