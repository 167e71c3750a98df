//! Generated movies of Gaussian spots, which can be drawn exactly at any shift.

use std::f64::consts::TAU;

use xcorr::ndarray::{Array2, Array3, Axis};
use xcorr::{ArrayStack, Drift, DriftTracker, Options, Series, Status, Tile};
use xcorr_conformance::checks::seeded;

pub const SHAPE: (usize, usize) = (96, 128);

/// Intensities are in units of the pixel noise.
#[derive(Clone, Debug)]
pub struct Scene {
    pub seed: u64,
    /// Where each frame's first pixel lies in the sample.
    pub path: Vec<[f64; 2]>,
    /// The spots' deviation in pixels, their number for each pixel, and their height.
    pub spot_size: f64,
    pub density: f64,
    pub brightness: f64,
    /// The share of the spots that each frame replaces.
    pub turnover: f64,
    /// The last frame's share of the first one's light.
    pub bleaching: f64,
    /// How much of the light is lost in the corners.
    pub vignetting: f64,
    pub sensor_pattern: f64,
    pub hot_pixels: usize,
    pub dark_frames: Vec<usize>,
    pub flashes: Vec<usize>,
}

pub fn normal(uniform: &mut impl FnMut() -> f64) -> f64 {
    (-2.0 * (1.0 - uniform()).ln()).sqrt() * (TAU * uniform()).cos()
}

/// A random walk with this deviation, and a steady drift on top.
pub fn wandering(seed: u64, frames: usize, step: f64, steady: [f64; 2]) -> Vec<[f64; 2]> {
    let mut rng = seeded(seed);
    let mut advance =
        |at: &[f64; 2]| Some([0, 1].map(|axis| at[axis] + steady[axis] + step * normal(&mut || rng.f64())));
    std::iter::successors(Some([0.0; 2]), &mut advance).take(frames).collect()
}

impl Scene {
    /// A bright sample that does not change.
    pub fn new(seed: u64, path: Vec<[f64; 2]>) -> Self {
        Self {
            seed,
            path,
            spot_size: 1.8,
            density: 0.03,
            brightness: 8.0,
            turnover: 0.0,
            bleaching: 1.0,
            vignetting: 0.0,
            sensor_pattern: 0.0,
            hot_pixels: 0,
            dark_frames: Vec::new(),
            flashes: Vec::new(),
        }
    }

    pub fn film(&self) -> Array3<f32> {
        let (mut rng, (rows, cols)) = (seeded(self.seed), SHAPE);
        let mut camera =
            Array2::from_shape_simple_fn(SHAPE, || 100.0 + self.sensor_pattern * normal(&mut || rng.f64()));
        (0..self.hot_pixels).for_each(|_| camera[(rng.usize(..rows), rng.usize(..cols))] += 2000.0 * rng.f64());
        let off_centre =
            |(y, x): (usize, usize)| (y as f64 / rows as f64 - 0.45).powi(2) + (x as f64 / cols as f64 - 0.55).powi(2);
        let light = Array2::from_shape_fn(SHAPE, |pixel| 1.0 - 1.6 * self.vignetting * off_centre(pixel));

        let [(top, height), (left, width)] = [(0, rows), (1, cols)].map(|(axis, side)| {
            let (least, most) = self
                .path
                .iter()
                .fold((0.0_f64, 0.0_f64), |(least, most), at| (least.min(at[axis]), most.max(at[axis])));
            (least - 10.0, most - least + side as f64 + 20.0)
        });
        let mut placing = rng.fork();
        let mut new_spot = || [top + height * placing.f64(), left + width * placing.f64(), 0.5 + placing.f64()];
        let mut spots: Vec<[f64; 3]> = (0..(self.density * height * width) as usize).map(|_| new_spot()).collect();

        let mut movie = Array3::zeros((self.path.len(), rows, cols));
        for (frame, mut pixels) in movie.axis_iter_mut(Axis(0)).enumerate() {
            let gain = match (self.dark_frames.contains(&frame), self.flashes.contains(&frame)) {
                (true, _) => 0.0,
                (_, true) => 100.0,
                _ => self.brightness * self.bleaching.powf(frame as f64 / self.path.len() as f64),
            };
            let exposed = (self.draw(&spots, self.path[frame]) + 2.0) * &light * gain + &camera;
            // The sum of three uniform numbers is quicker to draw than a normal one, and as good after a filter.
            let mut noise = || 2.0 * (rng.f32() + rng.f32() + rng.f32()) - 3.0;
            pixels.zip_mut_with(&exposed, |pixel, &value| *pixel = value.min(4095.0) as f32 + noise());
            spots.iter_mut().filter(|_| rng.f64() < self.turnover).for_each(|spot| *spot = new_spot());
        }
        movie
    }

    fn draw(&self, spots: &[[f64; 3]], [top, left]: [f64; 2]) -> Array2<f64> {
        let profile = |centre: f64, side: usize| -> Vec<(usize, f64)> {
            let pixels = (centre - 4.0 * self.spot_size) as usize..side.min((centre + 4.0 * self.spot_size) as usize);
            pixels.map(|pixel| (pixel, (-0.5 * ((pixel as f64 - centre) / self.spot_size).powi(2)).exp())).collect()
        };
        let mut picture = Array2::zeros(SHAPE);
        for [y, x, height] in spots {
            let across = profile(x - left, SHAPE.1);
            for (row, down) in profile(y - top, SHAPE.0) {
                across.iter().for_each(|&(col, across)| picture[(row, col)] += height * down * across);
            }
        }
        picture
    }
}

pub fn series<P: xcorr::Pixel>(movie: &Array3<P>) -> Series<'_> {
    Series::new(vec![Tile::new("movie", ArrayStack::new(movie.view(), "TYX").unwrap())])
}

pub fn track(series: &Series<'_>, options: Options) -> Drift {
    DriftTracker::new(&xcorr::matcher(), series).options(options).run().unwrap()
}

pub fn frames_with(drift: &Drift, status: Option<Status>) -> Vec<usize> {
    (0..drift.poses().len()).filter(|&frame| drift.poses()[frame].status == status).collect()
}

/// The largest error of a frame that is ok, against the first such frame.
pub fn worst_error(drift: &Drift, path: &[[f64; 2]]) -> f64 {
    let ok = frames_with(drift, Some(Status::Ok));
    let error = |&frame: &usize| {
        let (dy, dx) = drift.poses()[frame].shift;
        (dy - path[frame][0] + path[ok[0]][0]).hypot(dx - path[frame][1] + path[ok[0]][1])
    };
    ok.iter().map(error).fold(0.0, f64::max)
}
