//! Drift correction, from frames in memory.

mod distractions;
mod movie;
mod random_series;

use xcorr::ndarray::{Array2, Array3, Axis, s};
use xcorr::{ArrayStack, Cancel, DriftTracker, Error, Filter, Options, Series, Stack, Status, Tile, read_array};
use xcorr_conformance::checks::seeded;
use xcorr_conformance::scenes::{Waves, smooth};

use self::movie::{SHAPE, Scene, frames_with, series, track, wandering, worst_error};

const WEAK: Option<Status> = Some(Status::Weak);

/// A movie of a sample that is given as a function of (y, x).
fn filmed(path: &[[f64; 2]], sample: impl Fn(f64, f64) -> f64) -> Array3<f32> {
    let mut rng = seeded(1);
    let pixel = |(frame, y, x): (usize, usize, usize)| {
        sample(y as f64 + path[frame][0], x as f64 + path[frame][1]) as f32 + rng.f32()
    };
    Array3::from_shape_fn((path.len(), SHAPE.0, SHAPE.1), pixel)
}

#[test]
fn a_long_gap_is_bridged_and_its_frames_lie_between_their_neighbours() {
    let scene = Scene { dark_frames: (8..20).collect(), ..Scene::new(1, wandering(1, 30, 0.0, [0.5, -1.0])) };
    let drift = track(&series(&scene.film()), Options::new());
    assert_eq!(frames_with(&drift, WEAK), scene.dark_frames);
    for (pose, [dy, dx]) in drift.poses().iter().zip(&scene.path) {
        assert!((pose.shift.0 - dy).hypot(pose.shift.1 - dx) < 0.15, "{pose:?}");
    }
    assert!(drift.warnings()[0].starts_with("12 of 30 frames are weak"), "{:?}", drift.warnings());
}

#[test]
fn frames_beyond_a_jump_are_weak_until_the_radius_holds_it() {
    for brightness in [8.0, 0.5] {
        let mut scene = Scene { brightness, ..Scene::new(2, wandering(2, 28, 0.3, [0.0; 2])) };
        scene.path[18..].iter_mut().for_each(|at| at[1] += 42.0);
        let movie = scene.film();
        let drift = track(&series(&movie), Options::new());
        assert_eq!(frames_with(&drift, WEAK), Vec::from_iter(18..28));
        let drift = track(&series(&movie), Options::new().radius(10, 50));
        assert!(frames_with(&drift, WEAK).is_empty() && worst_error(&drift, &scene.path) < 1.0, "{drift:?}");
    }
}

#[test]
fn stripes_get_no_shift_along_them() {
    let (waves, path) = (Waves::new(&mut seeded(3), 8.0), wandering(3, 12, 1.0, [0.0; 2]));
    for ([down, across], words) in
        [([0.0, 1.0], "along y"), ([1.0, 0.0], "along x"), ([0.6, 0.8], "along the direction")]
    {
        let profile = |y: f64, x: f64| waves.sample((1, 1), |_, _| (0.0, down * y + across * x))[(0, 0)];
        let drift = track(&series(&filmed(&path, profile)), Options::new());
        let seen: Vec<_> =
            path.iter().map(|[y, x]| [down, across].map(|part| part * (down * y + across * x))).collect();
        assert!(frames_with(&drift, WEAK).is_empty() && worst_error(&drift, &seen) < 0.1, "{drift:?}");
        assert!(drift.warnings()[0].contains(words), "{:?}", drift.warnings());
    }
}

#[test]
fn a_grating_is_followed_in_short_steps_with_a_warning() {
    let path = wandering(4, 20, 0.7, [0.5, 0.8]);
    let drift = track(&series(&filmed(&path, |y, x| 9.0 * ((y / 2.1).sin() + (x / 2.3).sin()))), Options::new());
    assert!(frames_with(&drift, WEAK).is_empty() && worst_error(&drift, &path) < 0.2, "{drift:?}");
    assert!(drift.warnings()[0].contains("repeats itself"), "{:?}", drift.warnings());
}

