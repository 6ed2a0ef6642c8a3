//! One answer set, kept up to date by solving only the parts of the ground program that changed.
//!
//! Instances that share an open node are in one component. Components have independent models, and
//! the best models of all of them together are a best model of the whole.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::{Duration, Instant};

use foldhash::{HashMap, HashSet};

use super::Assignment;
use super::search::Search;
use super::unproven::Unproven;
use crate::analysis::{Head, Theory};
use crate::budget::{Budget, Meter};
use crate::error::{Fault, Halt};
use crate::ground::{Amount, Ground, Grounding, Instance, Status};
use crate::term::Value;

/// Components without costs go to the solver together, up to about this many instances.
const BATCH_INSTANCES: usize = 20_000;
/// The time that the components with costs share before haste may cut them short, and the least
/// that each one gets. So a search that is merely not instant still gives an optimum.
const GRACE: Duration = Duration::from_millis(200);
const LEAST_GRACE: Duration = Duration::from_millis(20);

/// Never empty. Its first instance stands for it.
type Component = Vec<Instance>;

#[derive(Debug, Default)]
pub(crate) struct Solution {
    /// The open atoms that are true.
    pub chosen: HashSet<Value>,
    /// The time of each variable's node.
    pub times: HashMap<Value, Amount>,
    /// The nodes that have entered or left those two, until the caller takes them.
    pub flipped: Vec<Value>,
    /// Whether late rules have been given this solution, apart from what is `flipped`.
    pub is_stated: bool,
    /// Instances whose components must be solved again; `None` for all.
    dirty: Option<BTreeSet<Instance>>,
    /// The components that have no model.
    pub failed: BTreeSet<Instance>,
    /// The components that the last call could not give to the solver.
    pub stuck: Vec<Stuck>,
    /// The components whose model was the best when their search was cut short.
    unproven: BTreeMap<Instance, Unproven>,
    /// Until their components are solved again: the nodes of those that were unproven, the nodes
    /// whose status has changed, and the atoms that were true before a failure. These only guide
    /// searches, so they keep no terms alive.
    hard: HashSet<Value>,
    new: HashSet<Value>,
    former: HashSet<Value>,
}

/// A component with a number that the solver cannot take.
#[derive(Debug)]
pub(crate) struct Stuck {
    pub fault: Fault,
    pub statement: Option<usize>,
    pub instances: Component,
}

/// The search of a component with costs, while it takes its turns.
struct Contender<'a> {
    component: &'a Component,
    search: Search,
    /// Its open atoms and its variables.
    nodes: Vec<Value>,
    /// Whether the component was left unproven before it changed.
    is_hard: bool,
    /// What it has left of its share of [`GRACE`].
    grace: Duration,
}

