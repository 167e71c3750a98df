//! Which tiles the links connect, and which links lie on a loop.

/// A spanning forest of the graph whose nodes are tiles and whose edges are links.
pub struct Forest {
    /// Each node's connected component. They are numbered in the order of their first nodes.
    pub component: Vec<usize>,
    /// The first node of each component.
    pub roots: Vec<usize>,
    /// The edges of the forest as (edge, parent, child), parents before their children.
    branches: Vec<(usize, usize, usize)>,
}

impl Forest {
    /// Grows the forest by breadth-first search.
    pub fn new(nodes: usize, edges: &[(usize, usize)]) -> Self {
        const UNSEEN: usize = usize::MAX;
        let mut neighbours = vec![Vec::new(); nodes];
        for (edge, &(a, b)) in edges.iter().enumerate() {
            neighbours[a].push((edge, b));
            neighbours[b].push((edge, a));
        }
        let mut forest = Self { component: vec![UNSEEN; nodes], roots: Vec::new(), branches: Vec::new() };
        for root in 0..nodes {
            if forest.component[root] != UNSEEN {
                continue;
            }
            forest.component[root] = forest.roots.len();
            forest.roots.push(root);
            let mut queue = std::collections::VecDeque::from([root]);
            while let Some(parent) = queue.pop_front() {
                for &(edge, child) in &neighbours[parent] {
                    if forest.component[child] == UNSEEN {
                        forest.component[child] = forest.component[root];
                        forest.branches.push((edge, parent, child));
                        queue.push_back(child);
                    }
                }
            }
        }
        forest
    }

    /// The nodes of each component.
    pub fn members(&self) -> Vec<Vec<usize>> {
        let mut members = vec![Vec::new(); self.roots.len()];
        for (node, &component) in self.component.iter().enumerate() {
            members[component].push(node);
        }
        members
    }
}

/// Whether each edge lies on a loop, that is, whether it is not a bridge.
///
/// Every edge outside the spanning forest closes a loop, and marks both of its ends with one random number. The marks in
/// a subtree cancel under XOR unless such an edge leaves it, in which case the branch above it is on that edge's loop.
pub fn on_loops(nodes: usize, edges: &[(usize, usize)]) -> Vec<bool> {
    let forest = Forest::new(nodes, edges);
    let mut is_on_loop = vec![true; edges.len()];
    for &(edge, ..) in &forest.branches {
        is_on_loop[edge] = false;
    }
    let (mut marks, mut random) = (vec![0; nodes], fastrand::Rng::with_seed(0));
    for (&(a, b), _) in edges.iter().zip(&is_on_loop).filter(|&(_, &closes_a_loop)| closes_a_loop) {
        let mark = random.u64(..);
        marks[a] ^= mark;
        marks[b] ^= mark;
    }
    for &(edge, parent, child) in forest.branches.iter().rev() {
        is_on_loop[edge] = marks[child] != 0;
        marks[parent] ^= marks[child];
    }
    is_on_loop
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_edge_is_on_a_loop_if_its_ends_stay_connected_without_it() {
        let mut random = fastrand::Rng::with_seed(1);
        let edges: Vec<_> = (0..70).map(|_| (random.usize(..30), random.usize(30..60))).collect();
        let is_on_loop = on_loops(60, &edges);
        assert!(is_on_loop.contains(&true) && is_on_loop.contains(&false));
        for (edge, &(a, b)) in edges.iter().enumerate() {
            let without = Forest::new(60, &[&edges[..edge], &edges[edge + 1..]].concat());
            assert_eq!(is_on_loop[edge], without.component[a] == without.component[b]);
        }
    }
}
