//! One answer set, kept up to date by solving only the parts of the ground program that changed.
//!
//! Instances that share an open node are in one component. Components have independent models, and
//! the best models of all of them together are a best model of the whole.

use std::collections::BTreeSet;

use foldhash::{HashMap, HashSet};

use super::Assignment;
use super::search::Search;
use crate::analysis::{Head, Theory};
use crate::budget::Meter;
use crate::error::{Fault, Halt};
use crate::ground::{Grounding, Instance, Status};
use crate::term::Value;

/// Components without costs go to the solver together, up to about this many instances.
const BATCH_INSTANCES: usize = 20_000;

/// Never empty. Its first instance stands for it.
type Component = Vec<Instance>;

#[derive(Debug, Default)]
pub(crate) struct Solution {
    /// The open atoms that are true.
    pub chosen: HashSet<Value>,
    /// The time of each variable's node.
    pub times: HashMap<Value, i64>,
    /// The nodes that have entered or left those two, until the caller takes them.
    pub flipped: Vec<Value>,
    /// Whether late rules have been given this solution, apart from what is `flipped`.
    pub is_stated: bool,
    /// Instances whose components must be solved again; `None` for all.
    dirty: Option<BTreeSet<Instance>>,
    /// The components that have no model.
    pub failed: BTreeSet<Instance>,
    /// The components whose model was the best when the time ran out.
    unproven: BTreeSet<Instance>,
}

impl Solution {
    pub(crate) fn is_optimal(&self) -> bool {
        self.unproven.is_empty()
    }

    /// Takes in a round of grounding, before it is settled.
    pub(crate) fn notice(&mut self, grounding: &mut Grounding) {
        let Some(mut dirty) = self.dirty.take() else {
            return;
        };
        let mut nodes = HashSet::default();
        for instance in grounding.changed_instances(false) {
            let (template, row) = grounding.instance(instance);
            let open = row[..template.nodes].iter().copied();
            nodes.extend(open.filter(|&node| grounding.status(node) == Status::Open));
            dirty.remove(&instance);
            self.forget(instance);
        }
        for predicate in (0..grounding.extents.len()).filter(|&p| !grounding.is_decided(p)) {
            for relation in [grounding.certain(predicate), grounding.possible(predicate)] {
                let rows = relation.changed(true).chain(relation.changed(false));
                nodes.extend(
                    rows.filter_map(|row| grounding.find_node(predicate, relation.row(row))),
                );
            }
        }
        dirty.extend(grounding.changed_instances(true));
        for node in nodes {
            self.unchoose(node);
            grounding.each_occurrence(node, |instance| _ = dirty.insert(instance));
        }
        self.dirty = Some(dirty);
    }

    fn forget(&mut self, instance: Instance) {
        self.failed.remove(&instance);
        self.unproven.remove(&instance);
    }

    fn unchoose(&mut self, node: Value) {
        if self.chosen.remove(&node) || self.times.remove(&node).is_some() {
            self.flipped.push(node);
        }
    }

    /// Solves the components that have changed. Those that a failure keeps it from stay dirty.
    pub(crate) fn solve(
        &mut self,
        grounding: &mut Grounding,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        let seeds: Vec<Instance> = match &self.dirty {
            Some(dirty) => dirty.iter().copied().collect(),
            None => grounding.instances().collect(),
        };
        let mut walk = Walk::default();
        let (mut plain, mut costly) = (Vec::new(), Vec::new());
        for seed in seeds {
            let component = walk.component(seed, grounding, meter)?;
            // Preferences, like costs, take many searches, which are best kept small.
            let has_cost = |&instance: &Instance| {
                let rule = &grounding.rules[grounding.instance(instance).0.rule];
                matches!(rule.head, Head::Theory(Theory::Uses, _))
                    || (rule.head.definite())
                        .is_some_and(|atom| atom.predicate == grounding.vocabulary.cost)
            };
            if component.iter().any(has_cost) {
                costly.push(component);
            } else if !component.is_empty() {
                plain.push(component);
            }
        }
        if !self.chosen.is_empty() || !self.times.is_empty() {
            walk.nodes.into_iter().for_each(|node| self.unchoose(node));
        }
        if !self.failed.is_empty() || !self.unproven.is_empty() {
            walk.instances
                .into_iter()
                .for_each(|instance| self.forget(instance));
        }

        let mut round = Round {
            before: self.flipped.iter().copied().collect(),
            unsolved: plain.iter().chain(&costly).map(|c| c[0]).collect(),
            grounding,
        };
        let result = self
            .solve_plain(&plain, &mut round, meter)
            .and_then(|()| self.optimize(&costly, &mut round, meter));
        // A dirty instance may be removed before the next attempt, which dirties its neighbours.
        self.dirty = Some(round.unsolved);
        result
    }

