//! One group of pairs, from pixels to answers.
//!
//! Prepared images and templates go in. They are sorted into tasks, and each task goes to the first device that takes
//! it; the CPU comes last, and takes all. The candidates are then scored exactly and refined. This folder may use all
//! but `batch` and `jobs`.

mod angles;
mod answer;
mod border;
mod devices;
mod entry;
mod group;
mod region;
mod window;

pub(crate) use self::answer::answer;
pub(crate) use self::devices::Card;
pub use self::entry::{Matcher, MatcherBuilder};
pub(crate) use self::group::GroupMatcher;
#[doc(hidden)]
pub use self::group::with_task;
pub(crate) use self::region::InputPair;
pub(crate) use self::window::WindowPlan;
