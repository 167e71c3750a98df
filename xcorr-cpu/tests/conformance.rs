//! The conformance suite on both kinds of transform, and each SIMD level against the baseline.

use xcorr_conformance::checks::{random_settings, seeded};
use xcorr_conformance::scenes::{cut, in_any_form, smooth};
use xcorr_core::{Matcher, MatcherBuilder};
use xcorr_cpu::CpuBackend;
use xcorr_simd::SimdLevel;

fn at_level(level: SimdLevel) -> MatcherBuilder {
    Matcher::builder(CpuBackend::new()).simd_level(level)
}

mod lanes {
    xcorr_conformance::suite!(super::Matcher::builder(super::CpuBackend::new()));
}

mod rustfft {
    xcorr_conformance::suite!(super::Matcher::builder(super::CpuBackend::rustfft()));
}

mod baseline {
    xcorr_conformance::suite!(super::at_level(super::SimdLevel::available().next().unwrap()));
}

/// Where the best level is AVX-512, this is AVX2, which has another layout.
mod second_best {
    xcorr_conformance::suite!(super::at_level(super::SimdLevel::available().take(2).last().unwrap()));
}

#[test]
fn every_simd_level_gives_the_same_answer() {
    let matchers: Vec<Matcher> = SimdLevel::available().map(|level| at_level(level).build()).collect();
    let mut rng = seeded(20);
    for _ in 0..60 {
        let shape = (rng.usize(20..300), rng.usize(20..300));
        let template_shape = (rng.usize(2..=shape.0), rng.usize(2..=shape.1));
        let scene = smooth(&mut rng, shape, 2);
        let patch = cut(&mut rng, &scene, template_shape);
        let (image, template) = (in_any_form(&mut rng, &scene), in_any_form(&mut rng, &patch));
        let options = random_settings(&mut rng, shape, template_shape).options();
        let answer = |matcher: &Matcher| {
            (matcher.peak(&image, &template, &options).unwrap(), matcher.surface(&image, &template, &options).unwrap())
        };
        let (peak, surface) = answer(&matchers[0]);
        for matcher in &matchers[1..] {
            let (other_peak, other_surface) = answer(matcher);
            assert_eq!(other_peak, peak, "{}", matcher.describe());
            assert!(other_surface.scores().iter().zip(surface.scores()).all(|(a, b)| (a - b).abs() <= 1e-6));
        }
    }
}
