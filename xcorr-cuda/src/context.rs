//! A card's context, and the kernels that are loaded into it.

use std::ffi::CString;
use std::ptr::null_mut;
use std::sync::Arc;

use cudarc::driver::sys::{CUcontext, CUdevice, CUfunction, CUmodule};
use xcorr_gpu::{Fault, Kernel};

use crate::libraries::Status;
use crate::libraries::driver::Driver;

/// A card's primary context, which CuPy and PyTorch share. Whatever lives in it holds on to it.
pub(crate) struct Context {
    driver: &'static Driver,
    device: CUdevice,
    handle: CUcontext,
}

// SAFETY: the driver lets any number of threads make one context current and use it.
unsafe impl Send for Context {}
// SAFETY: as above.
unsafe impl Sync for Context {}

impl Context {
    pub fn retain(driver: &'static Driver, device: CUdevice) -> Result<Arc<Self>, Fault> {
        let mut handle = null_mut();
        // SAFETY: `device` came from the driver, and the pointer leads to a live handle.
        driver.check(unsafe { driver.cuDevicePrimaryCtxRetain(&mut handle, device) }, "making a context")?;
        Ok(Arc::new(Self { driver, device, handle }))
    }

    /// Runs `work` with this context current. The thread then has its own again, since it may be a host program's.
    pub fn enter<T>(&self, work: impl FnOnce() -> T) -> Result<T, Fault> {
        let driver = self.driver;
        // SAFETY: the context is retained until `self` is dropped.
        driver.check(unsafe { driver.cuCtxPushCurrent_v2(self.handle) }, "entering the context")?;
        let done = work();
        // SAFETY: this matches the push above, and the pointer leads to a live handle.
        driver.check(unsafe { driver.cuCtxPopCurrent_v2(&mut null_mut()) }, "leaving the context")?;
        Ok(done)
    }

    /// Makes one call to the driver in this context. `doing` completes "... while" in the message of a fault.
    pub fn call(&self, doing: &str, call: impl FnOnce(&Driver) -> Status) -> Result<(), Fault> {
        self.driver.check(self.enter(|| call(self.driver))?, doing)
    }

    /// The bytes of the card's memory that no process uses.
    pub fn free_memory(&self) -> Result<usize, Fault> {
        let (mut free, mut total) = (0, 0);
        // SAFETY: both pointers lead to live integers.
        self.call("measuring memory", |driver| unsafe { driver.cuMemGetInfo_v2(&mut free, &mut total) })?;
        Ok(free)
    }
}

impl Drop for Context {
    fn drop(&mut self) {
        // SAFETY: this matches the one retain, and nothing of ours is left in the context.
        unsafe { self.driver.cuDevicePrimaryCtxRelease_v2(self.device) };
    }
}

/// The loaded kernels.
pub(crate) struct Module {
    pub context: Arc<Context>,
    handle: CUmodule,
    /// In the order of `Kernel::ALL`.
    functions: Vec<CUfunction>,
}

// SAFETY: a module and its functions do not change, and any thread in their context may use them.
unsafe impl Send for Module {}
// SAFETY: as above.
unsafe impl Sync for Module {}

impl Module {
    /// `image` is a whole cubin, or PTX that ends with a zero.
    pub fn load(context: Arc<Context>, image: &[u8]) -> Result<Self, Fault> {
        let (mut handle, image) = (null_mut(), image.as_ptr().cast());
        // SAFETY: the image is whole, so the driver reads no further than it goes.
        context.call("loading the kernels", |driver| unsafe { driver.cuModuleLoadData(&mut handle, image) })?;
        let mut module = Self { context, handle, functions: Vec::new() };
        for kernel in Kernel::ALL {
            let (mut function, name) = (null_mut(), CString::new(kernel.name()).expect("a kernel's name has no zero"));
            // SAFETY: the module was just loaded, and the name ends with a zero.
            let find = |driver: &Driver| unsafe { driver.cuModuleGetFunction(&mut function, handle, name.as_ptr()) };
            module.context.call("finding a kernel", find)?;
            module.functions.push(function);
        }
        Ok(module)
    }

    pub fn function(&self, kernel: Kernel) -> CUfunction {
        self.functions[kernel as usize]
    }
}

impl Drop for Module {
    fn drop(&mut self) {
        // SAFETY: every stream that used the module held on to it, and waited for its work when it was dropped.
        let _ = self.context.call("unloading", |driver| unsafe { driver.cuModuleUnload(self.handle) });
    }
}
