//! One module for each command. A command's flags come in; its results and messages are written, and an [`Outcome`]
//! comes out. These modules may use every other folder.

mod align;
mod backends;
mod batch;
mod drift;
mod grid;
mod long_job;
mod merge;
mod outliers;
mod series;
mod single;
mod tiles;
mod watch;

use std::io::Write;

use anyhow::Result;
use clap::CommandFactory;

use crate::args::{Cli, Command};

/// How a command that started has ended.
#[derive(Clone, Copy)]
pub enum Outcome {
    Done,
    SomeErrors,
    Interrupted,
}

pub fn run(command: Command) -> Result<Outcome> {
    match command {
        Command::Match(args) => single::run(&args),
        Command::Batch(args) => batch::run(&args),
        Command::Tiles(args) => tiles::run(&args),
        Command::Drift(args) => drift::run(&args),
        Command::Align(args) => align::run(&args),
        Command::Grid(args) => grid::run(&args),
        Command::Merge(args) => merge::run(&args),
        Command::Backends => backends::run(),
        Command::Completions { shell } => print_completions(shell),
    }
}

fn print_completions(shell: clap_complete::Shell) -> Result<Outcome> {
    // clap_complete panics if a write fails, so it gets a buffer.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "xcorr", &mut script);
    std::io::stdout().write_all(&script)?;
    Ok(Outcome::Done)
}
