//! Works out what a write would change, without changing anything.

use std::cmp::Reverse;
use std::sync::Arc;

use hashbrown::{HashMap, HashSet};
use liitu_protocol::{
    Error, ErrorKind, Pattern, Publisher, Quad, Result, Seq, Stamp, Tags, Timestamp, Transaction,
};

use super::dataset::{Dataset, ORIGIN, Row, quad_ids};
use super::delta::{Change, Delta, Origin, SessionId, TermTable};

/// Each batch gets a copy of the transaction's tags, so a small request could ask for a lot.
const MAX_STAMP_BYTES: usize = 256 << 20;

type RowFilter<'a> = &'a dyn Fn(&Row) -> bool;

/// Who makes a write.
#[derive(Clone)]
pub(crate) struct Author {
    pub publisher: Publisher,
    /// `None` over HTTP.
    pub session: Option<SessionId>,
}

/// The delta of `transaction`, if it became commit `seq`.
pub(crate) fn plan_transaction(
    dataset: &Dataset,
    transaction: &Transaction,
    author: &Author,
    seq: Seq,
    time: Timestamp,
) -> Result<Delta> {
    if transaction.ephemeral && author.session.is_none() {
        let detail = "ephemeral assertions end with a WebSocket connection; over HTTP, use ttl";
        return Err(Error::invalid(detail));
    }
    let origin = |tags: &Tags, maintained| {
        let mut stamp = Stamp::default();
        stamp.publisher = author.publisher.clone();
        stamp.seq = seq;
        stamp.time = time;
        stamp.tags = transaction.tags.clone();
        stamp.tags.extend(tags.clone());
        stamp.expires = transaction.ttl.map(|ttl| {
            let millis = u64::try_from(ttl.as_millis()).unwrap_or(u64::MAX);
            Timestamp(time.0.saturating_add(millis))
        });
        stamp.ephemeral = transaction.ephemeral;
        stamp.maintained = maintained;
        Origin {
            stamp: Arc::new(stamp),
            session: author.session.filter(|_| transaction.ephemeral),
        }
    };

    let mut plan = Plan::new(dataset);
    let (values, replaced) = last_values(&transaction.set)?;
    let plain = values.into_iter().chain(&transaction.insert);
    plan.add(plain, origin(&Tags::new(), false))?;
    let mut stamp_bytes = 0;
    for batch in &transaction.assert {
        let origin = origin(&batch.tags, batch.maintained);
        stamp_bytes += origin.weight();
        if stamp_bytes > MAX_STAMP_BYTES {
            let detail = format!("the batches' tags take over {MAX_STAMP_BYTES} bytes in all");
            return Err(Error::new(ErrorKind::TooLarge, detail));
        }
        plan.add(&batch.triples, origin)?;
    }
    let (mut ended, kept) = plan.settle_additions();

    let own = |row: &Row| dataset.origin(row).stamp.publisher == author.publisher;
    let maintained = |row: &Row| own(row) && dataset.origin(row).stamp.maintained;
    let rules: [(_, RowFilter<'_>); 4] = [
        (&transaction.delete, &|_| true),
        (&transaction.retract, &own),
        (&transaction.release, &maintained),
        (&replaced, &own),
    ];
    for (patterns, applies) in rules {
        // Repeats would multiply the rows held here.
        for pattern in patterns.iter().collect::<HashSet<_>>() {
            ended.extend(dataset.matching(pattern).filter(applies));
        }
    }
    plan.remove(ended, &kept);
    Ok(plan.finish())
}

/// The triples of `set` that no later one overrides, and the patterns of the values they replace.
fn last_values(set: &[Quad]) -> Result<(Vec<&Quad>, Vec<Pattern>)> {
    let mut values = Vec::new();
    let mut replaced = HashSet::new();
    for quad in set.iter().rev() {
        quad.validate()?;
        let any_value = Pattern {
            object: None,
            ..quad.clone().into()
        };
        if replaced.insert(any_value) {
            values.push(quad);
        }
    }
    values.reverse();
    Ok((values, replaced.into_iter().collect()))
}

/// The delta that ends these assertions.
pub(crate) fn plan_ending(dataset: &Dataset, rows: Vec<Row>) -> Delta {
    let mut plan = Plan::new(dataset);
    plan.remove(rows, &HashSet::new());
    plan.finish()
}

/// The delta that makes these assertions anew in another dataset.
pub(super) fn plan_copy(dataset: &Dataset, rows: &[Row]) -> Delta {
    let mut plan = Plan::new(dataset);
    plan.delta.added = rows.iter().map(|row| plan.change(row, false)).collect();
    plan.finish()
}

struct Plan<'a> {
    dataset: &'a Dataset,
    table: TermTable<'a>,
    /// From the dataset's ids to the delta's.
    places: HashMap<u32, u32>,
    origins: HashMap<u32, u32>,
    delta: Delta,
}

