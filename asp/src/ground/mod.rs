//! The grounder. It takes changes of facts, and a full run is the change from nothing.

mod aggregator;
mod calls;
mod cells;
mod clause;
mod counting;
mod database;
mod directives;
mod draft;
mod flow;
mod formula;
mod heads;
mod heap;
mod index;
mod influence;
mod intervals;
mod join;
mod leaders;
mod linear;
mod lower;
mod mishaps;
mod parallel;
mod plan;
mod program;
mod recursion;
mod relation;
mod sorted;
mod split;
mod stratum;
mod support;
mod template;
mod theories;
mod translate;
mod weights;
mod witness;

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use foldhash::{HashMap, HashSet};

pub(crate) use aggregator::{empty_extreme, extreme_order, mean, weight};
use clause::RelationId;
pub(crate) use database::ClauseId;
use database::Database;
pub(crate) use directives::Directives;
pub(crate) use flow::{Lead, Oddity, oddest};
pub(crate) use influence::Tuple;
pub(crate) use linear::{Amount, Form, Optimum, Sought, Summand};
pub(crate) use mishaps::Mishap;
pub(crate) use program::{Cost, Difference, Ground, GroundLiteral, GroundRule, Preference};
pub(crate) use relation::{Relation, Row, View};
pub(crate) use template::{HeadShape, Instance, Shape, Template};
pub(crate) use weights::greatest_common_divisor;

use crate::analysis::{Predicate, PredicateId, Rule, Theory, Vocabulary};
use crate::term::{Functor, Terms, Value, Values};

/// A predicate's relations. Some or all may be the same one.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Extent {
    pub facts: RelationId,
    pub certain: RelationId,
    pub possible: RelationId,
}

/// The nodes that can stand in a column of a template.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum NodeKey {
    Any(Predicate),
    /// Kept apart, since a program may be written as thousands of ground rules.
    Exactly(Value),
}

/// What grounding knows of a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Status {
    Certain,
    Impossible,
    /// It is up to the solver.
    Open,
}

#[derive(Debug)]
pub(crate) struct Grounding {
    pub database: Database,
    pub vocabulary: Vocabulary,
    pub rules: Arc<Vec<Rule>>,
    /// By rule, aggregate and element: the query that finds its possible instances from the
    /// aggregate's global variables.
    pub queries: Vec<Vec<Vec<ClauseId>>>,
    /// For each predicate, its rules with the queries that find their instances from a head.
    definitions: HashMap<PredicateId, Vec<(usize, ClauseId)>>,
    /// By predicate.
    pub extents: Vec<Extent>,
    pub templates: Vec<Template>,
    /// The templates and columns in which each kind of node stands.
    occurrences: HashMap<NodeKey, Vec<(usize, usize)>>,
    /// For the open predicates that late rules read.
    outcomes: HashMap<PredicateId, witness::Outcome>,
    /// The statements in whose sums or advice a translation has met an undefined operation.
    pub undefined_theories: Mutex<BTreeSet<usize>>,
}

impl Grounding {
    pub(crate) fn new(terms: Terms, vocabulary: Vocabulary, rules: Vec<Rule>) -> Self {
        let mut this = Self {
            database: Database::default(),
            vocabulary,
            rules: Arc::default(),
            queries: Vec::new(),
            definitions: HashMap::default(),
            extents: Vec::new(),
            templates: Vec::new(),
            occurrences: HashMap::default(),
            outcomes: HashMap::default(),
            undefined_theories: Mutex::default(),
        };
        this.database.terms = terms;
        this.extend(rules);
        this
    }

    /// Adds rules, and the relations of the predicates that are new in the vocabulary.
    fn extend(&mut self, mut rules: Vec<Rule>) {
        for predicate in self.extents.len()..self.vocabulary.predicates.len() {
            let facts = self
                .database
                .add_relation(self.vocabulary.predicates[predicate].arity);
            self.extents.push(Extent {
                facts,
                certain: facts,
                possible: facts,
            });
            rules.extend(self.vocabulary.consistency_rule(predicate));
        }
        if !rules.is_empty() {
            let first = self.rules.len();
            Arc::make_mut(&mut self.rules).extend(rules);
            lower::lower(self, first);
        }
    }

    pub(crate) fn terms(&self) -> &Terms {
        &self.database.terms
    }

    /// The predicate for a fact, which is added if no rule mentions it.
    pub(crate) fn place_fact(&mut self, functor: Functor, arguments: &mut Values) -> PredicateId {
        let known = self
            .vocabulary
            .place(functor, arguments, &self.database.terms);
        known.unwrap_or_else(|| {
            let predicate = self
                .vocabulary
                .predicates
                .intern(functor, arguments.len(), false);
            self.extend(Vec::new());
            predicate
        })
    }

