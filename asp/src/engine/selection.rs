//! Which answer sets to show, and the ground programs whose models they are.

use std::collections::BTreeMap;

use super::Engine;
use crate::budget::Meter;
use crate::error::Halt;
use crate::ground::{Ground, GroundLiteral, Optimum};
use crate::solve::{Walk, Wanted, limit_costs};

/// Which answer sets [`Engine::select_answer_sets`] shows. The default is all optimal ones.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Selection {
    /// At most this many, unless it is 0.
    pub limit: u64,
    /// Takes the place of `limit` if there are costs to optimize.
    pub limit_with_costs: Option<u64>,
    /// If false, costs are only reported, and compared with `bound`.
    pub only_optimal: bool,
    /// The greatest costs to admit, the highest priority first. They are compared
    /// lexicographically, and the priorities after the last have no bound.
    pub bound: Vec<i64>,
    /// Shows only one of the answer sets that agree on some atoms.
    pub projection: Option<Projection>,
    /// Shows only as many as it takes to know these from their shown atoms.
    pub consequences: Option<Consequences>,
}

/// The atoms that tell answer sets apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Projection {
    /// The shown ones.
    Shown,
    /// Those that `#project` names.
    Declared,
    /// Those that `#project` names if the program has that directive, and otherwise the shown ones.
    Automatic,
}

/// What follows from all answer sets together.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Consequences {
    /// The atoms that hold in some answer set.
    Brave,
    /// The atoms that hold in every answer set.
    Cautious,
}

impl Default for Selection {
    fn default() -> Self {
        Self {
            limit: 0,
            only_optimal: true,
            limit_with_costs: None,
            bound: Vec::new(),
            projection: None,
            consequences: None,
        }
    }
}

impl Selection {
    pub(super) fn is_beyond_bound(&self, costs: &[i64]) -> bool {
        let levels = costs.len().min(self.bound.len());
        costs[..levels] > self.bound[..levels]
    }
}

impl Engine {
    /// Independent programs, such that an answer set is an optimal model of each.
    pub(super) fn parts(
        &mut self,
        selection: &Selection,
        is_choosy: bool,
        certain_costs: &BTreeMap<i64, i128>,
        meter: &mut Meter,
    ) -> Result<Vec<Ground>, Halt> {
        // If one component's share of an objective has no limit, the others' shares do not matter.
        let times = self.grounding.vocabulary.times;
        let has_objective = times.is_some_and(|it| it.maximizes.is_some());
        let mut parts = match is_choosy && selection.only_optimal && !has_objective {
            true => self.parts_to_optimize(meter)?,
            false => vec![(self.grounding).translate(self.grounding.instances(), meter)?],
        };
        for part in &mut parts {
            // A constraint could make more consistency-restoring rules apply.
            if !selection.only_optimal && part.exceptions.is_empty() {
                let levels = certain_costs.iter().rev().zip(&selection.bound);
                let open = levels
                    .map(|((&priority, certain), &bound)| (priority, i128::from(bound) - certain));
                limit_costs(part, &Vec::from_iter(open))?;
            }
            if !selection.only_optimal {
                part.costs.clear();
                part.linear.set_optimum(Optimum::Local);
            }
            let projection = match selection.consequences {
                Some(_) if self.wanted(selection) == Wanted::All => None,
                Some(_) => Some(Projection::Shown),
                None => selection.projection,
            };
            if let Some(projection) = projection {
                part.visible = Some(self.projected_atoms(part, projection));
            }
        }
        Ok(parts)
    }

    /// Optimizing each component alone is far easier than proving their sum optimal. Those with
    /// nothing to optimize are one part.
    fn parts_to_optimize(&mut self, meter: &mut Meter) -> Result<Vec<Ground>, Halt> {
        let mut walk = Walk::default();
        let mut parts = Vec::new();
        let mut plain = Vec::new();
        for seed in Vec::from_iter(self.grounding.instances()) {
            let component = walk.component(seed, &mut self.grounding, meter)?;
            if component.is_empty() {
                continue;
            }
            let part = self.grounding.translate(component.iter().copied(), meter)?;
            if !part.is_choosy() {
                plain.extend(component);
            } else {
                meter.charge(part.bytes())?;
                parts.push(part);
            }
        }
        parts.push(self.grounding.translate(plain.into_iter(), meter)?);
        Ok(parts)
    }

    fn projected_atoms(&self, part: &Ground, projection: Projection) -> Vec<GroundLiteral> {
        match (projection, &part.directives.projected) {
            (Projection::Shown, _) | (Projection::Automatic, None) => {}
            (_, declared) => {
                let mut atoms = declared.clone().unwrap_or_default();
                atoms.sort_unstable();
                atoms.dedup();
                return atoms;
            }
        }
        let shown = part.named_atoms().filter(|&(_, node)| {
            (self.grounding.atom(node)).is_some_and(|(predicate, _)| self.shows(predicate))
        });
        shown.map(|(atom, _)| atom).collect()
    }

    pub(super) fn wanted(&self, selection: &Selection) -> Wanted {
        // The solver knows neither the atoms that follow from times, nor a bound on exceptions.
        let vocabulary = &self.grounding.vocabulary;
        let is_filtered = vocabulary.applied.is_some() && !selection.bound.is_empty();
        match selection.consequences {
            _ if vocabulary.times.is_some() || is_filtered => Wanted::All,
            Some(Consequences::Brave) => Wanted::EachAtomTrue,
            Some(Consequences::Cautious) => Wanted::EachAtomFalse,
            None => Wanted::All,
        }
    }
}
