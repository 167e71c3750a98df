//! How images are pulled from a stack, and what becomes of their names. The Python package's tests read the formats
//! back with other programs.

use std::fs;
use std::ops::Range;
use std::path::Path;
use std::sync::Mutex;

use xcorr_core::ndarray::Array2;
use xcorr_core::{AsImage, BoxError, Cancel, Image};
use xcorr_io::{ImageFile, ImageOutput, Pool, WriteError};
use xcorr_register::{Description, PixelType, Plane, Stack};

const NAMES: &[&str] = if cfg!(feature = "zarr") { &["a.tif", "a.png", "a.zarr"] } else { &["a.tif", "a.png"] };

/// Makes its pixels when it is asked, and keeps the questions.
struct Pattern {
    description: Description,
    reads_parts: bool,
    /// The piece with this row in it cannot be read.
    bad_row: Option<usize>,
    asked: Mutex<Vec<(Range<usize>, Range<usize>)>>,
}

fn pixel(page: usize, row: usize, col: usize) -> u16 {
    (page * 1000 + row * 7 + col * col) as u16
}

impl Pattern {
    fn new(shape: (usize, usize)) -> Self {
        let description = Description::new(shape, PixelType::U16);
        Self { description, reads_parts: true, bad_row: None, asked: Mutex::default() }
    }

    fn assert_is_in(&self, path: &Path) {
        let file = ImageFile::open(path).unwrap();
        assert_eq!(file.page_count(), self.description.times);
        for page in 0..file.page_count() {
            let expected = Array2::from_shape_fn(self.description.shape, |(row, col)| f64::from(pixel(page, row, col)));
            assert!(file.read(page, &Pool::default()).unwrap().pixels().to_f64() == expected, "{path:?}, page {page}");
        }
    }
}

impl Stack for Pattern {
    fn description(&self) -> &Description {
        &self.description
    }

    fn read(&self, plane: Plane, rows: Range<usize>, cols: Range<usize>) -> Result<Image<'_>, BoxError> {
        if self.bad_row.is_some_and(|row| rows.contains(&row)) {
            return Err("the tile is damaged".into());
        }
        self.asked.lock().unwrap().push((rows.clone(), cols.clone()));
        let value = |(row, col)| pixel(plane.t, rows.start + row, cols.start + col);
        Ok(Image::owned(Array2::from_shape_fn((rows.len(), cols.len()), value)))
    }

    fn reads_parts(&self) -> bool {
        self.reads_parts
    }
}

fn write(path: &Path, stack: &Pattern) -> Result<(), WriteError> {
    let mut last = (0, 0);
    ImageOutput::claim(path, true, &[])?.write_with_workers(stack, 3, &Cancel::new(), &mut |done, total| {
        assert!(last.0 <= done && done <= total);
        last = (done, total);
    })?;
    assert_eq!([last.0, last.1], [stack.asked.lock().unwrap().len(); 2]);
    Ok(())
}

fn refusal(path: &Path, force: bool, inputs: &[&Path]) -> String {
    let message = ImageOutput::claim(path, force, inputs).unwrap_err().to_string();
    assert!(message.starts_with(&path.display().to_string()), "{message}");
    message
}

#[test]
fn each_pixel_is_read_once() {
    let folder = tempfile::tempdir().unwrap();
    for (shape, reads_parts) in [((1, 1), true), ((1101, 1000), true), ((1030, 2050), true), ((1030, 2050), false)] {
        for name in NAMES {
            let (path, stack) = (folder.path().join(name), Pattern { reads_parts, ..Pattern::new(shape) });
            write(&path, &stack).unwrap();
            stack.assert_is_in(&path);
            let asked = stack.asked.into_inner().unwrap();
            assert_eq!(asked.iter().map(|(rows, cols)| rows.len() * cols.len()).sum::<usize>(), shape.0 * shape.1);
            assert_eq!(asked.len() == 1, !reads_parts || shape == (1, 1));
        }
    }
    assert_eq!(folder.path().read_dir().unwrap().count(), NAMES.len());
}

