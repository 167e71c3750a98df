//! The files for the docs' three tasks. Each folder has a `truth.csv` with the answers.

use std::fmt::Write;
use std::fs;
use std::path::Path;

use anyhow::Result;
use fastrand::Rng;

use crate::camera::{expose, save};
use crate::tissue::Tissue;

/// 3 x 4 vignetted tiles that overlap by 15%, from a stage that is off by up to 7 pixels. One tile is blank.
pub fn write_tiles(folder: &Path, rng: &mut Rng) -> Result<()> {
    const SIDE: usize = 320;
    const STEP: usize = 272;
    const BLANK: (usize, usize) = (2, 3);
    let tissue = Tissue { seed: 11, section: 0 };
    let (mut layout, mut truth) = ("file,y,x\n".to_owned(), "file,y,x\n".to_owned());
    fs::create_dir_all(folder)?;
    for (row, col) in (0..3).flat_map(|row| (0..4).map(move |col| (row, col))) {
        let name = format!("tile_{row}_{col}.tif");
        let [top, left] = [row, col].map(|index| (index * STEP) as f64 + 14.0 * (rng.f64() - 0.5));
        let scene = |y, x| if (row, col) == BLANK { 0.85 } else { tissue.at(top + y, left + x) };
        save(&folder.join(&name), &[expose(rng, (SIDE, SIDE), 0.2, scene)])?;
        writeln!(layout, "{name},{},{}", row * STEP, col * STEP)?;
        writeln!(truth, "{name},{top:.3},{left:.3}")?;
    }
    fs::write(folder.join("layout.csv"), layout)?;
    Ok(fs::write(folder.join("truth.csv"), truth)?)
}

/// Two neighbouring sections. The point (y, x) of `moving.tif` lies at (y + dy, x + dx) in `fixed.tif`.
pub fn write_sections(folder: &Path, rng: &mut Rng) -> Result<()> {
    const SIDE: usize = 768;
    const DEGREES: f64 = 25.0;
    let shift_at = |y: f64, x: f64| {
        let (down, right) = (y - SIDE as f64 / 2.0, x - SIDE as f64 / 2.0);
        let (sin, cos) = DEGREES.to_radians().sin_cos();
        let turn = (cos * down + sin * right - down, cos * right - sin * down - right);
        let warp = (4.0 * (x / 130.0).sin(), 4.0 * (y / 110.0).cos());
        (6.0 + turn.0 + warp.0, -9.0 + turn.1 + warp.1)
    };
    let [first, second] = [0, 1].map(|section| Tissue { seed: 12, section });
    let moved = |y, x| {
        let (dy, dx) = shift_at(y, x);
        second.at(y + dy, x + dx)
    };
    fs::create_dir_all(folder)?;
    save(&folder.join("fixed.tif"), &[expose(rng, (SIDE, SIDE), 0.0, |y, x| first.at(y, x))])?;
    save(&folder.join("moving.tif"), &[expose(rng, (SIDE, SIDE), 0.0, moved)])?;

    let centres = || (1..SIDE / 16).map(|index| 16.0 * index as f64 - 0.5);
    let mut truth = "y,x,dy,dx\n".to_owned();
    for (y, x) in centres().flat_map(|y| centres().map(move |x| (y, x))) {
        let (dy, dx) = shift_at(y, x);
        writeln!(truth, "{y},{x},{dy:.3},{dx:.3}")?;
    }
    Ok(fs::write(folder.join("truth.csv"), truth)?)
}

/// Four sections in one file, each turned about its centre and then moved.
pub fn write_series(folder: &Path, rng: &mut Rng) -> Result<()> {
    const SIDE: usize = 512;
    const POSES: [(f64, f64, f64); 4] = [(0.0, 0.0, 0.0), (40.0, 12.0, -20.0), (-75.0, -15.0, 8.0), (160.0, 5.0, 25.0)];
    let (mut sections, mut truth) = (Vec::new(), "section,angle,dy,dx\n".to_owned());
    for (section, (angle, dy, dx)) in (0..).zip(POSES) {
        let (tissue, (sin, cos)) = (Tissue { seed: 14, section }, angle.to_radians().sin_cos());
        sections.push(expose(rng, (SIDE, SIDE), 0.0, |y, x| {
            let [y, x] = [y, x].map(|place| place - (SIDE - 1) as f64 / 2.0);
            tissue.at(cos * y - sin * x + dy, sin * y + cos * x + dx)
        }));
        writeln!(truth, "{section},{angle},{dy},{dx}")?;
    }
    fs::create_dir_all(folder)?;
    save(&folder.join("stack.tif"), &sections)?;
    Ok(fs::write(folder.join("truth.csv"), truth)?)
}

/// A stack of 24 frames that drift, of which one is dark. Each frame's first pixel lies at (dy, dx) in frame 0.
pub fn write_drift(folder: &Path, rng: &mut Rng) -> Result<()> {
    const DARK: i32 = 15;
    let tissue = Tissue { seed: 13, section: 0 };
    let mut truth = "frame,dy,dx\n".to_owned();
    let (mut frames, mut top, mut left) = (Vec::new(), 0.0, 0.0);
    for frame in 0..24 {
        frames.push(expose(
            rng,
            (192, 192),
            0.3,
            |y, x| if frame == DARK { 0.1 } else { tissue.at(top + y, left + x) },
        ));
        writeln!(truth, "{frame},{top:.3},{left:.3}")?;
        top += 0.7 + 0.6 * (rng.f64() - 0.5);
        left += -1.4 + 0.09 * f64::from(frame) + 0.6 * (rng.f64() - 0.5);
    }
    fs::create_dir_all(folder)?;
    save(&folder.join("stack.tif"), &frames)?;
    Ok(fs::write(folder.join("truth.csv"), truth)?)
}
