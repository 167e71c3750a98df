//! The score from its definition, and the choice among a device's candidates.
//!
//! Cells with bounds on their scores go in. The exact peak comes out, and the lesser peaks if they are wanted. Every
//! score that xcorr reports is computed here, which is why no backend can change an answer. This folder may use
//! `image` and `backend`.

pub(crate) mod maxima;
mod score;
mod select;

pub(crate) use self::score::{Scorer, Sums};
pub(crate) use self::select::{Scored, Unresolved, select_peak};
