//! NVIDIA's libraries: where they are, which versions suit a card, and their functions.
//!
//! In go the environment, the driver's version and a card's architecture; out come tables of functions. Their types,
//! constants and signatures are cudarc's. Its loader is not used, because that takes the first library of a name that
//! the system finds, whatever its version. This folder uses nothing else of the crate.

mod binding;
pub(crate) mod cufft;
pub(crate) mod driver;
pub(crate) mod nvrtc;
pub(crate) mod nvtx;
pub(crate) mod search;
pub(crate) mod toolkit;

pub(crate) use self::binding::Status;
