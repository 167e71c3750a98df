//! One tile of a mosaic or file of a series, which may be too damaged to be opened.

use std::fmt::{self, Display};

use super::{Description, Stack};

/// Pixel sizes that differ by more than this share are not one size that was rounded in two ways.
const MOST_SIZE_DIFFERENCE: f64 = 0.02;

/// A tile's pixels, with the name that messages call it by.
pub struct Tile<'a> {
    name: String,
    stack: Result<Box<dyn Stack + Send + 'a>, String>,
}

impl<'a> Tile<'a> {
    /// A tile with these pixels. Where nothing says where tiles lie, the numbers in their names serve as hints.
    pub fn new(name: impl Into<String>, stack: impl Stack + Send + 'a) -> Self {
        Self { name: name.into(), stack: Ok(Box::new(stack)) }
    }

    /// A tile that could not be opened. Its links fail with this cause, and it leaves a hole in the fused image.
    pub fn unreadable(name: impl Into<String>, cause: impl Display) -> Self {
        Self { name: name.into(), stack: Err(cause.to_string()) }
    }

    /// The name that it was given.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its pixels, or why there are none.
    pub fn stack(&self) -> Result<&dyn Stack, &str> {
        Ok(self.boxed_stack()?)
    }

    pub(crate) fn boxed_stack(&self) -> Result<&impl Stack, &str> {
        self.stack.as_ref().map_err(String::as_str)
    }

    /// Its (rows, columns), unless it could not be opened.
    pub fn shape(&self) -> Option<(usize, usize)> {
        Some(self.stack().ok()?.description().shape)
    }
}

impl fmt::Debug for Tile<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tile").field("name", &self.name).field("shape", &self.shape()).finish()
    }
}

/// The first tile's description, if all tiles that could be opened have its pixel type and axes, and their metadata agree.
///
/// Unless `counts_times`, their T axes may differ in length.
pub(crate) fn common_description<'a>(
    tiles: impl Iterator<Item = &'a Tile<'a>>,
    counts_times: bool,
) -> Result<Description, String> {
    let opened: Vec<_> = tiles.filter_map(|tile| Some((tile.name(), tile.stack().ok()?.description()))).collect();
    let &(_, first) = opened.first().ok_or("none of them can be read")?;
    check_agree(&opened, |tile| Some(kind_of(tile, counts_times)), String::eq, String::clone)?;
    for channel in (0..first.channels).filter(|_| !first.is_colour) {
        let name = |tile: &Description| tile.channel_names.get(channel).filter(|name| !name.is_empty()).cloned();
        check_agree(&opened, name, String::eq, |name| format!("{name:?} as channel {channel}"))?;
    }
    let is_near = |a: f64, b: f64| (a - b).abs() <= MOST_SIZE_DIFFERENCE * a.max(b);
    check_agree(
        &opened,
        |tile| tile.pixel_size,
        |a, b| is_near(a.0, b.0) && is_near(a.1, b.1),
        |&(height, width)| format!("pixels of {} x {} micrometres", height as f32, width as f32),
    )?;
    Ok(first.clone())
}

/// Fails unless all the tiles that state a `fact` agree with the first that does.
fn check_agree<T>(
    tiles: &[(&str, &Description)],
    fact: impl Fn(&Description) -> Option<T>,
    agree: impl Fn(&T, &T) -> bool,
    in_words: impl Fn(&T) -> String,
) -> Result<(), String> {
    let mut stated = tiles.iter().filter_map(|&(name, tile)| Some((name, fact(tile)?)));
    let Some((first_name, first)) = stated.next() else { return Ok(()) };
    let Some((name, other)) = stated.find(|(_, other)| !agree(&first, other)) else { return Ok(()) };
    let (first, other) = (in_words(&first), in_words(&other));
    Err(format!("{first_name} has {first}, but {name} has {other}"))
}

/// All that tiles must share to be one image, in words, such as "u16 pixels, 2 channels, 5 depths".
fn kind_of(description: &Description, counts_times: bool) -> String {
    let &Description { pixel_type, is_colour, channels, depths, times, .. } = description;
    let times = if counts_times { times } else { 1 };
    let mut kind = format!("{pixel_type:?} {}pixels", if is_colour { "colour " } else { "" }).to_lowercase();
    for (len, axis) in [(if is_colour { 1 } else { channels }, "channels"), (depths, "depths"), (times, "time points")]
    {
        if len != 1 {
            kind += &format!(", {len} {axis}");
        }
    }
    kind
}

/// A name without the characters that would break a line or command a terminal.
pub(crate) fn printable(name: &str) -> String {
    name.replace(char::is_control, "\u{FFFD}")
}
