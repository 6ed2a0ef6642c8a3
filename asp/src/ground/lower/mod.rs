//! Lowers rules to stratified Datalog.
//!
//! A predicate that stratification decides is one relation. Any other is bounded by two: the atoms
//! that are certain, and those that are possible. Templates hold the rules between the two.

mod aggregates;
mod instances;

use foldhash::HashMap;

use super::aggregator::{Inputs, Kind, Output};
use super::clause::{Operand, RelationId};
use super::database::ClauseId;
use super::draft::Draft;
use super::witness::Outcome;
use super::{Extent, Grounding};
use crate::analysis::{Aggregate, Atom, Call, Dependencies, Head, Literal, NO_STATEMENT, Rule};
use crate::syntax::ast::{AggregateFunction, Sign};
use crate::term::{Expression, Variable};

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
                kind: Kind::ExternalCall,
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
}
