//! Images and their masks. Paths and flags go in. Each [`Side`] that comes out is a source for the library, which
//! reads from it what it needs, when it needs it. This folder may use `console` and `args`.

mod file_pair;
mod images;
mod masked_tiles;
mod messages;
mod series;
mod side;

pub use self::file_pair::FilePair;
pub use self::images::Images;
pub use self::masked_tiles::masked_tiles;
pub use self::messages::{FileWarnings, check_channel, explain};
pub use self::series::SeriesFiles;
pub use self::side::Side;
