//! CR-Prolog: which sets of consistency-restoring rules an answer set may apply.
//!
//! A *view* is a model with the rules that it applies. One view beats another if it applies a rule
//! that is preferred, in both, to one that the other applies. The answer sets are the unbeaten
//! views whose rules are a subset-minimal set among the unbeaten.
//!
//! A search runs over all views of its own copy of the program. Checking a view adds constraints to
//! that copy, which rule out only views that are no answer sets.

use std::ops::ControlFlow;

use foldhash::{HashMap, HashSet};

use super::Assignment;
use super::clasp::{Clasp, End, Hint, Model};
use crate::budget::Meter;
use crate::error::{Fault, Halt};
use crate::ground::{Amount, Ground, GroundLiteral, Preference};
use crate::term::Value;

#[derive(Clone, Debug, Default)]
pub(super) struct View {
    pub costs: Vec<i64>,
    /// The least value of `&minimize`, which ranks after the costs. Only a descent sets it.
    pub objective: Option<Amount>,
    pub model: Assignment,
    /// The true ones among the literals that tell views apart.
    literals: HashSet<GroundLiteral>,
}

impl View {
    pub(super) fn new(model: &Model<'_>, ground: &Ground) -> Self {
        let uses = ground.uses.iter().map(|used| used.1);
        let literals = ground
            .exceptions
            .iter()
            .copied()
            .chain(uses)
            .chain(conditions(ground));
        Self {
            costs: model.costs(),
            objective: None,
            model: model.read(ground),
            literals: literals.filter(|&literal| model.is_true(literal)).collect(),
        }
    }

    fn has(&self, literal: GroundLiteral) -> bool {
        self.literals.contains(&literal)
    }

    /// Takes the views with these rules and preferences out of `remaining`, as a program of their own.
    pub(super) fn take_class(&self, remaining: &mut Ground) -> Ground {
        let mut class = remaining.clone();
        let literals = std::mem::take(&mut class.exceptions)
            .into_iter()
            .chain(conditions(remaining));
        let pins = Vec::from_iter(literals.map(|it| if self.has(it) { it } else { -it }));
        pins.iter().for_each(|&pin| forbid(&mut class, [-pin]));
        forbid(remaining, pins);
        class
    }

    /// The atoms of the rules that it applies, and those of the others.
    fn rules(&self, ground: &Ground) -> (Vec<GroundLiteral>, Vec<GroundLiteral>) {
        ground.exceptions.iter().partition(|&&atom| self.has(atom))
    }
}

/// The conditions of the preferences that the solver decides.
fn conditions(ground: &Ground) -> impl Iterator<Item = GroundLiteral> {
    ground.preferences.iter().filter_map(|it| it.condition)
}

fn forbid(ground: &mut Ground, literals: impl IntoIterator<Item = GroundLiteral>) {
    ground.add_plain_rule(&[], &Vec::from_iter(literals));
}

pub(super) struct Restoring {
    /// The program with all of its views, since a beaten one may beat others.
    whole: Ground,
    /// They make a search leave each rule unapplied if it can, so its view is usually minimal.
    pub hints: Vec<Hint>,
    /// The names that have been found unbeaten, each under the preferences that held.
    unbeaten: HashSet<(Value, Vec<GroundLiteral>)>,
}

impl Restoring {
    /// The rules that are applied in `familiar` are the last to be given up.
    pub(super) fn new(ground: &Ground, familiar: &[GroundLiteral]) -> Self {
        let familiar: HashSet<_> = familiar.iter().copied().collect();
        let hint = |&applied: &GroundLiteral| Hint {
            literal: -applied,
            level: if familiar.contains(&applied) { 5 } else { 6 },
        };
        Self {
            whole: ground.clone(),
            hints: ground.exceptions.iter().map(hint).collect(),
            unbeaten: HashSet::default(),
        }
    }

    /// An answer set that applies only rules of `view`: the view itself if it is one, and otherwise
    /// `remaining` no longer has the view. `None` if the search must go on.
    pub(super) fn settle(
        &mut self,
        mut view: View,
        remaining: &mut Ground,
        meter: &mut Meter,
    ) -> Result<Option<View>, Halt> {
        if self.forbid_if_beaten(&view, remaining, meter)? {
            return Ok(None);
        }
        loop {
            let (applied, others) = view.rules(remaining);
            let more = remaining.define(others.chunks(1));
            forbid(remaining, applied.iter().copied().chain([more]));
            meter.has_room(3 * remaining.bytes())?;
            match self.with_fewer(&applied, &others, remaining, meter)? {
                Some(smaller) => view = smaller,
                None => return Ok(Some(view)),
            }
        }
    }

    /// An unbeaten view that applies only some of the `applied` rules.
    fn with_fewer(
        &mut self,
        applied: &[GroundLiteral],
        others: &[GroundLiteral],
        remaining: &mut Ground,
        meter: &mut Meter,
    ) -> Result<Option<View>, Halt> {
        while !applied.is_empty() {
            let mut fewer = remaining.clone();
            forbid(&mut fewer, applied.iter().copied());
            others.iter().for_each(|&other| forbid(&mut fewer, [other]));
            match self.view(&fewer, meter)? {
                Some(view) if self.forbid_if_beaten(&view, remaining, meter)? => {}
                found => return Ok(found),
            }
        }
        Ok(None)
    }

    fn view(&self, program: &Ground, meter: &mut Meter) -> Result<Option<View>, Halt> {
        meter.check()?;
        let mut found = None;
        let end = Clasp::load(program, &[], &self.hints, meter)?.search(&[], meter, |model| {
            found = Some(View::new(model, program));
            ControlFlow::Break(())
        })?;
        match end {
            End::Late => Err(Fault::Time.into()),
            _ => Ok(found),
        }
    }

    /// If a rule of the view is beaten, forbids it wherever the same preferences hold.
    fn forbid_if_beaten(
        &mut self,
        view: &View,
        remaining: &mut Ground,
        meter: &mut Meter,
    ) -> Result<bool, Halt> {
        let held = Vec::from_iter(conditions(&self.whole).filter(|&it| view.has(it)));
        let mut is_beaten = false;
        for &(name, used) in self.whole.uses.iter().filter(|it| view.has(it.1)) {
            let key = (name, held.clone());
            if self.unbeaten.contains(&key) {
                continue;
            }
            if let Some(rivals) = self.rivals(name, view)
                && self.view(&rivals, meter)?.is_some()
            {
                forbid(remaining, held.iter().copied().chain([used]));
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
        let preferences = &self.whole.preferences;
        let held = preferences
            .iter()
            .filter(|it| it.condition.is_none_or(|it| view.has(it)));
        let held: HashSet<(Value, Value)> = held.map(|it| (it.better, it.worse)).collect();
        if !held.iter().any(|pair| pair.1 == name) {
            return None;
        }
        let mut program = self.whole.clone();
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
        let rivals = self.whole.uses.iter();
        let rivals =
            Vec::from_iter(rivals.filter_map(|(rival, used)| Some([*atoms.get(rival)?, *used])));
        let some = program.define(rivals.iter().map(|body| &body[..]));
        forbid(&mut program, [-some]);
        Some(program)
    }
}
