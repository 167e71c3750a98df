//! The conformance suite on the best adapter there is. Without a GPU, that is Mesa's lavapipe.

use std::sync::{Arc, LazyLock};

use xcorr_conformance::gpu::{check_searches_on_card, on_devices};
use xcorr_core::MatcherBuilder;
use xcorr_core::internal::Device;
use xcorr_cpu::CpuBackend;

static DEVICES: LazyLock<Vec<Arc<dyn Device>>> = LazyLock::new(|| xcorr_wgpu::devices(usize::MAX, true).unwrap());

fn builder() -> MatcherBuilder {
    on_devices(CpuBackend::new(), DEVICES.clone())
}

xcorr_conformance::suite!(builder());

#[test]
fn ordinary_pairs_are_settled_from_the_cards_candidates() {
    check_searches_on_card(CpuBackend::rustfft(), &DEVICES);
}

#[test]
fn a_software_adapter_is_taken_only_when_asked_for() {
    let hardware = xcorr_wgpu::devices(usize::MAX, false).unwrap_or_default();
    assert!(hardware.iter().all(|device| !device.details().contains("software")));
    assert_eq!(hardware.is_empty(), DEVICES[0].details().contains("software"));
}
