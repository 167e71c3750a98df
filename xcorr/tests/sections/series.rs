//! Each section of a series onto the first.

use xcorr::ndarray::{Array2, s};
use xcorr::*;

use crate::tissue::{middle, picture, tissue, turn};
use crate::{distance, tile};

fn shape(index: usize) -> (usize, usize) {
    (150 + 4 * index, 160)
}

/// Each lies turned by another 70 degrees. A letter names its block of tissue, `0` is blank, and `!` is unreadable.
fn check(blocks: &str, expected: &str) {
    let section = |(index, block): (usize, u8)| {
        let truth = turn(70.0 * index as f64, middle(shape(index)), (2.0 * index as f64, 0.0));
        picture(shape(index), |point| if block == b'0' { 0.0 } else { tissue(block.into(), truth(point)) })
    };
    let sections: Vec<Array2<f32>> = blocks.bytes().enumerate().map(section).collect();
    let open = |(pixels, block)| if block == '!' { Tile::unreadable("lost", "it is damaged") } else { tile(pixels) };
    let series = Series::new(sections.iter().zip(blocks.chars()).map(open).collect());
    let aligned = Aligner::new(&matcher()).series(&series).unwrap();
    let initial = |pose: &Pose| &pose.status.map_or("error", Status::as_str)[..1];
    assert_eq!(aligned.poses().iter().map(initial).collect::<String>(), expected, "{blocks}");
    assert_eq!(aligned.warnings().is_empty(), !expected.contains(['w', 'e']));

    let Some(first) = expected.find('o') else { return };
    let warped = read_array::<f32>(&aligned.warp(&series).unwrap()).unwrap();
    let warped = warped.into_shape_with_order((blocks.len(), shape(first).0, shape(first).1)).unwrap();
    for (index, _) in expected.match_indices('o') {
        let (pose, steps) = (&aligned.poses()[index], (index - first) as f64);
        assert!(((pose.angle - 70.0 * steps + 180.0).rem_euclid(360.0) - 180.0).abs() < 0.1, "{blocks}: {pose:?}");
        let (y, x) = middle(shape(index));
        let centre = turn(-70.0 * first as f64, (0.0, 0.0), middle(shape(first)))((2.0 * steps, 0.0));
        assert!(distance((y + pose.shift.0, x + pose.shift.1), centre) < 0.2, "{blocks}: {pose:?}");
        let misses = &warped.slice(s![index, 50..100, 50..100]) - &sections[first].slice(s![50..100, 50..100]);
        assert!(misses.mapv(f32::abs).mean().unwrap() < 2.0, "{blocks}: section {index}");
    }
}

#[test]
fn the_chain_goes_past_lost_sections() {
    check("aaa", "ooo");
    check("aab!0cdea", "oowewwwwo");
    check("abaa", "owoo");
}

#[test]
fn a_lost_first_section_is_not_the_reference() {
    check("baa", "woo");
    check("!0aa", "ewoo");
}

#[test]
fn sections_beyond_a_break_are_weak() {
    check("aabbb", "oowww");
    check("aabba", "oowwo");
    check("ab", "ww");
}

#[test]
fn a_torn_section_does_not_move_those_after_it() {
    let (shape, corners) = ((300, 300), [(0.0, 0.0), (10.0, -50.0), (0.0, 0.0), (-20.0, 60.0)]);
    let section = |index: usize, tear: f64| {
        let ((top, left), tear) = (corners[index], if index == 2 { tear } else { 0.0 });
        picture(shape, |(y, x)| tissue(1, (top + y + if x > 150.0 { tear } else { 0.0 }, left + x)))
    };
    for (model, tear) in [(Model::Rigid, 10.0), (Model::Rigid, 40.0), (Model::Affine, 40.0)] {
        let sections = [0, 1, 2, 3].map(|index| section(index, tear));
        let aligned =
            Aligner::new(&matcher()).model(model).series(&Series::new(sections.iter().map(tile).collect())).unwrap();
        assert!(distance(aligned.poses()[3].shift, corners[3]) < 0.2, "{model}: {:?}", aligned.poses());
        assert!(aligned.poses()[2].status == Some(Status::Weak) && aligned.poses()[2].message.contains("torn"));
    }
}

#[test]
fn an_elastic_series_is_refused_by_name() {
    let error = Aligner::new(&matcher()).model(Model::Elastic).series(&Series::new(Vec::new())).unwrap_err();
    assert!(error.to_string().contains("elastic solver for whole stacks"), "{error}");
}
