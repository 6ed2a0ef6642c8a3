//! The ground program, where grounder and solver meet.

use super::directives::Directives;
use super::linear::Linear;
use super::template::Instance;
use crate::term::Value;

/// An atom's number, from 1, or its negative for the atom under `not`.
pub(crate) type GroundLiteral = i32;

#[derive(Clone, Copy, Debug)]
pub(crate) struct GroundRule<'a> {
    pub choice: bool,
    pub head: &'a [GroundLiteral],
    pub body: &'a [GroundLiteral],
    /// If the body is a sum: its least value for the rule to apply, and the literals' weights.
    pub weights: Option<(i32, &'a [i32])>,
}

/// An atom to minimize.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cost {
    pub priority: i64,
    pub weight: i64,
    pub atom: GroundLiteral,
}

/// `left - right <= bound`, while the condition holds. The variables count from 1, and 0 is the origin.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Difference {
    pub left: u32,
    pub right: u32,
    pub bound: i64,
    pub condition: Option<GroundLiteral>,
    pub instance: Option<Instance>,
}

/// One name of consistency-restoring rules is preferred to another, while the condition holds.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Preference {
    pub better: Value,
    pub worse: Value,
    pub condition: Option<GroundLiteral>,
}

#[derive(Clone, Copy, Debug)]
struct Header {
    choice: bool,
    weighted: bool,
    head: u32,
    body: u32,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Ground {
    /// The term of each atom that is not auxiliary. Atom 1 comes first.
    pub atoms: Vec<Option<Value>>,
    pub costs: Vec<Cost>,
    /// The number of each rule that comes from a constraint, with its instance.
    pub constraints: Vec<(usize, Instance)>,
    /// The node of each time variable. Variable 1 comes first.
    pub variables: Vec<Value>,
    pub differences: Vec<Difference>,
    pub linear: Linear,
    pub directives: Directives,
    /// The atoms that apply consistency-restoring rules.
    pub exceptions: Vec<GroundLiteral>,
    /// The names that have preferences, each with a literal that says that such a rule is applied.
    pub uses: Vec<(Value, GroundLiteral)>,
    pub preferences: Vec<Preference>,
    /// The atoms that tell answer sets apart, if the solver guesses others too.
    pub visible: Option<Vec<GroundLiteral>>,
    /// The atoms that were not open when the program was last solved.
    pub new_atoms: Vec<GroundLiteral>,
    headers: Vec<Header>,
    /// For each rule: the head, the body, and then any weights followed by their bound.
    numbers: Vec<i32>,
}

impl Ground {
    pub(crate) fn add_atom(&mut self, term: Option<Value>) -> GroundLiteral {
        self.atoms.push(term);
        self.atoms.len() as GroundLiteral
    }

    pub(crate) fn add_rule(&mut self, rule: GroundRule<'_>) {
        self.headers.push(Header {
            choice: rule.choice,
            weighted: rule.weights.is_some(),
            head: rule.head.len() as u32,
            body: rule.body.len() as u32,
        });
        self.numbers.extend(rule.head);
        self.numbers.extend(rule.body);
        if let Some((bound, weights)) = rule.weights {
            self.numbers.extend(weights);
            self.numbers.push(bound);
        }
    }

    pub(crate) fn add_plain_rule(&mut self, head: &[GroundLiteral], body: &[GroundLiteral]) {
        self.add_rule(GroundRule {
            choice: false,
            head,
            body,
            weights: None,
        });
    }

    pub(crate) fn rule_count(&self) -> usize {
        self.headers.len()
    }

    /// Whether there is nothing to solve.
    pub(crate) fn is_empty(&self) -> bool {
        self.headers.is_empty()
            && self.variables.is_empty()
            && self.differences.is_empty()
            && self.linear.is_empty()
            && self.directives.edges.is_empty()
    }

    /// Whether some of its models may be better than others.
    pub(crate) fn is_choosy(&self) -> bool {
        !self.costs.is_empty() || !self.exceptions.is_empty() || self.linear.seeks_optimum()
    }

    pub(crate) fn rules(&self) -> impl Iterator<Item = GroundRule<'_>> {
        let mut rest = &self.numbers[..];
        let mut take = move |count: u32| rest.split_off(..count as usize).unwrap_or_default();
        self.headers.iter().map(move |header| GroundRule {
            choice: header.choice,
            head: take(header.head),
            body: take(header.body),
            weights: header.weighted.then(|| {
                let weights = take(header.body);
                (take(1)[0], weights)
            }),
        })
    }

    /// An estimate of what this takes here and in the solver.
    pub(crate) fn bytes(&self) -> usize {
        96 * (self.atoms.len() + self.headers.len() + self.variables.len() + self.differences.len())
            + 24 * self.numbers.len()
            + 96 * (self.directives.edges.len() + self.directives.heuristics.len())
            + self.linear.bytes()
    }

    /// The atoms that have terms.
    pub(crate) fn named_atoms(&self) -> impl Iterator<Item = (GroundLiteral, Value)> {
        (1..)
            .zip(&self.atoms)
            .filter_map(|(atom, term)| Some((atom, (*term)?)))
    }
}
