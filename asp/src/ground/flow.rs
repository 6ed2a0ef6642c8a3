//! Follows a value backwards, from a row to the rows that it was copied or computed from.

use foldhash::HashSet;

use super::aggregator::{Kind, Output};
use super::clause::{Clause, Goal, Operand, RelationId};
use super::database::{ClauseId, Database};
use super::join::values_of;
use super::leaders::OWNED;
use super::relation::View;
use crate::Symbol;
use crate::analysis::Test;
use crate::budget::Meter;
use crate::error::Halt;
use crate::syntax::ast::{AggregateFunction, BinaryOperator, Comparator};
use crate::term::{Expression, FIXED_ONE, Number, Terms, Value, Values, Variable};

/// How many derivations of one row are followed at once.
const MAX_DERIVATIONS: usize = 10_000;

/// What is wrong with a value. It decides which operand of a computation is the most to blame.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Oddity {
    /// It is the wrong kind of term. Only copying passes that on.
    Kind,
    /// It is a large number or a long text.
    Size,
    /// It is far from 1, either way, which is what makes a quotient large.
    Scale,
    /// It is a number with many digits, before or after its point.
    Digits,
    /// It is a number but not an integer.
    Fraction,
}

impl Oddity {
    /// How odd a value is, as a power of two; `None` if it cannot be the cause.
    fn score(self, value: Value, terms: &Terms) -> Option<u32> {
        let number = terms.as_number(value);
        let exponent = |number: Number| number.to_f64().abs().log2();
        // The casts saturate: at 0 for the exponent of a small number, and at the top for `INF`.
        Some(match (self, number) {
            (Self::Kind, _) => 0,
            (Self::Fraction, Some(Number::Integer(_))) => return None,
            (Self::Fraction, Some(_)) => 0,
            (Self::Fraction | Self::Digits, None) => return None,
            (Self::Scale, Some(number)) if number.to_f64() != 0.0 => exponent(number).abs() as u32,
            (Self::Size | Self::Scale, Some(number)) => exponent(number) as u32,
            (Self::Digits, Some(number)) => (exponent(number) as u32).max(fineness(number)),
            (Self::Size | Self::Scale, None) => match terms.to_symbol(value) {
                Symbol::String(text) => text.len().max(1).ilog2(),
                Symbol::Literal(literal) => literal.value().len().max(1).ilog2(),
                _ => 0,
            },
        })
    }

    /// The oddity of the operands of an expression whose result has this one.
    fn of_operands(self, expression: &Expression) -> Self {
        match self {
            Self::Size if divides(expression) => Self::Scale,
            same => same,
        }
    }
}

/// The power of two that is next below the power of ten which makes a number whole.
fn fineness(number: Number) -> u32 {
    let fixed = number.to_fixed().unwrap_or_default();
    let mut unit = FIXED_ONE;
    while fixed % unit != 0 {
        unit /= 10;
    }
    (FIXED_ONE / unit).ilog2()
}

fn divides(expression: &Expression) -> bool {
    match expression {
        Expression::Binary(BinaryOperator::Divide, ..) => true,
        Expression::Binary(_, left, right) => divides(left) || divides(right),
        Expression::Unary(_, operand) => divides(operand),
        _ => false,
    }
}

/// An odd value that stands in a row, as the term in one column or as a part of that term.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Lead {
    pub relation: RelationId,
    pub row: Values,
    pub column: usize,
    value: Value,
    oddity: Oddity,
    pub score: u32,
}

impl Lead {
    /// `None` if the column's term cannot be odd in that way.
    pub(crate) fn new(
        relation: RelationId,
        row: &[Value],
        column: usize,
        oddity: Oddity,
        terms: &Terms,
    ) -> Option<Self> {
        let value = *row.get(column)?;
        Some(Self {
            relation,
            row: row.into(),
            column,
            value,
            oddity,
            score: oddity.score(value, terms)?,
        })
    }

    /// The same value in another row.
    pub(crate) fn moved(&self, relation: RelationId, row: &[Value], column: usize) -> Self {
        Self {
            relation,
            row: row.into(),
            column,
            ..*self
        }
    }
}

/// Leaves the leads of the highest score.
pub(crate) fn oddest(mut leads: Vec<Lead>) -> Vec<Lead> {
    let highest = leads.iter().map(|lead| lead.score).max();
    leads.retain(|lead| Some(lead.score) == highest);
    leads
}

/// An odd value that is all or part of a variable's term.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Carrier {
    variable: Variable,
    value: Value,
    oddity: Oddity,
}

