//! Round trips and damaged files. The Python package's tests read the many forms that other writers make.

use std::path::Path;

use image::{GrayImage, ImageFormat};
use xcorr_conformance::checks::seeded;
use xcorr_conformance::scenes::{mutated, smooth};
use xcorr_core::AsImage;
use xcorr_core::ndarray::Array2;
use xcorr_io::{FileError, ImageFile, Pool, write_npy, write_png, write_tiff};

fn read(path: &Path) -> Result<Array2<f64>, FileError> {
    Ok(ImageFile::open(path)?.read(0, &Pool::default())?.pixels().to_f64())
}

/// The scene as .npy, TIFF, PNG, BMP and JPEG.
fn files(path: &Path, scene: &Array2<f64>) -> [Vec<u8>; 5] {
    let (floats, bytes) = (scene.mapv(|pixel| pixel as f32), scene.iter().map(|&pixel| pixel as u8));
    let grey = GrayImage::from_raw(scene.ncols() as u32, scene.nrows() as u32, bytes.clone().collect()).unwrap();
    let rgb: Vec<u8> = bytes.flat_map(|pixel| [pixel; 3]).collect();
    let writers: [&dyn Fn(); 5] = [
        &|| write_npy(path, floats.view()).unwrap(),
        &|| write_tiff(path, floats.view()).unwrap(),
        &|| write_png(path, scene.dim(), &rgb).unwrap(),
        &|| grey.save_with_format(path, ImageFormat::Bmp).unwrap(),
        &|| grey.save_with_format(path, ImageFormat::Jpeg).unwrap(),
    ];
    writers.map(|write| {
        write();
        std::fs::read(path).unwrap()
    })
}

#[test]
fn each_format_is_told_by_its_content_and_refused_when_cut() {
    let (file, scene) = (tempfile::NamedTempFile::new().unwrap(), smooth(&mut seeded(51), (41, 53), 8).round());
    for (bytes, tolerance) in files(file.path(), &scene).iter().zip([0.0, 0.0, 0.0, 0.0, 8.0]) {
        std::fs::write(&file, bytes).unwrap();
        assert!((read(file.path()).unwrap() - &scene).iter().all(|error| error.abs() <= tolerance));
        std::fs::write(&file, &bytes[..bytes.len() * 3 / 4]).unwrap();
        let message = read(file.path()).unwrap_err().to_string();
        assert!(message.contains(&file.path().display().to_string()), "{message}");
    }
}

#[test]
fn mutated_files_never_panic() {
    let (file, mut rng) = (tempfile::NamedTempFile::new().unwrap(), seeded(52));
    for bytes in files(file.path(), &smooth(&mut rng, (9, 11), 1)) {
        let is_refused = |_: &usize| {
            std::fs::write(&file, mutated(&mut rng, &bytes)).unwrap();
            read(file.path()).is_err()
        };
        assert!((0..2000).filter(is_refused).count() > 0);
    }
}
