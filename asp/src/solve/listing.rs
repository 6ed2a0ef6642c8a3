//! Lists the optimal models of a program that consists of independent parts.
//!
//! The first model joins one optimal model of each part. Then each part in turn lists its other
//! models, and each of those is joined with all combinations of what the earlier parts listed.

use std::ops::ControlFlow;

use foldhash::HashSet;

use super::clasp::{Clasp, End, Model};
use super::portfolio::{Method, bounded};
use super::search::Search;
use super::{Assignment, linear};
use crate::budget::Meter;
use crate::error::{Fault, Halt};
use crate::ground::{Ground, GroundLiteral};
use crate::term::Value;

/// Reads a model from the solver, which a caller that only counts can skip.
pub(crate) type ReadModel<'a> = &'a dyn Fn() -> Assignment;

type Visit<'a> = &'a mut dyn FnMut(ReadModel<'_>, &Meter) -> ControlFlow<()>;

/// Which of the optimal models to list.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Wanted {
    One,
    All,
    /// Enough for each visible atom to be true in one of them, if it can be.
    EachAtomTrue,
    /// Likewise for false.
    EachAtomFalse,
}

/// Shows optimal models to `visit`. If the time runs out before any is proven optimal, the best
/// one so far is returned instead.
pub(crate) fn each_optimal_model(
    mut parts: Vec<Ground>,
    wanted: Wanted,
    meter: &mut Meter,
    visit: Visit<'_>,
) -> Result<(End, Option<Assignment>), Halt> {
    parts.retain(|part| !part.is_empty());
    if let [only] = &parts[..]
        && wanted != Wanted::One
        && !only.is_choosy()
    {
        let mut lister = Lister::new(only, wanted, None);
        return Ok((lister.list(only, &[], Method::Descent, meter, visit)?, None));
    }
    // The models of the last part need not be kept, and the largest probably has the most.
    parts.sort_by_key(|part| part.atoms.len());
    let search = |part| match wanted {
        Wanted::One => Search::new(part, &HashSet::default()),
        _ => Search::before_listing(part),
    };
    let mut searches = Vec::from_iter(parts.into_iter().map(search));
    let end = optimize(&mut searches, meter)?;
    let first = |search: &Search| Some(vec![search.best.as_ref()?.model.clone()]);
    let Some(listed) = searches.iter().map(first).collect() else {
        return Ok((end, None));
    };
    let mut product = Product { listed, bytes: 0 };
    if end == End::Late {
        return Ok((end, Some(product.first())));
    }
    if visit(&|| product.first(), meter).is_break() && !searches.is_empty() {
        return Ok((End::Stopped, None));
    }
    let last = searches.len().saturating_sub(1);
    for (part, search) in searches.into_iter().enumerate() {
        let first = product.listed[part][0].clone();
        let is_kept = wanted == Wanted::All && part < last;
        let mut room = Ok(());
        let end = list_others(search, &first, wanted, meter, &mut |model, meter| {
            product.combine(part, model, meter, visit)?;
            if is_kept {
                room = product.keep(part, model(), meter);
            }
            room.map_or(ControlFlow::Break(()), ControlFlow::Continue)
        });
        room?;
        match end {
            Ok(End::Exhausted) => {}
            Ok(End::Stopped) if meter.check() != Err(Fault::Time) => {
                meter.check()?;
                return Ok((End::Stopped, None));
            }
            Ok(_) | Err(Halt::Fault(Fault::Time, _)) => return Ok((End::Late, None)),
            Err(halt) => return Err(halt),
        }
    }
    Ok((End::Exhausted, None))
}

/// Gives each search a round in turn, until all have finished or one has no model.
fn optimize(searches: &mut [Search], meter: &mut Meter) -> Result<End, Halt> {
    let mut unfinished = Vec::from_iter(searches);
    while !unfinished.is_empty() {
        for search in &mut unfinished {
            if !search.finished {
                match search.advance(meter) {
                    Err(Halt::Fault(Fault::Time, _)) => return Ok(End::Late),
                    result => result?,
                }
            }
            if search.finished && search.best.is_none() {
                return Ok(End::Exhausted);
            }
        }
        unfinished.retain(|search| !search.finished);
    }
    Ok(End::Exhausted)
}

/// The models that each part has listed so far.
struct Product {
    listed: Vec<Vec<Assignment>>,
    bytes: usize,
}

impl Product {
    fn first(&self) -> Assignment {
        let mut whole = Assignment::default();
        for models in &self.listed {
            whole.include(&models[0]);
        }
        whole
    }

    fn keep(&mut self, part: usize, model: Assignment, meter: &Meter) -> Result<(), Fault> {
        self.bytes += size_of_val(&model) + size_of_val(&model.atoms[..]);
        self.bytes += size_of_val(&model.times[..]);
        self.listed[part].push(model);
        meter.has_room(self.bytes)
    }

    /// Shows a new model of `part` with each combination of the other parts' models.
    fn combine(
        &self,
        part: usize,
        model: ReadModel<'_>,
        meter: &Meter,
        visit: Visit<'_>,
    ) -> ControlFlow<()> {
        let mut picks = vec![0; self.listed.len()];
        loop {
            let read = || {
                let mut whole = model();
                for other in (0..picks.len()).filter(|&other| other != part) {
                    whole.include(&self.listed[other][picks[other]]);
                }
                whole
            };
            visit(&read, meter)?;
            let has_more = |&earlier: &usize| picks[earlier] + 1 < self.listed[earlier].len();
            let Some(next) = (0..part).find(has_more) else {
                return ControlFlow::Continue(());
            };
            if meter.check().is_err() {
                return ControlFlow::Break(());
            }
            picks[..next].fill(0);
            picks[next] += 1;
        }
    }
}

