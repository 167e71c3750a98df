//! A stopwatch, which the pipeline switches from stage to stage as it runs.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use xcorr::internal::{Probe, Stage};

/// The time spent in each [`Stage`]. It makes sense only for a matcher with one worker.
#[derive(Default)]
pub struct StageClock(Mutex<State>);

#[derive(Default)]
struct State {
    running: Option<(Stage, Instant)>,
    totals: [Duration; Stage::ALL.len()],
}

impl StageClock {
    /// The time in a stage so far, without that of the stages inside it.
    pub fn total(&self, stage: Stage) -> Duration {
        self.0.lock().expect("no worker has panicked").totals[stage as usize]
    }
}

impl Probe for StageClock {
    fn switch_to(&self, stage: Option<Stage>) -> Option<Stage> {
        let (mut state, now) = (self.0.lock().expect("no worker has panicked"), Instant::now());
        let (ended, since) = std::mem::replace(&mut state.running, stage.map(|stage| (stage, now)))?;
        state.totals[ended as usize] += now - since;
        Some(ended)
    }
}
