//! From when to when a publisher stated a fact. To repeat a triple does not end it.

use std::cell::OnceCell;
use std::collections::HashMap;

use liitu_kp_runtime::proof::{Ended, Fact};
use liitu_protocol::{Assertion, Pattern, Quad, Seq, Stamp, Term, Timestamp};
use liitu_sib::{Archive, Fate, Noted, Past, Span};

use super::{Ending, triple_of};

/// The commits between two others.
#[derive(Clone, Copy)]
pub(super) struct Between {
    pub after: Seq,
    pub before: Seq,
}

impl Between {
    pub(super) fn new(after: Seq, before: Seq) -> Self {
        Self { after, before }
    }

    pub(super) fn since(after: Seq) -> Self {
        Self::new(after, Seq(u64::MAX))
    }

    pub(super) fn contains(self, commit: Seq) -> bool {
        self.after < commit && commit < self.before
    }
}

/// What the history and the notes of a space say of its assertions.
pub(super) struct Lifetimes<'a> {
    past: Past,
    archive: &'a Archive,
    spans: HashMap<Pattern, Vec<Span>>,
    /// The archive's ended assertions, by the commit that made them.
    retired: OnceCell<HashMap<Seq, Vec<&'a Noted>>>,
}

impl<'a> Lifetimes<'a> {
    pub(super) fn new(past: Past, archive: &'a Archive) -> Self {
        Self {
            past,
            archive,
            spans: HashMap::new(),
            retired: OnceCell::new(),
        }
    }

    /// The earliest commit that the history reaches.
    pub(super) fn reaches(&self) -> Seq {
        self.past.reaches().seq
    }

