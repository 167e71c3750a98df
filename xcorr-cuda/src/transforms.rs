//! Batches of in-place real transforms by cuFFT, and the plans that a stream keeps for them.

use std::ffi::{c_int, c_void};
use std::sync::Arc;

use cudarc::cufft::sys::{cufftHandle, cufftType};
use cudarc::driver::sys::{CUdeviceptr, CUstream};
use xcorr_gpu::{Args, Direction, Fault};

use crate::context::Context;
use crate::libraries::Status;
use crate::libraries::cufft::{self, Cufft};
use crate::memory::DeviceBuffer;
use crate::queue::Queue;

/// A plan counts as at least this much. The driver hands out memory in large pages, which hides a small plan's.
const LEAST_PLAN_BYTES: usize = 1 << 20;

/// One stream's plans, and the work area that they share.
pub(crate) struct Transforms {
    context: Arc<Context>,
    cufft: Cufft,
    /// The most recently used is last.
    plans: Vec<Plan>,
    /// How much of the card's memory the plans may hold.
    most_plan_bytes: usize,
    work_area: DeviceBuffer,
}

impl Transforms {
    pub fn new(context: &Arc<Context>, cufft: Cufft, most_plan_bytes: usize) -> Self {
        let work_area = DeviceBuffer::empty(context);
        Self { context: Arc::clone(context), cufft, plans: Vec::new(), most_plan_bytes, work_area }
    }

    /// Queues the transforms of the arrays at the start of `data`.
    pub fn run(
        &mut self,
        queue: &mut Queue,
        data: &DeviceBuffer,
        args: Args,
        direction: Direction,
    ) -> Result<(), Fault> {
        let array_bytes = size_of::<f32>() * args.floats as usize;
        assert!(args.count as usize * array_bytes <= data.bytes, "cuFFT checks no lengths");
        let mut done = 0;
        while done < args.count {
            // Batches of powers of two serve every count with a few plans.
            let count = 1 << (args.count - done).ilog2();
            self.make_latest(
                queue,
                Layout { count, rows: args.rows, cols: args.cols, floats: args.floats, direction },
            )?;
            let plan = self.plans.last().expect("a plan was just put there");
            let start = data.address + (done as usize * array_bytes) as CUdeviceptr;
            // SAFETY: the assertion checked the data's length, and `make_latest` that of the work area.
            unsafe { plan.run(queue.open_for_work()?, start, self.work_area.address) }?;
            done += count;
        }
        Ok(())
    }

    /// Makes the plan for `layout` the last of `plans`, with room for it in the work area.
    fn make_latest(&mut self, queue: &mut Queue, layout: Layout) -> Result<(), Fault> {
        let plan = match self.plans.iter().position(|plan| plan.layout == layout) {
            Some(index) => self.plans.remove(index),
            None => Plan::new(&self.context, self.cufft, layout)?,
        };
        let work_bytes = plan.work_bytes.max(1);
        self.plans.push(plan);
        while self.plans.len() > 1 && self.plans.iter().map(|plan| plan.own_bytes).sum::<usize>() > self.most_plan_bytes
        {
            queue.wait()?;
            self.plans.remove(0);
        }
        if self.work_area.bytes < work_bytes {
            queue.wait()?;
            self.work_area.reallocate(work_bytes)?;
        }
        Ok(())
    }
}

/// What a plan transforms: `count` arrays that start `floats` apart.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Layout {
    count: u32,
    rows: u32,
    cols: u32,
    floats: u32,
    direction: Direction,
}

struct Plan {
    context: Arc<Context>,
    cufft: Cufft,
    handle: cufftHandle,
    layout: Layout,
    /// The card's memory that its tables and kernels hold.
    own_bytes: usize,
    /// The size of the work area that it must be lent.
    work_bytes: usize,
}

impl Plan {
    fn new(context: &Arc<Context>, cufft: Cufft, layout: Layout) -> Result<Self, Fault> {
        const DOING: &str = "planning a transform";
        let (free_before, mut handle) = (context.free_memory()?, 0);
        // SAFETY: the pointer leads to a live handle.
        cufft::check(context.enter(|| unsafe { cufft.cufftCreate(&mut handle) })?, DOING)?;
        let mut plan = Self { context: Arc::clone(context), cufft, handle, layout, own_bytes: 0, work_bytes: 0 };
        // SAFETY: the handle was just made.
        plan.call(DOING, || unsafe { cufft.cufftSetAutoAllocation(handle, 0) })?;

        // In place, a row of cols real numbers is padded to the cols / 2 + 1 complex numbers of its transform.
        let [count, rows, cols, floats] = [layout.count, layout.rows, layout.cols, layout.floats].map(|n| n as c_int);
        let (real, complex) = (([rows, cols + 2], floats), ([rows, cols / 2 + 1], floats / 2));
        let ((mut from, from_distance), (mut to, to_distance), kind) = match layout.direction {
            Direction::Forward => (real, complex, cufftType::CUFFT_R2C),
            Direction::Inverse => (complex, real, cufftType::CUFFT_C2R),
        };
        let (mut shape, mut work_bytes) = ([rows, cols], 0);
        let (shape, from, to, work) = (shape.as_mut_ptr(), from.as_mut_ptr(), to.as_mut_ptr(), &mut work_bytes);
        // SAFETY: the three arrays are alive, and as long as the rank of 2.
        plan.call(DOING, || unsafe {
            cufft.cufftMakePlanMany(handle, 2, shape, from, 1, from_distance, to, 1, to_distance, kind, count, work)
        })?;
        plan.work_bytes = work_bytes;
        // cuFFT does not tell what a plan holds. What others allocate meanwhile counts too, which only evicts early.
        plan.own_bytes = free_before.saturating_sub(context.free_memory()?).max(LEAST_PLAN_BYTES);
        Ok(plan)
    }

    fn call(&self, doing: &str, call: impl FnOnce() -> Status) -> Result<(), Fault> {
        cufft::check(self.context.enter(call)?, doing)
    }

    /// # Safety
    ///
    /// `data` must hold the layout's arrays and `work_area` the plan's `work_bytes`, until `stream` is waited for.
    unsafe fn run(&self, stream: CUstream, data: CUdeviceptr, work_area: CUdeviceptr) -> Result<(), Fault> {
        const DOING: &str = "transforming";
        let Self { cufft, handle, .. } = *self;
        // cuFFT takes addresses on the card as pointers.
        let [data, work_area] = [data, work_area].map(|address| address as *mut c_void);
        // SAFETY: the plan and the stream are alive.
        self.call(DOING, || unsafe { cufft.cufftSetStream(handle, stream.cast()) })?;
        // SAFETY: the caller vouches for the work area.
        self.call(DOING, || unsafe { cufft.cufftSetWorkArea(handle, work_area) })?;
        // SAFETY: the caller vouches for the data.
        self.call(DOING, || unsafe {
            match self.layout.direction {
                Direction::Forward => cufft.cufftExecR2C(handle, data.cast(), data.cast()),
                Direction::Inverse => cufft.cufftExecC2R(handle, data.cast(), data.cast()),
            }
        })
    }
}

impl Drop for Plan {
    fn drop(&mut self) {
        // SAFETY: the handle is destroyed once, after its owner waited for its work.
        let _ = self.call("closing a plan", || unsafe { self.cufft.cufftDestroy(self.handle) });
    }
}
