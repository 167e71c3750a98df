//! The checks of grids.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use xcorr_core::ndarray::{Array2, s};
use xcorr_core::{
    AsImage, Block, BoxError, Cancel, Error, Filter, Grid, Image, Masked, Matcher, Mode, Options, Role, Source, Status,
};

use crate::checks::{Builder, seeded};
use crate::reference::Reference;
use crate::scenes::{AnyArray, Waves, in_any_form, noise, part, smooth};
use crate::{Settings, Shortcuts};

/// Runs every check of this file.
pub fn grids(builder: Builder<'_>) {
    a_grid_on_a_known_warp(builder);
    blocks_have_the_peaks_of_the_definition(builder);
    blocks_that_cannot_lie_half_on_the_fixed_image(builder);
    answers_do_not_depend_on_panels_workers_or_shards(builder);
    shifts_of_thin_blocks_do_not_depend_on_the_panel(builder);
    blocks_searched_together_equal_those_searched_singly(builder);
    damage_fails_only_the_blocks_that_touch_it(builder);
    a_cancelled_grid_delivers_what_it_finished(builder);
    a_block_from_elsewhere_is_an_outlier(builder);
}

/// An image that gives only rectangles, as a large file does.
struct ChunkedFile<A> {
    array: A,
    damaged_pixel: Option<(usize, usize)>,
    largest_read: AtomicUsize,
}

impl<A> ChunkedFile<A> {
    fn new(array: A) -> Self {
        Self { array, damaged_pixel: None, largest_read: AtomicUsize::new(0) }
    }
}

impl<A: AsImage + Sync> Source for ChunkedFile<A> {
    fn load(&self, _: usize) -> Result<Option<Image<'_>>, BoxError> {
        Err("it is too large to load".into())
    }

    fn shape(&self, _: usize) -> Option<(usize, usize)> {
        Some(self.array.pixels().shape())
    }

    fn load_part(&self, _: usize, rows: Range<usize>, cols: Range<usize>) -> Result<Option<Image<'_>>, BoxError> {
        self.largest_read.fetch_max(rows.len() * cols.len(), Ordering::Relaxed);
        match self.damaged_pixel {
            Some((y, x)) if rows.contains(&y) && cols.contains(&x) => Err("a damaged chunk".into()),
            _ => Ok(Some(Image::borrowed(&self.array).into_part(rows, cols))),
        }
    }
}

fn status_and_shift(block: &Block) -> (Status, (f64, f64)) {
    let peak = block.peak.as_ref().unwrap_or_else(|error| panic!("block {}: {error}", block.index));
    (peak.status, block.shift(peak))
}

/// Each block's shift is the warp's at its centre; a masked block stays where it is.
fn a_grid_on_a_known_warp(builder: Builder<'_>) {
    let (matcher, mut rng) = (builder().build(), seeded(15));
    let waves = Waves::new(&mut rng, 6.0);
    let warp = |y: f64, x: f64| (2.0 + 0.01 * x, 4.0 - 0.015 * y);
    let fixed = waves.sample((140, 180), |y, x| (y, x));
    let moving = waves.sample((130, 170), |y, x| (y + warp(y, x).0, x + warp(y, x).1));

    let options = Options::new().subpixel(true);
    let blocks = matcher.grid(&fixed, &moving, 32).step(24).radius(8).options(options.clone()).run().unwrap();
    assert_eq!((blocks.len(), blocks[7].centre), (5 * 6, (39.5, 39.5)));
    for block in &blocks {
        let ((dy, dx), expected) = (block.shift(block.peak.as_ref().unwrap()), warp(block.centre.0, block.centre.1));
        assert!((dy - expected.0).hypot(dx - expected.1) < 0.1, "{block:?} instead of {expected:?}");
    }

    let masked = Masked::new(&moving, Array2::from_shape_fn(moving.dim(), |(y, x)| u8::from(y >= 40 || x >= 40)));
    let blocks = matcher.grid(&fixed, &masked, 32).step(24).radius(8).run().unwrap();
    assert_eq!([&blocks[0], &blocks[6]].map(status_and_shift), [(Status::Flat, (0.0, 0.0)), (Status::Ok, (2.0, 3.0))]);
}

