//! Lowers rules to stratified Datalog.
//!
//! A predicate that stratification decides is one relation. Any other is bounded by two: the atoms
//! that are certain, and those that are possible. Templates hold the rules between the two.

use foldhash::HashMap;

use super::aggregator::{Inputs, Output};
use super::clause::{Goal, Operand, RelationId, SpanTest};
use super::database::ClauseId;
use super::draft::Draft;
use super::template::{AggregateShape, HeadShape, Shape, Template};
use super::witness::Outcome;
use super::{Extent, Grounding, NodeKey};
use crate::analysis::{
    Aggregate, AggregateKind, Atom, Call, Dependencies, Element, Head, Literal, NO_STATEMENT,
    Predicate, Rule,
};
use crate::syntax::ast::{AggregateFunction, Sign};
use crate::term::{Expression, Value, Variable};

/// Which bound on a body's instances a clause computes.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Bound {
    Certain,
    Possible,
}

impl Bound {
    fn opposite(self) -> Self {
        match self {
            Self::Certain => Self::Possible,
            Self::Possible => Self::Certain,
        }
    }
}

/// A rule's body as goals.
struct Lowered {
    draft: Draft,
    /// For each aggregate, the relation of its groups.
    groups: Vec<RelationId>,
}

struct Lowering<'a> {
    grounding: &'a mut Grounding,
    dependencies: &'a Dependencies,
    /// The relations that hold the parts of a relation's rows that match a pattern.
    views: HashMap<(RelationId, Vec<Expression>), RelationId>,
    /// Whether the rule at hand is evaluated after solving, when no atom is open.
    is_late: bool,
}

/// An external atom that waits for its inputs to be bound.
struct Pending<'r> {
    call: &'r Call,
    inputs: Vec<Operand>,
    outputs: Vec<Operand>,
}

/// Lowers the rules from number `first` on. If there are earlier ones, these must be constraints.
pub(super) fn lower(grounding: &mut Grounding, first: usize) {
    let rules = std::mem::take(&mut grounding.rules);
    let dependencies = Dependencies::new(&grounding.vocabulary, &rules, grounding.terms());
    let mut lowering = Lowering {
        grounding,
        dependencies: &dependencies,
        views: HashMap::default(),
        is_late: false,
    };
    for rule in &rules[first..] {
        for atom in rule.head.atoms() {
            lowering.make_derived(atom, rule.statement);
        }
    }
    for (number, rule) in rules.iter().enumerate().skip(first) {
        lowering.rule(number, rule);
    }
    grounding.rules = rules;
    grounding.database.stratify();
}

fn variables(variables: &[Variable]) -> Vec<Operand> {
    variables.iter().copied().map(Operand::Variable).collect()
}

/// How many columns an aggregate's tuples take. The first is the weight, so there is one.
fn tuple_width(aggregate: &Aggregate) -> usize {
    let widths = aggregate.elements.iter().map(|element| element.tuple.len());
    widths.max().unwrap_or(0).max(1)
}

