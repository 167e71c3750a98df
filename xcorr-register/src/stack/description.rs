//! What is known of a stack without reading its pixels.

use xcorr_core::ImageView;

/// The size and pixel type of a [`Stack`](crate::Stack), and how it was acquired. Lengths are in micrometres.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Description {
    /// The (rows, columns) of each plane.
    pub shape: (usize, usize),
    /// The type of each plane's pixels.
    pub pixel_type: PixelType,
    /// The length of the T axis.
    pub times: usize,
    /// The length of the Z axis. The one axis of a stack whose axes have no names is Z.
    pub depths: usize,
    /// The length of the C axis.
    pub channels: usize,
    /// Whether the three channels are the red, green and blue of one picture.
    pub is_colour: bool,
    /// A name for each channel, or none at all. A channel without a name has an empty one.
    pub channel_names: Vec<String>,
    /// The (height, width) of a pixel.
    pub pixel_size: Option<(f64, f64)>,
    /// The distance between the planes along Z.
    pub depth_step: Option<f64>,
    /// The seconds between the planes along T.
    pub time_step: Option<f64>,
    /// The stage's (y, x) as the microscope recorded it. Its axes may run either way, and its unit may be wrong.
    pub stage_position: Option<(f64, f64)>,
}

impl Description {
    /// One grey plane, of which nothing else is known.
    pub fn new(shape: (usize, usize), pixel_type: PixelType) -> Self {
        Self {
            shape,
            pixel_type,
            times: 1,
            depths: 1,
            channels: 1,
            is_colour: false,
            channel_names: Vec::new(),
            pixel_size: None,
            depth_step: None,
            time_step: None,
            stage_position: None,
        }
    }

    /// Every plane, in the order of an array with the axes TZC.
    pub fn planes(&self) -> impl Iterator<Item = Plane> + use<> {
        let (depths, channels) = (self.depths, self.channels);
        (0..self.times).flat_map(move |t| (0..depths).flat_map(move |z| (0..channels).map(move |c| Plane { t, z, c })))
    }
}

/// A plane's place on the axes of a [`Stack`](crate::Stack), counted from 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Plane {
    /// The time point.
    pub t: usize,
    /// The depth.
    pub z: usize,
    /// The channel.
    pub c: usize,
}

/// Names one of the [`Pixel`](xcorr_core::Pixel) types.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each is named after its Rust type")]
pub enum PixelType {
    U8,
    I8,
    U16,
    I16,
    U32,
    I32,
    F32,
    F64,
}

impl PixelType {
    /// The type of these pixels.
    pub fn of(pixels: ImageView<'_>) -> Self {
        match pixels {
            ImageView::U8(_) => Self::U8,
            ImageView::I8(_) => Self::I8,
            ImageView::U16(_) => Self::U16,
            ImageView::I16(_) => Self::I16,
            ImageView::U32(_) => Self::U32,
            ImageView::I32(_) => Self::I32,
            ImageView::F32(_) => Self::F32,
            _ => Self::F64,
        }
    }

    /// The size of one pixel in bytes.
    pub fn bytes(self) -> usize {
        crate::with_pixel_type!(self, P => size_of::<P>())
    }
}

/// Evaluates `$body` with `$type` as an alias of the Rust type that a [`PixelType`] names.
#[doc(hidden)]
#[macro_export]
macro_rules! with_pixel_type {
    ($pixel_type:expr, $type:ident => $body:expr) => {
        $crate::with_pixel_type!($pixel_type, $type => $body; U8 u8, I8 i8, U16 u16, I16 i16, U32 u32, I32 i32, F32 f32, F64 f64)
    };
    ($pixel_type:expr, $type:ident => $body:expr; $($variant:ident $rust:ty),*) => {
        match $pixel_type {
            $($crate::PixelType::$variant => {
                type $type = $rust;
                $body
            })*
            #[allow(unreachable_patterns, reason = "reachable in the eyes of other crates")]
            _ => unreachable!("every pixel type is listed"),
        }
    };
}