pub(super) fn operands(
    expression: &Expression,
    bindings: &[Value],
    oddity: Oddity,
) -> Vec<Carrier> {
    let oddity = oddity.of_operands(expression);
    let mut carriers = Vec::new();
    expression.each_variable(&mut |variable| {
        carriers.push(Carrier {
            variable,
            value: bindings[variable],
            oddity,
        });
    });
    carriers
}

fn contains(whole: Value, part: Value, terms: &Terms) -> bool {
    let arguments = terms.as_function(whole).map_or(&[][..], |it| it.1);
    whole == part || arguments.iter().any(|&it| contains(it, part, terms))
}

/// Both readings of each of a clause's equations.
fn equations(clause: &Clause) -> impl Iterator<Item = (&Expression, &Expression)> {
    let sides = clause.body.iter().filter_map(|goal| match goal {
        Goal::Test(Test::Same(left, right) | Test::Compare(left, Comparator::Equal, right)) => {
            Some([(left, right), (right, left)])
        }
        _ => None,
    });
    sides.flatten()
}

/// Whether the rule itself names the variable's value, so that no fact has a say in it.
fn is_pinned(clause: &Clause, variable: Variable) -> bool {
    equations(clause).any(|(side, other)| {
        *side == Expression::Variable(variable) && other.as_constant().is_some()
    })
}

/// What gives its value to a variable that stands in no atom.
fn origins(clause: &Clause, carrier: Carrier, bindings: &[Value], terms: &Terms) -> Vec<Carrier> {
    let own = Operand::Variable(carrier.variable);
    let may_compute = carrier.oddity != Oddity::Kind;
    let mut origins = Vec::new();
    let mut copies = Vec::new();
    for goal in &clause.body {
        match goal {
            Goal::Compound {
                term, arguments, ..
            } if *term == own => copies.extend(arguments.iter().filter_map(|it| it.variable())),
            Goal::Compound {
                term, arguments, ..
            } if arguments.contains(&own) => copies.extend(term.variable()),
            Goal::Test(Test::Within(variable, low, high))
                if *variable == carrier.variable && may_compute =>
            {
                origins.extend(operands(low, bindings, carrier.oddity));
                origins.extend(operands(high, bindings, carrier.oddity));
            }
            _ => {}
        }
    }
    let mut is_assigned = false;
    for (side, other) in equations(clause) {
        if *side == Expression::Variable(carrier.variable) {
            is_assigned = true;
            match other {
                Expression::Variable(variable) => copies.push(*variable),
                _ if may_compute => origins.extend(operands(other, bindings, carrier.oddity)),
                _ => {}
            }
        }
    }
    // An atom such as `p(X+1)` gives the variable its value by solving an equation.
    if may_compute && !is_assigned {
        for (side, other) in equations(clause) {
            let linear = side.linear(terms);
            if linear.is_some_and(|linear| linear.variable == carrier.variable) {
                origins.extend(operands(other, bindings, carrier.oddity));
            }
        }
    }
    copies.retain(|&variable| contains(bindings[variable], carrier.value, terms));
    origins.extend(copies.into_iter().map(|variable| Carrier {
        variable,
        ..carrier
    }));
    origins
}

impl Database {
    /// The rows from which a match of a clause has some values, each with its place in the body.
    /// The match need not be whole: an atom whose row is not stored is passed over.
    pub(super) fn leads_in_match(
        &self,
        id: ClauseId,
        bindings: &[Value],
        mut agenda: Vec<Carrier>,
    ) -> Vec<(usize, Lead)> {
        let clause = &self.clauses[id].clause;
        let mut seen = HashSet::default();
        let mut leads = Vec::new();
        while let Some(carrier) = agenda.pop() {
            let Some(score) = carrier.oddity.score(carrier.value, &self.terms) else {
                continue;
            };
            if !seen.insert(carrier) || is_pinned(clause, carrier.variable) {
                continue;
            }
            let own = Operand::Variable(carrier.variable);
            let before = leads.len();
            for (position, goal) in clause.body.iter().enumerate() {
                if let Goal::Atom {
                    relation,
                    arguments,
                    negated: false,
                } = goal
                    && let Some(column) = arguments.iter().position(|it| *it == own)
                    && let row = values_of(arguments, bindings)
                    && self.relations[*relation].find(&row).is_some()
                {
                    let lead = Lead {
                        relation: *relation,
                        row,
                        column,
                        value: carrier.value,
                        oddity: carrier.oddity,
                        score,
                    };
                    leads.push((position, lead));
                }
            }
            if leads.len() == before {
                agenda.extend(origins(clause, carrier, bindings, &self.terms));
            }
        }
        leads
    }

