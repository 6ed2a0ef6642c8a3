//! A small set of constraints and facts that leave a program without an answer set.

use std::fmt;

use super::{Fact, RuleInstance, Tracer, World};
use crate::Engine;
use crate::analysis::Theory;
use crate::budget::Meter;
use crate::error::Halt;
use crate::ground::{HeadShape, Instance, Shape};
use crate::solve::{Walk, minimal_conflict};
use crate::syntax::ast::Sign;

const MOST_RULES: usize = 20;
const MOST_NODES: usize = 100;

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
}

impl fmt::Display for Conflict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("these cannot hold together:")?;
        for rule in &self.rules {
            write!(f, "\n  {}", rule.text)?;
            for (nth, (name, value)) in rule.bindings.iter().enumerate() {
                write!(
                    f,
                    "{} {name} = {value}",
                    if nth == 0 { " with" } else { "," }
                )?;
            }
            if !rule.location.file.is_empty() {
                write!(f, " ({})", rule.location)?;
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

impl Engine {
    /// The conflict in the component of `failed`.
    pub(crate) fn find_conflict(
        &mut self,
        failed: Instance,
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

        let mut rules = Vec::new();
        let mut tracer = Tracer::new(self, World::Possible, MOST_NODES, meter);
        for &instance in instances.iter().take(MOST_RULES) {
            let grounding = &mut tracer.engine.grounding;
            let (template, row) = grounding.instance(instance);
            let (number, clause, row) = (template.rule, template.clause, row.to_vec());
            let rule = grounding.rules[number].clone();
            for bindings in grounding.database.matches(clause, &row, 1, tracer.meter)? {
                let instance = tracer
                    .derivation(number, &rule, &bindings)?
                    .and_then(|derivation| derivation.rule);
                rules.extend(instance.filter(|instance| !rules.contains(instance)));
            }
        }
        tracer.finish()?;
        Ok(Conflict {
            rules,
            cut: instances.len() > MOST_RULES || tracer.graph.is_cut(),
            facts: tracer.graph.facts,
        })
    }
}
