//! One NVIDIA card.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use cudarc::driver::result::device;
use cudarc::driver::sys::{CUdevice, CUdevice_attribute};
use xcorr_core::internal::lock;
use xcorr_gpu::{Card, Fault, Limits};

use crate::compile;
use crate::context::{Checked, Context, Module};
use crate::stream::CudaStream;

pub(crate) struct CudaCard {
    device: CUdevice,
    name: String,
    memory: usize,
    architecture: i32,
    traces: bool,
    /// Loaded with the first stream, so that listing the cards makes no context.
    module: Mutex<Option<Arc<Module>>>,
    busy: Arc<Mutex<Duration>>,
}

impl CudaCard {
    pub fn open(ordinal: i32, traces: bool) -> Result<Self, Fault> {
        const DOING: &str = "asking about the card";
        let device = device::get(ordinal).checked(DOING)?;
        // SAFETY: `device` came from the driver.
        let attribute = |attribute| unsafe { device::get_attribute(device, attribute) }.checked(DOING);
        let architecture = 10 * attribute(CUdevice_attribute::CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR)?
            + attribute(CUdevice_attribute::CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR)?;
        // SAFETY: likewise.
        let memory = unsafe { device::total_mem(device) }.checked(DOING)?;
        let name = device::get_name(device).checked(DOING)?;
        Ok(Self { device, name, memory, architecture, traces, module: Mutex::default(), busy: Arc::default() })
    }

    fn module(&self) -> Result<Arc<Module>, Fault> {
        let mut slot = lock(&self.module);
        if let Some(module) = &*slot {
            return Ok(Arc::clone(module));
        }
        let cache = dirs::cache_dir().map(|folder| folder.join("xcorr"));
        let image = compile::image(self.architecture, cache.as_deref()).map_err(Fault::Broken)?;
        Ok(Arc::clone(slot.insert(Arc::new(Module::load(Context::retain(self.device)?, &image)?))))
    }
}

impl Card for CudaCard {
    const BACKEND: &'static str = "cuda";

    type Stream = CudaStream;

    fn name(&self) -> String {
        self.name.clone()
    }

    fn details(&self) -> String {
        format!("{} (sm_{}, {} MiB)", self.name, self.architecture, self.memory >> 20)
    }

    /// A stream holds about 48 bytes per cell, so three take under half of the card. Kernels index in 32 bits.
    fn limits(&self) -> Limits {
        Limits {
            cells: (self.memory / 512).min(1 << 25),
            pixel_bytes: (self.memory / 16).min(1 << 30),
            longest: (1 << 14, 1 << 14),
        }
    }

    fn floats((rows, cols): (usize, usize)) -> usize {
        rows * (cols + 2)
    }

    fn gain((rows, cols): (usize, usize)) -> f64 {
        (rows * cols) as f64
    }

    fn stream(&self) -> Result<CudaStream, Fault> {
        CudaStream::new(self.module()?, Arc::clone(&self.busy), self.traces)
    }

    fn busy_time(&self) -> Option<Duration> {
        Some(*lock(&self.busy))
    }
}
