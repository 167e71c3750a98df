//! Single stages of one group on one thread, named stages/workload/backend/stage.
#![allow(missing_docs, reason = "criterion's macros make public functions")]

use std::cell::LazyCell;
use std::time::Duration;

use criterion::{Criterion, SamplingMode, criterion_group, criterion_main};
use xcorr::internal::Stages;
use xcorr::{Backend, Setup};
use xcorr_benches::WORKLOADS;

type Pick = fn(Stages) -> Duration;

const STAGES: [(&str, Pick); 4] = [
    ("transform", |stages| stages.transforms),
    ("window-sums", |stages| stages.window_sums),
    ("search", |stages| stages.search),
    ("floor", |stages| stages.butterflies),
];

fn stages(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("stages");
    group.sample_size(10).sampling_mode(SamplingMode::Flat);
    for workload in WORKLOADS {
        let inputs = LazyCell::new(|| workload.inputs());
        for backend in [Backend::Cpu, Backend::Fftw] {
            let Ok(builder) = Setup::new().backend(backend).builder() else { continue };
            let matcher = builder.workers(1).build();
            for (stage, pick) in STAGES {
                group.bench_function(format!("{}/{backend}/{stage}", workload.name), |bencher| {
                    let inputs = &*inputs;
                    bencher.iter_custom(|runs| (0..runs).map(|_| pick(inputs.stages(&matcher))).sum());
                });
            }
        }
    }
}

criterion_group!(benches, stages);
criterion_main!(benches);
