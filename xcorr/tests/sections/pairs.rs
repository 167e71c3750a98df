//! One section onto another.

use std::ops::Range;

use xcorr::ndarray::{Array2, ViewRepr, s};
use xcorr::*;

use crate::tissue::{Point, RandomPair, middle, picture, tissue, turn};
use crate::{align, distance, errors, tile};

/// The fixed section, the moving one, and the truth.
fn turned_pair(
    shapes: [(usize, usize); 2],
    degrees: f64,
    to: Point,
) -> (Array2<f32>, Array2<f32>, impl Fn(Point) -> Point) {
    let truth = turn(degrees, middle(shapes[1]), to);
    (picture(shapes[0], |point| tissue(1, point)), picture(shapes[1], |point| tissue(1, truth(point))), truth)
}

fn assert_right(alignment: &Alignment, truth: impl Fn(Point) -> Point, fewest: usize) {
    let errors = errors(alignment, truth);
    assert!(errors.len() >= fewest && errors.iter().all(|&error| error < 1.0), "{}: {errors:?}", alignment.summary());
}

#[test]
fn ok_rows_of_random_pairs_are_right_and_no_field_folds() {
    let matcher = matcher();
    for seed in 0..50 {
        let RandomPair { fixed, moving, truth } = RandomPair::new(seed);
        let alignment = align(Aligner::new(&matcher), &fixed, &moving).unwrap();
        let errors = errors(&alignment, &truth);
        let wrong = errors.iter().filter(|&&error| error > 2.0).count();
        let with_data = alignment.matches().iter().filter(|row| row.shift.is_some()).count();
        assert!(errors.len() >= 50 && 2 * errors.len() >= with_data, "seed {seed}: {}", alignment.summary());
        assert!(100 * wrong <= errors.len(), "seed {seed}: {wrong} of {} are wrong", errors.len());

        let transform = alignment.transform().unwrap();
        for ((y, x), _) in moving.slice(s![..;3, ..;3]).indexed_iter() {
            let (y, x) = (3.0 * y as f64, 3.0 * x as f64);
            let [here, below, beside] = [(y, x), (y + 0.5, x), (y, x + 0.5)].map(|point| transform.to_fixed(point));
            let area = (below.0 - here.0) * (beside.1 - here.1) - (below.1 - here.1) * (beside.0 - here.0);
            assert!(area > 0.0 && distance(transform.to_moving(here), (y, x)) < 1e-4, "seed {seed} at {y}, {x}");
        }
    }
}

#[test]
fn each_model_warps_the_moving_section_onto_the_fixed_one() {
    let (matcher, (fixed, moving, truth)) = (matcher(), turned_pair([(200, 220), (300, 310)], -63.4, (90.0, 120.0)));
    for model in [Model::Rigid, Model::Affine, Model::Elastic] {
        let alignment = align(Aligner::new(&matcher).model(model), &fixed, &moving).unwrap();
        let (transform, moving) = (alignment.transform().unwrap(), Series::single(tile(&moving)));
        assert_eq!(transform.field().is_some(), model == Model::Elastic);
        assert!(distance(transform.to_fixed((100.0, 200.0)), truth((100.0, 200.0))) < 0.1);
        let warped = read_array::<f32>(&transform.warp(&moving).unwrap()).unwrap().into_shape_with_order(fixed.dim());
        let misses = (warped.unwrap() - &fixed).slice(s![20..180, 20..200]).mapv(f32::abs);
        assert!(misses.mean().unwrap() < 1.5, "{model}");
        assert!(transform.warp(&Series::single(tile(&fixed))).is_err());
    }
}

#[test]
fn small_oblong_and_barely_overlapping_sections_are_aligned() {
    let cases = [
        ([(128, 128), (128, 128)], 100.0, (60.0, 70.0)),
        ([(100, 2000), (110, 1800)], 180.7, (50.0, 900.0)),
        ([(900, 800), (128, 128)], 31.0, (700.0, 200.0)),
        ([(128, 128), (900, 800)], 31.0, (300.0, -100.0)),
        ([(500, 500), (500, 500)], -8.0, (280.0, 600.0)),
    ];
    for (shapes, degrees, to) in cases {
        let (fixed, moving, truth) = turned_pair(shapes, degrees, to);
        assert_right(&align(Aligner::new(&matcher()), &fixed, &moving).unwrap(), truth, 20);
    }
}

#[test]
fn oversampled_and_noisy_sections_get_blocks_that_are_precise() {
    let (truth, mut rng) = (turn(25.0, middle((640, 640)), (325.0, 315.0)), fastrand::Rng::with_seed(1));
    let blurred = |(y, x): Point| tissue(1, (y / 7.0, x / 7.0));
    let [fixed, moving] = [picture((640, 640), blurred), picture((640, 640), |point| blurred(truth(point)))]
        .map(|section| section.mapv(|pixel| pixel + 80.0 * rng.f32()));
    let alignment = align(Aligner::new(&matcher()), &fixed, &moving).unwrap();
    let errors = errors(&alignment, truth);
    let wrong = errors.iter().filter(|&&error| error > 2.0).count();
    assert!(errors.len() >= 40 && 50 * wrong <= errors.len(), "{}: {wrong} are wrong", alignment.summary());
}

