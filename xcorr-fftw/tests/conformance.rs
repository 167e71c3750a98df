//! The conformance suite on whichever library provides FFTW's functions.

use xcorr_core::Matcher;
use xcorr_fftw::FftwBackend;

xcorr_conformance::suite!(Matcher::builder(FftwBackend::new().wisdom_folder(None)));
