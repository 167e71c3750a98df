//! Proving, at reduced resolution, that most of a region does not hold the peak.
//!
//! A task goes in. What comes out are the candidates of the few rectangles that can hold its peak, and the templates
//! for which screening would not pay, which are left to a search of the whole region. It never changes an answer:
//! a cell is passed over only if an upper bound on its score is below a score that some other cell is known to reach.
//! docs/screening.md proves the bound, and uses the same symbols as the comments here.
//!
//! - `reduction` sums an array in blocks of k x k pixels for each resolution, and measures what that loses.
//! - `coarse` correlates the reduced arrays, and `bound` turns that into one bound for each *patch* of positions.
//! - `cover` gathers the patches that remain into rectangles, and `costs` estimates what each way would take.
//! - `seeds` finds the score to beat, `template` chooses each next step, and `search` puts them in order.
//!
//! It may use `correlation` and `full_resolution`.

mod bound;
mod coarse;
mod costs;
mod cover;
mod haar;
mod patches;
mod reducer;
mod reduction;
mod search;
mod seeds;
mod side_sums;
mod staircase;
mod table;
mod template;

pub(super) use self::search::search;
pub(crate) use self::search::upper_bounds;
