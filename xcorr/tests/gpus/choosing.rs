//! Which cards and libraries are taken, and what is said of the others.

use xcorr::ndarray::Array2;
use xcorr::{Backend, Setup};

use crate::job::Watched;
use crate::machine::{Machine, stand_in};

/// A card with the libraries of CUDA 13 and the toolkit's stub of the driver, ahead of all others.
fn with_cuda_13_first() -> Machine {
    Machine::cuda().libraries_first(&stand_in("cuda").join("unsuitable"))
}

fn with_only_cuda_13() -> Machine {
    Machine::cuda().with("XCORR_CUDA_PATH", stand_in("cuda").join("unsuitable"))
}

fn check_uses_cuda_12() {
    Watched::on(Backend::Cuda).check_job().runs_on("cuda on Stand-in 0").has_no_warning();
    let lines = Backend::Cuda.devices().unwrap();
    assert!(
        lines[0].contains("NVRTC 12.") && lines[0].ends_with("cuFFT of CUDA 12) passed the test pair"),
        "{lines:?}"
    );
}

#[test]
fn libraries_too_new_for_the_driver_are_passed_over() {
    with_cuda_13_first().with("STAND_IN_DRIVER", "12020").run(check_uses_cuda_12);
}

#[test]
fn libraries_too_new_for_the_card_are_passed_over() {
    with_cuda_13_first().with("STAND_IN_ARCHITECTURE", "70").run(check_uses_cuda_12);
}

#[test]
fn if_one_compiler_fails_the_other_is_used() {
    let empty_cache = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join("cache-without-13");
    let machine = with_cuda_13_first().with("STAND_IN_DRIVER", "13000").with("STAND_IN_NVRTC_FAILS", "1");
    machine.with("XDG_CACHE_HOME", empty_cache).run(check_uses_cuda_12);
}

#[test]
fn with_only_libraries_too_new_the_cpu_does_the_job() {
    with_only_cuda_13().with("STAND_IN_DRIVER", "12020").run(|| {
        for backend in [Backend::Cuda, Backend::Auto] {
            let words = ["CUDA 13 is too new for the driver, which supports CUDA 12.2", "pip install"];
            Watched::on(backend).check_job().runs_on("cpu").has_one_warning(&words);
        }
    });
}

#[test]
fn a_card_without_cufft_is_an_error_by_name_and_a_warning_in_auto() {
    Machine::cuda().with("XCORR_CUDA_PATH", env!("CARGO_MANIFEST_DIR")).run(|| {
        let refusal = Setup::new().backend(Backend::Cuda).builder().err().unwrap().to_string();
        Watched::on(Backend::Auto).check_job().runs_on("cpu").has_one_warning(&["cuFFT was not found", &refusal]);
    });
}

#[test]
fn a_card_works_without_the_profilers_library() {
    // A file that cannot be loaded hides any real one.
    let folder = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join("without-nvtx");
    std::fs::create_dir_all(&folder).unwrap();
    for name in ["libnvtx3interop.so.1", "libnvToolsExt.so.1"] {
        std::fs::write(folder.join(name), "").unwrap();
    }
    Machine::cuda().libraries_first(&folder).with("XCORR_NVTX", "1").run(|| {
        Watched::on(Backend::Cuda).check_job().runs_on("cuda").has_one_warning(&["XCORR_NVTX has no effect"]);
    });
}

#[test]
fn auto_adds_cards_to_the_cpu_for_a_large_job_only() {
    Machine::cuda().run(|| {
        let watched = Watched::on(Backend::Auto).check_job().runs_on("cuda on Stand-in 0 + the CPU").has_no_warning();
        let small = [Array2::<u8>::eye(50)];
        assert!(watched.matcher.batch(&small, &small, &[(0, 0)]).describe().starts_with("cpu"));
    });
}

#[test]
fn processes_spread_over_the_cards() {
    Machine::cuda().with("CUDA_VISIBLE_DEVICES", "0,1,2").run(|| {
        let on = |first, most| Watched::new(Setup::new().backend(Backend::Cuda).first_gpu(first).gpus(most));
        on(1, 1).runs_on("cuda on Stand-in 1,");
        on(5, 2).runs_on("cuda on Stand-in 2 + Stand-in 0,");
        on(1, 9).runs_on("cuda on Stand-in 1 + Stand-in 2 + Stand-in 0,");
    });
}

fn check_wgpu_is_taken_only_by_name() {
    Watched::on(Backend::Auto).runs_on("cpu").has_no_warning();
    Watched::on(Backend::Wgpu).runs_on("wgpu on").has_no_warning();
}

#[test]
fn auto_takes_a_discrete_adapter() {
    Machine::vulkan().with("STAND_IN_KIND", "2").run(|| {
        Watched::on(Backend::Auto).check_job().runs_on("wgpu on").has_no_warning();
        assert!(Backend::Wgpu.devices().unwrap()[0].ends_with("passed the test pair"));
    });
}

#[test]
fn auto_leaves_an_integrated_adapter() {
    Machine::vulkan().with("STAND_IN_KIND", "1").run(check_wgpu_is_taken_only_by_name);
}

#[test]
fn auto_leaves_an_adapter_that_is_hidden_from_cuda() {
    Machine::vulkan().with("STAND_IN_KIND", "2").with("CUDA_VISIBLE_DEVICES", "").run(check_wgpu_is_taken_only_by_name);
}
