//! wgpu's device and queue, with its errors turned into faults.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use wgpu::{Adapter, Buffer, BufferUsages, ErrorFilter};
use xcorr_gpu::Fault;
use xcorr_resources::lock;

/// A waiting thread sleeps for an eighth of the time that it has waited so far, within these limits.
const SHORTEST_PAUSE: Duration = Duration::from_micros(50);
const LONGEST_PAUSE: Duration = Duration::from_millis(100);

/// What a card's streams share.
pub(crate) struct Context {
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    /// Set by wgpu's callbacks, where it would otherwise panic.
    failure: Arc<Mutex<Option<String>>>,
}

/// wgpu's messages run over several lines, and a warning has one.
fn in_one_line(message: impl ToString) -> String {
    message.to_string().split_whitespace().collect::<Vec<_>>().join(" ")
}

pub(crate) fn broken(cause: impl ToString) -> Fault {
    Fault::Broken(in_one_line(cause))
}

impl Context {
    /// Asks for wgpu's default limits and no features.
    pub fn open(adapter: &Adapter) -> Result<Self, Fault> {
        let request = adapter.request_device(&wgpu::DeviceDescriptor::default());
        let (device, queue) = pollster::block_on(request).map_err(broken)?;
        let failure = Arc::new(Mutex::new(None));
        let (on_error, on_loss) = (Arc::clone(&failure), Arc::clone(&failure));
        device.on_uncaptured_error(Arc::new(move |error: wgpu::Error| {
            lock(&on_error).get_or_insert(error.to_string());
        }));
        device.set_device_lost_callback(move |_, cause| *lock(&on_loss) = Some(format!("it was lost ({cause})")));
        Ok(Self { device, queue, failure })
    }

    /// Runs `work`, and reports what wgpu found wrong with it.
    pub fn checked<T>(&self, work: impl FnOnce() -> T) -> Result<T, Fault> {
        let validation = self.device.push_error_scope(ErrorFilter::Validation);
        let memory = self.device.push_error_scope(ErrorFilter::OutOfMemory);
        let done = work();
        let (memory, validation) = (pollster::block_on(memory.pop()), pollster::block_on(validation.pop()));
        match (lock(&self.failure).clone(), memory, validation) {
            (Some(cause), ..) => Err(broken(cause)),
            (_, Some(_), _) => Err(Fault::OutOfMemory("a buffer was refused".to_owned())),
            (_, _, Some(error)) => Err(broken(error)),
            _ => Ok(done),
        }
    }

    pub fn buffer(&self, bytes: usize, usage: BufferUsages) -> Result<Buffer, Fault> {
        let mapped_at_creation = usage.contains(BufferUsages::MAP_WRITE);
        let descriptor = wgpu::BufferDescriptor { label: None, size: bytes as u64, usage, mapped_at_creation };
        self.checked(|| self.device.create_buffer(&descriptor))
    }

    /// A buffer to copy from, filled with `parts`, which add up to `bytes`.
    ///
    /// `Queue::write_buffer` makes one too, but loses the whole device if there is no memory for it.
    pub fn staging_buffer(&self, bytes: usize, parts: &mut dyn Iterator<Item = &[u8]>) -> Result<Buffer, Fault> {
        let buffer = self.buffer(bytes, BufferUsages::MAP_WRITE | BufferUsages::COPY_SRC)?;
        let mut content = self.checked(|| buffer.get_mapped_range_mut(..))?.map_err(broken)?;
        let mut filled = 0;
        for part in parts {
            content.slice(filled..filled + part.len()).copy_from_slice(part);
            filled += part.len();
        }
        drop(content);
        self.checked(|| buffer.unmap())?;
        Ok(buffer)
    }

    /// Sleeps until one of wgpu's callbacks has sent its message.
    ///
    /// `Device::poll` is the usual way, but panics if the device is lost. An empty submission runs the callbacks too,
    /// and reports a loss as an error.
    pub fn wait_for<T>(&self, message: &Receiver<T>) -> Result<T, Fault> {
        let start = Instant::now();
        loop {
            self.checked(|| self.queue.submit([]))?;
            match message.recv_timeout((start.elapsed() / 8).clamp(SHORTEST_PAUSE, LONGEST_PAUSE)) {
                Ok(received) => return self.checked(|| received),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return Err(broken("wgpu gave up on its work")),
            }
        }
    }

    /// Sleeps until all that has been submitted is done.
    pub fn wait_until_done(&self) -> Result<(), Fault> {
        let (sender, done) = mpsc::channel();
        self.checked(|| self.queue.on_submitted_work_done(move || _ = sender.send(())))?;
        self.wait_for(&done)
    }
}
