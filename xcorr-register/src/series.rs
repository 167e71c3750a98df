//! Frames or sections in their order, and what a job finds for each of them.
//!
//! One stack or a list of them goes in. Out come the picture of each member to measure on, masked and filtered as the
//! user asked, and the planes that belong to it.

use std::ops::Range;

use xcorr_core::internal::preprocess;
use xcorr_core::ndarray::{Array2, Zip};
use xcorr_core::{AsImage, BoxError, Error, Image, Masked, Options, Result, Status};

use crate::picture::{binned, with_nan_masked};
use crate::stack::{Description, Pictures, Plane, Stack, Tile, common_description, printable};

/// The frames of a movie, or the sections of a block.
///
/// ```
/// use xcorr_core::ndarray::Array4;
/// use xcorr_register::{ArrayStack, Series, Tile};
///
/// let movie = ArrayStack::new(Array4::<u16>::zeros((10, 2, 48, 64)), "TCYX")?;
/// let series = Series::new(vec![Tile::new("movie", movie)]).channel(1);
/// assert_eq!((series.len(), series.shape(0)), (10, Some((48, 64))));
/// # Ok::<(), xcorr_core::BoxError>(())
/// ```
pub struct Series<'a> {
    stacks: Vec<Tile<'a>>,
    /// Each member's stack, and its place along `axis` in that.
    members: Vec<(usize, usize)>,
    axis: Axis,
    channel: Option<usize>,
    masks: Option<Box<Series<'a>>>,
}

/// The axis of the stacks along which the members lie.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Axis {
    Time,
    Depth,
    /// The one member has all the planes of its stack.
    None,
}

impl<'a> Series<'a> {
    /// The time points of these stacks, one stack after another. Of a single stack without a T axis, its depths.
    pub fn new(stacks: Vec<Tile<'a>>) -> Self {
        let is_along_z = matches!(&stacks[..], [only] if only.stack().is_ok_and(|only| only.description().times == 1));
        let length =
            |stack: &dyn Stack| if is_along_z { stack.description().depths } else { stack.description().times };
        let members = stacks.iter().enumerate();
        let members = members.flat_map(|(at, tile)| (0..tile.stack().map_or(1, length)).map(move |place| (at, place)));
        let axis = if is_along_z { Axis::Depth } else { Axis::Time };
        Self { members: members.collect(), stacks, axis, channel: None, masks: None }
    }

    /// One section, with all its planes. It is measured at its first time point, on the maximum over Z.
    pub fn single(stack: Tile<'a>) -> Self {
        Self { stacks: vec![stack], members: vec![(0, 0)], axis: Axis::None, channel: None, masks: None }
    }

    /// Measures on this channel instead of the first.
    #[must_use]
    pub fn channel(self, channel: impl Into<Option<usize>>) -> Self {
        Self { channel: channel.into(), ..self }
    }

    /// Measures only where a mask is not 0. It fails unless there is one mask for all members or one for each, of their size.
    pub fn masks(self, masks: Series<'a>) -> Result<Self> {
        let (count, mask_count) = (self.len(), masks.len());
        if mask_count != 1 && mask_count != count {
            return Err(Error::Layout(format!(
                "there are {mask_count} masks for {count} images; give one, or one each"
            )));
        }
        for index in 0..count {
            let mask = index % mask_count;
            let (rows, cols) = masks.stack(mask).map_err(|cause| Error::Layout(cause.into()))?.description().shape;
            if let Some(own) = self.shape(index).filter(|&own| own != (rows, cols)) {
                let (name, mask) = (self.name(index), masks.name(mask));
                return Err(Error::Layout(format!(
                    "{name} is {} x {}, but its mask {mask} is {rows} x {cols}",
                    own.0, own.1
                )));
            }
        }
        Ok(Self { masks: Some(Box::new(masks)), ..self })
    }

    /// The number of frames or sections.
    pub fn len(&self) -> usize {
        self.members.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.members.is_empty()
    }

    /// The name of a member's stack, followed by its place in brackets if the stack holds several.
    pub fn name(&self, index: usize) -> String {
        let (stack, place) = self.members[index];
        let is_one_of_several = place > 0 || self.members.get(index + 1).is_some_and(|next| next.0 == stack);
        let name = printable(self.stacks[stack].name());
        if is_one_of_several { format!("{name}[{place}]") } else { name }
    }

    /// Why a member failed, after its name unless the cause names its file already.
    pub(crate) fn with_name(&self, index: usize, cause: &str) -> String {
        let file = printable(self.stacks[self.members[index].0].name());
        if cause.contains(&format!("{file}: ")) { cause.into() } else { format!("{}: {cause}", self.name(index)) }
    }

    /// A member's (rows, columns), unless its stack could not be opened.
    pub fn shape(&self, index: usize) -> Option<(usize, usize)> {
        self.stacks[self.members[index].0].shape()
    }

