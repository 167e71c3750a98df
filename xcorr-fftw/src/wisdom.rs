//! Keeping what FFTW has measured. Wisdom that cannot be read or written only costs time, so that is no error.

use std::ffi::CString;
use std::path::Path;

use crate::library::{Planner, Precision};

fn c_path(path: &Path) -> Option<CString> {
    CString::new(path.as_os_str().as_encoded_bytes()).ok()
}

/// Adds the stored wisdom to the planner's.
pub(crate) fn load<T: Precision>(folder: &Path, _: &Planner) {
    if let Some(path) = c_path(&folder.join(T::WISDOM_FILE)) {
        // SAFETY: the path is a C string, and this thread has the planner.
        unsafe { T::IMPORT(path.as_ptr()) };
    }
}

/// Replaces the stored wisdom in one step, as the jobs of a cluster may share the folder.
pub(crate) fn save<T: Precision>(folder: &Path, _: &Planner) {
    let temporary = folder.join(format!("{}.{}", T::WISDOM_FILE, std::process::id()));
    let Some(path) = c_path(&temporary).filter(|_| std::fs::create_dir_all(folder).is_ok()) else { return };
    // SAFETY: the path is a C string, and this thread has the planner.
    let is_written = unsafe { T::EXPORT(path.as_ptr()) } != 0;
    if !is_written || std::fs::rename(&temporary, folder.join(T::WISDOM_FILE)).is_err() {
        let _ = std::fs::remove_file(&temporary);
    }
}