#[test]
fn pieces_are_read_in_z_order() {
    let (folder, stack) = (tempfile::tempdir().unwrap(), Pattern::new((1025, 3000)));
    let output = ImageOutput::claim(&folder.path().join("a.tif"), false, &[]).unwrap();
    output.write_with_workers(&stack, 1, &Cancel::new(), &mut |_, _| {}).unwrap();
    let asked = stack.asked.into_inner().unwrap();
    let corners: Vec<_> = asked.iter().map(|(rows, cols)| (rows.start / 1024, cols.start / 1024)).collect();
    assert_eq!(corners, [(0, 0), (0, 1), (1, 0), (1, 1), (0, 2), (1, 2)]);
}

#[test]
fn many_pages_keep_their_order() {
    let folder = tempfile::tempdir().unwrap();
    for (shape, times) in [((9, 7), 300), ((3, 2100), 4)] {
        for name in NAMES.iter().filter(|name| !name.ends_with("png")) {
            let (path, mut stack) = (folder.path().join(name), Pattern::new(shape));
            stack.description.times = times;
            write(&path, &stack).unwrap();
            stack.assert_is_in(&path);
        }
    }
}

#[test]
fn a_failed_or_cancelled_image_leaves_the_old_one_and_nothing_else() {
    for name in NAMES {
        let (folder, old) = (tempfile::tempdir().unwrap(), Pattern::new((5, 6)));
        let path = folder.path().join(name);
        write(&path, &old).unwrap();

        let damaged = Pattern { bad_row: Some(2999), ..Pattern::new((3000, 40)) };
        assert_eq!(write(&path, &damaged).unwrap_err().to_string(), "the tile is damaged");
        let mut mistyped = Pattern::new((5, 6));
        mistyped.description.pixel_type = PixelType::U8;
        assert!(matches!(write(&path, &mistyped), Err(WriteError::Read(_))));
        let (output, cancel) = (ImageOutput::claim(&path, true, &[]).unwrap(), Cancel::new());
        let cancelled = output.write(&Pattern::new((3000, 40)), &cancel, &|_, _| cancel.cancel());
        assert!(matches!(cancelled, Err(WriteError::Cancelled)));

        old.assert_is_in(&path);
        assert_eq!(folder.path().read_dir().unwrap().count(), 1);
    }
}

#[test]
fn a_name_that_was_taken_meanwhile_is_not_replaced() {
    for name in NAMES {
        let (folder, first) = (tempfile::tempdir().unwrap(), Pattern::new((5, 6)));
        let path = folder.path().join(name);
        let output = ImageOutput::claim(&path, false, &[]).unwrap();
        let second = output.write(&Pattern::new((7, 8)), &Cancel::new(), &|_, _| write(&path, &first).unwrap());
        assert!(second.unwrap_err().to_string().contains("--force"));
        first.assert_is_in(&path);
    }
}

#[test]
fn bad_names_are_refused_before_the_job() {
    let folder = tempfile::tempdir().unwrap();
    let at = |name: &str| folder.path().join(name);
    fs::create_dir(at("tiles.tif")).unwrap();
    fs::write(at("old.tif"), "pixels").unwrap();
    fs::write(at("empty.tif"), "").unwrap();

    assert!(refusal(&at("a.jpg"), true, &[]).contains("must end in .tif"));
    assert!(refusal(&at("nowhere/a.tif"), true, &[]).contains("folder does not exist"));
    assert!(refusal(&at("old.tif"), false, &[]).contains("--force"));
    assert!(refusal(&at("tiles.tif"), true, &[]).contains("not a file"));
    assert!(refusal(&at("tiles.tif/../old.tif"), true, &[&at("old.tif")]).contains("is an input"));
    assert!(refusal(&at("tiles.tif/a.tif"), true, &[&at("tiles.tif")]).contains("inside the input"));
    for name in ["empty.tif", "NEW.OME.TIFF"] {
        ImageOutput::claim(&at(name), false, &[&at("old.tif")]).unwrap();
    }
    assert_eq!(folder.path().read_dir().unwrap().count(), 3);
}