impl Contender<'_> {
    /// Haste never keeps a search from its first model.
    fn advance(&mut self, meter: &mut Meter) -> Result<(), Halt> {
        if self.search.finished {
            return Ok(());
        }
        if self.search.best.is_none() {
            return self.search.advance(meter);
        }
        let mut meter = meter.hurried(self.grace);
        if self.is_hard {
            meter = meter.lasting(self.grace);
        }
        let started = Instant::now();
        let result = self.search.advance(&mut meter);
        self.grace = self.grace.saturating_sub(started.elapsed());
        result
    }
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
                for node in rows.filter_map(|row| grounding.find_node(predicate, relation.row(row)))
                {
                    nodes.insert(node);
                    self.new.insert(node);
                }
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
        if let Some(unproven) = self.unproven.remove(&instance) {
            self.hard.extend(unproven.nodes);
        }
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
                matches!(
                    rule.head,
                    Head::Theory(Theory::Uses | Theory::Objective { .. }, _)
                ) || (rule.head.definite())
                    .is_some_and(|atom| atom.predicate == grounding.vocabulary.cost)
            };
            if component.iter().any(has_cost) {
                costly.push(component);
            } else if !component.is_empty() {
                plain.push(component);
            }
        }
        if !self.chosen.is_empty() || !self.times.is_empty() {
            walk.nodes.iter().for_each(|&node| self.unchoose(node));
        }
        if self.failed.len() + self.unproven.len() < walk.instances.len() {
            let known = self.failed.iter().chain(self.unproven.keys()).copied();
            let known = HashSet::from_iter(known);
            walk.instances = known.intersection(&walk.instances).copied().collect();
        }
        for instance in walk.instances {
            self.forget(instance);
        }

        let former = self.former.extract_if(|node| walk.nodes.contains(node));
        let mut round = Round {
            before: self.flipped.iter().copied().chain(former).collect(),
            new: std::mem::take(&mut self.new),
            unsolved: plain.iter().chain(&costly).map(|c| c[0]).collect(),
            grounding,
        };
        self.stuck.clear();
        let result = self
            .solve_plain(&plain, &mut round, meter)
            .and_then(|()| self.optimize(&costly, &mut round, meter));
        self.keep_starts(plain.iter().chain(&costly), &round);
        // A dirty instance may be removed before the next attempt, which dirties its neighbours.
        self.dirty = Some(round.unsolved);
        match self.stuck.first() {
            Some(stuck) => Err(Halt::Fault(stuck.fault, stuck.statement)),
            None => result,
        }
    }

    /// Remembers the last models of the components that have none now.
    fn keep_starts<'a>(
        &mut self,
        components: impl Iterator<Item = &'a Component>,
        round: &Round<'_>,
    ) {
        if round.unsolved.is_empty() && self.failed.is_empty() {
            self.former = HashSet::default();
            self.hard = HashSet::default();
            return;
        }
        for component in components {
            if round.unsolved.contains(&component[0]) || self.failed.contains(&component[0]) {
                let nodes = round.nodes(component);
                self.former
                    .extend(nodes.filter(|node| round.before.contains(node)));
            }
        }
    }

    pub(crate) fn can_improve(&self, budget: &Budget) -> bool {
        let mut searches = self.unproven.values();
        searches.any(|search| search.is_hopeful(budget.time))
    }

    /// Carries on the unproven search that has been fruitless for the shortest time. Returns
    /// whether it has found a better model or a proof.
    pub(crate) fn improve(&mut self, meter: &Meter) -> Result<bool, Halt> {
        let searches = self.unproven.iter_mut();
        let hopeful = searches.filter(|(_, search)| search.is_hopeful(meter.budget.time));
        let Some((&component, search)) = hopeful.min_by_key(|(_, search)| search.fruitless) else {
            return Ok(false);
        };
        let progress = search.carry_on(meter)?;
        let has_news = progress.is_proven || progress.better.is_some();
        if let Some(model) = progress.better {
            for node in search.nodes.clone() {
                self.unchoose(node);
            }
            self.choose(model);
        }
        if progress.is_proven {
            self.unproven.remove(&component);
        }
        Ok(has_news)
    }

    /// Notes a component that fails on one of its numbers, so that one call finds all such
    /// components. Any other failure is given back.
    fn note_stuck(&mut self, halt: Halt, component: &Component) -> Result<(), Halt> {
        match halt {
            Halt::Fault(fault, statement) if fault.is_about_numbers() => {
                self.stuck.push(Stuck {
                    fault,
                    statement,
                    instances: component.clone(),
                });
                Ok(())
            }
            other => Err(other),
        }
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
                .map(|(&node, time)| (node, time.clone()))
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
            let finished = round.ground(components, meter).and_then(|ground| {
                let mut search = Search::new(ground, &round.before);
                search.finish(meter)?;
                Ok(search.best)
            });
            match (finished, components) {
                (Ok(Some(best)), _) => {
                    self.choose(best.model);
                    for component in components {
                        round.unsolved.remove(&component[0]);
                    }
                    return Ok(());
                }
                (Ok(None), [component]) => {
                    self.failed.insert(component[0]);
                    round.unsolved.remove(&component[0]);
                    return Ok(());
                }
                (Err(halt), [component]) => return self.note_stuck(halt, component),
                (Ok(None), _) => {}
                (Err(Halt::Fault(fault, _)), _) if fault.is_about_numbers() => {}
                (Err(halt), _) => return Err(halt),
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
        let mut contenders = VecDeque::new();
        let mut result = Ok(());
        let share = (GRACE / components.len().max(1) as u32).max(LEAST_GRACE);
        loop {
            let mut contender = match waiting.next() {
                Some(component) => match round.ground(std::slice::from_ref(component), meter) {
                    Ok(ground) => {
                        let atoms = ground.named_atoms().map(|(_, node)| node);
                        let nodes = Vec::from_iter(atoms.chain(ground.variables.iter().copied()));
                        let is_hard = meter.budget.has_haste()
                            && nodes.iter().any(|node| self.hard.contains(node));
                        Contender {
                            component,
                            search: Search::new(ground, &round.before),
                            nodes,
                            is_hard,
                            grace: if is_hard { LEAST_GRACE } else { share },
                        }
                    }
                    Err(halt) => {
                        self.note_stuck(halt, component)?;
                        continue;
                    }
                },
                None => match contenders.pop_front() {
                    Some(next) if self.stuck.is_empty() => next,
                    _ => return result,
                },
            };
            match contender.advance(meter) {
                Ok(()) if !contender.search.finished => contenders.push_back(contender),
                Ok(()) => self.conclude(contender, round),
                Err(Halt::Fault(Fault::Time, _)) if contender.search.best.is_some() => {
                    self.conclude(contender, round);
                }
                // The others have run out of time too, and keep what they have found.
                Err(halt @ Halt::Fault(Fault::Time, _)) => {
                    result = Err(halt);
                    waiting = [].iter();
                }
                Err(halt) => self.note_stuck(halt, contender.component)?,
            }
        }
    }

    /// Takes a search's best model, and keeps the search if it has not finished.
    fn conclude(&mut self, contender: Contender<'_>, round: &mut Round<'_>) {
        let Contender {
            component,
            search,
            nodes,
            ..
        } = contender;
        round.unsolved.remove(&component[0]);
        match &search.best {
            Some(best) => self.choose(best.model.clone()),
            None => _ = self.failed.insert(component[0]),
        }
        if !search.finished {
            self.unproven
                .insert(component[0], Unproven::new(search, nodes));
        }
    }
}

/// One call of [`Solution::solve`].
struct Round<'a> {
    grounding: &'a Grounding,
    /// The atoms that were true in the components being solved.
    before: HashSet<Value>,
    /// The atoms that have become open since.
    new: HashSet<Value>,
    unsolved: BTreeSet<Instance>,
}

impl Round<'_> {
    fn ground(&self, components: &[Component], meter: &mut Meter) -> Result<Ground, Halt> {
        let instances = components.iter().flatten().copied();
        let mut ground = self.grounding.translate(instances, meter)?;
        let new = ground
            .named_atoms()
            .filter(|(_, node)| self.new.contains(node));
        ground.new_atoms = new.map(|(atom, _)| atom).collect();
        Ok(ground)
    }

    /// The nodes in a component's instances, also those that are not open, and some many times.
    fn nodes(&self, component: &Component) -> impl Iterator<Item = Value> {
        component.iter().flat_map(|&instance| {
            let (template, row) = self.grounding.instance(instance);
            row[..template.nodes].iter().copied()
        })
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
