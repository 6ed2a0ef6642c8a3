//! Times and reals, which are never grounded.
//!
//! A rule that only bounds differences or sums of them becomes constraints for the solver. Any other
//! rule that needs a value is *late*: it is evaluated after solving, on the answer set and its witness.

mod declarations;
mod differences;
mod linearity;
mod sums;

use std::collections::BTreeSet;

use foldhash::{HashMap, HashSet};

pub(super) use declarations::Declarations;
pub(crate) use linearity::{PRODUCT_OF_VARIABLES, is_name};
pub(crate) use sums::SUM_OPERATORS;

use super::rule::{Head, Literal, Predicate, PredicateId, Rule, Theory};
use super::{Dependencies, Vocabulary};
use crate::syntax::ast::{Sign, UnaryOperator};
use crate::term::{Expression, Terms};

/// The predicates of a program that has times.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Times {
    /// The witness: a variable with its time. It is `dl/2` if the program has `&diff`, `&sum` or `&dom`.
    pub witness: PredicateId,
    /// `#within(X,Y,Bound,Strict)`: `X - Y` is at most the bound, or below it if `Strict` is 1.
    /// The module `sums` gives it a third form.
    pub within: PredicateId,
    /// If there is an objective: whether all of its statements are `&maximize`.
    pub maximizes: Option<bool>,
    /// Whether the program has a real sort, a definition, or `&sum` or its kin. Without them the
    /// solver gets only differences, and a rule with another comparison reads the witness.
    pub is_linear: bool,
}

