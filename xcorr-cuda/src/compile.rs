//! Compiling the kernels, and keeping the result on disk.

use std::path::Path;

use xxhash_rust::xxh3::xxh3_128;

use crate::libraries::nvrtc::{Compiler, Target};

const SOURCE: &str = concat!(
    include_str!("../kernels/records.cu"),
    include_str!("../kernels/spectra.cu"),
    include_str!("../kernels/norms.cu"),
    include_str!("../kernels/search.cu"),
);

/// The compiled kernels, from the `cache` folder if they are there and undamaged.
pub(crate) fn kernels(compiler: &Compiler, target: Target, cache: Option<&Path>) -> Result<Vec<u8>, String> {
    let name = format!("kernels-{:032x}-nvrtc{}-{target}", xxh3_128(SOURCE.as_bytes()), compiler.version);
    let path = cache.map(|folder| folder.join(name));
    if let Some(stored) = path.as_ref().and_then(|path| std::fs::read(path).ok())
        && let Some((image, checksum)) = stored.split_last_chunk()
        && xxh3_128(image).to_le_bytes() == *checksum
    {
        return Ok(image.to_vec());
    }
    let image = compiler.compile(SOURCE, target)?;
    if let Some((folder, path)) = cache.zip(path) {
        // A cache that cannot be written only costs time, and the checksum exposes a half-written file.
        let stored = [&image[..], &xxh3_128(&image).to_le_bytes()].concat();
        let _ = std::fs::create_dir_all(folder).and_then(|()| std::fs::write(path, stored));
    }
    Ok(image)
}

#[cfg(test)]
mod tests {
    use xcorr_gpu::Kernel;

    use super::*;
    use crate::libraries::search::Search;
    use crate::libraries::toolkit::find_compilers;

    /// The real NVRTCs of CUDA 13 and 12, which `scripts/setup` installs.
    fn compilers() -> Vec<Compiler> {
        let (majors, compilers): (Vec<_>, _) = find_compilers(&Search::from_environment()).unwrap().into_iter().unzip();
        assert_eq!(majors, [13, 12]);
        compilers
    }

    fn holds(image: &[u8], text: &str) -> bool {
        image.windows(text.len()).any(|window| window == text.as_bytes())
    }

    #[test]
    fn nvrtc_makes_every_kernel_for_its_oldest_and_newest_cards() {
        for compiler in compilers() {
            let known = compiler.architectures.iter().copied();
            for architecture in [known.clone().min().unwrap(), 80, known.max().unwrap()] {
                let cubin = kernels(&compiler, Target::Cubin(architecture), None).unwrap();
                // The architecture is in the ELF header's flags.
                assert!(cubin.starts_with(b"\x7fELF") && cubin[48..50].contains(&(architecture as u8)));
                assert!(Kernel::ALL.iter().all(|kernel| holds(&cubin, &format!(".text.{}", kernel.name()))));
            }
        }
    }

    #[test]
    fn ptx_ends_with_a_zero_and_an_error_brings_the_log() {
        let compiler = &compilers()[0];
        let ptx = kernels(compiler, Target::Ptx(80), None).unwrap();
        assert!(holds(&ptx, ".entry load_patches") && ptx.ends_with(&[0]));
        assert!(compiler.compile("nonsense x;", Target::Cubin(80)).unwrap_err().contains("nonsense"));
    }

    #[test]
    fn the_cache_is_used_unless_it_is_damaged() {
        let (folder, compiler) = (tempfile::tempdir().unwrap(), &compilers()[0]);
        let cached = || kernels(compiler, Target::Cubin(80), Some(folder.path())).unwrap();
        let compiled = cached();
        let path = folder.path().read_dir().unwrap().next().unwrap().unwrap().path();
        std::fs::write(&path, [&b"kept"[..], &xxh3_128(b"kept").to_le_bytes()].concat()).unwrap();
        assert_eq!(cached(), b"kept");
        std::fs::write(&path, &compiled[..100]).unwrap();
        assert_eq!(cached().len(), compiled.len());
    }
}