    fn choose(&mut self, Assignment { atoms, times }: Assignment) {
        self.chosen.extend(&atoms);
        self.flipped.extend(atoms);
        self.flipped.extend(times.iter().map(|time| time.0));
        self.times.extend(times);
    }

    pub(crate) fn assignment(&self) -> Assignment {
        Assignment {
            atoms: self.chosen.iter().copied().collect(),
            times: self
                .times
                .iter()
                .map(|(&node, &time)| (node, time))
                .collect(),
        }
    }

    fn solve_plain(
        &mut self,
        components: &[Component],
        round: &mut Round<'_>,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        if components.is_empty() {
            return Ok(());
        }
        if components.len() == 1
            || components.iter().map(Vec::len).sum::<usize>() <= BATCH_INSTANCES
        {
            let mut search = round.search(components, meter)?;
            search.finish(meter)?;
            if search.best.is_some() || components.len() == 1 {
                match search.best {
                    Some(best) => self.choose(best.model),
                    None => _ = self.failed.insert(components[0][0]),
                }
                components
                    .iter()
                    .for_each(|component| _ = round.unsolved.remove(&component[0]));
                return Ok(());
            }
        }
        let (first, second) = components.split_at(components.len() / 2);
        self.solve_plain(first, round, meter)?;
        self.solve_plain(second, round, meter)
    }

    /// Gives each component a round in turn, so that a hard one cannot take all the time.
    fn optimize(
        &mut self,
        components: &[Component],
        round: &mut Round<'_>,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        let mut waiting = components.iter();
        let mut searches = std::collections::VecDeque::new();
        let mut result = Ok(());
        while result.is_ok() {
            let (component, mut search) = match waiting.next() {
                Some(component) => (
                    component[0],
                    round.search(std::slice::from_ref(component), meter)?,
                ),
                None => match searches.pop_front() {
                    Some(next) => next,
                    None => return Ok(()),
                },
            };
            if !search.finished {
                result = search.advance(meter);
            }
            if !search.finished {
                searches.push_back((component, search));
                continue;
            }
            round.unsolved.remove(&component);
            match search.best {
                Some(best) => self.choose(best.model),
                None => _ = self.failed.insert(component),
            }
        }
        if !matches!(result, Err(Halt::Fault(Fault::Time, _))) {
            return result;
        }
        for (component, search) in searches {
            if let Some(best) = search.best {
                self.choose(best.model);
                self.unproven.insert(component);
                round.unsolved.remove(&component);
            }
        }
        if round.unsolved.is_empty() {
            Ok(())
        } else {
            result
        }
    }
}

/// One call of [`Solution::solve`].
struct Round<'a> {
    grounding: &'a Grounding,
    /// The atoms that were true in the components being solved.
    before: HashSet<Value>,
    unsolved: BTreeSet<Instance>,
}

impl Round<'_> {
    fn search(&self, components: &[Component], meter: &mut Meter) -> Result<Search, Halt> {
        let instances = components.iter().flatten().copied();
        Ok(Search::new(
            self.grounding.translate(instances, meter)?,
            &self.before,
        ))
    }
}

/// A flood fill over instances and the open nodes that they share.
#[derive(Default)]
pub(crate) struct Walk {
    instances: HashSet<Instance>,
    nodes: HashSet<Value>,
}

impl Walk {
    /// The component of `seed`, or nothing if an earlier call returned it.
    pub(crate) fn component(
        &mut self,
        seed: Instance,
        grounding: &mut Grounding,
        meter: &mut Meter,
    ) -> Result<Component, Fault> {
        let mut component = Vec::from_iter(self.instances.insert(seed).then_some(seed));
        let mut next = 0;
        while let Some(&instance) = component.get(next) {
            meter.tick()?;
            next += 1;
            for column in 0..grounding.instance(instance).0.nodes {
                let node = grounding.instance(instance).1[column];
                if self.nodes.insert(node) && grounding.status(node) == Status::Open {
                    grounding.each_occurrence(node, |other| {
                        component.extend(self.instances.insert(other).then_some(other));
                    });
                }
            }
        }
        component.sort_unstable();
        Ok(component)
    }
}
