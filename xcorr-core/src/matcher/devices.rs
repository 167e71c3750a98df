//! The devices of a matcher beside its CPU, which are called *cards* here, and what happens when one fails.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use crate::backend::Device;
use crate::error::BoxError;

/// Gives the cards, and may warn about those that cannot be used.
pub(super) type Opener = Box<dyn Fn(&dyn Fn(&str)) -> Vec<Arc<dyn Device>> + Send + Sync>;
pub(super) type Warn = Arc<dyn Fn(&str) + Send + Sync>;

pub(crate) struct Card {
    pub device: Arc<dyn Device>,
    number: usize,
    is_retired: AtomicBool,
}

impl Card {
    pub fn is_retired(&self) -> bool {
        self.is_retired.load(Ordering::Relaxed)
    }
}

/// Enough for copies to and from a card to overlap its computing.
const WORKERS_PER_CARD: usize = 3;

/// The workers of a batch. They all draw from one queue.
#[derive(Clone, Copy)]
pub(crate) struct Workers {
    /// Those that feed the cards. They have the lowest numbers.
    pub on_cards: usize,
    pub on_cpu: usize,
    /// Whether the CPU's workers start only if every card fails, because the caller asked for the cards by name.
    pub cpu_is_reserve: bool,
}

impl Workers {
    pub fn total(self) -> usize {
        self.on_cards + self.on_cpu
    }

    /// Those that work while no card has failed.
    pub fn active(self) -> usize {
        if self.cpu_is_reserve { self.on_cards } else { self.total() }
    }
}

/// Cards that are opened by the first call with enough work to repay their start.
pub(crate) struct Cards {
    openers: Vec<Opener>,
    least_bytes: usize,
    opened: OnceLock<Vec<Card>>,
    pub warn: Warn,
}

impl Cards {
    pub(super) fn new(openers: Vec<Opener>, least_bytes: usize, warn: Warn) -> Self {
        Self { openers, least_bytes, opened: OnceLock::new(), warn }
    }

    /// Whether cards are meant to take every call, however small.
    pub fn were_asked_for(&self) -> bool {
        !self.openers.is_empty() && self.least_bytes == 0
    }

    /// The workers for these cards, given the number that the caller chose, and else the number of cores.
    pub fn workers(&self, cards: &[Card], chosen: Option<usize>, cores: usize) -> Workers {
        let on_cards = WORKERS_PER_CARD * cards.len();
        if cards.is_empty() || !self.were_asked_for() {
            return Workers { on_cards, on_cpu: cores, cpu_is_reserve: false };
        }
        let on_cards = chosen.unwrap_or(on_cards);
        Workers { on_cards, on_cpu: cores.saturating_sub(on_cards), cpu_is_reserve: true }
    }

    /// The cards for a call on this many bytes of images; `bytes` is asked only if it matters.
    pub fn for_work(&self, bytes: impl FnOnce() -> usize) -> &[Card] {
        if self.openers.is_empty() || (self.least_bytes > 0 && bytes() < self.least_bytes) {
            return &[];
        }
        self.opened.get_or_init(|| {
            let devices = self.openers.iter().flat_map(|open| open(&*self.warn));
            devices.zip(0..).map(|(device, number)| Card { device, number, is_retired: false.into() }).collect()
        })
    }

    /// Runs `work` on a card, and retires the card if that fails.
    pub fn attempt<T>(&self, card: &Card, work: impl FnOnce(&dyn Device) -> Result<T, BoxError>) -> Option<T> {
        let outcome = work(&*card.device);
        let (number, warning) = (card.number, card.device.take_warning());
        match &outcome {
            Ok(_) => {
                warning.iter().for_each(|text| (self.warn)(&format!("GPU {number} ({}): {text}", card.device.name())))
            }
            Err(_) if card.is_retired.swap(true, Ordering::Relaxed) => {}
            Err(cause) => {
                let any_left = self.opened.get().into_iter().flatten().any(|card| !card.is_retired());
                let successor = if any_left { "the other GPUs" } else { "the CPU" };
                (self.warn)(&format!(
                    "GPU {number} ({}) failed: {cause}. Its work goes to {successor}",
                    card.device.name()
                ));
            }
        }
        outcome.ok()
    }
}
