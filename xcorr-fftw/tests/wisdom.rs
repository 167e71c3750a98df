//! Wisdom belongs to the whole process, so this test has one to itself.

use xcorr_core::backend::FftBackend;
use xcorr_fftw::{FftwBackend, Planning};

#[test]
fn measured_plans_are_kept_for_later_runs() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("cache/fftw-f32.wisdom");
    let backend = FftwBackend::new().wisdom_folder(folder.path().join("cache"));
    assert_eq!(backend.name(), "fftw (FFTW)");
    backend.plan_f32(48, 8);
    assert!(!file.exists());

    let backend = backend.planning(Planning::Measure);
    backend.plan_f32(48, 8);
    let first = std::fs::read_to_string(&file).unwrap();
    // SAFETY: no other thread is in FFTW.
    unsafe { fftw_sys::fftwf_forget_wisdom() };
    backend.plan_f32(56, 8);
    let second = std::fs::read_to_string(&file).unwrap();
    assert!(second.len() > first.len() && first.lines().all(|line| second.contains(line)));

    std::fs::write(&file, "(fftw-3 damaged").unwrap();
    backend.plan_f32(64, 8);
    assert!(std::fs::read_to_string(&file).unwrap().len() > second.len());
}
