//! The names of all the outputs of a job, checked together before any long work.

use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use super::Maker;
use crate::formats::ZARR_METADATA;

/// Whether this is a pipe, a terminal or a name like /dev/stdout, which can be neither locked nor replaced.
pub fn is_device(path: &Path) -> bool {
    // These may lead to a regular file, but are no place for a job file.
    let is_descriptor = ["/dev/fd", "/dev/stdout", "/dev/stderr", "/proc"].iter().any(|name| path.starts_with(name));
    is_descriptor || path.metadata().is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir())
}

/// Fails for an output that has no folder, that would overwrite an input, or that is named twice.
///
/// Plots, positions, transforms and surfaces replace what has their name, but a job's image only by `force`.
pub fn check_paths(outputs: &[&Option<PathBuf>], inputs: &[&Path], force: bool) -> io::Result<()> {
    let mut taken = Vec::new();
    for output in outputs.iter().copied().flatten().filter(|output| !is_device(output)) {
        let refuse = |kind, cause: &str| Err(io::Error::new(kind, format!("{} {cause}", output.display())));
        let folder = output.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        if !folder.is_dir() {
            return refuse(ErrorKind::NotFound, "cannot be written: its folder does not exist");
        }
        // A zarr is given by its folder, so its own files are not among the inputs.
        if output.is_file() && ZARR_METADATA.iter().any(|name| output.ends_with(name)) {
            return refuse(ErrorKind::InvalidInput, "describes a zarr, and will not be written over");
        }
        let real = match output.canonicalize() {
            Ok(real) if inputs.iter().any(|input| input.canonicalize().is_ok_and(|input| input == real)) => {
                return refuse(ErrorKind::InvalidInput, "is an input, and will not be written over");
            }
            Ok(real) => real,
            Err(_) => folder.canonicalize().unwrap_or_default().join(output.file_name().unwrap_or_default()),
        };
        if taken.contains(&real) {
            return refuse(ErrorKind::InvalidInput, "is named for two outputs");
        }
        taken.push(real);
        if let Some(maker) = Maker::of_result(output).filter(|&maker| maker != Maker::Plot && !force) {
            return refuse(ErrorKind::AlreadyExists, &format!("is {}; give --force to overwrite it", maker.product()));
        }
    }
    Ok(())
}
