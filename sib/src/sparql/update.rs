//! Updates, each of which becomes one transaction.
//!
//! The operations run in order on a private copy of a snapshot. Their net effect is committed on
//! condition that nothing they read has changed, and after a conflict they run again.

use std::cell::RefCell;
use std::time::{Duration, Instant};

use hashbrown::{HashMap, HashSet};
use liitu_protocol::{Blackboard, Condition, Error, ErrorKind, GraphPattern, Pattern, Publisher};
use liitu_protocol::{Quad, Receipt, Result, Seq, Term, Timestamp, Transaction};
use oxiri::Iri;
use oxrdf::{BlankNode, TermRef};
use spareval::DeleteInsertQuad;
use spargebra::GraphUpdateOperation as Operation;
use spargebra::algebra::GraphTarget;
use spargebra::term::GraphName;

use super::functions::EVALUATOR;
use super::snapshot::{Snapshot, graph_called, graph_pattern};
use super::{Reads, Source, budget, evaluation_error, rewrite};
use crate::access::Right;
use crate::store::{Author, Dataset, plan_transaction};
use crate::{Caller, Space};

/// What a changed quad takes on its way to the writer, apart from its text.
const QUAD_BYTES: usize = 256;
/// A turn lasts this much longer than twice the attempt that failed.
const TURN_MARGIN: Duration = Duration::from_millis(250);

/// An update that is within the limits. Parse and run it only through [`Workers`](super::Workers).
pub(crate) struct Update {
    parts: Vec<spargebra::Update>,
    variables: usize,
}

impl Update {
    pub(crate) fn parse(source: &Source) -> Result<Self> {
        let (mut parts, variables) = source.update()?;
        for operation in parts.iter_mut().flat_map(|part| &mut part.operations) {
            match operation {
                Operation::Load { silent: false, .. } => {
                    let detail = "LOAD is refused: this server fetches nothing; send the \
                                  document to /store";
                    return Err(Error::new(ErrorKind::Unprocessable, detail));
                }
                Operation::DeleteInsert { using, pattern, .. } => {
                    rewrite::prepare(pattern)?;
                    if source.graphs.is_some() && using.is_some() {
                        return Err(Error::invalid(
                            "name the graphs with USING and WITH or with parameters, not both",
                        ));
                    }
                    *using = using.take().or_else(|| source.graphs.clone());
                }
                _ => {}
            }
        }
        Ok(Self { parts, variables })
    }

    /// After a conflict, a turn holds back other writes to what was read, so that a busy sensor
    /// cannot starve the update. One that is too slow for `max_turn` holds back nobody, nor
    /// does one whose caller may not take turns.
    pub(crate) fn commit(
        &self,
        space: &Space,
        caller: Caller,
        max_turn: Duration,
    ) -> Result<Receipt> {
        budget::set_variable_count(self.variables);
        let may_take_turn = caller.has(Right::Manage, space.name());
        let blackboard = space.connect(caller);
        loop {
            let started = Instant::now();
            let state = space.view();
            let transaction = self.plan(state.dataset.clone(), state.seq)?;
            let read = transaction.if_unchanged.clone().map(|it| it.patterns);
            let took = started.elapsed();
            budget::check_memory(0);
            match blackboard.transact(transaction) {
                Err(conflict) if conflict.kind() == ErrorKind::Conflict => {
                    if budget::time_left() < took * 2 {
                        return Err(conflict.at("the update kept meeting other writes"));
                    }
                    if may_take_turn && took < max_turn {
                        blackboard.take_turn(&read.unwrap_or_default(), took * 2 + TURN_MARGIN)?;
                    }
                }
                outcome => return outcome,
            }
        }
    }

    fn plan(&self, dataset: Dataset, since: Seq) -> Result<Transaction> {
        let mut draft = Draft {
            dataset,
            ..Draft::default()
        };
        for part in &self.parts {
            for operation in &part.operations {
                draft.run(operation, part.base_iri.as_ref())?;
            }
        }
        budget::release(draft.bytes);
        let patterns = draft.reads.borrow().patterns();
        let mut transaction = draft.net.into_transaction();
        // An update that writes nothing took effect when its snapshot was taken.
        let writes = !transaction.delete.is_empty() || !transaction.insert.is_empty();
        if writes && !patterns.is_empty() {
            transaction.if_unchanged = Some(Condition { since, patterns });
        }
        Ok(transaction)
    }
}

/// Changes in the form of a transaction, whose deletions come first.
#[derive(Default)]
struct Changes {
    deleted: HashSet<Pattern>,
    inserted: HashSet<Quad>,
}

impl Changes {
    fn delete(&mut self, quad: Quad) {
        self.inserted.remove(&quad);
        self.deleted.insert(quad.into());
    }

    fn clear(&mut self, graph: GraphPattern) {
        let pattern = Pattern {
            graph,
            ..Pattern::default()
        };
        budget::step(self.inserted.len());
        self.inserted.retain(|quad| !pattern.matches(quad));
        self.deleted.insert(pattern);
    }

    fn into_transaction(self) -> Transaction {
        let mut transaction = Transaction::default();
        transaction.delete.extend(self.deleted);
        transaction.insert.extend(self.inserted);
        transaction
    }
}

#[derive(Default)]
struct Draft {
    dataset: Dataset,
    reads: RefCell<Reads>,
    /// Everything so far.
    net: Changes,
    /// What `dataset` does not show yet. It is applied only when an operation reads.
    unapplied: Changes,
    bytes: usize,
}

