//! Turns instances into a ground program, leaving out what is certain or impossible.

use foldhash::HashMap;
use smallvec::SmallVec;

use super::formula::{Literals, Truth, conjuncts};
use super::program::{Cost, Difference, Ground, GroundLiteral, GroundRule, Preference};
use super::template::{AggregateShape, HeadShape, Instance, Shape};
use super::theories::Theories;
use super::weights::{Group, Tuple, aggregate_literal, external_literal};
use super::{Grounding, Status};
use crate::analysis::{AggregateKind, Theory};
use crate::budget::Meter;
use crate::error::{Fault, Halt};
use crate::syntax::ast::Sign;
use crate::term::{FIXED_ONE, Number, Value};

pub(super) struct Translation<'a> {
    pub grounding: &'a Grounding,
    pub ground: Ground,
    pub theories: Theories,
    atoms: HashMap<Value, Truth>,
    /// The number of each time variable, by its node.
    variables: HashMap<Value, u32>,
    /// The elements or members of each group.
    pub parts: HashMap<Value, Vec<Instance>>,
    groups: HashMap<Value, Group>,
    /// By group and bounds.
    aggregates: HashMap<(Value, &'a [Value]), Truth>,
}

impl Grounding {
    /// The ground program of `instances`, which must include all that share a group.
    pub(crate) fn translate(
        &self,
        instances: impl Iterator<Item = Instance>,
        meter: &mut Meter,
    ) -> Result<Ground, Halt> {
        let mut translation = Translation {
            grounding: self,
            ground: Ground::default(),
            theories: Theories::default(),
            atoms: HashMap::default(),
            variables: HashMap::default(),
            parts: HashMap::default(),
            groups: HashMap::default(),
            aggregates: HashMap::default(),
        };
        translation.ground.directives.projected = self.vocabulary.has_projection.then(Vec::new);
        let mut rules = Vec::new();
        for instance in instances {
            let (template, row) = self.instance(instance);
            match (&template.shape, template.theory()) {
                (_, Some(Theory::Objective { .. })) => {
                    translation.theories.objective.push(instance)
                }
                (Shape::Member | Shape::Element { .. }, _) | (_, Some(Theory::Summand { .. })) => {
                    translation.parts.entry(row[0]).or_default().push(instance);
                }
                (Shape::Rule { .. }, _) => rules.push(instance),
            }
        }
        let mut charged = 0;
        for instance in rules {
            let statement = self.rules[self.instance(instance).0.rule].statement;
            let mut step = || -> Result<(), Halt> {
                meter.tick()?;
                translation.rule(instance, meter)?;
                let more = translation.ground.bytes() - charged;
                charged += more;
                Ok(meter.charge(more)?)
            };
            step().map_err(|fault| fault.at(statement))?;
        }
        translation.finish_linear(meter)?;
        meter.refund(charged);
        let mut ground = translation.ground;
        if self.vocabulary.times.is_some() || self.vocabulary.applied.is_some() {
            self.note_guesses(&mut ground);
        }
        Ok(ground)
    }

    fn note_guesses(&self, ground: &mut Ground) {
        let vocabulary = &self.vocabulary;
        let (mut exceptions, mut visible, mut has_guesses) = (Vec::new(), Vec::new(), false);
        for (atom, node) in ground.named_atoms() {
            let Some((predicate, _)) = self.atom(node) else {
                continue;
            };
            has_guesses |= vocabulary.is_guess(predicate);
            if vocabulary.applied == Some(predicate) {
                exceptions.push(atom);
            } else if predicate == vocabulary.shown || !vocabulary.predicates.is_hidden(predicate) {
                visible.push(atom);
            }
        }
        ground.exceptions = exceptions;
        ground.visible = has_guesses.then_some(visible);
    }

    /// The node of one side of a difference, unless that is an integer: the origin with an offset.
    pub(crate) fn time_variable(&self, node: Value) -> Option<Value> {
        self.offset(node).is_none().then_some(node)
    }

    fn offset(&self, node: Value) -> Option<i64> {
        self.terms()
            .as_integer(self.node_variable(node).unwrap_or(node))
    }

    /// The most that the difference of two times may be. Times are integers, so it is rounded.
    pub(crate) fn bound(
        &self,
        theory: Theory,
        sides: [Value; 2],
        written: Value,
    ) -> Result<i64, Fault> {
        let fixed = self
            .terms()
            .as_number(written)
            .ok_or(Fault::Overflow)?
            .to_fixed()?;
        let [left, right] = sides.map(|side| i128::from(self.offset(side).unwrap_or(0)));
        let whole = fixed
            .saturating_sub((theory == Theory::Below).into())
            .div_euclid(FIXED_ONE);
        (whole - left + right)
            .try_into()
            .map_err(|_| Fault::Overflow)
    }

