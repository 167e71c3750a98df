//! Seeded test images.

use std::f64::consts::TAU;

use fastrand::Rng;
use xcorr_core::AsImage;
use xcorr_core::ndarray::{Array2, Axis, Slice, s};

/// Noise from 0 to 255 in whole numbers.
pub fn noise(rng: &mut Rng, shape: (usize, usize)) -> Array2<f64> {
    Array2::from_shape_simple_fn(shape, || f64::from(rng.u8(..)))
}

/// Noise with each pixel averaged with its neighbours, `passes` times over.
pub fn smooth(rng: &mut Rng, (rows, cols): (usize, usize), passes: usize) -> Array2<f64> {
    let mut scene = noise(rng, (rows + passes, cols + passes));
    for _ in 0..passes {
        scene = (&scene.slice(s![1.., ..]) + &scene.slice(s![..-1, ..])) / 2.0;
        scene = (&scene.slice(s![.., 1..]) + &scene.slice(s![.., ..-1])) / 2.0;
    }
    scene
}

/// A texture that is known between the pixels too, for shifts and turns without interpolation.
pub struct Waves(Vec<[f64; 3]>);

impl Waves {
    /// Random waves of at least `shortest` pixels.
    pub fn new(rng: &mut Rng, shortest: f64) -> Self {
        let mut wave = || {
            let (frequency, (sin, cos)) = (TAU / shortest * rng.f64(), (TAU * rng.f64()).sin_cos());
            [frequency * sin, frequency * cos, TAU * rng.f64()]
        };
        Self((0..60).map(|_| wave()).collect())
    }

    /// Waves in random directions that all have this length.
    pub fn of_length(rng: &mut Rng, length: f64) -> Self {
        let stretched = |[down, across, phase]: [f64; 3]| {
            let stretch = TAU / length / down.hypot(across);
            [down * stretch, across * stretch, phase]
        };
        Self(Self::new(rng, length).0.into_iter().map(stretched).collect())
    }

    /// An array whose pixel (y, x) shows the texture at `place(y, x)`.
    pub fn sample(&self, shape: (usize, usize), place: impl Fn(f64, f64) -> (f64, f64)) -> Array2<f64> {
        Array2::from_shape_fn(shape, |(y, x)| {
            let (y, x) = place(y as f64, x as f64);
            128.0 + 5.0 * self.0.iter().map(|[down, across, phase]| (down * y + across * x + phase).sin()).sum::<f64>()
        })
    }
}

/// The part of a scene with this corner and shape.
pub fn part(scene: &Array2<f64>, (top, left): (usize, usize), (rows, cols): (usize, usize)) -> Array2<f64> {
    scene.slice(s![top..top + rows, left..left + cols]).to_owned()
}

/// A part of a scene from a random place.
pub fn cut(rng: &mut Rng, scene: &Array2<f64>, shape: (usize, usize)) -> Array2<f64> {
    part(scene, (rng.usize(..=scene.nrows() - shape.0), rng.usize(..=scene.ncols() - shape.1)), shape)
}

/// A copy of a file's bytes with a few of them changed, moved or cut off, mostly near its two ends.
pub fn mutated(rng: &mut Rng, bytes: &[u8]) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    for _ in 0..rng.usize(1..5) {
        let Some(last) = bytes.len().checked_sub(1) else { break };
        let at = [rng.usize(..=last), rng.usize(..=last.min(200)), last - rng.usize(..=last.min(200))][rng.usize(..3)];
        match rng.u8(..8) {
            0 => bytes.truncate(at),
            1 => drop(bytes.remove(at)),
            2 => bytes.insert(at, bytes[rng.usize(..=last)]),
            3 => bytes[at..=last.min(at + 3)].fill(0xff),
            4 | 5 => bytes[at] = rng.u8(..),
            _ => bytes[at] = *rng.choice(b"\0\x01\n\",;#-.e09 ").expect("it is not empty"),
        }
    }
    bytes
}

/// An array of any pixel type.
pub type AnyArray = Box<dyn AsImage + Send + Sync>;

/// A scene of values from 0 to 255 in a random pixel type, stretched over that type's range, with random strides.
pub fn in_any_form(rng: &mut Rng, scene: &Array2<f64>) -> AnyArray {
    let pixel_type = rng.u8(..PIXEL_TYPES as u8).into();
    in_type(rng, scene, pixel_type)
}

/// How many pixel types there are. The first is `u8`.
pub const PIXEL_TYPES: usize = 8;

/// Like [`in_any_form`], in the pixel type with this number.
pub fn in_type(rng: &mut Rng, scene: &Array2<f64>, pixel_type: usize) -> AnyArray {
    match pixel_type % PIXEL_TYPES {
        0 => Box::new(with_any_strides(rng, scene.mapv(|v| v as u8))),
        1 => Box::new(with_any_strides(rng, scene.mapv(|v| (v - 128.0) as i8))),
        2 => Box::new(with_any_strides(rng, scene.mapv(|v| (v * 257.0) as u16))),
        3 => Box::new(with_any_strides(rng, scene.mapv(|v| (v * 257.0 - 32768.0) as i16))),
        4 => Box::new(with_any_strides(rng, scene.mapv(|v| (v * 16_843_009.0) as u32))),
        5 => Box::new(with_any_strides(rng, scene.mapv(|v| (v - 2e9) as i32))),
        6 => Box::new(with_any_strides(rng, scene.mapv(|v| (v / 255.0) as f32))),
        _ => Box::new(with_any_strides(rng, scene.mapv(|v| v / 7.0 - 11.0))),
    }
}

/// The same values, stored transposed, reversed or with gaps.
fn with_any_strides<P: Copy + Default>(rng: &mut Rng, array: Array2<P>) -> Array2<P> {
    let steps: [isize; 2] = [(); 2].map(|()| [1, 1, 1, -1, 2, -3][rng.usize(..6)]);
    let shape = (array.nrows() * steps[0].unsigned_abs(), array.ncols() * steps[1].unsigned_abs());
    let mut stored = match rng.u8(..4) {
        0 => Array2::default((shape.1, shape.0)).reversed_axes(),
        _ => Array2::default(shape),
    };
    for (axis, step) in steps.into_iter().enumerate() {
        stored.slice_axis_inplace(Axis(axis), Slice::new(0, None, step));
    }
    stored.assign(&array);
    stored
}
