//! Splits a part off a clause, into a relation of its own, where no order of joins would keep a
//! change from costing as much as a whole relation.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use super::aggregator::{Inputs, Kind, Output};
use super::clause::{Clause, Goal, Operand, RelationId};
use super::database::{ClauseId, Database};
use super::leaders::OWNED;
use crate::analysis::Test;
use crate::syntax::ast::{AggregateFunction, Comparator};
use crate::term::{Comparison, Expression, Variable};

/// Longer bodies are left alone, since the search for parts takes cubic time.
const LONGEST_BODY: usize = 32;
/// A part is computed even while the rest of its clause has no match, so it must be cheap.
const MOST_ATOMS: usize = 3;

type Variables = BTreeSet<Variable>;

/// Goals that matter only through the greatest or the least value of one variable.
struct Extreme {
    goals: Vec<usize>,
    key: Vec<Variable>,
    value: Variable,
    /// A variable that must differ from one outside these goals.
    owner: Option<Variable>,
    function: AggregateFunction,
    /// How many variables only these goals need.
    locals: usize,
}

impl Database {
    /// Replaces a clause by its parts, and tells whether it had any. The clause itself stays, as a
    /// query.
    pub(super) fn split(&mut self, id: ClauseId, is_recursive: bool) -> bool {
        let clause = &self.clauses[id].clause;
        if clause.variables < 2 || !(2..=LONGEST_BODY).contains(&clause.body.len()) {
            return false;
        }
        let mut clause = clause.clone();
        let first_part = self.relations.len();
        loop {
            let body = Body::of(&clause);
            if let Some(goals) = body.condition() {
                let guards = body.goals().filter(|&goal| body.variables[goal].is_empty());
                let guards = Vec::from_iter(guards.map(|goal| clause.body[goal].clone()));
                let mut part = take_part(&mut clause, &goals, &[]);
                part.body.extend(guards);
                clause.body.push(atom(self.define(part), &[]));
            } else if !is_recursive && let Some(extreme) = body.extreme(first_part) {
                self.split_extreme(&mut clause, extreme);
            } else if let Some(goals) = body.interval() {
                let columns = body.shared_with_rest(&goals);
                let part = take_part(&mut clause, &goals, &columns);
                clause.body.push(atom(self.define(part), &columns));
            } else {
                break;
            }
        }
        let is_split = self.relations.len() > first_part;
        if is_split {
            let head = self.clauses[id].head.take();
            self.add_clause(head, clause);
        }
        is_split
    }

    fn define(&mut self, clause: Clause) -> RelationId {
        let relation = self.add_relation(clause.head.len());
        self.add_clause(Some(relation), clause);
        relation
    }

    fn split_extreme(&mut self, clause: &mut Clause, extreme: Extreme) {
        let Extreme { key, value, .. } = &extreme;
        let leader = Vec::from_iter([*value].into_iter().chain(extreme.owner));
        let has_owners = extreme.owner.is_some();
        let item = if has_owners { clause.variables } else { *value };
        let columns = [&key[..], &[item]].concat();
        let mut tuples = take_part(clause, &extreme.goals, &columns);
        if has_owners {
            tuples.variables += 1;
            tuples.body.push(Goal::Compound {
                term: Operand::Variable(item),
                functor: OWNED,
                arguments: operands(&leader),
            });
        }
        let variables = tuples.variables;
        let tuples = self.define(tuples);
        let groups = self.define(Clause {
            head: operands(key),
            body: vec![atom(tuples, &columns)],
            variables,
            statement: clause.statement,
        });
        let inputs = Inputs {
            kind: Kind::Aggregate,
            function: extreme.function,
            output: Output::Leaders { has_owners },
            groups,
            certain: tuples,
            possible: tuples,
            grows: false,
        };
        let columns = [&key[..], &leader].concat();
        let leaders = self.add_aggregator(inputs, None, columns.len(), clause.statement);
        clause.body.push(atom(leaders, &columns));
    }
}

fn operands(variables: &[Variable]) -> Vec<Operand> {
    variables.iter().copied().map(Operand::Variable).collect()
}

fn atom(relation: RelationId, variables: &[Variable]) -> Goal {
    Goal::Atom {
        relation,
        arguments: operands(variables),
        negated: false,
    }
}

