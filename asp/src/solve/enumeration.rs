//! Questions about all optimal models of a ground program.

use std::ops::ControlFlow;

use foldhash::HashSet;

use super::Assignment;
use super::clasp::{Clasp, End};
use super::search::Search;
use crate::budget::Meter;
use crate::error::{Fault, Halt};
use crate::ground::{Difference, Ground};
use crate::term::Value;

/// Reads a model from the solver, which a caller that only counts can skip.
pub(crate) type ReadModel<'a> = &'a dyn Fn() -> Assignment;

/// Shows each optimal model to `visit`. If the time runs out before any is proven optimal, the best
/// one so far is returned instead.
pub(crate) fn each_optimal_model(
    ground: &Ground,
    meter: &mut Meter,
    mut visit: impl FnMut(ReadModel<'_>, &Meter) -> ControlFlow<()>,
) -> Result<(End, Option<Assignment>), Halt> {
    if ground.is_empty() {
        let _ = visit(&Assignment::default, meter);
        return Ok((End::Exhausted, None));
    }
    if ground.exceptions.is_empty() && !ground.linear.seeks_optimum() {
        return enumerate(ground, None, meter, &mut visit);
    }
    // Different sets of consistency-restoring rules may lead to the same atoms.
    let mut seen = HashSet::default();
    let mut search = Search::new(ground.clone(), &HashSet::default());
    loop {
        let (class, _) = match search.next_class(meter) {
            Ok(Some(next)) => next,
            Ok(None) => return Ok((End::Exhausted, None)),
            Err(Halt::Fault(Fault::Time, _)) => {
                let unproven = search.best.filter(|_| seen.is_empty());
                return Ok((End::Late, unproven.map(|best| best.model)));
            }
            Err(halt) => return Err(halt),
        };
        match enumerate(&class, Some(&mut seen), meter, &mut visit)? {
            (End::Exhausted, _) => {}
            (end, unproven) => return Ok((end, unproven.filter(|_| seen.is_empty()))),
        }
    }
}

fn all_optimal() -> Vec<String> {
    ["--models=0", "--opt-mode=optN", "--opt-strategy=bb,hier"]
        .map(String::from)
        .into()
}

/// Leaves out the models whose visible atoms have been `seen`.
fn enumerate(
    ground: &Ground,
    mut seen: Option<&mut HashSet<Vec<i32>>>,
    meter: &mut Meter,
    visit: &mut impl FnMut(ReadModel<'_>, &Meter) -> ControlFlow<()>,
) -> Result<(End, Option<Assignment>), Halt> {
    let mut clasp = Clasp::load_for_listing(ground, &all_optimal(), meter)?;
    let (mut unproven, mut room, mut bytes) = (None, Ok(()), 0);
    let end = clasp.search(&[], meter, |model| {
        let read = || model.read(ground);
        if !model.is_optimal() {
            unproven = Some(read());
            return ControlFlow::Continue(());
        }
        unproven = None;
        if let (Some(seen), Some(visible)) = (&mut seen, &ground.visible) {
            let visible = visible.iter().copied();
            let atoms = Vec::from_iter(visible.filter(|&atom| model.is_true(atom)));
            bytes += 48 + size_of_val(&atoms[..]);
            if !seen.insert(atoms) {
                return ControlFlow::Continue(());
            }
        }
        visit(&read, meter)?;
        room = meter.check().and_then(|()| meter.has_room(bytes));
        room.map_or(ControlFlow::Break(()), ControlFlow::Continue)
    })?;
    match room.and_then(|()| meter.charge(bytes)) {
        Ok(()) => Ok((end, unproven)),
        Err(Fault::Time) => Ok((End::Late, unproven)),
        Err(fault) => Err(fault.into()),
    }
}

/// The earliest and the latest time of a variable in any optimal model, where there is a limit.
pub(crate) fn time_range(
    ground: &Ground,
    node: Value,
    meter: &mut Meter,
) -> Result<[Option<i64>; 2], Halt> {
    let Some((variable, _)) = (1..).zip(&ground.variables).find(|it| *it.1 == node) else {
        return Ok([None; 2]);
    };
    let mut search = Search::new(ground.clone(), &HashSet::default());
    let mut ends = [Extreme::new(variable, 1), Extreme::new(variable, -1)];
    while let Some((class, costs)) = search.next_class(meter)? {
        for end in &mut ends {
            end.widen(&class, &costs, meter)?;
        }
    }
    let [earliest, latest] = ends.map(|end| end.reached.flatten().map(i64::try_from).transpose());
    let overflow = |_| Fault::Overflow;
    Ok([earliest.map_err(overflow)?, latest.map_err(overflow)?])
}

/// The earliest time of a variable that has been reached; with `sign` -1, the latest.
struct Extreme {
    variable: u32,
    sign: i128,
    /// `Some(None)` once a model leaves the variable without a limit.
    reached: Option<Option<i128>>,
}

impl Extreme {
    fn new(variable: u32, sign: i128) -> Self {
        Self {
            variable,
            sign,
            reached: None,
        }
    }

    /// Asks for an optimal model beyond the extreme until there is none. Each takes it as far as it can.
    fn widen(&mut self, program: &Ground, optimum: &[i64], meter: &mut Meter) -> Result<(), Halt> {
        while self.reached != Some(None) {
            meter.check()?;
            let mut beyond = program.clone();
            if let Some(Some(reached)) = self.reached {
                let (left, right) = if self.sign > 0 {
                    (self.variable, 0)
                } else {
                    (0, self.variable)
                };
                beyond.differences.push(Difference {
                    left,
                    right,
                    bound: (self.sign * reached - 1)
                        .try_into()
                        .map_err(|_| Fault::Overflow)?,
                    condition: None,
                    instance: None,
                });
            }
            let mut reached = None;
            let end =
                Clasp::load(&beyond, &all_optimal(), &[], meter)?.search(&[], meter, |model| {
                    if model.costs() == optimum {
                        reached = Some(model.extreme(self.variable, self.sign));
                    } else if !model.is_optimal() {
                        return ControlFlow::Continue(());
                    }
                    ControlFlow::Break(())
                })?;
            match reached {
                _ if end == End::Late => return Err(Fault::Time.into()),
                None => break,
                Some(_) => self.reached = reached,
            }
        }
        Ok(())
    }
}
