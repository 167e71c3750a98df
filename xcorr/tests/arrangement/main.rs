//! Mosaics without a layout: each tile is found from the pixels, or is left out.

mod scan;

use std::collections::BTreeMap;

use xcorr::ndarray::{Array2, s};
use xcorr::{Arranger, ArrayStack, Cancel, Error, Stitcher, Tile};
use xcorr_conformance::checks::seeded;
use xcorr_conformance::scenes::{noise, smooth};

use crate::scan::{Cell, SIDE, STEP, Scan, extent, places, raster, snake, spiral, transposed};

fn reversed(mut cells: Vec<Cell>) -> Vec<Cell> {
    cells.reverse();
    cells
}

fn shuffled(mut cells: Vec<Cell>) -> Vec<Cell> {
    seeded(5).shuffle(&mut cells);
    cells
}

/// Equal round cells on a dark background.
fn sparse_cells(shape: (usize, usize), count: usize, seed: u64) -> Array2<f64> {
    let from_centre = |at: usize| (at as f64 - 5.0).powi(2);
    let cell = Array2::from_shape_fn((11, 11), |(y, x)| 2000.0 * (-(from_centre(y) + from_centre(x)) / 6.0).exp());
    let (mut scene, mut rng) = (Array2::zeros(shape), seeded(seed));
    for _ in 0..count {
        let (top, left) = (rng.usize(..shape.0 - 11), rng.usize(..shape.1 - 11));
        scene.slice_mut(s![top..top + 11, left..left + 11]).scaled_add(1.0, &cell);
    }
    scene
}

#[test]
fn each_scan_order_is_found_and_places_its_blank_tiles() {
    let orders = [
        (raster(4, 5), "4 x 5 tiles, scanned along the rows"),
        (reversed(raster(4, 5)), "4 x 5 tiles, scanned along the rows from the right"),
        (transposed(raster(4, 5)), "5 x 4 tiles, scanned down the columns"),
        (snake(4, 5), "4 x 5 tiles, scanned as a snake along the rows"),
        (reversed(transposed(snake(4, 5))), "5 x 4 tiles, scanned as a snake along the columns"),
        (spiral(5), "5 x 5 tiles, scanned as a spiral"),
        (reversed(transposed(spiral(5))), "5 x 5 tiles, scanned as a spiral"),
    ];
    for (cells, description) in orders {
        assert_eq!(Scan::of_cells(&cells).check(&[]), description);
        assert_eq!(Scan::of_cells(&cells).with_blank([0, 7, 8, 19]).check(&[]), description);
    }
}

#[test]
fn shuffled_tiles_are_placed_but_for_the_blank_ones() {
    let scan = Scan::of_cells(&shuffled(raster(4, 5))).with_blank([3]);
    assert_eq!(scan.check(&[3]), "19 tiles, placed by their overlaps");
}

#[test]
fn the_work_per_tile_does_not_grow_with_their_number() {
    for cells in [raster(16, 16), shuffled(raster(16, 16))] {
        let (scan, mut steps) = (Scan::of_cells(&cells), 0);
        let (matcher, shapes) = (xcorr::matcher(), scan.shapes());
        let arranger = Arranger::new(&matcher, &scan.tiles, &shapes, &scan.names);
        let found = arranger.on_progress(|progress| steps = progress.done).run().unwrap();
        scan.assert_places(&found, &[]);
        assert!((256..8 * 256).contains(&steps), "{steps} tiles were read or pairs matched");
    }
}

#[test]
fn steps_may_be_irregular() {
    Scan::at(places(&snake(4, 4), 55, 28), SIDE).check(&[]);
    Scan::at(places(&shuffled(raster(3, 4)), 55, 28), SIDE).check(&[]);
}

#[test]
fn overlaps_may_be_narrow_or_wide() {
    for step in [190, 100, 20] {
        for cells in [raster(1, 2), raster(3, 3)] {
            Scan::at(places(&cells, step, 1), 200).check(&[]);
        }
    }
}

#[test]
fn large_tiles_are_matched_on_bins() {
    Scan::at(places(&snake(2, 2), 570, 9), 640).check(&[]);
}

