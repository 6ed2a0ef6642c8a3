//! Why the solver chose as it did.
//!
//! The atom's component is solved again with the other choice forced. Either that has no answer
//! set, and some constraints are to blame, or its best one is compared with the present one.

use std::collections::BTreeMap;
use std::time::Duration;

use foldhash::HashSet;

use super::reasons::MAX_FACTS;
use super::{Inquiry, LINEAGE_NODES, Obstacle};
use crate::Budget;
use crate::budget::Meter;
use crate::error::{Fault, Halt};
use crate::ground::{Amount, Cost, Ground, GroundLiteral, Status};
use crate::provenance::{Fact, GroundAtom, RuleInstance, Tracer, World};
use crate::solve::{Walk, best_model, least_objective, minimal_conflict};
use crate::term::Value;

/// How many choices are looked into for one question.
const MAX_CHOICES: usize = 5;
/// How many weak constraints, and how many atoms that would be lost, are named for one choice.
const MAX_NAMED: usize = 5;
/// The solver's time, if the question has no limit.
const LONGEST_SEARCH: Duration = Duration::from_secs(30);

/// The solver gets half of a question's time, so that a hard search costs only its own answer.
pub(super) fn meter(budget: &Budget) -> Meter {
    let time = budget.time.map_or(LONGEST_SEARCH, |time| time / 2);
    Meter::start(&budget.clone().with_time(time))
}

