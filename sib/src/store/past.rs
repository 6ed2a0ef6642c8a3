//! What a space held earlier, worked out backwards from its contents and its history.

use std::ops::RangeInclusive;
use std::sync::Arc;

use hashbrown::HashMap;
use liitu_protocol::{Error, ErrorKind, GraphPattern, Pattern, Publisher, Quad, Result};
use liitu_protocol::{Seq, Stamp, Timestamp};
use serde::Serialize;

use super::delta::{Change, Committed};
use super::mentions::Mention;
use super::{Fate, PatternIndex, State};

/// A commit's number and time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[non_exhaustive]
pub struct CommitTime {
    /// The commit's number.
    pub seq: Seq,
    /// When it was made.
    pub time: Timestamp,
}

impl CommitTime {
    fn of(commit: &Committed) -> Self {
        Self {
            seq: commit.seq,
            time: commit.time,
        }
    }

    fn of_stamp(stamp: &Stamp) -> Self {
        Self {
            seq: stamp.seq,
            time: stamp.time,
        }
    }
}

/// A time for which one publisher held a triple. Asserting the triple again does not end it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub struct Span {
    /// When it began. If that is not after [`Past::reaches`], it may have begun earlier.
    pub from: CommitTime,
    /// The triple.
    pub quad: Quad,
    /// Who asserted it.
    pub publisher: Publisher,
    /// The commit that ended it, if one has.
    pub until: Option<CommitTime>,
    /// That commit's publisher.
    pub ended_by: Option<Publisher>,
}

/// A space at one commit, with the commits that it keeps. A question reads only the commits that
/// mention its terms. From async code, ask it through [`blocking`](crate::blocking).
#[derive(Clone)]
pub struct Past(pub(crate) Arc<State>);

/// A span whose beginning a walk backwards has yet to reach.
struct OpenSpan<'a> {
    /// The publisher's assertions of the triple, at the commit that the walk has reached.
    assertions: Vec<CommitTime>,
    ended_in: Option<&'a Committed>,
}

impl OpenSpan<'_> {
    fn beginning(&self, from: CommitTime, (quad, publisher): (Quad, Publisher)) -> Span {
        Span {
            from,
            quad,
            publisher,
            until: self.ended_in.map(CommitTime::of),
            ended_by: self.ended_in.map(|commit| commit.publisher.clone()),
        }
    }
}

impl Past {
    /// The earliest commit after which the space's contents are still known.
    pub fn reaches(&self) -> CommitTime {
        let State { history, .. } = &*self.0;
        let seq = self.oldest();
        let time = match (history.time_before(), history.last(history.len()).next()) {
            _ if seq == Seq(0) => Timestamp(0),
            (Some(time), _) => time,
            (None, Some(first)) => return CommitTime::of(first),
            (None, None) => self.0.time,
        };
        CommitTime { seq, time }
    }

    /// What has become of the assertion of `quad` that the commit `made` made. It is `None` if the
    /// assertion ended before the history begins, or never was.
    pub fn fate(&self, quad: &Quad, made: Seq) -> Option<Fate> {
        let dataset = &self.0.dataset;
        let pattern = Pattern::from(quad.clone());
        let mut present = dataset.matching(&pattern);
        if present.any(|row| dataset.origin(&row).stamp.seq == made) {
            return Some(Fate::Standing);
        }
        let wanted = PatternIndex::of(std::slice::from_ref(&pattern));
        let ends_it = |commit: &&Committed| {
            let mut removed = matching(commit, &commit.delta.removed, &wanted);
            removed.any(|change| stamp_of(commit, change).seq == made)
        };
        let mut later = self.about(&pattern).take_while(|it| it.seq > made);
        later.find(ends_it).map(|commit| Fate::Ended {
            seq: commit.seq,
            time: commit.time,
            publisher: commit.publisher.clone(),
        })
    }

    /// The spans of the triples that match `pattern`, the oldest first.
    pub fn spans(&self, pattern: &Pattern) -> Vec<Span> {
        let mut spans = Vec::new();
        self.each_span(pattern, Seq(0)..=self.0.seq, |span| spans.push(span));
        spans.sort();
        spans
    }

    /// Visits, in no order, the matching spans that hold after any of `commits`.
    pub(crate) fn each_span(
        &self,
        pattern: &Pattern,
        commits: RangeInclusive<Seq>,
        mut visit: impl FnMut(Span),
    ) {
        let mut report = |span: Span| {
            let lasts = span.until.is_none_or(|end| end.seq > *commits.start());
            if lasts && span.from.seq <= *commits.end() {
                visit(span);
            }
        };
        let changed = self.walk_back(pattern, &mut report);
        self.unchanged_spans(pattern, &changed, &mut report);
        for (holding, open) in changed {
            if let Some(&from) = open.assertions.iter().min() {
                report(open.beginning(from, holding));
            }
        }
    }