impl Lowering<'_> {
    fn add_clause(&mut self, relation: RelationId, head: Vec<Operand>, draft: Draft) {
        self.grounding
            .database
            .add_clause(Some(relation), draft.finish(head));
    }

    fn add_relation(&mut self, head: Vec<Operand>, draft: Draft) -> RelationId {
        let relation = self.grounding.database.add_relation(head.len());
        self.add_clause(relation, head, draft);
        relation
    }

    fn add_query(&mut self, head: &[Expression], mut draft: Draft) -> ClauseId {
        let head = draft.operands(head);
        self.grounding.database.add_clause(None, draft.finish(head))
    }

    /// Gives a predicate that rules derive its own relations, which start from its facts.
    fn make_derived(&mut self, atom: &Atom, statement: usize) {
        let Extent { facts, certain, .. } = self.grounding.extents[atom.predicate];
        if facts != certain {
            return;
        }
        let arguments = variables(&Vec::from_iter(0..atom.arguments.len()));
        let mut draft = Draft::new(arguments.len(), statement);
        draft.atom(facts, arguments.clone(), false);
        let certain = self.add_relation(arguments.clone(), draft.clone());
        let possible = match self.dependencies.is_decided(atom.predicate) {
            true => certain,
            false => self.add_relation(arguments, draft),
        };
        self.grounding.extents[atom.predicate] = Extent {
            facts,
            certain,
            possible,
        };
    }

    fn relation(&mut self, atom: &Atom, bound: Bound) -> RelationId {
        let extent = self.grounding.extents[atom.predicate];
        match bound {
            _ if self.is_late && extent.certain != extent.possible => self.outcome(atom).all,
            Bound::Certain => extent.certain,
            Bound::Possible => extent.possible,
        }
    }

    fn outcome(&mut self, atom: &Atom) -> Outcome {
        if let Some(&known) = self.grounding.outcomes.get(&atom.predicate) {
            return known;
        }
        let arguments = variables(&Vec::from_iter(0..atom.arguments.len()));
        let [chosen, all] = [(); 2].map(|()| self.grounding.database.add_relation(arguments.len()));
        for part in [chosen, self.grounding.extents[atom.predicate].certain] {
            let mut draft = Draft::new(arguments.len(), NO_STATEMENT);
            draft.atom(part, arguments.clone(), false);
            self.add_clause(all, arguments.clone(), draft);
        }
        let outcome = Outcome { chosen, all };
        self.grounding.outcomes.insert(atom.predicate, outcome);
        outcome
    }

    /// The sign and atom of a literal that is left to the solver.
    fn open<'l>(&self, literal: &'l Literal) -> Option<(Sign, &'l Atom)> {
        match literal {
            Literal::Atom(sign, atom)
                if !self.is_late && !self.dependencies.is_decided(atom.predicate) =>
            {
                Some((*sign, atom))
            }
            _ => None,
        }
    }

    fn is_open(&self, aggregate: &Aggregate) -> bool {
        aggregate
            .literals()
            .any(|literal| self.open(literal).is_some())
    }

    fn rule(&mut self, number: usize, rule: &Rule) {
        self.is_late = self.dependencies.is_late_head(&rule.head);
        let possible = self
            .body(rule, Bound::Possible)
            .expect("only certainty can be unknown");
        for atom in rule.head.atoms() {
            self.derive(atom, Bound::Possible, possible.draft.clone());
            let query = self.add_query(&atom.arguments, possible.draft.clone());
            self.grounding
                .definitions
                .entry(atom.predicate)
                .or_default()
                .push((number, query));
        }
        let mut queries = Vec::new();
        for (aggregate, &keys) in rule.aggregates.iter().zip(&possible.groups) {
            let key = Vec::from_iter(aggregate.globals.iter().copied().map(Expression::Variable));
            let elements = (0..aggregate.elements.len()).map(|nth| {
                let mut draft = Draft::new(rule.variables.len(), rule.statement);
                if aggregate
                    .literals()
                    .any(|literal| matches!(literal, Literal::Call(_)))
                {
                    draft.atom(keys, variables(&aggregate.globals), false);
                }
                self.element(&mut draft, rule, aggregate, nth, [Bound::Possible; 2]);
                self.add_query(&key, draft)
            });
            queries.push(elements.collect());
        }
        self.grounding.queries.push(queries);

        if let Some(atom) = rule.head.definite() {
            if self.dependencies.is_decided(atom.predicate) {
                return;
            }
            let is_decided = |literal: &Literal| {
                let atom = literal.atom();
                atom.is_none_or(|atom| self.dependencies.is_decided(atom.predicate))
            };
            if rule.literals().all(is_decided) {
                return self.derive(atom, Bound::Certain, possible.draft);
            }
            if let Some(certain) = self.body(rule, Bound::Certain) {
                self.derive(atom, Bound::Certain, certain.draft);
            }
        }
        self.instances(number, rule, possible);
    }

    fn derive(&mut self, atom: &Atom, bound: Bound, mut draft: Draft) {
        let head = draft.operands(&atom.arguments);
        let relation = self.relation(atom, bound);
        self.add_clause(relation, head, draft);
    }

    /// `None` if no instance can be known to be certain before solving.
    fn body(&mut self, rule: &Rule, bound: Bound) -> Option<Lowered> {
        let mut draft = Draft::new(rule.variables.len(), rule.statement);
        let mut pending = self.literals(&mut draft, &rule.head, &rule.body, bound)?;
        let mut groups = Vec::new();
        for aggregate in &rule.aggregates {
            let context = match aggregate.globals.is_empty() {
                true => Draft::new(0, rule.statement),
                false => draft.runnable(&self.grounding.database.terms),
            };
            let keys = self.add_relation(variables(&aggregate.globals), context);
            self.aggregate(&mut draft, rule, aggregate, keys, bound)?;
            self.calls(&mut draft, &mut pending);
            groups.push(keys);
        }
        Some(Lowered { draft, groups })
    }

    /// Returns the external atoms whose inputs only an aggregate can bind.
    fn literals<'r>(
        &mut self,
        draft: &mut Draft,
        head: &Head,
        literals: &'r [Literal],
        bound: Bound,
    ) -> Option<Vec<Pending<'r>>> {
        let mut pending = Vec::new();
        for literal in literals {
            let recursive = literal
                .atom()
                .is_some_and(|atom| self.dependencies.is_recursive(head, atom));
            match (literal, bound) {
                (Literal::Test(test), _) => draft.test(test),
                (Literal::Call(call), _) => {
                    let [inputs, outputs] = [true, false]
                        .map(|is_given| call.given(is_given).map(|it| draft.operand(it)).collect());
                    pending.push(Pending {
                        call,
                        inputs,
                        outputs,
                    });
                }
                (Literal::Atom(Sign::Not, _) | Literal::Possible(_), Bound::Certain)
                    if recursive =>
                {
                    return None;
                }
                (Literal::Possible(atom), _) => {
                    self.positive(draft, self.grounding.extents[atom.predicate].possible, atom)
                }
                (Literal::Atom(Sign::Not, atom), _) => {
                    let arguments = draft.operands(&atom.arguments);
                    draft.atom(self.relation(atom, bound.opposite()), arguments, true);
                }
                // The atom needs no derivation first: `a :- not not a.` makes `a` possible.
                (Literal::Atom(Sign::NotNot, atom), Bound::Possible) if recursive => {
                    draft.operands(&atom.arguments);
                }
                (Literal::Atom(_, atom), _) => {
                    let relation = self.relation(atom, bound);
                    self.positive(draft, relation, atom)
                }
            }
        }
        self.calls(draft, &mut pending);
        Some(pending)
    }

    /// Joins the answers of each external atom whose inputs the draft binds.
    fn calls(&mut self, draft: &mut Draft, pending: &mut Vec<Pending<'_>>) {
        loop {
            let ready = pending
                .iter()
                .enumerate()
                .find_map(|(slot, Pending { inputs, .. })| {
                    let needed = Vec::from_iter(inputs.iter().filter_map(|input| input.variable()));
                    Some((slot, draft.context(&needed, self.grounding.terms())?))
                });
            let Some((slot, context)) = ready else {
                return;
            };
            let Pending {
                call,
                inputs,
                outputs,
            } = pending.remove(slot);
            let keys = self.add_relation(inputs.clone(), context);
            let asked = Inputs {
                function: AggregateFunction::Count,
                output: Output::Answers,
                groups: keys,
                certain: keys,
                possible: keys,
                grows: false,
            };
            let (arguments, question) = ([inputs, outputs].concat(), Some(call.question.clone()));
            let database = &mut self.grounding.database;
            let answers =
                database.add_aggregator(asked, question, arguments.len(), draft.statement());
            draft.atom(answers, arguments, false);
        }
    }

    /// An index cannot look inside a term. An atom such as `p(f(X,Y))` therefore reads a view
    /// with a column for `X` and one for `Y`.
    fn positive(&mut self, draft: &mut Draft, mut relation: RelationId, atom: &Atom) {
        fn generalize(term: &Expression, parts: &mut Vec<Expression>) -> Expression {
            match term {
                Expression::Constant(_) => term.clone(),
                Expression::Function(functor, arguments) => Expression::Function(
                    *functor,
                    arguments.iter().map(|a| generalize(a, parts)).collect(),
                ),
                _ => {
                    parts.push(term.clone());
                    Expression::Variable(parts.len() - 1)
                }
            }
        }
        let (mut parts, mut pattern, mut nested) = (Vec::new(), Vec::new(), false);
        for argument in &atom.arguments {
            let before = parts.len();
            pattern.push(generalize(argument, &mut parts));
            nested |= parts.len() > before + 1;
        }
        if nested {
            let key = (relation, pattern);
            relation = self.views.get(&key).copied().unwrap_or_else(|| {
                let mut view = Draft::new(parts.len(), draft.statement());
                let arguments = view.operands(&key.1);
                view.atom(relation, arguments, false);
                self.add_relation(variables(&Vec::from_iter(0..parts.len())), view)
            });
            self.views.insert(key, relation);
        }
        let arguments = draft.operands(if nested { &parts } else { &atom.arguments });
        draft.atom(relation, arguments, false);
    }

    /// Adds an element's condition under `bounds[1]`, and returns its padded tuple. The literal
    /// of a conditional literal also gets the condition that it follows, under `bounds[0]`.
    fn element(
        &mut self,
        draft: &mut Draft,
        rule: &Rule,
        aggregate: &Aggregate,
        nth: usize,
        bounds: [Bound; 2],
    ) -> Option<Vec<Operand>> {
        if aggregate.kind == AggregateKind::Conditional && nth > 0 {
            self.literals(
                draft,
                &rule.head,
                &aggregate.elements[0].condition,
                bounds[0],
            )?;
        }
        let Element { tuple, condition } = &aggregate.elements[nth];
        self.literals(draft, &rule.head, condition, bounds[1])?;
        let mut tuple = draft.operands(tuple);
        tuple.resize(tuple_width(aggregate), Operand::Constant(Value::NOTHING));
        Some(tuple)
    }

    /// The relation of keys with the tuples of some elements.
    fn tuples(
        &mut self,
        (rule, aggregate, keys): (&Rule, &Aggregate, RelationId),
        elements: std::ops::Range<usize>,
        bounds: [Bound; 2],
    ) -> RelationId {
        let key = variables(&aggregate.globals);
        let relation = self
            .grounding
            .database
            .add_relation(key.len() + tuple_width(aggregate));
        for nth in elements {
            let mut draft = Draft::new(rule.variables.len(), rule.statement);
            draft.atom(keys, key.clone(), false);
            if let Some(tuple) = self.element(&mut draft, rule, aggregate, nth, bounds) {
                self.add_clause(relation, [&key[..], &tuple].concat(), draft);
            }
        }
        relation
    }

    fn aggregate(
        &mut self,
        draft: &mut Draft,
        rule: &Rule,
        aggregate: &Aggregate,
        keys: RelationId,
        bound: Bound,
    ) -> Option<()> {
        let recursive = self
            .dependencies
            .is_recursive_aggregate(&rule.head, aggregate);
        let (vocabulary, terms) = (&self.grounding.vocabulary, self.grounding.terms());
        let question = match aggregate.kind {
            AggregateKind::External(number) => Some(vocabulary.questions[number].clone()),
            _ => None,
        };
        let needs_solver = question.is_some() && self.is_open(aggregate)
            || recursive
                && !self
                    .dependencies
                    .is_monotone(&rule.head, aggregate, vocabulary, terms);
        if needs_solver && bound == Bound::Certain {
            return None;
        }
        let guards = aggregate
            .guards
            .iter()
            .map(|(comparator, term)| (*comparator, draft.operand(term)));
        let guards: Vec<_> = guards.collect();
        if recursive && aggregate.sign != Sign::Positive {
            return Some(());
        }

        let (of, all) = ((rule, aggregate, keys), 0..aggregate.elements.len());
        let exact = !self.is_open(aggregate) || recursive && bound == Bound::Certain;
        let (function, certain, possible) = match aggregate.kind {
            AggregateKind::Conditional => (
                AggregateFunction::Count,
                self.tuples(of, 0..1, [bound.opposite(); 2]),
                self.tuples(of, 1..all.end, [bound.opposite(), bound]),
            ),
            AggregateKind::Labels => {
                let tuples = self.tuples(of, all, [Bound::Certain; 2]);
                (AggregateFunction::Max, tuples, tuples)
            }
            kind => {
                let function = match kind {
                    AggregateKind::Function(function) => function,
                    _ => AggregateFunction::Count,
                };
                let certain = self.tuples(of, all.clone(), [Bound::Certain; 2]);
                match exact {
                    true => (function, certain, certain),
                    false => (
                        function,
                        certain,
                        self.tuples(of, all, [Bound::Possible; 2]),
                    ),
                }
            }
        };
        let (output, values) = match aggregate.assigns {
            _ if aggregate.kind == AggregateKind::Conditional => (Output::Balance, Vec::new()),
            _ if question.is_some() => (Output::Answers, vec![guards[0].1]),
            Some(variable) if aggregate.kind == AggregateKind::Labels => {
                (Output::Union, variables(&[variable]))
            }
            Some(variable) if bound == Bound::Possible => (Output::Values, variables(&[variable])),
            Some(variable) => (Output::Span, variables(&[variable; 2])),
            None => {
                let (least, greatest) = (draft.fresh(), draft.fresh());
                let negated = aggregate.sign == Sign::Not;
                draft.goals.push(Goal::Span(SpanTest {
                    least,
                    greatest,
                    guards,
                    always: (bound == Bound::Certain) != negated,
                    negated,
                }));
                (Output::Span, variables(&[least, greatest]))
            }
        };
        let inputs = Inputs {
            function,
            output,
            groups: keys,
            certain,
            possible,
            grows: recursive,
        };
        let arguments = [variables(&aggregate.globals), values].concat();
        let result = self.grounding.database.add_aggregator(
            inputs,
            question,
            arguments.len(),
            rule.statement,
        );
        draft.atom(result, arguments, false);
        Some(())
    }

    fn atom_node(&self, atom: &Atom) -> Expression {
        let functor = self.grounding.vocabulary.predicates[atom.predicate].functor;
        Expression::Function(functor, atom.arguments.clone())
    }

    fn add_template(
        &mut self,
        rule: usize,
        shape: Shape,
        nodes: &[Expression],
        data: Vec<Operand>,
        mut draft: Draft,
    ) {
        let template = self.grounding.templates.len();
        for (column, node) in nodes.iter().enumerate() {
            if let Expression::Function(functor, arguments) = node {
                let constants: Option<Vec<Value>> =
                    arguments.iter().map(Expression::as_constant).collect();
                let key = match constants {
                    Some(values) => {
                        NodeKey::Exactly(self.grounding.database.terms.function(*functor, &values))
                    }
                    None => NodeKey::Any(Predicate {
                        functor: *functor,
                        arity: arguments.len(),
                    }),
                };
                self.grounding
                    .occurrences
                    .entry(key)
                    .or_default()
                    .push((template, column));
            }
        }
        let head = [draft.operands(nodes), data].concat();
        let relation = self.grounding.database.add_relation(head.len());
        let clause = self
            .grounding
            .database
            .add_clause(Some(relation), draft.finish(head));
        self.grounding.templates.push(Template {
            relation,
            clause,
            rule,
            nodes: nodes.len(),
            shape,
        });
    }

    /// The templates for what is left of a rule.
    fn instances(&mut self, number: usize, rule: &Rule, Lowered { mut draft, groups }: Lowered) {
        let mut nodes: Vec<Expression> = rule
            .head
            .atoms()
            .iter()
            .map(|atom| self.atom_node(atom))
            .collect();
        let mut bounds = Vec::new();
        let head = match &rule.head {
            Head::Member(group, _) => {
                nodes.insert(0, group.clone());
                return self.add_template(number, Shape::Member, &nodes, Vec::new(), draft);
            }
            Head::Group(group) => {
                nodes.push(group.clone());
                HeadShape::Group
            }
            Head::Atoms(atoms) => HeadShape::Atoms(atoms.len()),
            Head::Choice(_) => HeadShape::Choice,
            Head::Theory(theory, terms) => {
                nodes.extend_from_slice(&terms[..theory.nodes()]);
                bounds = draft.operands(&terms[theory.nodes()..]);
                HeadShape::Theory(*theory)
            }
        };
        for atom in rule.head.atoms() {
            let arguments = draft.operands(&atom.arguments);
            draft.atom(self.relation(atom, Bound::Certain), arguments, true);
        }
        let mut body = Vec::new();
        for (sign, atom) in rule.body.iter().filter_map(|literal| self.open(literal)) {
            body.push(sign);
            nodes.push(self.atom_node(atom));
        }
        let mut aggregates = Vec::new();
        for (aggregate, keys) in rule.aggregates.iter().zip(groups) {
            if self.is_open(aggregate) {
                nodes.push(self.element_instances(number, rule, aggregate, keys));
                bounds.extend(aggregate.guards.iter().map(|guard| draft.operand(&guard.1)));
                aggregates.push(AggregateShape {
                    sign: aggregate.sign,
                    kind: aggregate.kind,
                    comparators: aggregate.guards.iter().map(|guard| guard.0).collect(),
                });
            }
        }
        self.add_template(
            number,
            Shape::Rule {
                head,
                body,
                aggregates,
            },
            &nodes,
            bounds,
            draft,
        );
    }

    /// Adds the templates of an aggregate's elements, and returns the node of its groups.
    fn element_instances(
        &mut self,
        number: usize,
        rule: &Rule,
        aggregate: &Aggregate,
        keys: RelationId,
    ) -> Expression {
        let functor = self
            .grounding
            .database
            .terms
            .functor(&format!("#aggregate{keys}"), false);
        let key = aggregate.globals.iter().copied().map(Expression::Variable);
        let group = Expression::Function(functor, key.collect());
        for (nth, element) in aggregate.elements.iter().enumerate() {
            let mut draft = Draft::new(rule.variables.len(), rule.statement);
            draft.atom(keys, variables(&aggregate.globals), false);
            let tuple = self.element(&mut draft, rule, aggregate, nth, [Bound::Possible; 2]);
            let (mut nodes, mut condition) = (vec![group.clone()], Vec::new());
            for (sign, atom) in element
                .condition
                .iter()
                .filter_map(|literal| self.open(literal))
            {
                nodes.push(self.atom_node(atom));
                let recursive = self.dependencies.is_positively_recursive(&rule.head, atom);
                condition.push((sign, recursive && sign == Sign::Positive));
            }
            let shape = Shape::Element {
                condition,
                is_consequence: aggregate.kind == AggregateKind::Conditional && nth > 0,
            };
            self.add_template(number, shape, &nodes, tuple.unwrap_or_default(), draft);
        }
        group
    }
}
