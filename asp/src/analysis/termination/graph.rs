//! Which clauses feed which, and the work that following them may take.

use std::cell::Cell;
use std::collections::{BTreeSet, VecDeque};

use foldhash::{HashMap, HashSet};

use super::clause::Clause;
use super::shapes::{ShapeId, Shapes};
use crate::analysis::{Dependencies, Rule, Vocabulary, components_in_order};
use crate::term::Terms;

/// A guest is checked on its host's thread, so the check must not cost much more than reading it.
const WORK_FOR_ANY_PROGRAM: usize = 10_000_000;
const WORK_PER_SIZE: usize = 50;

pub(super) type ClauseId = usize;
/// Shapes that all depend on each other.
pub(super) type Component = BTreeSet<ShapeId>;

/// The work ran out at this statement.
pub(super) struct TooIntricate(pub usize);

pub(super) struct Graph {
    pub shapes: Shapes,
    pub clauses: Vec<Clause>,
    /// By shape: the clauses that derive it, and those that may read it.
    writers: Vec<Vec<ClauseId>>,
    readers: Vec<Vec<ClauseId>>,
    sizes: Vec<usize>,
    work_left: Cell<usize>,
}

impl Graph {
    pub(super) fn new(rules: &[Rule], vocabulary: &Vocabulary, terms: &Terms) -> Self {
        let shapes = Shapes::new(rules);
        let dependencies = Dependencies::new(vocabulary, rules, terms);
        let mut clauses = Vec::new();
        let mut writers = vec![Vec::new(); shapes.all.len()];
        let mut readers = writers.clone();
        for rule in rules {
            for head in rule.head.atoms() {
                let clause = Clause::new(rule, head, &shapes, &dependencies, vocabulary, terms);
                writers[clause.shape].push(clauses.len());
                for &source in clause.reads.iter().flat_map(|read| &read.sources) {
                    readers[source].push(clauses.len());
                }
                clauses.push(clause);
            }
        }
        readers.iter_mut().for_each(Vec::dedup);
        let sizes = Vec::from_iter(clauses.iter().map(Clause::size));
        let work = WORK_FOR_ANY_PROGRAM + WORK_PER_SIZE * sizes.iter().sum::<usize>();
        Self {
            shapes,
            clauses,
            writers,
            readers,
            sizes,
            work_left: work.into(),
        }
    }

    pub(super) fn writers(&self, shape: ShapeId) -> &[ClauseId] {
        &self.writers[shape]
    }

    pub(super) fn clauses_of(&self, component: &Component) -> impl Iterator<Item = ClauseId> {
        let shapes = component.iter();
        shapes.flat_map(|&shape| &self.writers[shape]).copied()
    }

    /// Pays for one pass over a clause.
    pub(super) fn spend(&self, clause: ClauseId) -> Result<(), TooIntricate> {
        let left = self.work_left.get().checked_sub(self.sizes[clause]);
        let left = left.ok_or(TooIntricate(self.clauses[clause].statement))?;
        self.work_left.set(left);
        Ok(())
    }

    /// Repeats `pass` over a clause while it tells of a change. Stopping early must be sound.
    pub(super) fn repeat(
        &self,
        clause: ClauseId,
        mut pass: impl FnMut() -> bool,
    ) -> Result<(), TooIntricate> {
        for _ in 0..=self.clauses[clause].links.len() {
            self.spend(clause)?;
            if !pass() {
                break;
            }
        }
        Ok(())
    }

    fn sources(&self, shape: ShapeId) -> impl Iterator<Item = ShapeId> {
        let clauses = self.writers[shape].iter().map(|&it| &self.clauses[it]);
        let reads = clauses.flat_map(Clause::live_reads);
        reads.flat_map(|read| &read.sources).copied()
    }

    /// The components among some shapes, each after those that it reads.
    pub(super) fn components(&self, shapes: impl IntoIterator<Item = ShapeId>) -> Vec<Component> {
        let shapes = Vec::from_iter(shapes);
        let slots: HashMap<ShapeId, usize> = shapes.iter().copied().zip(0..).collect();
        let mut edges = Vec::new();
        for (slot, &shape) in shapes.iter().enumerate() {
            let sources = self.sources(shape).filter_map(|source| slots.get(&source));
            edges.extend(sources.map(|&source| (slot, source)));
        }
        let mut components = vec![Component::new(); shapes.len()];
        for (number, &shape) in components_in_order(shapes.len(), &edges)
            .iter()
            .zip(&shapes)
        {
            components[*number].insert(shape);
        }
        components.retain(|component| !component.is_empty());
        components
    }

    pub(super) fn is_recursive(&self, component: &Component) -> bool {
        let mut sources = component.iter().flat_map(|&shape| self.sources(shape));
        sources.any(|source| component.contains(&source))
    }

    /// Visits each clause of a component, and again whenever a visit has changed what it reads.
    pub(super) fn propagate(
        &self,
        component: &Component,
        mut visit: impl FnMut(ClauseId) -> Result<bool, TooIntricate>,
    ) -> Result<(), TooIntricate> {
        let mut queue = VecDeque::from_iter(self.clauses_of(component));
        let mut waiting: HashSet<ClauseId> = queue.iter().copied().collect();
        while let Some(clause) = queue.pop_front() {
            waiting.remove(&clause);
            if visit(clause)? {
                let readers = self.readers[self.clauses[clause].shape].iter();
                queue.extend(readers.filter(|&&reader| {
                    component.contains(&self.clauses[reader].shape) && waiting.insert(reader)
                }));
            }
        }
        Ok(())
    }
}
