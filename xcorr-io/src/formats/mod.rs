//! Image files, recognised by their content.

mod bmp;
mod jpeg;
mod mrc;
pub(crate) mod npy;
mod png;
mod raw;
mod tiff;

use std::path::{Path, PathBuf};

use self::raw::RawStack;
use crate::error::{FileError, Result, refuse};
use crate::input::Input;
use crate::picture::{Picture, Pool};

/// The most pixels that one page may have.
pub const MOST_PIXELS: u64 = 1 << 32;

/// Enough of a file's start to tell its format.
const HEAD: u64 = 1024;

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

/// Whether a file starts like one of the formats.
pub(crate) fn is_image(path: &Path) -> bool {
    Input::open(path).is_ok_and(|input| input.head(HEAD).is_ok_and(|head| Format::of(&input, &head).is_some()))
}

/// Whether a name ends like a file of one of the formats.
pub(crate) fn has_image_extension(name: &str) -> bool {
    const EXTENSIONS: [&str; 14] =
        ["tif", "tiff", "btf", "tf8", "png", "jpg", "jpeg", "bmp", "mrc", "mrcs", "map", "st", "rec", "npy"];
    name.rsplit_once('.')
        .is_some_and(|(_, extension)| EXTENSIONS.iter().any(|known| extension.eq_ignore_ascii_case(known)))
}

/// Checks a page's claimed size against the limit.
fn checked_shape(rows: u64, cols: u64) -> Result<(usize, usize)> {
    if rows.checked_mul(cols).is_none_or(|pixels| pixels > MOST_PIXELS) || rows.max(cols) > MOST_PIXELS {
        refuse!("its header claims {rows} x {cols} pixels, over the limit of {MOST_PIXELS} per page");
    }
    Ok((rows as usize, cols as usize))
}

/// Refuses a header that claims more bytes than `stored` could become at the codec's best `ratio`.
fn check_plausible(claimed: u64, stored: u64, ratio: u64) -> Result<()> {
    if claimed > stored.saturating_mul(ratio) {
        refuse!(
            "it is truncated or damaged: its header claims {claimed} bytes of pixels, more than its {stored} bytes can hold"
        );
    }
    Ok(())
}

enum Pages {
    Raw(RawStack),
    Tiff(tiff::Tiff),
    /// One compressed page, with the size of its pixels.
    Whole(fn(&[u8], &Pool) -> Result<Picture>, usize),
}

/// An open file whose pages can be read from several threads.
pub struct ImageFile {
    path: PathBuf,
    input: Input,
    pages: Pages,
}

impl ImageFile {
    /// Opens a file and reads its headers.
    pub fn open(path: &Path) -> Result<Self, FileError> {
        let open = || {
            let input = Input::open(path)?;
            let head = input.head(HEAD)?;
            let pages = match Format::of(&input, &head) {
                Some(Format::Tiff) => tiff::open(&input)?,
                Some(Format::Npy) => Pages::Raw(npy::open(&input)?),
                Some(Format::Mrc) => Pages::Raw(mrc::open(&input, &head)?),
                Some(Format::Png) => Pages::Whole(png::read, png::decoded_bytes(&head, input.len)?),
                Some(Format::Bmp) => Pages::Whole(bmp::read, bmp::decoded_bytes(&head, input.len)?),
                Some(Format::Jpeg) => Pages::Whole(jpeg::read, jpeg::TYPICAL_RATIO * input.len as usize),
                None if head.is_empty() => refuse!("the file is empty"),
                None => refuse!("unsupported format: this is not a TIFF, PNG, JPEG, BMP, MRC or .npy file"),
            };
            Ok(Self { path: path.to_owned(), input, pages })
        };
        open().map_err(|cause| cause.in_file(path))
    }

    /// The number of pages.
    pub fn page_count(&self) -> usize {
        match &self.pages {
            Pages::Raw(stack) => stack.pages,
            Pages::Tiff(tiff) => tiff.page_count(),
            Pages::Whole(..) => 1,
        }
    }

    /// Reads one page as grey pixels.
    pub fn read(&self, page: usize, pool: &Pool) -> Result<Picture, FileError> {
        let read = || match &self.pages {
            _ if page >= self.page_count() => {
                refuse!("there is no page {page}: it has {}, counted from 0", self.page_count())
            }
            Pages::Raw(stack) => stack.read(&self.input, page, pool),
            Pages::Tiff(tiff) => tiff.read(&self.input, page, pool),
            Pages::Whole(read, _) => read(&self.input.read(0, self.input.len)?, pool),
        };
        read().map_err(|cause| cause.in_file(&self.path))
    }

    /// Whether the file is one image: it has one page, or only smaller ones (previews) after the first.
    pub fn is_single(&self) -> bool {
        self.page_count() <= 1 || matches!(&self.pages, Pages::Tiff(tiff) if tiff.first_is_largest())
    }

    /// About how many bytes a page takes once read.
    pub(crate) fn page_bytes(&self, page: usize) -> usize {
        match &self.pages {
            Pages::Raw(stack) => stack.page_bytes(),
            Pages::Tiff(tiff) => tiff.page_bytes(page),
            Pages::Whole(_, bytes) => *bytes,
        }
    }

    /// Starts reading a page into the system's cache, where its place in the file is known at no cost.
    pub(crate) fn prefetch(&self, page: usize) {
        if let Pages::Raw(stack) = &self.pages {
            stack.prefetch(&self.input, page);
        }
    }
}
