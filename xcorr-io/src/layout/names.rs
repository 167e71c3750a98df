//! From the names in a layout to files, and back.

use std::path::{Component, Path, PathBuf};
use std::sync::OnceLock;

use crate::error::{Result, cause};
use crate::folder::Folder;
use crate::formats::is_zarr;

/// The folder of a layout, to which its names are relative.
pub(super) struct TileFolder {
    root: PathBuf,
    /// It is only made if a name does not exist as it is spelled.
    listing: OnceLock<Option<Folder>>,
}

fn folder_of(file: &Path) -> &Path {
    file.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

impl TileFolder {
    pub fn of_layout(layout: &Path) -> Self {
        Self { root: layout.parent().unwrap_or(Path::new("")).to_owned(), listing: OnceLock::new() }
    }

    /// The path that a name stands for, whether or not it exists.
    pub fn path_of(&self, name: &str) -> PathBuf {
        self.root.join(name.strip_prefix("./").unwrap_or(name).replace('\\', "/"))
    }

    /// The file that a name stands for. As in a pairs file, its case and its extension may differ.
    pub fn find(&self, name: &str) -> Option<PathBuf> {
        let path = self.path_of(name);
        if path.is_file() || is_zarr(&path) {
            return Some(path);
        }
        let listing = self.listing.get_or_init(|| Folder::list(&self.root.join(".")).ok()).as_ref()?;
        let place = listing.find_name(name).ok()??;
        Some(self.root.join(listing.files[place].file_name()?))
    }
}

/// The names of files, most of which lie in or below `folder`, relative to the folder of the file `output`.
///
/// Fiji puts the layout's folder before every name, so it could not open an absolute one.
pub(super) fn seen_from<'a>(
    output: &Path,
    folder: &Path,
    files: impl Iterator<Item = &'a Path>,
) -> Result<Vec<String>> {
    let way_to_folder = way(folder_of(output), &folder.join("."))?;
    let name = |file: &Path| {
        let path = match file.strip_prefix(folder) {
            Ok(rest) if rest.is_relative() => way_to_folder.join(rest),
            // The folder of a missing tile may be missing too.
            _ => way(folder_of(output), folder_of(file))
                .map_or_else(|_| file.to_owned(), |way| way.join(file.file_name().unwrap_or_default())),
        };
        let name = path.to_str().ok_or_else(|| cause!("the path {} is not valid Unicode", path.display()))?;
        Ok(guarded(&name.replace(std::path::MAIN_SEPARATOR, "/")))
    };
    files.map(name).collect()
}

/// The path from one folder to another.
fn way(from: &Path, to: &Path) -> Result<PathBuf> {
    let (real_from, real_to) = (from.canonicalize()?, to.canonicalize()?);
    let shared = real_from.components().zip(real_to.components()).take_while(|(a, b)| a == b).count();
    if shared == 0 {
        // They are on different drives. Windows gives a canonical path a prefix that Fiji cannot read.
        return Ok(std::path::absolute(to)?);
    }
    let up = real_from.components().skip(shared).map(|_| Component::ParentDir);
    Ok(up.chain(real_to.components().skip(shared)).collect())
}

/// Puts `./` before a name that a spreadsheet would run as a formula, or that would be read as a comment or a setting.
fn guarded(name: &str) -> String {
    let needs_guard = name.starts_with(['=', '+', '-', '@', '#', '%', '\'', '"'])
        || name.starts_with(char::is_whitespace)
        || ["dim", "multiseries"].iter().any(|setting| name.starts_with(setting));
    if needs_guard { format!("./{name}") } else { name.to_owned() }
}
