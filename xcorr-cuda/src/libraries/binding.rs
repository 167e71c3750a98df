//! Opening a library, and looking up its functions by name.

use std::error::Error;
use std::ffi::c_uint;
use std::fmt;
use std::path::Path;

use libloading::Library;

/// What most functions return. A newer library may give a number that cudarc's enum lacks, so this is no enum.
pub(crate) type Status = c_uint;

/// A release of CUDA, such as 12.4.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Version {
    pub major: i32,
    pub minor: i32,
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.major, self.minor)
    }
}

/// Opens one of NVIDIA's libraries for the rest of the process's life, since its functions are kept as plain pointers.
pub(super) fn open(path: &Path) -> Result<&'static Library, String> {
    // SAFETY: the initializers of NVIDIA's libraries have no preconditions.
    let library = unsafe { Library::new(path) }.map_err(describe)?;
    Ok(Box::leak(Box::new(library)))
}

/// The system's own words are in the error's source.
pub(super) fn describe(error: libloading::Error) -> String {
    error.source().map_or_else(|| error.to_string(), ToString::to_string)
}

/// Declares a table of C functions, with `load(path)` to fill it and an unsafe method to call each.
///
/// It compiles only if each has the signature of the same function in the module `sys`, which is cudarc's. There, the
/// named enum stands for [`Status`].
macro_rules! function_table {
    (
        $(#[$doc:meta])* struct $table:ident $(, with Status for $status:ty)?;
        $(fn $name:ident($($arg:ident: $kind:ty),* $(,)?) -> $output:ty;)*
    ) => {
        const _: () = {
            $(
                type Status = $status;
                assert!(size_of::<Status>() == size_of::<super::binding::Status>());
            )?
            $(let _: unsafe fn($($kind),*) -> $output = sys::$name;)*
        };

        $(#[$doc])*
        #[allow(non_snake_case, reason = "these are NVIDIA's names")]
        #[derive(Clone, Copy)]
        pub(crate) struct $table {
            $($name: unsafe extern "C" fn($($kind),*) -> $output,)*
        }

        #[allow(non_snake_case, clippy::too_many_arguments, reason = "these are NVIDIA's declarations")]
        #[allow(dead_code, reason = "some functions are used as pointers, not through their methods")]
        impl $table {
            pub(super) fn load(path: &std::path::Path) -> Result<Self, String> {
                let library = super::binding::open(path)?;
                Ok(Self {$(
                    // SAFETY: the type was checked against NVIDIA's header above, and the library is never closed.
                    $name: *unsafe { library.get(stringify!($name)) }.map_err(super::binding::describe)?,
                )*})
            }

            $(pub unsafe fn $name(&self, $($arg: $kind),*) -> $output {
                // SAFETY: the caller keeps to NVIDIA's documentation of the function.
                unsafe { (self.$name)($($arg),*) }
            })*
        }
    };
}

pub(super) use function_table;
