//! The benchmarks' workloads, on generated images.

pub mod arithmetic;
mod clock;

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use fastrand::Rng;
use xcorr::internal::Stage;
use xcorr::ndarray::{Array2, s};
use xcorr::{MatcherBuilder, Mode, Options};
use xcorr_conformance::scenes::{AnyArray, noise, smooth};

use crate::clock::StageClock;

/// A kind of job that microscopists run.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs, reason = "the names say it")]
pub struct Workload {
    pub name: &'static str,
    pub images: usize,
    pub pairs: usize,
    pub image: (usize, usize),
    pub template: (usize, usize),
    pub is_u8: bool,
    pub mode: Mode,
    pub crop: usize,
}

const fn workload(name: &'static str, images: usize, pairs: usize, sides: [usize; 4], crop: Option<usize>) -> Workload {
    let (image, template) = ((sides[0], sides[1]), (sides[2], sides[3]));
    match crop {
        Some(crop) => Workload { name, images, pairs, image, template, is_u8: false, mode: Mode::Full, crop },
        None => Workload { name, images, pairs, image, template, is_u8: true, mode: Mode::Valid, crop: 0 },
    }
}

/// `f32` in full mode with a crop, or `u8` in valid mode.
pub const WORKLOADS: [Workload; 5] = [
    workload("stitch", 17, 92, [680, 782, 340, 391], Some(0)),
    workload("align", 6, 6, [3750, 3750, 442, 442], Some(221)),
    workload("rotate", 2, 22, [2000, 2000, 424, 424], Some(212)),
    workload("block", 6000, 6000, [160, 160, 64, 64], None),
    workload("search", 2, 32, [2048, 2048, 32, 32], None),
];

/// A workload's arrays. Pair `i` is template `i` in image `i % images`.
#[allow(missing_docs, reason = "the names say it")]
pub struct Inputs {
    pub images: Vec<AnyArray>,
    pub templates: Vec<AnyArray>,
    pub pairs: Vec<(usize, usize)>,
    pub options: Options,
}

impl Workload {
    /// The workload of this name.
    pub fn named(name: &str) -> Result<Self> {
        WORKLOADS.into_iter().find(|workload| workload.name == name).with_context(|| format!("no workload {name:?}"))
    }

    /// Cuts images from a smooth texture, and templates from a noisy copy of it.
    pub fn inputs(&self) -> Inputs {
        let mut rng = Rng::with_seed(1);
        let shape = (self.image.0 + 300, self.image.1 + 300);
        let scene = (smooth(&mut rng, shape, 3) - 128.0) * 1.5 + 128.0;
        let noisy = &scene + (noise(&mut rng, shape) - 128.0) / 2.0;
        let cut = |scene: &Array2<f64>, (top, left): (usize, usize), (rows, cols): (usize, usize)| -> AnyArray {
            let part = scene.slice(s![top..top + rows, left..left + cols]);
            if self.is_u8 {
                Box::new(part.mapv(|v| v as u8))
            } else {
                Box::new(part.mapv(|v| (v / 255.0 - 0.5) as f32))
            }
        };
        let corners: Vec<_> = (0..self.images).map(|_| (rng.usize(..300), rng.usize(..300))).collect();
        let template = |index: usize| {
            let image = index % self.images;
            let top = corners[image].0 + rng.usize(..=self.image.0 - self.template.0);
            cut(&noisy, (top, corners[image].1 + rng.usize(..=self.image.1 - self.template.1)), self.template)
        };
        let images = corners.iter().map(|&corner| cut(&scene, corner, self.image)).collect();
        self.with_arrays(images, (0..self.pairs).map(template).collect())
    }

    /// The workload's options on other arrays.
    pub fn with_arrays(&self, images: Vec<AnyArray>, templates: Vec<AnyArray>) -> Inputs {
        let pairs = (0..templates.len()).map(|index| (index % images.len(), index)).collect();
        let options = Options::new().mode(self.mode).crop(self.crop, self.crop).border_warning(false);
        Inputs { images, templates, pairs, options }
    }
}

impl Inputs {
    /// The time of each stage in `runs` runs of the whole batch, on one worker that has run it once before.
    pub fn stages(&self, builder: MatcherBuilder, runs: u64) -> Result<[(Stage, Duration); Stage::ALL.len()]> {
        let clock = Arc::new(StageClock::default());
        let matcher = builder.workers(1).probe(clock.clone()).build();
        let run = || matcher.batch(&self.images, &self.templates, &self.pairs).options(self.options.clone()).run();
        run()?;
        let warm_up = Stage::ALL.map(|stage| (stage, clock.total(stage)));
        for _ in 0..runs {
            run()?;
        }
        Ok(warm_up.map(|(stage, before)| (stage, clock.total(stage) - before)))
    }
}
