//! Choosing the cuFFT and the NVRTC that suit the driver and a card.
//!
//! The rules are those of NVIDIA's "CUDA Compatibility": a library runs on a driver of its own major version or a later
//! one, while PTX needs a driver that is at least as new as the compiler, minor version included.

use std::path::Path;

pub(crate) use super::binding::Version;
use super::cufft::Cufft;
use super::nvrtc::{Compiler, Target};
use super::search::Search;

/// The major versions of CUDA that can be used, the preferred one first.
const MAJORS: [i32; 2] = [13, 12];

/// CUDA 13 dropped the cards before Turing.
const OLDEST_ARCHITECTURE_OF_13: i32 = 75;

/// CUDA 12 is advised because it runs on the drivers of both versions, and on older cards.
const ADVICE: &str =
    "install the libraries of CUDA 12, for example with `pip install nvidia-cufft-cu12 nvidia-cuda-nvrtc-cu12`";

/// cuFFT counts its own versions, one behind CUDA's.
fn cufft_name(major: i32, on_windows: bool) -> String {
    if on_windows { format!("cufft64_{}.dll", major - 1) } else { format!("libcufft.so.{}", major - 1) }
}

fn nvrtc_name(major: i32, on_windows: bool) -> String {
    if on_windows { format!("nvrtc64_{major}0_0.dll") } else { format!("libnvrtc.so.{major}") }
}

/// The libraries that one card uses.
#[derive(Clone)]
pub(crate) struct Toolkit {
    pub cufft: Cufft,
    /// The major version of the CUDA that `cufft` belongs to.
    pub cufft_major: i32,
    pub compiler: Compiler,
    pub target: Target,
}

/// The first cuFFT and the first NVRTC of each major version of CUDA; at least one of each.
pub(crate) struct Installed {
    cuffts: Vec<(i32, Cufft)>,
    compilers: Vec<(i32, Compiler)>,
}

impl Installed {
    pub fn find(search: &Search) -> Result<Self, String> {
        let cuffts = load_each_major(search, "cuFFT", cufft_name, Cufft::load)?;
        Ok(Self { cuffts, compilers: find_compilers(search)? })
    }

    /// The libraries for a card with each compiler that suits it, the preferred one first; or why none will do.
    pub fn choose(&self, driver: Version, architecture: i32) -> Result<Vec<Toolkit>, String> {
        let targets = self.compilers.iter().map(|(_, compiler)| {
            let target = target_for(compiler.version, &compiler.architectures, driver, architecture)?;
            Ok((compiler.clone(), target))
        });
        // A compiler that knows the card spares the driver a compilation.
        let targets = usable(targets, |(_, target)| matches!(target, Target::Cubin(_)))?;

        let with_cufft = |(compiler, target): (Compiler, Target)| {
            let cuffts = self.cuffts.iter().map(|&(major, cufft)| {
                check_major("cuFFT", major, driver, architecture)?;
                Ok((major, cufft))
            });
            // cuFFT compiles kernels too, with the NVRTC of its own version.
            let (cufft_major, cufft) = usable(cuffts, |(major, _)| *major == compiler.version.major)?[0];
            Ok(Toolkit { cufft, cufft_major, compiler, target })
        };
        targets.into_iter().map(with_cufft).collect()
    }
}

pub(crate) fn find_compilers(search: &Search) -> Result<Vec<(i32, Compiler)>, String> {
    load_each_major(search, "NVRTC", nvrtc_name, Compiler::load)
}

fn load_each_major<T>(
    search: &Search,
    library: &str,
    file_name: fn(i32, bool) -> String,
    load: fn(&Path) -> Result<T, String>,
) -> Result<Vec<(i32, T)>, String> {
    let (mut found, mut problem) = (Vec::new(), "was not found".to_owned());
    for major in MAJORS {
        match search.load(&file_name(major, cfg!(windows)), load) {
            Ok(loaded) => found.push((major, loaded)),
            Err(Some(cause)) => problem = format!("cannot be loaded ({cause})"),
            Err(None) => {}
        }
    }
    if found.is_empty() { Err(format!("{library} {problem}; {ADVICE}")) } else { Ok(found) }
}

