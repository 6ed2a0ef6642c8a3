//! The range of a variable over all optimal models of a ground program.

use std::ops::ControlFlow;

use foldhash::HashSet;

use super::clasp::{Clasp, End};
use super::search::Search;
use crate::budget::Meter;
use crate::error::{Fault, Halt};
use crate::ground::{Difference, Ground};
use crate::term::Value;

fn all_optimal() -> Vec<String> {
    ["--models=0", "--opt-mode=optN", "--opt-strategy=bb,hier"]
        .map(String::from)
        .into()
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
