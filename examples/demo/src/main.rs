//! Finds noisy patches in generated micrographs, and leaves the files in `target/demo` for the command line.

use std::fmt::Write;
use std::path::Path;
use std::time::Instant;

use anyhow::{Result, ensure};
use fastrand::Rng;
use xcorr::ndarray::{Array2, s};

const TILE: (usize, usize) = (680, 782);
const PATCH: (usize, usize) = (160, 200);

/// Bright cells with dark membranes, somewhat like a section of tissue.
fn tissue(rng: &mut Rng) -> Array2<f32> {
    let cells: Vec<_> = (0..120).map(|_| (rng.f32() * TILE.0 as f32, rng.f32() * TILE.1 as f32, rng.f32())).collect();
    Array2::from_shape_fn(TILE, |(y, x)| {
        let (mut nearest, mut second, mut shade) = (f32::MAX, f32::MAX, 0.0);
        for &(row, col, own_shade) in &cells {
            let squared = (row - y as f32).powi(2) + (col - x as f32).powi(2);
            second = second.min(nearest.max(squared));
            if squared < nearest {
                (nearest, shade) = (squared, own_shade);
            }
        }
        40.0 + (90.0 + 70.0 * shade) * ((second.sqrt() - nearest.sqrt()) / 6.0).min(1.0)
    })
}

/// One exposure, with its own gain and noise.
fn exposed(rng: &mut Rng, scene: xcorr::ndarray::ArrayView2<'_, f32>) -> Array2<u8> {
    let gain = 0.7 + 0.4 * rng.f32();
    scene.mapv(|value| (gain * value + 40.0 * (rng.f32() - rng.f32())) as u8)
}

fn main() -> Result<()> {
    run(Path::new("target/demo"))
}

fn run(folder: &Path) -> Result<()> {
    let mut rng = Rng::with_seed(1);
    let scenes: Vec<_> = (0..3).map(|_| tissue(&mut rng)).collect();
    let images: Vec<_> = scenes.iter().map(|scene| exposed(&mut rng, scene.view())).collect();
    let pairs: Vec<_> = (0..12).map(|template| (template % images.len(), template)).collect();
    let corners: Vec<_> =
        pairs.iter().map(|_| (rng.usize(..TILE.0 - PATCH.0), rng.usize(..TILE.1 - PATCH.1))).collect();
    let patch = |(&(image, _), &(top, left)): (&(usize, usize), &(usize, usize))| {
        exposed(&mut rng, scenes[image].slice(s![top..top + PATCH.0, left..left + PATCH.1]))
    };
    let templates: Vec<_> = pairs.iter().zip(&corners).map(patch).collect();

    let (matcher, start) = (xcorr::matcher(), Instant::now());
    let peaks = matcher.batch(&images, &templates, &pairs).run()?;
    println!("{} pairs in {:.1?} on {}\n", pairs.len(), start.elapsed(), matcher.describe());
    println!("image  template  found (top, left)  true (top, left)  score");
    for ((peak, (image, template)), &(top, left)) in peaks.into_iter().zip(&pairs).zip(&corners) {
        let peak = peak?;
        println!("{image:5}  {template:8}  {:10} {:6}  {top:9} {left:6}  {:.3}", peak.top, peak.left, peak.score);
        ensure!((peak.top, peak.left) == (top as isize, left as isize), "that is not the true position");
    }

    for (name, arrays) in [("images", &images), ("templates", &templates)] {
        std::fs::create_dir_all(folder.join(name))?;
        for (id, array) in arrays.iter().enumerate() {
            xcorr_io::write_npy(&folder.join(format!("{name}/{id}.npy")), array.view())?;
        }
    }
    let mut table = "image,template\n".to_owned();
    pairs.iter().try_for_each(|(image, template)| writeln!(table, "{image},{template}"))?;
    std::fs::write(folder.join("pairs.csv"), table)?;
    println!("\nThe inputs are in {}.", folder.display());
    Ok(())
}

#[test]
fn finds_the_true_positions_and_writes_its_inputs() {
    let folder = tempfile::tempdir().unwrap();
    run(folder.path()).unwrap();
    assert!(folder.path().join("templates/11.npy").is_file());
}
