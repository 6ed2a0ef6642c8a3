//! The order in which a clause's goals are joined, starting from one kind of seed.

mod planner;
mod ranges;
mod thresholds;

use self::planner::Planner;
use super::clause::{Clause, Operand, RelationId, SpanTest};
use super::relation::Relation;
use crate::term::{Comparison, Expression, Functor, Linear, Terms, Variable};

/// Up to so many rows are simply read. For more, a sorted index or another goal may be better.
pub(super) const FEW_ROWS: usize = 32;

/// The row that a join starts from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Seed {
    Nothing,
    /// A row of the head, to find its derivations.
    Head,
    /// A changed row of the atom at this position of the body.
    Goal(usize),
    /// A lost and a gained row of that atom, which differ only in values that the clause tests.
    Moved(usize),
}

/// What to do with one value of a row or one argument of a function.
#[derive(Clone, Copy, Debug)]
pub(super) enum Column {
    Bind(usize, Variable),
    Check(usize, Operand),
}

#[derive(Debug)]
pub(super) enum Step {
    /// The goal at this position, all of whose variables are bound.
    Check(usize),
    Scan(Scan),
    Range(Box<Range>),
    /// Ways to finish the join, each of which starts with a scan or a range. Each binding takes
    /// the way that starts with the fewest rows.
    Choose(Vec<Vec<Step>>),
    Move(Box<Move>),
    Assign(Variable, Expression),
    /// Tries the terms that may solve an equation, which a later check decides.
    Guess(Linear, Expression),
    Enumerate(Variable, Expression, Expression),
    Build(Variable, Functor, Vec<Operand>),
    Admit {
        statement: usize,
        labels: Vec<Variable>,
        union: Variable,
    },
    Split {
        term: Operand,
        functor: Functor,
        arity: usize,
        columns: Vec<Column>,
    },
}

#[derive(Debug)]
pub(super) struct Scan {
    pub position: usize,
    pub relation: RelationId,
    /// The index and its key, unless nothing is bound.
    pub index: Option<(usize, Vec<Operand>)>,
    pub columns: Vec<Column>,
}

/// Reads the rows of a sorted index that may meet some comparisons, which later checks decide.
#[derive(Debug)]
pub(super) struct Range {
    pub position: usize,
    pub relation: RelationId,
    pub index: usize,
    pub key: Vec<Operand>,
    pub columns: Vec<Column>,
    pub sorted: Limits,
    pub partner: Option<Limits>,
}

/// Comparisons that are solved for a variable.
#[derive(Clone, Debug)]
pub(super) struct Limits {
    pub variable: Variable,
    pub comparisons: Vec<Comparison>,
}

/// Goes on with both rows of a moved seed, but only where their tests come out differently.
#[derive(Debug)]
pub(super) struct Move {
    /// The columns in which the two rows may differ.
    pub columns: Vec<Column>,
    /// The tests of those columns that the range, if there is one, has no part in.
    pub guards: Vec<Comparison>,
    pub spans: Vec<SpanTest>,
    /// The rows that those columns are compared with.
    pub range: Option<Range>,
}

#[derive(Debug)]
pub(crate) struct Plan {
    pub(super) seed: Seed,
    pub(super) seed_columns: Vec<Column>,
    pub(super) steps: Vec<Step>,
    /// The columns of the seed that the steps read. Two moved rows agree on these.
    pub(super) read_columns: Vec<usize>,
    /// The seed's other columns, if it pays to join once for rows that differ only in those.
    pub(super) passengers: Vec<Column>,
    /// For moved seeds: about how many rows it spares reading. At 0 it is of no use, and has no steps.
    pub(super) savings: f64,
    /// The relations whose sorted indexes it reads.
    pub(super) sorted: Vec<RelationId>,
    /// The sizes of the relations that the order was chosen by.
    sizes: Vec<(RelationId, usize)>,
    /// The indexes that were trusted to have few rows for every key.
    trusted: Vec<(RelationId, usize)>,
}

impl Plan {
    /// Chooses the order, and builds the indexes that it needs.
    pub(super) fn new(
        clause: &Clause,
        seed: Seed,
        relations: &mut [Relation],
        terms: &Terms,
    ) -> Self {
        let sizes = clause.atoms().map(|(_, id, _)| (id, relations[id].len()));
        let mut plan = Self {
            seed,
            seed_columns: Vec::new(),
            steps: Vec::new(),
            read_columns: Vec::new(),
            passengers: Vec::new(),
            savings: 0.0,
            sorted: Vec::new(),
            sizes: sizes.collect(),
            trusted: Vec::new(),
        };
        let mut planner = Planner::new(clause, relations, terms);
        match seed {
            Seed::Nothing => plan.steps = planner.steps(),
            Seed::Head => {
                plan.seed_columns = planner.columns(&clause.head, &[]);
                plan.steps = planner.steps();
            }
            Seed::Goal(position) => {
                planner.pending.remove(position);
                plan.seed_columns = planner.columns(clause.atom(position).1, &[]);
                plan.steps = planner.steps();
                planner.find_passengers(position, &mut plan);
            }
            Seed::Moved(position) => {
                planner.pending.remove(position);
                planner.plan_move(position, &mut plan);
            }
        }
        plan.sorted = planner.sorted;
        plan.trusted = planner.trusted;
        plan
    }

    /// Whether a relation has changed enough to choose again.
    pub(super) fn is_stale(&self, relations: &[Relation]) -> bool {
        let is_resized = |&(relation, then): &(RelationId, usize)| {
            let now = relations[relation].len();
            now > 4 * then + 8 || then > 4 * now + 8
        };
        let is_skewed = |&(relation, index): &(RelationId, usize)| {
            relations[relation].largest_bucket(index) > FEW_ROWS
        };
        self.sizes.iter().any(is_resized) || self.trusted.iter().any(is_skewed)
    }
}