impl Draft {
    fn run(&mut self, operation: &Operation, base: Option<&Iri<String>>) -> Result<()> {
        match operation {
            Operation::InsertData { data } => {
                let mut fresh = HashMap::new();
                let mut term = |term: TermRef<'_>| match term {
                    TermRef::BlankNode(node) => {
                        let node: &BlankNode = fresh.entry(node.into_owned()).or_default();
                        TermRef::from(node).into()
                    }
                    _ => Term::from(term),
                };
                for quad in data {
                    let subject = term(quad.subject.as_ref().into());
                    let object = term(quad.object.as_ref());
                    let quad = stored(subject, &quad.predicate, object, named(&quad.graph_name));
                    self.count(&quad);
                    self.insert(quad);
                }
            }
            Operation::DeleteData { data } => {
                for quad in data {
                    let subject = TermRef::from(&quad.subject).into();
                    let object = oxrdf::Term::from(quad.object.clone()).into();
                    let quad = stored(subject, &quad.predicate, object, named(&quad.graph_name));
                    self.count(&quad);
                    self.delete(quad);
                }
            }
            Operation::DeleteInsert {
                delete,
                insert,
                using,
                pattern,
            } => {
                let dataset = self.current()?;
                let mut prepared = EVALUATOR.prepare_delete_insert(
                    delete.clone(),
                    insert.clone(),
                    base.cloned(),
                    using.clone(),
                    pattern,
                );
                let reads = RefCell::new(self.reads.take());
                let snapshot = Snapshot::new(&dataset, prepared.dataset_mut(), Some(&reads));
                self.modify(prepared.execute(snapshot).map_err(evaluation_error)?)?;
                self.reads = reads;
            }
            Operation::Clear { graph, .. } | Operation::Drop { graph, .. } => self.clear(graph)?,
            // A graph exists while it has triples, and a silent LOAD fails silently.
            Operation::Create { .. } | Operation::Load { .. } => {}
        }
        Ok(())
    }

    /// The deletions of all rows come before the insertions of any.
    fn modify(&mut self, changes: spareval::DeleteInsertIter<'_>) -> Result<()> {
        let mut deleted = HashSet::new();
        let mut inserted = HashSet::new();
        for change in changes {
            let (quad, quads) = match change.map_err(evaluation_error)? {
                DeleteInsertQuad::Delete(quad) => (quad, &mut deleted),
                DeleteInsertQuad::Insert(quad) => (quad, &mut inserted),
            };
            budget::step(0);
            let subject = TermRef::from(&quad.subject);
            let graph = graph_pattern(&quad.graph_name);
            let quad = stored(subject.into(), &quad.predicate, quad.object.into(), graph);
            if quads.insert(quad.clone()) {
                self.count(&quad);
            }
        }
        deleted.into_iter().for_each(|quad| self.delete(quad));
        inserted.into_iter().for_each(|quad| self.insert(quad));
        Ok(())
    }

    fn clear(&mut self, target: &GraphTarget) -> Result<()> {
        let graphs = match target {
            GraphTarget::NamedNode(name) => vec![graph_called(name)],
            GraphTarget::DefaultGraph => vec![GraphPattern::Default],
            GraphTarget::AllGraphs => vec![GraphPattern::Any],
            GraphTarget::NamedGraphs => {
                self.reads.get_mut().note(Pattern::everything());
                self.current()?
                    .graphs()
                    .into_iter()
                    .map(GraphPattern::Named)
                    .collect()
            }
        };
        for graph in graphs {
            self.net.clear(graph.clone());
            self.unapplied.clear(graph);
        }
        Ok(())
    }

    fn insert(&mut self, quad: Quad) {
        self.net.inserted.insert(quad.clone());
        self.unapplied.inserted.insert(quad);
    }

    fn delete(&mut self, quad: Quad) {
        self.net.delete(quad.clone());
        self.unapplied.delete(quad);
    }

    fn count(&mut self, quad: &Quad) {
        let terms = [&quad.subject, &quad.predicate, &quad.object]
            .into_iter()
            .chain(&quad.graph);
        let bytes = QUAD_BYTES + terms.map(|term| term.packed().len()).sum::<usize>();
        self.bytes += bytes;
        budget::keep(bytes);
    }

    /// The space as the operations so far have left it.
    fn current(&mut self) -> Result<Dataset> {
        budget::check_memory(0);
        let changes = std::mem::take(&mut self.unapplied).into_transaction();
        // No real commit has the number 0, and a quad never has two of these assertions, since a
        // publisher's new one replaces its old one.
        let author = Author {
            publisher: Publisher::default(),
            session: None,
        };
        let delta = plan_transaction(&self.dataset, &changes, &author, Seq(0), Timestamp(0))?;
        self.dataset
            .apply(&delta)
            .expect("the delta was planned against this dataset");
        Ok(self.dataset.clone())
    }
}

fn named(graph: &GraphName) -> GraphPattern {
    match graph {
        GraphName::NamedNode(name) => graph_called(name),
        GraphName::DefaultGraph => GraphPattern::Default,
    }
}

fn stored(subject: Term, predicate: &oxrdf::NamedNode, object: Term, graph: GraphPattern) -> Quad {
    let triple = Quad::new(subject, TermRef::from(predicate).into(), object);
    match graph {
        GraphPattern::Named(name) => triple.in_graph(name),
        GraphPattern::Default | GraphPattern::Any => triple,
    }
}
