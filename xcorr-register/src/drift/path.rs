//! From links to the position of each frame. All lengths are in bins.

use xcorr_core::internal::mosaic::{Constraint, Evidence, forest, on_loops, robust_fit, solve};

use super::matching::{NEARBY, Offset};

/// The weight that holds a frame beside the next one where no link does. That of a link is 1 over its error squared.
const CONTINUITY: f64 = 1e-4;
/// Fewer frames than this may have been joined by chance.
const SHORT_RUN: usize = 16;

/// Says where the picture `to` lies in the picture `from`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Link {
    pub from: usize,
    pub to: usize,
    pub offset: Offset,
}

impl Link {
    fn constraint(&self) -> Constraint {
        Constraint { from: self.from, to: self.to, offset: self.offset.shift, weight: self.offset.error.powi(-2) }
    }
}

/// The links that agree with the others, and that either lie on a loop of such links or are strong and undisputed.
pub(super) fn trusted(nodes: usize, found: &[Link]) -> Vec<Link> {
    let links: Vec<&Link> = found.iter().filter(|link| link.offset.evidence != Evidence::None).collect();
    let is_strong = |link: &Link| link.offset.evidence == Evidence::Strong;
    // A precise link is no less likely to be false, so the vote is by evidence.
    let votes: Vec<_> = links
        .iter()
        .map(|link| Constraint { weight: if is_strong(link) { 1.0 } else { 0.25 }, ..link.constraint() })
        .collect();
    let (positions, tolerance) = robust_fit(nodes, &votes, NEARBY as f64 / 2.0);
    let agrees = |link: &Link| link.constraint().residual(&positions) <= tolerance;

    let on_loops_among = |is_chosen: &dyn Fn(&Link) -> bool| {
        let ends = |link: &&Link| if is_chosen(link) { (link.from, link.to) } else { (link.from, link.from) };
        on_loops(nodes, &links.iter().map(ends).collect::<Vec<_>>())
    };
    let (is_confirmed, is_on_any_loop) =
        (on_loops_among(&agrees), on_loops_among(&|link| agrees(link) || is_strong(link)));
    let holds = |&(index, link): &(usize, &&Link)| {
        agrees(link) && (is_confirmed[index] || (is_strong(link) && !is_on_any_loop[index]))
    };
    links.iter().enumerate().filter(holds).map(|(_, &&link)| link).collect()
}

/// The nodes that the links join, each group in order.
pub(super) fn components(nodes: usize, links: &[Link]) -> Vec<Vec<usize>> {
    forest(nodes, &links.iter().map(Link::constraint).collect::<Vec<_>>()).members()
}

/// The least-squares positions. The first node of each component stays at 0.
pub(super) fn positions(nodes: usize, links: &[Link]) -> Vec<[f64; 2]> {
    solve(nodes, &links.iter().map(Link::constraint).collect::<Vec<_>>())
}

/// All trusted links. The nodes are the frames, and after them the means of groups of frames.
pub(super) struct Path {
    pub frames: usize,
    pub nodes: usize,
    pub links: Vec<Link>,
    /// Each frame's most precise link, or else its best match that is not trusted.
    pub best: Vec<Option<Offset>>,
}

impl Path {
    pub fn new(frames: usize, links: Vec<Link>) -> Self {
        let mut path = Self { frames, nodes: frames, links: Vec::new(), best: vec![None; frames] };
        links.into_iter().for_each(|link| path.add(link));
        path
    }

    pub fn add(&mut self, link: Link) {
        for frame in [link.from, link.to].into_iter().filter(|&node| node < self.frames) {
            if self.best[frame].is_none_or(|best| link.offset.error < best.error) {
                self.best[frame] = Some(link.offset);
            }
        }
        self.links.push(link);
    }

    /// The frames that the links join, each group in order.
    pub fn components(&self) -> Vec<Vec<usize>> {
        let mut components = components(self.nodes, &self.links);
        components.iter_mut().for_each(|members| members.retain(|&node| node < self.frames));
        components
    }

    /// The largest of those groups, of several the earliest. It is empty if no two frames are joined.
    pub fn main_component(&self) -> Vec<usize> {
        self.components().into_iter().rev().max_by_key(Vec::len).filter(|members| members.len() > 1).unwrap_or_default()
    }

    /// Whether the links join so few frames that they may be false. In a sparse sample, any spot matches any other.
    pub fn has_only_short_runs(&self) -> bool {
        self.main_component().len() < SHORT_RUN.min(self.frames / 3)
    }

    /// The standard error of the shift between two frames, along the best single run of links.
    ///
    /// Other runs do not lessen it. Where the sample changes, a long link has the same errors as the short ones under it.
    pub fn error_between(&self, from: usize, to: usize) -> f64 {
        let mut variances = vec![f64::INFINITY; self.nodes];
        variances[from] = 0.0;
        // This is the search of Bellman and Ford. Links are mostly in the order of time, so it needs few rounds.
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for (start, end, link) in
                self.links.iter().flat_map(|link| [(link.from, link.to, link), (link.to, link.from, link)])
            {
                let variance = variances[start] + link.offset.error.powi(2);
                has_changed |= variance < variances[end];
                variances[end] = variances[end].min(variance);
            }
        }
        variances[to].sqrt()
    }

    /// Each frame's position. What no link joins lies as near as it can to its neighbours in time.
    pub fn positions(&self) -> Vec<[f64; 2]> {
        let mut constraints: Vec<_> = self.links.iter().map(Link::constraint).collect();
        let component = forest(self.nodes, &constraints).component;
        let breaks = (1..self.frames).filter(|&frame| component[frame - 1] != component[frame]);
        constraints.extend(breaks.map(|to| Constraint { from: to - 1, to, offset: [0.0; 2], weight: CONTINUITY }));
        let mut positions = solve(self.nodes, &constraints);
        positions.truncate(self.frames);
        positions
    }
}
