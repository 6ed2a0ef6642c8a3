//! The assertions of a space, as ordered indexes of integers.

use imbl::OrdSet;
use liitu_protocol::{Assertion, GraphPattern, Pattern, Quad, Term, Timestamp};

use super::delta::{Change, Delta, Origin, SessionId, quad_of};
use super::dictionary::Dictionary;
use super::slab::Slab;
use super::tree::Tree;

/// An assertion: the ids of its graph (0 for the default), subject, predicate, object and origin.
pub(crate) type Row = [u32; 5];

/// A pattern's graph, subject, predicate and object as ids, or [`ANY`].
pub(super) type Selector = [u32; 4];

pub(super) const ANY: u32 = u32::MAX;
pub(super) const ORIGIN: usize = 4;

/// The indexes' column orders. Within a graph, every pattern is a prefix of one of them. The
/// origin comes last, so the assertions of one quad are adjacent.
const ORDERS: [[usize; 5]; 3] = [[0, 1, 2, 3, 4], [0, 2, 3, 1, 4], [0, 3, 1, 2, 4]];
const BY_ORIGIN: [usize; 5] = [4, 0, 1, 2, 3];

#[derive(Clone, Default)]
pub(crate) struct Dataset {
    pub(super) terms: Dictionary,
    origins: Slab<Origin>,
    indexes: [Tree<5>; 3],
    /// Only the assertions that end by themselves, in the order [`BY_ORIGIN`].
    leased: Tree<5>,
    deadlines: OrdSet<(Timestamp, u32)>,
    sessions: OrdSet<(SessionId, u32)>,
    len: usize,
}

fn permute(row: Row, order: [usize; 5]) -> Row {
    order.map(|column| row[column])
}

fn restore(key: Row, order: [usize; 5]) -> Row {
    let mut row = [0; 5];
    for (value, column) in key.into_iter().zip(order) {
        row[column] = value;
    }
    row
}

pub(super) fn quad_ids(row: &Row) -> [u32; 4] {
    [row[0], row[1], row[2], row[3]]
}

impl Dataset {
    /// The number of assertions.
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    pub(crate) fn origin(&self, row: &Row) -> &Origin {
        self.origins.get(row[ORIGIN])
    }

    pub(crate) fn quad(&self, row: &Row) -> Quad {
        quad_of(quad_ids(row), |id| self.terms.term(id))
    }

    pub(crate) fn assertion(&self, row: &Row) -> Assertion {
        Assertion {
            quad: self.quad(row),
            stamp: self.origin(row).stamp.clone(),
        }
    }

    /// The names of the graphs that hold a triple.
    pub(crate) fn graphs(&self) -> Vec<Term> {
        self.graph_ids(1, ANY)
            .map(|id| self.terms.term(id).clone())
            .collect()
    }

    /// The properties of the default graph. It skips from each to the next.
    pub(crate) fn properties(&self) -> impl Iterator<Item = &Term> {
        let first_from = |least: u32| {
            let [graph, property, ..] = self.indexes[1].from([0, least, 0, 0, 0]).next()?;
            (graph == 0).then_some(property)
        };
        std::iter::successors(first_from(0), move |last| first_from(last + 1))
            .map(|id| self.terms.term(id))
    }

    fn graph_ids(&self, first: u32, last: u32) -> impl Iterator<Item = u32> {
        let mut next = first;
        std::iter::from_fn(move || {
            if next > last {
                return None;
            }
            let graph = if next == last {
                next
            } else {
                self.indexes[0].from([next, 0, 0, 0, 0]).next()?[0]
            };
            next = graph.saturating_add(1);
            Some(graph)
        })
    }

    /// `None` if the pattern names a term that no assertion has.
    pub(super) fn selector(&self, pattern: &Pattern) -> Option<Selector> {
        let id = |term: &Option<Term>| term.as_ref().map_or(Some(ANY), |it| self.terms.id(it));
        let graph = match &pattern.graph {
            GraphPattern::Default => 0,
            GraphPattern::Named(name) => self.terms.id(name)?,
            GraphPattern::Any => ANY,
        };
        Some([
            graph,
            id(&pattern.subject)?,
            id(&pattern.predicate)?,
            id(&pattern.object)?,
        ])
    }

    /// The matching assertions, starting after the quad of `after`. Two quads keep their order for
    /// as long as both are present.
    pub(super) fn scan(&self, selector: Selector, after: Option<Row>) -> impl Iterator<Item = Row> {
        let [graph, subject, predicate, object] = selector;
        let index = match (subject != ANY, predicate != ANY, object != ANY) {
            (false, true, _) => 1,
            (_, false, true) => 2,
            _ => 0,
        };
        let order = ORDERS[index];
        let floor = after.map_or([0; 5], |mut row| {
            row[ORIGIN] = ANY;
            permute(row, order)
        });
        let first_graph = if graph == ANY { floor[0] } else { graph };
        self.graph_ids(first_graph, graph).flat_map(move |graph| {
            let last = permute([graph, subject, predicate, object, ANY], order);
            let first = last.map(|id| if id == ANY { 0 } else { id });
            let keys = self.indexes[index].from(first.max(floor));
            keys.take_while(move |key| *key <= last)
                .map(move |key| restore(key, order))
        })
    }

