//! Finds noisy patches in generated micrographs, and leaves the files in `target/demo` for the command line.
//!
//! It also writes the tiles, sections and drifting stack that the task pages of the docs work on, and runs the
//! README's three commands on them.

mod camera;
mod tasks;
mod tissue;

use std::ffi::OsString;
use std::fmt::Write;
use std::path::Path;
use std::time::Instant;

use anyhow::{Result, ensure};
use fastrand::Rng;

use self::camera::expose;
use self::tissue::Tissue;

const TILE: (usize, usize) = (680, 782);
const PATCH: (usize, usize) = (160, 200);

fn main() -> Result<()> {
    run(Path::new("target/demo"))
}

fn run(folder: &Path) -> Result<()> {
    find_patches(folder, &mut Rng::with_seed(1))?;
    tasks::write_tiles(&folder.join("tiles"), &mut Rng::with_seed(2))?;
    tasks::write_sections(&folder.join("sections"), &mut Rng::with_seed(3))?;
    tasks::write_series(&folder.join("series"), &mut Rng::with_seed(5))?;
    tasks::write_drift(&folder.join("drift"), &mut Rng::with_seed(4))?;
    run_commands(folder)?;
    println!(
        "\nThe inputs are in {}, and the finished images and their plots in its folder results.",
        folder.display()
    );
    Ok(())
}

/// The results get a folder of their own, so that the reader can run the same commands without replacing them.
fn run_commands(folder: &Path) -> Result<()> {
    let results = folder.join("results");
    std::fs::create_dir_all(&results)?;
    for (command, inputs, image) in [
        ("tiles", &["tiles"][..], "fused"),
        ("drift", &["drift/stack.tif"], "corrected"),
        ("align", &["sections/fixed.tif", "sections/moving.tif"], "warped"),
    ] {
        println!("\nxcorr {command} {}", inputs.join(" "));
        let mut arguments = Vec::from(["xcorr", command, "--force"].map(OsString::from));
        arguments.extend(inputs.iter().map(|input| folder.join(input).into()));
        for (flag, file) in [
            (image, format!("{image}.ome.tif")),
            ("plot", format!("{command}.png")),
            ("output", format!("{command}.csv")),
        ] {
            arguments.extend([format!("--{flag}").into(), results.join(file).into()]);
        }
        ensure!(xcorr_cli::run(arguments) == 0, "xcorr {command} failed");
    }
    Ok(())
}

/// Runs a batch, prints the found positions beside the true ones, and writes the batch's inputs.
fn find_patches(folder: &Path, rng: &mut Rng) -> Result<()> {
    let scenes = [0, 1, 2].map(|seed| Tissue { seed, section: 0 });
    let images: Vec<_> = scenes.iter().map(|scene| expose(rng, TILE, 0.0, |y, x| scene.at(y, x))).collect();
    let pairs: Vec<_> = (0..12).map(|template| (template % images.len(), template)).collect();
    let corners: Vec<_> =
        pairs.iter().map(|_| (rng.usize(..TILE.0 - PATCH.0), rng.usize(..TILE.1 - PATCH.1))).collect();
    let patch = |(&(image, _), &(top, left)): (&(usize, usize), &(usize, usize))| {
        expose(rng, PATCH, 0.0, |y, x| scenes[image].at(top as f64 + y, left as f64 + x))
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
    Ok(())
}

#[test]
fn finds_the_true_positions_and_writes_its_inputs() {
    let folder = tempfile::tempdir().unwrap();
    run(folder.path()).unwrap();
    for file in
        ["templates/11.npy", "tiles/tile_2_3.tif", "sections/moving.tif", "drift/stack.tif", "results/warped.ome.tif"]
    {
        assert!(folder.path().join(file).is_file(), "{file}");
    }
}