#[test]
fn what_stays_with_the_camera_places_nothing() {
    Scan::of_cells(&snake(3, 4)).with_blank([5]).with_bad_camera(0.5).check(&[]);
    Scan::at(places(&snake(2, 2), 160, 3), 200).with_bad_camera(0.15).check(&[]);
    for cells in [raster(1, 2), raster(3, 4)] {
        let blank = Scan::of_cells(&cells).with_blank(0..cells.len()).with_bad_camera(0.5);
        assert!(matches!(blank.arrange(), Err(Error::Layout(_))));
    }
}

#[test]
fn sparse_cells_are_enough() {
    for seed in 0..3 {
        let truth = places(&snake(4, 4), 170, 2);
        Scan::of_scene(&sparse_cells(extent(&truth, 200), 300, seed), truth, 200).check(&[]);
    }
}

#[test]
fn black_margins_and_nan_are_ignored() {
    for margin in [0.0, f64::NAN] {
        let mut scan = Scan::at(places(&raster(2, 2), 150, 3), 200);
        for tile in &mut scan.tiles {
            *tile += 1000.0;
            tile.indexed_iter_mut()
                .filter(|((y, x), _)| *y < 5 + x / 30 || *x > 190)
                .for_each(|(_, pixel)| *pixel = margin);
        }
        scan.check(&[]);
    }
}

#[test]
fn two_counters_place_the_blank_tiles_of_any_outline() {
    let cells: Vec<Cell> = raster(4, 4).into_iter().filter(|&(row, col)| row + col > 1).collect();
    let mut scan = Scan::of_cells(&cells).with_blank([0, 6, 12]);
    scan.names = cells.iter().map(|(row, col)| format!("40x_{}{:02}.tif", b"ABCD"[*row] as char, col + 3)).collect();
    assert_eq!(scan.check(&[]), "4 x 4 tiles, with their rows and columns in their names");
}

#[test]
fn a_blank_tile_within_a_straight_run_needs_no_pattern() {
    let cells: Vec<Cell> = raster(4, 6).into_iter().filter(|&(row, col)| col >= row).collect();
    Scan::of_cells(&cells).with_blank([2, 17]).check(&[17]);
}

#[test]
fn a_missing_file_leaves_its_cell_empty() {
    let mut scan = Scan::of_cells(&raster(3, 4)).with_blank([10]);
    for missing in [5, 0] {
        scan.tiles.remove(missing);
        scan.names.remove(missing);
        scan.truth.remove(missing);
        assert_eq!(scan.check(&[]), "3 x 4 tiles, scanned along the rows");
    }
}

#[test]
fn the_grid_decides_between_patterns_that_fit_alike() {
    // The first turn of a snake of 6 could as well be the second of a snake of 3.
    let mut scan = Scan::at(places(&snake(2, 6), STEP, 0), SIDE).with_blank((0..4).chain(8..12));
    scan.check(&[0, 1, 2, 3, 8, 9, 10, 11]);
    scan.grid = Some((2, 6));
    scan.check(&[]);
    scan.grid = Some((2, 5));
    assert_eq!(scan.arrange().unwrap_err().to_string(), "a grid of 2 x 5 is too small for 12 tiles");
}

#[test]
fn another_image_among_the_tiles_is_left_out() {
    for name in ["tile_10.tif", "overview.tif"] {
        let mut scan = Scan::of_cells(&raster(3, 3));
        scan.tiles.push(smooth(&mut seeded(9), (SIDE, SIDE), 2));
        scan.names.push(name.into());
        assert_eq!(scan.check(&[9]), "3 x 3 tiles, scanned along the rows");
    }
}

