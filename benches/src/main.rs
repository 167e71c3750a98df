//! Times the Rust side of a comparison, and prints JSON for `benches/python`.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use clap::{Parser, Subcommand};
use rayon::prelude::*;
use serde_json::{Value, json};
use xcorr::backend::Device;
use xcorr::internal::Stage;
use xcorr::{Backend, ImageView, Matcher, Setup};
use xcorr_benches::arithmetic::{CountingBackend, peak_operations_per_second};
use xcorr_benches::{Inputs, Workload};
use xcorr_conformance::scenes::AnyArray;
use xcorr_io::{ImageFile, Pool};

#[derive(Parser)]
struct Args {
    /// stitch, align, rotate, block or search
    #[arg(value_parser = Workload::named)]
    workload: Workload,
    /// A folder whose images.npy and templates.npy take the place of the generated arrays
    #[arg(long)]
    inputs: Option<PathBuf>,
    /// 0 for the backend's default
    #[arg(long, default_value_t = 0)]
    workers: usize,
    /// The best of this many runs counts
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u16).range(1..))]
    runs: u16,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Times a batch: wall time, and on CUDA the cards' own
    Time { backend: Backend },
    /// Times a backend and the CPU, and fails unless their peaks are the same
    Compare { backend: Backend },
    /// Times corrmatch's exhaustive search on the first pairs
    Corrmatch { pairs: usize },
    /// Times each stage on one thread
    Stages,
    /// Gives the arithmetic operations per second of the transforms' stage, and the most that one core can do
    Arithmetic,
}

/// The least time, and what that run gave.
fn best_of<T>(runs: u16, run: impl Fn() -> Result<T>) -> Result<(f64, T)> {
    let timed = |_| {
        let start = Instant::now();
        run().map(|done| (start.elapsed().as_secs_f64(), done))
    };
    let all: Vec<_> = (0..runs).map(timed).collect::<Result<_>>()?;
    Ok(all.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).expect("there is at least one run"))
}

/// The pages of a stack.
fn read_stack(path: &Path) -> Result<Vec<AnyArray>> {
    let (file, pool) = (ImageFile::open(path)?, Pool::default());
    (0..file.page_count()).map(|page| Ok(Box::new(file.read(page, &pool)?) as AnyArray)).collect()
}

fn time(args: &Args, inputs: &Inputs, backend: Backend) -> Result<Value> {
    // Holding the cards here lets their clocks be read.
    let cards: Vec<Arc<dyn Device>> = match backend {
        #[cfg(feature = "cuda")]
        Backend::Cuda => xcorr_cuda::devices(usize::MAX)?,
        _ => Vec::new(),
    };
    let mut builder = Setup::new().backend(if cards.is_empty() { backend } else { Backend::Cpu }).builder()?;
    for card in &cards {
        builder = builder.device(Arc::clone(card));
    }
    let matcher = builder.workers(args.workers).build();
    let busy = || cards.iter().filter_map(|card| card.busy_time()).sum::<Duration>();
    let (seconds, (answers, device_time)) = best_of(args.runs, || {
        let (before, batch) = (busy(), matcher.batch(&inputs.images, &inputs.templates, &inputs.pairs));
        Ok((batch.options(inputs.options.clone()).run()?, busy() - before))
    })?;
    let found = answers.into_iter().map(|answer| answer.map(|peak| (peak.top, peak.left, peak.score)));
    Ok(json!({
        "description": matcher.describe(),
        "seconds": seconds,
        "device_seconds": (!cards.is_empty()).then_some(device_time.as_secs_f64()),
        "found": found.collect::<xcorr::Result<Vec<_>>>()?,
    }))
}

fn compare(args: &Args, inputs: &Inputs, backend: Backend) -> Result<Value> {
    let (mut report, mut on_cpu) = (time(args, inputs, backend)?, time(args, inputs, Backend::Cpu)?);
    ensure!(report["found"].take() == on_cpu["found"].take(), "{backend} and the CPU found different peaks");
    let [seconds, device_seconds] = ["seconds", "device_seconds"].map(|key| report[key].take());
    Ok(
        json!({"on": report["description"], "seconds": seconds, "device_seconds": device_seconds, "cpu_seconds": on_cpu["seconds"]}),
    )
}

fn time_corrmatch(args: &Args, inputs: &Inputs, pairs: usize) -> Result<Value> {
    let find = |&(image, template): &(usize, usize)| {
        let (ImageView::U8(image), ImageView::U8(template)) =
            (inputs.images[image].pixels(), inputs.templates[template].pixels())
        else {
            bail!("corrmatch takes only 8-bit pixels");
        };
        let template =
            corrmatch::Template::new(template.iter().copied().collect(), template.ncols(), template.nrows())?;
        // With one level there is no pyramid, so every position is scored.
        let mut config = corrmatch::CompileConfigNoRot::default();
        config.max_levels = 1;
        let compiled = corrmatch::CompiledTemplate::compile_unrotated(&template, config)?;
        let pixels = image.to_slice().expect("the inputs are contiguous");
        let view = corrmatch::ImageView::from_slice(pixels, image.ncols(), image.nrows())?;
        let found = corrmatch::Matcher::new(compiled).match_image(view)?;
        Ok((found.y.round(), found.x.round(), found.score))
    };
    let pool = rayon::ThreadPoolBuilder::new().num_threads(args.workers).build()?;
    let pairs = &inputs.pairs[..pairs.min(inputs.pairs.len())];
    let (seconds, found) =
        best_of(args.runs, || pool.install(|| pairs.par_iter().map(find).collect::<Result<Vec<_>>>()))?;
    Ok(json!({"seconds": seconds, "found": found}))
}

fn stages(args: &Args, inputs: &Inputs) -> Result<Value> {
    let stages = inputs.stages(Setup::new().backend(Backend::Cpu).builder()?, args.runs.into())?;
    Ok(stages.into_iter().map(|(stage, time)| (format!("{stage:?}"), time.as_secs_f64())).collect())
}

fn arithmetic(args: &Args, inputs: &Inputs) -> Result<Value> {
    let (backend, runs) = (CountingBackend::default(), u64::from(args.runs));
    let stages = inputs.stages(Matcher::builder(backend.clone()), runs)?;
    // The run that warms up is counted, but not timed.
    let operations = backend.operations() as f64 * runs as f64 / (runs + 1) as f64;
    let seconds = stages[Stage::Transforms as usize].1.as_secs_f64();
    Ok(json!({"transforms": operations / seconds, "peak": peak_operations_per_second()}))
}

fn main() -> Result<()> {
    let args = Args::parse();
    let inputs = match &args.inputs {
        Some(folder) => args
            .workload
            .with_arrays(read_stack(&folder.join("images.npy"))?, read_stack(&folder.join("templates.npy"))?),
        None => args.workload.inputs(),
    };
    let report = match &args.command {
        Command::Time { backend } => time(&args, &inputs, *backend),
        Command::Compare { backend } => compare(&args, &inputs, *backend),
        Command::Corrmatch { pairs } => time_corrmatch(&args, &inputs, *pairs),
        Command::Stages => stages(&args, &inputs),
        Command::Arithmetic => arithmetic(&args, &inputs),
    };
    println!("{}", report?);
    Ok(())
}