impl<'a> Plan<'a> {
    fn new(dataset: &'a Dataset) -> Self {
        Self {
            dataset,
            table: TermTable::default(),
            places: HashMap::new(),
            origins: HashMap::new(),
            delta: Delta::default(),
        }
    }

    fn add(&mut self, quads: impl IntoIterator<Item = &'a Quad>, origin: Origin) -> Result<()> {
        let mut quads = quads.into_iter().peekable();
        if quads.peek().is_none() {
            return Ok(());
        }
        let index = self.delta.origins.len() as u32;
        self.delta.origins.push(origin);
        self.delta.added.reserve_exact(quads.size_hint().0);
        for quad in quads {
            quad.validate()?;
            let graph = quad.graph.as_ref().map_or(0, |name| self.table.place(name));
            let [subject, predicate, object] =
                [&quad.subject, &quad.predicate, &quad.object].map(|term| self.table.place(term));
            let quad = [graph, subject, predicate, object];
            self.delta.added.push(Change {
                quad,
                origin: index,
                visible: false,
            });
        }
        Ok(())
    }

    /// Drops repeated additions and marks the triples that are new. Returns the assertions that
    /// the additions replace, and the present quads that they keep in being.
    fn settle_additions(&mut self) -> (Vec<Row>, HashSet<[u32; 4]>) {
        let Delta { added, origins, .. } = &mut self.delta;
        let identity = |it: &Change| (it.quad, origins[it.origin as usize].stamp.maintained);
        added.sort_unstable_by_key(|change| (identity(change), Reverse(change.origin)));
        added.dedup_by_key(|change| identity(change));

        let known = self
            .table
            .terms
            .iter()
            .map(|term| self.dataset.terms.id(term));
        let ids: Vec<Option<u32>> = [Some(0)].into_iter().chain(known).collect();
        let mut replaced = Vec::new();
        let mut kept = HashSet::new();
        for run in added.chunk_by_mut(|left, right| left.quad == right.quad) {
            run[0].visible = true;
            let quad = run[0].quad.map(|place| ids[place as usize]);
            let [Some(graph), Some(subject), Some(predicate), Some(object)] = quad else {
                continue;
            };
            for row in self.dataset.scan([graph, subject, predicate, object], None) {
                run[0].visible = false;
                kept.insert(quad_ids(&row));
                let old = self.dataset.origin(&row);
                if run
                    .iter()
                    .any(|change| origins[change.origin as usize].replaces(old))
                {
                    replaced.push(row);
                }
            }
        }
        (replaced, kept)
    }

    fn remove(&mut self, mut rows: Vec<Row>, kept: &HashSet<[u32; 4]>) {
        rows.sort_unstable();
        rows.dedup();
        self.delta.removed.reserve_exact(rows.len());
        for run in rows.chunk_by(|left, right| quad_ids(left) == quad_ids(right)) {
            let quad = quad_ids(&run[0]);
            let survives =
                kept.contains(&quad) || self.dataset.scan(quad, None).nth(run.len()).is_some();
            for (index, row) in run.iter().enumerate() {
                let change = self.change(row, index == 0 && !survives);
                self.delta.removed.push(change);
            }
        }
    }

    fn change(&mut self, row: &Row, visible: bool) -> Change {
        let dataset = self.dataset;
        let quad = quad_ids(row).map(|id| match id {
            0 => 0,
            _ => *self
                .places
                .entry(id)
                .or_insert_with(|| self.table.place(dataset.terms.term(id))),
        });
        let origin = *self.origins.entry(row[ORIGIN]).or_insert_with(|| {
            self.delta.origins.push(dataset.origin(row).clone());
            self.delta.origins.len() as u32 - 1
        });
        Change {
            quad,
            origin,
            visible,
        }
    }

    fn finish(mut self) -> Delta {
        self.delta.terms = self.table.terms;
        self.delta.terms.shrink_to_fit();
        self.delta.origins.shrink_to_fit();
        self.delta
    }
}
