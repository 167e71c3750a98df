//! Where the job takes its rough positions from, and what it says.

use xcorr::ndarray::{Array2, Axis, s, stack};
use xcorr::{ArrayStack, Stitched, Stitcher, Tile, read_array};
use xcorr_conformance::checks::seeded;
use xcorr_conformance::scenes::{part, smooth};

use crate::{corners, first_plane, tiles_of};

const SHAPE: (usize, usize) = (160, 160);
const STEP: usize = 125;

fn scene() -> Array2<f64> {
    smooth(&mut seeded(5), (430, 430), 2)
}

/// 3 x 3 tiles with pixels of half a micrometre, whose metadata hold what `recorded` gives for each.
fn scan(recorded: impl Fn(usize) -> Option<(f64, f64)>) -> Vec<Tile<'static>> {
    let scene = scene();
    let tile = |(index, corner)| {
        let mut stack = ArrayStack::new(part(&scene, corner, SHAPE), "YX").unwrap();
        stack.description_mut().pixel_size = Some((0.5, 0.5));
        stack.description_mut().stage_position = recorded(index);
        Tile::new(format!("t{index}"), stack)
    };
    corners(3, STEP).into_iter().enumerate().map(tile).collect()
}

fn on_stage(tile: usize) -> Option<(f64, f64)> {
    Some((900.0 - (tile / 3 * STEP) as f64 / 2.0, (tile % 3 * STEP) as f64 / 2.0))
}

#[track_caller]
fn check_positions(stitched: &Stitched, tiles: impl Iterator<Item = usize>) {
    let (found, truth) = (&stitched.stitching().positions, corners(3, STEP));
    for tile in tiles {
        let error =
            (found[tile].0 - found[0].0 - truth[tile].0 as f64, found[tile].1 - found[0].1 - truth[tile].1 as f64);
        assert!(error.0.hypot(error.1) < 0.2, "tile {tile}: {found:?}");
    }
}

#[test]
fn metadata_are_used_if_all_tiles_have_them_and_they_fit() {
    let matcher = xcorr::matcher();
    for (tiles, origin) in [
        (scan(on_stage), "from their metadata"),
        (scan(|tile| on_stage(tile).filter(|_| tile != 4)), "as found from the pixels\n"),
        (scan(|_| Some((0.0, 0.0))), "the positions in the metadata do not fit"),
    ] {
        let stitched = Stitcher::new(&matcher, &tiles).run().unwrap();
        assert!(stitched.summary().contains(origin), "{}", stitched.summary());
        check_positions(&stitched, 0..9);
    }
}

#[test]
fn an_image_that_nothing_places_is_named_and_left_out_of_the_picture() {
    let mut tiles = scan(|_| None);
    let label = smooth(&mut seeded(6), (90, 200), 2).mapv(|pixel| pixel as u8);
    tiles.push(Tile::new("label", ArrayStack::new(label, "YX").unwrap()));
    let stitched = Stitcher::new(&xcorr::matcher(), &tiles).run().unwrap();
    assert!(stitched.warnings().concat().contains("left out: label"), "{:?}", stitched.warnings());
    assert!(stitched.stage_positions()[9].is_none() && stitched.stitching().positions[9].0.is_nan());
    let middle = s![10..400, 10..400];
    assert_eq!(first_plane(&stitched.fuse(&tiles).unwrap()).slice(middle), scene().slice(middle));
}

#[test]
fn a_tile_without_readable_metadata_does_not_shift_the_others_indices() {
    let mut tiles = scan(on_stage);
    tiles[2] = Tile::unreadable("t2", "it is truncated");
    let stitched = Stitcher::new(&xcorr::matcher(), &tiles).run().unwrap();
    assert_eq!(stitched.lost_tiles().collect::<Vec<_>>(), [(2, "it is truncated")]);
    assert!(stitched.stitching().links.iter().any(|link| (link.image, link.template) == (7, 8)));
    check_positions(&stitched, (0..9).filter(|&tile| tile != 2));
}

