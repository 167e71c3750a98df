//! One worker's loop: take runs, load them, compute, post.

use smallvec::SmallVec;

use super::answers::AnswerQueue;
use super::cache::Loaded;
use super::cancel::Cancel;
use super::loader::{Delivery, Loader};
use super::memory::MemoryLimiter;
use super::queue::Queue;
use crate::backend::Device;
use crate::image::Input;
use crate::matcher::{Card, GroupMatcher, InputPair, Matcher, Workers};
use crate::options::Options;
use crate::resources::{Parallelism, Threads, wait_until};

/// What a pair costs whatever its size, in pixels.
const PAIR_OVERHEAD: usize = 1 << 10;

/// What all workers of a batch share.
pub(super) struct Shared<'a> {
    pub matcher: &'a Matcher,
    pub cards: &'a [Card],
    pub options: &'a Options,
    pub workers: Workers,
    pub threads: usize,
    pub queue: Queue<'a>,
    pub loader: Loader<'a>,
    pub limiter: Option<MemoryLimiter>,
    pub answers: AnswerQueue,
    pub cancel: &'a Cancel,
}

/// Pairs that are loaded and wait to be computed together.
#[derive(Default)]
struct Load<'a> {
    images: Vec<Loaded<Input<'a>>>,
    /// Each pair's index, its image's place in `images`, and its template.
    pairs: Vec<(usize, usize, Loaded<Input<'a>>)>,
    pixels: usize,
    /// Of the templates, and of the images where each pair has its own window.
    bytes: usize,
}

impl<'a> Shared<'a> {
    pub fn work(&self, worker: usize) {
        self.answers.fill(|| {
            let cards = if worker < self.workers.on_cards { self.cards } else { &[] };
            if cards.is_empty() && self.workers.cpu_is_reserve {
                wait_until(|| {
                    self.cards.iter().all(Card::is_retired) || self.queue.waiting() == 0 || self.is_stopped()
                });
            }
            self.take_runs(worker, cards);
        });
    }

    fn take_runs(&self, worker: usize, cards: &[Card]) {
        let active = self.workers.active();
        let (mut load, mut runs_held) = (Load::default(), 0);
        while !self.is_stopped()
            && let Some((number, run)) = self.queue.take()
        {
            let waiting = self.queue.waiting();
            let idle_threads = self.threads / (number + waiting + 1).min(active);
            let parallelism = Parallelism { threads: Threads(self.threads), idle_threads };
            let group = self.matcher.group_matcher(cards, self.options, worker, parallelism);
            let permit = self.limiter.as_ref().map(|limiter| limiter.enter(self.loader.bytes_needed(run)));
            self.queue.run(number + active).into_iter().for_each(|later| self.loader.prefetch(later));
            self.load_run(run, &group, &mut load);
            runs_held += 1;

            // Small runs are gathered, but not past a memory limit, nor near the end, where others would go idle.
            let card = cards.iter().find(|card| permit.is_none() && !card.is_retired());
            let enough = card.map_or(self.matcher.cpu.pixels_per_call(), |card| card.device.pixels_per_call());
            if load.pixels >= enough || runs_held * active > waiting {
                self.compute(&group, &mut load);
                load.images.clear();
                runs_held = 0;
            }
        }
        self.compute(&self.matcher.group_matcher(cards, self.options, worker, Parallelism::ALONE), &mut load);
    }

    fn is_stopped(&self) -> bool {
        self.cancel.is_cancelled() || self.answers.is_closed()
    }

    fn load_run(&self, run: &[usize], group: &GroupMatcher<'_>, load: &mut Load<'a>) {
        self.loader.load(run, group, &mut |delivery| {
            match delivery {
                Delivery::Image(image) => {
                    if load.images.last().is_none_or(|last| !std::ptr::eq(&**last, &*image)) {
                        load.pixels += image.rect().area();
                        load.bytes += if self.options.radius.is_some() { image.pixels().bytes() } else { 0 };
                        load.images.push(image);
                    }
                }
                Delivery::Template(index, template) => {
                    let image = load.images.len() - 1;
                    load.pixels += load.images[image].rect().area() + PAIR_OVERHEAD;
                    load.bytes += template.pixels().bytes();
                    load.pairs.push((index, image, template));
                    if load.bytes > self.loader.template_bytes {
                        self.compute(group, load);
                        // The last image may have more templates to come, and is to be dropped after them.
                        load.images.drain(..image);
                        load.pixels = load.images[0].rect().area();
                    }
                }
                Delivery::Failure(index, failure) => self.answers.post(std::iter::once((index, Err(failure)))),
            }
            !self.is_stopped()
        });
    }

    fn compute(&self, group: &GroupMatcher<'_>, load: &mut Load<'a>) {
        if !load.pairs.is_empty() && !self.is_stopped() {
            let pairs = load.pairs.iter().map(|(index, image, template)| InputPair {
                image: &load.images[*image],
                template,
                near: self.loader.near(*index),
            });
            let answers = group.peaks(&pairs.collect::<SmallVec<[_; 32]>>());
            self.answers.post(load.pairs.iter().map(|pair| pair.0).zip(answers));
        }
        load.pairs.clear();
        (load.pixels, load.bytes) = (0, 0);
    }
}