/// Moves goals out of a clause, into one with this head.
fn take_part(clause: &mut Clause, goals: &[usize], head: &[Variable]) -> Clause {
    let mut part = Clause {
        head: operands(head),
        body: Vec::new(),
        ..*clause
    };
    for (position, goal) in std::mem::take(&mut clause.body).into_iter().enumerate() {
        match goals.contains(&position) {
            true => part.body.push(goal),
            false => clause.body.push(goal),
        }
    }
    part
}

/// A clause that is being searched for parts. Goals go by their positions.
struct Body<'a> {
    clause: &'a Clause,
    head: Variables,
    /// By goal.
    variables: Vec<Variables>,
}

impl<'a> Body<'a> {
    fn of(clause: &'a Clause) -> Self {
        let variables = |goal: &Goal| Variables::from_iter(goal.variables());
        Self {
            clause,
            head: clause.head.iter().filter_map(|it| it.variable()).collect(),
            variables: clause.body.iter().map(variables).collect(),
        }
    }

    fn goals(&self) -> std::ops::Range<usize> {
        0..self.variables.len()
    }

    fn is_positive(&self, goal: usize) -> bool {
        matches!(self.clause.body[goal], Goal::Atom { negated: false, .. })
    }

    fn positive_atoms(&self) -> impl Iterator<Item = usize> {
        self.goals().filter(|&goal| self.is_positive(goal))
    }

    fn variables_of(&self, goals: impl IntoIterator<Item = usize>) -> Variables {
        let variables = goals.into_iter().flat_map(|goal| &self.variables[goal]);
        variables.copied().collect()
    }

    fn goals_with(&self, variables: &Variables) -> Vec<usize> {
        let names = |&goal: &usize| !self.variables[goal].is_disjoint(variables);
        self.goals().filter(names).collect()
    }

    /// The variables of `goals` that the head or another goal has too.
    fn shared_with_rest(&self, goals: &[usize]) -> Vec<Variable> {
        let rest = self.variables_of(self.goals().filter(|goal| !goals.contains(goal)));
        let own = self.variables_of(goals.iter().copied()).into_iter();
        own.filter(|it| rest.contains(it) || self.head.contains(it))
            .collect()
    }

    /// Whether two atoms differ only in their variables.
    fn are_alike(&self, one: usize, other: usize) -> bool {
        let pattern = |goal: usize| match &self.clause.body[goal] {
            Goal::Atom {
                relation,
                arguments,
                ..
            } => {
                let constant = |it: &Operand| it.variable().is_none().then_some(*it);
                Some((*relation, Vec::from_iter(arguments.iter().map(constant))))
            }
            _ => None,
        };
        pattern(one) == pattern(other)
    }

    /// Whether a goal is a comparison that greater values of `variable` meet better, or lesser.
    fn favours_greater(&self, goal: usize, variable: Variable) -> Option<bool> {
        let Goal::Test(Test::Compare(left, comparator, right)) = &self.clause.body[goal] else {
            return None;
        };
        let comparison = Comparison::new(left.clone(), *comparator, right.clone());
        comparison.solved_for(variable)?.favours_greater(variable)
    }

    /// Goals that share no variable with the rest, as `smoke(_)` in `leave(R) :- room(R), smoke(_).`
    /// It matters only whether they have a match.
    fn condition(&self) -> Option<Vec<usize>> {
        self.positive_atoms().find_map(|start| {
            let mut goals = self.goals_with(&self.variables[start]);
            loop {
                let reached = self.goals_with(&self.variables_of(goals.iter().copied()));
                if reached.len() == goals.len() {
                    break;
                }
                goals = reached;
            }
            let only_looks = |&goal: &usize| match &self.clause.body[goal] {
                Goal::Atom { .. } | Goal::Span(_) => true,
                Goal::Test(test) => matches!(test, Test::Compare(..) | Test::Same(..)),
                Goal::Compound { .. } => false,
            };
            let atoms = goals.iter().filter(|&&goal| self.is_positive(goal));
            let is_elsewhere = |goal| !goals.contains(&goal) && !self.variables[goal].is_empty();
            let is_condition = (1..=MOST_ATOMS).contains(&atoms.count())
                && goals.iter().all(only_looks)
                && self.shared_with_rest(&goals).is_empty()
                && self.positive_atoms().any(is_elsewhere);
            is_condition.then_some(goals)
        })
    }

