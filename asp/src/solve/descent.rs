//! Optimizes a sum of reals: each model that clasp finds becomes a bound that the next must beat.
//!
//! Costs and consistency-restoring rules come first. So the ordinary search splits the answer sets
//! that are optimal without the objective into classes, and the descent takes each class in turn.

use std::ops::ControlFlow;

use foldhash::HashSet;

use super::clasp::{Clasp, End, Hint};
use super::restoring::View;
use super::search::Search;
use crate::budget::Meter;
use crate::error::{Fault, Halt};
use crate::ground::{Amount, Ground, Optimum, Sought, Summand};
use crate::term::Value;

/// The conflicts of a round that starts from the last model, which is to be tried soon.
const HINTED_CONFLICTS: u64 = 200;
/// The conflicts of the first round after that. Each later one gets four times as many.
const FIRST_CONFLICTS: u64 = 20_000;

/// The search for the least value of a sum among the models of a class.
struct Lowering {
    /// Its `sought` has the least value so far.
    class: Ground,
    /// The class's least costs, which every model must have.
    costs: Vec<i64>,
    hints: Vec<Hint>,
    conflicts: u64,
}

impl Lowering {
    fn new(mut class: Ground, costs: Vec<i64>, sought: Sought, hints: Vec<Hint>) -> Self {
        class.linear.sought = Some((sought, None));
        Self {
            class,
            costs,
            hints,
            conflicts: FIRST_CONFLICTS,
        }
    }

    fn least(&self) -> Option<&Amount> {
        self.class.linear.sought.as_ref()?.1.as_ref()
    }

    fn options(&self, meter: &Meter) -> Vec<String> {
        // Unlike backtracking, recording a model leaves clasp free to jump back.
        let mut options = vec!["--models=0".to_owned(), "--enum-mode=record".to_owned()];
        if !self.hints.is_empty() {
            options.push(format!("--solve-limit={HINTED_CONFLICTS}"));
        } else if meter.can_expire() {
            options.push(format!("--solve-limit={}", self.conflicts));
        }
        if !self.costs.is_empty() {
            let bounds = Vec::from_iter(self.costs.iter().map(i64::to_string));
            options.push(format!("--opt-mode=enum,{}", bounds.join(",")));
        }
        options
    }

    /// Runs one round, and returns the best model of it.
    fn advance(&mut self, meter: &mut Meter) -> Result<(End, Option<View>), Halt> {
        meter.check()?;
        let class = &self.class;
        let mut clasp = Clasp::load(class, &self.options(meter), &self.hints, meter)?;
        let mut found = None;
        // A caller in haste interrupts no search that is still without a model.
        let stops_at_first = meter.budget.has_haste() && self.least().is_none();
        let end = clasp.search(&[], meter, |model| {
            let system = model.system().expect("it has a sum to lower");
            found = Some((View::new(model, class), system.keep(), system.for_witness()));
            match stops_at_first && system.has_choices() {
                true => ControlFlow::Break(()),
                false => ControlFlow::Continue(()),
            }
        })?;
        if end == End::Stopped && self.hints.is_empty() {
            self.conflicts = (4 * self.conflicts).min(i32::MAX as u64);
        }
        if end == End::Stopped || found.is_some() {
            self.hints.clear();
        }
        let Some((mut view, least, system)) = found else {
            return Ok((end, None));
        };
        if let Some((Sought::Objective, _)) = class.linear.sought {
            system.write_witness(class, &mut view.model.times);
        }
        view.costs.clone_from(&self.costs);
        view.objective.clone_from(&least);
        if let Some(sought) = &mut self.class.linear.sought {
            sought.1 = least;
        }
        Ok((end, Some(view)))
    }
}

/// The search for an answer set with the best objective, in rounds that can be left at any time.
pub(super) struct Descent {
    /// Gives the classes that are still to come, unless the whole program is one.
    classes: Option<Search>,
    current: Option<Lowering>,
    hints: Vec<Hint>,
    /// The least value in any class so far.
    least: Option<Amount>,
    /// The finished classes that have it, each restricted to the models that do.
    pub winners: Vec<(Ground, Vec<i64>)>,
}

