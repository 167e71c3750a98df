//! Sections of a made-up tissue, and the ways in which they are picked up.

use std::f64::consts::TAU;

use fastrand::Rng;
use xcorr::ndarray::Array2;

pub type Point = (f64, f64);

/// Random values from -1 to 1 at the whole points, and smooth between them.
fn value_noise(seed: u64, (y, x): Point) -> f64 {
    let at = |down: f64, right: f64| {
        let place = ((y.floor() + down) as i64 * 1_000_003 + (x.floor() + right) as i64) as u64;
        2.0 * Rng::with_seed((place ^ seed << 44).wrapping_mul(0x9E37_79B9_7F4A_7C15)).f64() - 1.0
    };
    let mix = |a: f64, b: f64, share: f64| a + (b - a) * share * share * (3.0 - 2.0 * share);
    let row = |down| mix(at(down, 0.0), at(down, 1.0), x - x.floor());
    mix(row(0.0), row(1.0), y - y.floor())
}

/// Detail of several sizes, about 0.
pub fn tissue(seed: u64, (y, x): Point) -> f64 {
    (0..).zip([2.7, 6.1, 14.3]).map(|(octave, size)| value_noise(3 * seed + octave, (y / size, x / size))).sum()
}

pub fn picture(shape: (usize, usize), brightness: impl Fn(Point) -> f64) -> Array2<f32> {
    Array2::from_shape_fn(shape, |(y, x)| (128.0 + 35.0 * brightness((y as f64, x as f64))) as f32)
}

pub fn middle((rows, cols): (usize, usize)) -> Point {
    ((rows - 1) as f64 / 2.0, (cols - 1) as f64 / 2.0)
}

/// Turns by these degrees about `from`, and takes that to `to`.
pub fn turn(degrees: f64, from: Point, to: Point) -> impl Fn(Point) -> Point + Copy {
    let (sin, cos) = degrees.to_radians().sin_cos();
    move |(y, x)| (to.0 + cos * (y - from.0) - sin * (x - from.1), to.1 + sin * (y - from.0) + cos * (x - from.1))
}

/// Two neighbouring sections of different sizes. The moving one is turned, stretched, warped and folded.
pub struct RandomPair {
    pub fixed: Array2<f32>,
    pub moving: Array2<f32>,
    pub truth: Box<dyn Fn(Point) -> Point>,
}

impl RandomPair {
    pub fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let [fixed_shape, moving_shape] = [(); 2].map(|()| (rng.usize(340..480), rng.usize(340..480)));
        let mut between = |least: f64, most: f64| least + (most - least) * rng.f64();
        let (centre, (y, x)) = (middle(moving_shape), middle(fixed_shape));
        let turned = turn(between(0.0, 360.0), (0.0, 0.0), (y + between(-50.0, 50.0), x + between(-50.0, 50.0)));
        let scales = [(); 2].map(|()| between(0.95, 1.05));
        let waves = [(); 2].map(|()| (between(1.0, 4.0), between(60.0, 130.0), between(0.0, TAU)));

        // The fold is a dark band along a line, under which some tissue is lost.
        let ((sin, cos), offset) = (between(0.0, TAU).sin_cos(), between(-100.0, 100.0));
        let (half_width, lost) = (between(2.0, 6.0), between(0.0, 12.0));
        let beyond_fold = move |(y, x): Point| sin * (y - centre.0) + cos * (x - centre.1) - offset;
        let truth = move |point: Point| {
            let jump = lost / 2.0 * (beyond_fold(point) / half_width).clamp(-1.0, 1.0);
            let (y, x) = (point.0 - centre.0 + jump * sin, point.1 - centre.1 + jump * cos);
            let wave = |(height, length, phase): (f64, f64, f64), along: f64| height * (along / length + phase).sin();
            turned((scales[0] * y + wave(waves[0], x), scales[1] * x + wave(waves[1], y)))
        };

        // Both have a disc of empty resin, and detail of their own.
        let (resin, radius, unlike) =
            ((between(0.0, 2.0 * y), between(0.0, 2.0 * x)), between(0.0, 90.0), between(0.1, 0.7));
        let shared = |point| if crate::distance(point, resin) < radius { 2.0 } else { tissue(3 * seed, point) };
        let mut fixed = picture(fixed_shape, |point| shared(point) + unlike * tissue(3 * seed + 1, point));
        let mut moving = picture(moving_shape, |point| {
            let darkness = if beyond_fold(point).abs() < half_width { 3.0 } else { 0.0 };
            (shared(truth(point)) + unlike * tissue(3 * seed + 2, point) - darkness).max(-3.5)
        });

        for section in [&mut fixed, &mut moving] {
            let (rows, cols) = section.dim();
            let upright = turn(between(-30.0, 30.0), middle((rows, cols)), (0.0, 0.0));
            let (reach, blank) = (between(0.45, 0.5), if between(0.0, 1.0) < 0.5 { 0.0 } else { f32::NAN });
            for ((y, x), pixel) in section.indexed_iter_mut() {
                let (y, x) = upright((y as f64, x as f64));
                *pixel = if y.abs() > reach * rows as f64 || x.abs() > reach * cols as f64 { blank } else { *pixel };
            }
        }
        Self { fixed, moving, truth: Box::new(truth) }
    }
}
