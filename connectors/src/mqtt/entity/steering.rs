//! When an entity's commands are sent, and what is said if they cannot be or are not followed.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use liitu_protocol::{Error, Result, Term};

use super::{Effects, Entity, Phase, Problem};
use crate::mqtt::codec::Wanted;
use crate::mqtt::commands::{Order, Step, plan, turns_off};
use crate::mqtt::spec::{Component, Setter, TurnOn};
use crate::mqtt::vocabulary::{BRIGHTNESS, display};
use crate::mqtt::wishes::{Wishes, agreed};

/// A cover has this many times as long to follow as others have.
const COVER_PATIENCE: u32 = 12;

impl Entity {
    pub(super) fn steer(&mut self, wishes: &Wishes, patience: Duration, effects: &mut Effects) {
        if wishes.is_empty() && self.taken.is_empty() && self.problems.is_empty() {
            self.has_returned &= !self.is_reachable();
            return;
        }
        let spec = self.spec.clone();
        let mapped_setters = self.mapped_setters.clone();
        let setters: Vec<&Setter> = mapped_setters.iter().chain(&spec.setters).collect();
        let mut orders = self.take_orders(wishes, &setters, effects);
        if !self.is_reachable() {
            self.awaited.clear();
            return;
        }
        if std::mem::take(&mut self.has_returned) {
            // A press is not a state to return to. A button that restarts its device would loop.
            let is_button = spec.component == Component::Button;
            orders.iter_mut().for_each(|it| it.is_due = !is_button);
        }
        if turns_off(&spec.turn_on, &orders) {
            let is_waiting = |it: &&Order| !matches!(it.setter.name, "value" | "");
            for order in orders.iter().filter(is_waiting) {
                self.forget_command(&order.setter.property);
            }
        } else if matches!(spec.turn_on, TurnOn::ByBrightness) {
            orders.extend(self.brightness_to_turn_on(&orders, &setters));
        }
        for step in plan(&spec.turn_on, orders) {
            self.send(step, patience, effects);
        }
        self.note_followed(&setters);
    }

    /// The wishes that the entity takes. Those that are new since the last call are due.
    fn take_orders<'a>(
        &mut self,
        wishes: &Wishes,
        setters: &[&'a Setter],
        effects: &mut Effects,
    ) -> Vec<Order<'a>> {
        let before = std::mem::take(&mut self.taken);
        let mut orders = Vec::new();
        for (property, values) in wishes {
            let problem = Problem::Wish(property.clone());
            match agreed(values).and_then(|wanted| order(setters, property, wanted, &before)) {
                Ok(order) => {
                    self.clear(&problem);
                    self.taken.insert(property.clone(), order.wanted.clone());
                    orders.push(order);
                }
                // What an entity takes is not known before its config has come.
                Err(_) if !self.is_announced && self.phase == Phase::CutOff => {}
                Err(error) => self.complain(problem, error.at(display(property)), effects),
            }
        }
        for (property, wanted) in &before {
            if self.taken.get(property) != Some(wanted) {
                self.forget_command(property);
            }
        }
        let count = self.problems.len();
        let is_gone = |it: &Problem| matches!(it, Problem::Wish(of) if !wishes.contains_key(of));
        self.problems.retain(|problem, _| !is_gone(problem));
        self.is_dirty |= self.problems.len() != count;
        orders
    }

    fn forget_command(&mut self, property: &Term) {
        self.awaited.remove(property);
        self.clear(&Problem::Command(property.clone()));
    }

    /// The last brightness, for a light that only a brightness turns on when none is wanted.
    fn brightness_to_turn_on<'a>(
        &self,
        orders: &[Order],
        setters: &[&'a Setter],
    ) -> Option<Order<'a>> {
        if orders.iter().any(|it| it.setter.name == "brightness") {
            return None;
        }
        let switch = orders.iter().find(|it| it.setter.name == "value")?;
        let setter = setters.iter().find(|it| it.name == "brightness")?;
        let wanted = match self.readings.get(&BRIGHTNESS) {
            Some(last) if last.term != Term::from(0) => Wanted::of(&last.term),
            _ => Wanted::Number(255.0),
        };
        Some(Order {
            setter,
            encoded: setter.codec.encode(&wanted).ok()?,
            wanted,
            is_due: switch.is_due,
        })
    }

    fn send(&mut self, step: Step, patience: Duration, effects: &mut Effects) {
        let command = match step.command {
            Ok(command) => command,
            Err(error) => {
                let property = &step.orders[0].setter.property;
                let problem = Problem::Command(property.clone());
                return self.complain(problem, error.at(display(property)), effects);
            }
        };
        effects.commands.push(command);
        let factor = match self.spec.component {
            Component::Cover => COVER_PATIENCE,
            _ => 1,
        };
        let deadline = Instant::now() + patience * factor;
        for order in step.orders {
            let property = &order.setter.property;
            self.forget_command(property);
            if order.setter.state.is_some() && self.taken.contains_key(property) {
                self.awaited.insert(property.clone(), deadline);
                effects.alarms.insert((deadline, self.subject.clone()));
            }
        }
    }

    fn note_followed(&mut self, setters: &[&Setter]) {
        for setter in setters {
            if self.awaited.contains_key(&setter.property) && self.has_followed(setter) {
                self.forget_command(&setter.property);
            }
        }
    }

    fn has_followed(&self, setter: &Setter) -> bool {
        let reading = setter.state.as_ref().and_then(|it| self.readings.get(it));
        let (Some(wanted), Some(reading)) = (self.taken.get(&setter.property), reading) else {
            return false;
        };
        // A cover that has stopped says whether it is open.
        let has_stopped = self.spec.component == Component::Cover
            && *wanted == Wanted::Text("stopped".into())
            && !["opening", "closing"]
                .map(Term::string)
                .contains(&reading.term);
        has_stopped || setter.codec.is_met(wanted, &reading.term)
    }

    pub(super) fn name_unfollowed(&mut self, now: Instant, effects: &mut Effects) {
        for (property, deadline) in self.awaited.clone() {
            if deadline <= now
                && let Some(wanted) = self.taken.get(&property)
            {
                let error = Error::invalid(format!("the device did not follow {wanted}"));
                let error = error.at(display(&property));
                self.complain(Problem::Command(property), error, effects);
            }
        }
    }
}

fn order<'a>(
    setters: &[&'a Setter],
    property: &Term,
    wanted: Wanted,
    before: &HashMap<Term, Wanted>,
) -> Result<Order<'a>> {
    let Some(setter) = setters.iter().find(|it| it.property == *property) else {
        let taken: Vec<_> = setters.iter().map(|it| display(&it.property)).collect();
        if taken.is_empty() {
            return Err(Error::invalid("the entity takes no commands"));
        }
        let detail = format!("the entity takes only {}", taken.join(", "));
        return Err(Error::invalid(detail));
    };
    Ok(Order {
        setter,
        encoded: setter.codec.encode(&wanted)?,
        is_due: before.get(property) != Some(&wanted),
        wanted,
    })
}
