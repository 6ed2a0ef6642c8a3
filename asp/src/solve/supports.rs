//! CR-Prolog: which sets of consistency-restoring rules an answer set may apply.
//!
//! A *view* is a model with the rules that it applies. One view beats another if it applies a rule
//! that is preferred, in both, to one that the other applies. The answer sets are the unbeaten
//! views whose rules are a subset-minimal set among the unbeaten.

use std::ops::ControlFlow;

use foldhash::{HashMap, HashSet};

use super::clasp::{Clasp, End, Hint};
use crate::budget::Meter;
use crate::error::{Fault, Halt};
use crate::ground::{Ground, GroundLiteral, GroundRule, Preference};
use crate::term::Value;

/// The true ones among the literals that tell views apart.
type View = HashSet<GroundLiteral>;

pub(super) struct Supports<'a> {
    ground: &'a Ground,
    /// The program without its costs, and without the views that have been dealt with.
    remaining: Ground,
    hints: Vec<Hint>,
    /// The names that have been found unbeaten, each under the preferences that held.
    unbeaten: HashSet<(Value, Vec<GroundLiteral>)>,
}

fn forbid(ground: &mut Ground, literals: impl IntoIterator<Item = GroundLiteral>) {
    ground.add_plain_rule(&[], &Vec::from_iter(literals));
}

fn without_costs(ground: &Ground) -> Ground {
    let mut plain = ground.clone();
    plain.costs.clear();
    plain
}

impl<'a> Supports<'a> {
    /// The rules that are applied in `familiar` are the last to be given up.
    pub fn new(ground: &'a Ground, familiar: &[GroundLiteral]) -> Self {
        let familiar: View = familiar.iter().copied().collect();
        let hint = |&applied: &GroundLiteral| Hint {
            literal: -applied,
            level: if familiar.contains(&applied) { 1 } else { 2 },
        };
        Self {
            ground,
            remaining: without_costs(ground),
            hints: ground.exceptions.iter().map(hint).collect(),
            unbeaten: HashSet::default(),
        }
    }

    /// A program without such rules whose models are all answer sets. Each answer set is a model of
    /// some program that this returns.
    pub fn next(&mut self, meter: &mut Meter) -> Result<Option<Ground>, Halt> {
        let view = loop {
            let Some(view) = self.least_view(meter)? else {
                return Ok(None);
            };
            if !self.forbid_if_beaten(&view, meter)? {
                break view;
            }
        };
        let as_in_view = |literal| {
            if view.contains(&literal) {
                literal
            } else {
                -literal
            }
        };
        let exceptions = self.ground.exceptions.iter().copied();
        let pins = Vec::from_iter(exceptions.clone().chain(self.conditions()).map(as_in_view));
        let (applied, others): (Vec<_>, Vec<_>) = exceptions.partition(|it| view.contains(it));

        // The same rules may still be applied under other preferences, but never with more.
        forbid(&mut self.remaining, pins.iter().copied());
        let more = self.remaining.define(others.chunks(1));
        forbid(&mut self.remaining, applied.into_iter().chain([more]));
        meter.has_room(2 * self.remaining.bytes())?;

        let mut program = self.ground.clone();
        program.exceptions.clear();
        pins.into_iter()
            .for_each(|pin| forbid(&mut program, [-pin]));
        Ok(Some(program))
    }

    /// The conditions of the preferences that the solver decides.
    fn conditions(&self) -> impl Iterator<Item = GroundLiteral> + use<'a> {
        self.ground.preferences.iter().filter_map(|it| it.condition)
    }

    fn view(&self, program: &Ground, meter: &mut Meter) -> Result<Option<View>, Halt> {
        meter.check()?;
        let mut found = None;
        let end = Clasp::load(program, &[], &self.hints, meter)?.search(&[], meter, |model| {
            let uses = self.ground.uses.iter().map(|used| used.1);
            let telling = self
                .ground
                .exceptions
                .iter()
                .copied()
                .chain(uses)
                .chain(self.conditions());
            found = Some(telling.filter(|&literal| model.is_true(literal)).collect());
            ControlFlow::Break(())
        })?;
        match end {
            End::Late => Err(Fault::Time.into()),
            _ => Ok(found),
        }
    }

    /// A remaining view such that none applies only some of its rules. The hints usually make the
    /// first one so, and then the second search is the proof.
    fn least_view(&self, meter: &mut Meter) -> Result<Option<View>, Halt> {
        let Some(mut view) = self.view(&self.remaining, meter)? else {
            return Ok(None);
        };
        loop {
            let exceptions = self.ground.exceptions.iter().copied();
            let (applied, others): (Vec<_>, Vec<_>) = exceptions.partition(|it| view.contains(it));
            if applied.is_empty() {
                return Ok(Some(view));
            }
            let mut fewer = self.remaining.clone();
            forbid(&mut fewer, applied);
            others
                .into_iter()
                .for_each(|other| forbid(&mut fewer, [other]));
            match self.view(&fewer, meter)? {
                Some(smaller) => view = smaller,
                None => return Ok(Some(view)),
            }
        }
    }

    /// If a rule of the view is beaten, forbids it wherever the same preferences hold.
    fn forbid_if_beaten(&mut self, view: &View, meter: &mut Meter) -> Result<bool, Halt> {
        let held = Vec::from_iter(self.conditions().filter(|it| view.contains(it)));
        let mut is_beaten = false;
        for &(name, used) in self.ground.uses.iter().filter(|it| view.contains(&it.1)) {
            let key = (name, held.clone());
            if self.unbeaten.contains(&key) {
                continue;
            }
            let rivals = self.rivals(name, view);
            if rivals
                .map(|it| self.view(&it, meter))
                .transpose()?
                .flatten()
                .is_some()
            {
                forbid(&mut self.remaining, held.iter().copied().chain([used]));
                is_beaten = true;
            } else {
                self.unbeaten.insert(key);
            }
        }
        Ok(is_beaten)
    }

    /// The program whose models apply a rule that they and `view` both prefer to `name`, unless
    /// there can be none.
    fn rivals(&self, name: Value, view: &View) -> Option<Ground> {
        let preferences = &self.ground.preferences;
        let held = preferences
            .iter()
            .filter(|it| it.condition.is_none_or(|it| view.contains(&it)));
        let held: HashSet<(Value, Value)> = held.map(|it| (it.better, it.worse)).collect();
        if !held.iter().any(|pair| pair.1 == name) {
            return None;
        }
        let mut program = without_costs(self.ground);
        let mut atoms = HashMap::default();
        let mut beats = |better, program: &mut Ground| {
            *atoms
                .entry(better)
                .or_insert_with(|| program.add_atom(None))
        };
        for &Preference {
            better,
            worse,
            condition,
        } in preferences
        {
            if held.contains(&(better, worse)) {
                let head = beats(better, &mut program);
                let through = (worse != name).then(|| beats(worse, &mut program));
                program.add_plain_rule(
                    &[head],
                    &Vec::from_iter(condition.into_iter().chain(through)),
                );
            }
        }
        let rivals = self.ground.uses.iter();
        let rivals =
            Vec::from_iter(rivals.filter_map(|(rival, used)| Some([*atoms.get(rival)?, *used])));
        let some = program.define(rivals.iter().map(|body| &body[..]));
        program.add_rule(GroundRule {
            choice: false,
            head: &[],
            body: &[-some],
            weights: None,
        });
        Some(program)
    }
}
