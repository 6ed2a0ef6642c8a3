//! Starts a session: loads the programs, and takes a snapshot of what they read.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use liitu_protocol::{Blackboard, Error, Pattern, Seq, Step, Watch};

use super::input::{dependencies, require_inheritance};
use super::withdrawal::withdraw;
use super::{End, Session};
use crate::freshness::Freshness;
use crate::guests::Guests;
use crate::programs::trusted::TrustedPrograms;
use crate::slips::KpSlips;
use crate::status::{Monitor, Rest};
use crate::step::cycles::Cycles;
use crate::step::engine_config::EngineConfig;
use crate::step::evaluator::Evaluator;
use crate::step::reasoner::Change;
use crate::terms::matches;
use crate::timeline::{Position, Resumption, Rewound, SavedMemory};
use crate::{GuestSources, OnFailure, Secret, Spec};

/// What outlives each of a KP's sessions.
pub(crate) struct Sessions<'a> {
    blackboard: &'a dyn Blackboard,
    spec: &'a Spec,
    sources: &'a GuestSources,
    secret: Option<&'a Secret>,
    monitor: &'a Arc<Monitor>,
    guests: Guests,
    /// Whether the engines must carry tags.
    pub inherits: bool,
    saved: SavedMemory,
    /// The space's last commit when the first session began.
    started: Option<Seq>,
    /// Where on its timeline the last session ended.
    resumption: Option<Resumption>,
    /// Where the next session begins its timeline, if it needs one and has none to resume.
    pub origin: Option<Position>,
}

impl<'a> Sessions<'a> {
    pub(crate) fn new(
        blackboard: &'a dyn Blackboard,
        spec: &'a Spec,
        sources: &'a GuestSources,
        secret: Option<&'a Secret>,
        monitor: &'a Arc<Monitor>,
    ) -> Self {
        Self {
            blackboard,
            spec,
            sources,
            secret,
            monitor,
            guests: Guests::new(blackboard.publisher(), spec, sources, monitor),
            inherits: false,
            saved: SavedMemory::new(blackboard.publisher(), secret),
            started: None,
            resumption: None,
            origin: None,
        }
    }

