//! Why a variable of a sum has its value: the linear constraints that it only just meets.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use super::{Derivation, Node, NodeKind, Tracer};
use crate::Engine;
use crate::analysis::Theory;
use crate::error::Halt;
use crate::ground::{Form, Ground, Instance};
use crate::rational::Rational;
use crate::solve::MARGINS_PER_UNIT;
use crate::syntax::ast::Comparator;
use crate::syntax::spelling::Spelled;
use crate::term::{FIXED_ONE, Value};

/// An active constraint, as `sum <= 0` or `sum < 0`.
struct Active {
    instance: Instance,
    /// The instances of its elements that count.
    elements: Vec<Instance>,
    /// By the node of each variable.
    factors: BTreeMap<Value, Rational>,
    /// How far the sum is below 0.
    slack: Rational,
    is_strict: bool,
}

impl Active {
    /// Whether a variable with this factor cannot move towards the bound.
    fn is_tight(&self, factor: &Rational, is_integer: bool) -> bool {
        if is_integer {
            return self.slack < factor.abs() || self.is_strict && self.slack == factor.abs();
        }
        // The values have been rounded, and keep a margin from a strict bound.
        let parts = match self.is_strict {
            true => MARGINS_PER_UNIT,
            false => FIXED_ONE as i64,
        };
        let factors = self.factors.values();
        let weight = factors.fold(Rational::ONE, |sum, factor| &sum + &factor.abs());
        &self.slack * &parts.into() <= weight
    }
}