#[test]
fn the_chosen_channel_is_measured() {
    let (matcher, scene, corners) = (xcorr::matcher(), scene(), corners(3, STEP));
    let channels = |&corner: &(usize, usize)| stack![Axis(0), Array2::ones(SHAPE), part(&scene, corner, SHAPE)];
    let tiles = tiles_of(corners.iter().map(channels), "CYX");
    let layout: Vec<_> = (0..9).map(|tile| ((tile / 3 * STEP) as f64, (tile % 3 * STEP) as f64)).collect();
    let job = || Stitcher::new(&matcher, &tiles).layout(&layout[..]);
    assert!(job().run().unwrap().warnings().concat().contains("no link is trusted"));
    check_positions(&job().channel(1).run().unwrap(), 0..9);
    assert!(job().grid((3, 3)).run().unwrap_err().to_string().contains("--grid"));
}

#[test]
fn tiles_on_top_of_each_other_are_named_and_not_fused_if_they_are_many() {
    for (copies, is_fused) in [(1, true), (9, false)] {
        let tiles: Vec<_> = scan(on_stage).into_iter().chain(scan(on_stage).into_iter().take(copies)).collect();
        let stitched = Stitcher::new(&xcorr::matcher(), &tiles).run().unwrap();
        let expected = format!("{} tiles lie on top of each other, such as t0 and t0", 2 * copies);
        assert!(stitched.warnings().concat().contains(&expected), "{:?}", stitched.warnings());
        assert_eq!(stitched.fuse(&tiles).is_ok(), is_fused);
    }
}

#[test]
fn black_margins_are_hidden_in_all_channels_but_other_zeros_count() {
    // The first channel is 0 in every other tile, and 8 in the rest.
    let scene = scene();
    let channels = |(tile, corner)| {
        let mut planes = stack![Axis(0), Array2::from_elem(SHAPE, (tile % 2 * 8) as f64), part(&scene, corner, SHAPE)];
        planes.slice_mut(s![.., .., ..5]).fill(0.0);
        planes
    };
    let tiles = tiles_of(corners(3, STEP).into_iter().enumerate().map(channels), "CYX");
    let stitched = Stitcher::new(&xcorr::matcher(), &tiles).channel(1).run().unwrap();
    assert!(stitched.stitching().has_black_margins);
    let fused = read_array::<f64>(&stitched.fuse(&tiles).unwrap()).unwrap();
    assert_eq!(fused.slice(s![0, 0, 1, 10..400, 15..400]), scene.slice(s![10..400, 15..400]));
    // The second tile starts at column 128, and the first ends at 160.
    assert_eq!(fused[(0, 0, 0, 80, 130)], 0.0);
    assert!((3.0..5.0).contains(&fused[(0, 0, 0, 80, 144)]));
}

#[test]
fn nan_is_no_data_without_a_mask() {
    let scene = scene();
    let with_hole = |corner| {
        let mut tile = part(&scene, corner, SHAPE);
        tile.slice_mut(s![5..12, 50..60]).fill(f64::NAN);
        tile
    };
    let tiles = tiles_of(corners(3, STEP).into_iter().map(with_hole), "YX");
    let stitched = Stitcher::new(&xcorr::matcher(), &tiles).run().unwrap();
    assert!(stitched.stitching().links.iter().all(|link| link.peak.is_ok()));
    check_positions(&stitched, 0..9);
    let (fused, filled) = (first_plane(&stitched.fuse(&tiles).unwrap()), s![30..400, 10..400]);
    assert!(fused[(8, 55)].is_nan() && fused.slice(filled) == scene.slice(filled));
}

#[test]
fn a_grid_that_the_metadata_make_needless_is_pointed_out() {
    let stitched = Stitcher::new(&xcorr::matcher(), &scan(on_stage)).grid((3, 3)).run().unwrap();
    assert!(stitched.warnings().concat().contains("--grid has no use"));
}

#[test]
fn a_turned_camera_is_noticed_without_a_layout() {
    let (matcher, scene) = (xcorr::matcher(), scene());
    let corner = |tile: usize| (tile / 3 * STEP + tile % 3 * 4, tile % 3 * STEP + 8 - tile / 3 * 4);
    let turned = tiles_of((0..9).map(|tile| part(&scene, corner(tile), SHAPE)), "YX");
    let summary = Stitcher::new(&matcher, &turned).run().unwrap().summary();
    assert!(summary.contains("the camera is turned by 1.8 degrees"), "{summary}");
    assert!(!Stitcher::new(&matcher, &scan(|_| None)).run().unwrap().summary().contains("turned"));
}
