//! The result of `align`, for a pair and for a series alike, and its transforms as JSON.
//!
//! docs/aligning-sections.md defines the JSON. A reader may rely on all of it for as long as `version` stays.

use std::io::Write;
use std::path::Path;

use xcorr_core::{Error, Status};
use xcorr_register::{AlignedSeries, Aligner, Alignment, Series, Transform, Warped};

use crate::error::{Cause, FileError, cause};
use crate::write::Replacement;

const VERSION: u32 = 1;

/// What an [`Aligner`] has found.
pub enum Aligned {
    /// For a fixed and a moving section.
    Pair(Box<Alignment>),
    /// For the sections of a SOURCE.
    Series(AlignedSeries),
}

impl Aligned {
    /// Aligns `moving` to `fixed`, or without that to its own first section.
    pub fn find(aligner: Aligner<'_>, fixed: Option<&Series<'_>>, moving: &Series<'_>) -> xcorr_core::Result<Self> {
        Ok(match fixed {
            Some(fixed) => Self::Pair(Box::new(aligner.pair(fixed, moving)?)),
            None => Self::Series(aligner.series(moving)?),
        })
    }

    /// One for each moving section, or none at all if no two sections match.
    pub fn transforms(&self) -> &[Transform] {
        match self {
            Self::Pair(pair) => pair.transform().map(std::slice::from_ref).unwrap_or_default(),
            Self::Series(all) if all.poses().iter().any(|pose| pose.status == Some(Status::Ok)) => all.transforms(),
            Self::Series(_) => &[],
        }
    }

    /// The summary and the warnings.
    pub fn in_words(&self) -> (String, Vec<String>) {
        match self {
            Self::Pair(pair) => (pair.summary(), pair.warnings()),
            Self::Series(all) => (all.summary(), all.warnings()),
        }
    }

    /// The moving sections, or others of their sizes, on the fixed one's pixels.
    pub fn warp<'a>(&'a self, moving: &'a Series<'a>) -> xcorr_core::Result<Warped<'a>> {
        match (self, self.transforms()) {
            (_, []) => Err(Error::Layout("the sections do not match".into())),
            (Self::Pair(_), [only, ..]) => only.warp(moving),
            (Self::Series(all), _) => all.warp(moving),
        }
    }

    /// Refuses a name that does not promise JSON, since the file is replaced without asking.
    pub fn check_json_name(path: &Path) -> Result<(), FileError> {
        if !path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("json")) {
            return Err(cause!("the name of a transform must end in .json").in_file(path));
        }
        if path.is_dir() { Err(cause!("it is a folder").in_file(path)) } else { Ok(()) }
    }

    /// Writes the transforms, whole or not at all. If the sections do not match, it writes nothing.
    pub fn write_json(&self, path: &Path, moving: &Series<'_>) -> Result<(), FileError> {
        let Some(first) = self.transforms().first() else { return Ok(()) };
        let mut entries = vec![
            format!(r#""format": "xcorr transform", "version": {VERSION}, "model": "{}""#, first.model()),
            format!(r#""fixed_shape": {:?}"#, <[usize; 2]>::from(first.fixed_shape())),
        ];
        if let Self::Series(all) = self {
            let section = |(index, transform)| {
                let name = serde_json::Value::from(moving.name(index));
                let status = all.poses()[index].status.map_or("error", Status::as_str);
                format!(r#"{{"name": {name}, "status": "{status}", {}}}"#, entries_of(transform).join(", "))
            };
            entries.push(format!(r#""sections": {}"#, list(all.transforms().iter().enumerate().map(section))));
        } else {
            entries.extend(entries_of(first));
        }
        let write = || {
            let replacement = Replacement::new(path, path.metadata().ok().as_ref())?;
            replacement.file().write_all(format!("{{\n  {}\n}}\n", entries.join(",\n  ")).as_bytes())?;
            replacement.commit().map(drop)
        };
        write().map_err(|error| Cause::Io(error).in_file(path))
    }
}

/// Rust's debug form of finite floats, and of arrays of them, is valid JSON and loses no digit.
fn entries_of(transform: &Transform) -> Vec<String> {
    let shape = format!(r#""moving_shape": {:?}"#, <[usize; 2]>::from(transform.moving_shape()));
    let field = transform.field().map(|field| {
        let (origin, step, shifts) = (<[f64; 2]>::from(field.origin()), field.step(), field.shifts());
        let rows = shifts.outer_iter().map(|row| row.outer_iter().map(|shift| shift.to_vec()).collect::<Vec<_>>());
        let shifts = list(rows.map(|row| format!("{row:?}")));
        format!(r#""field": {{"origin": {origin:?}, "step": {step:?}, "shifts": {shifts}}}"#)
    });
    [shape, format!(r#""matrix": {:?}"#, transform.matrix())].into_iter().chain(field).collect()
}

/// A JSON array with a line for each item.
fn list(items: impl Iterator<Item = String>) -> String {
    format!("[\n    {}\n  ]", items.collect::<Vec<_>>().join(",\n    "))
}