#[test]
fn a_fine_grating_is_not_binned_into_a_false_pattern() {
    let (envelope, path) = (Waves::new(&mut seeded(12), 25.0), wandering(12, 10, 0.0, [0.3, 0.25]));
    let frame = |[top, left]: [f64; 2]| {
        let grating = Array2::from_shape_fn((256, 256), |(_, x)| ((x as f64 + left) / 0.68).sin());
        ((envelope.sample((256, 256), |y, x| (y + top, x + left)) - 128.0) * grating).mapv(|value| value as f32)
    };
    let (frames, mut rng) = (Vec::from_iter(path.iter().copied().map(frame)), seeded(12));
    let movie = Array3::from_shape_fn((path.len(), 256, 256), |(time, y, x)| frames[time][(y, x)] + 10.0 * rng.f32());
    let drift = track(&series(&movie), Options::new());
    assert!(frames_with(&drift, WEAK).is_empty() && worst_error(&drift, &path) < 0.3, "{drift:?}");
}

/// A movie of 400² pixels whose texture has waves of one length.
fn of_fine_waves(salt: u64, length: f64, path: &[[f64; 2]]) -> Array3<f32> {
    let waves = Waves::of_length(&mut seeded(salt), length);
    let mut movie = Array3::zeros((path.len(), 400, 400));
    let mut first = 0;
    for still in path.chunk_by(|one, next| one == next) {
        let frame = waves.sample((400, 400), |y, x| (y + still[0][0], x + still[0][1]));
        movie.slice_mut(s![first..first + still.len(), .., ..]).assign(&frame.mapv(|value| value as f32));
        first += still.len();
    }
    let mut rng = seeded(salt);
    movie.mapv_into(|value| value + 3.0 * rng.f32())
}

#[test]
fn a_long_movie_is_binned_only_if_that_keeps_its_detail() {
    let path = Vec::from_iter((0..104).map(|frame| [0.2, 0.12].map(|step| step * f64::from(frame / 21))));
    for (length, is_binned) in [(3.7, false), (12.0, true)] {
        let drift = track(&series(&of_fine_waves(11, length, &path)), Options::new());
        assert!(frames_with(&drift, WEAK).is_empty() && worst_error(&drift, &path) < 0.1, "{drift:?}");
        assert_eq!(drift.summary().contains("2 x 2"), is_binned, "{}", drift.summary());
    }
}

#[test]
fn dust_and_margins_do_not_hold_the_frames_back() {
    let scene = Scene::new(9, wandering(9, 24, 1.0, [0.5, -0.7]));
    let dust = smooth(&mut seeded(9), SHAPE, 12).mapv(|depth| 1.0 - (depth as f32 - 135.0).max(0.0) / 40.0);
    let margin = Array2::from_shape_fn(SHAPE, |(y, x)| f32::from(x + y > 40));
    let step = Array2::from_shape_fn(SHAPE, |(_, x)| 300.0 * f32::from(x > 30));
    let movie = scene.film();
    for (movie, words) in [(&movie * dust, "a pattern"), (&movie + step, "masked"), (movie * margin, "never change")] {
        let drift = track(&series(&movie), Options::new());
        assert!(frames_with(&drift, WEAK).is_empty() && worst_error(&drift, &scene.path) < 0.5, "{drift:?}");
        assert!(drift.summary().contains(words), "{}", drift.summary());
    }
}

#[test]
fn hot_pixels_are_removed_before_a_given_filter_spreads_them() {
    let scene = Scene { hot_pixels: 60, brightness: 2.0, ..Scene::new(10, wandering(10, 20, 0.1, [0.2, 0.1])) };
    let drift = track(&series(&scene.film()), Options::new().filter(Filter::Dog(1.0, 4.0)));
    assert!(frames_with(&drift, WEAK).is_empty() && worst_error(&drift, &scene.path) < 0.3, "{drift:?}");
}

