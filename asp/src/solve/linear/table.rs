//! The good ways to set some of a problem's variables, by what they add to the rows that also have
//! other variables.

use super::problem::Bound;

/// A penalty that nothing reaches, and that can be added up without overflow.
pub(super) const NEVER: i128 = 1 << 110;
/// A state is compared with this many of its neighbours, to see if one of them dominates it.
const NEIGHBOURS: usize = 4;

/// A row that has variables both inside and outside a table. Its terms are counted from their
/// lowest values, so that all are positive.
#[derive(Clone, Copy)]
pub(super) struct Border {
    pub row: usize,
    pub degree: i64,
    pub total: i64,
    /// The most that the table's variables can add.
    pub inside: i64,
    /// What they add in the solution of the relaxation.
    pub target: f64,
}

#[derive(Clone, Copy, Default)]
pub(super) struct State {
    pub cost: i64,
    pub penalty: i128,
    /// How many variables differ from the solution of the relaxation.
    pub changes: u32,
    /// Which they are, as a node of [`Traces`].
    pub trace: u32,
}

/// Sets of variables, which share their parts. Node 0 is the empty set, and the next ones are
/// the single variables.
pub(super) struct Traces {
    variables: u32,
    unions: Vec<[u32; 2]>,
}

impl Traces {
    pub(super) fn new(variables: usize) -> Self {
        Self {
            variables: variables as u32,
            unions: Vec::new(),
        }
    }

    fn unite(&mut self, one: u32, other: u32) -> u32 {
        if one == 0 || other == 0 {
            return one + other;
        }
        self.unions.push([one, other]);
        self.variables + self.unions.len() as u32
    }

    pub(super) fn members(&self, trace: u32) -> Vec<usize> {
        let mut members = Vec::new();
        let mut agenda = vec![trace];
        while let Some(node) = agenda.pop() {
            if node > self.variables {
                agenda.extend(self.unions[(node - self.variables - 1) as usize]);
            } else if node > 0 {
                members.push(node as usize - 1);
            }
        }
        members
    }
}

/// Which states to keep.
#[derive(Clone, Copy)]
pub(super) struct Beam {
    /// How much greater a penalty than the most promising state's.
    pub margin: i128,
    pub width: usize,
    /// No greater penalty can lead to a better solution.
    pub allowance: i128,
}

#[derive(Default)]
pub(super) struct Table {
    /// In the order of their rows.
    pub borders: Vec<Border>,
    pub states: Vec<State>,
    /// For each state and border: what it adds, up to the degree.
    pub sums: Vec<i64>,
    /// The least penalty that a state which was not kept may have.
    pub dropped: i128,
}

/// A state of a joined table, before it is known to be kept.
struct Candidate {
    state: State,
    other_trace: u32,
    /// The penalty, and the price of the distance from the relaxation's solution.
    rank: f64,
    /// Where its sums start.
    start: usize,
}

/// A border of a joined table, with its place in each of the two.
struct Seam {
    border: Border,
    places: [Option<usize>; 2],
    price: i128,
}

impl Seam {
    fn is_closed(&self) -> bool {
        self.border.inside == self.border.total
    }
}

impl Table {
    /// No solution has a smaller penalty in this table.
    pub(super) fn least_penalty(&self) -> i128 {
        let penalties = self.states.iter().map(|state| state.penalty);
        penalties.fold(self.dropped, i128::min)
    }

    /// How much dearer its second best state is than its best.
    pub(super) fn rigidity(&self) -> i128 {
        let mut penalties = Vec::from_iter(self.states.iter().map(|state| state.penalty));
        penalties.sort_unstable();
        penalties.get(1).map_or(NEVER, |next| next - penalties[0])
    }

    fn seams(&self, other: &Self, bound: &Bound) -> Vec<Seam> {
        let mut seams: Vec<Seam> = Vec::with_capacity(self.borders.len() + other.borders.len());
        for (side, table) in [self, other].into_iter().enumerate() {
            for (place, &border) in table.borders.iter().enumerate() {
                let found = seams.binary_search_by_key(&border.row, |seam| seam.border.row);
                match found {
                    Ok(at) => {
                        seams[at].border.inside += border.inside;
                        seams[at].border.target += border.target;
                    }
                    Err(at) => {
                        let seam = Seam {
                            border,
                            places: [None; 2],
                            price: bound.prices[border.row],
                        };
                        seams.insert(at, seam);
                    }
                }
                let (Ok(at) | Err(at)) = found;
                seams[at].places[side] = Some(place);
            }
        }
        seams
    }