/// Every block, overhanging or not, has the best score among the shifts that put half of it on the fixed image.
fn blocks_have_the_peaks_of_the_definition(builder: Builder<'_>) {
    let (matcher, mut rng) = (builder().build(), seeded(16));
    for _ in 0..8 {
        let (side, step, radius) = (rng.usize(5..14), rng.usize(3..12), rng.usize(1..9));
        let near = (rng.isize(1..7), rng.isize(-6..7));
        let shapes = [(rng.usize(10..44), rng.usize(10..44)), (rng.usize(24..40), rng.usize(24..40))];
        let [fixed, moving] = shapes.map(|shape| smooth(&mut rng, shape, 1)).map(|scene| in_any_form(&mut rng, &scene));
        let blocks = matcher.grid(&fixed, &moving, side).step(step).radius(radius).near(near.0, near.1).run().unwrap();

        let (fixed, moving) = (fixed.pixels().to_f64(), moving.pixels().to_f64());
        for block in blocks {
            let first = (block.top as isize + near.0 - radius as isize, block.left as isize + near.1 - radius as isize);
            let area = Array2::from_shape_fn((side + 2 * radius, side + 2 * radius), |(y, x)| {
                fixed.get((y.wrapping_add_signed(first.0), x.wrapping_add_signed(first.1))).copied().unwrap_or(f64::NAN)
            });
            let context = format!("{side}, {step}, {radius}, {near:?}, {shapes:?}: {block:?}");
            let found = block.peak.as_ref().expect(&context);
            match best_with_half_overlap(&area, &part(&moving, (block.top, block.left), (side, side))) {
                Some(((top, left), score)) => {
                    assert_eq!((found.top, found.left), (first.0 + top, first.1 + left), "{context}");
                    assert!((found.score - score).abs() <= 1e-9, "{context} instead of {score}");
                }
                None => {
                    assert_eq!(status_and_shift(&block), (Status::Flat, (near.0 as f64, near.1 as f64)), "{context}")
                }
            }
        }
    }
}

/// The block's best (top, left) and score in an area that is NaN outside the fixed image.
fn best_with_half_overlap(area: &Array2<f64>, block: &Array2<f64>) -> Option<((isize, isize), f64)> {
    if area.iter().all(|pixel| pixel.is_nan()) {
        return None;
    }
    let mut reference =
        Reference::new(area, block, &Settings { min_overlap: Some(0.0), ..Settings::in_mode(Mode::Valid) });
    for cell in reference.cells.iter_mut().filter(|cell| 2 * cell.overlap < block.len()) {
        (cell.score, cell.is_excluded) = (None, true);
    }
    let ((y, x), score) = reference.peak();
    (!reference.is_flat()).then(|| (((y - reference.origin.0) as isize, (x - reference.origin.1) as isize), score))
}

/// A block that overhangs by half is found, and on the edge of its search. One that must overhang more is an error.
fn blocks_that_cannot_lie_half_on_the_fixed_image(builder: Builder<'_>) {
    let (matcher, scene) = (builder().build(), noise(&mut seeded(17), (16, 90)));
    let (fixed, moving) = (part(&scene, (0, 0), (16, 43)), part(&scene, (0, 3), (16, 64)));
    let blocks = matcher.grid(&fixed, &moving, 16).radius(5).options(Options::new().quality(true)).run().unwrap();
    for (block, expected) in blocks.iter().zip([(1.0, false), (1.0, false), (0.5, true)]) {
        assert_eq!(status_and_shift(block), (Status::Ok, (0.0, 3.0)));
        let quality = block.peak.as_ref().unwrap().quality.unwrap();
        assert_eq!((quality.overlap, quality.on_edge), expected);
    }
    assert!(matches!(blocks[3].peak, Err(Error::BlockOutside { .. })), "{:?}", blocks[3]);
}

/// Two images, the second of which shows the first from (2, 3) on, with noise of its own.
fn neighbouring_sections(salt: u64, shape: (usize, usize)) -> (Array2<f64>, Array2<f64>) {
    let mut rng = seeded(salt);
    let scene = smooth(&mut rng, (shape.0 + 2, shape.1 + 3), 1);
    (part(&scene, (0, 0), shape), part(&scene, (2, 3), shape) * 0.9 + noise(&mut rng, shape) * 0.1)
}