#[test]
fn whole_shifts_leave_the_pixels_unchanged() {
    let sample = smooth(&mut seeded(5), (120, 150), 2).mapv(|value| (value * 200.0) as u16);
    let corners = [(10, 10), (13, 8), (4, 15), (10, 10)];
    let frames = corners.map(|(top, left)| sample.slice(s![top..top + SHAPE.0, left..left + SHAPE.1]));
    let movie = xcorr::ndarray::stack(Axis(0), &frames).unwrap();
    let series = series(&movie);
    let drift = track(&series, Options::new());

    let trimmed = read_array::<u16>(&drift.correct(&series, true).unwrap()).unwrap();
    for frame in trimmed.slice(s![.., 0, 0, .., ..]).outer_iter() {
        assert_eq!(frame, sample.slice(s![13..4 + SHAPE.0, 15..8 + SHAPE.1]));
    }
    let whole = read_array::<u16>(&drift.correct(&series, false).unwrap()).unwrap();
    assert_eq!(whole.slice(s![1, 0, 0, 3.., ..-2]), frames[0].slice(s![3.., ..-2]));
    assert_eq!(whole.slice(s![1, 0, 0, ..3, ..]).sum(), 0);
}

#[test]
fn a_mask_or_nan_hides_what_moves_on_its_own() {
    let (scene, other) =
        (Scene::new(6, wandering(6, 10, 1.0, [0.0; 2])), Scene::new(7, wandering(7, 10, 1.0, [1.0; 2])));
    let mut movie = scene.film();
    movie.slice_mut(s![.., .., 40..]).assign(&other.film().slice(s![.., .., 40..]));
    assert!(worst_error(&track(&series(&movie), Options::new()), &scene.path) > 1.0);

    let mask = Array3::from_shape_fn((1, SHAPE.0, SHAPE.1), |(_, _, x)| u8::from(x < 40));
    let masked = track(&series(&movie).masks(series(&mask)).unwrap(), Options::new());
    assert!(frames_with(&masked, WEAK).is_empty() && worst_error(&masked, &scene.path) < 0.2, "{masked:?}");
    movie.slice_mut(s![.., .., 40..]).fill(f32::NAN);
    assert_eq!(track(&series(&movie), Options::new()).poses(), masked.poses());
}

#[test]
fn an_unreadable_frame_fails_alone_and_an_odd_size_stops_the_job() {
    let scene = Scene::new(8, wandering(8, 6, 1.0, [0.0; 2]));
    let movie = scene.film();
    let with_third = |third: Tile<'static>| {
        let tile = |frame: usize| {
            Tile::new(format!("t{frame}"), ArrayStack::new(movie.index_axis(Axis(0), frame), "YX").unwrap())
        };
        Series::new(vec![tile(0), tile(1), third, tile(3), tile(4), tile(5)])
    };
    let damaged = with_third(Tile::unreadable("t2", "it is cut short"));
    let drift = track(&damaged, Options::new());
    assert_eq!((frames_with(&drift, None), drift.poses()[2].message.as_str()), (vec![2], "t2: it is cut short"));
    assert!(frames_with(&drift, WEAK).is_empty() && worst_error(&drift, &scene.path) < 0.1);
    let corrected = drift.correct(&damaged, false).unwrap();
    assert_eq!((read_array::<f32>(&corrected).unwrap().dim().0, corrected.description().times), (6, 6));
    assert_eq!(corrected.holes(), [(2, "it is cut short".to_owned())]);

    let odd = with_third(Tile::new("odd", ArrayStack::new(Array2::<f32>::zeros((96, 127)), "YX").unwrap()));
    let message = DriftTracker::new(&xcorr::matcher(), &odd).run().unwrap_err().to_string();
    assert!(message.contains("but odd is 96 x 127"), "{message}");
}

#[test]
fn blank_frames_are_weak_and_a_cancelled_job_stops() {
    let blank = Array3::from_elem((5, 32, 32), 7_u8);
    assert_eq!(frames_with(&track(&series(&blank), Options::new()), WEAK), [0, 1, 2, 3, 4]);
    let cancel = Cancel::new();
    let run = DriftTracker::new(&xcorr::matcher(), &series(&blank))
        .cancel_with(&cancel)
        .on_progress(|_| cancel.cancel())
        .run();
    assert!(matches!(run, Err(Error::Cancelled)));
}
