//! Puts together what a space and its KPs know of one triple.

use std::cmp::Reverse;

use liitu_kp_runtime::Inquiry;
use liitu_kp_runtime::proof::Proof;
use liitu_protocol::{Assertion, Quad, Stamp};
use liitu_sib::{Archive, Noted, Space};

use super::trace::{Moment, Tracer};
use super::{Change, Ending, Report, atom_of};

const MAX_ASSERTIONS: usize = 100;
const MAX_PAST: usize = 10;

impl Report {
    /// This blocks, for as long as the inquiry may.
    pub(crate) fn compile(space: &Space, quad: &Quad, inquiry: Inquiry<'_>) -> Self {
        let (mut snapshot, archive) = space.annotated(&[quad.clone().into()]);
        let mut report = Self {
            atom: atom_of(quad),
            seq: snapshot.seq,
            cut: snapshot.assertions.len() > MAX_ASSERTIONS,
            ..Self::default()
        };
        let mut tracer = Tracer::new(space, &archive, inquiry);

        // The inquiry's bounds go first to what matters most.
        snapshot.assertions.sort_by_key(|it| Reverse(it.stamp.seq));
        for assertion in snapshot.assertions.iter().take(MAX_ASSERTIONS) {
            let change = standing(assertion, &archive, &mut tracer);
            report.assertions.push(change);
        }
        let past = Vec::from_iter(archive.past().filter(|it| it.assertion.quad == *quad));
        if report.assertions.is_empty() {
            let why_not = tracer.inquiry.why_not(&quad.clone().into());
            report
                .unanswered
                .extend(tracer.inquiry.unanswered().cloned());
            report.ended_by = Ending::last(quad, &past, &why_not, &mut tracer);
            report.why_not = Some(why_not);
        }
        for noted in past {
            report.add_past(noted, &mut tracer);
        }
        report
    }

    fn add_past(&mut self, noted: &Noted, tracer: &mut Tracer<'_>) {
        let assertion = &noted.assertion;
        let until = Ending::of_note(noted);
        let list = match until {
            Some(_) => &mut self.ended,
            None => &mut self.deletions,
        };
        if list.len() >= MAX_PAST {
            self.cut = true;
            return;
        }
        let proof = match until {
            Some(_) => Proof::of_assertion(assertion, &noted.text),
            None => Proof::of_deletion(&assertion.quad, &noted.text),
        };
        list.push(Change {
            stamp: Stamp::clone(&assertion.stamp),
            until,
            current: None,
            derivation: Some(tracer.explain(proof, Moment::of_step(&assertion.stamp))),
        });
    }
}

fn standing(assertion: &Assertion, archive: &Archive, tracer: &mut Tracer<'_>) -> Change {
    let stamp = &*assertion.stamp;
    let current = stamp.maintained.then(|| {
        let proof = tracer.current(assertion)?;
        Some(tracer.explain(proof, Moment::Now))
    });
    let note = archive.on(assertion);
    let recorded = note.map(|note| Proof::of_assertion(assertion, note));
    Change {
        stamp: stamp.clone(),
        until: None,
        current,
        derivation: recorded.map(|proof| tracer.explain(proof, Moment::of_step(stamp))),
    }
}
