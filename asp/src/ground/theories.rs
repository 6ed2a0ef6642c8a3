//! Translates the instances of linear constraints, objectives and directives.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};
use petgraph::unionfind::UnionFind;

use super::directives::{Edge, Heuristic};
use super::formula::{Literals, Truth};
use super::linear::{Flaw, Inequality, Objective, Optimum, Summand};
use super::program::GroundLiteral;
use super::template::Instance;
use super::translate::Translation;
use crate::analysis::PRODUCT_OF_VARIABLES;
use crate::budget::Meter;
use crate::error::{Fault, Halt};
use crate::syntax::ast::{Comparator, Modifier};
use crate::syntax::spelling::Spelled;
use crate::term::Value;

/// What a translation remembers of these instances.
#[derive(Default)]
pub(super) struct Theories {
    /// By group.
    sums: HashMap<Value, Vec<Summand>>,
    /// The instances of the objective's elements.
    pub objective: Vec<Instance>,
    vertices: HashMap<Value, u32>,
    /// The variables that stand in a difference.
    pub integers: HashSet<u32>,
}

/// Adds up the multiples of each variable that have the same condition.
fn merged(mut sum: Vec<Summand>) -> Vec<Summand> {
    sum.sort_by_key(|summand| (summand.variable, summand.condition));
    sum.dedup_by(|later, kept| {
        let is_alike = later.variable == kept.variable && later.condition == kept.condition;
        if is_alike {
            kept.factor = &kept.factor + &later.factor;
        }
        is_alike
    });
    sum
}

