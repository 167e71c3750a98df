//! Scores where the whole template counts at every position.
//!
//! A task without masks goes in, and its candidates or its surface come out. One correlation gives the numerators,
//! and running sums give the windows' norms. It may use `correlation`.

mod byte_spreads;
mod local_maxima;
mod scan;
mod search;
mod strips;
mod sweep;
mod window_norms;
mod window_sums;

pub(super) use self::search::{search, surface};
