//! The files of a folder or glob, by number and by name.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use unicode_normalization::UnicodeNormalization;

use crate::error::{Result, cause, refuse};
use crate::formats::{has_image_extension, is_image, is_zarr};

/// The places of the files that have each key.
type Index<K> = HashMap<K, Vec<usize>>;

pub(crate) struct Folder {
    /// The folder, or the part of the glob before its first wildcard.
    pub root: PathBuf,
    /// Sorted.
    pub files: Vec<PathBuf>,
    by_number: OnceLock<Index<usize>>,
    /// By the comparable name, and by the comparable stem.
    by_name: OnceLock<Index<String>>,
}

/// A name without the differences that file systems disagree on: case, and composed or decomposed accents.
fn comparable(name: &str) -> String {
    name.nfc().collect::<String>().to_lowercase()
}

fn name_of(path: &Path) -> std::borrow::Cow<'_, str> {
    path.file_name().unwrap_or_default().to_string_lossy()
}

/// The last number in a file's stem.
pub(crate) fn number_of(path: &Path) -> Option<usize> {
    let stem: String = path.file_stem()?.to_string_lossy().nfkc().collect();
    stem.rsplit(|c: char| !c.is_ascii_digit()).find(|digits| !digits.is_empty())?.parse().ok()
}

/// A key that sorts names as people count, so that 2 comes before 10. Case decides only between equal names.
pub(crate) fn natural_key(path: &Path) -> (Vec<(String, usize, String)>, PathBuf) {
    let name = comparable(&path.to_string_lossy());
    let (mut rest, mut parts) = (name.as_str(), Vec::new());
    while !rest.is_empty() {
        let (text, number) = rest.split_at(rest.find(|c: char| c.is_ascii_digit()).unwrap_or(rest.len()));
        let digits;
        (digits, rest) = number.split_at(number.find(|c: char| !c.is_ascii_digit()).unwrap_or(number.len()));
        // Of two numbers without leading zeros, the one with fewer digits is the smaller.
        let digits = digits.trim_start_matches('0');
        parts.push((text.to_owned(), digits.len(), digits.to_owned()));
    }
    (parts, path.to_owned())
}

impl Folder {
    /// Lists a folder or a glob. Anything else, a zarr folder too, gives `None`.
    pub fn open(name: &Path) -> Result<Option<Self>> {
        if name.is_dir() && !is_zarr(name) {
            return Self::list(name).map(Some);
        }
        Self::pattern(name).map(Self::glob).transpose()
    }

    /// The name as a glob, if it has wildcards and no file has that very name.
    pub fn pattern(name: &Path) -> Option<&str> {
        name.to_str().filter(|pattern| pattern.contains(['*', '?', '[']) && !name.exists())
    }

    pub fn list(root: &Path) -> Result<Self> {
        let mut files = Vec::new();
        for entry in std::fs::read_dir(root)? {
            let entry = entry?;
            if !entry.file_type()?.is_dir() || is_zarr(&entry.path()) {
                files.push(entry.path());
            }
        }
        Self::new(root.to_owned(), files, "the folder holds no files")
    }

    fn glob(pattern: &str) -> Result<Self> {
        let is_plain = |part: &std::path::Component<'_>| !part.as_os_str().to_string_lossy().contains(['*', '?', '[']);
        let root = Path::new(pattern).components().take_while(is_plain).collect();
        let matching = |case_sensitive| {
            let options = glob::MatchOptions { case_sensitive, ..glob::MatchOptions::new() };
            let paths =
                glob::glob_with(pattern, options).map_err(|error| cause!("this is not a valid glob: {error}"))?;
            let files = paths.filter(|path| !path.as_ref().is_ok_and(|path| path.is_dir() && !is_zarr(path)));
            files.collect::<Result<Vec<_>, _>>().map_err(|error| cause!("{error}"))
        };
        let files = matching(true)?;
        Self::new(root, if files.is_empty() { matching(false)? } else { files }, "no file matches this pattern")
    }

    fn new(root: PathBuf, mut files: Vec<PathBuf>, if_empty: &str) -> Result<Self> {
        // Hidden files are other programs' notes, such as macOS's `._image1.tif`.
        files.retain(|path| !name_of(path).starts_with('.'));
        if files.is_empty() {
            refuse!("{if_empty}");
        }
        files.sort_unstable();
        Ok(Self { root, files, by_number: OnceLock::new(), by_name: OnceLock::new() })
    }

    fn index<K: std::hash::Hash + Eq, Keys: IntoIterator<Item = K>>(&self, keys: impl Fn(&Path) -> Keys) -> Index<K> {
        let mut index = Index::new();
        for (place, path) in self.files.iter().enumerate() {
            keys(path).into_iter().for_each(|key| index.entry(key).or_default().push(place));
        }
        index
    }

    /// The one image among `places`. Only files without a known extension are opened to tell.
    fn only_image(&self, places: &[usize], what: &dyn std::fmt::Display) -> Result<Option<usize>, String> {
        let is_image = |path: &Path| has_image_extension(&name_of(path)) || is_image(path);
        let mut images: Vec<usize> = places.iter().copied().filter(|&place| is_image(&self.files[place])).collect();
        // A file goes before a zarr copy that was made beside it.
        let is_file = |place: &usize| !is_zarr(&self.files[*place]);
        if images.len() > 1 && images.iter().any(is_file) {
            images.retain(is_file);
        }
        match images[..] {
            [first, second, ..] => Err(format!(
                "{what} could be {} or {}; give the file's name in the pairs",
                self.files[first].display(),
                self.files[second].display()
            )),
            _ => Ok(images.first().copied()),
        }
    }

    /// The place of the file with this id.
    pub fn find_number(&self, number: usize) -> Result<Option<usize>, String> {
        let places = self.by_number.get_or_init(|| self.index(number_of)).get(&number);
        self.only_image(places.map_or(&[], Vec::as_slice), &format_args!("the id {number}"))
    }

    /// The place of the file with this name, which may have folders before it or lack its extension.
    pub fn find_name(&self, name: &str) -> Result<Option<usize>, String> {
        let keys = |path: &Path| {
            let stem = path.extension().and(path.file_stem()).map(|stem| comparable(&stem.to_string_lossy()));
            std::iter::once(comparable(&name_of(path))).chain(stem)
        };
        let given = PathBuf::from(name.strip_prefix("./").unwrap_or(name).replace('\\', "/"));
        let index = self.by_name.get_or_init(|| self.index(keys));
        let mut places = index.get(&comparable(&name_of(&given))).cloned().unwrap_or_default();
        if let Some(folders) = given.parent().filter(|folders| !folders.as_os_str().is_empty()) {
            places.retain(|&place| self.files[place].parent().is_some_and(|parent| parent.ends_with(folders)));
        }
        let exact: Vec<usize> = places.iter().copied().filter(|&place| self.files[place].ends_with(&given)).collect();
        match exact[..] {
            [place] => Ok(Some(place)),
            _ => self.only_image(&places, &name),
        }
    }
}
