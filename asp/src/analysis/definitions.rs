//! Defined predicates: relations over numbers that are never grounded. Each use is unfolded into
//! the bodies that define it.

use std::collections::{BTreeMap, BTreeSet};

use super::bodies::variables_of;
use super::components_in_order;
use super::rule::{Aggregate, Atom, Head, Literal, Predicate, PredicateId, Rule, Test};
use super::scope::Scope;
use super::times::{Declarations, Fault, signature};
use super::vocabulary::{Vocabulary, each_literal};
use crate::syntax::ast::{BodyItem, Comparator, LiteralKind, Sign, Statement, StatementKind};
use crate::term::{Expression, Terms, Variable};

/// How many literals and variables the unfolding of one statement may write.
const MAX_PIECES: usize = 2_000_000;

const DERIVE_AN_ATOM: &str = "derive an ordinary atom from it in a rule of its own, and use that";

pub(super) struct Unfolding<'a> {
    pub vocabulary: &'a mut Vocabulary,
    pub terms: &'a mut Terms,
    pub times: Option<&'a Declarations>,
    pub faults: &'a mut Vec<Fault>,
    /// By defined predicate: its definitions, as rules with one head atom.
    pub clauses: BTreeMap<PredicateId, Vec<Rule>>,
}

/// Whether a definition has only atoms, comparisons and external atoms.
fn is_plain(definition: &StatementKind, body: &[BodyItem]) -> bool {
    let mut is_plain = body.iter().all(|it| matches!(it, BodyItem::Literal(_)));
    each_literal(definition, &mut |literal| {
        is_plain &= literal.as_timed_atom().is_none()
            && !matches!(
                literal.kind,
                LiteralKind::Linear(_) | LiteralKind::Difference { .. }
            );
    });
    is_plain
}

