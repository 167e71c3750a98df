//! FFTW's two sets of functions, and which library provides them.

use std::ffi::{CStr, c_char, c_int, c_uint};
use std::sync::{MutexGuard, PoisonError};

use fftw_sys as sys;
use xcorr_core::backend::Complex;

/// Proof that this thread alone is in FFTW's planner, which is not thread-safe. Other crates share the mutex.
pub(crate) type Planner = MutexGuard<'static, ()>;

pub(crate) fn planner() -> Planner {
    fftw::FFTW_MUTEX.lock().unwrap_or_else(PoisonError::into_inner)
}

type PlanMany<T, P> = unsafe extern "C" fn(
    c_int,
    *const c_int,
    c_int,
    *mut Complex<T>,
    *const c_int,
    c_int,
    c_int,
    *mut Complex<T>,
    *const c_int,
    c_int,
    c_int,
    c_int,
    c_uint,
) -> *mut P;

pub(crate) trait Precision: Copy + Default + Send + Sync + 'static {
    type Plan;
    const WISDOM_FILE: &str;
    const PLAN: PlanMany<Self, Self::Plan>;
    const EXECUTE: unsafe extern "C" fn(*mut Self::Plan, *mut Complex<Self>, *mut Complex<Self>);
    const DESTROY: unsafe extern "C" fn(*mut Self::Plan);
    const IMPORT: unsafe extern "C" fn(*const c_char) -> c_int;
    const EXPORT: unsafe extern "C" fn(*const c_char) -> c_int;
}

impl Precision for f32 {
    type Plan = sys::fftwf_plan_s;
    const WISDOM_FILE: &str = "fftw-f32.wisdom";
    const PLAN: PlanMany<Self, Self::Plan> = sys::fftwf_plan_many_dft;
    const EXECUTE: unsafe extern "C" fn(*mut Self::Plan, *mut Complex<Self>, *mut Complex<Self>) =
        sys::fftwf_execute_dft;
    const DESTROY: unsafe extern "C" fn(*mut Self::Plan) = sys::fftwf_destroy_plan;
    const IMPORT: unsafe extern "C" fn(*const c_char) -> c_int = sys::fftwf_import_wisdom_from_filename;
    const EXPORT: unsafe extern "C" fn(*const c_char) -> c_int = sys::fftwf_export_wisdom_to_filename;
}

impl Precision for f64 {
    type Plan = sys::fftw_plan_s;
    const WISDOM_FILE: &str = "fftw-f64.wisdom";
    const PLAN: PlanMany<Self, Self::Plan> = sys::fftw_plan_many_dft;
    const EXECUTE: unsafe extern "C" fn(*mut Self::Plan, *mut Complex<Self>, *mut Complex<Self>) =
        sys::fftw_execute_dft;
    const DESTROY: unsafe extern "C" fn(*mut Self::Plan) = sys::fftw_destroy_plan;
    const IMPORT: unsafe extern "C" fn(*const c_char) -> c_int = sys::fftw_import_wisdom_from_filename;
    const EXPORT: unsafe extern "C" fn(*const c_char) -> c_int = sys::fftw_export_wisdom_to_filename;
}

/// The file of the shared library that the planner's symbol is bound to.
#[cfg(unix)]
fn provider() -> Option<String> {
    let mut info = std::mem::MaybeUninit::<libc::Dl_info>::zeroed();
    // SAFETY: `dladdr` only looks the address up, and all zeros is a valid `Dl_info` if it fails.
    let file = unsafe {
        libc::dladdr(<f32 as Precision>::PLAN as *const _, info.as_mut_ptr());
        info.assume_init().dli_fname
    };
    // SAFETY: a name that is not null is a C string of the loader's.
    (!file.is_null()).then(|| unsafe { CStr::from_ptr(file) }.to_string_lossy().into_owned())
}

#[cfg(not(unix))]
fn provider() -> Option<String> {
    None
}

pub(crate) fn is_mkl() -> bool {
    provider().is_some_and(|file| file.rsplit('/').next().is_some_and(|name| name.starts_with("libmkl")))
}

pub(crate) fn name() -> &'static str {
    if is_mkl() { "Intel MKL" } else { "FFTW" }
}
