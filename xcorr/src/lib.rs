//! Fast, exact, batched normalized 2-D cross-correlation.
//!
//! ```
//! use xcorr::ndarray::{Array2, s};
//! use xcorr::{Mode, Options};
//!
//! let image = Array2::from_shape_fn((200, 300), |(y, x)| ((y * y * 7 + x * x * 3 + x * y) % 251) as u8);
//! let template = image.slice(s![40..104, 70..134]);
//!
//! // One pair.
//! let peak = xcorr::peak(&image, &template, &Options::new())?;
//! assert_eq!((peak.top, peak.left), (40, 70));
//! assert!(peak.score > 0.999_999);
//!
//! // Its whole surface.
//! let surface = xcorr::surface(&image, &template, &Options::new().mode(Mode::Valid))?;
//! assert_eq!(surface.scores().dim(), (137, 237));
//!
//! // A batch of (image id, template id) pairs. A bad pair fails alone.
//! let (images, templates) = ([image.view()], [template, image.slice(s![5..30, 9..50])]);
//! let answers = xcorr::matcher().batch(&images, &templates, &[(0, 1), (0, 7)]).run()?;
//! assert_eq!(answers[0].as_ref().map(|peak| (peak.top, peak.left)).ok(), Some((5, 9)));
//! assert!(matches!(answers[1], Err(xcorr::Error::UnknownId { id: 7, .. })));
//! # Ok::<(), xcorr::Error>(())
//! ```
//!
//! [`Options`] says what to compute, and [`Setup`] where.
//!
//! | cargo feature | backend |
//! |---|---|
//! | `cpu` (default) | pure Rust, with SIMD chosen at run time; it also brings the `rustfft` backend |
//! | `fftw` | the system's FFTW, or Intel MKL. **FFTW is GPL**, and so is a program that links it |
//! | `cuda` | NVIDIA GPUs |
//! | `wgpu` | any GPU with Vulkan, Metal or DirectX 12 |

#[cfg(any(feature = "cuda", feature = "wgpu"))]
mod gpus;
mod names;
mod setup;

pub use xcorr_core::*;
#[cfg(feature = "fftw")]
pub use xcorr_fftw::Planning;
pub use xcorr_register::*;

pub use crate::names::Backend;
pub use crate::setup::Setup;

/// A matcher on the best backend there is. Keep it for many calls.
#[cfg(any(feature = "cpu", feature = "fftw"))]
pub fn matcher() -> Matcher {
    Setup::new().builder().expect("auto has a CPU backend to fall back on").build()
}

/// Where `template` fits `image` best. For many pairs, a [`matcher()`] is faster.
pub fn peak(image: &impl AsImage, template: &impl AsImage, options: &Options) -> Result<Peak> {
    Setup::new().builder()?.build().peak(image, template, options)
}

/// The score of every position in the searched region.
pub fn surface(image: &impl AsImage, template: &impl AsImage, options: &Options) -> Result<Surface> {
    Setup::new().builder()?.build().surface(image, template, options)
}

/// Names folders of Python packages, in which the `cuda` backend looks for the libraries that pip installs.
#[doc(hidden)]
#[cfg_attr(not(feature = "cuda"), allow(unused_variables))]
pub fn search_python_packages(folders: impl IntoIterator<Item = std::path::PathBuf>) {
    #[cfg(feature = "cuda")]
    xcorr_cuda::search_python_packages(folders);
}

#[cfg(doctest)]
#[doc = include_str!("../../README.md")]
struct Readme;
