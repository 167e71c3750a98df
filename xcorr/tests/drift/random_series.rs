//! Series of every kind, each with any of the troubles that a camera and a stage can add.

use rayon::prelude::*;
use xcorr::{Options, Status};
use xcorr_conformance::checks::seeded;

use crate::movie::{Scene, frames_with, series, track, wandering, worst_error};

fn random_scene(seed: u64) -> Scene {
    let mut rng = seeded(seed);
    let (frames, mut choices) = (rng.usize(12..72), rng.fork());
    let mut between = |least: f64, most: f64| least + (most - least) * rng.f64();
    let steady = [between(-0.5, 0.5), between(-0.5, 0.5)];
    let mut scene = Scene::new(seed, wandering(seed, frames, between(0.1, 2.0), steady));
    scene.spot_size = between(1.2, 2.8);
    match seed % 5 {
        0 => scene.brightness = between(2.0, 30.0),
        1 => (scene.bleaching, scene.brightness) = (between(0.02, 0.3), between(2.0, 10.0)),
        // Where nothing lasts, the errors must add up. Small spots keep their sum well under a pixel.
        2 => (scene.turnover, scene.spot_size) = (between(0.02, 0.12), between(1.1, 1.5)),
        3 => (scene.density, scene.brightness) = (between(0.0005, 0.003), between(4.0, 100.0)),
        _ => {
            scene.brightness = between(0.15, 0.6);
            scene.path = wandering(seed, frames, between(0.05, 0.5), steady.map(|steady| steady / 3.0));
        }
    }

    let mut sometimes = || choices.u8(..3) == 0;
    scene.vignetting = if sometimes() { between(0.2, 0.6) } else { 0.0 };
    scene.sensor_pattern = if sometimes() { between(0.2, 2.0) } else { 0.0 };
    scene.hot_pixels = if sometimes() { 12 } else { 0 };
    if sometimes() {
        let first = between(0.0, frames as f64) as usize;
        scene.dark_frames = (first..first + between(1.0, 4.0) as usize).collect();
    }
    scene.flashes.extend(sometimes().then(|| between(0.0, frames as f64) as usize));
    if sometimes() {
        // Some of these jumps are beyond the radius.
        let (first, jump) = (between(1.0, frames as f64) as usize, [between(-28.0, 28.0), between(-40.0, 40.0)]);
        scene.path[first..].iter_mut().for_each(|at| *at = [at[0] + jump[0], at[1] + jump[1]]);
    }
    scene
}

#[test]
fn no_ok_frame_of_a_hundred_series_is_more_than_a_pixel_off() {
    let outcome = |seed: u64| {
        let scene = random_scene(seed);
        let drift = track(&series(&scene.film()), Options::new());
        let (error, ok) = (worst_error(&drift, &scene.path), frames_with(&drift, Some(Status::Ok)).len());
        (seed, error, ok as f64 / scene.path.len() as f64)
    };
    // A thread that waits for the matcher takes up further series, and too many of those would overflow its stack.
    let outcomes: Vec<_> = (0..100_u32).into_par_iter().with_min_len(12).map(|seed| outcome(seed.into())).collect();
    let wrong: Vec<_> = outcomes.iter().filter(|(_, error, _)| *error > 1.0).collect();
    assert!(wrong.is_empty(), "(seed, error, share that is ok): {wrong:?}");
    let share_ok = outcomes.iter().map(|(.., share)| share).sum::<f64>() / outcomes.len() as f64;
    assert!(share_ok > 0.8, "only {share_ok} of the frames are ok");
}