    /// Reports the spans that began within the history. Returns what is left of each triple and
    /// publisher that the history changes.
    fn walk_back(
        &self,
        pattern: &Pattern,
        report: &mut impl FnMut(Span),
    ) -> HashMap<(Quad, Publisher), OpenSpan<'_>> {
        let wanted = PatternIndex::of(std::slice::from_ref(pattern));
        let mut changed = HashMap::new();
        for commit in self.about(pattern) {
            let delta = &commit.delta;
            let holding = |change: &Change| {
                let publisher = stamp_of(commit, change).publisher.clone();
                (delta.quad(change), publisher)
            };
            // Removals go first, so that a replaced assertion leaves no gap.
            for change in matching(commit, &delta.removed, &wanted) {
                let entry = changed.entry(holding(change));
                let open = entry.or_insert_with_key(|key| self.present_span(key));
                if open.assertions.is_empty() {
                    open.ended_in = Some(commit);
                }
                let made = CommitTime::of_stamp(stamp_of(commit, change));
                open.assertions.push(made);
            }
            for change in matching(commit, &delta.added, &wanted) {
                let entry = changed.entry(holding(change));
                let open = entry.or_insert_with_key(|key| self.present_span(key));
                let Some(made) = open.assertions.iter().position(|it| it.seq == commit.seq) else {
                    continue;
                };
                open.assertions.swap_remove(made);
                if open.assertions.is_empty() {
                    report(open.beginning(CommitTime::of(commit), holding(change)));
                }
            }
        }
        changed
    }

    fn present_span(&self, (quad, publisher): &(Quad, Publisher)) -> OpenSpan<'_> {
        let dataset = &self.0.dataset;
        let rows = dataset.matching(&quad.clone().into());
        let stamps = rows.map(|row| &*dataset.origin(&row).stamp);
        let own = stamps.filter(|stamp| stamp.publisher == *publisher);
        OpenSpan {
            assertions: own.map(CommitTime::of_stamp).collect(),
            ended_in: None,
        }
    }

    /// Reports the present spans that no commit of the history touches.
    fn unchanged_spans(
        &self,
        pattern: &Pattern,
        changed: &HashMap<(Quad, Publisher), OpenSpan<'_>>,
        report: &mut impl FnMut(Span),
    ) {
        let dataset = &self.0.dataset;
        let mut rows = dataset.matching(pattern).peekable();
        while let Some(first) = rows.next() {
            let mut stamps = vec![&*dataset.origin(&first).stamp];
            while let Some(row) = rows.next_if(|row| row[..4] == first[..4]) {
                stamps.push(&dataset.origin(&row).stamp);
            }
            stamps.sort_by_key(|&stamp| (&stamp.publisher, stamp.seq));
            stamps.dedup_by(|later, earlier| later.publisher == earlier.publisher);
            for stamp in stamps {
                let holding = (dataset.quad(&first), stamp.publisher.clone());
                if !changed.contains_key(&holding) {
                    report(Span {
                        from: CommitTime::of_stamp(stamp),
                        quad: holding.0,
                        publisher: holding.1,
                        until: None,
                        ended_by: None,
                    });
                }
            }
        }
    }

    /// Visits, in no order, the triples that matched `pattern` after the commit `seq`.
    pub(crate) fn each_triple_at(
        &self,
        pattern: &Pattern,
        seq: Seq,
        mut visit: impl FnMut(Quad),
    ) -> Result<()> {
        self.check_reach(seq)?;
        let wanted = PatternIndex::of(std::slice::from_ref(pattern));
        let mut was_present = HashMap::new();
        for commit in self.about(pattern).take_while(|commit| commit.seq > seq) {
            let delta = &commit.delta;
            for (changes, before) in [(&delta.added, false), (&delta.removed, true)] {
                let visible = matching(commit, changes, &wanted).filter(|it| it.visible);
                was_present.extend(visible.map(|change| (delta.quad(change), before)));
            }
        }
        let mut previous = None;
        for row in self.0.dataset.matching(pattern) {
            let is_first = previous.replace(row).is_none_or(|it| it[..4] != row[..4]);
            let quad = self.0.dataset.quad(&row);
            if is_first && !was_present.contains_key(&quad) {
                visit(quad);
            }
        }
        was_present.retain(|_, before| *before);
        was_present.into_keys().for_each(visit);
        Ok(())
    }

    /// The last commit that was made at `time` or earlier, if the history shows which that is.
    pub(crate) fn commit_at(&self, time: Timestamp) -> Option<Seq> {
        let kept = self.0.history.last_by(time).map(|commit| commit.seq);
        let reaches = self.reaches();
        kept.or((reaches.time <= time).then_some(reaches.seq))
    }

    /// The kept commits, or those of one publisher, the latest first.
    pub(crate) fn latest<'a>(
        &'a self,
        publisher: Option<&'a Publisher>,
    ) -> impl Iterator<Item = &'a Committed> {
        let wanted = publisher.map(Mention::of_publisher).into_iter().collect();
        let commits = self.0.history.mentioning(wanted);
        commits.filter(move |commit| publisher.is_none_or(|name| commit.publisher == *name))
    }

    /// Fails with `Gone` unless the contents after the commit `seq` are known.
    pub(crate) fn check_reach(&self, seq: Seq) -> Result<()> {
        let last = self.0.seq;
        if seq > last {
            return Err(self.gone(&format!("there is no commit {seq}: the last is {last}")));
        }
        if seq < self.oldest() {
            return Err(self.out_of_reach(&format!("commit {seq}")));
        }
        Ok(())
    }

    pub(crate) fn out_of_reach(&self, asked: &str) -> Error {
        let seq = self.reaches().seq;
        self.gone(&format!(
            "the history reaches back to commit {seq}, not to {asked} (history_mib)"
        ))
    }

    fn gone(&self, detail: &str) -> Error {
        Error::new(ErrorKind::Gone, detail).with("reaches", serde_json::json!(self.reaches()))
    }

    fn oldest(&self) -> Seq {
        Seq(self.0.seq.0 - self.0.history.len() as u64)
    }

    /// The commits that may change what `pattern` matches, the latest first.
    fn about(&self, pattern: &Pattern) -> impl Iterator<Item = &Committed> + use<'_> {
        let terms = [&pattern.subject, &pattern.predicate, &pattern.object];
        let mut wanted: Vec<_> = terms.into_iter().flatten().map(Mention::of_term).collect();
        if let GraphPattern::Named(graph) = &pattern.graph {
            wanted.push(Mention::of_term(graph));
        }
        self.0.history.mentioning(wanted)
    }
}

