//! Linear inequalities that every model of a ground program meets: Clark's completion of the rules
//! that its costs and constraints depend on.
//!
//! Loops and times are left out. That admits more solutions, so bounds stay true, and clasp has the
//! last word on each solution.

use super::presolve::{Equivalences, Inequality, presolve};
use super::problem::Problem;
use crate::ground::{Ground, GroundLiteral, GroundRule};

struct Completion<'a> {
    rules: Vec<GroundRule<'a>>,
    /// By atom: the rules with it in their head.
    supports: Vec<Vec<usize>>,
    is_reached: Vec<bool>,
    agenda: Vec<GroundLiteral>,
    /// The atoms, and after them variables for bodies.
    equivalences: Equivalences,
    inequalities: Vec<Inequality>,
}

/// The program's costs must have one priority. `None` if `goes_on`, which is told of the work, says
/// no, or if there is plainly no solution.
pub(super) fn relax(ground: &Ground, goes_on: &dyn Fn(u64) -> bool) -> Option<Problem> {
    let atoms = ground.atoms.len();
    let mut completion = Completion {
        rules: ground.rules().collect(),
        supports: vec![Vec::new(); atoms + 1],
        is_reached: vec![false; atoms + 1],
        agenda: Vec::new(),
        equivalences: Equivalences::new(atoms),
        inequalities: Vec::new(),
    };
    for (number, rule) in ground.rules().enumerate() {
        for &atom in rule.head {
            completion.supports[atom as usize].push(number);
        }
        if rule.head.is_empty() && !rule.choice {
            completion.apply(rule);
        }
        goes_on(8 + 4 * rule.body.len() as u64).then_some(())?;
    }
    for cost in &ground.costs {
        completion.reach(&[cost.atom]);
    }
    while let Some(atom) = completion.agenda.pop() {
        completion.define(atom);
        goes_on(16 * completion.supports[atom as usize].len() as u64).then_some(())?;
    }
    let Completion {
        inequalities,
        equivalences,
        ..
    } = completion;
    presolve(inequalities, equivalences, ground, goes_on)
}

impl Completion<'_> {
    fn reach(&mut self, literals: &[GroundLiteral]) {
        for literal in literals {
            if !std::mem::replace(&mut self.is_reached[literal.unsigned_abs() as usize], true) {
                self.agenda.push(literal.abs());
            }
        }
    }

    fn add(&mut self, terms: impl IntoIterator<Item = (GroundLiteral, i64)>, degree: i64) {
        let terms = terms.into_iter().collect();
        self.inequalities.push(Inequality { terms, degree });
    }

    fn add_clause(&mut self, literals: impl IntoIterator<Item = GroundLiteral>) {
        self.add(literals.into_iter().map(|literal| (literal, 1)), 1);
    }

    /// If the body holds, so does an atom of the head.
    fn apply(&mut self, rule: GroundRule<'_>) {
        self.reach(rule.head);
        self.reach(rule.body);
        let failures = rule.body.iter().map(|literal| -literal);
        let Some((bound, weights)) = rule.weights else {
            return self.add_clause(failures.chain(rule.head.iter().copied()));
        };
        let weights = weights.iter().map(|&weight| i64::from(weight));
        let degree = weights.clone().sum::<i64>() - i64::from(bound) + 1;
        let head = rule.head.iter().map(|&atom| (atom, degree));
        self.add(failures.zip(weights).chain(head), degree);
    }

    /// If `literal` holds, so does the body.
    fn require_body(&mut self, literal: GroundLiteral, rule: GroundRule<'_>) {
        self.reach(rule.body);
        let Some((bound, weights)) = rule.weights else {
            for &part in rule.body {
                self.add_clause([-literal, part]);
            }
            return;
        };
        let weights = weights.iter().map(|&weight| i64::from(weight));
        let terms = rule.body.iter().copied().zip(weights);
        self.add(terms.chain([(-literal, bound.into())]), bound.into());
    }

    fn define(&mut self, atom: GroundLiteral) {
        let supports = self.supports[atom as usize].iter();
        let rules = Vec::from_iter(supports.map(|&number| self.rules[number]));
        let is_literal = |rule: &GroundRule<'_>| rule.body.len() == 1 && rule.weights.is_none();
        if let [rule] = rules[..]
            && is_literal(&rule)
            && !rule.choice
            && rule.head.len() == 1
        {
            self.reach(rule.body);
            return self.equivalences.unite(atom, rule.body[0]);
        }
        for &rule in rules.iter().filter(|rule| !rule.choice) {
            self.reach(rule.head);
            if rule.head[0] == atom {
                self.apply(rule);
                self.exclude_rivals(rule.head);
            }
        }
        if rules.iter().any(|rule| rule.body.is_empty()) {
            return;
        }
        if let [rule] = rules[..] {
            return self.require_body(atom, rule);
        }
        let mut clause = vec![-atom];
        for rule in rules {
            if is_literal(&rule) {
                self.reach(rule.body);
                clause.push(rule.body[0]);
            } else {
                let body = self.equivalences.add_variable();
                self.require_body(body, rule);
                clause.push(body);
            }
        }
        self.add_clause(clause);
    }

    /// A disjunction supports an atom only if the others are false. A repeated atom counts as
    /// having several rules.
    fn exclude_rivals(&mut self, head: &[GroundLiteral]) {
        let has_one_rule = |&atom: &GroundLiteral| self.supports[atom as usize].len() == 1;
        if head.len() > 1 && head.iter().all(has_one_rule) {
            self.add(head.iter().map(|atom| (-atom, 1)), head.len() as i64 - 1);
        }
    }
}
