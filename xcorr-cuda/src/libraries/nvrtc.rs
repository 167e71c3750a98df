//! NVRTC, the compiler of kernels: its functions as in `nvrtc.h`, and compiling one source with them.

use std::ffi::{CStr, CString, c_char, c_int};
use std::fmt;
use std::path::Path;
use std::ptr::{null, null_mut};

use cudarc::nvrtc::sys::{self, nvrtcProgram, nvrtcResult};

use super::binding::{self, Status, Version, function_table};

function_table! {
    struct Nvrtc, with Status for nvrtcResult;
    fn nvrtcVersion(major: *mut c_int, minor: *mut c_int) -> Status;
    fn nvrtcGetErrorString(status: Status) -> *const c_char;
    fn nvrtcGetNumSupportedArchs(count: *mut c_int) -> Status;
    fn nvrtcGetSupportedArchs(architectures: *mut c_int) -> Status;
    fn nvrtcCreateProgram(
        program: *mut nvrtcProgram,
        source: *const c_char,
        name: *const c_char,
        header_count: c_int,
        headers: *const *const c_char,
        header_names: *const *const c_char,
    ) -> Status;
    fn nvrtcCompileProgram(program: nvrtcProgram, option_count: c_int, options: *const *const c_char) -> Status;
    fn nvrtcDestroyProgram(program: *mut nvrtcProgram) -> Status;
    fn nvrtcGetCUBINSize(program: nvrtcProgram, bytes: *mut usize) -> Status;
    fn nvrtcGetCUBIN(program: nvrtcProgram, cubin: *mut c_char) -> Status;
    fn nvrtcGetPTXSize(program: nvrtcProgram, bytes: *mut usize) -> Status;
    fn nvrtcGetPTX(program: nvrtcProgram, ptx: *mut c_char) -> Status;
    fn nvrtcGetProgramLogSize(program: nvrtcProgram, bytes: *mut usize) -> Status;
    fn nvrtcGetProgramLog(program: nvrtcProgram, log: *mut c_char) -> Status;
}

/// What to compile to. An architecture is ten times the compute capability: 86 for 8.6.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Target {
    /// Machine code, which runs on this architecture and the later ones of its major number.
    Cubin(i32),
    /// Assembly, which the driver finishes for any later architecture.
    Ptx(i32),
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Cubin(architecture) => write!(f, "sm_{architecture}"),
            Self::Ptx(architecture) => write!(f, "compute_{architecture}"),
        }
    }
}

/// One installed NVRTC.
#[derive(Clone)]
pub(crate) struct Compiler {
    functions: Nvrtc,
    pub version: Version,
    /// Those that it can compile for.
    pub architectures: Vec<i32>,
}

impl Compiler {
    pub(super) fn load(path: &Path) -> Result<Self, String> {
        let functions = Nvrtc::load(path)?;
        load_builtins_beside(path);
        let (mut major, mut minor, mut count) = (0, 0, 0);
        // SAFETY: both pointers lead to live integers.
        functions.check(unsafe { functions.nvrtcVersion(&mut major, &mut minor) })?;
        // SAFETY: the pointer leads to a live integer.
        functions.check(unsafe { functions.nvrtcGetNumSupportedArchs(&mut count) })?;
        let mut architectures = vec![0; count as usize];
        // SAFETY: the vector has the length that NVRTC asked for.
        functions.check(unsafe { functions.nvrtcGetSupportedArchs(architectures.as_mut_ptr()) })?;
        Ok(Self { functions, version: Version { major, minor }, architectures })
    }

    /// A cubin, or PTX that ends with a zero.
    pub fn compile(&self, source: &str, target: Target) -> Result<Vec<u8>, String> {
        let nvrtc = &self.functions;
        let source = CString::new(source).expect("the source has no zero");
        let mut program = null_mut();
        // SAFETY: both strings end with a zero, and there are no headers.
        let created =
            unsafe { nvrtc.nvrtcCreateProgram(&mut program, source.as_ptr(), c"xcorr.cu".as_ptr(), 0, null(), null()) };
        nvrtc.check(created)?;
        // SAFETY: the program was just made.
        let image = unsafe { nvrtc.build(program, target) };
        // SAFETY: the program is destroyed once, and not used again.
        unsafe { nvrtc.nvrtcDestroyProgram(&mut program) };
        image
    }
}

/// NVRTC opens its builtins by bare name when it compiles, and not every build of it looks in its own folder.
fn load_builtins_beside(nvrtc: &Path) {
    const NAME: &str = if cfg!(windows) { "nvrtc-builtins64_" } else { "libnvrtc-builtins.so." };
    let files = nvrtc.parent().and_then(|folder| folder.read_dir().ok()).into_iter().flatten().flatten();
    for file in files.filter(|file| file.file_name().to_string_lossy().starts_with(NAME)) {
        // If it is needed and cannot be loaded, compiling says so.
        let _ = binding::open(&file.path());
    }
}

impl Nvrtc {
    fn check(&self, status: Status) -> Result<(), String> {
        if status == nvrtcResult::NVRTC_SUCCESS as Status {
            return Ok(());
        }
        // SAFETY: NVRTC gives one of its constant strings for any number.
        let name = unsafe { CStr::from_ptr(self.nvrtcGetErrorString(status)) };
        Err(format!("NVRTC failed with {}", name.to_string_lossy()))
    }

    /// # Safety
    ///
    /// `program` must be alive.
    unsafe fn build(&self, program: nvrtcProgram, target: Target) -> Result<Vec<u8>, String> {
        let architecture = CString::new(format!("--gpu-architecture={target}")).expect("an option has no zero");
        let options = [architecture.as_ptr(), c"--std=c++17".as_ptr()];
        // SAFETY: the program is alive, and the options end with zeros.
        let compiled =
            self.check(unsafe { self.nvrtcCompileProgram(program, options.len() as c_int, options.as_ptr()) });
        let (get_size, get_bytes) = match target {
            _ if compiled.is_err() => (self.nvrtcGetProgramLogSize, self.nvrtcGetProgramLog),
            Target::Cubin(_) => (self.nvrtcGetCUBINSize, self.nvrtcGetCUBIN),
            Target::Ptx(_) => (self.nvrtcGetPTXSize, self.nvrtcGetPTX),
        };
        let mut size = 0;
        // SAFETY: the program is alive, and the pointer leads to a live integer.
        self.check(unsafe { get_size(program, &mut size) })?;
        let mut output = vec![0u8; size];
        // SAFETY: the vector has the size that NVRTC asked for.
        self.check(unsafe { get_bytes(program, output.as_mut_ptr().cast()) })?;
        match compiled {
            Ok(()) => Ok(output),
            Err(error) => Err(format!("{error}: {}", String::from_utf8_lossy(&output).trim_end_matches(['\0', '\n']))),
        }
    }
}