/// A whole grid in memory equals its shards, read in small panels by three workers, to the bit.
fn answers_do_not_depend_on_panels_workers_or_shards(builder: Builder<'_>) {
    let (alone, cramped) = (builder().workers(1).build(), builder().workers(3).memory_limit(1 << 18).build());
    let (mut fixed, mut moving) = neighbouring_sections(18, (72, 80));
    fixed.slice_mut(s![..30, 50..]).fill(0.0);
    moving.slice_mut(s![40..;7, ..30;5]).fill(0.0);
    let (fixed_file, moving_file) = (ChunkedFile::new(&fixed), ChunkedFile::new(&moving));
    let everything = Options::new().subpixel(true).quality(true).peaks(2);
    let masked = everything.clone().mask_value(0.0).mask_close(2);
    for options in
        [Options::new(), everything, masked.clone(), masked.filter(Filter::Median(3)).filter(Filter::Log(0.7))]
    {
        let run = |grid: Grid<'_>| grid.step(8).radius(5).near(1, 0).options(options.clone()).run().unwrap();
        let expected = run(alone.grid(&fixed, &moving, 16));
        let mut merged = Vec::new();
        for shard in 0..3 {
            let grid = cramped.grid_of_sources((&fixed_file, 0), (&moving_file, 0), 16).step(8);
            let blocks = grid.layout().unwrap().shard(shard, 3);
            merged.extend(run(grid.only(move |index| blocks.contains(&index))));
        }
        assert_eq!((expected.len(), merged.len()), (8 * 9, 8 * 9));
        for (found, expected) in merged.iter().zip(&expected) {
            assert_eq!(found.peak.as_ref().unwrap(), expected.peak.as_ref().unwrap(), "block {}", found.index);
        }
    }
    assert!(fixed_file.largest_read.into_inner() < fixed.len() / 2);
}

/// The neighbours of a peak at the radius reach beyond the search, where a normalized image has the search's mean.
fn shifts_of_thin_blocks_do_not_depend_on_the_panel(builder: Builder<'_>) {
    let (matcher, (fixed, moving)) = (builder().build(), neighbouring_sections(19, (40, 40)));
    let options = Options::new().subpixel(true).normalize_input(true);
    let run = |options: Options| matcher.grid(&fixed, &moving, 4).step(2).radius(2).options(options).run().unwrap();
    // For the quality, each search is measured on its own.
    for (block, alone) in std::iter::zip(run(options.clone()), run(options.quality(true))) {
        assert_eq!(status_and_shift(&block), status_and_shift(&alone), "block {}", block.index);
    }
}

/// The scenes cost digits in turn by an offset, a step in brightness, a hot pixel, a flat area, and ties.
fn blocks_searched_together_equal_those_searched_singly(builder: Builder<'_>) {
    let without_shortcuts = builder().probe(Arc::new(Shortcuts::new(false)));
    let ([matcher, unshared], mut rng) =
        ([builder(), without_shortcuts].map(|builder| builder.workers(1).build()), seeded(22));
    for round in 0..14 {
        // The CPU correlates the first two directly, and the third by transforms.
        let (side, step, radius) = [(12, 6, 3), (14, 4, 4), (32, 16, 16)][round % 3];
        let (mut fixed, mut moving) = neighbouring_sections(100 + round as u64, (side + 5 * step, side + 7 * step));
        let contrast = 10f64.powf(1.0 + 4.0 * rng.f64());
        for scene in [&mut fixed, &mut moving] {
            match round / 2 {
                2 => *scene = (&*scene + 1e13) * 1e-250,
                3 => scene.slice_mut(s![.., side + step..]).mapv_inplace(|pixel| pixel + contrast),
                4 => scene[(side, side)] = 100.0 * contrast,
                5 => scene.slice_mut(s![..side + step, ..2 * side]).fill(7.0),
                6 => scene.indexed_iter_mut().for_each(|((y, x), pixel)| *pixel = ((y + x) % 2) as f64),
                _ => {}
            }
        }
        let [fixed, moving]: [AnyArray; 2] = match round {
            0 | 1 => [fixed, moving].map(|scene| Box::new(scene.mapv(|pixel| pixel as u8)) as _),
            2 | 3 => [fixed, moving].map(|scene| in_any_form(&mut rng, &scene)),
            _ => [Box::new(fixed), Box::new(moving)],
        };
        let in_full = Options::new().subpixel(true).quality(true).peaks(3).min_distance(rng.usize(1..5));
        let options = if round % 2 == 0 { Options::new() } else { in_full };
        let run = |matcher: &Matcher| {
            matcher.grid(&fixed, &moving, side).step(step).radius(radius).options(options.clone()).run().unwrap()
        };
        for (together, singly) in std::iter::zip(run(&matcher), run(&unshared)) {
            assert_eq!(together.peak.unwrap(), singly.peak.unwrap(), "round {round}, block {}", singly.index);
        }
    }
}

