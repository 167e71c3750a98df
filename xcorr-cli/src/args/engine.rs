//! The flags that say where to compute. None of them changes a result.

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueEnum};
use xcorr::{Backend, Matcher, Setup};
use xcorr_resources::Crew;

use super::values::parse_size;
use crate::console::warn;

#[derive(Clone, Copy, ValueEnum)]
pub enum Planning {
    Estimate,
    Measure,
    Patient,
}

#[derive(Args)]
#[command(next_help_heading = "Computing")]
pub struct EngineArgs {
    /// Where to compute; all give the same peaks
    #[arg(long, default_value = "auto",
        value_parser = backend_parser())]
    backend: Backend,
    /// The number of threads [default: every core, or 3 per GPU]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    workers: Option<u16>,
    /// Uses at most N GPUs [default: all]
    #[arg(long, value_name = "N")]
    gpus: Option<usize>,
    /// Keeps pixels and working buffers near this size, such as 800M or 4G
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    pub memory_limit: Option<usize>,
    /// How long the fftw backend looks for its best plans; it remembers them
    #[arg(long, value_name = "EFFORT", default_value = "estimate")]
    fftw_planning: Planning,
}

fn backend_parser() -> impl TypedValueParser<Value = Backend> {
    let names = [Backend::Auto].iter().chain(Backend::ALL).map(Backend::to_string);
    PossibleValuesParser::new(names).try_map(|name| name.parse::<Backend>())
}

impl EngineArgs {
    pub fn matcher(&self) -> anyhow::Result<Matcher> {
        let setup = Setup::new().backend(self.backend).gpus(self.gpus);
        #[cfg(feature = "fftw")]
        let setup = setup.fftw_planning(match self.fftw_planning {
            Planning::Estimate => xcorr::Planning::Estimate,
            Planning::Measure => xcorr::Planning::Measure,
            Planning::Patient => xcorr::Planning::Patient,
        });
        let builder = setup.builder()?.workers(self.workers()).memory_limit(self.memory_limit);
        Ok(builder.on_warning(|message| warn(message)).build())
    }

    /// 0 leaves the number to the library.
    pub fn workers(&self) -> usize {
        self.workers.map_or(0, usize::from)
    }

    /// The threads for reading a job's list and for finishing its results.
    pub fn crew(&self) -> Crew {
        Crew::new(self.workers())
    }

    /// Memory for decoded files. Under a limit, nothing large is kept for reuse.
    pub fn pool(&self) -> xcorr_io::Pool {
        xcorr_io::Pool::new(if self.memory_limit.is_some() { 1 << 20 } else { 256 << 20 })
    }
}