    /// Where a derived row has its odd value from, each with the statement that passed it on.
    pub(crate) fn leads_behind(
        &mut self,
        lead: &Lead,
        meter: &mut Meter,
    ) -> Result<Vec<(usize, Lead)>, Halt> {
        let mut aggregators = self.aggregators.iter();
        if let Some(id) = aggregators.position(|it| it.result == lead.relation) {
            let statement = self.aggregators[id].statement;
            let leads = self.leads_behind_output(id, lead);
            return Ok(leads.into_iter().map(|lead| (statement, lead)).collect());
        }
        let mut leads = Vec::new();
        for id in 0..self.clauses.len() {
            let planned = &self.clauses[id];
            if planned.head != Some(lead.relation) {
                continue;
            }
            let Operand::Variable(variable) = planned.clause.head[lead.column] else {
                continue;
            };
            let statement = planned.clause.statement;
            let carrier = Carrier {
                variable,
                value: lead.value,
                oddity: lead.oddity,
            };
            for bindings in self.matches(id, &lead.row, MAX_DERIVATIONS, meter)? {
                let found = self.leads_in_match(id, &bindings, vec![carrier]);
                leads.extend(found.into_iter().map(|(_, lead)| (statement, lead)));
            }
        }
        Ok(leads)
    }

    fn leads_behind_output(&mut self, id: usize, lead: &Lead) -> Vec<Lead> {
        let inputs = self.aggregators[id].inputs;
        let key = &lead.row[..self.relations[inputs.groups].arity()];
        if lead.column < key.len() {
            return vec![lead.moved(inputs.groups, key, lead.column)];
        }
        if let Output::Leaders { has_owners } = inputs.output {
            let leader = &lead.row[key.len()..];
            let item = match has_owners {
                true => self.terms.find_function(OWNED, leader),
                false => Some(leader[0]),
            };
            let moved = |item| lead.moved(inputs.possible, &[key, &[item]].concat(), key.len());
            return Vec::from_iter(item.map(moved));
        }
        let is_value = matches!(inputs.output, Output::Span | Output::Values);
        if is_value
            && matches!(
                inputs.function,
                AggregateFunction::Min | AggregateFunction::Max
            )
        {
            let mut tuples = self.tuples(id, key);
            tuples.retain(|tuple| tuple[key.len()] == lead.row[lead.column]);
            let moved = |tuple: &Values| lead.moved(inputs.possible, tuple, key.len());
            return tuples.iter().map(moved).collect();
        }
        match lead.oddity {
            Oddity::Kind => Vec::new(),
            oddity => self.leads_in_group(id, key, oddity),
        }
    }

    /// The inputs of an external atom, or the oddest of the numbers that a group adds up.
    pub(super) fn leads_in_group(&mut self, id: usize, key: &[Value], oddity: Oddity) -> Vec<Lead> {
        let inputs = self.aggregators[id].inputs;
        if inputs.kind == Kind::ExternalCall {
            let input = |column| Lead::new(inputs.groups, key, column, Oddity::Size, &self.terms);
            return (0..key.len()).filter_map(input).collect();
        }
        if inputs.function == AggregateFunction::Count {
            return Vec::new();
        }
        let mut tuples = self.tuples(id, key);
        tuples.retain(|tuple| self.terms.as_number(tuple[key.len()]).is_some());
        let weight =
            |tuple: &Values| Lead::new(inputs.possible, tuple, key.len(), oddity, &self.terms);
        oddest(tuples.iter().filter_map(weight).collect())
    }

    /// The rows of a group's possible tuples, each of which starts with the key.
    fn tuples(&mut self, id: usize, key: &[Value]) -> Vec<Values> {
        let relation = &mut self.relations[self.aggregators[id].inputs.possible];
        let index = relation.index(&Vec::from_iter(0..key.len()));
        let rows = relation.matching(index, key);
        rows.filter(|&row| relation.is_visible(row, View::New))
            .map(|row| relation.row(row).into())
            .collect()
    }

    /// The relations whose rows may bear on those of `relations`, which are among them.
    pub(crate) fn ancestors(&self, mut relations: HashSet<RelationId>) -> HashSet<RelationId> {
        loop {
            let before = relations.len();
            for planned in self.clauses.iter().rev() {
                if planned.head.is_some_and(|head| relations.contains(&head)) {
                    relations.extend(planned.clause.atoms().map(|(_, relation, _)| relation));
                }
            }
            for aggregator in &self.aggregators {
                if relations.contains(&aggregator.result) {
                    relations.extend(aggregator.sources());
                }
            }
            if relations.len() == before {
                return relations;
            }
        }
    }
}
