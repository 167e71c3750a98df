//! Seeded scans of all kinds, in which no trusted link may be wrong.

use xcorr::ndarray::Array2;
use xcorr_conformance::checks::seeded;

const SCANS: u64 = 200;
/// Scans in which strong smoothing makes the flank of a cell look just exact enough.
const HARD_SEEDS: [u64; 2] = [421, 1393];
const MOST_ERROR: f64 = 1.5;

/// A Gaussian spot.
struct Cell {
    centre: (f64, f64),
    sigma: f64,
    brightness: f64,
}

struct Scan {
    tiles: Vec<Array2<f32>>,
    stage: Vec<(f64, f64)>,
    truth: Vec<(f64, f64)>,
    /// Each tile's (row, column), and whether it is blank.
    places: Vec<((usize, usize), bool)>,
    is_dense: bool,
}

impl Scan {
    /// The seed's lowest bits choose the density, the order of the scan and what is wrong with the layout.
    fn new(seed: u64) -> Self {
        let mut rng = seeded(seed);
        let (rows, cols, side) = (rng.usize(2..=4), rng.usize(3..=4), rng.usize(96..=128));
        let mut between = |low: f64, high: f64| low + (high - low) * rng.f64();
        let (is_dense, by_columns, is_snake) = (seed & 1 == 0, seed & 2 != 0, seed & 4 != 0);
        let step = side as f64 * between(0.75, 0.85);
        let (sin, cos) = between(-2.0, 2.0).to_radians().sin_cos();
        let (jitter, vignetting, blank_share) = (between(0.3, 3.0), between(0.0, 0.5), between(-0.1, 0.25));

        // Sparse samples have a few cells in an overlap, and some are far brighter than the others.
        let extent = 4.0 * step + side as f64;
        let pixels_per_cell = if is_dense { between(40.0, 120.0) } else { between(400.0, 2500.0) };
        let cell = |_| Cell {
            centre: (between(-20.0, extent), between(-20.0, extent)),
            sigma: between(1.0, if is_dense { 2.5 } else { 4.5 }),
            brightness: 60.0 * between(0.0, if is_dense { 1.5 } else { 4.0 }).exp(),
        };
        let cells: Vec<Cell> = (0..(extent * extent / pixels_per_cell) as usize).map(cell).collect();

        let mut scan = Self { tiles: Vec::new(), stage: Vec::new(), truth: Vec::new(), places: Vec::new(), is_dense };
        for tile in 0..rows * cols {
            let length = if by_columns { rows } else { cols };
            let (line, along) = (tile / length, tile % length);
            let along = if is_snake && line % 2 == 1 { length - 1 - along } else { along };
            let (row, col) = if by_columns { (along, line) } else { (line, along) };
            let (y, x) = (row as f64 * step, col as f64 * step);
            let truth = (cos * y + sin * x + between(-jitter, jitter), cos * x - sin * y + between(-jitter, jitter));
            let is_blank = between(0.0, 1.0) < blank_share;
            let mut pixels = light(if is_blank { &[] } else { &cells }, truth, side);
            for ((y, x), pixel) in pixels.indexed_iter_mut() {
                let [down, right] = [y, x].map(|at| at as f64 / side as f64 - 0.5);
                let photons = f64::from(*pixel) * (1.0 - 2.0 * vignetting * (down * down + right * right));
                *pixel = (photons + photons.sqrt() * (between(-1.0, 1.0) + between(-1.0, 1.0)) * 1.22) as f32;
            }
            scan.stage.push(match seed / 8 % 8 {
                0 => (-y, x),
                1 => (x, y),
                2 => (0.325 * y + 9000.0, -0.325 * x),
                _ => (y, x),
            });
            scan.tiles.push(pixels);
            scan.truth.push(truth);
            scan.places.push(((row, col), is_blank));
        }
        scan
    }
}

/// The photons that reach a tile at (top, left), with a background of 200.
fn light(cells: &[Cell], (top, left): (f64, f64), side: usize) -> Array2<f32> {
    let mut pixels = Array2::from_elem((side, side), 200.0);
    for cell in cells {
        let profile = |centre: f64| {
            let reach = 5.0 * cell.sigma;
            let pixels = (centre - reach) as usize..side.min((centre + reach) as usize);
            pixels.map(move |at| (at, (-0.5 * ((at as f64 - centre) / cell.sigma).powi(2)).exp()))
        };
        let across: Vec<_> = profile(cell.centre.1 - left).collect();
        for (y, down) in profile(cell.centre.0 - top) {
            across.iter().for_each(|&(x, right)| pixels[(y, x)] += (cell.brightness * down * right) as f32);
        }
    }
    pixels
}

#[test]
fn no_trusted_link_is_wrong_and_most_true_sides_are_trusted() {
    let matcher = xcorr::matcher();
    // The trusted sides between tiles that are not blank, and all such sides, of sparse scans and of dense ones.
    let (mut trusted, mut sides, mut wrong) = ([0.0; 2], [0.0; 2], Vec::new());
    for seed in (0..SCANS).chain(HARD_SEEDS) {
        let scan = Scan::new(seed);
        let shapes: Vec<_> = scan.tiles.iter().map(|tile| Some(tile.dim())).collect();
        let are_neighbours = |a: usize, b: usize| {
            let ((a, is_a_blank), (b, is_b_blank)) = (scan.places[a], scan.places[b]);
            a.0.abs_diff(b.0) + a.1.abs_diff(b.1) == 1 && !is_a_blank && !is_b_blank
        };
        let kind = usize::from(scan.is_dense);
        sides[kind] += (0..shapes.len()).flat_map(|a| (0..a).filter(move |&b| are_neighbours(a, b))).count() as f64;

        // A layout in micrometres is refused if its tiles show too little to mend it.
        let links = matcher.mosaic(&scan.tiles, &scan.stage, &shapes).run().map_or(Vec::new(), |found| found.links);
        for link in links.iter().filter(|link| link.is_trusted()) {
            let (top, left) = link.peak.as_ref().unwrap().subpixel.unwrap();
            let (image, template) = (scan.truth[link.image], scan.truth[link.template]);
            let error = (template.0 - image.0 - top).hypot(template.1 - image.1 - left);
            if error > MOST_ERROR {
                wrong.push(format!("seed {seed}: {} to {} is off by {error:.1}", link.image, link.template));
            }
            trusted[kind] += f64::from(are_neighbours(link.image, link.template));
        }
    }
    let [sparse, dense] = [0, 1].map(|kind| trusted[kind] / sides[kind]);
    assert!(wrong.is_empty() && sparse > 0.6 && dense > 0.95, "{wrong:#?}, trusted: {sparse:.3} and {dense:.3}");
}