    pub(crate) fn facts(&self, predicate: PredicateId) -> &Relation {
        &self.database.relations[self.extents[predicate].facts]
    }

    pub(crate) fn facts_mut(&mut self, predicate: PredicateId) -> &mut Relation {
        &mut self.database.relations[self.extents[predicate].facts]
    }

    pub(crate) fn certain(&self, predicate: PredicateId) -> &Relation {
        &self.database.relations[self.extents[predicate].certain]
    }

    pub(crate) fn possible(&self, predicate: PredicateId) -> &Relation {
        &self.database.relations[self.extents[predicate].possible]
    }

    pub(crate) fn definitions(&self, predicate: PredicateId) -> &[(usize, ClauseId)] {
        self.definitions.get(&predicate).map_or(&[], Vec::as_slice)
    }

    pub(crate) fn is_decided(&self, predicate: PredicateId) -> bool {
        self.extents[predicate].certain == self.extents[predicate].possible
    }

    /// The predicate and arguments of a node that is an atom.
    pub(crate) fn atom(&self, node: Value) -> Option<(PredicateId, &[Value])> {
        let (functor, arguments) = self.terms().as_function(node)?;
        Some((
            self.vocabulary.predicates.find(functor, arguments.len())?,
            arguments,
        ))
    }

    /// The node of an atom, unless no ground rule can mention it.
    pub(crate) fn find_node(&self, predicate: PredicateId, arguments: &[Value]) -> Option<Value> {
        let functor = self.vocabulary.predicates[predicate].functor;
        self.terms().find_function(functor, arguments)
    }

    pub(crate) fn status(&self, node: Value) -> Status {
        match self.atom(node) {
            Some((predicate, arguments)) if self.certain(predicate).contains(arguments) => {
                Status::Certain
            }
            Some((predicate, arguments)) if !self.possible(predicate).contains(arguments) => {
                Status::Impossible
            }
            _ => Status::Open,
        }
    }

    /// Whether an atom is true in the answer set whose true open atoms are `chosen`.
    pub(crate) fn holds(
        &self,
        predicate: PredicateId,
        arguments: &[Value],
        chosen: &HashSet<Value>,
    ) -> bool {
        self.certain(predicate).contains(arguments)
            || self
                .find_node(predicate, arguments)
                .is_some_and(|node| chosen.contains(&node))
    }

    pub(crate) fn instance(&self, instance: Instance) -> (&Template, &[Value]) {
        let template = &self.templates[instance.template as usize];
        (
            template,
            self.database.relations[template.relation].row(instance.row),
        )
    }

    fn instances_where<'a, R: Iterator<Item = Row>>(
        &'a self,
        rows: impl Fn(&'a Relation) -> R,
    ) -> impl Iterator<Item = Instance> {
        (0..)
            .zip(&self.templates)
            .flat_map(move |(template, Template { relation, .. })| {
                rows(&self.database.relations[*relation]).map(move |row| Instance { template, row })
            })
    }

    pub(crate) fn instances(&self) -> impl Iterator<Item = Instance> {
        self.instances_where(|relation| relation.scan(View::New))
    }

    /// The instances that this round added, or those that it removed.
    pub(crate) fn changed_instances(&self, added: bool) -> impl Iterator<Item = Instance> {
        self.instances_where(move |relation| relation.changed(added))
    }

    /// Visits the present instances in which `node` stands.
    pub(crate) fn each_occurrence(&mut self, node: Value, mut visit: impl FnMut(Instance)) {
        let Some((functor, arguments)) = self.database.terms.as_function(node) else {
            return;
        };
        let arity = arguments.len();
        // A factor that many sums share must not join their components. But in a difference, any
        // term that is no integer names a variable.
        let is_nameless = arity == 1 && self.is_nameless_node(node);
        if is_nameless && self.time_variable(node).is_none() {
            return;
        }
        let keys = [
            NodeKey::Any(Predicate { functor, arity }),
            NodeKey::Exactly(node),
        ];
        for &(template, column) in keys
            .iter()
            .filter_map(|key| self.occurrences.get(key))
            .flatten()
        {
            let theory = self.templates[template].theory();
            if is_nameless && !matches!(theory, Some(Theory::AtMost | Theory::Below)) {
                continue;
            }
            let relation = &mut self.database.relations[self.templates[template].relation];
            let index = relation.index(&[column]);
            let rows = relation.matching(index, &[node]);
            let template = template as u32;
            (rows.filter(|&row| relation.is_present(row)))
                .for_each(|row| visit(Instance { template, row }));
        }
    }
}
