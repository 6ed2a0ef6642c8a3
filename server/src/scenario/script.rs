//! Reads a whole scenario, with the files that it names, before any of it is played.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

use liitu_kp_runtime::{Limits, ProgramName, Spec, kp_name};
use liitu_protocol::{Error, Pattern, Prefixes, Publisher, Result, Transaction};

use super::files::{self, Files, Role};
use super::outcome::{FindingKind, Line, Outcome};
use super::time::{self, Time};
use super::{terms, words};

/// A file with more is probably no scenario at all.
const MAX_ERRORS: usize = 20;

/// Each command's first word, and how the rest is written.
const USAGES: [(&str, &str); 11] = [
    ("start", "TIME"),
    ("prefix", "NAME: <IRI>"),
    ("load", "FILE [as PUBLISHER]"),
    (
        "rules",
        "PROGRAM… [under POLICY…] [on_failure CONDUCT] [as NAME]",
    ),
    ("set", "S P O [for DURATION] [as PUBLISHER]"),
    ("insert", "S P O [for DURATION] [as PUBLISHER]"),
    ("delete", "S P O [as PUBLISHER]"),
    ("wait", "DURATION"),
    ("until", "TIME"),
    ("restart", "[after DURATION]"),
    ("expect", "[no] S P O"),
];

#[derive(Default)]
pub(super) struct Script {
    pub start: Time,
    pub commands: Vec<Command>,
}

pub(super) struct Command {
    pub line: Line,
    /// The time when the command is over.
    pub clock: Time,
    pub prefixes: Arc<Prefixes>,
    pub action: Action,
}

pub(super) enum Action {
    Write(Publisher, Box<Transaction>),
    Deploy {
        name: Publisher,
        spec: Spec,
        uploads: Vec<Transaction>,
    },
    Wait,
    Restart,
    Expect(Pattern),
    ExpectNo(Pattern),
}

struct Reader {
    script: Script,
    has_begun: bool,
    clock: Time,
    prefixes: Arc<Prefixes>,
    files: Files,
    kps: BTreeSet<Publisher>,
}

/// Gives the lines that are sound, and reports the others.
pub(super) fn read(path: &Path, outcome: &mut Outcome) -> Script {
    let mut reader = Reader {
        script: Script::default(),
        has_begun: false,
        clock: Time::default(),
        prefixes: Arc::default(),
        files: Files::beside(path),
        kps: BTreeSet::new(),
    };
    let mut errors = 0;
    for line in lines(path, outcome) {
        let result = reader.take(&line);
        for warning in reader.files.warnings.drain(..) {
            outcome.add(FindingKind::Warning, Some(&line), warning);
        }
        if let Err(error) = result {
            outcome.add(FindingKind::Error, Some(&line), error);
            errors += 1;
        }
        if errors == MAX_ERRORS {
            break;
        }
    }
    let expects = |it: &Command| matches!(it.action, Action::Expect(_) | Action::ExpectNo(_));
    if outcome.passed() && !reader.script.commands.iter().any(expects) {
        let message = "the scenario has no expectation; add a line `expect S P O`";
        outcome.add(FindingKind::Error, None, message);
    }
    reader.script
}

/// The file's lines, decoded as rule files are.
fn lines(path: &Path, outcome: &mut Outcome) -> Vec<Line> {
    let bytes = files::read(path).unwrap_or_else(|error| {
        outcome.add(FindingKind::Error, None, error);
        Vec::new()
    });
    let (text, notices) = match liitu_asp::decode(&outcome.file, &bytes) {
        Ok((text, guess)) => (text, Vec::from_iter(guess)),
        Err(faults) => ("".into(), faults.to_vec()),
    };
    for notice in notices {
        let kind = match notice.severity {
            liitu_asp::Severity::Warning => FindingKind::Warning,
            _ => FindingKind::Error,
        };
        outcome.add(kind, None, notice.message).line = Some(notice.location.line as usize);
    }
    let mut lines = Vec::new();
    for (index, line) in text.lines().enumerate() {
        // A lone carriage return ends a comment too, or it would hide an expectation.
        lines.extend(line.split('\r').map(|part| Line {
            number: index + 1,
            text: part.trim().to_owned(),
        }));
    }
    lines
}

impl Reader {
    fn take(&mut self, line: &Line) -> Result<()> {
        let words = words::split(&line.text)?;
        let Some((verb, arguments)) = words.split_first() else {
            return Ok(());
        };
        let action = self.action(&verb.to_lowercase(), arguments);
        self.has_begun = true;
        if let Some(action) = action? {
            self.script.commands.push(Command {
                line: line.clone(),
                clock: self.clock,
                prefixes: self.prefixes.clone(),
                action,
            });
        }
        Ok(())
    }