impl Inquiry<'_> {
    /// If the solver decides `atom`, says what would follow if its truth were `wanted`, and gives the
    /// obstacle the rules and facts behind that.
    pub(super) fn look_into_choice(
        &mut self,
        atom: &GroundAtom,
        wanted: bool,
        obstacle: &mut Obstacle,
    ) -> Result<Option<String>, Halt> {
        let nodes = self.open_nodes(atom);
        if nodes.is_empty() {
            return Ok(None);
        }
        self.choices += 1;
        if self.choices <= MAX_CHOICES {
            match self.try_other_choice(&nodes, wanted, obstacle) {
                Err(Halt::Fault(Fault::Time | Fault::Memory, _)) => {}
                outcome => return outcome.map(Some),
            }
        }
        obstacle.cut = true;
        Ok(None)
    }

    /// The nodes that stand for a written atom. There are none if grounding has decided it.
    fn open_nodes(&mut self, atom: &GroundAtom) -> Vec<Value> {
        let mut forms = self.engine.forms(atom.0, &atom.1);
        forms.push(atom.clone());
        let grounding = &self.engine.grounding;
        let mut nodes = Vec::new();
        for (predicate, arguments) in forms {
            if grounding.certain(predicate).contains(&arguments) {
                return Vec::new();
            }
            nodes.extend(grounding.find_node(predicate, &arguments));
        }
        nodes.retain(|&node| grounding.status(node) == Status::Open);
        nodes
    }

    /// Returns a phrase that says what the other choice would lead to.
    fn try_other_choice(
        &mut self,
        nodes: &[Value],
        wanted: bool,
        obstacle: &mut Obstacle,
    ) -> Result<String, Halt> {
        let mut ground = self.component(nodes)?;
        let objective = least_objective(&ground, &mut self.solver_meter)?;
        let literals = literals_of(&ground, nodes);
        if wanted {
            let all_false = Vec::from_iter(literals.iter().map(|literal| -literal));
            ground.add_plain_rule(&[], &all_false);
        } else {
            for literal in literals {
                ground.add_plain_rule(&[], &[literal]);
            }
        }
        let Some(other) = best_model(ground.clone(), self.chosen, &mut self.solver_meter)? else {
            self.blame_constraints(&ground, obstacle)?;
            return Ok("otherwise there would be no answer set".to_owned());
        };

        let mut lost = Vec::from_iter(ground.named_atoms().map(|(_, node)| node));
        lost.retain(|node| self.chosen.contains(node) && !other.contains(node));
        lost.retain(|node| !nodes.contains(node) && self.is_choosable(*node));
        self.blame_rivalry(&ground, &lost, obstacle)?;
        let mut phrase = self.compare(&ground, &other, objective, obstacle)?;
        if !lost.is_empty() {
            phrase += &format!(", and {} would not hold", self.list(&lost));
        }
        Ok(phrase)
    }

    fn component(&mut self, nodes: &[Value]) -> Result<Ground, Halt> {
        let grounding = &mut self.engine.grounding;
        let mut seeds = Vec::new();
        for &node in nodes {
            grounding.each_occurrence(node, |instance| seeds.push(instance));
        }
        let mut walk = Walk::default();
        let mut instances = Vec::new();
        for seed in seeds {
            instances.extend(walk.component(seed, grounding, &mut self.solver_meter)?);
        }
        grounding.translate(instances.into_iter(), &mut self.solver_meter)
    }

    /// Whether a written rule leaves the atom to the solver, as opposed to deriving it.
    fn is_choosable(&self, node: Value) -> bool {
        let grounding = &self.engine.grounding;
        let Some((stored, _)) = grounding.atom(node) else {
            return false;
        };
        let predicate = self.engine.written(stored);
        let mut rules = self.engine.written_rules().iter();
        !grounding.vocabulary.predicates.is_hidden(predicate)
            && rules.any(|rule| {
                let mut heads = rule.head.atoms().iter();
                rule.head.definite().is_none() && heads.any(|head| head.predicate == predicate)
            })
    }

    /// The first few of the atoms, as text.
    fn list(&self, nodes: &[Value]) -> String {
        let grounding = &self.engine.grounding;
        let mut names = Vec::new();
        for (stored, row) in nodes.iter().filter_map(|&node| grounding.atom(node)) {
            let written = self.engine.written(stored);
            let name = self.engine.tensed_symbol(written, None, row).to_string();
            if names.contains(&name) {
                continue;
            }
            if names.len() == MAX_NAMED {
                return format!("{} and more", names.join(", "));
            }
            names.push(name);
        }
        names.join(", ")
    }

    /// Names the constraints that leave `ground` without an answer set.
    fn blame_constraints(&mut self, ground: &Ground, obstacle: &mut Obstacle) -> Result<(), Halt> {
        let instances = minimal_conflict(ground, &mut self.solver_meter)?;
        let conflict = self
            .engine
            .describe_conflict(ground, &instances, 1, self.meter)?;
        obstacle.cite(conflict.rules, conflict.facts);
        Ok(())
    }

    /// Names the constraints, if any, by which the forced choice rules out keeping all that is `lost`.
    fn blame_rivalry(
        &mut self,
        ground: &Ground,
        lost: &[Value],
        obstacle: &mut Obstacle,
    ) -> Result<(), Halt> {
        if lost.is_empty() {
            return Ok(());
        }
        let mut both = ground.clone();
        both.costs.clear();
        both.linear.objective = None;
        for literal in literals_of(ground, lost) {
            both.add_plain_rule(&[], &[-literal]);
        }
        match best_model(both.clone(), self.chosen, &mut self.solver_meter)? {
            Some(_) => Ok(()),
            None => self.blame_constraints(&both, obstacle),
        }
    }

    /// Says how the `other` model of `ground` compares with the present one.
    fn compare(
        &mut self,
        ground: &Ground,
        other: &HashSet<Value>,
        objective: Option<Amount>,
        obstacle: &mut Obstacle,
    ) -> Result<String, Halt> {
        let chosen = self.chosen;
        let node_of = |atom: GroundLiteral| ground.atoms[atom as usize - 1];
        let gain = |atom: GroundLiteral| {
            let has = |model: &HashSet<Value>| node_of(atom).is_some_and(|it| model.contains(&it));
            i128::from(has(other)) - i128::from(has(chosen))
        };
        if ground.exceptions.iter().any(|&applied| gain(applied) > 0) {
            return Ok("otherwise another consistency-restoring rule would be needed".to_owned());
        }
        let rise = |cost: &Cost| gain(cost.atom) * i128::from(cost.weight);
        let mut rises = BTreeMap::<i64, i128>::new();
        for cost in &ground.costs {
            *rises.entry(cost.priority).or_default() += rise(cost);
        }
        let Some((priority, total)) = rises.into_iter().rfind(|(_, total)| *total != 0) else {
            return self.compare_objectives(ground, objective);
        };
        if total < 0 {
            return Ok(
                "the other choice would be better, but the search ran out of time".to_owned(),
            );
        }

        let mut otherwise = chosen.clone();
        for (_, node) in ground.named_atoms() {
            otherwise.remove(&node);
        }
        otherwise.extend(other);
        let costs = ground.costs.iter();
        let raised = costs.filter(|cost| cost.priority == priority && rise(cost) > 0);
        for cost in raised.take(MAX_NAMED) {
            // A reward would be lost, and a penalty incurred.
            let model = if cost.weight < 0 { chosen } else { &otherwise };
            if let Some(node) = node_of(cost.atom) {
                self.blame_cost(node, model, obstacle)?;
            }
        }
        Ok(format!(
            "otherwise the cost at priority {priority} would be higher by {total}"
        ))
    }

    /// Says how the best objective of `ground` compares with the `present` one.
    fn compare_objectives(
        &mut self,
        ground: &Ground,
        present: Option<Amount>,
    ) -> Result<String, Halt> {
        let other = least_objective(ground, &mut self.solver_meter)?;
        let values = [&other, &present].map(|it| it.as_ref().and_then(Amount::value));
        Ok(match values {
            _ if other <= present => "the other choice would be just as good".to_owned(),
            [Some(other), Some(present)] if other != present => {
                format!(
                    "otherwise the objective would be worse by {}",
                    other - present
                )
            }
            _ => "otherwise the objective would be worse".to_owned(),
        })
    }

    /// Names the weak constraint that gives a cost in `model`.
    fn blame_cost(
        &mut self,
        cost: Value,
        model: &HashSet<Value>,
        obstacle: &mut Obstacle,
    ) -> Result<(), Halt> {
        let atom = self.engine.grounding.atom(cost);
        let atom: Option<GroundAtom> = atom.map(|(predicate, row)| (predicate, row.into()));
        let tracer = Tracer::new(self.engine, World::Answer(model), LINEAGE_NODES, self.meter);
        let graph = tracer.explain_all(atom)?;
        let derivation = graph.nodes.first().and_then(|it| it.derivations.first());
        let rule = derivation.and_then(|it| it.rule.clone());
        obstacle.cite(rule, graph.facts);
        Ok(())
    }
}

impl Obstacle {
    fn cite(&mut self, rules: impl IntoIterator<Item = RuleInstance>, facts: Vec<Fact>) {
        self.decided_by.extend(rules);
        for fact in facts {
            if self.facts.len() < MAX_FACTS && !self.facts.contains(&fact) {
                self.facts.push(fact);
            }
        }
    }
}

fn literals_of(ground: &Ground, nodes: &[Value]) -> Vec<GroundLiteral> {
    let nodes: HashSet<&Value> = nodes.iter().collect();
    let named = ground
        .named_atoms()
        .filter(|(_, node)| nodes.contains(node));
    named.map(|(literal, _)| literal).collect()
}
