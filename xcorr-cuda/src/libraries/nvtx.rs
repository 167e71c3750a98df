//! NVTX, which names stretches of a thread's work for profilers such as Nsight.

use std::ffi::{CString, c_char, c_int};

use cudarc::nvtx::sys;

use super::binding::function_table;
use super::search::Search;

/// The library of today's wheels and toolkits, then that of toolkits before 12.9.
const FILE_NAMES: [&str; 2] = if cfg!(windows) {
    ["nvtx3interop.dll", "nvToolsExt64_1.dll"]
} else {
    ["libnvtx3interop.so.1", "libnvToolsExt.so.1"]
};

function_table! {
    /// NVIDIA's tools extension.
    struct Nvtx;
    fn nvtxRangePushA(name: *const c_char) -> c_int;
    fn nvtxRangePop() -> c_int;
}

impl Nvtx {
    /// The library, if `XCORR_NVTX` asks for it. The error is a warning: the cards work without it.
    pub fn if_asked_for(search: &Search) -> Result<Option<Self>, String> {
        if std::env::var_os("XCORR_NVTX").is_none_or(|value| value.is_empty() || value == "0") {
            return Ok(None);
        }
        let found = FILE_NAMES.iter().find_map(|name| search.load(name, Self::load).ok());
        let missing = format!("XCORR_NVTX has no effect, because {} was not found; install nvidia-nvtx", FILE_NAMES[0]);
        found.map(Some).ok_or(missing)
    }

    pub fn range(self, name: &str) -> Range {
        let name = CString::new(name).expect("a range's name has no zero");
        // SAFETY: the name ends with a zero, and NVTX copies it.
        unsafe { self.nvtxRangePushA(name.as_ptr()) };
        Range(self)
    }
}

/// A named stretch of this thread's work, which ends when it is dropped.
pub(crate) struct Range(Nvtx);

impl Drop for Range {
    fn drop(&mut self) {
        // SAFETY: it has no preconditions.
        unsafe { self.0.nvtxRangePop() };
    }
}
