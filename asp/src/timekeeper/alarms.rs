//! `&every` and `&during`, which depend on the clock alone.

use super::{Key, Supply, Timekeeper, reschedule};
use crate::analysis::temporal::{Form, period};
use crate::calendar::Calendar;
use crate::term::{FIXED_ONE, Number, Terms, Value};

/// What a calendar is taken to weigh.
const CALENDAR_BYTES: usize = 4096;

#[derive(Debug)]
pub(super) struct Alarm {
    schedule: Schedule,
    deadline: Option<i64>,
}

#[derive(Debug)]
enum Schedule {
    Every(i64),
    During {
        calendar: Box<Calendar>,
        /// The last argument of the fact that the rules have.
        stated: Option<Value>,
    },
}

impl Schedule {
    fn new(form: Form, inputs: &[Value], terms: &Terms) -> Result<Self, String> {
        if matches!(form, Form::Every(_)) {
            return period(inputs[0], terms).map(Self::Every);
        }
        let inputs = Vec::from_iter(inputs.iter().map(|&input| terms.to_symbol(input)));
        Ok(Self::During {
            calendar: Calendar::new(&inputs)?.into(),
            stated: None,
        })
    }
}

impl Timekeeper {
    pub(super) fn set_alarm(&mut self, key: Key, is_asked: bool, supply: &mut Supply<'_>) {
        if !is_asked {
            return self.remove_alarm(&key, supply);
        }
        if self.alarms.contains_key(&key) {
            return;
        }
        let schedule = match Schedule::new(self.sites[key.0].form, &key.1, supply.grounding.terms())
        {
            Ok(schedule) => schedule,
            Err(complaint) => return self.complain(key.0, complaint),
        };
        let mut alarm = Alarm {
            schedule,
            deadline: None,
        };
        let next_tick = match alarm.schedule {
            // Later, a tick at this very instant belongs to a moment that is over.
            Schedule::Every(period) if !self.is_first_round || self.now % period != 0 => {
                Some(last_tick(self.now, period).saturating_add(period))
            }
            Schedule::Every(_) => None,
            Schedule::During { .. } => {
                self.extra_bytes += CALENDAR_BYTES;
                None
            }
        };
        reschedule(&mut self.deadlines, &key, &mut alarm.deadline, next_tick);
        self.alarms.insert(key.clone(), alarm);
        if next_tick.is_none() {
            self.ring(&key, supply);
        }
    }

    fn remove_alarm(&mut self, key: &Key, supply: &mut Supply<'_>) {
        let Some(mut alarm) = self.alarms.remove(key) else {
            return;
        };
        reschedule(&mut self.deadlines, key, &mut alarm.deadline, None);
        if let Schedule::During { stated, .. } = alarm.schedule
            && let Some(timers) = self.sites[key.0].form.timers()
        {
            self.extra_bytes -= CALENDAR_BYTES;
            supply.put(timers.answer, &key.1, stated, false);
            self.changed.push(key.clone());
        }
    }

    /// States what an alarm says at the present time, and sets its next deadline.
    pub(super) fn ring(&mut self, key: &Key, supply: &mut Supply<'_>) {
        let (Some(alarm), Some(timers)) =
            (self.alarms.get_mut(key), self.sites[key.0].form.timers())
        else {
            return;
        };
        let terms = &mut supply.grounding.database.terms;
        let next = match &mut alarm.schedule {
            Schedule::Every(period) => {
                let tick = last_tick(self.now, *period);
                let seconds = match *period % 1000 {
                    0 => Number::Integer(tick / 1000),
                    _ => Number::decimal(i128::from(tick) * (FIXED_ONE / 1000)),
                };
                let mut row = key.1.clone();
                row.push(terms.number(seconds));
                supply.put(timers.answer, &row, None, true);
                self.ticks.push((timers.answer, row));
                tick.checked_add(*period)
            }
            Schedule::During { calendar, stated } => {
                let state = terms.integer(calendar.is_open(self.now).into());
                if let Some(old) = stated.replace(state) {
                    supply.put(timers.answer, &key.1, Some(old), false);
                }
                supply.put(timers.answer, &key.1, Some(state), true);
                calendar.next_change(self.now)
            }
        };
        reschedule(&mut self.deadlines, key, &mut alarm.deadline, next);
        self.changed.push(key.clone());
    }
}

fn last_tick(now: i64, period: i64) -> i64 {
    now.saturating_sub(now.rem_euclid(period))
}
