//! Deals the seeds of a large join to several threads.
//!
//! The threads only read. What they find is written afterwards, in the order of the seeds, so the
//! rows and their numbers are the same on any number of threads. A thread that meets anything out
//! of the ordinary gives up, and the ordinary join takes over from its seeds.

use std::num::NonZero;
use std::ops::ControlFlow;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use super::database::{ClauseId, Database, Start};
use super::join::{BLOCK, Match, Query, Seeds, Table, Views, values_of};
use super::plan::{Seed, Step};
use super::relation::{Row, View};
use crate::budget::Meter;
use crate::error::Fault;

/// How many seeds are joined before what they give is written.
pub(super) const WAVE: usize = 8192;
/// A wave is dealt in so many shares.
const SHARES: usize = 32;
/// No share may hold more, since the budget does not count it.
const SHARE_BYTES: usize = 1 << 20;
/// Less work than this does not pay for starting a thread.
const WORTHWHILE: Duration = Duration::from_micros(400);
/// A join recurses for each goal, and a thread has only a small stack by default.
const STACK_BYTES: usize = 16 << 20;

static CORES: LazyLock<usize> =
    LazyLock::new(|| thread::available_parallelism().map_or(1, NonZero::get));

/// Keeps what one share of a wave finds.
pub(super) trait Collector: Send {
    /// Tells how many bytes it has kept of the match.
    fn take(&mut self, found: &Match<'_>) -> usize;
}

impl Database {
    /// If the join has many seeds: their position, and the rows in the best order for its plan.
    pub(super) fn many_seeds(
        &mut self,
        id: ClauseId,
        start: Start<'_>,
    ) -> Option<(usize, Vec<Row>)> {
        let (position, mut rows) = match start {
            Start::Goal(_, rows) if rows.len() < BLOCK => return None,
            _ if self.is_idle(id) => return None,
            Start::Goal(position, rows) => (position, rows.to_vec()),
            Start::Everything => self.first_scan(id)?,
            _ => return None,
        };
        let slot = self.plan(id, Seed::Goal(position));
        let planned = &self.clauses[id];
        let plan = &planned.plans[slot];
        if !plan.passengers.is_empty() {
            let source = &self.relations[planned.clause.atom(position).0];
            for &column in plan.read_columns.iter().rev() {
                rows.sort_by_cached_key(|&row| source.row(row)[column]);
            }
        }
        Some((position, rows))
    }

    /// The atom that a join without a seed starts with, and its rows if they are many.
    fn first_scan(&mut self, id: ClauseId) -> Option<(usize, Vec<Row>)> {
        let slot = self.plan(id, Seed::Nothing);
        let mut steps = self.clauses[id].plans[slot].steps.iter();
        let Step::Scan(scan) = steps.find(|step| !matches!(step, Step::Check(_)))? else {
            return None;
        };
        let relation = &self.relations[scan.relation];
        let mut rows = match &scan.index {
            Some((index, key)) => Vec::from_iter(relation.matching(*index, &values_of(key, &[]))),
            None => Vec::from_iter(relation.scan(View::New)),
        };
        rows.retain(|&row| relation.is_visible(row, View::New));
        (rows.len() >= BLOCK).then_some((scan.position, rows))
    }

    /// Joins some of the first seeds of a wave. Gives what each share of them found, in order, and
    /// the seeds that are left.
    pub(super) fn join_in_parallel<'w, C: Collector>(
        &mut self,
        id: ClauseId,
        position: usize,
        wave: &'w [Row],
        views: Views,
        meter: &Meter,
        collector: impl Fn() -> C + Sync,
    ) -> (Vec<C>, &'w [Row]) {
        let threads = meter.budget.threads.unwrap_or_else(|| *CORES).min(SHARES);
        if threads < 2 || wave.len() < BLOCK || meter.has_room(SHARES * SHARE_BYTES).is_err() {
            return (Vec::new(), wave);
        }
        let slot = self.plan(id, Seed::Goal(position));
        let planned = &self.clauses[id];
        let query = Query {
            clause: &planned.clause,
            plan: &planned.plans[slot],
            views,
            relations: &self.relations,
        };
        let unit = if query.plan.passengers.is_empty() {
            1
        } else {
            BLOCK
        };
        let size = wave.len().div_ceil(SHARES).next_multiple_of(unit);
        let shares = Vec::from_iter(wave.chunks(size));
        let source = &self.relations[planned.clause.atom(position).0];
        let terms = &self.terms;
        let join_share = |share: usize, meter: &mut Meter| {
            let mut collector = collector();
            let (mut bytes, mut undefined) = (0, false);
            let seeds = Seeds::Rows(source, shares[share]);
            let result = query.run(
                seeds,
                Table::Shared(terms),
                meter,
                &mut undefined,
                |found, _| {
                    bytes += collector.take(found);
                    match bytes <= SHARE_BYTES {
                        true => ControlFlow::Continue(()),
                        false => ControlFlow::Break(Some(Fault::Memory)),
                    }
                },
            );
            (result.is_ok() && !undefined).then_some(collector)
        };

        let started = Instant::now();
        let mut results = Vec::from_iter(join_share(0, &mut meter.for_thread()));
        if !results.is_empty() && started.elapsed() * (shares.len() as u32 - 1) >= WORTHWHILE {
            results.extend(deal(1..shares.len(), threads, meter, join_share));
        }
        let done = wave.len().min(results.len() * size);
        (results, &wave[done..])
    }
}

/// The results of the tasks in order, up to the first that fails.
fn deal<T: Send>(
    tasks: std::ops::Range<usize>,
    threads: usize,
    meter: &Meter,
    run: impl Fn(usize, &mut Meter) -> Option<T> + Sync,
) -> Vec<T> {
    let next = AtomicUsize::new(tasks.start);
    let work = |mut meter: Meter| {
        let mut done = Vec::new();
        loop {
            let task = next.fetch_add(1, Ordering::Relaxed);
            if task >= tasks.end {
                return done;
            }
            match run(task, &mut meter) {
                Some(result) => done.push((task, result)),
                None => next.store(tasks.end, Ordering::Relaxed),
            }
        }
    };
    let mut done = thread::scope(|scope| {
        // A thread that cannot be started only leaves more to the others.
        let start = |_| {
            let (work, meter) = (&work, meter.for_thread());
            let builder = thread::Builder::new().stack_size(STACK_BYTES);
            builder.spawn_scoped(scope, move || work(meter)).ok()
        };
        let others = Vec::from_iter((1..threads).filter_map(start));
        let mut done = work(meter.for_thread());
        for other in others {
            done.extend(
                other
                    .join()
                    .unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            );
        }
        done
    });
    done.sort_unstable_by_key(|&(task, _)| task);
    let unbroken = done
        .into_iter()
        .zip(tasks)
        .take_while(|((task, _), expected)| task == expected);
    unbroken.map(|((_, result), _)| result).collect()
}