/// Lists the optimal models of a finished search, but for the `first` one.
fn list_others(
    mut search: Search,
    first: &Assignment,
    wanted: Wanted,
    meter: &mut Meter,
    visit: Visit<'_>,
) -> Result<End, Halt> {
    let mut lister = Lister::new(search.ground(), wanted, Some(first));
    while let Some((class, costs)) = search.next_class(meter)? {
        match lister.list(&class, &costs, search.prover, meter, visit)? {
            End::Exhausted => {}
            end => return Ok(end),
        }
    }
    Ok(End::Exhausted)
}

/// Lists the models of one part, each set of visible atoms once.
struct Lister {
    /// The atoms that tell models apart.
    visible: Vec<GroundLiteral>,
    /// The true ones among them, in the models that must not be shown again.
    seen: HashSet<Vec<GroundLiteral>>,
    /// Different sets of consistency-restoring rules may lead to the same atoms.
    may_repeat: bool,
    /// If not all models are wanted: the literals that no model has had yet.
    missing: Option<Vec<GroundLiteral>>,
    bytes: usize,
}

impl Lister {
    fn new(ground: &Ground, wanted: Wanted, first: Option<&Assignment>) -> Self {
        let all = || ground.named_atoms().map(|(atom, _)| atom).collect();
        let visible = ground.visible.clone().unwrap_or_else(all);
        let mut missing = match wanted {
            Wanted::One | Wanted::All => None,
            Wanted::EachAtomTrue => Some(visible.clone()),
            Wanted::EachAtomFalse => Some(visible.iter().map(|atom| -atom).collect()),
        };
        let mut seen = HashSet::default();
        if let Some(first) = first {
            let chosen: HashSet<Value> = first.atoms.iter().copied().collect();
            let holds = |literal: &GroundLiteral| {
                let node = ground.atoms[literal.unsigned_abs() as usize - 1];
                node.is_some_and(|node| chosen.contains(&node)) == (*literal > 0)
            };
            seen.insert(visible.iter().copied().filter(holds).collect());
            if let Some(missing) = &mut missing {
                missing.retain(|literal| !holds(literal));
            }
        }
        Self {
            visible,
            seen,
            may_repeat: !ground.exceptions.is_empty(),
            missing,
            bytes: 0,
        }
    }

    /// A solver for the models with the least `costs`, by the method that proved them least.
    fn load(
        &self,
        class: &Ground,
        costs: &[i64],
        prover: Method,
        meter: &mut Meter,
    ) -> Result<Clasp, Halt> {
        let mut options = vec!["--models=0".to_owned()];
        if self.missing.is_some() {
            options.push("--enum-mode=record".into());
        }
        if prover == Method::Relaxation
            && let Some(clasp) = linear::lister(class, costs, &options, meter)?
        {
            return Ok(clasp);
        }
        if prover == Method::Cores {
            options.extend([prover.option(), "--opt-mode=optN".into()]);
        } else if !costs.is_empty() {
            options.push(bounded("enum", costs));
        }
        Clasp::load_for_listing(class, &options, meter)
    }

    fn list(
        &mut self,
        class: &Ground,
        costs: &[i64],
        prover: Method,
        meter: &mut Meter,
        visit: Visit<'_>,
    ) -> Result<End, Halt> {
        let mut clasp = self.load(class, costs, prover, meter)?;
        let mut failure = Ok(());
        let mut is_complete = false;
        let end = clasp.search(&[], meter, |model| {
            if prover == Method::Cores && !model.is_optimal() {
                return ControlFlow::Continue(());
            }
            if self.is_new(model) {
                visit(&|| model.read(class), meter)?;
            }
            if let Some(missing) = &mut self.missing {
                missing.retain(|&literal| !model.is_true(literal));
                is_complete = missing.is_empty();
                if !is_complete {
                    failure = model.require_any(missing);
                }
            }
            is_complete |= self.visible.is_empty();
            if let Err(fault) = meter.check().and_then(|()| meter.has_room(self.bytes)) {
                failure = Err(fault.into());
            }
            match is_complete || failure.is_err() {
                true => ControlFlow::Break(()),
                false => ControlFlow::Continue(()),
            }
        })?;
        match failure {
            Ok(()) if is_complete => Ok(End::Exhausted),
            Ok(()) => Ok(end),
            Err(Halt::Fault(Fault::Time, _)) => Ok(End::Late),
            Err(halt) => Err(halt),
        }
    }

    fn is_new(&mut self, model: &Model<'_>) -> bool {
        if self.seen.is_empty() && !self.may_repeat {
            return true;
        }
        let visible = self.visible.iter().copied();
        let atoms = Vec::from_iter(visible.filter(|&atom| model.is_true(atom)));
        if !self.may_repeat {
            return !self.seen.remove(&atoms);
        }
        self.bytes += 48 + size_of_val(&atoms[..]);
        self.seen.insert(atoms)
    }
}
