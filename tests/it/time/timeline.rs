//! Random timelines: what devices write, how the clock moves, and what befalls the KP.

use std::fmt;

use fastrand::Rng;
use liitu_protocol::Timestamp;

use super::generator::{Generator, LONGEST, duration_text};

const NOON: u64 = 1_767_614_400_000;
const THINGS: [&str; 2] = ["ex:a", "ex:b"];
pub(super) const DEVICES: usize = 2;
const STEPS: usize = 50;

#[derive(Clone)]
pub(super) struct Case {
    /// Every time and duration is a multiple of it.
    pub tick_millis: u64,
    pub start: Timestamp,
    pub rules: Vec<String>,
    /// What the space holds when the KP is first deployed.
    pub given: Write,
    pub steps: Vec<Step>,
}

#[derive(Clone)]
pub(super) enum Step {
    Write(Write),
    /// A write to a property that the KP writes too. It is left out while the KP is behind.
    Interfere(Write),
    /// In milliseconds.
    Wait(u64),
    /// Stores the rules again with one more fact, and without the rules that have these words.
    Edit(Option<&'static str>),
    Lapse(Lapse),
    /// Ends a lapse, and lets the KP catch up.
    Resume,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Lapse {
    /// The devices and the clock go on without waiting for the KP.
    Race,
    /// The KP's transactions are held up.
    Stall,
    Stop,
    Crash,
    /// The KP crashes once it has made so many transactions, before it hears of the last.
    CrashAfter(u32),
}

/// One transaction.
#[derive(Clone, Default)]
pub(super) struct Write {
    pub device: usize,
    /// Each is `set`, `insert` or `delete` and a triple, as in a scenario.
    pub changes: Vec<String>,
    pub ttl_millis: Option<u64>,
    pub region: Option<&'static str>,
}

impl Case {
    /// A case for lag has no rule that reads the KP's own insertions, and no lapses.
    pub(super) fn generate(seed: u64, is_for_lag: bool) -> Self {
        let mut random = Rng::with_seed(seed);
        // With the longer ticks, the KP saves its memory on the way.
        let tick_millis = random.choice([1, 400, 1000, 10_000, 60_000]).unwrap();
        let rules = Generator::new(&mut random, tick_millis, is_for_lag).program();
        let start = Timestamp(NOON - random.u64(..8) * tick_millis);
        let mut timeline = Timeline {
            random,
            tick_millis,
            grace: LONGEST,
        };
        let given = timeline.given();
        let mut steps: Vec<Step> = (0..STEPS).map(|_| timeline.step()).collect();
        if is_for_lag {
            steps.retain(|step| matches!(step, Step::Write(_) | Step::Wait(_) | Step::Edit(_)));
            for _ in 0..timeline.random.u8(..3) {
                let words = timeline
                    .random
                    .choice(["ex:p", "ex:level", "s1(", " for ", "ex:mark"]);
                steps.insert(timeline.random.usize(..=steps.len()), Step::Edit(words));
            }
        }
        Self {
            tick_millis,
            start,
            rules,
            given,
            steps,
        }
    }

    /// The same case with a random lapse that lasts for about `length` steps, again and again.
    pub(super) fn with_lapses(&self, length: usize, random: &mut Rng) -> Self {
        let mut case = self.clone();
        case.steps = vec![Step::Lapse(lapse(random))];
        for step in &self.steps {
            case.steps.push(step.clone());
            if random.usize(..length) == 0 {
                if random.bool() {
                    case.steps.push(Step::Resume);
                }
                case.steps.push(Step::Lapse(lapse(random)));
            }
        }
        case
    }

    /// Removes the steps and rules without which it still `fails`.
    pub(super) fn shrink(mut self, mut fails: impl FnMut(&Self) -> bool) -> Self {
        loop {
            let size = self.steps.len() + self.rules.len();
            for index in (0..self.steps.len()).rev() {
                let mut smaller = self.clone();
                smaller.steps.remove(index);
                if fails(&smaller) {
                    self = smaller;
                }
            }
            for index in (0..self.rules.len()).rev() {
                let mut smaller = self.clone();
                smaller.rules.remove(index);
                if !smaller.rules.is_empty() && fails(&smaller) {
                    self = smaller;
                }
            }
            if self.steps.len() + self.rules.len() == size {
                return self;
            }
        }
    }
}

fn lapse(random: &mut Rng) -> Lapse {
    match random.u8(..8) {
        0 => Lapse::Race,
        1 | 2 => Lapse::Stall,
        3 | 4 => Lapse::Stop,
        5 => Lapse::CrashAfter(random.u32(1..4)),
        _ => Lapse::Crash,
    }
}

struct Timeline {
    random: Rng,
    tick_millis: u64,
    /// No thing's `ex:grace` has fewer ticks.
    grace: u64,
}

impl Timeline {
    fn seconds(&self, ticks: u64) -> f64 {
        (ticks * self.tick_millis) as f64 / 1000.0
    }

    fn thing(&mut self) -> &'static str {
        self.random.choice(THINGS).unwrap()
    }

    fn given(&mut self) -> Write {
        let mut write = Write::default();
        for (thing, next) in THINGS.iter().zip(THINGS.iter().rev()) {
            let delay = self.random.u64(1..=LONGEST);
            write.changes.extend([
                format!("set {thing} ex:next {next}"),
                format!("set {thing} ex:grace {}", self.seconds(self.grace)),
                format!("set {thing} ex:delay {}", self.seconds(delay)),
                self.reading(),
            ]);
        }
        write
    }

    fn reading(&mut self) -> String {
        let thing = self.thing();
        let property = self.random.choice(["ex:p", "ex:q", "ex:level"]).unwrap();
        let value = self.random.choice([0, 1, 1, 2, 2, 3]).unwrap();
        match self.random.u8(..12) {
            0..3 => format!("delete {thing} {property} any"),
            3 => format!("delete {thing} {property} {value}"),
            4..7 => format!("insert {thing} {property} {value}"),
            7 if property == "ex:level" => format!("set {thing} {property} unavailable"),
            _ => format!("set {thing} {property} {value}"),
        }
    }

    fn readings(&mut self) -> Write {
        let count = self.random.choice([1, 1, 1, 2, 3]).unwrap();
        let ttl_ticks = self.random.u64(1..=10 * LONGEST);
        Write {
            device: self.random.usize(..DEVICES),
            changes: (0..count).map(|_| self.reading()).collect(),
            ttl_millis: (ttl_ticks <= LONGEST).then_some(ttl_ticks * self.tick_millis),
            region: self
                .random
                .choice([None, Some("EUR"), Some("USA")])
                .unwrap(),
        }
    }

    fn step(&mut self) -> Step {
        let thing = self.thing();
        let only = |change: String| Write {
            changes: vec![change],
            ..Write::default()
        };
        match self.random.u8(..56) {
            0..14 => {
                let ticks = self.random.choice([1, 1, 1, 1, 2, 2, 3, 7]).unwrap();
                Step::Wait(ticks * self.tick_millis)
            }
            14..16 => {
                let ticks = self.random.u64(..=LONGEST);
                let delay = self.seconds(ticks);
                Step::Write(only(format!("set {thing} ex:delay {delay}")))
            }
            16 => {
                self.grace = self.random.u64(1..=self.grace);
                let grace = self.seconds(self.grace);
                Step::Write(only(format!("set {thing} ex:grace {grace}")))
            }
            17..22 => {
                let mut write = only(format!("delete {thing} ex:log any"));
                let verb = self.random.choice(["delete", "insert"]).unwrap();
                write.changes.push(format!("{verb} {thing} ex:mark 1"));
                Step::Interfere(write)
            }
            22 => Step::Edit(None),
            23..28 => Step::Lapse(lapse(&mut self.random)),
            28..39 => Step::Resume,
            _ => Step::Write(self.readings()),
        }
    }
}

impl fmt::Display for Case {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(out, "{}\n", self.rules.join("\n"))?;
        writeln!(out, "{}", self.given)?;
        writeln!(out, "deploy at {}", f64::from(self.start))?;
        for step in &self.steps {
            match step {
                Step::Write(write) | Step::Interfere(write) => writeln!(out, "{write}")?,
                Step::Wait(millis) => writeln!(out, "wait {}", duration_text(*millis))?,
                Step::Edit(None) => writeln!(out, "store the rules again")?,
                Step::Edit(Some(words)) => writeln!(out, "store the rules that lack {words:?}")?,
                Step::Lapse(lapse) => writeln!(out, "{lapse:?}")?,
                Step::Resume => writeln!(out, "resume")?,
            }
        }
        Ok(())
    }
}

impl fmt::Display for Write {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "device{}: {}", self.device, self.changes.join(", "))?;
        if let Some(millis) = self.ttl_millis {
            write!(out, "; ttl {}", duration_text(millis))?;
        }
        match self.region {
            Some(region) => write!(out, "; prov {region}"),
            None => Ok(()),
        }
    }
}