impl Tracer<'_> {
    fn theory_of(&self, instance: Instance) -> Option<Theory> {
        self.engine.grounding.instance(instance).0.theory()
    }

    /// The instances that share the group of an inequality or an element.
    fn group_of(&mut self, instance: Instance) -> Vec<Instance> {
        let grounding = &mut self.engine.grounding;
        let group = grounding.instance(instance).1[0];
        let mut instances = Vec::new();
        grounding.each_occurrence(group, |other| instances.push(other));
        instances
    }

    /// The rule and the bindings of an instance, if the literals of its body hold.
    fn applying(&mut self, instance: Instance) -> Result<Option<(usize, Vec<Value>)>, Halt> {
        self.meter.tick()?;
        let (template, row) = self.engine.grounding.instance(instance);
        let (number, clause, row) = (template.rule, template.clause, row.to_vec());
        let rule = self.engine.grounding.rules[number].clone();
        let Some(bindings) = self.matches(clause, &row, 1)?.0.pop() else {
            return Ok(None);
        };
        let holds = self.all_hold(&rule.body, &bindings)?;
        Ok(holds.then_some((number, bindings)))
    }

    fn derivation_by(&mut self, instance: Instance) -> Result<Option<Derivation>, Halt> {
        let Some((number, bindings)) = self.applying(instance)? else {
            return Ok(None);
        };
        let rule = self.engine.grounding.rules[number].clone();
        self.derivation(number, &rule, &bindings)
    }

    /// Adds the facts that the elements of an inequality rest on.
    pub(super) fn trace_elements(&mut self, instance: Instance) -> Result<(), Halt> {
        if matches!(self.theory_of(instance), Some(Theory::Inequality { .. })) {
            for element in self.group_of(instance) {
                let is_element = matches!(self.theory_of(element), Some(Theory::Summand { .. }));
                if is_element && !self.is_full() {
                    self.derivation_by(element)?;
                }
            }
        }
        Ok(())
    }

    /// The name and the value of a variable in the witness.
    fn witnessed(&mut self, node: Value) -> Option<[Value; 2]> {
        let name = self.engine.grounding.node_variable(node)?;
        Some([name, self.engine.grounding.time_of(name)?])
    }

    fn active(&mut self, instance: Instance) -> Result<Option<Active>, Halt> {
        let Some(Theory::Inequality {
            comparator, holds, ..
        }) = self.theory_of(instance)
        else {
            return Ok(None);
        };
        let (template, row) = self.engine.grounding.instance(instance);
        let form = self.engine.grounding.form(row[template.nodes]);
        let (Ok(mut sum), Some(_)) = (form, self.applying(instance)?) else {
            return Ok(None);
        };
        let mut elements = Vec::new();
        let mut tuples = BTreeSet::new();
        for element in self.group_of(instance) {
            if matches!(self.theory_of(element), Some(Theory::Summand { .. }))
                && self.applying(element)?.is_some()
                && let Some(form) = self.element_form(element, &mut tuples)
            {
                sum.append(form);
                elements.push(element);
            }
        }

        let comparator = if holds {
            comparator
        } else {
            comparator.complement()
        };
        let is_upper = matches!(comparator, Comparator::Less | Comparator::LessOrEqual);
        let sum = sum.scaled(&Rational::from(if is_upper { 1 } else { -1 }));
        let mut slack = -&sum.constant;
        let mut factors = BTreeMap::<Value, Rational>::new();
        for (node, factor) in sum.multiples {
            let value = self.witnessed(node).map(|[_, value]| value);
            let value = value.and_then(|it| Rational::of(it, self.engine.grounding.terms()));
            slack = &slack - &(&factor * &value.unwrap_or_default());
            let total = factors.entry(node).or_default();
            *total = &*total + &factor;
        }
        factors.retain(|_, factor| !factor.is_zero());
        Ok(Some(Active {
            instance,
            elements,
            factors,
            slack,
            is_strict: matches!(comparator, Comparator::Less | Comparator::Greater),
        }))
    }

    /// The sum of an element, unless its tuple has been `counted`.
    fn element_form(&self, element: Instance, counted: &mut BTreeSet<Value>) -> Option<Form> {
        let grounding = &self.engine.grounding;
        let (template, row) = grounding.instance(element);
        let tuple = Some(row[template.nodes]).filter(|&tuple| counted.insert(tuple))?;
        let (_, terms) = grounding.terms().as_function(tuple)?;
        grounding.form(terms[0]).ok()
    }

    /// Gives a variable's node a derivation for each constraint that holds it from below. Those from
    /// above count if an objective may push it there, or if nothing else holds it.
    pub(super) fn expand_amount(
        &mut self,
        node: usize,
        own: Value,
        instances: &[Instance],
        is_integer: bool,
        dependents: &BTreeSet<usize>,
    ) -> Result<(), Halt> {
        let mut constraints = BTreeSet::new();
        let mut objectives = Vec::new();
        for &instance in instances {
            match self.theory_of(instance) {
                Some(Theory::Inequality { .. }) => constraints.extend([instance]),
                Some(Theory::Summand { .. }) => constraints.extend(self.group_of(instance)),
                Some(Theory::Objective { .. }) => objectives.push(instance),
                _ => {}
            }
        }
        let mut from_below = Vec::new();
        let mut from_above = Vec::new();
        for instance in constraints {
            if let Some(active) = self.active(instance)?
                && let Some(factor) = active.factors.get(&own)
                && active.is_tight(factor, is_integer)
            {
                match factor.is_positive() {
                    true => from_above.push(active),
                    false => from_below.push(active),
                }
            }
        }
        let is_held = !from_below.is_empty() || !self.graph.nodes[node].derivations.is_empty();
        if is_held && objectives.is_empty() {
            from_above.clear();
        }
        if !is_integer || from_below.len() + from_above.len() + objectives.len() > 0 {
            self.graph.nodes[node].kind = NodeKind::Value;
        }
        for active in from_below.iter().chain(&from_above) {
            if self.is_full() {
                self.graph.nodes[node].cut = true;
                return Ok(());
            }
            let derivation = self.derivation_from(active, node, own, dependents)?;
            self.add_reason(
                node,
                derivation.map(|it| Derivation {
                    chosen: false,
                    ..it
                }),
            );
        }
        for objective in objectives {
            let derivation = self.derivation_by(objective)?;
            self.add_reason(node, derivation.map(|it| Derivation { chosen: true, ..it }));
        }
        Ok(())
    }

    /// The two halves of an equation give the same derivation.
    fn add_reason(&mut self, node: usize, derivation: Option<Derivation>) {
        let known = &mut self.graph.nodes[node].derivations;
        if let Some(derivation) = derivation.filter(|it| !known.contains(it)) {
            known.push(derivation);
            self.derivations += 1;
        }
    }

    /// The nodes of the values whose derivations lead to this one, which is among them.
    pub(super) fn values_resting_on(&self, node: usize) -> BTreeSet<usize> {
        let is_value = |node: &Node| matches!(node.kind, NodeKind::Time | NodeKind::Value);
        let nodes = self.graph.nodes.iter().enumerate();
        let mut users = BTreeMap::<usize, Vec<usize>>::new();
        for (user, own) in nodes.filter(|it| is_value(it.1)) {
            for &premise in own.derivations.iter().flat_map(|it| &it.premises) {
                if is_value(&self.graph.nodes[premise]) {
                    users.entry(premise).or_default().push(user);
                }
            }
        }
        let mut found = BTreeSet::new();
        let mut agenda = vec![node];
        while let Some(next) = agenda.pop() {
            found.insert(next);
            agenda.extend(users.remove(&next).into_iter().flatten());
        }
        found
    }

    /// Makes a variable with its value a premise. Equations hold their variables together, so those
    /// that are `dependents` of the explained one are left out, to avoid a cycle.
    pub(super) fn add_value(
        &mut self,
        derivation: &mut Derivation,
        arguments: [Value; 2],
        dependents: &BTreeSet<usize>,
    ) -> Result<(), Halt> {
        let times = self.engine.grounding.vocabulary.times;
        let atom = (
            times.expect("it has a variable").witness,
            arguments[..].into(),
        );
        match self.atoms.get(&atom) {
            Some(known) if dependents.contains(known) => Ok(()),
            _ => self.add_premise(derivation, atom),
        }
    }

    /// A constraint, with its other variables and its elements' conditions as premises.
    fn derivation_from(
        &mut self,
        active: &Active,
        node: usize,
        own: Value,
        dependents: &BTreeSet<usize>,
    ) -> Result<Option<Derivation>, Halt> {
        let Some(mut derivation) = self.derivation_by(active.instance)? else {
            return Ok(None);
        };
        for &other in active.factors.keys().filter(|&&other| other != own) {
            self.graph.nodes[node].cut |= self.is_full();
            if !self.is_full()
                && let Some(arguments) = self.witnessed(other)
            {
                self.add_value(&mut derivation, arguments, dependents)?;
            }
        }
        for &element in &active.elements {
            self.graph.nodes[node].cut |= self.is_full();
            if !self.is_full()
                && let Some(part) = self.derivation_by(element)?
            {
                derivation.premises.extend(part.premises);
                derivation.absent.extend(part.absent);
            }
        }
        let mut seen = BTreeSet::new();
        derivation.premises.retain(|&premise| seen.insert(premise));
        Ok(Some(derivation))
    }
}