/// Makes a search try the last model first, so that ties do not flip.
fn familiar_hints(ground: &Ground, before: &HashSet<Value>) -> Vec<Hint> {
    let as_before = |(atom, term): (i32, Value)| if before.contains(&term) { atom } else { -atom };
    let familiar = Vec::from_iter(ground.named_atoms().map(as_before));
    match familiar.iter().any(|&literal| literal > 0) {
        true => super::start::hints(ground, &familiar),
        false => Vec::new(),
    }
}

impl Descent {
    /// `None` unless the program has an objective whose optimum is to be found.
    pub(super) fn of(ground: &Ground, before: &HashSet<Value>) -> Option<Box<Self>> {
        if !ground.linear.seeks_optimum() {
            return None;
        }
        let mut whole = ground.clone();
        whole.linear.set_optimum(Optimum::Local);
        let mut this = Box::new(Self {
            classes: None,
            current: None,
            hints: familiar_hints(ground, before),
            least: None,
            winners: Vec::new(),
        });
        match ground.costs.is_empty() && ground.exceptions.is_empty() {
            true => this.enter(whole, Vec::new()),
            false => this.classes = Some(Search::new(whole, before)),
        }
        Some(this)
    }

    fn enter(&mut self, class: Ground, costs: Vec<i64>) {
        let hints = self.hints.clone();
        self.current = Some(Lowering::new(class, costs, Sought::Objective, hints));
    }

    /// Whether the best answer set is proven optimal, or else that there is none.
    pub(super) fn is_finished(&self) -> bool {
        self.classes.is_none() && self.current.is_none()
    }

    /// Runs one more round, and keeps `best` up to date.
    pub(super) fn advance(
        &mut self,
        best: &mut Option<View>,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        let Some(current) = &mut self.current else {
            return self.advance_classes(best, meter);
        };
        let (end, found) = current.advance(meter)?;
        let own = current.least().cloned();
        if found.is_some() && (self.least.is_none() || own < self.least) {
            *best = found;
            self.least.clone_from(&own);
            self.winners.clear();
        }
        if end == End::Late {
            return Err(Fault::Time.into());
        }
        if let Some(mut finished) = self.current.take_if(|_| end == End::Exhausted)
            && let Some(least) = own.filter(|own| Some(own) == self.least.as_ref())
        {
            finished.class.linear.sought = None;
            finished.class.linear.set_optimum(Optimum::Known(least));
            self.winners.push((finished.class, finished.costs));
            meter.has_room(self.winners.iter().map(|it| it.0.bytes()).sum())?;
        }
        Ok(())
    }

    fn advance_classes(&mut self, best: &mut Option<View>, meter: &mut Meter) -> Result<(), Halt> {
        let Some(classes) = &mut self.classes else {
            return Ok(());
        };
        if !classes.finished {
            let result = classes.advance(meter);
            if self.least.is_none() {
                best.clone_from(&classes.best);
                if let Some(best) = best {
                    best.objective = best.model.times.last().map(|it| it.1.clone());
                }
            }
            return result;
        }
        match classes.next_class(meter)? {
            Some((class, costs)) => self.enter(class, costs),
            None => self.classes = None,
        }
        Ok(())
    }
}

/// The least value of a variable of the simplex in any optimal model, and that of its negative.
pub(crate) fn amount_range(
    ground: &Ground,
    variable: u32,
    meter: &mut Meter,
) -> Result<[Option<Amount>; 2], Halt> {
    let mut search = Search::new(ground.clone(), &HashSet::default());
    let mut ends = [None, None];
    while let Some((class, costs)) = search.next_class(meter)? {
        for (least, factor) in ends.iter_mut().zip([1, -1]) {
            let sought = Sought::Other(Summand {
                factor: factor.into(),
                variable,
                condition: None,
            });
            let mut lowering = Lowering::new(class.clone(), costs.clone(), sought, Vec::new());
            // A round that is late makes the next one fail.
            while lowering.advance(meter)?.0 != End::Exhausted {}
            let candidates = least.take().into_iter().chain(lowering.least().cloned());
            *least = candidates.min();
        }
    }
    Ok(ends)
}
