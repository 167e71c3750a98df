//! A program that depends on `xcorr-core` and one backend, without the `xcorr` crate.

use xcorr_core::ndarray::{Array2, s};
use xcorr_core::{Matcher, Mode, Options};
use xcorr_cpu::CpuBackend;

fn main() -> xcorr_core::Result<()> {
    let image = Array2::from_shape_fn((300, 400), |(y, x)| ((y * y * 7 + x * x * 3 + x * y) % 1009) as u16);
    let templates = [image.slice(s![20..84, 31..95]), image.slice(s![200..240, 5..105])];

    let matcher = Matcher::builder(CpuBackend::new()).workers(2).build();
    let batch = matcher.batch([image.view()], templates, &[(0, 0), (0, 1)]).options(Options::new().mode(Mode::Valid));
    for (answer, corner) in batch.run()?.into_iter().zip([(20, 31), (200, 5)]) {
        let peak = answer?;
        println!("found at ({}, {}) with the score {:.6}", peak.top, peak.left, peak.score);
        assert_eq!((peak.top, peak.left), corner);
    }
    Ok(())
}

#[test]
fn finds_the_true_position() {
    main().unwrap();
}