    fn sum(&self, state: usize, place: Option<usize>) -> i64 {
        place.map_or(0, |place| self.sums[state * self.borders.len() + place])
    }

    /// The table for the variables of both.
    pub(super) fn join(
        &self,
        other: &Self,
        bound: &Bound,
        beam: Beam,
        traces: &mut Traces,
    ) -> Self {
        let seams = self.seams(other, bound);
        let open = seams.iter().filter(|seam| !seam.is_closed());
        let mut joined = Self {
            borders: open.map(|seam| seam.border).collect(),
            dropped: (self.dropped + other.least_penalty())
                .min(other.dropped + self.least_penalty())
                .min(NEVER),
            ..Self::default()
        };
        let mut candidates = Vec::new();
        let mut sums = Vec::new();
        for (first, one) in self.states.iter().enumerate() {
            'pairs: for (second, two) in other.states.iter().enumerate() {
                let mut penalty = one.penalty + two.penalty;
                if penalty > beam.allowance {
                    joined.dropped = joined.dropped.min(penalty);
                    continue;
                }
                let start = sums.len();
                let mut distance = 0.0;
                for seam in &seams {
                    let border = &seam.border;
                    let mut sum = self.sum(first, seam.places[0]);
                    sum += other.sum(second, seam.places[1]);
                    if sum + border.total - border.inside < border.degree {
                        sums.truncate(start);
                        continue 'pairs;
                    }
                    if sum > border.degree {
                        penalty += seam.price * i128::from(sum - border.degree);
                        sum = border.degree;
                    }
                    if !seam.is_closed() {
                        let target = border.target.min(border.degree as f64);
                        distance += seam.price as f64 * (sum as f64 - target).abs();
                        sums.push(sum);
                    }
                }
                let state = State {
                    cost: one.cost + two.cost,
                    penalty,
                    changes: one.changes + two.changes,
                    trace: one.trace,
                };
                candidates.push(Candidate {
                    state,
                    other_trace: two.trace,
                    rank: penalty as f64 + distance,
                    start,
                });
            }
        }
        let length = joined.borders.len();
        joined.prune(&mut candidates, &sums, beam);
        for mut candidate in candidates {
            candidate.state.trace = traces.unite(candidate.state.trace, candidate.other_trace);
            joined.states.push(candidate.state);
            (joined.sums).extend_from_slice(&sums[candidate.start..][..length]);
        }
        joined
    }

    /// Removes the candidates that others dominate, and drops those outside the beam.
    fn prune(&mut self, candidates: &mut Vec<Candidate>, sums: &[i64], beam: Beam) {
        let by_rank = |one: &Candidate, other: &Candidate| one.rank.total_cmp(&other.rank);
        let Some(best) = candidates.iter().min_by(|one, other| by_rank(one, other)) else {
            return;
        };
        let limit = beam.allowance.min(best.state.penalty + beam.margin);
        candidates.retain(|candidate| {
            if candidate.state.penalty > limit {
                self.dropped = self.dropped.min(candidate.state.penalty);
            }
            candidate.state.penalty <= limit
        });

        let length = self.borders.len();
        let sums_of = |candidate: &Candidate| &sums[candidate.start..][..length];
        let worth = |candidate: &Candidate| (candidate.state.cost, candidate.state.changes);
        candidates.sort_unstable_by(|one, other| {
            (sums_of(other).cmp(sums_of(one))).then_with(|| worth(one).cmp(&worth(other)))
        });
        let mut kept = 0;
        for next in 0..candidates.len() {
            let candidate = &candidates[next];
            let dominates = |other: &Candidate| {
                other.state.cost <= candidate.state.cost
                    && (sums_of(other).iter().zip(sums_of(candidate))).all(|pair| pair.0 >= pair.1)
            };
            if !candidates[..kept]
                .iter()
                .rev()
                .take(NEIGHBOURS)
                .any(dominates)
            {
                candidates.swap(kept, next);
                kept += 1;
            }
        }
        candidates.truncate(kept);

        if candidates.len() > beam.width {
            candidates.select_nth_unstable_by(beam.width, by_rank);
            let beyond = candidates.drain(beam.width..);
            self.dropped = beyond.fold(self.dropped, |least, it| least.min(it.state.penalty));
        }
    }
}
