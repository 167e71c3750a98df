//! The image formats, which are recognised by their content.
//!
//! A path and the read settings go in, and [`Pages`] come out. A format reads its bytes through `input`, and leaves
//! the meaning of its samples to `pixels`. No format knows of folders, pairs or warnings.

mod bmp;
mod cache;
mod jpeg;
mod json;
mod mrc;
pub(crate) mod npy;
mod pages;
mod png;
mod raw;
mod series;
mod tiff;
mod units;
mod uuids;
mod whole;
#[cfg(feature = "zarr")]
mod zarr;

use std::path::{Path, PathBuf};

pub use self::pages::MOST_PIXELS;
pub(crate) use self::pages::{PageFormat, Pages, check_pixel_limit};
pub(crate) use self::series::{Axis, Run, Series};
pub(crate) use self::tiff::{is_companion, series_of_companion};
pub(crate) use self::uuids::UuidIndex;
use crate::error::{Result, refuse};
use crate::input::Input;
use crate::settings::ReadSettings;

/// Enough of a file's start to tell its format.
const HEAD_BYTES: u64 = 1024;

const EXTENSIONS: &[&str] = &[
    "tif", "tiff", "btf", "tf8", "stk", "png", "jpg", "jpeg", "bmp", "mrc", "mrcs", "map", "st", "rec", "npy", "zarr",
];

/// The first bytes of formats that microscopists have and that are not read, so that a message can name them.
const UNSUPPORTED: [(&[u8], &str); 7] = [
    (b"\0\0\0\x0CjP  ", "JPEG 2000"),
    (b"\xFF\x4F\xFF\x51", "JPEG 2000"),
    (b"ZISRAWFILE", "Zeiss CZI"),
    (b"\xDA\xCE\xBE\x0A", "Nikon ND2"),
    (b"\x89HDF\r\n", "HDF5"),
    (b"GIF8", "GIF"),
    (b"PK\x03\x04", "a zip archive"),
];

#[derive(Clone, Copy)]
enum Format {
    Tiff,
    Png,
    Jpeg,
    Bmp,
    Mrc,
    Npy,
}

impl Format {
    fn of(input: &Input, head: &[u8]) -> Option<Self> {
        match head {
            [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..] if !mrc::is_stamped(head) => Some(Self::Tiff),
            [0x89, b'P', b'N', b'G', ..] => Some(Self::Png),
            _ if head.starts_with(npy::MAGIC) => Some(Self::Npy),
            [0xFF, 0xD8, 0xFF, ..] => Some(Self::Jpeg),
            _ if bmp::is_bmp(head) => Some(Self::Bmp),
            _ => mrc::is_mrc(head, input.len).then_some(Self::Mrc),
        }
    }
}

/// Reads a file's headers.
pub(crate) fn open(path: &Path, settings: ReadSettings) -> Result<Box<dyn Pages>> {
    if is_zarr(path) {
        #[cfg(feature = "zarr")]
        return Ok(Box::new(zarr::open(path, settings)?));
        #[cfg(not(feature = "zarr"))]
        refuse!("this is a zarr folder, but xcorr was built without its feature `zarr`");
    }
    let input = Input::open(path)?;
    let head = input.head(HEAD_BYTES)?;
    Ok(match Format::of(&input, &head) {
        Some(Format::Tiff) => Box::new(tiff::open(input, path, settings)?),
        Some(Format::Npy) => Box::new(npy::open(input, settings)?),
        Some(Format::Mrc) => Box::new(mrc::open(input, &head, settings)?),
        Some(Format::Png) => Box::new(png::open(input, &head, settings)?),
        Some(Format::Bmp) => Box::new(bmp::open(input, &head, settings)?),
        Some(Format::Jpeg) => Box::new(jpeg::open(input, settings)?),
        None if head.is_empty() => refuse!("the file is empty"),
        None if is_companion(path) => {
            refuse!("this is OME metadata without pixels; give one of the TIFF files it lists")
        }
        None => match UNSUPPORTED.iter().find(|(start, _)| head.starts_with(start)) {
            Some((_, name)) => refuse!("unsupported format: this is {name}; save its images as TIFF"),
            None => refuse!("unsupported format: this is not a TIFF, PNG, JPEG, BMP, MRC or .npy file"),
        },
    })
}

/// The folder of a zarr array or group has one of these files.
pub(crate) const ZARR_METADATA: [&str; 3] = ["zarr.json", ".zarray", ".zgroup"];

/// Whether a path is the folder of a zarr array or group. That is one file to xcorr, and not a folder of images.
pub fn is_zarr(path: &Path) -> bool {
    let has_metadata = || ZARR_METADATA.iter().any(|name| path.join(name).is_file());
    path.is_dir() && (path.extension().is_some_and(|extension| extension == "zarr") || has_metadata())
}

/// The images of a zarr group that holds several, such as the positions of one acquisition, or else the path itself.
pub(crate) fn images_in(path: &Path) -> Vec<PathBuf> {
    #[cfg(feature = "zarr")]
    if let images @ [_, _, ..] = &zarr::images(path)[..] {
        return images.to_vec();
    }
    vec![path.to_owned()]
}

/// Whether a file starts like one of the formats.
pub(crate) fn is_image(path: &Path) -> bool {
    let starts_like_one = |input: Input| input.head(HEAD_BYTES).is_ok_and(|head| Format::of(&input, &head).is_some());
    Input::open(path).is_ok_and(starts_like_one) || is_zarr(path)
}

/// Whether a name ends like a file of one of the formats.
pub(crate) fn has_image_extension(name: &str) -> bool {
    let is_known = |extension: &str| EXTENSIONS.iter().any(|known| extension.eq_ignore_ascii_case(known));
    name.rsplit_once('.').is_some_and(|(_, extension)| is_known(extension))
}
