//! Mosaics: from tiles and stage positions to trusted links and fitted positions.

mod acquisition;
mod random_scans;
mod stage;

use xcorr::ndarray::{Array2, s};
use xcorr::{Cancel, Error, Link, Options, Status, Stitching};
use xcorr_conformance::checks::seeded;
use xcorr_conformance::scenes::{noise, smooth};

use self::acquisition::{Acquisition, SIDE, STEP, grid, texture};

fn link(found: &Stitching, image: usize, template: usize) -> &Link {
    found.links.iter().find(|link| (link.image, link.template) == (image, template)).unwrap()
}

fn status(link: &Link) -> Status {
    link.peak.as_ref().unwrap().status
}

fn lattice(period: usize) -> Array2<f64> {
    Array2::from_shape_fn(
        (560, 560),
        |(y, x)| if y % period < period / 2 && x % period < period / 2 { 60.0 } else { 0.0 },
    )
}

#[test]
fn a_grid_is_placed_in_the_frame_of_the_stage() {
    let tiles = Acquisition::new(&texture(1), &grid(3, 4), 8);
    let found = tiles.stitch();
    tiles.assert_placed(&found, &[]);
    assert_eq!(found.links.len(), 17 + 12);
    assert!(found.links.iter().all(|link| link.is_trusted() && link.residual.unwrap() < 0.5));
    let sum = |positions: &[(f64, f64)]| positions.iter().map(|(y, x)| y + 2.0 * x).sum::<f64>();
    assert!((sum(&found.positions) - sum(&tiles.stage)).abs() < 1e-6);
}

#[test]
fn any_arrangement_and_sizes_are_placed() {
    let hexagonal = [(100, 50), (0, 200), (200, 100), (0, 0), (100, 150), (0, 100), (200, 0), (200, 200)];
    let tiles =
        Acquisition::with_shapes(&texture(2), &hexagonal, 6, |tile| (SIDE + tile % 3 * 9, SIDE + 20 - tile % 4 * 6));
    tiles.assert_placed(&tiles.stitch(), &[]);
    let two = Acquisition::new(&texture(2), &grid(1, 2), 6);
    two.assert_placed(&two.stitch(), &[]);
}

#[test]
fn narrow_overlaps_of_a_smooth_sample_add_up_to_no_drift() {
    let scene = smooth(&mut seeded(14), (90, 1700), 36) * 20.0;
    let row: Vec<_> = (0..30).map(|tile| (0, 52 * tile)).collect();
    let tiles = Acquisition::with_shapes(&scene, &row, 2, |_| (64, 64));
    let found = tiles.try_stitch(Options::new().radius(4, 4).min_score(0.3)).unwrap();
    assert!(found.islands.is_empty());
    assert!(tiles.error(&found, 0, 29) < 1.0, "{}", tiles.error(&found, 0, 29));
}

#[test]
fn a_distorted_loop_keeps_all_its_links() {
    let scene = smooth(&mut seeded(15), (1500, 1500), 2);
    let mut tiles = Acquisition::with_shapes(&scene, &[(0, 0), (0, 660), (660, 0), (660, 660)], 0, |_| (800, 800));
    // The last tile's left edge is 5 pixels out of line with its top edge.
    tiles.tiles[3].slice_mut(s![140.., ..140]).assign(&scene.slice(s![805..1465, 660..800]));
    assert!(tiles.stitch().links.iter().all(Link::is_trusted));
}

#[test]
fn corners_do_not_outvote_a_side() {
    let scene = texture(16);
    let mut tiles = Acquisition::with_shapes(&scene, &[(0, 0), (0, 140), (140, 0), (140, 140)], 0, |_| (200, 200));
    // Only two sides have anything in them, and the last tile's corner is 6 pixels out of line with its side.
    tiles.tiles[2].fill(0.5);
    tiles.tiles[3].slice_mut(s![..60, ..60]).assign(&scene.slice(s![140..200, 146..206]));
    let found = tiles.stitch();
    tiles.assert_placed(&found, &[2]);
    assert_eq!(status(link(&found, 0, 3)), Status::Outlier);
    assert!(found.worst_seam().unwrap().residual < Some(0.5));
}

