//! A small set of constraints and facts that leave a program without an answer set.

use std::collections::BTreeMap;
use std::fmt;

use super::{Fact, RuleInstance, Tracer, World};
use crate::Engine;
use crate::analysis::Theory;
use crate::budget::Meter;
use crate::error::Halt;
use crate::ground::{Difference, Ground, HeadShape, Instance, Shape};
use crate::solve::{Walk, minimal_conflict};
use crate::syntax::ast::Sign;

const MAX_RULES: usize = 20;
const MAX_NODES: usize = 100;

/// Why there is no answer set.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Conflict {
    /// Constraints that cannot all be met, none of them needless. If the other rules already have
    /// no answer set, these are the rules with `not` among them.
    pub rules: Vec<RuleInstance>,
    /// The facts that those rules rest on.
    pub facts: Vec<Fact>,
    /// Whether rules or facts are left out for brevity.
    pub cut: bool,
    /// By rule: what it demands of two times, if it does.
    bounds: Vec<Option<String>>,
}

impl fmt::Display for Conflict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("these cannot hold together:")?;
        let instances = Vec::from_iter(self.rules.iter().zip(&self.bounds));
        for same in instances
            .chunk_by(|one, other| one.0.text == other.0.text && one.0.location == other.0.location)
        {
            let rule = same[0].0;
            write!(f, "\n  {}", rule.text)?;
            if let [(_, bound)] = same {
                write_instance(f, rule, bound)?;
            }
            if !rule.location.file.is_empty() {
                write!(f, " ({})", rule.location)?;
            }
            for (rule, bound) in same.iter().filter(|_| same.len() > 1) {
                f.write_str("\n   ")?;
                write_instance(f, rule, bound)?;
            }
        }
        for fact in &self.facts {
            write!(f, "\n  {} ({})", fact.atom, fact.source.location())?;
        }
        if self.cut {
            f.write_str("\n  and more")
        } else {
            Ok(())
        }
    }
}

fn write_instance(
    f: &mut fmt::Formatter<'_>,
    rule: &RuleInstance,
    bound: &Option<String>,
) -> fmt::Result {
    for (nth, (name, value)) in rule.bindings.iter().enumerate() {
        write!(
            f,
            "{} {name} = {value}",
            if nth == 0 { " with" } else { "," }
        )?;
    }
    bound.iter().try_for_each(|bound| write!(f, " so {bound}"))
}

impl Engine {
    /// What an instance demands of times, with no negative number where that can be helped.
    fn demand(&self, ground: &Ground, instance: Instance) -> Option<String> {
        let mut differences = ground.differences.iter();
        let &Difference {
            left, right, bound, ..
        } = differences.find(|it| it.instance == Some(instance))?;
        let [left, right] = [left, right].map(|variable| {
            let node = ground.variables[variable.checked_sub(1)? as usize];
            Some(
                self.grounding
                    .terms()
                    .to_symbol(self.grounding.node_variable(node)?),
            )
        });
        let opposite = -i128::from(bound);
        Some(match (left, right) {
            (Some(left), Some(right)) if bound < 0 => format!("{right} - {left} >= {opposite}"),
            (Some(left), Some(right)) => format!("{left} - {right} <= {bound}"),
            (Some(left), None) => format!("{left} <= {bound}"),
            (None, right) => format!("{} >= {opposite}", right?),
        })
    }

    /// The first instance of each statement, then the second, and so on, up to `most` in all.
    fn sample(&self, instances: &[Instance], most: usize) -> Vec<Instance> {
        let mut counts = BTreeMap::<usize, usize>::new();
        let ranked = instances.iter().map(|&instance| {
            let statement =
                self.grounding.rules[self.grounding.instance(instance).0.rule].statement;
            let count = counts.entry(statement).or_default();
            *count += 1;
            (*count, statement, instance)
        });
        let mut ranked = Vec::from_iter(ranked);
        ranked.sort_unstable();
        ranked.truncate(most);
        ranked.sort_by_key(|&(_, statement, _)| statement);
        ranked.into_iter().map(|(.., instance)| instance).collect()
    }

    /// The conflict in the component of `failed`, with `scale` times as much of it as a message shows.
    pub(crate) fn find_conflict(
        &mut self,
        failed: Instance,
        scale: usize,
        meter: &mut Meter,
    ) -> Result<Conflict, Halt> {
        let component = Walk::default().component(failed, &mut self.grounding, meter)?;
        let ground = self.grounding.translate(component.iter().copied(), meter)?;
        let mut instances = minimal_conflict(&ground, meter)?;
        if instances.is_empty() {
            let is_nonmonotonic =
                |instance: &Instance| match &self.grounding.instance(*instance).0.shape {
                    Shape::Rule {
                        head: HeadShape::Theory(theory),
                        ..
                    } => *theory == Theory::Prefers,
                    Shape::Rule {
                        body, aggregates, ..
                    } => body.contains(&Sign::Not) || !aggregates.is_empty(),
                    _ => false,
                };
            instances.extend(component.into_iter().filter(is_nonmonotonic));
        }
        self.describe_conflict(&ground, &instances, scale, meter)
    }

    /// Puts conflicting instances of `ground` as their authors wrote them.
    pub(super) fn describe_conflict(
        &mut self,
        ground: &Ground,
        instances: &[Instance],
        scale: usize,
        meter: &mut Meter,
    ) -> Result<Conflict, Halt> {
        let mut rules = Vec::new();
        let mut bounds = Vec::new();
        let sample = self.sample(instances, MAX_RULES * scale);
        let mut tracer = Tracer::new(self, World::Possible, MAX_NODES * scale, meter);
        for instance in sample {
            let bound = tracer.engine.demand(ground, instance);
            let bound = bound.or_else(|| tracer.engine.linear_demand(ground, instance));
            tracer.trace_elements(instance)?;
            let grounding = &mut tracer.engine.grounding;
            let (template, row) = grounding.instance(instance);
            let (number, clause, row) = (template.rule, template.clause, row.to_vec());
            let rule = grounding.rules[number].clone();
            for bindings in grounding.database.matches(clause, &row, 1, tracer.meter)? {
                let instance = tracer
                    .derivation(number, &rule, &bindings)?
                    .and_then(|derivation| derivation.rule);
                let is_new = |it: &RuleInstance| {
                    !rules.iter().zip(&bounds).any(|known| known == (it, &bound))
                };
                if let Some(instance) = instance.filter(is_new) {
                    rules.push(instance);
                    bounds.push(bound.clone());
                }
            }
        }
        tracer.finish()?;
        Ok(Conflict {
            rules,
            bounds,
            cut: instances.len() > MAX_RULES * scale || tracer.graph.is_cut(),
            facts: tracer.graph.facts,
        })
    }
}