fn matching<'a>(
    commit: &'a Committed,
    changes: &'a [Change],
    wanted: &'a PatternIndex<()>,
) -> impl Iterator<Item = &'a Change> {
    let is_wanted = |change: &&Change| wanted.matches(commit.delta.terms_of(change));
    changes.iter().filter(is_wanted)
}

fn stamp_of<'a>(commit: &'a Committed, change: &Change) -> &'a Stamp {
    &commit.delta.origins[change.origin as usize].stamp
}

#[cfg(test)]
mod tests {
    use liitu_protocol::{Term, Transaction};

    use super::*;
    use crate::Config;
    use crate::store::{Author, Entry, plan_transaction};

    fn reading(sensor: u64, value: i64) -> Quad {
        let subject = Term::iri(&format!("urn:sensor{sensor}")).unwrap();
        Quad::new(subject, Term::iri("urn:value").unwrap(), value.into())
    }

    /// 10,000 commits, each of which sets one of 500 sensors to the commit's number.
    fn busy_space(history_bytes: usize) -> Past {
        let mut config = Config::memory();
        config.history_bytes = history_bytes;
        let mut state = State::new(&config);
        let author = Author {
            publisher: Publisher::default(),
            session: None,
        };
        for number in 1..=10_000 {
            let mut transaction = Transaction::default();
            transaction.set.push(reading(number % 500, number as i64));
            let seq = Seq(number);
            let time = Timestamp(number * 10);
            let commit = Committed {
                seq,
                time,
                publisher: Publisher::default(),
                step: None,
                delta: plan_transaction(&state.dataset, &transaction, &author, seq, time).unwrap(),
            };
            state.apply(&Entry::Commit(Arc::new(commit))).unwrap();
        }
        Past(Arc::new(state))
    }

    #[test]
    fn a_question_about_one_sensor_reads_its_commits_and_the_few_that_wait_for_a_block() {
        let past = busy_space(64 << 20);
        let mut sensor = Pattern::from(reading(7, 0));
        sensor.object = None;
        assert_eq!(past.spans(&sensor).len(), 20);
        assert!(past.about(&sensor).count() < 300);
        assert_eq!(past.about(&Pattern::default()).count(), 10_000);
    }

    #[test]
    fn an_assertions_fate_is_known_as_far_as_the_history_reaches() {
        let past = busy_space(1 << 20);
        let reaches = past.reaches();
        assert!((1000..9000).contains(&reaches.seq.0));
        assert_eq!(past.commit_at(reaches.time), Some(reaches.seq));
        assert_eq!(past.commit_at(Timestamp(reaches.time.0 - 1)), None);
        assert_eq!(past.commit_at(Timestamp(99_999)), Some(Seq(9999)));

        let fate = |made: u64| past.fate(&reading(made % 500, made as i64), Seq(made));
        assert_eq!(fate(9600), Some(Fate::Standing));
        assert!(matches!(fate(9100), Some(Fate::Ended { seq, .. }) if seq == Seq(9600)));
        assert_eq!(fate(100), None);
    }
}
