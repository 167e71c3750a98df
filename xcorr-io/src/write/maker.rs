//! How a written image names its maker, by which a later job tells the results of earlier runs from its input.

use std::fs::File;
use std::io::Read;
use std::path::Path;

/// What comes before the maker's name in OME-XML, in a PNG and in a zarr's attributes.
const KEYS: [&str; 3] = ["Creator=\"", "tEXtSoftware\0", "\"software\": \""];
/// The name stands within this many bytes of the start.
const HEAD_BYTES: u64 = 8 << 10;

/// What has written an image.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Maker {
    /// Of any other image, which may well be a tile or a frame.
    Writer,
    /// `xcorr tiles`.
    Fusion,
    /// `xcorr drift`.
    Correction,
    /// `xcorr align`.
    Warping,
    /// The `--plot` of any command.
    Plot,
}

impl Maker {
    fn name(self) -> &'static str {
        ["xcorr", "xcorr tiles", "xcorr drift", "xcorr align", "xcorr plot"][self as usize]
    }

    /// What a message calls its image.
    pub(crate) fn product(self) -> &'static str {
        ["an image", "a fused image", "a corrected movie", "a warped image", "a plot"][self as usize]
    }

    /// The name and the version.
    pub(crate) fn software(self) -> String {
        format!("{} {}", self.name(), env!("CARGO_PKG_VERSION"))
    }

    /// The maker of a job's image or a plot, of any version. Other files have none.
    pub(crate) fn of_result(path: &Path) -> Option<Self> {
        let path = if path.is_dir() { path.join(".zattrs") } else { path.to_owned() };
        // Opening a named pipe would wait for a writer.
        let file = path.is_file().then(|| File::open(path))?.ok()?;
        let mut head = Vec::new();
        file.take(HEAD_BYTES).read_to_end(&mut head).ok()?;
        let head = String::from_utf8_lossy(&head);
        let is_named = |maker: &Self| KEYS.iter().any(|key| head.contains(&format!("{key}{} ", maker.name())));
        [Self::Fusion, Self::Correction, Self::Warping, Self::Plot].into_iter().find(is_named)
    }
}