    /// A rectangle of the picture that a member is measured on, with its mask. The ranges must lie inside it.
    pub fn picture(&self, index: usize, rows: Range<usize>, cols: Range<usize>) -> Result<Image<'_>, BoxError> {
        let (stack, place) = self.members[index];
        let stack = self.stacks[stack].boxed_stack()?;
        let pictures = if self.axis == Axis::Depth || stack.description().times > 1 {
            Pictures::of_series(stack, self.channel)
        } else {
            Pictures::of_stacks(std::slice::from_ref(stack), self.channel)
        };
        let picture = pictures.read(place, rows.clone(), cols.clone())?;
        let shape = (rows.len(), cols.len());
        if picture.pixels().shape() != shape || picture.mask().is_some_and(|mask| mask.shape() != shape) {
            return Err("it or its mask does not have the shape that it had when it was opened".into());
        }
        let Some(masks) = &self.masks else { return Ok(with_nan_masked(picture)) };
        let mut mask = masks.picture(index % masks.len(), rows, cols)?.pixels().to_f64();
        if let Some(own) = picture.mask() {
            Zip::from(&mut mask).and(&own.to_f64()).for_each(|mask, own| *mask *= own);
        }
        Ok(with_nan_masked(Image::owned(Masked::new(picture, mask))))
    }

    /// That rectangle after the masking and the filters of `options`, in bins. NaN stands where there is no data.
    pub(crate) fn measured(
        &self,
        index: usize,
        (rows, cols): (Range<usize>, Range<usize>),
        options: &Options,
        bin: usize,
    ) -> Result<Array2<f32>, BoxError> {
        Ok(binned(preprocess(self.picture(index, rows, cols)?, options)?.pixels(), bin))
    }

    /// The levels of a member's pyramid that reduce its rows and columns by a power of two, and nothing else. Each is
    /// given with that factor, as a series of one. A mask has no such levels.
    pub(crate) fn pyramid(&self, index: usize) -> Vec<(usize, Series<'_>)> {
        let Some(stack) = self.stack(index).ok().filter(|_| self.masks.is_none()) else { return Vec::new() };
        let (full, axes) = (stack.description(), |of: &Description| (of.times, of.depths, of.channels));
        let levels = (1..usize::BITS as usize).map_while(|level| stack.reduced(level)).filter_map(|level| {
            let shape = level.description().shape;
            let is_by = |bin: usize| {
                [(full.shape.0, shape.0), (full.shape.1, shape.1)]
                    .iter()
                    .all(|&(full, own)| (full / bin..=full.div_ceil(bin)).contains(&own))
            };
            let bin = (1..usize::BITS).map(|power| 1 << power).find(|&bin| is_by(bin))?;
            (axes(level.description()) == axes(full) && level.reads_parts()).then(|| {
                let (stacks, members) = (vec![Tile::new("", level)], vec![(0, self.members[index].1)]);
                (bin, Series { stacks, members, axis: self.axis, channel: self.channel, masks: None })
            })
        });
        levels.collect()
    }

    /// The stack that holds a member, or why it could not be opened.
    pub(crate) fn stack(&self, index: usize) -> Result<&dyn Stack, &str> {
        self.stacks[self.members[index].0].stack()
    }

    /// A line for a summary, if the picture that is measured on is not simply the one plane of each member.
    pub(crate) fn describe_pictures(&self) -> Option<String> {
        let first = (0..self.len()).find_map(|index| self.stack(index).ok())?.description();
        let channel = (first.channels > 1).then(|| match self.channel {
            None if first.is_colour => "the brightness".into(),
            channel => format!("channel {}", channel.unwrap_or(0)),
        });
        let depths =
            (self.axis != Axis::Depth && first.depths > 1).then(|| format!("the maximum over {} depths", first.depths));
        let parts: Vec<String> = channel.into_iter().chain(depths).collect();
        (!parts.is_empty()).then(|| format!("measured on {}", parts.join(", as ")))
    }

    /// All members as one image, apart from its size. Those of several stacks lie along T or, with `prefers_z`, along
    /// Z if that axis is free. It fails if the stacks differ in their pixel type or their axes.
    pub fn joined(&self, prefers_z: bool) -> Result<Description> {
        let mut description = common_description(self.stacks.iter(), self.axis != Axis::Time)
            .map_err(|cause| Error::Layout(format!("the images cannot be written as one, because {cause}")))?;
        description.stage_position = None;
        if self.axis == Axis::Time {
            let is_along_z = prefers_z && description.depths == 1 && self.stacks.len() == self.len();
            (description.times, description.depths) =
                if is_along_z { (1, self.len()) } else { (self.len(), description.depths) };
        }
        Ok(description)
    }

    /// For a plane of the [`joined`](Self::joined) image: its member, and the plane in that member's stack.
    pub(crate) fn locate(&self, joined: &Description, plane: Plane) -> (usize, Plane) {
        match self.axis {
            Axis::None => (0, plane),
            Axis::Depth => (plane.z, plane),
            Axis::Time if joined.times < self.len() => (plane.z, Plane { z: 0, ..plane }),
            Axis::Time => (plane.t, Plane { t: self.members[plane.t].1, ..plane }),
        }
    }
}

/// Where a frame or a section lies in the first one.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Pose {
    /// The degrees by which it is turned counter-clockwise about its centre to fit, as in [`Options::angles`].
    pub angle: f64,
    /// The (dy, dx) by which its centre is then moved.
    pub shift: (f64, f64),
    /// The score of the match that it rests on, or of its best one, if it has any.
    pub score: Option<f64>,
    /// `None` if it cannot be read.
    pub status: Option<Status>,
    /// Why the status is not [`Status::Ok`].
    pub message: String,
}
