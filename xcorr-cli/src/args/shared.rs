//! Small groups of flags that several commands have. Where a flag needs other words in one command's help, that
//! command gives them with `mut_arg`.

use std::path::PathBuf;

use clap::{Arg, Args};
use xcorr::Options;

use super::values::{Shard, parse_rows_cols};

/// For `mut_arg`: gives a flag these words in the help.
pub(super) fn help(text: &'static str) -> impl FnOnce(Arg) -> Arg {
    move |flag| flag.help(text)
}

#[derive(Args)]
pub struct DisplayArgs {
    /// Draws the results
    #[arg(long, value_name = "OUT.png")]
    pub plot: Option<PathBuf>,
    /// Shows no progress bar, description or summary
    #[arg(long)]
    pub no_progress: bool,
}

#[derive(Args)]
pub struct PartArgs {
    /// Computes only what the CSV given with -o lacks, or has as errors
    #[arg(long, requires = "output", conflicts_with = "force")]
    pub resume: bool,
    /// Runs share K (from 0) of N shares of the job
    #[arg(long, value_name = "K/N")]
    pub shard: Option<Shard>,
}

#[derive(Args)]
pub struct OutlierArgs {
    /// Gives the status outlier to blocks that disagree with their neighbours; with --shard, merge does so
    #[arg(long)]
    pub outliers: bool,
}

#[derive(Args)]
pub struct RadiusArgs {
    /// Searches only within this distance of --near, on each axis
    #[arg(long, value_name = "ROWS[,COLS]", value_parser = parse_rows_cols)]
    pub radius: Option<(usize, usize)>,
}

impl RadiusArgs {
    pub fn apply_to(&self, options: Options) -> Options {
        match self.radius {
            Some((rows, cols)) => options.radius(rows, cols),
            None => options,
        }
    }
}
