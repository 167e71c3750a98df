//! Stopping in good order on Ctrl-C, a scheduler's SIGTERM or a closed terminal.

use std::ffi::c_int;
use std::sync::Once;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use signal_hook::{consts, low_level};

/// The exit status of an interrupted job.
pub const INTERRUPTED: u8 = 130;

#[cfg(unix)]
const SIGNALS: &[c_int] = &[consts::SIGINT, consts::SIGTERM, consts::SIGHUP];
#[cfg(not(unix))]
const SIGNALS: &[c_int] = &[consts::SIGINT, consts::SIGTERM];

/// A signal that follows the first within this many milliseconds is the same request. `timeout` sends each one twice:
/// to the process, and to its group.
const SAME_REQUEST: u64 = 500;
const NEVER: u64 = u64::MAX;

/// When the first signal came, in milliseconds since the handlers were installed.
static FIRST_ARRIVAL: AtomicU64 = AtomicU64::new(NEVER);

fn install_handlers() {
    let installed = Instant::now();
    let handler = move || {
        let now = installed.elapsed().as_millis() as u64;
        if now.saturating_sub(FIRST_ARRIVAL.fetch_min(now, Ordering::Relaxed)) > SAME_REQUEST {
            low_level::exit(INTERRUPTED.into());
        }
    };
    for &signal in SIGNALS.iter().filter(|&&signal| !is_ignored(signal)) {
        // If this fails, the signal just kills the process, which result files survive too.
        // SAFETY: the handler reads the clock, changes an atomic and calls `_exit`, all of which a signal handler may do.
        let _ = unsafe { low_level::register(signal, handler) };
    }
}

/// Tells whether a signal has asked the job to stop. A later signal ends the process at once.
pub struct Interruption(());

impl Interruption {
    /// Starts to catch signals, except those that the process was told to ignore, as `nohup` does with SIGHUP.
    pub fn watch() -> Self {
        static HANDLERS: Once = Once::new();
        HANDLERS.call_once(install_handlers);
        FIRST_ARRIVAL.store(NEVER, Ordering::Relaxed);
        Self(())
    }

    pub fn has_arrived(&self) -> bool {
        FIRST_ARRIVAL.load(Ordering::Relaxed) != NEVER
    }
}

#[cfg(unix)]
fn is_ignored(signal: c_int) -> bool {
    // SAFETY: `sigaction` is a C struct of integers and optional pointers, for which all zeros is a valid value.
    let mut current: libc::sigaction = unsafe { std::mem::zeroed() };
    // SAFETY: with a null pointer for the new action, the call only writes the current one to `current`.
    let status = unsafe { libc::sigaction(signal, std::ptr::null(), &raw mut current) };
    status == 0 && current.sa_sigaction == libc::SIG_IGN
}

/// Windows does not deliver Ctrl-C to a process that was started with it turned off.
#[cfg(not(unix))]
fn is_ignored(_signal: c_int) -> bool {
    false
}