    /// There is no action for a line that only changes how later lines are read.
    fn action(&mut self, verb: &str, arguments: &[&str]) -> Result<Option<Action>> {
        Ok(Some(match (verb, arguments) {
            ("start", [time]) => return self.start(time).map(|()| None),
            ("prefix", [name, iri]) => return self.declare(name, iri).map(|()| None),
            ("load" | "set" | "insert" | "delete", _) => self.write(verb, arguments)?,
            ("rules", _) => self.deploy(arguments)?,
            ("wait", [duration]) => {
                self.clock = self.clock.after(time::duration(duration)?)?;
                Action::Wait
            }
            ("until", [time]) => self.until(Time::parse(time)?)?,
            ("restart", []) => Action::Restart,
            ("restart", ["after", duration]) => {
                self.clock = self.clock.after(time::duration(duration)?)?;
                Action::Restart
            }
            ("expect", &["no", s, p, o]) => {
                Action::ExpectNo(terms::pattern([s, p, o], &self.prefixes)?)
            }
            ("expect", &[s, p, o]) if s != "no" => {
                Action::Expect(terms::pattern([s, p, o], &self.prefixes)?)
            }
            _ => return Err(usage(verb)),
        }))
    }

    fn start(&mut self, time: &str) -> Result<()> {
        if self.has_begun {
            return Err(Error::invalid(
                "`start` must come before any other line; move the clock with `until`",
            ));
        }
        self.clock = Time::parse(time)?;
        self.script.start = self.clock;
        Ok(())
    }

    fn until(&mut self, time: Time) -> Result<Action> {
        if time < self.clock {
            return Err(Error::invalid(format!(
                "the clock cannot go backwards: it is already {}",
                time.show(self.clock.timestamp())
            )));
        }
        self.clock = time;
        Ok(Action::Wait)
    }

    fn declare(&mut self, name: &str, iri: &str) -> Result<()> {
        let namespace = iri.strip_prefix('<').and_then(|it| it.strip_suffix('>'));
        let (Some(name), Some(namespace)) = (name.strip_suffix(':'), namespace) else {
            return Err(usage("prefix"));
        };
        Arc::make_mut(&mut self.prefixes).declare(name, namespace)
    }

    fn write(&mut self, verb: &str, mut arguments: &[&str]) -> Result<Action> {
        let publisher = take_option(&mut arguments, "as").map(Publisher::new);
        let publisher = publisher.transpose()?.unwrap_or_default();
        let mut transaction = Transaction::default();
        if matches!(verb, "set" | "insert") {
            let lifetime = take_option(&mut arguments, "for").map(time::duration);
            transaction.ttl = lifetime.transpose()?;
        }
        let prefixes = &self.prefixes;
        match (verb, arguments) {
            ("load", [file]) => transaction.insert = self.files.quads(words::unquoted(file))?,
            ("set", &[s, p, o]) => transaction.set.push(terms::triple([s, p, o], prefixes)?),
            ("insert", &[s, p, o]) => transaction.insert.push(terms::triple([s, p, o], prefixes)?),
            ("delete", &[s, p, o]) => transaction
                .delete
                .push(terms::pattern([s, p, o], prefixes)?),
            _ => return Err(usage(verb)),
        }
        Ok(Action::Write(publisher, Box::new(transaction)))
    }

    fn deploy(&mut self, mut arguments: &[&str]) -> Result<Action> {
        let given_name = take_option(&mut arguments, "as");
        let on_failure = take_option(&mut arguments, "on_failure").map(str::parse);
        let (programs, policies) = match *arguments.split(|it| *it == "under").collect::<Vec<_>>() {
            [programs @ [_, ..]] => (programs, &[][..]),
            [programs @ [_, ..], policies @ [_, ..]] => (programs, policies),
            _ => return Err(usage("rules")),
        };
        let name = match given_name {
            Some(name) => kp_name(name)?,
            None => self.name_after(words::unquoted(programs[0]))?,
        };
        self.kps.insert(name.clone());
        let spec = Spec::new(self.programs(programs, Role::Rules)?, Limits::default())?
            .with_policies(self.programs(policies, Role::Policy)?)
            .with_on_failure(on_failure.transpose()?.unwrap_or_default());
        Ok(Action::Deploy {
            name,
            spec,
            uploads: std::mem::take(&mut self.files.uploads),
        })
    }

    fn programs(&mut self, files: &[&str], role: Role) -> Result<Vec<ProgramName>> {
        let mut names = Vec::new();
        for file in files {
            let file = words::unquoted(file);
            names.push(self.files.program(file, role, &self.prefixes)?);
        }
        Ok(names)
    }

    /// A name that no KP has yet, such as `light` for `rooms/light.lp`.
    fn name_after(&self, program: &str) -> Result<Publisher> {
        let path = Path::new(program.trim_start_matches("std:"));
        let stem = path.file_stem().unwrap_or_default().to_string_lossy();
        let is_taken = |name: &str| self.kps.iter().any(|kp| kp.as_str() == name);
        kp_name(&files::free_name(&stem, is_taken))
    }
}

/// Takes `keyword VALUE` off the end, and gives the value.
fn take_option<'a>(arguments: &mut &[&'a str], keyword: &str) -> Option<&'a str> {
    match *arguments {
        [before @ .., word, value] if *word == keyword => {
            *arguments = before;
            Some(words::unquoted(value))
        }
        _ => None,
    }
}

fn usage(verb: &str) -> Error {
    Error::invalid(match USAGES.iter().find(|(known, _)| *known == verb) {
        Some((_, rest)) => format!("write this line as `{verb} {rest}`"),
        None => format!(
            "`{verb}` is no command; a line starts with {}, or with `#` for a comment",
            USAGES.map(|(known, _)| known).join(", ")
        ),
    })
}