    /// The weight and priority in a cost atom's arguments. Like clingo, this ignores a tuple in
    /// which they are not numbers.
    pub(crate) fn cost(&self, arguments: &[Value]) -> Result<Option<(i64, i64)>, Fault> {
        match [arguments[0], arguments[1]].map(|value| self.terms().as_number(value)) {
            [
                Some(Number::Integer(weight)),
                Some(Number::Integer(priority)),
            ] => Ok(Some((weight, priority))),
            [Some(_), Some(_)] => Err(Fault::FractionalCost),
            _ => Ok(None),
        }
    }
}

impl<'a> Translation<'a> {
    pub(super) fn atom(&mut self, node: Value) -> Result<Truth, Fault> {
        if let Some(&known) = self.atoms.get(&node) {
            return Ok(known);
        }
        let truth = match self.grounding.status(node) {
            Status::Certain => Truth::Known(true),
            Status::Impossible => Truth::Known(false),
            Status::Open => {
                let atom = self.ground.add_atom(Some(node));
                if let Some((predicate, arguments)) = self.grounding.atom(node)
                    && predicate == self.grounding.vocabulary.cost
                    && let Some((weight, priority)) = self.grounding.cost(arguments)?
                {
                    self.ground.costs.push(Cost {
                        priority,
                        weight,
                        atom,
                    });
                }
                Truth::Open(atom)
            }
        };
        self.atoms.insert(node, truth);
        Ok(truth)
    }

    fn literal(&mut self, sign: Sign, node: Value) -> Result<Truth, Fault> {
        let atom = self.atom(node)?;
        Ok(self.ground.signed(sign, atom))
    }

    pub(super) fn variable(&mut self, side: Value) -> u32 {
        let Some(node) = self.grounding.time_variable(side) else {
            return 0;
        };
        *self.variables.entry(node).or_insert_with(|| {
            self.ground.variables.push(node);
            self.ground.variables.len() as u32
        })
    }

    /// The literal that says that one of the bodies holds, if any is needed; `None` if none can.
    pub(super) fn condition(&mut self, bodies: &[Literals]) -> Option<Option<GroundLiteral>> {
        match self.ground.any_body(bodies) {
            Truth::Known(holds) => holds.then_some(None),
            Truth::Open(literal) => Some(Some(literal)),
        }
    }

    fn theory(
        &mut self,
        theory: Theory,
        instance: Instance,
        body: Option<Literals>,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        let (template, row) = self.grounding.instance(instance);
        let condition = self.condition(body.as_slice());
        match theory {
            Theory::AtMost | Theory::Below => {
                // A variable has a time even if no constraint on it can apply.
                let (left, right) = (self.variable(row[0]), self.variable(row[1]));
                self.theories.integers.extend([left, right]);
                let bound = self
                    .grounding
                    .bound(theory, [row[0], row[1]], row[template.nodes])?;
                let instance = Some(instance);
                let difference = |condition| Difference {
                    left,
                    right,
                    bound,
                    condition,
                    instance,
                };
                self.ground.differences.extend(condition.map(difference));
            }
            Theory::Prefers => {
                let (better, worse) = (row[0], row[1]);
                let preference = |condition| Preference {
                    better,
                    worse,
                    condition,
                };
                self.ground.preferences.extend(condition.map(preference));
            }
            // No rule is certain to be applied.
            Theory::Uses => self
                .ground
                .uses
                .extend(condition.flatten().map(|used| (row[0], used))),
            Theory::Inequality {
                comparator, holds, ..
            } => {
                self.inequality(comparator, holds, instance, condition, meter)?;
            }
            Theory::Edge => {
                if let Some(condition) = condition {
                    self.edge(instance, condition);
                }
            }
            Theory::Heuristic(_) => {
                if let Some(condition) = condition {
                    self.heuristic(instance, condition)?;
                }
            }
            Theory::Project(_) => {
                if let Truth::Open(atom) = self.atom(row[0])? {
                    self.ground
                        .directives
                        .projected
                        .get_or_insert_default()
                        .push(atom);
                }
            }
            // They are gathered into their sums.
            Theory::Summand { .. } | Theory::Objective { .. } => {}
        }
        Ok(())
    }

    /// The open literals of a rule's body, unless it is false.
    pub(super) fn body(
        &mut self,
        instance: Instance,
        meter: &mut Meter,
    ) -> Result<Option<Literals>, Halt> {
        let (template, row) = self.grounding.instance(instance);
        let Shape::Rule {
            head,
            body,
            aggregates,
        } = &template.shape
        else {
            return Ok(None);
        };
        let (nodes, mut bounds) = row.split_at(template.nodes);
        let (body_nodes, groups) = nodes[head.width()..].split_at(body.len());

        if template.theory().is_some_and(Theory::has_datum) {
            bounds.split_off_first();
        }
        let mut parts = SmallVec::<[Truth; 8]>::new();
        for (&sign, &node) in body.iter().zip(body_nodes) {
            parts.push(self.literal(sign, node)?);
        }
        for (shape, &group) in aggregates.iter().zip(groups) {
            let own = bounds
                .split_off(..shape.comparators.len())
                .unwrap_or_default();
            parts.push(self.aggregate(shape, group, own, meter)?);
        }
        Ok(conjuncts(parts))
    }