/// The usable options with the preferred ones first, or the last one's reason if there is none.
fn usable<T>(
    options: impl Iterator<Item = Result<T, String>>,
    is_preferred: impl Fn(&T) -> bool,
) -> Result<Vec<T>, String> {
    let mut reason = String::new();
    let mut usable = Vec::from_iter(options.filter_map(|option| option.map_err(|cause| reason = cause).ok()));
    usable.sort_by_key(|option| !is_preferred(option));
    if usable.is_empty() { Err(reason) } else { Ok(usable) }
}

/// Whether a library of this major version of CUDA runs on the driver and the card.
fn check_major(library: &str, major: i32, driver: Version, architecture: i32) -> Result<(), String> {
    if driver.major < 12 {
        return Err(format!("the driver supports only CUDA {driver}; update it to version 525 or later"));
    }
    let problem = if major > driver.major {
        format!("the driver, which supports CUDA {driver}")
    } else if major >= 13 && architecture < OLDEST_ARCHITECTURE_OF_13 {
        format!("a card of sm_{architecture}")
    } else {
        return Ok(());
    };
    Err(format!("{library} of CUDA {major} is too new for {problem}; {ADVICE}"))
}

/// What a compiler that knows the `known` architectures should make for a card.
fn target_for(compiler: Version, known: &[i32], driver: Version, architecture: i32) -> Result<Target, String> {
    check_major("NVRTC", compiler.major, driver, architecture)?;
    match known.iter().copied().filter(|&known| known <= architecture).max() {
        None => Err(format!("a card of sm_{architecture} is too old for NVRTC {compiler}")),
        Some(nearest) if nearest / 10 == architecture / 10 => Ok(Target::Cubin(nearest)),
        Some(nearest) if compiler <= driver => Ok(Target::Ptx(nearest)),
        Some(_) => Err(format!(
            "NVRTC {compiler} does not know sm_{architecture}, and its PTX is too new for the driver, which supports \
             CUDA {driver}; update the driver"
        )),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn version(major: i32, minor: i32) -> Version {
        Version { major, minor }
    }

    #[test]
    fn file_names_are_those_of_the_toolkits() {
        let names = |on_windows| MAJORS.map(|major| [cufft_name(major, on_windows), nvrtc_name(major, on_windows)]);
        assert_eq!(names(false), [["libcufft.so.12", "libnvrtc.so.13"], ["libcufft.so.11", "libnvrtc.so.12"]]);
        assert_eq!(names(true), [["cufft64_12.dll", "nvrtc64_130_0.dll"], ["cufft64_11.dll", "nvrtc64_120_0.dll"]]);
    }

    #[test]
    fn the_target_suits_the_driver_and_the_card() {
        let of_12_4 = |driver, architecture| target_for(version(12, 4), &[50, 70, 80, 86, 90], driver, architecture);
        assert_eq!(of_12_4(version(12, 0), 70), Ok(Target::Cubin(70)));
        assert_eq!(of_12_4(version(13, 0), 89), Ok(Target::Cubin(86)));
        assert_eq!(of_12_4(version(12, 8), 120), Ok(Target::Ptx(90)));
        assert!(of_12_4(version(12, 2), 120).unwrap_err().contains("its PTX is too new"));
        assert!(of_12_4(version(11, 8), 80).unwrap_err().contains("update it"));
        assert!(of_12_4(version(12, 2), 35).unwrap_err().contains("sm_35 is too old"));

        let of_13_0 = |driver, architecture| target_for(version(13, 0), &[75, 80, 120], driver, architecture);
        assert_eq!(of_13_0(version(13, 0), 120), Ok(Target::Cubin(120)));
        assert!(of_13_0(version(12, 9), 80).unwrap_err().contains("too new for the driver"));
        assert!(of_13_0(version(13, 0), 70).unwrap_err().contains("too new for a card of sm_70"));
    }
}