#[test]
fn a_cell_that_an_edge_cuts_does_not_decide_a_link() {
    for centre in 86..142 {
        let cell = |(y, x): (usize, usize)| {
            let squares = (y as f64 - 60.0).powi(2) + (x as f64 - f64::from(centre)).powi(2);
            3000.0 * (-squares / 50.0).exp()
        };
        let tiles = Acquisition::new(&Array2::from_shape_fn((SIDE, 2 * SIDE), cell), &grid(1, 2), 0);
        let found = tiles.stitch();
        match found.links[0].is_trusted() {
            true => assert!(tiles.error(&found, 0, 1) < 1.0, "a cell at {centre}: {found:?}"),
            false => assert!(!(105..123).contains(&centre), "a cell at {centre}: {found:?}"),
        }
    }
}

#[test]
fn a_lone_speck_links_a_long_overlap() {
    let mut scene = Array2::zeros((810, 200));
    scene.slice_mut(s![400..403, 112..115]).fill(80.0);
    let tiles = Acquisition::with_shapes(&scene, &[(0, 0), (0, 70)], 2, |_| (800, SIDE));
    tiles.assert_placed(&tiles.try_stitch(Options::new().radius(20, 20)).unwrap(), &[]);
}

#[test]
fn black_margins_are_masked() {
    let mut tiles = Acquisition::with_shapes(&(texture(17) + 1000.0), &grid(3, 3), 4, |_| (150, 150));
    assert!(!tiles.stitch().has_black_margins);
    for tile in &mut tiles.tiles {
        let is_margin = |y: usize, x: usize| y.min(149 - y) < 6 + x / 20 || x.min(149 - x) < 6 + y / 20;
        tile.indexed_iter_mut().filter(|&((y, x), _)| is_margin(y, x)).for_each(|(_, pixel)| *pixel = 0.0);
    }
    let found = tiles.stitch();
    tiles.assert_placed(&found, &[]);
    assert!(found.has_black_margins && found.links.iter().all(|link| link.peak.is_ok()));
}

#[test]
fn vignetting_and_hot_pixels_need_no_options() {
    let mut tiles = Acquisition::new(&texture(3), &grid(3, 3), 8);
    let shade = |y: usize, x: usize| 1.0 - 0.4 * ((y as f64 - 64.0).powi(2) + (x as f64 - 64.0).powi(2)) / 8192.0;
    for tile in &mut tiles.tiles {
        tile.indexed_iter_mut().for_each(|((y, x), pixel)| *pixel = (*pixel + 1000.0) * shade(y, x));
    }
    tiles.assert_placed(&tiles.stitch(), &[]);
    for tile in &mut tiles.tiles {
        [(60, 115), (66, 9), (113, 50), (12, 45)].into_iter().for_each(|at| tile[at] = 30_000.0);
    }
    tiles.assert_placed(&tiles.stitch(), &[]);
}

#[test]
fn a_tile_beyond_the_default_radius_is_found_unless_the_radius_is_given() {
    let mut tiles = Acquisition::new(&texture(4), &grid(1, 3), 0);
    tiles.stage[2].0 += 35.0;
    tiles.assert_placed(&tiles.stitch(), &[]);
    tiles.assert_placed(&tiles.try_stitch(Options::new().radius(20, 20)).unwrap(), &[2]);
}

#[test]
fn blank_and_foreign_tiles_keep_their_stage_offsets_from_their_neighbours() {
    let mut tiles = Acquisition::new(&texture(5), &grid(4, 4), 8);
    tiles.tiles[5] = noise(&mut seeded(1), (SIDE, SIDE));
    tiles.tiles[10] = texture(6).slice(s![..SIDE, ..SIDE]).to_owned();
    tiles.tiles[12].fill(3.0);
    let found = tiles.stitch();
    tiles.assert_placed(&found, &[5, 10, 12]);
    assert_eq!(
        [(5, 6), (6, 10), (8, 12)].map(|(a, b)| status(link(&found, a, b))),
        [Status::Weak, Status::Weak, Status::Flat]
    );
    let correction = |tile: usize| found.positions[tile].0 - tiles.stage[tile].0;
    let neighbours = [8, 9, 13].map(correction);
    assert!(
        neighbours.iter().any(|&other| other <= correction(12))
            && neighbours.iter().any(|&other| other >= correction(12))
    );
}

#[test]
fn an_island_keeps_its_own_links() {
    let mut tiles = Acquisition::new(&texture(7), &grid(1, 5), 8);
    let elsewhere = Acquisition::new(&texture(8), &grid(1, 5), 8);
    tiles.tiles[3..].clone_from_slice(&elsewhere.tiles[3..]);
    let found = tiles.stitch();
    assert_eq!(found.islands, [[3, 4]]);
    assert!(tiles.error(&found, 3, 4) < 0.4);
    let step = found.stage.matrix[1][1] * STEP as f64;
    assert!((found.positions[3].1 - found.positions[2].1 - step).abs() < 1e-6);
}

