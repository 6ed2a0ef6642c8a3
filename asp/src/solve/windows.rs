//! The earliest and the latest time of each variable, under the active difference constraints.
//!
//! A constraint that two windows cannot meet is ruled out before the solver tries it. Latest times
//! are kept negated, so that both ends are lower bounds, and spread in opposite directions.

use std::collections::BinaryHeap;

use super::graph::Graph;
use crate::ground::Difference;

const EARLIEST: usize = 0;
const LATEST: usize = 1;

#[derive(Clone, Copy)]
struct Bound {
    value: i64,
    /// The constraint that gives it.
    reason: u32,
}

/// No bound. Loading checks that sums of bounds stay within a quarter of this.
const OPEN: Bound = Bound {
    value: i64::MIN / 2,
    reason: 0,
};

/// The time at the other end is at least this one less the bound.
#[derive(Clone, Copy)]
struct Link {
    bound: i64,
    to: u32,
    number: u32,
}

/// One end of every window.
struct End {
    bounds: Vec<Bound>,
    /// By variable: the active constraints that pass its bound on.
    active: Vec<Vec<Link>>,
    /// By variable: the constraints with a condition that would.
    conditional: Vec<Vec<Link>>,
}

pub(super) struct Windows {
    /// Each constraint's variables, in the order of the ends that they pass on, and its bound.
    constraints: Vec<([u32; 2], i64)>,
    ends: [End; 2],
    /// The active constraints, each with the length that `changes` had before it.
    trail: Vec<(u32, usize)>,
    /// Each end and variable that has been tightened, with its former bound.
    changes: Vec<(usize, u32, Bound)>,
    /// How many of the changes have been checked for what they rule out.
    checked: usize,
    agenda: BinaryHeap<(i128, u32, i64)>,
}

impl Windows {
    pub(super) fn new(variables: usize, differences: &[Difference]) -> Self {
        let mut ends = [(); 2].map(|()| End {
            bounds: vec![OPEN; variables + 1],
            active: vec![Vec::new(); variables + 1],
            conditional: vec![Vec::new(); variables + 1],
        });
        ends.iter_mut().for_each(|end| end.bounds[0].value = 0);
        let mut this = Self {
            constraints: differences
                .iter()
                .map(|it| ([it.left, it.right], it.bound))
                .collect(),
            ends,
            trail: Vec::new(),
            changes: Vec::new(),
            checked: 0,
            agenda: BinaryHeap::new(),
        };
        for (number, _) in (0..).zip(differences).filter(|it| it.1.condition.is_some()) {
            for end in [EARLIEST, LATEST] {
                let (from, link) = this.link(end, number);
                this.ends[end].conditional[from].push(link);
            }
        }
        this
    }

    fn link(&self, end: usize, number: u32) -> (usize, Link) {
        let (variables, bound) = self.constraints[number as usize];
        let to = variables[1 - end];
        (variables[end] as usize, Link { bound, to, number })
    }

    /// Follows a constraint that `graph` has just activated.
    pub(super) fn activate(&mut self, number: u32, graph: &Graph) {
        self.trail.push((number, self.changes.len()));
        for (end, sign) in [(EARLIEST, 1), (LATEST, -1)] {
            let (from, first) = self.link(end, number);
            let End { bounds, active, .. } = &mut self.ends[end];
            active[from].push(first);
            let (mut value, mut links) = (bounds[from].value, &[first][..]);
            while value != OPEN.value {
                for &Link { bound, to, number } in links {
                    let known = &mut bounds[to as usize];
                    if value - bound > known.value {
                        self.changes.push((end, to, *known));
                        *known = Bound {
                            value: value - bound,
                            reason: number,
                        };
                        // Measured from the graph's times, no link tightens more than the one before.
                        let tightness = i128::from(known.value) - sign * graph.time(to);
                        self.agenda.push((tightness, to, known.value));
                    }
                }
                let mut next = std::iter::from_fn(|| self.agenda.pop());
                (value, links) = match next.find(|it| bounds[it.1 as usize].value == it.2) {
                    Some((_, variable, value)) => (value, &active[variable as usize][..]),
                    None => break,
                };
            }
        }
    }

    /// Keeps only the first `active` constraints.
    pub(super) fn backtrack(&mut self, active: usize) {
        for (number, changes) in self.trail.drain(active..).rev() {
            for (end, variable) in self
                .ends
                .iter_mut()
                .zip(self.constraints[number as usize].0)
            {
                end.active[variable as usize].pop();
            }
            for (end, variable, bound) in self.changes.drain(changes..).rev() {
                self.ends[end].bounds[variable as usize] = bound;
            }
        }
        self.checked = self.checked.min(self.changes.len());
    }

    /// The conditional constraints that changes have ruled out since the last call, with repeats.
    pub(super) fn ruled_out(&mut self) -> Vec<u32> {
        let mut numbers = Vec::new();
        for &(end, variable, _) in &self.changes[self.checked..] {
            let (own, opposite) = (&self.ends[end], &self.ends[1 - end].bounds);
            let value = own.bounds[variable as usize].value;
            let is_unmet = |link: &&Link| value + opposite[link.to as usize].value > link.bound;
            let links = own.conditional[variable as usize].iter();
            numbers.extend(links.filter(is_unmet).map(|link| link.number));
        }
        self.checked = self.changes.len();
        numbers
    }

    /// The active constraints that give the two bounds which rule out this one.
    pub(super) fn reasons(&self, number: u32) -> impl Iterator<Item = u32> {
        [EARLIEST, LATEST].into_iter().flat_map(move |end| {
            let before = move |&later: &u32| {
                let variable = self.constraints[later as usize].0[end];
                (variable != 0).then(|| self.ends[end].bounds[variable as usize].reason)
            };
            std::iter::successors(before(&number), before)
        })
    }
}