    /// The note on an assertion, whether or not it has ended.
    pub(super) fn note(&self, assertion: &Assertion) -> Option<&'a str> {
        let standing = self.archive.on(assertion);
        let note = standing.or_else(|| Some(&self.retired(assertion)?.text))?;
        Some(note)
    }

    /// `None` if the fact is still stated, or is no assertion of this space.
    pub(super) fn ending(&mut self, fact: &Fact) -> Option<Ended> {
        let assertion = assertion_of(fact)?;
        let made = assertion.stamp.seq;
        if self.past.fate(&assertion.quad, made) == Some(Fate::Standing) {
            return None;
        }
        if let Some(span) = self.span(&assertion) {
            return span.until.map(|until| ended(until.seq, until.time));
        }
        if let Some(Fate::Ended { seq, time, .. }) = self.retired(&assertion).map(|it| &it.fate) {
            return Some(ended(*seq, *time));
        }
        let reaches = self.past.reaches();
        let mut long_ago = ended(reaches.seq, reaches.time);
        long_ago.or_earlier = true;
        (made < reaches.seq).then_some(long_ago)
    }

    /// Whether the fact was stated before the commit `seq`, perhaps by an assertion that it repeats.
    pub(super) fn began_before(&mut self, fact: &Fact, seq: Seq) -> bool {
        let Some(assertion) = assertion_of(fact) else {
            return true;
        };
        assertion.stamp.seq < seq || self.span(&assertion).is_some_and(|it| it.from.seq < seq)
    }

    /// Whether no matching triple is known to have begun or ended in those commits.
    pub(super) fn is_same(&mut self, pattern: &Pattern, between: Between) -> bool {
        !self.spans(pattern).iter().any(|span| {
            let has_ended = span.until.is_some_and(|end| between.contains(end.seq));
            has_ended || between.contains(span.from.seq)
        })
    }

    /// Whether a program's graph stayed as it was. Storing a program asserts all its triples anew,
    /// so one that is older than those commits needs no history.
    pub(super) fn is_same_graph(&mut self, graph: Term, between: Between) -> bool {
        let pattern = Pattern::graph(graph);
        let is_known = self.reaches() <= between.after;
        let mut spans = self.spans(&pattern).iter();
        let is_older = spans.all(|span| span.from.seq <= between.after);
        (is_known || is_older) && self.is_same(&pattern, between)
    }

    /// Whether the subject of `quad` got another value in those commits, and had it after them.
    pub(super) fn has_rival(&mut self, quad: &Quad, between: Between) -> bool {
        self.spans(&any_value(quad)).iter().any(|span| {
            let has_lasted = span.until.is_none_or(|end| end.seq >= between.before);
            span.quad != *quad && between.contains(span.from.seq) && has_lasted
        })
    }

    /// The last of those commits that ended a value of the subject and property of `quad`, with
    /// that triple.
    pub(super) fn last_withdrawal(
        &mut self,
        quad: &Quad,
        between: Between,
    ) -> Option<(Ending, Quad)> {
        let spans = self.spans(&any_value(quad)).iter();
        let endings = spans.filter_map(|span| Some((end_of(span)?, span.quad.clone())));
        let endings = endings.filter(|(ending, _)| between.contains(ending.seq));
        endings.max_by_key(|(ending, _)| ending.seq)
    }

    /// The last commit of the history that ended any publisher's assertion of `quad`.
    pub(super) fn last_ending(&mut self, quad: &Quad) -> Option<Ending> {
        let endings = self.spans_of(quad).iter().filter_map(end_of);
        endings.max_by_key(|ending| ending.seq)
    }

    fn span(&mut self, assertion: &Assertion) -> Option<&Span> {
        let Stamp { publisher, seq, .. } = &*assertion.stamp;
        // Of a span that is older than the history, only the last repetition before it is known.
        let known = self.reaches().max(*seq);
        self.spans_of(&assertion.quad).iter().find(|span| {
            span.publisher == *publisher
                && span.from.seq <= known
                && span.until.is_none_or(|until| until.seq > *seq)
        })
    }

    fn spans_of(&mut self, quad: &Quad) -> &[Span] {
        self.spans(&quad.clone().into())
    }

    fn spans(&mut self, pattern: &Pattern) -> &[Span] {
        let known = self.spans.entry(pattern.clone());
        known.or_insert_with(|| self.past.spans(pattern))
    }

    fn retired(&self, wanted: &Assertion) -> Option<&'a Noted> {
        let retired = self.retired.get_or_init(|| {
            let mut retired = HashMap::<_, Vec<_>>::new();
            for noted in self.archive.past().filter(|it| it.fate != Fate::Deletion) {
                let made = noted.assertion.stamp.seq;
                retired.entry(made).or_default().push(noted);
            }
            retired
        });
        let mut candidates = retired.get(&wanted.stamp.seq)?.iter().copied();
        candidates.find(|noted| {
            let Assertion { quad, stamp } = &noted.assertion;
            stamp.maintained == wanted.stamp.maintained && *quad == wanted.quad
        })
    }
}

fn any_value(quad: &Quad) -> Pattern {
    let mut pattern = Pattern::from(quad.clone());
    pattern.object = None;
    pattern
}

fn end_of(span: &Span) -> Option<Ending> {
    let until = span.until?;
    Some(Ending::new(span.ended_by.clone()?, until.seq, until.time))
}

fn ended(seq: Seq, time: Timestamp) -> Ended {
    let mut ended = Ended::default();
    ended.seq = seq;
    ended.time = time;
    ended
}

/// As much of a fact's assertion as identifies it, and its time.
pub(super) fn assertion_of(fact: &Fact) -> Option<Assertion> {
    let mut stamp = Stamp::default();
    stamp.seq = Seq(fact.seq?);
    stamp.time = super::time_of(fact).unwrap_or_default();
    stamp.publisher = fact.publisher.as_deref()?.parse().ok()?;
    stamp.maintained = fact.tags.iter().any(|tag| tag == "maintained");
    Some(Assertion {
        quad: triple_of(&fact.atom)?,
        stamp: stamp.into(),
    })
}