/// What is wrong with a statement, and what to do about it.
pub(super) type Fault = (usize, String, &'static str);

const ONLY_SUMS: &str = "compare only sums of multiples of values, as in `2*X + Y > 30`, in the rule that \
    names them; a rule that uses a value in another way can only derive atoms that nothing constrains. \
    To add values up or to optimize them, use `&sum` or `&minimize`.";

const ONLY_DIFFERENCES: &str = "compare times only as in `S - T > 30` or `T <= Deadline`, in the rule that \
    names them; a rule that uses a time in another way can only derive atoms that nothing constrains. \
    For factors and sums, declare a real sort, as in `#csort money(0.0..2000.0).`";

fn predicates(literals: &[Literal]) -> impl Iterator<Item = PredicateId> {
    literals
        .iter()
        .filter_map(Literal::atom)
        .map(|atom| atom.predicate)
}

pub(super) fn signature(
    predicate: PredicateId,
    vocabulary: &Vocabulary,
    terms: &Terms,
) -> Option<String> {
    let Predicate { functor, arity } = vocabulary.predicates[predicate];
    let name = terms.atom_to_symbol(functor, &[]).to_string();
    (!vocabulary.predicates.is_hidden(predicate)).then(|| format!("`{name}/{arity}`"))
}

impl Declarations {
    /// Replaces the rules that bound times with those that the solver gets.
    pub(super) fn separate(
        &self,
        rules: Vec<Rule>,
        rejected: &BTreeSet<usize>,
        vocabulary: &Vocabulary,
        terms: &mut Terms,
        faults: &mut Vec<Fault>,
    ) -> Vec<Rule> {
        let help = self.help();
        let mut forms = Vec::new();
        for mut rule in rules {
            let checked = self.check(&rule, vocabulary, terms);
            if let Err(fault) = checked.and_then(|()| self.name_values(&mut rule)) {
                faults.push(fault);
                continue;
            }
            let bounding = self.as_bounds(&rule, terms);
            self.replace_sorts(&mut rule);
            forms.push((rule, bounding));
        }
        let admitted = forms
            .iter()
            .filter(|form| !rejected.contains(&form.0.statement));
        let late = self.late_predicates(admitted);
        let mut separated = Vec::new();
        for (rule, bounding) in forms {
            let is_early = |rule: &Rule| !Self::reads(rule).any(|read| late.contains(&read));
            match bounding {
                Some(bounding) if bounding.iter().all(is_early) => {
                    for rule in bounding {
                        self.constrain(rule, vocabulary, terms, &mut separated);
                    }
                }
                _ if is_early(&rule) => self.constrain(rule, vocabulary, terms, &mut separated),
                _ if matches!(rule.head, Head::Theory(Theory::Objective { .. }, _)) => {
                    let message = "this objective needs a value that is known only after solving";
                    faults.push((rule.statement, message.into(), help));
                }
                _ if predicates(&rule.body).any(|read| read == self.times.within) => {
                    let message = match self.times.is_linear {
                        true => {
                            "this rule has a constraint in braces, but also needs a variable's value"
                        }
                        false => "this rule has `&diff`, but also needs a time's value",
                    };
                    faults.push((rule.statement, message.into(), help));
                }
                // A rejected rule must not make the admitted ones late.
                _ if rule
                    .head
                    .atoms()
                    .iter()
                    .any(|atom| !late.contains(&atom.predicate)) =>
                {
                    faults.push((rule.statement, "this rule is late".into(), help));
                }
                _ => separated.push(rule),
            }
        }
        let nonlinear = separated.iter().map(|rule| linearity::check(rule, terms));
        faults.extend(nonlinear.filter_map(Result::err));
        separated
    }

    /// What a rule may do with the solver's variables.
    pub(super) fn help(&self) -> &'static str {
        match self.times.is_linear {
            true => ONLY_SUMS,
            false => ONLY_DIFFERENCES,
        }
    }

    fn reads(rule: &Rule) -> impl Iterator<Item = PredicateId> {
        rule.literals()
            .filter_map(Literal::atom)
            .map(|atom| atom.predicate)
    }

    fn check(&self, rule: &Rule, vocabulary: &Vocabulary, terms: &Terms) -> Result<(), Fault> {
        let is_declaration = self
            .mixed
            .values()
            .any(|mixed| mixed.statement == rule.statement);
        let mut heads = rule.head.atoms().iter().map(|atom| atom.predicate);
        if let Some(head) = heads.find(|&head| self.is_reserved(head) && !is_declaration) {
            let name = signature(head, vocabulary, terms).unwrap_or_default();
            let message = format!("no rule can derive {name}, whose values the solver finds");
            return Err((rule.statement, message, declarations::FIX_BY_CONSTRAINT));
        }
        let mut inner = rule
            .aggregates
            .iter()
            .flat_map(|aggregate| aggregate.atoms());
        if inner.any(|atom| atom.predicate == self.times.within) {
            let message = "`&diff{…}` cannot stand in an aggregate or a condition".into();
            let help = "derive an atom from it in a rule of its own, and use that";
            return Err((rule.statement, message, help));
        }
        let is_negated_sort = |literal: &Literal| matches!(literal, Literal::Atom(Sign::Not | Sign::NotNot, atom) if self.sorts.contains_key(&atom.predicate));
        if rule.literals().any(is_negated_sort) {
            let message = "a `#csort` cannot stand under `not`".into();
            return Err((rule.statement, message, "compare with its bounds instead"));
        }
        Ok(())
    }

    /// The predicates that need the witness, if each rule bounds times wherever it can.
    fn late_predicates<'r>(
        &self,
        forms: impl Iterator<Item = &'r (Rule, Option<Vec<Rule>>)>,
    ) -> HashSet<PredicateId> {
        let mut derived: HashMap<PredicateId, Vec<PredicateId>> = HashMap::default();
        for (written, bounding) in forms {
            let rules = bounding.as_deref().unwrap_or(std::slice::from_ref(written));
            for read in rules.iter().flat_map(Self::reads) {
                let heads = written.head.atoms().iter().map(|atom| atom.predicate);
                derived.entry(read).or_default().extend(heads);
            }
        }
        let mut late = HashSet::default();
        let mut agenda = vec![self.times.witness];
        while let Some(predicate) = agenda.pop() {
            if late.insert(predicate) {
                agenda.extend(derived.remove(&predicate).into_iter().flatten());
            }
        }
        late
    }

    /// Lets the solver guess each `#within` atom of the body, and holds the times to its guess.
    /// The last of a constraint needs no guess: if all else holds, it must fail.
    fn constrain(
        &self,
        mut rule: Rule,
        vocabulary: &Vocabulary,
        terms: &mut Terms,
        out: &mut Vec<Rule>,
    ) {
        let groups = rule.groups(self.times.within);
        let mut sums = Vec::from_iter(rule.aggregates.extract_if(.., |it| it.is_sum_of(&groups)));
        let objective = match &rule.head {
            Head::Theory(Theory::Objective { .. }, own) => sums.pop_if(|it| it.is_sum_of(own)),
            _ => None,
        };
        for sum in sums {
            // An element counts wherever its rule may apply, so that only its own condition is open.
            let mut context = rule.clone();
            context.keep_binders(vocabulary);
            for literal in &mut context.body {
                if let Literal::Atom(_, atom) = literal {
                    *literal = Literal::Possible(atom.clone());
                }
            }
            out.extend(sums::element_rules(&context, sum, terms));
        }
        let is_bound = |literal: &mut Literal| {
            (literal.atom()).is_some_and(|atom| atom.predicate == self.times.within)
        };
        let mut bounds = Vec::from_iter(rule.body.extract_if(.., is_bound));
        if matches!(&rule.head, Head::Atoms(atoms) if atoms.is_empty())
            && let Some(Literal::Atom(_, last)) = bounds.pop()
        {
            rule.head = difference(&last.arguments, false, terms);
        }
        for atom in bounds.iter().filter_map(Literal::atom) {
            let mut add = |head, sign: Option<Sign>| {
                let mut rule = Rule {
                    head,
                    ..rule.clone()
                };
                rule.body
                    .extend(sign.map(|sign| Literal::Atom(sign, atom.clone())));
                out.push(rule);
            };
            add(Head::Choice(atom.clone()), None);
            add(
                difference(&atom.arguments, true, terms),
                Some(Sign::Positive),
            );
            add(difference(&atom.arguments, false, terms), Some(Sign::Not));
        }
        rule.body.extend(bounds);
        match objective {
            Some(sum) => out.extend(sums::element_rules(&rule, sum, terms)),
            None => out.push(rule),
        }
    }
}