#[test]
fn a_strong_link_that_contradicts_the_rest_is_an_outlier() {
    let scene = texture(9);
    let mut tiles = Acquisition::new(&scene, &grid(3, 3), 0);
    // The middle of tile 4's right edge shows the scene from 9 rows further down.
    tiles.tiles[4].slice_mut(s![24..104, STEP..]).assign(&scene.slice(s![133..213, 200..100 + SIDE]));
    let found = tiles.stitch();
    tiles.assert_placed(&found, &[]);
    assert_eq!(status(link(&found, 4, 5)), Status::Outlier);
    assert!((link(&found, 4, 5).residual.unwrap() - 9.0).abs() < 0.5);
}

#[test]
fn a_periodic_sample_is_placed_only_if_the_window_holds_one_period() {
    for stage in [grid(3, 3), grid(1, 3)] {
        let coarse = Acquisition::new(&lattice(30), &stage, 4);
        coarse.assert_placed(&coarse.stitch(), &[]);
    }
    let fine = Acquisition::new(&lattice(14), &grid(3, 3), 4);
    assert!(!fine.stitch().links.iter().any(Link::is_trusted));
    fine.assert_placed(&fine.try_stitch(Options::new().radius(6, 6)).unwrap(), &[]);
}

#[test]
fn a_minimum_score_replaces_the_calibration() {
    let tiles = Acquisition::new(&texture(10), &grid(2, 2), 8);
    tiles.assert_placed(&tiles.try_stitch(Options::new().min_score(0.7)).unwrap(), &[]);
    let found = tiles.try_stitch(Options::new().min_score(1.0)).unwrap();
    assert!(found.links.iter().all(|link| status(link) == Status::Weak));
    assert_eq!((found.islands.len(), found.positions), (4, tiles.stage));
}

#[test]
fn a_missing_tile_fails_only_its_own_links() {
    let tiles = Acquisition::new(&texture(11), &grid(2, 3), 8);
    let mut shapes = tiles.shapes();
    shapes[5] = None;
    let found = xcorr::matcher().mosaic(&tiles.tiles[..5], &tiles.stage, &shapes).run().unwrap();
    tiles.assert_placed(&found, &[5]);
    assert!(found.links.iter().all(|link| link.peak.is_err() == (link.template == 5)));
}

#[test]
fn unusable_positions_name_their_cause() {
    let mut tiles = Acquisition::new(&texture(12), &grid(2, 2), 0);
    tiles.tiles = (0..4).map(|seed| smooth(&mut seeded(seed), (SIDE, SIDE), 2)).collect();
    let stage = tiles.stage.clone();
    for (scale, cause) in [(1e-3, "millimetres"), (10.0, "no two tiles overlap"), (f64::NAN, "must be a number")] {
        tiles.stage = stage.iter().map(|(y, x)| (y * scale, x * scale)).collect();
        let error = tiles.try_stitch(Options::new()).unwrap_err();
        assert!(matches!(&error, Error::Layout(message) if message.contains(cause)), "{error}");
    }
    let (heap, shapes) = (vec![(0.0, 0.0); 20_000], vec![Some((64, 64)); 20_000]);
    let error = xcorr::matcher().mosaic(&tiles.tiles, &heap, &shapes).run().unwrap_err();
    assert!(error.to_string().contains("overlaps more than"), "{error}");
}

#[test]
fn progress_reaches_its_total_and_cancelling_stops_the_run() {
    let tiles = Acquisition::new(&texture(13), &grid(2, 2), 8);
    let (matcher, shapes, mut reports) = (xcorr::matcher(), tiles.shapes(), Vec::new());
    matcher.mosaic(&tiles.tiles, &tiles.stage, &shapes).on_progress(|progress| reports.push(progress)).run().unwrap();
    assert!(reports.is_sorted_by_key(|progress| progress.done));
    assert!(reports.last().is_some_and(|last| last.done == last.total && last.total > 6));

    let cancel = Cancel::new();
    cancel.cancel();
    let cancelled = matcher.mosaic(&tiles.tiles, &tiles.stage, &shapes).cancel_with(&cancel).run();
    assert!(matches!(cancelled, Err(Error::Cancelled)));
}
