//! Carries out the commands of a script, and notes what goes wrong.

use std::collections::HashSet;

use liitu_kp_runtime::{Deadline, Rejected, Status};
use liitu_protocol::{Assertion, Error, Pattern, Publisher, Timestamp};

use super::outcome::{Finding, FindingKind, Outcome};
use super::script::{Action, Command, Script};
use super::simulation::Simulation;
use super::terms;

/// How many of the triples that were there a failure shows.
const MAX_FOUND: usize = 10;

struct Player<'a> {
    simulation: Simulation,
    outcome: &'a mut Outcome,
    /// The earliest of any KP.
    next_deadline: Option<Deadline>,
    /// A status repeats its warnings, and each is reported once.
    warned: HashSet<String>,
}

/// Why a scenario cannot go on.
enum Stop {
    /// The outcome says which.
    KpFailed,
    Refused(Error),
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Refused(error)
    }
}

/// Goes on after a failed expectation, and stops when a KP fails.
pub(super) fn play(script: Script, outcome: &mut Outcome) {
    let simulation = match Simulation::new(script.start.timestamp()) {
        Ok(simulation) => simulation,
        Err(error) => {
            outcome.add(FindingKind::Error, None, error);
            return;
        }
    };
    let mut player = Player {
        simulation,
        outcome,
        next_deadline: None,
        warned: HashSet::new(),
    };
    for command in &script.commands {
        match player.carry_out(command) {
            Ok(()) => {}
            Err(Stop::KpFailed) => return,
            Err(Stop::Refused(error)) => {
                player.report(FindingKind::Error, command, error.to_string());
                return;
            }
        }
    }
}