/// The head that makes a `#within` atom with these arguments hold, or fail.
fn difference(arguments: &[Expression], holds: bool, terms: &mut Terms) -> Head {
    if sums::is_of_sum(arguments) {
        return sums::inequality(arguments, holds);
    }
    let functor = terms.functor("#variable", false);
    // The origin is no node, or it would join all components into one.
    let node = |term: &Expression| match term.as_constant().and_then(|it| terms.as_integer(it)) {
        Some(_) => term.clone(),
        None => Expression::Function(functor, vec![term.clone()]),
    };
    let (left, right, bound) = (
        node(&arguments[0]),
        node(&arguments[1]),
        arguments[2].clone(),
    );
    let is_strict = arguments[3].as_constant().and_then(|flag| flag.as_small()) == Some(1);
    let theory = if is_strict == holds {
        Theory::Below
    } else {
        Theory::AtMost
    };
    match holds {
        true => Head::Theory(theory, vec![left, right, bound]),
        false => {
            let bound = Expression::Unary(UnaryOperator::Minus, Box::new(bound));
            Head::Theory(theory, vec![right, left, bound])
        }
    }
}

/// Finds the late rules that could change which answer sets there are.
pub(super) fn check_late_rules(
    rules: &[Rule],
    vocabulary: &Vocabulary,
    terms: &Terms,
    help: &'static str,
    faults: &mut Vec<Fault>,
) {
    let dependencies = Dependencies::new(vocabulary, rules, terms);
    let is_late = |predicate: &PredicateId| dependencies.is_late(*predicate);
    for rule in rules {
        let heads = || rule.head.atoms().iter().map(|atom| atom.predicate);
        let mut late = Declarations::reads(rule)
            .chain(heads())
            .filter(is_late)
            .peekable();
        if late.peek().is_none() {
            continue;
        }
        let has_opposite = |predicate: PredicateId| {
            let Predicate { mut functor, arity } = vocabulary.predicates[predicate];
            functor.negated = !functor.negated;
            vocabulary.predicates.find(functor, arity).is_some()
        };
        let what = match &rule.head {
            Head::Atoms(atoms) if atoms.is_empty() => "a constraint",
            Head::Theory(Theory::Edge, _) => "an `#edge`",
            Head::Theory(Theory::Heuristic(_), _) => "a `#heuristic`",
            Head::Theory(Theory::Project(_), _) => "a `#project`",
            Head::Theory(..) => "a constraint",
            head if head.definite().is_none() => "a choice",
            _ if heads().any(|head| head == vocabulary.cost) => "a cost",
            _ if heads().any(has_opposite) => "an atom that is also classically negated",
            _ if !dependencies.decides(rule, vocabulary, terms) => {
                "recursion through negation or an aggregate"
            }
            _ => continue,
        };
        let name = late.find_map(|predicate| signature(predicate, vocabulary, terms));
        let name = name.unwrap_or_else(|| "an atom".into());
        let needed = match vocabulary.times.is_some_and(|times| times.is_linear) {
            true => "a value that is known only after solving",
            false => "the value of a time",
        };
        let message = format!("{what} cannot rest on {name} here, which needs {needed}");
        faults.push((rule.statement, message, help));
    }
}
