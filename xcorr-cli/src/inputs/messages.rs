//! Errors and warnings that name the files concerned.

use std::cell::RefCell;

use xcorr::{Error, Role};
use xcorr_io::{Warning, WarningKind};

use super::{Images, Side};
use crate::console::warn;

/// The message of a pair's error, with the name of the file at fault, or of both.
pub fn explain<C: Images>(error: &Error, sides: [&Side<C>; 2], places: (usize, usize)) -> String {
    let (image, template) = (|| sides[0].describe(places.0), || sides[1].describe(places.1));
    match (error, error.role()) {
        // A file's own errors name it already.
        (Error::Load { cause, .. }, _) => cause.to_string(),
        (_, Some(Role::Image)) => format!("{}: {error}", image()),
        (_, Some(Role::Template)) => format!("{}: {error}", template()),
        (_, None) => format!("{} and {}: {error}", image(), template()),
    }
}

/// Warns if `--channel` has found nothing to choose from in the files that have been opened.
pub fn check_channel(channel: Option<usize>, sides: &[Side]) {
    if let Some(warning) = Warning::about_channel(channel, sides.iter().map(|side| side.images().has_channels())) {
        warn(warning);
    }
}

/// Passes on the readers' warnings, one of each kind for the whole run.
#[derive(Default)]
pub struct FileWarnings {
    shown: RefCell<Vec<WarningKind>>,
}

impl FileWarnings {
    /// Call it while a job runs, so that the user can stop it early, and once more at its end.
    pub fn show_new<C: Images>(&self, sides: &[Side<C>]) {
        self.show(sides.iter().flat_map(Side::warnings));
    }

    /// Shows those of the warnings whose kinds are new.
    pub fn show(&self, warnings: impl IntoIterator<Item = Warning>) {
        let mut shown = self.shown.borrow_mut();
        for warning in warnings {
            if !shown.contains(&warning.kind()) {
                shown.push(warning.kind());
                warn(warning);
            }
        }
    }
}