    pub(crate) fn matching(&self, pattern: &Pattern) -> impl Iterator<Item = Row> + use<'_> {
        self.selector(pattern)
            .into_iter()
            .flat_map(|selector| self.scan(selector, None))
    }

    /// When the next assertion expires.
    pub(crate) fn next_deadline(&self) -> Option<Timestamp> {
        self.deadlines.get_min().map(|deadline| deadline.0)
    }

    pub(crate) fn expired(&self, now: Timestamp) -> Vec<Row> {
        self.rows_of(self.deadlines.range(..=(now, ANY)).map(|entry| entry.1))
    }

    /// The ephemeral assertions of some sessions.
    pub(crate) fn ephemeral(&self, sessions: std::ops::RangeInclusive<SessionId>) -> Vec<Row> {
        let range = (*sessions.start(), 0)..=(*sessions.end(), ANY);
        self.rows_of(self.sessions.range(range).map(|entry| entry.1))
    }

    fn rows_of(&self, origins: impl Iterator<Item = u32>) -> Vec<Row> {
        let keys = origins.flat_map(|origin| {
            self.leased
                .from([origin, 0, 0, 0, 0])
                .take_while(move |key| key[0] == origin)
        });
        keys.map(|key| restore(key, BY_ORIGIN)).collect()
    }

    /// Applies a delta that was planned against these contents. `None` means that it was not, and
    /// leaves the dataset unusable.
    pub(crate) fn apply(&mut self, delta: &Delta) -> Option<()> {
        let ids = self.count_terms(delta);
        let quad = |change: &Change| change.quad.map(|place| ids[place as usize]);

        let find = |change: &Change| {
            let wanted = &delta.origins[change.origin as usize];
            self.scan(quad(change), None).find(|row| {
                let origin = self.origin(row);
                origin.stamp.seq == wanted.stamp.seq
                    && origin.stamp.maintained == wanted.stamp.maintained
                    && origin.is_leased() == wanted.is_leased()
            })
        };
        let removed: Vec<Row> = delta.removed.iter().map(find).collect::<Option<_>>()?;

        let origins = self.add_origins(delta);
        let row = |change: &Change| {
            let [graph, subject, predicate, object] = quad(change);
            [
                graph,
                subject,
                predicate,
                object,
                origins[change.origin as usize],
            ]
        };
        let added: Vec<Row> = delta.added.iter().map(row).collect();

        for (index, order) in self.indexes.iter_mut().zip(ORDERS) {
            let keys = |rows: &[Row]| rows.iter().map(|row| permute(*row, order)).collect();
            index.edit(keys(&removed), keys(&added));
        }
        let leased = |rows: &[Row], changes: &[Change]| {
            let pairs = rows.iter().zip(changes);
            let pairs = pairs.filter(|pair| delta.origins[pair.1.origin as usize].is_leased());
            pairs.map(|pair| permute(*pair.0, BY_ORIGIN)).collect()
        };
        self.leased.edit(
            leased(&removed, &delta.removed),
            leased(&added, &delta.added),
        );
        for run in removed.chunk_by(|left, right| left[ORIGIN] == right[ORIGIN]) {
            self.release_origin(run[0][ORIGIN], run.len() as u32);
        }
        self.len = self.len + added.len() - removed.len();
        Some(())
    }

    /// Updates the terms' counts, and returns their ids by place in the delta.
    fn count_terms(&mut self, delta: &Delta) -> Vec<u32> {
        let mut uses = vec![0; delta.terms.len() + 1];
        for (changes, sign) in [(&delta.removed, -1), (&delta.added, 1)] {
            for place in changes.iter().flat_map(|change| change.quad) {
                uses[place as usize] += sign;
            }
        }
        let mut ids = self
            .terms
            .adjust(delta.terms.iter().zip(uses.into_iter().skip(1)));
        ids.insert(0, 0);
        ids
    }

    /// Stores the origins of the new assertions, and returns their ids by index in the delta.
    fn add_origins(&mut self, delta: &Delta) -> Vec<u32> {
        let mut uses = vec![0; delta.origins.len()];
        for change in &delta.added {
            uses[change.origin as usize] += 1;
        }
        let add = |(origin, uses): (&Origin, u32)| {
            if uses == 0 {
                return 0;
            }
            let id = self.origins.insert(origin.clone(), uses);
            self.deadlines
                .extend(origin.stamp.expires.map(|deadline| (deadline, id)));
            self.sessions
                .extend(origin.session.map(|session| (session, id)));
            id
        };
        delta.origins.iter().zip(uses).map(add).collect()
    }

    fn release_origin(&mut self, id: u32, uses: u32) {
        let Some(origin) = self.origins.release(id, uses) else {
            return;
        };
        if let Some(deadline) = origin.stamp.expires {
            self.deadlines.remove(&(deadline, id));
        }
        if let Some(session) = origin.session {
            self.sessions.remove(&(session, id));
        }
    }
}

#[cfg(test)]
mod tests {
    use liitu_protocol::{Publisher, Seq, Transaction};

    use super::*;
    use crate::store::{Author, plan_transaction};

    #[test]
    fn ever_new_values_reuse_the_places_of_old_ones() {
        let sensor = Term::iri("urn:sensor").unwrap();
        let author = Author {
            publisher: Publisher::default(),
            session: None,
        };
        let mut dataset = Dataset::default();
        for value in 1..1000 {
            let mut reading = Transaction::default();
            reading.delete.push(Pattern::default());
            reading
                .insert
                .push(Quad::new(sensor.clone(), sensor.clone(), value.into()));
            reading.ttl = Some(std::time::Duration::from_secs(60));
            let seq = Seq(value as u64);
            let delta = plan_transaction(&dataset, &reading, &author, seq, Timestamp(0)).unwrap();
            dataset.apply(&delta).unwrap();
        }
        assert_eq!((dataset.len(), dataset.deadlines.len()), (1, 1));
        assert_eq!(
            (dataset.terms.capacity(), dataset.origins.capacity()),
            (3, 2)
        );
    }
}
