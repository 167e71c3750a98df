//! How much arithmetic the transforms do, and how much the processor could.

use std::hint::black_box;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use fearless_simd::prelude::*;
use xcorr::backend::{Fft, FftBackend};
use xcorr_cpu::CpuBackend;
use xcorr_simd::{LaneFft, Prefetcher, SimdLevel, Wrap, vectorized};

/// The CPU backend, with a count of the operations of its single-precision transforms.
///
/// By convention, a complex transform of n points takes 5 n log2 n of them, and a complex product takes 6.
#[derive(Clone, Default)]
pub struct CountingBackend(Arc<AtomicU64>);

impl CountingBackend {
    /// The operations so far.
    pub fn operations(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }
}

impl FftBackend for CountingBackend {
    fn name(&self) -> String {
        CpuBackend::new().name()
    }

    fn plan_f32(&self, len: usize, batch: usize) -> Arc<dyn Fft<f32>> {
        CpuBackend::new().plan_f32(len, batch)
    }

    fn plan_f64(&self, len: usize, batch: usize) -> Arc<dyn Fft<f64>> {
        CpuBackend::new().plan_f64(len, batch)
    }

    fn plan_lanes_f32(&self, len: usize, wrap: Wrap, level: SimdLevel) -> Option<Arc<dyn LaneFft<f32>>> {
        let plan = CpuBackend::new().plan_lanes_f32(len, wrap, level)?;
        Some(Arc::new(CountingPlan { plan, per_point: 5.0 * (len as f64).log2(), total: Arc::clone(&self.0) }))
    }
}

struct CountingPlan {
    plan: Arc<dyn LaneFft<f32>>,
    per_point: f64,
    total: Arc<AtomicU64>,
}

impl CountingPlan {
    /// `data` has two numbers for each point.
    fn count(&self, data: &[f32], more_per_point: f64) {
        self.total.fetch_add(((data.len() / 2) as f64 * (self.per_point + more_per_point)) as u64, Ordering::Relaxed);
    }
}

impl LaneFft<f32> for CountingPlan {
    fn scratch_len(&self) -> usize {
        self.plan.scratch_len()
    }

    fn forward(&self, data: &mut [f32], scratch: &mut [f32], next: &mut Prefetcher) {
        self.count(data, 0.0);
        self.plan.forward(data, scratch, next);
    }

    fn inverse(&self, data: &mut [f32], scratch: &mut [f32], next: &mut Prefetcher) {
        self.count(data, 0.0);
        self.plan.inverse(data, scratch, next);
    }

    fn correlate(
        &self,
        image: Option<&[f32]>,
        template: &[f32],
        out: &mut [f32],
        scratch: &mut [f32],
        next: &mut Prefetcher,
    ) {
        self.count(out, 6.0);
        self.plan.correlate(image, template, out, scratch, next);
    }
}

/// What one core reaches with nothing but multiply-adds in registers, each of which counts as two operations.
pub fn peak_operations_per_second() -> f64 {
    let time_once = |_| {
        let start = Instant::now();
        vectorized!(SimdLevel::best(), simd => multiply_and_add(simd)) as f64 / start.elapsed().as_secs_f64()
    };
    (0..20).map(time_once).fold(0.0, f64::max)
}

/// Returns its number of operations.
#[inline(always)]
fn multiply_and_add<S: Simd>(simd: S) -> usize {
    /// Enough independent sums to hide each instruction's latency.
    const SUMS: usize = 12;
    const ROUNDS: usize = 1 << 20;
    let (mut sums, half) = (black_box([S::f32s::splat(simd, 1.0); SUMS]), black_box(S::f32s::splat(simd, 0.5)));
    for _ in 0..ROUNDS {
        for sum in &mut sums {
            *sum = sum.mul_add(half, half);
        }
    }
    black_box(sums);
    2 * S::f32s::LEN * SUMS * ROUNDS
}
