//! A space in memory with its KPs, under a clock that moves only when it is told to.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::time::Duration;

use liitu_kp_runtime::{Answers, GuestSources, Inquiry, Kp, Question, Secret, Spec, Status};
use liitu_protocol::{
    Assertion, Blackboard, Changes, Clock, Error, ErrorKind, Pattern, Prefixes, Publisher, Quad,
    Receipt, Result, Seq, Snapshot, SpaceName, Timestamp, Transaction, Watch,
};
use liitu_sib::{Config, LocalBlackboard, Sib, Space};

use crate::explanation::{Report, WhyNot};

/// A KP that commits more often than this while the clock stands still is taken never to settle.
const MAX_COMMITS: u32 = 10_000;
const INQUIRY_PATIENCE: Duration = Duration::from_secs(10);

pub(super) struct Simulation {
    /// Declared first, so that the KPs stop before their space does.
    kps: BTreeMap<Publisher, Deployed>,
    /// When assertions with a lifetime end.
    expiries: BTreeSet<Timestamp>,
    secret: Secret,
    clock: Clock,
    space: Space,
    _sib: Sib,
}

struct Deployed {
    kp: Kp,
    spec: Spec,
    handle: Arc<KpHandle>,
}

impl Simulation {
    pub(super) fn new(start: Timestamp) -> Result<Self> {
        let clock = Clock::manual(start);
        let mut config = Config::memory();
        config.clock = clock.clone();
        let sib = Sib::open(config)?;
        Ok(Self {
            kps: BTreeMap::new(),
            expiries: BTreeSet::new(),
            secret: Secret::generate()?,
            clock,
            space: sib.space(&SpaceName::default())?,
            _sib: sib,
        })
    }

    pub(super) fn now(&self) -> Timestamp {
        self.clock.now()
    }

    /// The KPs hear of the new time when they next settle.
    pub(super) fn set_clock(&mut self, time: Timestamp) {
        self.clock.set(time);
        self.expiries.retain(|expiry| *expiry > time);
    }

    pub(super) fn next_expiry(&self) -> Option<Timestamp> {
        self.expiries.first().copied()
    }

    pub(super) fn assertions(&self, pattern: Pattern) -> Vec<Assertion> {
        self.space.snapshot(&[pattern]).assertions
    }

    /// What ended the triple, if the pattern is one that was there, and why no rule asserts a match.
    pub(super) fn why_not(&self, pattern: &Pattern) -> String {
        let ask = |question: &Question| self.ask(question);
        let mut inquiry = Inquiry::new(&ask, self.space.seq(), INQUIRY_PATIENCE);
        let (Some(subject), Some(predicate), Some(object)) =
            (&pattern.subject, &pattern.predicate, &pattern.object)
        else {
            return WhyNot(&inquiry.why_not(pattern)).to_string();
        };
        let quad = Quad::new(subject.clone(), predicate.clone(), object.clone());
        let report = Report::compile(&self.space, &quad, inquiry);
        let ending = report.ended_by.map(|ending| ending.to_string());
        let attempts = report.why_not.unwrap_or_default();
        format!("{}{}", ending.unwrap_or_default(), WhyNot(&attempts))
    }

    /// Why a KP maintains a triple now, or else why it asserted it.
    pub(super) fn why(&self, quad: &Quad) -> Option<String> {
        let ask = |question: &Question| self.ask(question);
        let inquiry = Inquiry::new(&ask, self.space.seq(), INQUIRY_PATIENCE);
        let report = Report::compile(&self.space, quad, inquiry);
        let mut assertions = report.assertions.into_iter();
        let explanation = assertions.find_map(|it| it.current.flatten().or(it.derivation))?;
        Some(explanation.to_string())
    }

    fn ask(&self, question: &Question) -> Answers {
        let mut pending = Vec::new();
        for (name, deployed) in &self.kps {
            if question.concerns(name) {
                pending.push((name.clone(), deployed.kp.respondent().ask(question)));
            }
        }
        question.gather(pending)
    }

    pub(super) fn write(&mut self, publisher: Publisher, transaction: Transaction) -> Result<Seq> {
        let lifetime = transaction.ttl;
        let receipt = self.space.connect(publisher).transact(transaction)?;
        if let Some(lifetime) = lifetime {
            let expiry = self.now().0.saturating_add(lifetime.as_millis() as u64);
            self.expiries.insert(Timestamp(expiry));
        }
        Ok(receipt.seq)
    }

    /// Starts a KP in place of any of that name, as a server does.
    pub(super) fn deploy(&mut self, name: Publisher, spec: Spec) -> Result<()> {
        self.kps.remove(&name);
        let handle = Arc::new(KpHandle {
            space: self.space.connect(name.clone()),
            has_crashed: AtomicBool::new(false),
            commits: AtomicU32::new(0),
        });
        let secret = Some(self.secret.clone());
        let sources = GuestSources::default();
        let kp = Kp::start(handle.clone(), spec.clone(), &sources, secret)?;
        self.kps.insert(name, Deployed { kp, spec, handle });
        Ok(())
    }

