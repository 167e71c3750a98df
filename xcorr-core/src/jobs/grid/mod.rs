//! Matching each block of one image near its own place in another.
//!
//! Two images go in, and a shift for each block comes out. The blocks (`layout`) are grouped into *panels*, which
//! workers take one at a time (`job`). A worker reads only the two rectangles that its panel needs (`section`),
//! so memory does not grow with the images. It then matches the panel's blocks (`panel`), each over its own range of
//! shifts (`search`), and together where that saves work (`sharing`). `outliers` compares the finished shifts with
//! each other.

mod block;
mod job;
mod layout;
pub(crate) mod outliers;
mod panel;
mod search;
mod section;
mod sharing;

pub use self::block::Block;
use self::job::Job;
pub use self::layout::GridLayout;
pub use self::outliers::grid_outliers;
use self::search::Shifts;
use self::section::Section;
use crate::batch::{Cancel, Delivery, Progress, Schedule, Worker};
use crate::error::{Error, Result, Role};
use crate::image::{AsImage, Image, Source};
use crate::matcher::Matcher;
use crate::options::{Mode, Options};
use crate::peak::Status;

/// No image is this large, so greater distances change nothing. The limit keeps coordinates from overflowing.
const FARTHEST: usize = 1 << 30;

/// A grid of blocks that is ready to run; see [`Matcher::grid`].
#[must_use = "a grid does nothing until it is run"]
pub struct Grid<'a> {
    matcher: &'a Matcher,
    /// The fixed image and the moving one.
    sections: Result<[Section<'a>; 2]>,
    block: usize,
    step: usize,
    shifts: Shifts,
    options: Options,
    is_chosen: Box<dyn Fn(usize) -> bool + Sync + 'a>,
    marks_outliers: bool,
    cancel: Cancel,
    on_progress: Box<dyn FnMut(Progress) + 'a>,
}

impl Matcher {
    /// Starts describing a grid: each `block` x `block` square of `moving` is matched near its own place in `fixed`.
    ///
    /// A block may overhang `fixed`. It is then scored on its overlap, where that is at least half of the block.
    pub fn grid<'a>(&'a self, fixed: &'a impl AsImage, moving: &'a impl AsImage, block: usize) -> Grid<'a> {
        let fixed = Section::in_memory(Image::borrowed(fixed), Role::Image);
        Grid::new(self, fixed, Section::in_memory(Image::borrowed(moving), Role::Template), block)
    }

    /// Like [`grid`](Self::grid), for two images that are each given by a source and an id.
    ///
    /// An image that has a [`Source::shape`] is read a rectangle at a time, in memory that does not grow with it. A
    /// part that cannot be read, or a NaN, then fails only the blocks that touch it. Any other image is loaded now.
    /// In errors, the fixed image has the role of the image, and the moving one that of the template.
    pub fn grid_of_sources<'a>(
        &'a self,
        fixed: (&'a impl Source, usize),
        moving: (&'a impl Source, usize),
        block: usize,
    ) -> Grid<'a> {
        let fixed = Section::open(fixed.0, fixed.1, Role::Image);
        Grid::new(self, fixed, Section::open(moving.0, moving.1, Role::Template), block)
    }
}

impl<'a> Grid<'a> {
    fn new(matcher: &'a Matcher, fixed: Result<Section<'a>>, moving: Result<Section<'a>>, block: usize) -> Self {
        Self {
            matcher,
            sections: fixed.and_then(|fixed| Ok([fixed, moving?])),
            block,
            step: block,
            shifts: Shifts { near: (0, 0), radius: (block / 2).min(FARTHEST) },
            options: Options::new().mode(Mode::Valid),
            is_chosen: Box::new(|_| true),
            marks_outliers: false,
            cancel: Cancel::new(),
            on_progress: Box::new(|_| {}),
        }
    }

    /// Sets the distance between blocks. The default is the block's size.
    pub fn step(self, step: usize) -> Self {
        Self { step, ..self }
    }

    /// Sets how far a block may be from its expected place on each axis. The default is half the block's size.
    pub fn radius(self, radius: usize) -> Self {
        Self { shifts: Shifts { radius: radius.min(FARTHEST), ..self.shifts }, ..self }
    }

    /// Sets the shift that every block expects. The blocks that it carries off the fixed image are flat.
    pub fn near(self, dy: isize, dx: isize) -> Self {
        let limited = |shift: isize| shift.clamp(-2 * FARTHEST as isize, 2 * FARTHEST as isize);
        Self { shifts: Shifts { near: (limited(dy), limited(dx)), ..self.shifts }, ..self }
    }

    /// Sets what is computed. Masks and filters apply to the two whole images.
    ///
    /// The mode, crop and search window of the options do not apply, as the grid has its own.
    pub fn options(self, mut options: Options) -> Self {
        (options.near, options.radius) = (None, None);
        Self { options: options.mode(Mode::Valid).crop(0, 0), ..self }
    }