/// A damaged chunk of the fixed image and a NaN in the moving one, each of which is named.
fn damage_fails_only_the_blocks_that_touch_it(builder: Builder<'_>) {
    let (matcher, (fixed, mut moving)) = (builder().workers(1).build(), neighbouring_sections(19, (64, 80)));
    moving[(50, 70)] = f64::NAN;
    let is_the_nan = |error: &Error| matches!(error, Error::NotFinite { role: Role::Template, row: 50, col: 70, .. });
    assert!(is_the_nan(&matcher.grid(&fixed, &moving, 16).run().unwrap_err()));

    let fixed = ChunkedFile { damaged_pixel: Some((24, 33)), ..ChunkedFile::new(&fixed) };
    let blocks = matcher.grid_of_sources((&fixed, 0), (&ChunkedFile::new(&moving), 0), 16).radius(4).run().unwrap();
    assert_eq!(blocks.len(), 4 * 5);
    for block in blocks {
        match (block.index, &block.peak) {
            (6 | 7, Err(Error::Load { role: Role::Image, cause, .. })) => {
                assert_eq!(cause.to_string(), "a damaged chunk")
            }
            (19, Err(error)) => assert!(is_the_nan(error), "{error}"),
            (6 | 7 | 19, _) => panic!("{block:?} is not the right error"),
            _ => assert_eq!(status_and_shift(&block), (Status::Ok, (2.0, 3.0))),
        }
    }
}

fn a_cancelled_grid_delivers_what_it_finished(builder: Builder<'_>) {
    // The limit makes each block a panel. The worker is held up at one of them until the caller has cancelled.
    let (matcher, cancel) = (builder().workers(1).memory_limit(1 << 10).build(), Cancel::new());
    let (fixed, moving) = neighbouring_sections(20, (128, 128));
    let (mut received, mut progress) = (0, (0, 0));
    let caller = std::thread::current().id();
    let is_chosen = |index: usize| {
        while index == 20 && std::thread::current().id() != caller && !cancel.is_cancelled() {
            std::thread::yield_now();
        }
        !index.is_multiple_of(8)
    };
    let grid = matcher.grid(&fixed, &moving, 16).radius(4).only(is_chosen).cancel_with(&cancel);
    let outcome = grid.on_progress(|now| progress = (now.done, now.total)).for_each(|index, block| {
        assert_eq!((index, status_and_shift(&block)), (block.index, (Status::Ok, (2.0, 3.0))));
        received += 1;
        cancel.cancel();
    });
    assert!(matches!(outcome, Err(Error::Cancelled)) && received > 0);
    assert_eq!(progress, (received, 56));
}

fn a_block_from_elsewhere_is_an_outlier(builder: Builder<'_>) {
    let (matcher, (fixed, mut moving)) = (builder().build(), neighbouring_sections(21, (64, 64)));
    moving.slice_mut(s![16..32, 32..48]).assign(&fixed.slice(s![13..29, 33..49]));
    for block in matcher.grid(&fixed, &moving, 16).radius(4).outliers(true).run().unwrap() {
        let expected = if block.index == 6 { (Status::Outlier, (-3.0, 1.0)) } else { (Status::Ok, (2.0, 3.0)) };
        assert_eq!(status_and_shift(&block), expected);
    }
}
