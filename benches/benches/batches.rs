//! Whole batches, named workload/backend/grouping/workers/pairs. Give a filter, as all of them take long.
#![allow(missing_docs, reason = "criterion's macros make public functions")]

use std::cell::LazyCell;

use criterion::{Criterion, SamplingMode, Throughput, criterion_group, criterion_main};
use xcorr::{Backend, Setup};
use xcorr_benches::WORKLOADS;

fn batches(criterion: &mut Criterion) {
    let mut worker_counts = vec![1, std::thread::available_parallelism().map_or(1, usize::from)];
    worker_counts.dedup();
    let backends = Backend::ALL.iter().filter(|backend| {
        backend.devices().is_ok_and(|devices| devices.iter().all(|device| !device.contains("software")))
    });
    let engines: Vec<_> =
        backends.flat_map(|&backend| worker_counts.iter().map(move |&workers| (backend, workers))).collect();

    for workload in WORKLOADS {
        let inputs = LazyCell::new(|| workload.inputs());
        let mut group = criterion.benchmark_group(workload.name);
        group.sample_size(10).sampling_mode(SamplingMode::Flat);
        for &(backend, workers) in &engines {
            let matcher = Setup::new().backend(backend).builder().expect("it is available").workers(workers).build();
            let sizes = [1, workload.pairs.div_ceil(4), workload.pairs];
            for (size, is_grouped) in sizes.into_iter().flat_map(|size| [(size, true), (size, false)]) {
                let name = format!(
                    "{backend}/{}/workers={workers}/pairs={size}",
                    if is_grouped { "grouped" } else { "apart" }
                );
                group.throughput(Throughput::Elements(size as u64)).bench_function(name, |bencher| {
                    let mut pairs = inputs.pairs.clone();
                    pairs.sort_unstable();
                    let batch = || matcher.batch(&inputs.images, &inputs.templates, &pairs[..size]);
                    bencher.iter(|| batch().options(inputs.options.clone()).group(is_grouped).run());
                });
            }
        }
    }
}

criterion_group!(benches, batches);
criterion_main!(benches);
