//! One NVIDIA card.

use std::ffi::{CStr, c_int};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use cudarc::driver::sys::CUdevice;
use cudarc::driver::sys::CUdevice_attribute::{
    CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR, CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR,
};
use xcorr_gpu::{Card, Fault, Limits};
use xcorr_resources::lock;

use crate::busy_time::BusyTime;
use crate::compile;
use crate::context::{Context, Module};
use crate::libraries::driver::Driver;
use crate::libraries::nvtx::Nvtx;
use crate::libraries::toolkit::{Installed, Toolkit, Version};
use crate::queue::Queue;
use crate::stream::CudaStream;
use crate::transforms::Transforms;

/// A stream's plans may hold one in this many bytes of the card's memory.
const MEMORY_PER_PLAN_BYTE: usize = 64;

pub(crate) struct CudaCard {
    driver: &'static Driver,
    driver_version: Version,
    device: CUdevice,
    name: String,
    memory: usize,
    /// Ten times the compute capability.
    architecture: i32,
    /// The libraries that suit the card, in the order in which they are tried, or why none do.
    toolkits: Result<Vec<Toolkit>, String>,
    nvtx: Option<Nvtx>,
    /// Loaded with the first stream, so that a card that is not used gets no context.
    module: Mutex<Option<(Arc<Module>, Toolkit)>>,
    busy_time: Arc<Mutex<BusyTime>>,
}

impl CudaCard {
    pub fn new(
        driver: &'static Driver,
        ordinal: c_int,
        installed: &Installed,
        nvtx: Option<Nvtx>,
    ) -> Result<Self, Fault> {
        let check = |status| driver.check(status, &format!("asking about card {ordinal}"));
        let (mut device, mut major, mut minor, mut memory, mut name) = (0, 0, 0, 0, [0u8; 256]);
        // SAFETY: each pointer leads to a live integer, but for the name, whose last zero is kept from the driver.
        unsafe {
            check(driver.cuDeviceGet(&mut device, ordinal))?;
            check(driver.cuDeviceGetAttribute(&mut major, CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR, device))?;
            check(driver.cuDeviceGetAttribute(&mut minor, CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR, device))?;
            check(driver.cuDeviceTotalMem_v2(&mut memory, device))?;
            check(driver.cuDeviceGetName(name.as_mut_ptr().cast(), name.len() as c_int - 1, device))?;
        }
        let (driver_version, architecture) = (driver.version()?, 10 * major + minor);
        Ok(Self {
            driver,
            driver_version,
            device,
            name: CStr::from_bytes_until_nul(&name).unwrap_or_default().to_string_lossy().into_owned(),
            memory,
            architecture,
            toolkits: installed.choose(driver_version, architecture),
            nvtx,
            module: Mutex::default(),
            busy_time: Arc::default(),
        })
    }

    /// The loaded kernels, and the libraries whose compiler made them.
    fn module(&self) -> Result<(Arc<Module>, Toolkit), Fault> {
        let mut loaded = lock(&self.module);
        if let Some(loaded) = &*loaded {
            return Ok(loaded.clone());
        }
        let (image, toolkit) = self.compile().map_err(Fault::Broken)?;
        let module = Module::load(Context::retain(self.driver, self.device)?, &image)?;
        Ok(loaded.insert((Arc::new(module), toolkit.clone())).clone())
    }

    /// The kernels from the first compiler that works. One may be installed only in part.
    fn compile(&self) -> Result<(Vec<u8>, &Toolkit), String> {
        let (cache, mut failures) = (dirs::cache_dir().map(|folder| folder.join("xcorr")), Vec::new());
        for toolkit in self.toolkits.as_ref()? {
            match compile::kernels(&toolkit.compiler, toolkit.target, cache.as_deref()) {
                Ok(image) => return Ok((image, toolkit)),
                Err(cause) => failures.push(format!("with CUDA {}, {cause}", toolkit.compiler.version)),
            }
        }
        Err(failures.join("; "))
    }
}

impl Card for CudaCard {
    const BACKEND: &'static str = "cuda";

    const STAMPS_PER_TRANSFORM: u32 = 0;

    type Stream = CudaStream;

    fn name(&self) -> String {
        self.name.clone()
    }

    fn details(&self) -> String {
        let Self { name, architecture, memory, driver_version, .. } = self;
        let in_use = lock(&self.module).as_ref().map(|(_, toolkit)| toolkit.clone());
        let libraries = match in_use.as_ref().or_else(|| self.toolkits.as_ref().ok()?.first()) {
            Some(toolkit) => format!(", NVRTC {}, cuFFT of CUDA {}", toolkit.compiler.version, toolkit.cufft_major),
            None => String::new(),
        };
        format!("{name} (sm_{architecture}, {} MiB, driver for CUDA {driver_version}{libraries})", memory >> 20)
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
        let (module, toolkit) = self.module()?;
        let queue = Queue::new(&module.context, Arc::clone(&self.busy_time))?;
        let transforms = Transforms::new(&module.context, toolkit.cufft, self.memory / MEMORY_PER_PLAN_BYTE);
        Ok(CudaStream::new(module, queue, transforms, self.nvtx))
    }

    fn busy_time(&self) -> Option<Duration> {
        Some(lock(&self.busy_time).total())
    }
}