#[test]
#[cfg(feature = "zarr")]
fn only_a_zarr_is_replaced_by_a_zarr() {
    let folder = tempfile::tempdir().unwrap();
    let (thesis, zarr) = (folder.path().join("thesis.zarr"), folder.path().join("a.zarr"));
    fs::create_dir(&thesis).unwrap();
    fs::write(thesis.join("chapter.zarr"), "text").unwrap();
    assert!(refusal(&thesis, true, &[]).contains("not a zarr"));
    assert!(refusal(&thesis.join("chapter.zarr"), true, &[]).contains("not a zarr"));

    write(&zarr, &Pattern::new((3, 2100))).unwrap();
    assert!(refusal(&zarr, false, &[]).contains("--force"));
    assert!(refusal(&zarr, true, &[&zarr.join("1")]).contains("holds the input"));
    write(&zarr.join(""), &Pattern::new((3, 4))).unwrap();
    assert!(zarr.join("0").exists() && !zarr.join("1").exists());
}

#[test]
fn images_that_a_format_cannot_hold_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    let check = |name: &str, shape, pixel_type, depths| {
        let mut description = Description::new(shape, pixel_type);
        description.depths = depths;
        let output = ImageOutput::claim(&folder.path().join(name), false, &[]).unwrap();
        output.check(&description).unwrap_err().to_string()
    };
    assert!(check("a.png", (4, 4), PixelType::U8, 3).contains("this image has 3"));
    assert!(check("a.png", (4, 4), PixelType::F32, 1).contains("this image has f32"));
    assert!(check("a.tif", (0, 4), PixelType::U8, 1).contains("no pixels"));
    assert!(check("a.tif", (1 << 21, 1 << 20), PixelType::U8, 1).contains("too large"));
}

#[test]
#[cfg(unix)]
fn a_link_stays_a_link_and_permissions_stay_as_they_were() {
    use std::os::unix::fs::{PermissionsExt, symlink};

    let folder = tempfile::tempdir().unwrap();
    let at = |name: &str| folder.path().join(name);
    let mode = |name: &str| at(name).metadata().unwrap().permissions().mode() & 0o777;
    fs::write(at("plain"), "").unwrap();
    write(&at("real.tif"), &Pattern::new((2, 2))).unwrap();
    assert_eq!(mode("real.tif"), mode("plain"));

    fs::set_permissions(at("real.tif"), fs::Permissions::from_mode(0o640)).unwrap();
    symlink(at("real.tif"), at("link.tif")).unwrap();
    assert!(refusal(&at("link.tif"), true, &[&at("real.tif")]).contains("is an input"));
    let new = Pattern::new((3, 3));
    write(&at("link.tif"), &new).unwrap();
    new.assert_is_in(&at("real.tif"));
    assert!(at("link.tif").is_symlink() && mode("real.tif") == 0o640);
}

#[test]
#[cfg(unix)]
fn a_link_to_a_name_that_is_still_free_is_followed() {
    use std::os::unix::fs::symlink;

    let folder = tempfile::tempdir().unwrap();
    let (at, stack) = (|name: &str| folder.path().join(name), || Pattern::new((2, 3)));
    fs::create_dir(at("scratch")).unwrap();
    for name in NAMES {
        let real = Path::new("scratch").join(name);
        symlink(&real, at(name)).unwrap();
        write(&at(name), &stack()).unwrap();
        assert!(at(name).is_symlink());
        stack().assert_is_in(&folder.path().join(real));
    }
    symlink("unmounted/a.tif", at("far.tif")).unwrap();
    assert!(refusal(&at("far.tif"), true, &[]).contains("folder does not exist"));
    symlink("circle.tif", at("circle.tif")).unwrap();
    assert!(refusal(&at("circle.tif"), true, &[]).contains("link"));
}
