//! Which derivation a maintained triple had when a later step read it.
//!
//! A maintained triple may pass from one support to another without a commit. A replay tells which
//! it had. Without one, a derivation counts only if the history shows that it applied at that step.

use std::collections::BTreeSet;

use liitu_kp_runtime::ProgramName;
use liitu_kp_runtime::proof::{Kind, Node, Proof};
use liitu_protocol::{Assertion, Pattern, Publisher, Seq};

use super::lifetimes::{Between, assertion_of};
use super::trace::{Moment, Tracer};
use super::triple_of;

impl Tracer<'_> {
    /// Why a triple was maintained at a later `moment` than that of its `recorded` proof.
    pub(super) fn support(
        &mut self,
        assertion: &Assertion,
        recorded: Proof,
        moment: Moment,
    ) -> Option<Proof> {
        let kp = &assertion.stamp.publisher;
        let made = assertion.stamp.seq;
        let Moment::Before(step, time) = moment else {
            let has_lasted = self.has_lasted(kp, &recorded, Between::since(made), false);
            return has_lasted.then_some(recorded);
        };
        let setup = self.inquiry.setup(kp);
        let is_replaced = setup.is_some_and(|it| !it.runs_all(own_programs(&recorded)));
        if is_replaced && setup.is_some_and(|it| it.since >= step) {
            // The space does not record when a KP's definition changed.
            return None;
        }
        let between = Between::new(made, step);
        let current = self.current(assertion);
        let is_confirmed = current.as_ref().is_some_and(|it| includes(it, &recorded));
        let has_lasted = !is_replaced && self.has_lasted(kp, &recorded, between, is_confirmed);
        let has_rival = has_lasted && self.has_rival(&recorded, between);
        if has_lasted && is_confirmed && !has_rival {
            return Some(recorded);
        }
        if let Some(replayed) = self.inquiry.why_before(kp, &assertion.quad, step, time) {
            let is_same = includes(&replayed, &recorded);
            return Some(if is_same { recorded } else { replayed });
        }

        // If its sources still stand and the KP does not use it, it ended at an unknown time.
        let is_dropped =
            current.is_some() && !self.has_lost_source(&recorded, Between::since(made));
        let is_fit = has_lasted && (is_confirmed || !(has_rival || is_dropped));
        if is_fit && !rests_on_time(&recorded) {
            return Some(recorded);
        }
        let current = current.filter(|proof| self.had_begun(kp, proof, step));
        current.or(is_fit.then_some(recorded))
    }

    /// Whether the history shows that a recorded proof went on applying. If the proof
    /// `is_confirmed` by the KP, the history need only show nothing against it.
    fn has_lasted(
        &mut self,
        kp: &Publisher,
        proof: &Proof,
        between: Between,
        is_confirmed: bool,
    ) -> bool {
        !self.has_lost_source(proof, between)
            && self.has_same_rules(proof, between)
            && self.has_same_absences(kp, proof, between, is_confirmed)
    }

    /// Whether the history shows that a current proof applied already before the commit `step`.
    fn had_begun(&mut self, kp: &Publisher, proof: &Proof, step: Seq) -> bool {
        let between = Between::since(Seq(step.0.saturating_sub(1)));
        let mut facts = proof.facts().iter();
        facts.all(|fact| self.lifetimes.began_before(fact, step))
            && self.has_same_rules(proof, between)
            && self.has_same_absences(kp, proof, between, false)
    }

    /// A source that ended before the history begins may have ended at any time.
    fn has_lost_source(&mut self, proof: &Proof, between: Between) -> bool {
        let facts = proof.held_facts();
        let mut endings = facts.filter_map(|fact| self.lifetimes.ending(fact));
        endings.any(|ending| ending.or_earlier || ending.seq < between.before)
    }

    /// Whether the programs and the guests that a proof cites stayed as they were.
    pub(super) fn has_same_rules(&mut self, proof: &Proof, between: Between) -> bool {
        let names = programs(proof, |_| true).into_iter();
        let mut graphs = names.filter_map(|name| name.parse::<ProgramName>().ok()?.graph());
        graphs.all(|graph| self.lifetimes.is_same_graph(graph, between))
    }

    /// Whether nothing changed that could take away an absence, an aggregate's value or a choice.
    fn has_same_absences(
        &mut self,
        kp: &Publisher,
        proof: &Proof,
        between: Between,
        is_confirmed: bool,
    ) -> bool {
        let of_kp = || Some(self.inquiry.setup(kp)?.nonmonotonic_input());
        let Some(patterns) = absent_triples(proof).or_else(of_kp) else {
            return false;
        };
        let is_known = is_confirmed || self.lifetimes.reaches() <= between.after;
        patterns.iter().all(|pattern| {
            // To go through every property would be to read the whole space.
            is_known && pattern.predicate.is_some() && self.lifetimes.is_same(pattern, between)
        })
    }

    /// Whether a source's subject got a further value, which under `#state` hides the source.
    fn has_rival(&mut self, proof: &Proof, between: Between) -> bool {
        let mut sources = proof.held_facts().filter_map(assertion_of);
        sources.any(|source| self.lifetimes.has_rival(&source.quad, between))
    }
}

/// The triples whose absence a proof needs. `None` if it can be undone in any other way than by them.
fn absent_triples(proof: &Proof) -> Option<Vec<Pattern>> {
    let mut patterns = Vec::new();
    for node in proof.nodes() {
        if matches!(node.kind, Kind::Aggregate | Kind::Tuple) {
            return None;
        }
        for derivation in &node.derivations {
            if derivation.chosen {
                return None;
            }
            for atom in &derivation.absent {
                patterns.push(triple_of(atom)?.into());
            }
        }
    }
    Some(patterns)
}

/// Whether a proof has a memory or a reading of the clock, which can run out without a commit.
fn rests_on_time(proof: &Proof) -> bool {
    let is_clock = |node: &Node| node.kind == Kind::Timed && node.atom.starts_with('&');
    let mut nodes = proof.nodes().iter();
    nodes.any(|node| node.remembered || is_clock(node))
}

/// Whether `whole` has all the atoms, rules and absences of `part`.
fn includes(whole: &Proof, part: &Proof) -> bool {
    texts(whole).is_superset(&texts(part))
}

fn texts(proof: &Proof) -> BTreeSet<&str> {
    let mut texts = BTreeSet::new();
    for node in proof.nodes() {
        texts.insert(node.atom.as_str());
        for derivation in &node.derivations {
            texts.extend(derivation.rule.iter().map(|rule| rule.text.as_str()));
            texts.extend(derivation.absent.iter().map(String::as_str));
        }
    }
    texts
}

/// The programs that a proof cites, without its guests.
fn own_programs(proof: &Proof) -> BTreeSet<&str> {
    programs(proof, |node| {
        node.scope == 0 && !node.remembered && !node.atom.starts_with("says(")
    })
}

/// The programs of the rules and facts of the nodes that are `wanted`.
fn programs(proof: &Proof, wanted: impl Fn(&Node) -> bool) -> BTreeSet<&str> {
    let mut files = Vec::new();
    for node in proof.nodes().iter().filter(|node| wanted(node)) {
        let rules = node.derivations.iter().filter_map(|it| it.rule.as_ref());
        files.extend(rules.filter_map(|rule| rule.file.as_deref()));
        let facts = node.sources.iter().map(|&place| &proof.facts()[place]);
        files.extend(facts.filter_map(|fact| fact.file.as_deref()));
    }
    let names = files.into_iter().filter_map(|file| file.split('/').next());
    names.collect()
}