    /// Matches only the blocks whose [index](Block::index) passes this test, as resuming a job or one shard needs.
    pub fn only(self, is_chosen: impl Fn(usize) -> bool + Sync + 'a) -> Self {
        Self { is_chosen: Box::new(is_chosen), ..self }
    }

    /// Whether [`run`](Self::run) gives [`Status::Outlier`] to the blocks that [`grid_outliers`] marks.
    ///
    /// Only blocks with [`Status::Ok`] take part in the test.
    pub fn outliers(self, marks_outliers: bool) -> Self {
        Self { marks_outliers, ..self }
    }

    /// Lets `cancel` stop the run.
    pub fn cancel_with(self, cancel: &Cancel) -> Self {
        Self { cancel: cancel.clone(), ..self }
    }

    /// As [`Batch::on_progress`](crate::Batch::on_progress). It counts the chosen blocks.
    pub fn on_progress(self, report: impl FnMut(Progress) + 'a) -> Self {
        Self { on_progress: Box::new(report), ..self }
    }

    /// The places of all blocks, chosen or not. It fails if an image is missing or the sizes give no grid.
    pub fn layout(&self) -> Result<GridLayout> {
        Ok(self.job()?.layout)
    }

    /// One line that names the backend, devices and workers that this grid will use.
    pub fn describe(&self) -> String {
        self.matcher.describe_with(self.job().map_or(&[], |job| job.cards(self.matcher)), &self.options)
    }

    /// Matches the blocks, and gives them in row-major order.
    pub fn run(self) -> Result<Vec<Block>> {
        let (layout, marks_outliers) = (self.layout(), self.marks_outliers);
        let mut blocks = Vec::new();
        self.for_each(|_, block| blocks.push(block))?;
        blocks.sort_unstable_by_key(|block| block.index);
        if marks_outliers {
            mark_outliers(&mut blocks, &layout?);
        }
        Ok(blocks)
    }

    /// Matches the blocks, and hands each with its index to `receive` once it is known, roughly from the top down.
    ///
    /// `receive` runs on the calling thread. If the grid is cancelled, it still gets all that was finished.
    pub fn for_each(self, mut receive: impl FnMut(usize, Block)) -> Result<()> {
        self.deliver_to(&|blocks| blocks, &mut |blocks| {
            blocks.into_iter().for_each(|block| receive(block.index, block))
        })
    }

    /// As [`Batch::for_each_packed`](crate::Batch::for_each_packed).
    pub fn for_each_packed<P: Send>(
        self,
        pack: impl Fn(Vec<Block>) -> P + Sync,
        mut receive: impl FnMut(P),
    ) -> Result<()> {
        self.deliver_to(&pack, &mut receive)
    }

    fn deliver_to<P: Send>(
        mut self,
        pack: &(dyn Fn(Vec<Block>) -> P + Sync),
        receive: &mut dyn FnMut(P),
    ) -> Result<()> {
        self.options.validate()?;
        let mut report = std::mem::replace(&mut self.on_progress, Box::new(|_| {}));
        let (job, Self { matcher, options, is_chosen, cancel, .. }) = (self.job()?, &self);
        job.fixed.check(options, &matcher.cpu)?;
        job.moving.check(options, &matcher.cpu)?;

        let mut total = 0;
        let chosen = (0..job.layout.count()).filter(|&index| is_chosen(index)).inspect(|_| total += 1);
        let Some(whole) = job.layout.panel_around(chosen) else {
            report(Progress { done: 0, total: 0 });
            return Ok(());
        };
        let cards = job.cards(matcher);
        let panels = job.panels(&matcher.cpu, whole, matcher.workers_with(cards).active());
        let work = |worker: &Worker<'_, Block>| {
            while let Some(number) = worker.take() {
                job.match_blocks(job.layout.indices(&panels.get(number)).filter(|&index| is_chosen(index)), worker);
            }
        };
        Schedule { matcher, cards, options, cancel, units: panels.count(), total }
            .run(&work, Delivery { pack, receive, report: &mut *report })
    }

    fn job(&self) -> Result<Job<'_>> {
        let [fixed, moving] = self.sections.as_ref().map_err(Error::clone)?;
        let layout = GridLayout::new(moving.rect().shape(), self.block, self.step)?;
        Ok(Job { fixed, moving, layout, shifts: self.shifts, options: &self.options })
    }
}

fn mark_outliers(blocks: &mut [Block], layout: &GridLayout) {
    let mut shifts = vec![None; layout.count()];
    for block in &*blocks {
        shifts[block.index] =
            block.peak.as_ref().ok().filter(|peak| peak.status == Status::Ok).map(|peak| block.shift(peak));
    }
    let is_outlier = grid_outliers(&shifts, layout.shape().1);
    for block in blocks.iter_mut().filter(|block| is_outlier[block.index]) {
        if let Ok(peak) = &mut block.peak {
            peak.status = Status::Outlier;
        }
    }
}