impl Unfolding<'_> {
    /// The rules without definitions, and without uses of them.
    pub(super) fn unfold(
        &mut self,
        rules: Vec<Rule>,
        statements: &[Statement],
        rejected: &BTreeSet<usize>,
        facts: &[Predicate],
    ) -> Vec<Rule> {
        let mut others = self.take_clauses(rules, statements, rejected);
        if self.clauses.is_empty() {
            return others;
        }
        self.refuse_other_meanings(facts);
        self.refuse_recursion();
        let mut clauses = self.clauses.clone();
        for clause in clauses.values_mut().flatten() {
            self.attribute(clause, &mut others);
        }
        self.clauses = clauses;

        let mut unfolded = Vec::new();
        let mut pieces = BTreeMap::new();
        for rule in others {
            let statement = rule.statement;
            let pieces = pieces.entry(statement).or_default();
            if let Err((message, help)) = self.unfold_rule(rule, pieces, &mut unfolded) {
                self.faults.push((statement, message, help));
            }
        }
        unfolded
    }

    fn name(&self, predicate: PredicateId) -> String {
        signature(predicate, self.vocabulary, self.terms).unwrap_or_default()
    }

    fn is_defined(&self, atom: &Atom) -> bool {
        self.clauses.contains_key(&atom.predicate)
    }

    fn is_reserved(&self, atom: &Atom) -> bool {
        self.times.is_some_and(|it| it.is_reserved(atom.predicate))
    }

    /// Moves the definitions to `clauses`, and returns the other rules.
    fn take_clauses(
        &mut self,
        rules: Vec<Rule>,
        statements: &[Statement],
        rejected: &BTreeSet<usize>,
    ) -> Vec<Rule> {
        let mut others = Vec::new();
        for rule in rules {
            let kind = statements.get(rule.statement).map(|it| &it.kind);
            let Some(kind @ StatementKind::Definition { body, .. }) = kind else {
                others.push(rule);
                continue;
            };
            if !is_plain(kind, body) || !rule.aggregates.is_empty() {
                let message = "a definition can have only atoms without tenses, comparisons, \
                               and external atoms that take terms";
                self.faults
                    .push((rule.statement, message.into(), DERIVE_AN_ATOM));
                continue;
            }
            match rule.head.definite().map(|head| head.predicate) {
                _ if rejected.contains(&rule.statement) => {}
                Some(head) if !self.vocabulary.predicates.is_hidden(head) => {
                    self.clauses.entry(head).or_default().push(rule);
                }
                _ => others.push(rule),
            }
        }
        others
    }

    fn refuse_other_meanings(&mut self, facts: &[Predicate]) {
        for (&predicate, clauses) in &self.clauses {
            if facts.contains(&self.vocabulary.predicates[predicate])
                || predicate == self.vocabulary.triple
                || self.is_reserved(&clauses[0].head.atoms()[0])
            {
                let message = format!("{} already has another meaning", self.name(predicate));
                let help =
                    "give the defined predicate another name, or move its facts into `{: … :}`";
                self.faults.push((clauses[0].statement, message, help));
            }
        }
    }

    /// Drops the definitions that lead back to their own predicate.
    fn refuse_recursion(&mut self) {
        let mut edges = Vec::new();
        for (&predicate, clauses) in &self.clauses {
            let atoms = clauses
                .iter()
                .flat_map(Rule::literals)
                .filter_map(Literal::atom);
            edges.extend(atoms.map(|atom| (predicate, atom.predicate)));
        }
        let cycles = components_in_order(self.vocabulary.predicates.len(), &edges);
        for (predicate, mut clauses) in std::mem::take(&mut self.clauses) {
            let is_recursive = |clause: &mut Rule| {
                let mut atoms = clause.literals().filter_map(Literal::atom);
                atoms.any(|atom| cycles[atom.predicate] == cycles[predicate])
            };
            for clause in clauses.extract_if(.., is_recursive) {
                let message = format!(
                    "the defined predicate {} is recursive",
                    self.name(predicate)
                );
                let help = "a definition is unfolded into each use, so it cannot lead back to \
                            itself; use `&sum` or an aggregate for a list";
                self.faults.push((clause.statement, message, help));
            }
            self.clauses.insert(predicate, clauses);
        }
    }

    fn auxiliary(&mut self, statement: usize, variables: impl Iterator<Item = Variable>) -> Atom {
        let arguments = variables.map(Expression::Variable).collect();
        Scope::new(statement, self.terms, self.vocabulary).auxiliary("defined", arguments)
    }

    /// Makes a clause rest on a rule of its own statement, and read ordinary atoms through others.
    /// Policies and explanations then see the definition wherever it is unfolded.
    fn attribute(&mut self, clause: &mut Rule, rules: &mut Vec<Rule>) {
        let statement = clause.statement;
        for literal in &mut clause.body {
            let Literal::Atom(_, atom) = literal else {
                continue;
            };
            let is_own = self.vocabulary.predicates.is_hidden(atom.predicate);
            if is_own || self.is_defined(atom) || self.is_reserved(atom) {
                continue;
            }
            let mut pattern = atom.clone();
            let open = pattern.arguments.iter_mut();
            for (variable, argument) in open.filter(|it| it.as_constant().is_none()).enumerate() {
                *argument = Expression::Variable(variable);
            }
            atom.arguments.retain(|it| it.as_constant().is_none());
            let count = atom.arguments.len();
            let head = self.auxiliary(statement, 0..count);
            atom.predicate = head.predicate;
            let body = vec![Literal::Atom(Sign::Positive, pattern)];
            rules.push(Rule::plain(Head::Atoms(vec![head]), body, count, statement));
        }
        let applies = self.auxiliary(statement, 0..0);
        let head = Head::Atoms(vec![applies.clone()]);
        rules.push(Rule::plain(head, Vec::new(), 0, statement));
        clause
            .body
            .insert(0, Literal::Atom(Sign::Positive, applies));
    }

    fn unfold_rule(
        &mut self,
        rule: Rule,
        pieces: &mut usize,
        out: &mut Vec<Rule>,
    ) -> Result<(), (String, &'static str)> {
        if let Some(head) = rule.head.atoms().iter().find(|it| self.is_defined(it)) {
            let name = self.name(head.predicate);
            let message = format!("no rule can derive {name}, which is a defined predicate");
            return Err((message, "write the rule with `<-` between `{:` and `:}`"));
        }
        let inner = rule.aggregates.iter().flat_map(Aggregate::atoms);
        let nested = inner
            .map(|it| it.predicate)
            .find(|it| self.clauses.contains_key(it));
        if let Some(predicate) = nested {
            let name = self.name(predicate);
            let message =
                format!("the defined predicate {name} cannot stand in an aggregate or a condition");
            return Err((message, DERIVE_AN_ATOM));
        }
        let mut agenda = vec![rule];
        while let Some(mut rule) = agenda.pop() {
            let Some((place, sign, atom)) = self.next_use(&rule) else {
                out.push(rule);
                continue;
            };
            let copies = self.clauses[&atom.predicate].len().max(2);
            *pieces += copies * (rule.literals().count() + rule.variables.len());
            if *pieces > MAX_PIECES {
                let message = "the definitions that this rule uses unfold into too many rules";
                return Err((message.into(), DERIVE_AN_ATOM));
            }
            rule.body.remove(place);
            if sign == Sign::Positive {
                let clauses = self.clauses[&atom.predicate].iter();
                agenda.extend(clauses.map(|clause| unfolded(&rule, &atom, clause)));
            } else {
                let (head, holds) = self.in_context(&rule, atom);
                rule.body.push(Literal::Atom(sign, head));
                agenda.extend([rule, holds]);
            }
        }
        Ok(())
    }

    /// A literal of a defined predicate. The positive ones come first, since they may bind variables.
    fn next_use(&self, rule: &Rule) -> Option<(usize, Sign, Atom)> {
        let uses = rule.body.iter().enumerate().filter_map(|(place, literal)| {
            let atom = literal.atom().filter(|it| self.is_defined(it))?;
            match literal {
                Literal::Atom(sign, _) => Some((place, *sign, atom.clone())),
                _ => Some((place, Sign::Positive, atom.clone())),
            }
        });
        uses.min_by_key(|&(_, sign, _)| sign != Sign::Positive)
    }

    /// An ordinary atom that holds in an instance of `rule` when `defined` does, and its rule.
    fn in_context(&mut self, rule: &Rule, defined: Atom) -> (Atom, Rule) {
        let mut holds = rule.clone();
        holds.head = Head::Atoms(Vec::new());
        holds.keep_binders(self.vocabulary);
        holds.body.push(Literal::Atom(Sign::Positive, defined));
        let solved = self.solved_variables(&holds);
        let variables = holds.outer_variables().into_iter();
        let head = self.auxiliary(rule.statement, variables.filter(|it| !solved.contains(it)));
        holds.head = Head::Atoms(vec![head.clone()]);
        (head, holds)
    }

    /// The variables whose values only the solver knows.
    fn solved_variables(&self, rule: &Rule) -> BTreeSet<Variable> {
        let mut solved = BTreeSet::new();
        let mut grounded = BTreeSet::new();
        for atom in rule.body.iter().filter_map(Literal::atom) {
            let places = self.times.map_or(&[][..], |it| it.solved_places(atom));
            let is_ordinary = !self.is_reserved(atom) && !self.is_defined(atom);
            for (place, argument) in atom.arguments.iter().enumerate() {
                if places.contains(&place) {
                    argument.each_variable(&mut |it| _ = solved.insert(it));
                } else if is_ordinary || !places.is_empty() {
                    argument.each_variable(&mut |it| _ = grounded.insert(it));
                }
            }
        }
        solved.retain(|variable| !grounded.contains(variable));
        loop {
            let before = solved.len();
            for literal in &rule.body {
                if let Literal::Test(Test::Compare(left, Comparator::Equal, right)) = literal {
                    for (side, other) in [(left, right), (right, left)] {
                        if let Expression::Variable(variable) = side
                            && !grounded.contains(variable)
                            && other.has_variable(|it| solved.contains(&it))
                            && !is_assigned(*variable, rule, &solved)
                        {
                            solved.insert(*variable);
                        }
                    }
                }
            }
            if solved.len() == before {
                return solved;
            }
        }
    }
}

