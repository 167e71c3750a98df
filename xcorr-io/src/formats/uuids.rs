//! Finding renamed files by the UUIDs that they state.

use std::cell::RefCell;
use std::collections::HashMap;
use std::path::{Path, PathBuf};

/// The files of folders by their UUIDs. A folder is gone through once, and only if a name in it leads nowhere.
#[derive(Default)]
pub(crate) struct UuidIndex(RefCell<HashMap<PathBuf, HashMap<String, PathBuf>>>);

impl UuidIndex {
    /// `stated_uuid` reads the UUID of a file.
    pub fn find(&self, folder: &Path, uuid: &str, stated_uuid: fn(&Path) -> Option<String>) -> Option<PathBuf> {
        let index = || {
            let entries = std::fs::read_dir(folder.join(".")).into_iter().flatten().flatten();
            let files = entries.map(|entry| folder.join(entry.file_name()));
            files.filter_map(|file| Some((stated_uuid(&file)?, file))).collect()
        };
        self.0.borrow_mut().entry(folder.to_owned()).or_insert_with(index).get(uuid).cloned()
    }
}
