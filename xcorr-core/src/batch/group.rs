//! Pairs that are loaded, and wait to be computed together.

use smallvec::SmallVec;
use xcorr_resources::catch_out_of_memory;

use super::cache::Loaded;
use super::limiter::{Need, search_bytes};
use super::scheduler::Worker;
use super::supply::Supply;
use crate::backend::Device;
use crate::error::Result;
use crate::image::Input;
use crate::matcher::{GroupMatcher, InputPair};
use crate::peak::Peak;

/// What a pair costs whatever its size, in pixels.
const PAIR_OVERHEAD: usize = 1 << 10;

/// A pair's index and its answer.
pub(super) type Answer = (usize, Result<Peak>);

struct Member<'a> {
    index: usize,
    near: (isize, isize),
    /// Its image's place among the group's.
    image: usize,
    template: Loaded<Input<'a>>,
}

pub(super) struct Group<'w, 'a> {
    pub worker: &'w Worker<'w, Answer>,
    sides: [&'w Supply<'a>; 2],
    images: Vec<Loaded<Input<'a>>>,
    members: Vec<Member<'a>>,
    pixels: usize,
    /// Of the templates, and of the images where each pair has its own window.
    bytes: usize,
}

impl<'w, 'a> Group<'w, 'a> {
    pub fn new(worker: &'w Worker<'w, Answer>, sides: [&'w Supply<'a>; 2]) -> Self {
        Self { worker, sides, images: Vec::new(), members: Vec::new(), pixels: 0, bytes: 0 }
    }

    /// A group is computed as soon as it holds more than this.
    pub fn most_bytes(&self) -> usize {
        self.worker.matcher.cpu.work_bytes / 2
    }

    /// Whether it is as much work as the worker's device wants at once. Under a memory limit, the CPU's measure holds.
    pub fn fills_a_call(&self, is_limited: bool) -> bool {
        let GroupMatcher { cpu, cards, .. } = self.worker.matcher;
        let card = cards.iter().find(|card| !is_limited && !card.is_retired());
        self.pixels >= card.map_or(cpu.pixels_per_call(), |card| card.device.pixels_per_call())
    }

    /// Sets the image of the pairs that are added next.
    pub fn set_image(&mut self, image: Loaded<Input<'a>>) {
        if self.images.last().is_none_or(|last| !std::ptr::eq(&**last, &*image)) {
            self.pixels += image.rect().area();
            self.bytes += if self.worker.matcher.options.radius.is_some() { image.pixels().bytes() } else { 0 };
            self.images.push(image);
        }
    }

    /// Adds the pair with this index, or reports why it could not be loaded.
    pub fn add(&mut self, index: usize, near: (isize, isize), template: Result<Loaded<Input<'a>>>) {
        let template = match template {
            Ok(template) => template,
            Err(failure) => return self.worker.put([(index, Err(failure))]),
        };
        let image = self.images.len() - 1;
        self.pixels += self.images[image].rect().area() + PAIR_OVERHEAD;
        self.bytes += template.pixels().bytes();
        self.members.push(Member { index, near, image, template });
        if self.bytes > self.most_bytes() {
            self.answer(&self.members);
            self.members.clear();
            // The last image may have more templates to come, and is to be dropped after them.
            self.images.drain(..image);
            (self.pixels, self.bytes) = (self.images[0].rect().area(), 0);
        }
    }

    /// Answers all its pairs, and lets go of their pixels.
    pub fn finish(&mut self) {
        self.answer(&self.members);
        self.members.clear();
        self.images.clear();
        (self.pixels, self.bytes) = (0, 0);
    }

    fn answer(&self, members: &[Member<'a>]) {
        if members.is_empty() || self.worker.is_stopped() {
            return;
        }
        let pairs: SmallVec<[_; 32]> = members
            .iter()
            .map(|member| InputPair {
                image: &self.images[member.image],
                template: &member.template,
                near: member.near,
            })
            .collect();
        let permit = self.worker.reserve(Need::Search, || self.measure(&pairs));
        let answers = catch_out_of_memory(|| self.worker.matcher.peaks(&pairs));
        drop(permit);
        match (answers, members) {
            (Ok(answers), _) => self.worker.put(members.iter().map(|member| member.index).zip(answers)),
            (Err(failure), [alone]) => self.worker.put([(alone.index, Err(failure.into()))]),
            // The memory may do for the other pairs.
            (Err(_), _) => members.chunks(1).for_each(|alone| self.answer(alone)),
        }
    }

    /// The bytes of the largest search among some pairs. The sides learn from them whether to expect masks.
    fn measure(&self, pairs: &[InputPair<'_>]) -> usize {
        self.sides[0].note_masks(pairs.iter().any(|pair| pair.image.is_masked));
        self.sides[1].note_masks(pairs.iter().any(|pair| pair.template.is_masked));
        let GroupMatcher { cpu, options, .. } = self.worker.matcher;
        let of_pair = |InputPair { image, template, .. }: &InputPair<'_>| {
            search_bytes(cpu, options, [image.rect(), template.rect()], image.has_holes() || template.has_holes())
        };
        pairs.iter().map(of_pair).max().unwrap_or(0)
    }
}
