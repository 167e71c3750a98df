//! Compiling the kernels with NVRTC, and keeping the result on disk.

use std::ffi::{CStr, CString};
use std::path::Path;

use cudarc::nvrtc::result::{self as nvrtc, NvrtcError};
use cudarc::nvrtc::sys;
use xxhash_rust::xxh3::xxh3_128;

const SOURCE: &str = concat!(
    include_str!("../kernels/records.cu"),
    include_str!("../kernels/spectra.cu"),
    include_str!("../kernels/norms.cu"),
    include_str!("../kernels/search.cu"),
);

/// The kernels for an architecture such as 80, from `cache` if they are there and undamaged.
pub(crate) fn image(architecture: i32, cache: Option<&Path>) -> Result<Vec<u8>, String> {
    let (mut major, mut minor) = (0, 0);
    // SAFETY: both pointers lead to live integers.
    unsafe { sys::nvrtcVersion(&mut major, &mut minor) }.result().map_err(describe)?;
    if major < 12 {
        return Err(format!("NVRTC {major}.{minor} is too old; install the CUDA toolkit 12 or 13"));
    }
    let name = format!("kernels-{:032x}-nvrtc{major}.{minor}-sm{architecture}", xxh3_128(SOURCE.as_bytes()));
    let path = cache.map(|folder| folder.join(name));
    if let Some(stored) = path.as_ref().and_then(|path| std::fs::read(path).ok())
        && let Some((image, checksum)) = stored.split_last_chunk()
        && xxh3_128(image).to_le_bytes() == *checksum
    {
        return Ok(image.to_vec());
    }
    let image = compile(architecture)?;
    if let Some((folder, path)) = cache.zip(path) {
        // A cache that cannot be written only costs time, and the checksum exposes a half-written file.
        let stored = [&image[..], &xxh3_128(&image).to_le_bytes()].concat();
        let _ = std::fs::create_dir_all(folder).and_then(|()| std::fs::write(path, stored));
    }
    Ok(image)
}

fn describe(NvrtcError(code): NvrtcError) -> String {
    format!("NVRTC failed with {code:?}")
}

fn supported_architectures() -> Result<Vec<i32>, NvrtcError> {
    let mut count = 0;
    // SAFETY: the pointer leads to a live integer.
    unsafe { sys::nvrtcGetNumSupportedArchs(&mut count) }.result()?;
    let mut architectures = vec![0; count as usize];
    // SAFETY: the vector has the length that NVRTC asked for.
    unsafe { sys::nvrtcGetSupportedArchs(architectures.as_mut_ptr()) }.result()?;
    Ok(architectures)
}

/// A cubin; or for a card that is newer than NVRTC, PTX for the driver to finish.
fn compile(architecture: i32) -> Result<Vec<u8>, String> {
    let known = supported_architectures().map_err(describe)?.into_iter().filter(|&known| known <= architecture).max();
    let known = known.ok_or(format!("this NVRTC cannot compile for sm_{architecture}; use that of CUDA 12"))?;
    let target = format!("--gpu-architecture={}_{known}", if known == architecture { "sm" } else { "compute" });

    let source = CString::new(SOURCE).expect("the source has no zero");
    let program = Program(nvrtc::create_program(&source, Some(c"xcorr.cu")).map_err(describe)?);
    // SAFETY: the program is alive, and so is its source.
    match unsafe { nvrtc::compile_program(program.0, &[target.as_str(), "--std=c++17"]) } {
        Ok(()) if known == architecture => program.cubin().map_err(describe),
        // SAFETY: the program is compiled.
        Ok(()) => Ok(bytemuck::cast_slice(&unsafe { nvrtc::get_ptx(program.0) }.map_err(describe)?).to_vec()),
        Err(error) => Err(format!("{}: {}", describe(error), program.log())),
    }
}

struct Program(sys::nvrtcProgram);

impl Program {
    fn cubin(&self) -> Result<Vec<u8>, NvrtcError> {
        let mut size = 0;
        // SAFETY: the program is alive, and the pointer leads to a live integer.
        unsafe { sys::nvrtcGetCUBINSize(self.0, &mut size) }.result()?;
        let mut cubin = vec![0u8; size];
        // SAFETY: the vector has the size that NVRTC asked for.
        unsafe { sys::nvrtcGetCUBIN(self.0, cubin.as_mut_ptr().cast()) }.result()?;
        Ok(cubin)
    }

    fn log(&self) -> String {
        // SAFETY: the program is alive.
        let log = unsafe { nvrtc::get_program_log(self.0) }.unwrap_or_default();
        CStr::from_bytes_until_nul(bytemuck::cast_slice(&log)).unwrap_or_default().to_string_lossy().into_owned()
    }
}

impl Drop for Program {
    fn drop(&mut self) {
        // SAFETY: the program is destroyed once, here.
        let _ = unsafe { nvrtc::destroy_program(self.0) };
    }
}

#[cfg(test)]
mod tests {
    use xcorr_gpu::Kernel;

    use super::*;

    fn holds(image: &[u8], text: &str) -> bool {
        image.windows(text.len()).any(|window| window == text.as_bytes())
    }

    #[test]
    fn nvrtc_makes_cubins_with_every_kernel() {
        for architecture in [70, 80, 90] {
            let cubin = image(architecture, None).unwrap();
            // The architecture is in the ELF header's flags.
            assert!(cubin.starts_with(b"\x7fELF") && cubin[48..50].contains(&(architecture as u8)));
            assert!(Kernel::ALL.iter().all(|kernel| holds(&cubin, &format!(".text.{}", kernel.name()))));
        }
    }

    #[test]
    fn a_newer_card_gets_ptx_and_an_older_one_an_error() {
        assert!(holds(&image(990, None).unwrap(), ".entry load_patches"));
        assert!(image(20, None).unwrap_err().contains("sm_20"));
    }

    #[test]
    fn the_cache_is_used_unless_it_is_damaged() {
        let folder = tempfile::tempdir().unwrap();
        let compiled = image(80, Some(folder.path())).unwrap();
        let path = folder.path().read_dir().unwrap().next().unwrap().unwrap().path();
        std::fs::write(&path, [&b"kept"[..], &xxh3_128(b"kept").to_le_bytes()].concat()).unwrap();
        assert_eq!(image(80, Some(folder.path())).unwrap(), b"kept");
        std::fs::write(&path, &compiled[..100]).unwrap();
        assert_eq!(image(80, Some(folder.path())).unwrap().len(), compiled.len());
    }
}