impl Translation<'_> {
    /// Has the engine warn that an instance is left out.
    fn note_undefined(&self, instance: Instance) {
        let grounding = self.grounding;
        let statement = grounding.rules[grounding.instance(instance).0.rule].statement;
        if let Ok(mut undefined) = grounding.undefined_theories.lock() {
            undefined.insert(statement);
        }
    }

    /// The summands of a term in an instance; `None` if an operation is undefined.
    fn summands(
        &mut self,
        term: Value,
        condition: Option<GroundLiteral>,
        instance: Instance,
    ) -> Result<Option<Vec<Summand>>, Halt> {
        let grounding = self.grounding;
        let statement = grounding.rules[grounding.instance(instance).0.rule].statement;
        let form = match grounding.form(term) {
            Ok(form) => form,
            Err(Flaw::Product) => {
                return Err(Halt::Source(PRODUCT_OF_VARIABLES.into(), Some(statement)));
            }
            Err(Flaw::Undefined) => {
                self.note_undefined(instance);
                return Ok(None);
            }
        };
        let mut summands = Vec::new();
        let mut add = |factor, variable| {
            summands.push(Summand {
                factor,
                variable,
                condition,
            });
        };
        if !form.constant.is_zero() {
            add(form.constant, 0);
        }
        for (node, factor) in form.multiples {
            add(factor, self.variable(node));
        }
        Ok(Some(summands))
    }

    /// The sum of elements. As in an aggregate, each tuple counts once if any of its conditions holds.
    fn sum(&mut self, elements: Vec<Instance>, meter: &mut Meter) -> Result<Vec<Summand>, Halt> {
        let grounding = self.grounding;
        let mut tuples = BTreeMap::<[Value; 2], (Instance, Vec<Literals>)>::new();
        for element in elements {
            meter.tick()?;
            let (template, row) = grounding.instance(element);
            let tuple = tuples.entry([row[0], row[template.nodes]]);
            let (_, bodies) = tuple.or_insert((element, Vec::new()));
            bodies.extend(self.body(element, meter)?);
        }
        let mut sum = Vec::new();
        for ([_, tuple], (element, bodies)) in tuples {
            if let Some(condition) = self.condition(&bodies)
                && let Some((_, &[term, ..])) = grounding.terms().as_function(tuple)
            {
                sum.extend(self.summands(term, condition, element)?.unwrap_or_default());
            }
        }
        Ok(sum)
    }

    /// An instance that makes a sum meet a comparison, or fail to.
    pub(super) fn inequality(
        &mut self,
        comparator: Comparator,
        holds: bool,
        instance: Instance,
        condition: Option<Option<GroundLiteral>>,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        let (template, row) = self.grounding.instance(instance);
        let group = row[0];
        if let Some(elements) = self.parts.remove(&group) {
            let sum = self.sum(elements, meter)?;
            self.theories.sums.insert(group, sum);
        }
        // A variable has a value even if no constraint on it can apply.
        let own = self.summands(row[template.nodes], None, instance)?;
        let variables = own.iter().flatten().map(|summand| summand.variable);
        self.ground.linear.variables.extend(variables);
        let Some(condition) = condition else {
            return Ok(());
        };
        let Some(mut sum) = own else {
            if holds {
                self.ground.add_plain_rule(&[], condition.as_slice());
            }
            return Ok(());
        };
        sum.extend(
            self.theories
                .sums
                .get(&group)
                .into_iter()
                .flatten()
                .cloned(),
        );
        self.ground.linear.summands += sum.len();
        self.ground.linear.inequalities.push(Inequality {
            sum: merged(sum),
            comparator: if holds {
                comparator
            } else {
                comparator.complement()
            },
            condition,
            instance,
        });
        Ok(())
    }

    /// Adds the objective, and finds the variables that the simplex must solve.
    pub(super) fn finish_linear(&mut self, meter: &mut Meter) -> Result<(), Halt> {
        let elements = std::mem::take(&mut self.theories.objective);
        if let Some(&first) = elements.first() {
            let sum = merged(self.sum(elements, meter)?);
            self.ground.linear.objective = Some(Objective {
                node: self.grounding.instance(first).1[0],
                sum,
                optimum: Optimum::Unknown,
            });
        }
        let ground = &mut self.ground;
        let objective = ground.linear.objective.iter().map(|it| &it.sum);
        let summands = self.theories.sums.values().chain(objective).flatten();
        let mut in_sums = std::mem::take(&mut ground.linear.variables);
        in_sums.extend(summands.map(|summand| summand.variable));
        in_sums.retain(|&variable| variable != 0);
        let Some(&first) = in_sums.first() else {
            return Ok(());
        };

        let mut blocks = UnionFind::<u32>::new(ground.variables.len() + 1);
        for variable in in_sums {
            blocks.union(first, variable);
        }
        for difference in &ground.differences {
            if difference.left != 0 && difference.right != 0 {
                blocks.union(difference.left, difference.right);
            }
        }
        let all = 1..=ground.variables.len() as u32;
        let mut variables = Vec::from_iter(all.filter(|&it| blocks.equiv(first, it)));
        let terms = self.grounding.terms();
        let node = |variable: u32| ground.variables[variable as usize - 1];
        variables.sort_by(|&one, &other| terms.compare_strictly(node(one), node(other)));
        let integers = variables
            .iter()
            .filter(|it| self.theories.integers.contains(*it));
        ground.linear.integers = integers.copied().collect();
        ground.linear.variables = variables;
        Ok(())
    }

    pub(super) fn edge(&mut self, instance: Instance, condition: Option<GroundLiteral>) {
        let row = self.grounding.instance(instance).1;
        if row[0] == row[1] {
            let number = self.ground.rule_count();
            self.ground.constraints.push((number, instance));
            return self.ground.add_plain_rule(&[], condition.as_slice());
        }
        let vertices = &mut self.theories.vertices;
        let [from, to] = [row[0], row[1]].map(|node| {
            let next = vertices.len() as u32;
            *vertices.entry(node).or_insert(next)
        });
        self.ground.directives.edges.push(Edge {
            from,
            to,
            condition,
            instance,
        });
    }

    /// Like clingo, this leaves out advice whose terms are not of the right kinds, with a warning.
    pub(super) fn heuristic(
        &mut self,
        instance: Instance,
        condition: Option<GroundLiteral>,
    ) -> Result<(), Fault> {
        let (template, row) = self.grounding.instance(instance);
        let terms = self.grounding.terms();
        let Truth::Open(atom) = self.atom(row[0])? else {
            return Ok(());
        };
        if let Some((_, &[weight, priority, modifier])) = terms.as_function(row[template.nodes])
            && let Some(weight) = terms.as_integer(weight)
            && let Some(priority @ 0..) = terms.as_integer(priority)
            && let Some(modifier) = Modifier::from_spelling(&terms.to_symbol(modifier).to_string())
        {
            self.ground.directives.heuristics.push(Heuristic {
                atom,
                modifier,
                weight: weight.clamp(i16::MIN.into(), i16::MAX.into()) as i16,
                priority: priority.try_into().unwrap_or(u16::MAX),
                condition,
            });
        } else {
            self.note_undefined(instance);
        }
        Ok(())
    }
}
