//! The stage model: mending a layout, judging lone links, and placing tiles that have no link.

use xcorr::Status;
use xcorr::ndarray::s;
use xcorr_conformance::checks::seeded;
use xcorr_conformance::scenes::smooth;

use crate::acquisition::{Acquisition, SIDE, STEP, grid, texture};
use crate::{link, status};

#[test]
fn a_wrong_layout_is_mended_and_described() {
    type Mistake = fn((f64, f64)) -> (f64, f64);
    let mistakes: [(Mistake, &str); 7] = [
        (|at| at, "the overlap is 22%"),
        (|(y, x)| (-y, x), "y runs upwards and the overlap is 22%"),
        (|(y, x)| (x, y), "y runs to the right, x runs downwards, and the overlap is 22%"),
        (|(y, x)| (0.5 * y, 0.5 * x), "one unit of the positions is 2.00 pixels and the overlap is 22%"),
        (|(y, x)| (y / 2e3 + 7.0, -x / 2e3), "x runs to the left, one unit of the positions is 2000 pixels, and"),
        (|(y, x)| (400.0 * y, 400.0 * x), "one unit of the positions is 0.00250 pixels"),
        (|(y, x)| (y / 4.0, x / 2.0), "is 4.00 pixels in y and 2.00 in x"),
    ];
    for (mistake, words) in mistakes {
        let mut tiles = Acquisition::new(&texture(20), &grid(3, 4), 0);
        tiles.stage = tiles.stage.iter().copied().map(mistake).collect();
        let found = tiles.stitch();
        tiles.assert_placed(&found, &[]);
        assert!(found.stage.to_string().contains(words), "{}", found.stage);
        let sum = |positions: &[(f64, f64)]| positions.iter().map(|(y, x)| y + 2.0 * x).sum::<f64>();
        assert!((sum(&found.positions) - sum(&tiles.stage)).abs() < 1e-6);
    }
}

#[test]
fn blank_tiles_follow_a_turned_camera() {
    let turned: Vec<_> = grid(3, 5).into_iter().map(|(y, x)| (y + 3 * x / STEP, 6 + x - 3 * y / STEP)).collect();
    let mut tiles = Acquisition::new(&texture(21), &turned, 0);
    tiles.stage = grid(3, 5).into_iter().map(|(y, x)| (y as f64, x as f64)).collect();
    (0..15).filter(|tile| tile % 5 > 1).for_each(|tile| tiles.tiles[tile].fill(9.0));
    let found = tiles.stitch();
    assert_eq!(found.islands.len(), 9);
    assert!((0..15).all(|tile| tiles.error(&found, 0, tile) < 0.5));
    assert!(found.stage.to_string().ends_with("turned by 1.7 degrees") && found.stage.angle > 0.0, "{}", found.stage);
}

#[test]
fn a_link_that_closes_no_loop_has_to_agree_with_the_model() {
    let scene = smooth(&mut seeded(22), (150, 1300), 2);
    let mut tiles = Acquisition::new(&scene, &grid(1, 12), 1);
    tiles.tiles[11].assign(&scene.slice(s![9..9 + SIDE, 11 * STEP..11 * STEP + SIDE]));
    let found = tiles.stitch();
    tiles.assert_placed(&found, &[11]);
    assert_eq!(status(link(&found, 10, 11)), Status::Outlier);
    assert_eq!(found.worst_seam().map(|seam| seam.template), Some(11));
}

#[test]
fn any_overlap_is_accepted_in_any_unit() {
    let close: Vec<_> = (0..144).map(|tile| (tile / 12 * 8, tile % 12 * 8)).collect();
    let tiles = Acquisition::with_shapes(&texture(23), &close, 1, |_| (64, 64));
    let found = tiles.stitch();
    tiles.assert_placed(&found, &[]);
    assert!(found.links.len() < 24 * 144);

    let mut two = Acquisition::new(&texture(23), &[(0, 0), (0, 15)], 1);
    for unit in [1.0, 0.01] {
        two.stage[1].1 *= unit;
        two.assert_placed(&two.stitch(), &[]);
    }
}

#[test]
fn dust_on_the_camera_makes_no_model() {
    let mut tiles = Acquisition::new(&(texture(24) * 0.0), &grid(3, 3), 0);
    let dust = texture(25);
    for tile in &mut tiles.tiles {
        for corner in [s![10..50, 2..30], s![16..56, 96..124]] {
            tile.slice_mut(corner).assign(&dust.slice(s![..40, ..28]));
        }
    }
    tiles.stage.iter_mut().for_each(|at| at.1 *= 1.2);
    let found = tiles.stitch();
    assert_eq!((found.islands.len(), found.positions), (9, tiles.stage));
}
