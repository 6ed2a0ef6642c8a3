//! The steps of a join that read sorted indexes, and those that follow a moved threshold.

use std::ops::ControlFlow;

use super::{Flow, Join, Match, bind, each_value, flow};
use crate::budget::Meter;
use crate::ground::plan::{Limits, Move, Range, Step};
use crate::ground::relation::Row;
use crate::ground::sorted::Next;
use crate::term::Region;

impl<S: FnMut(&Match<'_>, &mut Meter) -> Flow> Join<'_, S> {
    /// Where all of the comparisons may hold.
    fn passing(&self, limits: Option<&Limits>) -> Region {
        let Some(limits) = limits else {
            return Region::Everything;
        };
        let regions = (limits.comparisons.iter())
            .map(|it| it.region(true, limits.variable, &self.found, &self.terms));
        regions.fold(Region::Everything, Region::and)
    }

    /// Where any of them may fail.
    fn failing(&self, limits: &Limits) -> Region {
        let regions = (limits.comparisons.iter())
            .map(|it| it.region(false, limits.variable, &self.found, &self.terms));
        regions.fold(Region::Nothing, Region::or)
    }

    fn hash_of_key(&self, range: &Range) -> u64 {
        self.query.relations[range.relation].hash(each_value(&range.key, &self.found))
    }

    /// How many rows the range would read, up to `most`.
    pub(super) fn count(&self, range: &Range, most: usize) -> usize {
        let index = self.query.relations[range.relation].sorted(range.index);
        let region = self.passing(Some(&range.sorted));
        let partner = self.passing(range.partner.as_ref());
        let mut count = 0;
        let _ = index.visit(self.hash_of_key(range), &region, &partner, |_, _| {
            count += 1;
            match count < most {
                true => ControlFlow::Continue(Next::Row),
                false => ControlFlow::Break(()),
            }
        });
        count
    }

    pub(super) fn range(&mut self, range: &Range, rest: &[Step]) -> Flow {
        let index = self.query.relations[range.relation].sorted(range.index);
        let region = self.passing(Some(&range.sorted));
        let partner = self.passing(range.partner.as_ref());
        let (mut previous, mut passed) = (None, None);
        index.visit(self.hash_of_key(range), &region, &partner, |value, row| {
            flow(self.meter.tick())?;
            // The region includes its ends, where any number of rows may tie and fail.
            if previous.replace(value) == Some(value) && passed.replace(value) != Some(value) {
                self.found.bindings[range.sorted.variable] = value;
                let mut comparisons = range.sorted.comparisons.iter();
                if comparisons.any(|it| it.verdict(&self.found, &self.terms) == Some(false)) {
                    return ControlFlow::Continue(Next::Value);
                }
            }
            if self.enter(range, row) {
                self.descend(rest)?;
            }
            ControlFlow::Continue(Next::Row)
        })
    }

    /// Binds the variables of a row that the index gave, if the row matches the atom.
    fn enter(&mut self, range: &Range, row: Row) -> bool {
        let relation = &self.query.relations[range.relation];
        self.found.rows[range.position] = row;
        relation.is_visible(row, self.view(range.position))
            && bind(self.found.bindings, &range.columns, relation.row(row))
    }

    pub(super) fn follow_move(&mut self, step: &Move, rest: &[Step]) -> Flow {
        let Some(range) = &step.range else {
            return match self.is_unmoved(step) {
                true => ControlFlow::Continue(()),
                false => self.descend_with_both(step, rest),
            };
        };
        let [(passed, failed), (passes, fails)] = self.moved.map(|row| {
            bind(self.found.bindings, &step.columns, row);
            match self.guards_hold(step) {
                Some(true) => (
                    self.passing(Some(&range.sorted)),
                    self.failing(&range.sorted),
                ),
                Some(false) => (Region::Nothing, Region::Everything),
                None => (Region::Everything, Region::Everything),
            }
        });
        let crossed = passed.and(fails).or(failed.and(passes));
        let index = self.query.relations[range.relation].sorted(range.index);
        let hash = self.hash_of_key(range);
        index.visit(hash, &crossed, &Region::Everything, |value, row| {
            flow(self.meter.tick())?;
            self.found.bindings[range.sorted.variable] = value;
            if self.is_unmoved(step) {
                return ControlFlow::Continue(Next::Value);
            }
            if self.enter(range, row) {
                self.descend_with_both(step, rest)?;
            }
            ControlFlow::Continue(Next::Row)
        })
    }

    fn guards_hold(&self, step: &Move) -> Option<bool> {
        let mut all = step
            .spans
            .iter()
            .all(|it| it.holds(&self.found, &self.terms));
        for guard in &step.guards {
            all &= guard.verdict(&self.found, &self.terms)?;
        }
        Some(all)
    }

    /// Whether the tests are sure to come out alike for the lost and the gained row.
    fn is_unmoved(&mut self, step: &Move) -> bool {
        let [before, after] = self.moved.map(|row| {
            bind(self.found.bindings, &step.columns, row);
            let mut all = self.guards_hold(step)?;
            for comparison in step.range.iter().flat_map(|it| &it.sorted.comparisons) {
                all &= comparison.verdict(&self.found, &self.terms)?;
            }
            Some(all)
        });
        before.is_some() && before == after
    }

    fn descend_with_both(&mut self, step: &Move, rest: &[Step]) -> Flow {
        for (row, is_lost) in self.moved.into_iter().zip([true, false]) {
            bind(self.found.bindings, &step.columns, row);
            self.found.is_lost = is_lost;
            self.descend(rest)?;
        }
        ControlFlow::Continue(())
    }
}
