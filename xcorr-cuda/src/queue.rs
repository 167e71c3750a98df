//! The driver's stream of work, with the events that time it and let a thread sleep until it is done.

use std::ffi::c_uint;
use std::ptr::null_mut;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use cudarc::driver::sys::CUevent_flags::{self, CU_EVENT_BLOCKING_SYNC, CU_EVENT_DEFAULT};
use cudarc::driver::sys::CUstream_flags::CU_STREAM_NON_BLOCKING;
use cudarc::driver::sys::{CUevent, CUstream};
use xcorr_gpu::Fault;
use xcorr_resources::lock;

use crate::busy_time::BusyTime;
use crate::context::Context;
use crate::libraries::Status;
use crate::libraries::driver::Driver;

/// Work that the card does in order, while the host goes on.
pub(crate) struct Queue {
    context: Arc<Context>,
    handle: CUstream,
    /// These two enclose the work since the last wait.
    started: Event,
    finished: Event,
    has_work: bool,
    busy_time: Arc<Mutex<BusyTime>>,
}

impl Queue {
    pub fn new(context: &Arc<Context>, busy_time: Arc<Mutex<BusyTime>>) -> Result<Self, Fault> {
        // Waiting for the stream itself, or for an event without this flag, would keep a core spinning.
        let (started, finished) =
            (Event::new(context, CU_EVENT_DEFAULT)?, Event::new(context, CU_EVENT_BLOCKING_SYNC)?);
        let (mut handle, flags) = (null_mut(), CU_STREAM_NON_BLOCKING as c_uint);
        // SAFETY: the pointer leads to a live handle.
        context.call("making a stream", |driver| unsafe { driver.cuStreamCreate(&mut handle, flags) })?;
        Ok(Self { context: Arc::clone(context), handle, started, finished, has_work: false, busy_time })
    }

    /// The stream's handle, for work that the next [`Self::wait`] will wait for.
    pub fn open_for_work(&mut self) -> Result<CUstream, Fault> {
        if !std::mem::replace(&mut self.has_work, true) {
            self.started.record(self.handle)?;
        }
        Ok(self.handle)
    }

    /// Queues work with one call to the driver, which is given the stream's handle.
    pub fn push(&mut self, doing: &str, call: impl FnOnce(&Driver, CUstream) -> Status) -> Result<(), Fault> {
        let stream = self.open_for_work()?;
        self.context.call(doing, |driver| call(driver, stream))
    }

    /// Sleeps until the card has done all the work. Even after a fault, none is pending.
    pub fn wait(&mut self) -> Result<(), Fault> {
        const DOING: &str = "waiting for the card";
        if !std::mem::take(&mut self.has_work) {
            return Ok(());
        }
        if let Err(fault) = self.finished.record(self.handle) {
            // SAFETY: the stream is alive.
            let _ = self.context.call(DOING, |driver| unsafe { driver.cuStreamSynchronize(self.handle) });
            return Err(fault);
        }
        let (started, finished, mut milliseconds) = (self.started.handle, self.finished.handle, 0.0);
        // SAFETY: the event is alive.
        self.context.call(DOING, |driver| unsafe { driver.cuEventSynchronize(finished) })?;
        // SAFETY: both events are alive and have happened, and the pointer leads to a live number.
        let time = |driver: &Driver| unsafe { driver.cuEventElapsedTime(&mut milliseconds, started, finished) };
        self.context.call(DOING, time)?;

        // The clock is read under the lock, so that the spans arrive in the order of their ends.
        let mut busy_time = lock(&self.busy_time);
        busy_time.add(Duration::try_from_secs_f32(milliseconds / 1e3).unwrap_or_default(), Instant::now());
        Ok(())
    }
}

impl Drop for Queue {
    fn drop(&mut self) {
        // SAFETY: the stream is destroyed once, here.
        let _ = self.context.call("closing a stream", |driver| unsafe { driver.cuStreamDestroy_v2(self.handle) });
    }
}

/// A point in a stream's work.
struct Event {
    context: Arc<Context>,
    handle: CUevent,
}

impl Event {
    fn new(context: &Arc<Context>, flags: CUevent_flags) -> Result<Self, Fault> {
        let mut handle = null_mut();
        // SAFETY: the pointer leads to a live handle.
        context.call("making an event", |driver| unsafe { driver.cuEventCreate(&mut handle, flags as c_uint) })?;
        Ok(Self { context: Arc::clone(context), handle })
    }

    fn record(&self, stream: CUstream) -> Result<(), Fault> {
        // SAFETY: the event and the stream have one owner, and so one context.
        self.context.call("recording an event", |driver| unsafe { driver.cuEventRecord(self.handle, stream) })
    }
}

impl Drop for Event {
    fn drop(&mut self) {
        // SAFETY: the event is destroyed once, here.
        let _ = self.context.call("closing an event", |driver| unsafe { driver.cuEventDestroy_v2(self.handle) });
    }
}
