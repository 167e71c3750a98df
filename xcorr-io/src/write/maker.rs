//! How a written image names its maker, by which a later job tells fused images and plots from tiles.

use std::fs::File;
use std::io::Read;
use std::path::Path;

/// What comes before the maker's name in OME-XML, in a PNG and in a zarr's attributes.
const KEYS: [&str; 3] = ["Creator=\"", "tEXtSoftware\0", "\"software\": \""];
/// The name stands within this many bytes of the start.
const HEAD_BYTES: u64 = 8 << 10;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Maker {
    /// Of any other image, which may well be a tile.
    Writer,
    Fusion,
    Plot,
}

impl Maker {
    fn name(self) -> &'static str {
        match self {
            Self::Writer => "xcorr",
            Self::Fusion => "xcorr tiles",
            Self::Plot => "xcorr plot",
        }
    }

    /// The name and the version.
    pub fn software(self) -> String {
        format!("{} {}", self.name(), env!("CARGO_PKG_VERSION"))
    }

    /// The maker of a fused image or a plot, of any version. Other files have none.
    pub fn of_result(path: &Path) -> Option<Self> {
        let path = if path.is_dir() { path.join(".zattrs") } else { path.to_owned() };
        // Opening a named pipe would wait for a writer.
        let file = path.is_file().then(|| File::open(path))?.ok()?;
        let mut head = Vec::new();
        file.take(HEAD_BYTES).read_to_end(&mut head).ok()?;
        let head = String::from_utf8_lossy(&head);
        let is_named = |maker: &Self| KEYS.iter().any(|key| head.contains(&format!("{key}{} ", maker.name())));
        [Self::Fusion, Self::Plot].into_iter().find(is_named)
    }
}
