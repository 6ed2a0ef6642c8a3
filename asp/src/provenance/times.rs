//! Why a time is what it is: the chain of constraints that keeps it from being earlier.

use super::{Derivation, Tracer};
use crate::analysis::Theory;
use crate::error::Halt;
use crate::ground::{HeadShape, Shape};
use crate::term::Value;

impl Tracer<'_> {
    /// Gives the node of a variable's time a derivation for each constraint that it only just meets.
    pub(super) fn expand_time(
        &mut self,
        node: usize,
        variable: Value,
        time: Value,
    ) -> Result<(), Halt> {
        let grounding = &mut self.engine.grounding;
        let time = grounding.terms().as_integer(time).unwrap_or_default();
        let Some((own, times)) = grounding
            .variable_node(variable)
            .zip(grounding.vocabulary.times)
        else {
            return Ok(());
        };
        let mut instances = Vec::new();
        grounding.each_occurrence(own, |instance| instances.push(instance));
        let dependents = match times.is_linear {
            true => self.values_resting_on(node),
            false => Default::default(),
        };
        let mut is_integer = false;
        for &instance in &instances {
            self.meter.tick()?;
            let grounding = &mut self.engine.grounding;
            let (template, row) = grounding.instance(instance);
            let Shape::Rule {
                head: HeadShape::Theory(theory @ (Theory::AtMost | Theory::Below)),
                ..
            } = template.shape
            else {
                continue;
            };
            is_integer = true;
            let (number, clause, row) = (template.rule, template.clause, row.to_vec());
            let bound = grounding.bound(theory, [row[0], row[1]], row[template.nodes])?;
            let other = grounding
                .time_variable(row[0])
                .and_then(|node| grounding.node_variable(node));
            let start = other.and_then(|other| grounding.time_of(other));
            let earlier = start.and_then(|start| grounding.terms().as_integer(start));
            if row[1] != own
                || row[0] == own
                || earlier.unwrap_or(0).checked_sub(bound) != Some(time)
            {
                continue;
            }
            if self.is_full() {
                self.graph.nodes[node].cut = true;
                break;
            }
            let rule = self.engine.grounding.rules[number].clone();
            for bindings in self.matches(clause, &row, 1)?.0 {
                if self.all_hold(&rule.body, &bindings)?
                    && let Some(mut derivation) = self.derivation(number, &rule, &bindings)?
                {
                    if let Some((other, start)) = other.zip(start) {
                        self.add_value(&mut derivation, [other, start], &dependents)?;
                    }
                    self.derivations += 1;
                    self.graph.nodes[node].derivations.push(derivation);
                }
            }
        }
        if times.is_linear {
            self.expand_amount(node, own, &instances, is_integer, &dependents)?;
        }
        // Up to 0 a time needs no constraint to hold it.
        let is_cut = self.graph.nodes[node].cut;
        let derivations = &mut self.graph.nodes[node].derivations;
        let is_free = derivations.is_empty() && !is_cut || is_integer && time <= 0;
        if is_free && !derivations.iter().any(|it| it.premises.is_empty()) {
            derivations.push(Derivation {
                chosen: true,
                ..Derivation::default()
            });
        }
        Ok(())
    }
}