#[test]
fn a_tile_that_the_pattern_places_may_be_as_far_off_as_the_others() {
    let mut truth = places(&raster(4, 4), 170, 6);
    let (top, left) = (truth[14].0 + 7, truth[14].1 + 177);
    truth[15] = (top, left);
    // The last tile is blank but for one small object, which the thumbnails do not take for a link.
    let mut scene = smooth(&mut seeded(1), extent(&truth, 200), 2);
    scene.slice_mut(s![top - 20.., left - 20..]).fill(128.0);
    scene.slice_mut(s![top + 95..top + 101, left + 10..left + 16]).fill(400.0);
    let scan = Scan::of_scene(&scene, truth, 200);

    let tile =
        |(name, pixels): (&String, &Array2<f64>)| Tile::new(name, ArrayStack::new(pixels.clone(), "YX").unwrap());
    let tiles: Vec<_> = scan.names.iter().zip(&scan.tiles).map(tile).collect();
    let stitched = Stitcher::new(&xcorr::matcher(), &tiles).run().unwrap();
    assert!(stitched.stitching().islands.is_empty(), "{:?}", stitched.warnings());
}

#[test]
fn a_tile_that_leaves_the_pattern_is_placed_by_its_pixels() {
    let mut truth = places(&raster(3, 4), STEP, 2);
    truth[11] = (3 * STEP, 0);
    Scan::at(truth, SIDE).check(&[]);
}

#[test]
fn unrelated_images_are_refused() {
    let kinds: [fn(u64) -> Array2<f64>; 4] = [
        |seed| smooth(&mut seeded(seed), (SIDE, SIDE), 8),
        |seed| sparse_cells((SIDE, SIDE), 1, seed) + noise(&mut seeded(seed), (SIDE, SIDE)) / 16.0,
        |seed| sparse_cells((SIDE, SIDE), 5, seed) + noise(&mut seeded(seed), (SIDE, SIDE)) / 16.0,
        |_| Array2::from_elem((SIDE, SIDE), 7.0),
    ];
    for (kind, cells) in kinds.into_iter().flat_map(|kind| [(kind, raster(1, 2)), (kind, raster(4, 4))]) {
        let mut scan = Scan::of_cells(&cells);
        scan.tiles = (0..cells.len() as u64).map(kind).collect();
        let message = scan.arrange().unwrap_err().to_string();
        assert!(
            message.starts_with(&format!("no two of the {} images were found to overlap", cells.len())),
            "{message}"
        );
    }
}

#[test]
fn tiles_that_only_touch_are_refused() {
    let truth = places(&raster(2, 3), 400, 0);
    let scene = smooth(&mut seeded(1), extent(&truth, 400), 36) * 20.0;
    let found = Scan::of_scene(&scene, truth, 400).arrange();
    assert!(matches!(found, Err(Error::Layout(_))), "{found:?}");
}

#[test]
fn a_periodic_sample_is_refused() {
    for period in [45, 65, 90] {
        let truth = places(&raster(3, 3), 175, 2);
        let is_well = |(y, x): (usize, usize)| y % period < period / 2 && x % period < period / 2;
        let wells = Array2::from_shape_fn(extent(&truth, 200), |at| 300.0 * f64::from(is_well(at)));
        let found = Scan::of_scene(&wells, truth, 200).arrange();
        assert!(matches!(found, Err(Error::Layout(_))), "a period of {period}: {found:?}");
    }
}

#[test]
fn a_damaged_tile_is_reported_and_placed_by_the_pattern() {
    let scan = Scan::of_cells(&raster(3, 3));
    let (mut tiles, mut shapes): (BTreeMap<_, _>, _) = (scan.tiles.iter().enumerate().collect(), scan.shapes());
    tiles.remove(&4);
    shapes[4] = None;
    let found = Arranger::new(&xcorr::matcher(), &tiles, &shapes, &scan.names).run().unwrap();
    scan.assert_places(&found, &[]);
    assert_eq!(found.unreadable, [(4, "there is no such tile".to_owned())]);
}

#[test]
fn it_can_be_cancelled_from_its_progress_report() {
    let (scan, matcher) = (Scan::of_cells(&raster(3, 3)), xcorr::matcher());
    let (cancel, shapes) = (Cancel::new(), scan.shapes());
    let arranger = Arranger::new(&matcher, &scan.tiles, &shapes, &scan.names).cancel_with(&cancel);
    let run = arranger.on_progress(|progress| {
        if progress.done > 9 {
            cancel.cancel();
        }
    });
    assert!(matches!(run.run(), Err(Error::Cancelled)));
}
