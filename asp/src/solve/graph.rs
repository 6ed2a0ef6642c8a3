//! Difference constraints as a graph that stays free of negative cycles, after Cotton and Maler.
//!
//! The graph keeps times that meet its active constraints. A new constraint raises only the times
//! that it must, in Dijkstra's order, and closes a negative cycle if that comes back to its start.
//! Taking constraints away leaves the times as they are, which makes adding them again cheap.

use std::collections::BinaryHeap;

use crate::ground::Difference;

/// `left - right <= bound`, in the list of its `left`.
#[derive(Clone, Copy)]
struct Edge {
    bound: i64,
    right: u32,
    number: u32,
}

pub(super) struct Graph {
    /// Each constraint, after its `left`.
    constraints: Vec<(u32, Edge)>,
    /// By variable. Variable 0 is the origin.
    edges: Vec<Vec<Edge>>,
    /// The active constraints, in order.
    trail: Vec<u32>,
    /// They only ever rise, so they are wide enough never to overflow.
    times: Vec<i128>,
    /// While adding: by how much each time must rise, and the constraint that says so.
    rises: Vec<(i128, u32)>,
    risen: Vec<u32>,
    agenda: BinaryHeap<(i128, u32)>,
}

impl Graph {
    /// A graph over the origin and `variables` more, with no constraint active.
    pub(super) fn new(variables: usize, differences: &[Difference]) -> Self {
        let constraint = |(number, difference): (u32, &Difference)| {
            let Difference {
                left, right, bound, ..
            } = *difference;
            (
                left,
                Edge {
                    bound,
                    right,
                    number,
                },
            )
        };
        Self {
            constraints: (0..).zip(differences).map(constraint).collect(),
            edges: vec![Vec::new(); variables + 1],
            trail: Vec::new(),
            times: vec![0; variables + 1],
            rises: vec![(0, 0); variables + 1],
            risen: Vec::new(),
            agenda: BinaryHeap::new(),
        }
    }

    /// A variable's time, among times that meet the active constraints.
    pub(super) fn time(&self, variable: u32) -> i128 {
        self.times[variable as usize]
    }

    pub(super) fn active(&self) -> usize {
        self.trail.len()
    }

    /// Keeps only the first `active` constraints.
    pub(super) fn backtrack(&mut self, active: usize) {
        for number in self.trail.drain(active..).rev() {
            self.edges[self.constraints[number as usize].0 as usize].pop();
        }
    }

    /// Activates a constraint, or returns the negative cycle that it would close.
    pub(super) fn activate(&mut self, number: u32) -> Result<(), Vec<u32>> {
        let (left, edge) = self.constraints[number as usize];
        let closing = self.raise(left, edge);
        let cycle = closing.map(|closing| {
            let before = |&later: &u32| {
                let from = self.constraints[later as usize].0;
                (later != number).then(|| self.rises[from as usize].1)
            };
            Vec::from_iter(std::iter::successors(Some(closing), before))
        });
        for variable in self.risen.drain(..) {
            let (rise, _) = std::mem::take(&mut self.rises[variable as usize]);
            self.times[variable as usize] += if cycle.is_none() { rise } else { 0 };
        }
        if let Some(cycle) = cycle {
            return Err(cycle);
        }
        self.edges[left as usize].push(edge);
        self.trail.push(number);
        Ok(())
    }

    /// Finds the rises that an edge from `start` calls for, up to an edge that would raise `start`.
    fn raise(&mut self, start: u32, first: Edge) -> Option<u32> {
        let (mut time, mut edges) = (self.times[start as usize], &[first][..]);
        loop {
            for &Edge {
                bound,
                right,
                number,
            } in edges
            {
                let rise = time - i128::from(bound) - self.times[right as usize];
                let known = &mut self.rises[right as usize];
                if rise <= known.0 {
                    continue;
                }
                if right == start {
                    self.agenda.clear();
                    return Some(number);
                }
                if known.0 == 0 {
                    self.risen.push(right);
                }
                *known = (rise, number);
                self.agenda.push((rise, right));
            }
            let mut next = std::iter::from_fn(|| self.agenda.pop());
            let (rise, variable) = next.find(|&(rise, it)| rise == self.rises[it as usize].0)?;
            time = self.times[variable as usize] + rise;
            edges = &self.edges[variable as usize];
        }
    }

    /// The lower bounds that follow from the given ones; with `sign` -1, the upper bounds.
    fn spread(&self, sign: i128, mut bounds: Vec<Option<i128>>) -> Vec<Option<i128>> {
        let mut edges = vec![Vec::new(); bounds.len()];
        for &number in &self.trail {
            let (left, Edge { bound, right, .. }) = self.constraints[number as usize];
            let (from, to) = if sign > 0 {
                (left, right)
            } else {
                (right, left)
            };
            edges[from as usize].push((to as usize, i128::from(bound)));
        }
        // Measured from the graph's own times, no edge makes a bound tighter.
        let tightness = |variable: usize, bound: i128| sign * (bound - self.times[variable]);
        let given = (bounds.iter().enumerate()).filter_map(|(it, &bound)| Some((it, bound?)));
        let mut agenda =
            BinaryHeap::from_iter(given.map(|(it, bound)| (tightness(it, bound), it, bound)));
        while let Some((_, variable, bound)) = agenda.pop() {
            // A variable's tightest bound comes first, so its edges are needed only once.
            for (next, distance) in std::mem::take(&mut edges[variable]) {
                let implied = bound - sign * distance;
                if bounds[next].is_none_or(|known| sign * implied > sign * known) {
                    bounds[next] = Some(implied);
                    agenda.push((tightness(next, implied), next, implied));
                }
            }
        }
        bounds
    }

    /// The earliest time that the active constraints allow each variable; with `sign` -1, the latest.
    pub(super) fn extremes(&self, sign: i128) -> Vec<Option<i128>> {
        let origin = (0..self.times.len()).map(|variable| (variable == 0).then_some(0));
        self.spread(sign, origin.collect())
    }

    /// The witness: each time is as early as it can be, but below 0 only if it must be. It depends
    /// on nothing but the constraints that reach the variable.
    pub(super) fn witness(&self) -> impl Iterator<Item = i128> + use<> {
        let floors = self
            .extremes(-1)
            .into_iter()
            .map(|latest| Some(latest.unwrap_or(0).min(0)));
        self.spread(1, floors.collect()).into_iter().flatten()
    }
}