    fn rule(&mut self, instance: Instance, meter: &mut Meter) -> Result<(), Halt> {
        let (template, row) = self.grounding.instance(instance);
        let Shape::Rule { head, .. } = &template.shape else {
            return Ok(());
        };
        let body = self.body(instance, meter)?;
        if let HeadShape::Theory(theory) = *head {
            return self.theory(theory, instance, body, meter);
        }
        let Some(body) = body else {
            return Ok(());
        };

        let mut head_nodes = SmallVec::<[Value; 2]>::from(&row[..head.width()]);
        if *head == HeadShape::Group {
            let members = self.parts.get(&head_nodes[0]).into_iter().flatten();
            head_nodes = members
                .map(|&member| self.grounding.instance(member).1[1])
                .collect();
        }
        let mut atoms = Literals::new();
        for node in head_nodes {
            match self.atom(node)? {
                Truth::Known(true) => return Ok(()),
                Truth::Known(false) => {}
                Truth::Open(atom) => atoms.push(atom),
            }
        }
        if *head == HeadShape::Atoms(0) {
            self.ground
                .constraints
                .push((self.ground.rule_count(), instance));
        }
        self.ground.add_rule(GroundRule {
            choice: *head == HeadShape::Choice,
            head: &atoms,
            body: &body,
            weights: None,
        });
        Ok(())
    }

    fn aggregate(
        &mut self,
        shape: &AggregateShape,
        group: Value,
        bounds: &'a [Value],
        meter: &mut Meter,
    ) -> Result<Truth, Halt> {
        if let Some(&known) = self.aggregates.get(&(group, bounds)) {
            return Ok(known);
        }
        let mut gathered = match self.groups.remove(&group) {
            Some(known) => known,
            None => Group {
                tuples: self.gather(group)?,
                thresholds: HashMap::default(),
            },
        };
        let guards = Vec::from_iter(
            shape
                .comparators
                .iter()
                .copied()
                .zip(bounds.iter().copied()),
        );
        let terms = self.grounding.terms();
        let is_positive = shape.sign == Sign::Positive;
        let ground = &mut self.ground;
        let holds = match shape.kind {
            AggregateKind::External(question) => {
                let question = &self.grounding.vocabulary.questions[question];
                external_literal(ground, terms, question, &mut gathered, bounds[0], meter)?
            }
            kind => aggregate_literal(ground, terms, kind, &mut gathered, &guards, is_positive)?,
        };
        self.groups.insert(group, gathered);
        let truth = self.ground.signed(shape.sign, holds);
        self.aggregates.insert((group, bounds), truth);
        Ok(truth)
    }

    /// The distinct tuples of a group, with the conditions under which each counts.
    fn gather(&mut self, group: Value) -> Result<Vec<Tuple>, Fault> {
        let grounding = self.grounding;
        let tuple_of = |&instance: &Instance| {
            let (template, row) = grounding.instance(instance);
            &row[template.nodes..]
        };
        let mut elements = self.parts.remove(&group).unwrap_or_default();
        elements.sort_by_key(tuple_of);
        let mut tuples = Vec::new();
        for same in elements.chunk_by(|one, other| tuple_of(one) == tuple_of(other)) {
            let (mut conditions, mut recursive) = (SmallVec::new(), SmallVec::new());
            let mut consequences = Vec::new();
            for &element in same {
                let (template, row) = grounding.instance(element);
                let Shape::Element {
                    condition,
                    is_consequence,
                } = &template.shape
                else {
                    continue;
                };
                let mut parts = SmallVec::<[Truth; 8]>::new();
                for (&(sign, is_recursive), &node) in condition.iter().zip(&row[1..]) {
                    let truth = self.literal(sign, node)?;
                    if let (Truth::Open(atom), true, false) = (truth, is_recursive, is_consequence)
                    {
                        recursive.push(atom);
                    }
                    parts.push(truth);
                }
                match is_consequence {
                    true => consequences.extend(conjuncts(parts)),
                    false => conditions.extend(conjuncts(parts)),
                }
            }
            tuples.push(Tuple {
                first: tuple_of(&same[0])[0],
                second: tuple_of(&same[0]).get(1).copied().unwrap_or(Value::NOTHING),
                counts: self.ground.any_body(&conditions),
                consequence: self.ground.any_body(&consequences),
                conditions,
                recursive,
            });
        }
        Ok(tuples)
    }
}
