//! Arrays of pixels, and all that is done to one of them alone.
//!
//! A caller's array goes in, in any pixel type and with any strides. It comes out masked, filtered, checked and
//! measured, and for a search over angles also turned. It uses no other folder.

mod byte_sums;
mod centring;
mod column_sums;
pub(crate) mod filter;
mod input;
mod masks;
mod parts;
mod pixel;
mod preprocess;
mod quantum;
mod read;
mod rect;
mod rows;
mod source;
mod stats;
mod turn;

pub(crate) use self::byte_sums::{ByteSums, last_bytes};
pub use self::centring::Centring;
pub(crate) use self::centring::Narrowing;
pub(crate) use self::column_sums::{ColumnSums, Terms};
pub(crate) use self::input::Extent;
pub use self::input::Input;
pub use self::masks::Masked;
pub(crate) use self::parts::{Area, PartReader, load_whole};
pub use self::pixel::{AsImage, Image, ImageView, Pixel};
pub use self::preprocess::{filter_alone, preprocess_alone, preprocessing_margin};
pub(crate) use self::quantum::Quantum;
pub(crate) use self::read::rows_of;
pub use self::rect::Rect;
pub use self::rows::Rows;
pub use self::source::Source;
pub use self::turn::catmull_rom;
pub(crate) use self::turn::{Turnable, turning_margin};