#[test]
fn a_background_of_zeros_is_no_margin() {
    let (fixed, moving, truth) = turned_pair([(300, 300); 2], 50.0, (140.0, 160.0));
    let [fixed, moving] = [fixed, moving].map(|section| section.mapv(|pixel| (pixel - 170.0).max(0.0)));
    assert_right(&align(Aligner::new(&matcher()), &fixed, &moving).unwrap(), truth, 40);
}

#[test]
fn mirrored_and_unrelated_sections_are_refused_even_with_one_outline() {
    let in_resin = |seed| {
        picture(
            (400, 400),
            |(y, x)| if (y - 200.0).abs().max((x - 200.0).abs()) < 120.0 { tissue(seed, (y, x)) } else { 3.0 },
        )
    };
    let fixed = in_resin(1);
    for moving in [fixed.t().to_owned(), in_resin(2)] {
        let alignment = align(Aligner::new(&matcher()), &fixed, &moving).unwrap();
        assert!(alignment.transform().is_none() && alignment.warnings()[0].contains("do not match"));
        assert!(alignment.matches().iter().all(|row| row.status == Some(Status::Weak)));
    }
}

#[test]
fn a_fine_periodic_pattern_is_refused() {
    let grating = |seed| picture((300, 300), |(y, x)| (y / 3.0).sin() + (x / 3.0).sin() + 0.2 * tissue(seed, (y, x)));
    assert!(align(Aligner::new(&matcher()), &grating(1), &grating(2)).unwrap().transform().is_none());
}

#[test]
fn sections_with_nothing_to_match_are_errors() {
    let (matcher, fixed) = (matcher(), picture((100, 100), |point| tissue(1, point)));
    for (shape, value, cause) in [((90, 90), 0.0, "constant"), ((90, 90), f32::NAN, "masked"), ((9, 900), 1.0, "small")]
    {
        let error = align(Aligner::new(&matcher), &fixed, &Array2::from_elem(shape, value)).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn the_users_mask_filter_and_minimum_score_apply() {
    let (matcher, (fixed, mut moving, truth)) = (matcher(), turned_pair([(200, 200); 2], 20.0, (100.0, 100.0)));
    moving.slice_mut(s![60..140, 60..140]).fill(7.0);
    let run = |options| align(Aligner::new(&matcher).options(options), &fixed, &moving).unwrap();
    let alignment = run(Options::new().mask_value(7.0).filter(Filter::Log(1.5)));
    assert_right(&alignment, truth, 30);
    assert_eq!(alignment.matches()[alignment.matches().len() / 2].status, Some(Status::Flat));
    assert!(run(Options::new().min_score(1.0)).transform().is_none());
}

#[test]
fn workers_change_nothing_and_a_run_can_be_cancelled_at_any_step() {
    let (RandomPair { fixed, moving, .. }, mut steps) = (RandomPair::new(0), 0);
    let [alone, together] = [1, 3].map(|workers| Setup::new().builder().unwrap().workers(workers).build());
    let expected = align(Aligner::new(&alone).on_progress(|_| steps += 1), &fixed, &moving).unwrap();
    let found = align(Aligner::new(&together), &fixed, &moving).unwrap();
    assert_eq!((found.matches(), found.transform()), (expected.matches(), expected.transform()));
    for last in 1..steps {
        let (cancel, mut step) = (Cancel::new(), 0);
        let aligner = Aligner::new(&together).cancel_with(&cancel).on_progress(|_| {
            step += 1;
            if step == last {
                cancel.cancel();
            }
        });
        assert!(matches!(align(aligner, &fixed, &moving), Err(Error::Cancelled)));
    }
}

/// A file whose pyramid is subsampled, and so lies half a pixel off, and whose first rows cannot be read in full.
struct Pyramid<'a> {
    pixels: &'a Array2<f32>,
    full: ArrayStack<ViewRepr<&'a f32>>,
}

impl Stack for Pyramid<'_> {
    fn description(&self) -> &Description {
        self.full.description()
    }

    fn read(&self, plane: Plane, rows: Range<usize>, cols: Range<usize>) -> Result<Image<'_>, BoxError> {
        if rows.start < 10 { Err("a damaged chunk".into()) } else { self.full.read(plane, rows, cols) }
    }

    fn reduced(&self, level: usize) -> Option<Box<dyn Stack + Send + '_>> {
        (level == 1).then(|| Box::new(ArrayStack::new(self.pixels.slice(s![..;2, ..;2]), "YX").unwrap()) as _)
    }
}

#[test]
fn a_large_section_is_found_on_its_pyramid_and_finished_at_full_resolution() {
    let (fixed, moving, truth) = turned_pair([(2100, 2100); 2], 170.0, (1000.0, 1100.0));
    let moving = Pyramid { pixels: &moving, full: ArrayStack::new(moving.view(), "YX").unwrap() };
    let (fixed, moving) = (Series::single(tile(&fixed)), Series::single(Tile::new("large", moving)));
    let alignment = Aligner::new(&matcher()).pair(&fixed, &moving).unwrap();
    let errors = errors(&alignment, truth);
    assert!(errors.len() > 2000 && errors.iter().all(|&error| error < 0.25), "{}", alignment.summary());
    assert_eq!((alignment.matches()[0].status, &*alignment.matches()[0].message), (None, "a damaged chunk"));
}