/// Whether something other than an atom gives a variable its value while grounding.
fn is_assigned(variable: Variable, rule: &Rule, solved: &BTreeSet<Variable>) -> bool {
    let mut guards = rule.aggregates.iter().flat_map(|it| &it.guards);
    let assigns = |literal: &Literal| {
        let variables = variables_of(std::slice::from_ref(literal));
        let is_binder = matches!(
            literal,
            Literal::Call(_)
                | Literal::Test(Test::Within(..) | Test::Compare(_, Comparator::Equal, _))
        );
        is_binder && variables.contains(&variable) && variables.is_disjoint(solved)
    };
    guards.any(|guard| guard.1.has_variable(|it| it == variable)) || rule.body.iter().any(assigns)
}

/// The rule with a clause's body for an atom that has been taken out of it.
fn unfolded(rule: &Rule, atom: &Atom, clause: &Rule) -> Rule {
    let mut given = BTreeMap::new();
    let mut equations = Vec::new();
    for (parameter, argument) in clause.head.atoms()[0].arguments.iter().zip(&atom.arguments) {
        // Copying a larger argument into the body could double its size at each step.
        match parameter {
            Expression::Variable(name)
                if argument.size() == 1
                    && !clause.variables[*name].0.is_empty()
                    && !given.contains_key(name) =>
            {
                given.insert(*name, argument.clone());
            }
            _ => equations.push((parameter.clone(), argument.clone())),
        }
    }
    let offset = rule.variables.len();
    let replacement = |variable: Variable| {
        let own = Expression::Variable(offset + variable);
        Some(given.get(&variable).cloned().unwrap_or(own))
    };
    let mut body = clause.body.clone();
    body.iter_mut().for_each(|it| it.replace(&replacement));
    for (mut parameter, argument) in equations {
        parameter.replace(&replacement);
        body.push(Literal::Test(Test::Compare(
            parameter,
            Comparator::Equal,
            argument,
        )));
    }
    body.extend_from_slice(&rule.body);
    let primed = clause
        .variables
        .iter()
        .map(|(name, position)| match &**name {
            "" | "_" => (name.clone(), *position),
            _ => (format!("{name}'").into(), *position),
        });
    Rule {
        body,
        variables: rule.variables.iter().cloned().chain(primed).collect(),
        ..rule.clone()
    }
}
