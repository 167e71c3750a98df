//! What a backend implements, and all that it sees.
//!
//! There are two ways to bring your own computing to xcorr:
//!
//! - An [`FftBackend`] gives batches of 1-D transforms, and xcorr's CPU pipeline does the rest.
//! - A [`Device`] takes whole [`Task`]s and searches them in any way it likes, as the GPU backends do. It returns
//!   [`Candidates`]: the cells that may be the peak, each with bounds on its score.
//!
//! Either way, xcorr then scores the candidates from the definition, so every backend gives the same answer. Of the
//! crate's other folders, this one uses only the one for pixels.

mod candidates;
mod device;
mod fft;
mod task;
mod tiling;

pub use num_complex::Complex;

pub(crate) use self::candidates::{Candidate, SPREAD_ROUNDING, TIE, listed};
pub use self::candidates::{Candidates, Cell};
pub use self::device::Device;
pub use self::fft::{Fft, FftBackend};
#[doc(hidden)]
pub use self::task::Subregion;
pub(crate) use self::task::{Effort, FLAT};
pub use self::task::{Task, numerator_error};
pub(crate) use self::tiling::TilingProblem;
#[doc(hidden)]
pub use self::tiling::{Axis, Tiling};
pub use crate::image::Rect;