/// How many summands a conflict spells out.
const MAX_SUMMANDS: usize = 8;

impl Engine {
    /// What an instance demands of a sum, as in `3*x - y <= 7`, unless summands may come and go.
    pub(super) fn linear_demand(&self, ground: &Ground, instance: Instance) -> Option<String> {
        let mut inequalities = ground.linear.inequalities.iter();
        let inequality = inequalities.find(|it| it.instance == instance)?;
        let (limit, sum) = inequality.sides();
        if sum.is_empty() || sum.iter().any(|summand| summand.condition.is_some()) {
            return None;
        }
        let mut text = String::new();
        for summand in sum.iter().take(MAX_SUMMANDS) {
            text += match (summand.factor < Rational::ZERO, text.is_empty()) {
                (true, true) => "-",
                (true, false) => " - ",
                (false, true) => "",
                (false, false) => " + ",
            };
            if summand.factor.abs() != Rational::ONE {
                write!(text, "{}*", summand.factor.abs()).ok()?;
            }
            let node = ground.variables[summand.variable as usize - 1];
            let name = self.grounding.node_variable(node)?;
            write!(text, "{}", self.grounding.terms().to_symbol(name)).ok()?;
        }
        let more = if sum.len() > MAX_SUMMANDS {
            " + …"
        } else {
            ""
        };
        Some(format!(
            "{text}{more} {} {limit}",
            inequality.comparator.spelling()
        ))
    }
}
