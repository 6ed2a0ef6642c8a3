//! Simplifies inequalities over literals into a [`Problem`]: equivalent literals become one
//! variable, forced ones go, and each row loses its common factor.

use super::problem::{Problem, Row, Term};
use crate::ground::{Ground, GroundLiteral, greatest_common_divisor};

/// The weights of the true literals add up to `degree` or more. Weights are positive.
pub(super) struct Inequality {
    pub terms: Vec<(GroundLiteral, i64)>,
    pub degree: i64,
}

fn variable_of(literal: GroundLiteral) -> usize {
    literal.unsigned_abs() as usize
}

/// A union-find over literals. Each variable has the literal that it equals.
pub(super) struct Equivalences(Vec<GroundLiteral>);

impl Equivalences {
    pub(super) fn new(atoms: usize) -> Self {
        Self((0..=atoms as GroundLiteral).collect())
    }

    pub(super) fn add_variable(&mut self) -> GroundLiteral {
        let variable = self.0.len() as GroundLiteral;
        self.0.push(variable);
        variable
    }

    fn parent(&self, literal: GroundLiteral) -> GroundLiteral {
        literal.signum() * self.0[variable_of(literal)]
    }

    fn find(&mut self, mut literal: GroundLiteral) -> GroundLiteral {
        while self.parent(literal) != literal {
            let grandparent = self.parent(self.parent(literal));
            self.0[variable_of(literal)] = literal.signum() * grandparent;
            literal = grandparent;
        }
        literal
    }

    pub(super) fn unite(&mut self, one: GroundLiteral, other: GroundLiteral) {
        let one = self.find(one);
        let other = self.find(other);
        if one.abs() != other.abs() {
            self.0[variable_of(one)] = one.signum() * other;
        }
    }
}

impl Inequality {
    /// Leaves each variable once, the heaviest first.
    fn normalize(&mut self, equivalences: &mut Equivalences) {
        for term in &mut self.terms {
            term.0 = equivalences.find(term.0);
        }
        self.terms.sort_unstable_by_key(|term| term.0.abs());
        self.terms.dedup_by(|next, kept| {
            if next.0 == kept.0 {
                kept.1 += next.1;
            } else if next.0 == -kept.0 {
                self.degree -= next.1.min(kept.1);
                let heavier = if next.1 > kept.1 { next.0 } else { kept.0 };
                *kept = (heavier, (next.1 - kept.1).abs());
            }
            next.0.abs() == kept.0.abs()
        });
        self.terms.retain(|term| term.1 > 0);
        self.terms.sort_by_key(|term| -term.1);
    }

    /// Leaves out what is known, and makes the weights as small as they can be.
    fn tighten(&mut self, values: &[Option<bool>]) {
        self.terms.retain(|&(literal, weight)| {
            let value = values[variable_of(literal)];
            if value == Some(literal > 0) {
                self.degree -= weight;
            }
            value.is_none()
        });
        if self.degree <= 0 {
            return self.terms.clear();
        }
        for term in &mut self.terms {
            term.1 = term.1.min(self.degree);
        }
        let divisor = greatest_common_divisor(self.terms.iter().map(|it| it.1 as u128)) as i64;
        for term in &mut self.terms {
            term.1 /= divisor;
        }
        self.degree = (self.degree + divisor - 1) / divisor;
    }
}

/// The values that single inequalities force, or `None` if they contradict each other.
fn forced_values(inequalities: &[Inequality], variables: usize) -> Option<Vec<Option<bool>>> {
    let mut occurrences = vec![Vec::new(); variables];
    let mut slacks = Vec::new();
    for (number, inequality) in inequalities.iter().enumerate() {
        for &(literal, weight) in &inequality.terms {
            occurrences[variable_of(literal)].push((number, literal, weight));
        }
        let total: i64 = inequality.terms.iter().map(|term| term.1).sum();
        slacks.push(total - inequality.degree);
    }
    let mut values = vec![None; variables];
    // How many terms of each inequality are known to have a value.
    let mut settled = vec![0; inequalities.len()];
    let mut agenda = Vec::from_iter(0..inequalities.len());
    while let Some(number) = agenda.pop() {
        if slacks[number] < 0 {
            return None;
        }
        while let Some(&(literal, weight)) = inequalities[number].terms.get(settled[number])
            && weight > slacks[number]
        {
            settled[number] += 1;
            if values[variable_of(literal)].is_some() {
                continue;
            }
            values[variable_of(literal)] = Some(literal > 0);
            for &(other, occurrence, lost) in &occurrences[variable_of(literal)] {
                if occurrence != literal {
                    slacks[other] -= lost;
                    agenda.push(other);
                }
            }
        }
    }
    Some(values)
}

pub(super) fn presolve(
    mut inequalities: Vec<Inequality>,
    mut equivalences: Equivalences,
    ground: &Ground,
    goes_on: &dyn Fn(u64) -> bool,
) -> Option<Problem> {
    for inequality in &mut inequalities {
        inequality.normalize(&mut equivalences);
        goes_on(8 * inequality.terms.len() as u64).then_some(())?;
    }
    let values = forced_values(&inequalities, equivalences.0.len())?;
    let mut problem = Problem::default();
    let mut numbers = vec![None; values.len()];
    let mut number = |literal: GroundLiteral, problem: &mut Problem| {
        *numbers[variable_of(literal)].get_or_insert_with(|| {
            let is_atom = variable_of(literal) <= ground.atoms.len();
            problem.atoms.push(if is_atom { literal.abs() } else { 0 });
            problem.costs.push(0);
            problem.costs.len() - 1
        })
    };
    for cost in &ground.costs {
        let literal = equivalences.find(cost.atom);
        let value = values[variable_of(literal)];
        if value.unwrap_or(false) == (literal > 0) {
            problem.offset += cost.weight;
        }
        if value.is_none() {
            let variable = number(literal, &mut problem);
            problem.costs[variable] += i64::from(literal.signum()) * cost.weight;
        }
    }
    for mut inequality in inequalities {
        goes_on(8 * inequality.terms.len() as u64).then_some(())?;
        inequality.tighten(&values);
        let mut row = Row {
            terms: Vec::with_capacity(inequality.terms.len()),
            least: inequality.degree,
        };
        for (literal, weight) in inequality.terms {
            let weight = i64::from(literal.signum()) * weight;
            let index = number(literal, &mut problem);
            row.least += weight.min(0);
            row.terms.push(Term { index, weight });
        }
        if !row.terms.is_empty() {
            problem.rows.push(row);
        }
    }
    Some(problem)
}
