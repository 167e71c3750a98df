//! What matches well but does not follow the sample.

use xcorr::ndarray::Array3;
use xcorr::{Drift, Options};
use xcorr_conformance::checks::seeded;

use crate::WEAK;
use crate::movie::{Scene, frames_with, series, track, wandering, worst_error};

/// The drift of a scene in which each pixel is changed by a function of its frame, y, x and value.
fn track_changed(scene: &Scene, change: impl Fn(usize, f32, f32, f32) -> f32) -> Drift {
    let mut movie = scene.film();
    movie.indexed_iter_mut().for_each(|((frame, y, x), pixel)| *pixel = change(frame, y as f32, x as f32, *pixel));
    track(&series(&movie), Options::new())
}

fn assert_right(drift: &Drift, scene: &Scene) {
    assert!(frames_with(drift, WEAK).is_empty() && worst_error(drift, &scene.path) < 0.4, "{drift:?}");
}

fn warns(drift: &Drift, words: &str) -> bool {
    drift.warnings().iter().any(|warning| warning.contains(words))
}

#[test]
fn a_cell_that_crawls_over_a_still_sample_is_not_followed_but_casts_doubt() {
    let cell = |frame: usize, y: f32, x: f32| {
        let distance = (y - 20.0 - 1.5 * frame as f32).hypot(x - 20.0 - 2.5 * frame as f32);
        40.0 * (-distance * distance / 18.0).exp()
    };
    let drift = track_changed(&Scene::new(1, vec![[0.0; 2]; 24]), |frame, y, x, pixel| pixel + cell(frame, y, x));
    assert!(drift.poses().iter().all(|pose| pose.status == WEAK && pose.shift.0.hypot(pose.shift.1) < 0.2));
    assert!(warns(&drift, "moves on its own"), "{drift:?}");
}

#[test]
fn a_dim_cell_among_bright_nuclei_is_not_followed() {
    let cell = |frame: usize, y: f32, x: f32| {
        let (y, x) = (y - 30.0 - 0.3 * frame as f32, x - 40.0 - 0.3 * frame as f32);
        let texture = (0.6 * y + 3.0 * (0.2 * x).sin()).sin() * (0.5 * x + 2.0 * (0.3 * y).cos()).cos();
        (3.0 + 2.0 * texture) * (1.0 + (14.0 - y.hypot(x)).tanh())
    };
    for (seed, density) in (0..5).flat_map(|seed| [(seed, 0.0007), (seed, 0.002)]) {
        let path = wandering(seed, 30, 0.03, [0.03; 2]);
        let scene = Scene { density, brightness: 60.0, spot_size: 2.5, ..Scene::new(seed, path) };
        let drift = track_changed(&scene, |frame, y, x, pixel| pixel + cell(frame, y, x));
        assert!(worst_error(&drift, &scene.path) < 1.0 && !warns(&drift, "stays still"), "{seed}: {drift:?}");
    }
}

#[test]
fn an_aperture_or_a_time_stamp_does_not_shorten_a_slow_drift() {
    let scene = Scene::new(2, wandering(2, 24, 0.05, [0.15, 0.1]));
    let aperture = |_, y: f32, x: f32, pixel| pixel + 200.0 * (54.0 - (y - 48.0).hypot(x - 64.0)).tanh();
    let stamp = |frame: usize, y: f32, x: f32, pixel| {
        let is_stroke = y < 16.0 && x < 50.0 && (y as usize / 3 + x as usize / 2 + frame / 10).is_multiple_of(3);
        if is_stroke { 1000.0 } else { pixel }
    };
    for drift in [track_changed(&scene, aperture), track_changed(&scene, stamp)] {
        assert_right(&drift, &scene);
        assert!(warns(&drift, "stays still"), "{drift:?}");
    }
}

#[test]
fn ripple_that_is_new_in_each_frame_is_taken_away() {
    let ripple = |frame: usize, y: f32, _, pixel| pixel + 10.0 * (y / 2.0 + (frame * frame) as f32).sin();
    let scene = Scene::new(3, wandering(3, 16, 0.7, [0.3; 2]));
    let drift = track_changed(&scene, ripple);
    assert_right(&drift, &scene);
    assert!(drift.summary().contains("row noise"), "{drift:?}");
}

#[test]
fn blinking_spots_are_not_taken_for_each_other() {
    for seed in 0..6 {
        // Each spot shines for two frames, and the sample is still.
        let mut rng = seeded(seed);
        let spots = Vec::from_iter((0..82).map(|_| [96.0 * rng.f32(), 128.0 * rng.f32()]));
        let movie = Array3::from_shape_fn((40, 96, 128), |(frame, y, x)| {
            let light = |[row, col]: &[f32; 2]| (-((y as f32 - row).powi(2) + (x as f32 - col).powi(2)) / 4.5).exp();
            20.0 * spots[2 * frame..2 * frame + 4].iter().map(light).sum::<f32>() + rng.f32()
        });
        let drift = track(&series(&movie), Options::new());
        assert!(worst_error(&drift, &[[0.0; 2]; 40]) < 1.0, "{seed}: {drift:?}");
    }
}

#[test]
fn errors_that_add_up_in_a_changing_sample_are_told() {
    let scene = Scene { turnover: 0.15, spot_size: 3.5, ..Scene::new(4, wandering(4, 80, 0.3, [0.1; 2])) };
    let drift = track(&series(&scene.film()), Options::new());
    assert!(warns(&drift, "add up") && !drift.summary().contains("a pattern"), "{drift:?}");
}
