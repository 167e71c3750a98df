//! The `xcorr` command as a library, so that the binary and the Python package run the same code.
//!
//! [`run`] is the whole interface, except that the Python package also draws with `plot`. Each folder below uses only those that are listed before it:
//!
//! | folder | its job |
//! |---|---|
//! | `console` | messages, the progress bar and signals |
//! | `args` | the commands and their flags |
//! | `table` | answers as rows of CSV, JSON or aligned text |
//! | `output` | where rows go: streams, and result files that can be resumed and merged |
//! | `inputs` | images and their masks, as sources for the library |
//! | `plot` | pictures of results |
//! | `commands` | one module for each command, which joins the others |

mod args;
mod commands;
mod console;
mod inputs;
mod output;
#[doc(hidden)]
pub mod plot;
mod table;

use std::ffi::OsString;
use std::io::{ErrorKind, Write};

use clap::Parser;

use crate::args::Cli;
use crate::commands::Outcome;

/// Runs the command and returns its exit status. The first argument is the program's name, as in
/// [`std::env::args_os`].
///
/// Call it as the main task of a process. It writes to standard output and standard error, and a long job takes over
/// SIGINT, SIGTERM and SIGHUP for the rest of the process's life.
pub fn run(arguments: impl IntoIterator<Item = impl Into<OsString> + Clone>) -> u8 {
    let status = match Cli::try_parse_from(arguments) {
        Ok(cli) => exit_status(commands::run(cli.command)),
        // `--help` and `--version` also arrive here.
        Err(message) => {
            let _ = message.print();
            if message.use_stderr() { 2 } else { 0 }
        }
    };
    // Rust flushes standard output when its own `main` returns, but not inside another program.
    let _ = std::io::stdout().flush();
    status
}

fn exit_status(outcome: anyhow::Result<Outcome>) -> u8 {
    match outcome {
        Ok(Outcome::Done) => 0,
        Ok(Outcome::SomeErrors) => 1,
        Ok(Outcome::Interrupted) => console::INTERRUPTED,
        Err(error) if is_closed_pipe(&error) => 0,
        Err(error) => {
            console::tell(format_args!("error: {error:#}"));
            2
        }
    }
}

/// Whether the reader has all that it wants, as in `xcorr batch ... | head`.
fn is_closed_pipe(error: &anyhow::Error) -> bool {
    error.downcast_ref::<std::io::Error>().is_some_and(|error| error.kind() == ErrorKind::BrokenPipe)
}
