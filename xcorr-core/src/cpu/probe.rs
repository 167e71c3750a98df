//! How the benchmarks and the tests look into the pipeline.

/// A stage of a pair's way through the pipeline.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    /// Masking, filtering and checking the pixels, and their means and variances.
    Preparation,
    /// Reducing the arrays and bounding scores, without the transforms.
    Screening,
    /// Loading, transposing, transforming and multiplying.
    Transforms,
    /// The windows' sums and norms.
    WindowSums,
    /// Normalizing and listing candidates.
    Scan,
    /// Scoring the candidates from the definition, and refining the peak.
    ExactScore,
}

impl Stage {
    /// Every stage.
    pub const ALL: [Self; 6] =
        [Self::Preparation, Self::Screening, Self::Transforms, Self::WindowSums, Self::Scan, Self::ExactScore];
}

/// A way to skip work, which may not change an answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shortcut {
    /// Screening passed over a part of a template's region.
    Screening,
    /// A block's candidates came from a search that it shared with others.
    SharedBlock,
}

/// Is told what the pipeline does.
pub trait Probe: Send + Sync {
    /// Notes that this stage runs from now on, and returns the one that ran before.
    fn switch_to(&self, _stage: Option<Stage>) -> Option<Stage> {
        None
    }

    /// Whether shortcuts are tried at all.
    fn allows_shortcuts(&self) -> bool {
        true
    }

    /// Notes that one was taken.
    fn note(&self, _shortcut: Shortcut) {}
}

/// Goes back to the enclosing stage when it is dropped.
pub(crate) struct StageGuard<'a>(pub &'a dyn Probe, pub Option<Stage>);

impl Drop for StageGuard<'_> {
    fn drop(&mut self) {
        self.0.switch_to(self.1);
    }
}
