//! What a job takes of the machine's memory. Each measurement has a process to itself.
#![cfg(target_os = "linux")]

use std::process::Command;

use xcorr::ndarray::{Array2, arr0, s};
use xcorr::{AsImage, BoxError, Error, Filter, Image, Masked, Matcher, Options, Setup, Source};
use xcorr_conformance::checks::seeded;

const LIMIT_MIB: usize = 96;
const SIDE: usize = 1600;

fn matcher(limit: Option<usize>) -> Matcher {
    Setup::new().gpus(0).builder().unwrap().workers(64).memory_limit(limit).build()
}

/// A figure of the kernel's about this process, in MiB.
fn status(name: &str) -> usize {
    let all = std::fs::read_to_string("/proc/self/status").unwrap();
    let line = all.lines().find_map(|line| line.strip_prefix(name)).unwrap();
    line.trim_matches(|c: char| !c.is_ascii_digit()).parse::<usize>().unwrap() >> 10
}

/// Runs the calling test again in a new process, which makes a scene and does the `checks`.
fn in_own_process(checks: impl FnOnce(&Array2<u8>)) {
    const IS_INSIDE: &str = "XCORR_TEST_IN_OWN_PROCESS";
    if std::env::var_os(IS_INSIDE).is_some() {
        let mut rng = seeded(73);
        return checks(&Array2::from_shape_simple_fn((SIDE, SIDE), || rng.u8(..)));
    }
    let (mut again, test) = (Command::new(std::env::current_exe().unwrap()), std::thread::current());
    let output = again.args([test.name().unwrap(), "--exact"]).env(IS_INSIDE, "1").output().unwrap();
    let printed = String::from_utf8_lossy(&output.stdout);
    assert!(printed.contains("ok. 1 passed"), "{}\n{printed}", output.status);
}

fn check_keeps_the_limit(job: impl FnOnce(&Matcher, &Array2<u8>)) {
    in_own_process(|scene| {
        let before = status("VmHWM");
        job(&matcher(Some(LIMIT_MIB << 20)), scene);
        let taken = status("VmHWM") - before;
        assert!(taken <= LIMIT_MIB, "it took {taken} MiB");
    });
}

/// Gives a fresh copy of an array for every id, as reading a file would.
struct Copies<A>(A);

impl<A: AsImage + Clone + Send + Sync> Source for Copies<A> {
    fn load(&self, _: usize) -> Result<Option<Image<'_>>, BoxError> {
        Ok(Some(Image::owned(self.0.clone())))
    }

    fn bytes(&self, _: usize) -> Option<usize> {
        let (rows, cols) = self.0.pixels().shape();
        Some(rows * cols)
    }
}

/// Eight images, each with `templates` of its own that are cut from its first rows and columns.
fn check_batch(matcher: &Matcher, images: impl Source, template: Array2<u8>, templates: usize, options: Options) {
    let pairs: Vec<_> = (0..8 * templates).map(|index| (index % 8, index)).collect();
    for answer in matcher.batch(images, Copies(template), &pairs).options(options).run().unwrap() {
        assert_eq!(answer.map(|peak| (peak.top, peak.left)).unwrap(), (0, 0));
    }
}

fn corner(scene: &Array2<u8>, side: usize) -> Array2<u8> {
    scene.slice(s![..side, ..side]).to_owned()
}

#[test]
fn the_limit_counts_filtered_images() {
    let options = Options::new().filter(Filter::Log(1.0));
    check_keeps_the_limit(|matcher, scene| check_batch(matcher, Copies(scene.clone()), corner(scene, 40), 1, options));
}

#[test]
fn the_limit_counts_the_masks_that_a_source_gives() {
    check_keeps_the_limit(|matcher, scene| {
        let masked = Masked::new(scene.clone(), scene.mapv(|pixel| pixel / 2));
        check_batch(matcher, Copies(masked), corner(scene, 200), 1, Options::new());
    });
}

#[test]
fn the_limit_counts_large_templates_and_their_angles() {
    check_keeps_the_limit(|matcher, scene| {
        let options = Options::new().angles(0.0, 45.0, 45.0).min_overlap(0.5);
        check_batch(matcher, Copies(corner(scene, 500)), corner(scene, 400), 2, options);
    });
}

#[test]
fn the_limit_counts_what_helping_threads_take() {
    check_keeps_the_limit(|matcher, scene| {
        check_batch(matcher, Copies(scene.clone()), corner(scene, 900), 1, Options::new())
    });
}

#[test]
fn the_limit_counts_the_wide_searches_of_a_grid() {
    check_keeps_the_limit(|matcher, scene| {
        let grid = matcher.grid(scene, scene, 200).step(700).radius(700);
        for block in grid.options(Options::new().filter(Filter::Log(1.0)).mask_value(0.0)).run().unwrap() {
            assert_eq!(block.shift(block.peak.as_ref().unwrap()), (0.0, 0.0));
        }
    });
}

#[test]
fn the_limit_counts_the_tiles_of_a_mosaic() {
    check_keeps_the_limit(|matcher, scene| {
        let positions: Vec<_> = (0..6).map(|tile| (0.0, 1300.0 * f64::from(tile))).collect();
        // Tiles that did not fit each other would be compared whole, and one such pair needs more than the limit.
        let tile = Array2::from_shape_fn(scene.dim(), |(y, x)| scene[(y, x % 1300)]);
        let mosaic = matcher.mosaic(Copies(tile), &positions, &[Some((SIDE, SIDE)); 6]);
        assert_eq!(mosaic.options(Options::new().min_score(0.0)).run().unwrap().links.len(), 5);
    });
}

#[test]
fn a_pair_that_finds_no_memory_fails_alone() {
    let (pixel, small) = (arr0(1.0f32), Array2::<f32>::eye(9));
    // A copy of either is larger than any address space.
    let [vast, strip] = [(1 << 28, 1 << 28), (1, 1 << 58)].map(|shape| pixel.broadcast(shape).unwrap());
    let (arrays, matcher) = ([vast, strip, small.view()], matcher(None));
    for options in [Options::new(), Options::new().mask_value(7.0)] {
        let answers = matcher.batch(arrays, arrays, &[(0, 2), (2, 1), (2, 2)]).options(options.clone()).run().unwrap();
        assert!(matches!(answers[..], [Err(Error::OutOfMemory { .. }), Err(Error::OutOfMemory { .. }), Ok(_)]));
        assert!(matches!(matcher.peak(&vast, &small, &options), Err(Error::OutOfMemory { .. })));
    }
}