    /// Goals such as `watts(_,V)` in `beaten(M) :- watts(M,W), watts(_,V), V > W.` Comparisons
    /// with the relations from `first_part` on are left alone, as they have been split already.
    fn extreme(&self, first_part: RelationId) -> Option<Extreme> {
        let parts = self.clause.atoms().filter(|atom| atom.1 >= first_part);
        let split = self.variables_of(parts.map(|atom| atom.0));
        let mut tests = self
            .goals()
            .filter(|&it| self.variables[it].is_disjoint(&split));
        tests.find_map(|test| {
            // Of the two sides, the one that the rest knows less about has the fewer groups.
            let values = self.variables[test].iter();
            let sides = values.filter_map(|&value| self.extreme_of(test, value));
            sides.min_by_key(|side| (Reverse(side.locals), side.key.len()))
        })
    }

    fn extreme_of(&self, test: usize, value: Variable) -> Option<Extreme> {
        let function = match self.favours_greater(test, value)? {
            true => AggregateFunction::Max,
            false => AggregateFunction::Min,
        };
        let home = (self.positive_atoms()).find(|&atom| self.variables[atom].contains(&value))?;
        let mut bounds = self.variables[test].clone();
        bounds.remove(&value);
        if bounds.is_empty() || !bounds.is_disjoint(&self.variables[home]) {
            return None;
        }

        // The part is the value's atom, and the goals that hang on variables which no other needs.
        let mut rivals = self.goals_with(&bounds);
        rivals.retain(|&goal| self.is_positive(goal));
        let cannot_move = |&goal: &usize| match &self.clause.body[goal] {
            _ if goal == test => false,
            Goal::Atom { .. } => rivals.contains(&goal),
            Goal::Test(test @ (Test::Compare(..) | Test::Same(..))) => test.computes(),
            _ => true,
        };
        let needed = self.variables_of(self.goals().filter(cannot_move));
        let mut local = self.variables[home].clone();
        local.retain(|it| !needed.contains(it) && !self.head.contains(it));
        if !local.contains(&value) {
            return None;
        }
        let mut goals = self.goals_with(&local);
        goals.retain(|&goal| goal != test);
        let atoms = Vec::from_iter(goals.iter().copied().filter(|&it| self.is_positive(it)));
        let bound = self.variables_of(atoms.iter().copied());
        let is_outside = |goal: &mut usize| !self.variables[*goal].is_subset(&bound);
        let owner = match Vec::from_iter(goals.extract_if(.., is_outside))[..] {
            [] => None,
            [exclusion] => Some(self.excluded(exclusion, &local).filter(|&it| it != value)?),
            _ => return None,
        };
        let mut key = self.shared_with_rest(&goals);
        key.retain(|&variable| variable != value && Some(variable) != owner);

        // Other joins by a key seldom have many rows on both sides.
        let is_quadratic = key.is_empty() || rivals.iter().any(|&it| self.are_alike(it, home));
        (is_quadratic && atoms.len() <= MOST_ATOMS).then_some(Extreme {
            goals,
            key,
            value,
            owner,
            function,
            locals: local.len(),
        })
    }

    /// The local variable of a goal such as `N != M`.
    fn excluded(&self, goal: usize, local: &Variables) -> Option<Variable> {
        match self.clause.body[goal] {
            Goal::Test(Test::Compare(
                Expression::Variable(left),
                Comparator::NotEqual,
                Expression::Variable(right),
            )) => [left, right].into_iter().find(|it| local.contains(it)),
            _ => None,
        }
    }

    /// Two atoms that give the ends of an interval, as in `from(A,S), to(A,E), S < T, T < E`. An
    /// index can find the intervals around a value only if both ends are in one row.
    fn interval(&self) -> Option<Vec<usize>> {
        for start in self.positive_atoms() {
            for end in self.positive_atoms() {
                if !self.variables[start].is_disjoint(&self.variables[end])
                    && !self.are_alike(start, end)
                    && self.is_end(start, end, false)
                    && self.is_end(end, start, true)
                {
                    return Some(vec![start, end]);
                }
            }
        }
        None
    }

    /// Whether a column of `atom` must be greater, or less, than a value which no join by the
    /// variables that it shares with `other` would give.
    fn is_end(&self, atom: usize, other: usize, greater: bool) -> bool {
        let mut near = self.goals_with(&(&self.variables[atom] & &self.variables[other]));
        near.retain(|&goal| self.is_positive(goal));
        let near = self.variables_of(near);
        let mut columns = self.variables[atom].difference(&self.variables[other]);
        columns.any(|&column| {
            self.goals().any(|test| {
                !self.variables[test].is_subset(&near)
                    && self.favours_greater(test, column) == Some(greater)
            })
        })
    }
}
