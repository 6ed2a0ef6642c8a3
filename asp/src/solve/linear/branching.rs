//! Branch and bound inside clasp's search: the relaxation follows clasp's assignment, says when it
//! cannot lead to a better model, and proposes the next decision.

use std::rc::Rc;

use super::problem::{Bound, Problem, Setting};
use super::simplex::{PERTURBATION, Simplex, Status};
use crate::ground::GroundLiteral;
use crate::solve::clasp::Pacer;

/// A value is fractional if it is further than this from 0 and 1.
const FRACTION: f64 = 1e-5;

pub(in crate::solve) struct Branching {
    problem: Rc<Problem>,
    simplex: Simplex,
    pacer: Pacer,
    /// Only models that cost less are wanted.
    cutoff: i64,
    /// What clasp has assigned, in order.
    trail: Vec<Setting>,
    /// A solution that costs less than the cutoff. It is followed until clasp contradicts it.
    plan: Option<Vec<bool>>,
    /// Whether no decision has been made for the plan since clasp found a model.
    is_after_model: bool,
    /// A plan that never got its chance. After each model clasp makes one decision by itself, and
    /// only a new solver is rid of it.
    preempted: Option<Vec<bool>>,
    /// The variables before this one need no decision.
    cursor: usize,
    /// Whether the simplex has an optimal solution for the trail.
    is_solved: bool,
}

impl Branching {
    pub(super) fn new(problem: Rc<Problem>, simplex: Simplex, pacer: Pacer) -> Self {
        Self {
            problem,
            simplex,
            pacer,
            cutoff: i64::MAX,
            trail: Vec::new(),
            plan: None,
            is_after_model: false,
            preempted: None,
            cursor: 0,
            is_solved: false,
        }
    }

    /// Asks for a model that costs less than `cutoff`, and perhaps says where to look first.
    pub(super) fn aim(&mut self, cutoff: i64, plan: Option<Vec<bool>>) {
        self.cutoff = cutoff;
        self.plan = plan;
        self.cursor = 0;
    }

    pub(super) fn note_model(&mut self) {
        self.is_after_model = true;
    }

    pub(super) fn is_preempted(&self) -> bool {
        self.preempted.is_some()
    }

    /// Prepares for a new solver, which will follow the plan that was preempted, if one was.
    pub(super) fn start_again(&mut self) -> bool {
        let Some(plan) = self.preempted.take() else {
            return false;
        };
        self.backtrack(0);
        self.is_after_model = false;
        self.aim(self.cutoff, Some(plan));
        true
    }

    /// By variable: its atom, or 0 if it has none.
    pub(in crate::solve) fn atoms(&self) -> &[GroundLiteral] {
        &self.problem.atoms
    }

    pub(in crate::solve) fn depth(&self) -> usize {
        self.trail.len()
    }

    pub(in crate::solve) fn assume(&mut self, setting: Setting) {
        if self.simplex.fixed(setting.variable).is_some() {
            return;
        }
        self.simplex.fix(setting);
        self.trail.push(setting);
        self.is_solved = false;
        let contradicted = (self.plan).take_if(|plan| plan[setting.variable] != setting.value);
        if self.is_after_model && contradicted.is_some() {
            self.preempted = contradicted;
        }
    }

    pub(in crate::solve) fn backtrack(&mut self, depth: usize) {
        for Setting { variable, .. } in self.trail.drain(depth..) {
            self.simplex.free(variable);
            self.cursor = self.cursor.min(variable);
        }
    }

    /// Settings of the trail that no wanted model has all of, if the relaxation shows that.
    pub(in crate::solve) fn conflict(&mut self) -> Option<Vec<Setting>> {
        if self.plan.is_some() {
            return None;
        }
        let limit = self.cutoff as f64 - 1.0 + 2.0 * PERTURBATION;
        let status = self.simplex.solve(limit, &*self.pacer);
        self.is_solved = matches!(status, Status::Optimal);
        let (bound, cutoff) = match status {
            Status::Optimal | Status::Abandoned => return None,
            Status::TooDear => {
                let prices = self.simplex.prices();
                (Bound::on_costs(&self.problem, &prices), self.cutoff)
            }
            Status::Infeasible(ray) => (Bound::on_nothing(&self.problem, &ray), 1),
        };
        (self.pacer)(2 * (self.problem.costs.len() + self.problem.rows.len()) as u64);
        self.blame(&bound, bound.allowance(cutoff))
    }

    /// The fewest settings whose penalties exceed the allowance.
    fn blame(&self, bound: &Bound, mut allowance: i128) -> Option<Vec<Setting>> {
        let mut suspects = self.trail.clone();
        suspects.retain(|&setting| bound.penalty(setting) > 0);
        suspects.sort_by_key(|&setting| -bound.penalty(setting));
        let mut count = 0;
        while allowance >= 0 {
            allowance -= bound.penalty(*suspects.get(count)?);
            count += 1;
        }
        suspects.truncate(count);
        Some(suspects)
    }

    /// `None` leaves the decision to clasp.
    pub(in crate::solve) fn decide(&mut self) -> Option<Setting> {
        self.is_after_model = false;
        if self.plan.is_none() && self.is_solved {
            (self.pacer)(self.problem.costs.len() as u64 / 4);
            if let Some(setting) = self.most_fractional() {
                return Some(setting);
            }
            let values = self.simplex.values().iter();
            self.aim(self.cutoff, Some(values.map(|&it| it > 0.5).collect()));
        }
        let plan = self.plan.as_ref()?;
        while let Some(&value) = plan.get(self.cursor) {
            let variable = self.cursor;
            if self.is_open(variable) {
                return Some(Setting { variable, value });
            }
            self.cursor += 1;
        }
        None
    }

    fn is_open(&self, variable: usize) -> bool {
        self.problem.atoms[variable] != 0 && self.simplex.fixed(variable).is_none()
    }

    /// Variables with large costs come first, since they move the bound most.
    fn most_fractional(&self) -> Option<Setting> {
        let mut best = None;
        let mut best_score = 0.0;
        for (variable, &value) in self.simplex.values().iter().enumerate() {
            let fraction = value.min(1.0 - value);
            if fraction > FRACTION && self.is_open(variable) {
                let score = fraction * (0.1 + self.problem.costs[variable].abs() as f64);
                if score > best_score {
                    best_score = score;
                    let value = value > 0.5;
                    best = Some(Setting { variable, value });
                }
            }
        }
        best
    }
}