impl Player<'_> {
    fn carry_out(&mut self, command: &Command) -> Result<(), Stop> {
        match &command.action {
            Action::Write(publisher, transaction) => {
                let transaction = transaction.as_ref().clone();
                self.simulation.write(publisher.clone(), transaction)?;
            }
            Action::Deploy {
                name,
                spec,
                uploads,
            } => {
                for upload in uploads {
                    self.simulation
                        .write(Publisher::default(), upload.clone())?;
                }
                self.simulation.deploy(name.clone(), spec.clone())?;
            }
            Action::Wait => {
                // Stopping at each deadline gives the KPs' commits their true times, which other
                // KPs may read.
                let end = command.clock.timestamp();
                while let Some(time) = self.next_stop().filter(|time| *time < end) {
                    self.simulation.set_clock(time);
                    self.settle(command)?;
                }
                self.simulation.set_clock(end);
            }
            Action::Restart => self.simulation.restart(command.clock.timestamp())?,
            Action::Expect(pattern) => {
                self.expect(pattern, command);
                return Ok(());
            }
            Action::ExpectNo(pattern) => {
                self.expect_no(pattern, command);
                return Ok(());
            }
        }
        self.settle(command)
    }

    fn next_stop(&self) -> Option<Timestamp> {
        let deadline = self.next_deadline.as_ref().map(|deadline| deadline.time);
        let expiry = self.simulation.next_expiry();
        deadline.into_iter().chain(expiry).min()
    }

    fn settle(&mut self, command: &Command) -> Result<(), Stop> {
        let statuses = self.simulation.settle()?;
        let now = self.simulation.now();
        let deadlines = statuses.iter().flat_map(|(_, status)| &status.deadlines);
        let coming = deadlines.filter(|deadline| deadline.time > now);
        self.next_deadline = coming.min_by_key(|deadline| deadline.time).cloned();

        let mut result = Ok(());
        for (name, status) in &statuses {
            self.warn(name, status, command);
            if let Some(error) = &status.error {
                let message = format!("the KP {name} fails: {error}");
                self.report(FindingKind::Failure, command, message);
                result = Err(Stop::KpFailed);
            }
        }
        result
    }

    fn warn(&mut self, name: &Publisher, status: &Status, command: &Command) {
        let mut warnings = Vec::new();
        for warning in &status.warnings {
            // The finding's own heading says that it is a warning.
            let warning = warning.replacen(": warning: ", ": ", 1);
            warnings.push(format!("the KP {name} warns: {warning}"));
        }
        for rejected in &status.rejected {
            let what = describe(rejected);
            warnings.push(format!("the KP {name} rejects {what}: {}", rejected.reason));
        }
        if status.timed_out {
            warnings.push(format!(
                "the KP {name} ran out of time, and acted on the best answer set so far"
            ));
        }
        for warning in warnings {
            if self.warned.insert(warning.clone()) {
                self.report(FindingKind::Warning, command, warning);
            }
        }
    }

    fn expect(&mut self, pattern: &Pattern, command: &Command) {
        self.outcome.expectations += 1;
        if !self.matches(pattern).is_empty() {
            return;
        }
        let mut others = self.simulation.assertions(any_object(pattern));
        let mut message = "the expected triple is not there";
        if others.is_empty() && pattern.subject.is_some() {
            message = "the expected triple is not there, nor any other value of its property";
            let about_subject = Pattern::new(pattern.subject.clone(), None, None);
            others = self.simulation.assertions(about_subject);
        }
        let why_not = Some(self.simulation.why_not(pattern)).filter(|text| !text.is_empty());
        self.fail(command, message, others).why_not = why_not;
    }

    fn expect_no(&mut self, pattern: &Pattern, command: &Command) {
        self.outcome.expectations += 1;
        let matches = self.matches(pattern);
        if let Some(first) = matches.iter().map(|it| &it.quad).min() {
            let why = self.simulation.why(first);
            let finding = self.fail(command, "an unexpected triple is there", matches);
            finding.why = why;
        }
    }

    fn matches(&self, pattern: &Pattern) -> Vec<Assertion> {
        let mut assertions = self.simulation.assertions(any_object(pattern));
        if let Some(object) = &pattern.object {
            assertions.retain(|it| terms::are_equal(&it.quad.object, object));
        }
        assertions
    }

    fn fail(
        &mut self,
        command: &Command,
        message: &str,
        mut assertions: Vec<Assertion>,
    ) -> &mut Finding {
        assertions.sort_by_key(|it| (it.quad.clone(), it.stamp.seq));
        let mut found = Vec::new();
        for Assertion { quad, stamp } in assertions.iter().take(MAX_FOUND) {
            let triple = terms::show(quad, &command.prefixes);
            let time = command.clock.show(stamp.time);
            found.push(format!("{triple} (by {} at {time})", stamp.publisher));
        }
        let message = match assertions.len() {
            count if count > MAX_FOUND => format!("{message} ({MAX_FOUND} of {count} are shown)"),
            _ => message.to_owned(),
        };
        let show = |it: &Deadline| format!("{}, {}", command.clock.show(it.time), it.what);
        let next_deadline = self.next_deadline.as_ref().map(show);
        let finding = self.report(FindingKind::Failure, command, message);
        finding.found = found;
        finding.next_deadline = next_deadline;
        finding
    }

    fn report(&mut self, kind: FindingKind, command: &Command, message: String) -> &mut Finding {
        let finding = self.outcome.add(kind, Some(&command.line), message);
        finding.clock = Some(command.clock.show(self.simulation.now()));
        finding
    }
}

fn any_object(pattern: &Pattern) -> Pattern {
    Pattern::new(pattern.subject.clone(), pattern.predicate.clone(), None)
}

fn describe(rejected: &Rejected) -> String {
    let name = &rejected.name;
    match (&rejected.triple, &rejected.statement, rejected.line) {
        (Some(triple), _, _) => triple.clone(),
        (None, Some(statement), Some(line)) => format!("`{statement}` ({name}:{line})"),
        (None, Some(statement), None) => format!("`{statement}` ({name})"),
        (None, None, _) => format!("facts of {name}"),
    }
}