    /// Stops every KP without letting it write anything more, and starts it again at `time`.
    pub(super) fn restart(&mut self, time: Timestamp) -> Result<()> {
        let mut definitions = Vec::new();
        for (name, deployed) in std::mem::take(&mut self.kps) {
            deployed.handle.has_crashed.store(true, Ordering::SeqCst);
            drop(deployed.kp);
            definitions.push((name, deployed.spec));
        }
        // A server that is running ends each assertion on time, whether or not its KPs are.
        while let Some(expiry) = self.next_expiry().filter(|expiry| *expiry <= time) {
            self.set_clock(expiry);
            self.end_expired()?;
        }
        self.set_clock(time);
        for (name, spec) in definitions {
            self.deploy(name, spec)?;
        }
        Ok(())
    }

    /// Waits until every KP is at rest at the same commit, and gives their statuses.
    pub(super) fn settle(&mut self) -> Result<Vec<(Publisher, Status)>> {
        let mut seq = self.end_expired()?;
        loop {
            let settle = |(name, it): (&Publisher, &Deployed)| (name.clone(), it.kp.settle(seq));
            let statuses = self.kps.iter().map(settle).collect();
            let last = self.space.seq();
            if last == seq {
                for deployed in self.kps.values() {
                    deployed.handle.commits.store(0, Ordering::SeqCst);
                }
                return Ok(statuses);
            }
            seq = last;
        }
    }

    /// An empty transaction has the space look at its clock. Gives the last commit.
    fn end_expired(&mut self) -> Result<Seq> {
        self.write(Publisher::default(), Transaction::default())
    }
}

/// A KP's handle on the space, which refuses the writes of a KP that has crashed or never settles.
struct KpHandle {
    space: LocalBlackboard,
    has_crashed: AtomicBool,
    /// Since the KPs last settled.
    commits: AtomicU32,
}

impl Blackboard for KpHandle {
    fn transact(&self, transaction: Transaction) -> Result<Receipt> {
        if self.has_crashed.load(Ordering::SeqCst) {
            return Err(Error::new(ErrorKind::Unavailable, "the KP has crashed"));
        }
        if transaction == Transaction::default() {
            return self.space.transact(transaction);
        }
        if self.commits.load(Ordering::SeqCst) >= MAX_COMMITS {
            let detail = format!(
                "the KP never settles: it has made {MAX_COMMITS} commits while the clock stood still"
            );
            return Err(Error::new(ErrorKind::Unprocessable, detail));
        }
        let receipt = self.space.transact(transaction)?;
        self.commits.fetch_add(1, Ordering::SeqCst);
        Ok(receipt)
    }

    fn publisher(&self) -> &Publisher {
        self.space.publisher()
    }

    fn properties(&self) -> Vec<liitu_protocol::Term> {
        self.space.properties()
    }

    fn prefixes(&self) -> Result<Prefixes> {
        self.space.prefixes()
    }

    fn now(&self) -> Timestamp {
        self.space.now()
    }

    fn watch(&self, patterns: &[Pattern]) -> Result<(Snapshot, Watch)> {
        self.space.watch(patterns)
    }

    fn changes_since(&self, patterns: &[Pattern], since: Seq) -> Result<Changes> {
        self.space.changes_since(patterns, since)
    }

    fn own_assertions(&self, patterns: &[Pattern]) -> Result<Snapshot> {
        self.space.own_assertions(patterns)
    }

    fn take_turn(&self, patterns: &[Pattern], duration: Duration) -> Result<Seq> {
        self.space.take_turn(patterns, duration)
    }

    fn end_turn(&self) -> Result<()> {
        self.space.end_turn()
    }
}

#[cfg(test)]
mod tests {
    use liitu_asp::{ParseOptions, Program};
    use liitu_kp_runtime::{Limits, ProgramName};

    use super::*;
    use crate::scenario::terms;

    const START: Timestamp = Timestamp(1000);

    /// How many commits a KP with an unsaved timer makes before the clock moves, if `stop` ends it.
    fn commits_on_the_way_out(stop: impl FnOnce(&mut Simulation) -> Result<()>) -> Result<usize> {
        let rules = r#"maintain(D,"ex:alert",true) :- "ex:open"(D,true) for 10m."#;
        let program = Program::parse("door", rules, &ParseOptions::default()).unwrap();
        let name: ProgramName = "door".parse()?;
        let mut simulation = Simulation::new(START)?;
        simulation.write(Publisher::default(), name.replace(Some(&program))?)?;
        simulation.deploy("door".parse()?, Spec::new(vec![name], Limits::default())?)?;
        simulation.settle()?;

        let mut opening = Transaction::default();
        let open = terms::triple(["ex:door", "ex:open", "true"], &Prefixes::default())?;
        opening.set.push(open);
        let opened = simulation.write(Publisher::default(), opening)?;
        simulation.settle()?;
        stop(&mut simulation)?;

        let reader = simulation.space.connect(Publisher::default());
        let changes = reader.changes_since(&[Pattern::everything()], opened)?;
        Ok(changes.commits.iter().filter(|it| it.time == START).count())
    }

    #[test]
    fn a_restart_saves_nothing_where_an_orderly_stop_would() -> Result<()> {
        let orderly = commits_on_the_way_out(|simulation| {
            simulation.kps.clear();
            Ok(())
        });
        assert_eq!(orderly?, 1);
        let crash = commits_on_the_way_out(|simulation| simulation.restart(Timestamp(2000)));
        assert_eq!(crash?, 0);
        Ok(())
    }
}