    /// Loads the KP's programs and runs them.
    pub(crate) fn run_next(&mut self) -> Result<Infallible, End> {
        let Self {
            blackboard,
            monitor,
            ..
        } = *self;
        monitor.note_input(Duration::ZERO);
        monitor.update(|status| {
            status.warnings.clear();
            status.deadlines.clear();
        });
        *monitor.read_properties.lock() = Arc::default();
        if self.resumption.is_none() {
            self.resumption = Resumption::fetch(blackboard, &self.saved)?;
        }
        let origin = self.origin.take().filter(|_| self.resumption.is_none());
        if let Some(resumption) = &mut self.resumption {
            resumption.skip_gap(blackboard)?;
        }
        let at = |seq| Rewound {
            space: blackboard,
            seq,
        };
        let programs_seq = self.resumption.as_ref().map(|it| it.programs_seq);
        let (trusted, watch) = TrustedPrograms::fetch(&at(programs_seq), self.spec)?;
        let (mut evaluator, config) = match self.load(&trusted) {
            Ok(loaded) => loaded,
            Err(reason) => return self.await_repair(reason, watch),
        };
        drop(watch);
        evaluator.follow_other_spaces(self.sources, monitor);

        let resumption = self.resumption.as_ref();
        let space = at(resumption.map(|it| it.position.seq));
        let guests = &mut self.guests;
        let memories = resumption.map(|it| it.memories.guests.clone());
        guests.reset(trusted.names.clone(), memories.unwrap_or_default());
        guests.clock = blackboard.now();
        guests.survey(&space, &config, &mut evaluator.reasoner)?;
        if let Some(origin) = origin
            && (evaluator.reasoner.engine.knows_time() || guests.know_time())
        {
            // Going back there misses no event that came while the rules were loaded.
            blackboard.transact(self.saved.begin_at(origin))?;
            self.resumption = Some(Resumption::first(origin));
            return Err(End::Outdated);
        }
        if let Some(resumption) = resumption {
            evaluator.expect(&resumption.debts);
        }

        let patterns = dependencies(&trusted, &evaluator, guests, &self.saved);
        let (snapshot, watch) = space.watch(&patterns)?;
        // The programs say what to watch, so they are read twice and must be the same both times.
        // A resumed session reads both from the past, which does not change.
        if resumption.is_none() && !trusted.agrees_with(&snapshot.assertions) {
            return Err(End::Outdated);
        }
        require_inheritance(&config, guests, &snapshot.assertions)?;
        monitor.attach(watch.interrupter());
        let change = Change::of_snapshot(&snapshot.assertions);
        evaluator.observe(&change);
        evaluator.feed(&change);
        guests.welcome(&snapshot.assertions);
        let mut freshness = Freshness::new(blackboard.publisher().clone());
        freshness.absorb(&snapshot.assertions, &[]);

        let own = blackboard.own_assertions(&[Pattern::default()])?;
        let started = *self.started.get_or_insert(own.seq);
        let orphans = own
            .assertions
            .into_iter()
            .filter(|it| it.stamp.maintained && !matches(evaluator.patterns(), &it.quad))
            .map(|assertion| Pattern::from(assertion.quad))
            .collect();
        let mut session = Session {
            blackboard,
            monitor,
            spec: self.spec,
            budget: self.spec.budget().with_cancel(monitor.stop_flag()),
            patterns,
            watch,
            started,
            seq: snapshot.seq,
            trusted,
            config,
            evaluator,
            guests,
            orphans,
            freshness,
            cycles: Cycles::new(blackboard.publisher().clone()),
            outside: None,
            echoed: false,
            due: true,
            is_overdue: false,
            rest: Rest::Idle,
            has_withdrawn: false,
            timeline: None,
            first_edit: None,
            saved: &self.saved,
            failed_moment: None,
        };
        match resumption {
            Some(resumption) => session.resume(resumption, snapshot.assertions)?,
            None => {
                drop(snapshot.assertions);
                session.begin_timeline_if_needed()?;
            }
        }
        let Err(end) = session.run();
        self.origin = session.first_edit;
        self.resumption = session.finish(&end);
        Err(end)
    }

    /// The error is why the KP cannot run these programs.
    fn load(&self, trusted: &TrustedPrograms) -> Result<(Evaluator, EngineConfig), String> {
        let (programs, mut config) =
            trusted.load(self.spec, &self.sources.external, self.inherits)?;
        config.now = match &self.resumption {
            Some(resumption) => resumption.position.time,
            None => self.blackboard.now(),
        };
        let name = self.blackboard.publisher().clone();
        let mut evaluator = Evaluator::new(name, &programs, &config, self.secret)?;
        if self.spec.on_failure() == OnFailure::SetAside {
            evaluator.reasoner.engine.set_aside_conflicts();
        }
        evaluator.slips = KpSlips::find(&programs, config.policies(), self.blackboard);
        *self.monitor.read_properties.lock() = evaluator.slips.properties.clone();
        Ok((evaluator, config))
    }

    /// Carries out `on_failure` for a KP that has no session.
    pub(crate) fn withdraw(&self) -> Result<(), Error> {
        withdraw(self.blackboard, self.spec, Step::default()).map(drop)
    }

    /// Waits for a program to change. A timeline stands still meanwhile, so no event is lost.
    fn await_repair(&mut self, reason: String, mut watch: Watch) -> Result<Infallible, End> {
        self.monitor.attach(watch.interrupter());
        self.monitor.reject(Vec::new());
        self.withdraw()?;
        let failed = Rest::Failed(reason);
        while !self.monitor.is_stopping() {
            let changes = watch.wait(None)?;
            self.monitor.listen();
            // Without rules, there is no telling what they would derive.
            drop(self.monitor.take_questions());
            if let Some(edit) = changes.commits.first() {
                if let Some(resumption) = &mut self.resumption {
                    resumption.programs_seq = edit.seq;
                }
                self.origin = Some(Position::first(edit.seq, edit.time));
                return Err(End::Outdated);
            }
            self.monitor.rest(&failed, changes.seq);
        }
        Err(End::Stopped)
    }
}
