//! The choices of `std:allocator` in its own terms: who has a capability, and why they go first.
//!
//! The solver's account would be true, but would speak of the counters and the levels of cost by
//! which the rules are made fast. This reads the predicates of `std/allocator.lp`.

use liitu_asp::{Budget, RuleInstance, Symbol};

use super::why_not::Model;
use super::{Fact, Failing, Obstacle};
use crate::terms;

const MAX_REASONS: usize = 10;
const WP1: &str = "urn:liitu:wp1#";

/// Why the allocator does not choose the head of `rule`. Empty if the rule is another program's,
/// or if nobody is in the way.
pub(super) fn reasons(rule: &RuleInstance, model: &mut dyn Model) -> Vec<Obstacle> {
    let value = |name: &str| {
        let mut bindings = rule.bindings.iter();
        bindings.find(|it| &*it.0 == name).map(|it| it.1.clone())
    };
    let activity = value("A").filter(|_| &*rule.location.file == "std:allocator");
    let Some(activity) = activity else {
        return Vec::new();
    };
    let mut plan = Plan { model, activity };
    let mut reasons = match value("C").zip(value("Pool")) {
        Some((capability, pool)) => plan.why_not_served(&capability, &pool),
        None => plan.why_inactive(),
    };
    if reasons.len() > MAX_REASONS {
        reasons.truncate(MAX_REASONS);
        reasons[MAX_REASONS - 1].cut = true;
    }
    reasons
}

struct Plan<'a> {
    model: &'a mut dyn Model,
    /// The activity that is asked about.
    activity: Symbol,
}

impl Plan<'_> {
    /// The reasons of the requests that nothing is free for. If each could be met alone, all reasons.
    fn why_inactive(&mut self) -> Vec<Obstacle> {
        let mut decisive = Vec::new();
        let mut others = Vec::new();
        for pool in self.values("asks", [Some(&self.activity.clone()), None]) {
            let capabilities = self.values("offers", [Some(&pool), None]);
            if capabilities.is_empty() {
                decisive.push(reason(describe_lack(&pool)));
            }
            let blocks = Vec::from_iter(capabilities.iter().map(|it| self.blocks(it)));
            if blocks.iter().any(Vec::is_empty) {
                others.extend(blocks.into_iter().flatten());
            } else {
                decisive.extend(blocks.into_iter().flatten());
            }
        }
        if decisive.is_empty() {
            others
        } else {
            decisive
        }
    }

    /// For an activity that is active, but meets a request with another capability.
    fn why_not_served(&mut self, capability: &Symbol, pool: &Symbol) -> Vec<Obstacle> {
        let activity = self.activity.clone();
        let mut reasons = Vec::new();
        for other in self.values("serves", [None, Some(&activity), Some(pool)]) {
            let mut obstacle = reason(format!("{activity} has {other} instead"));
            obstacle.detail = self.compare_capabilities(&other, capability);
            obstacle.facts = self.facts(&other, "commits", Some(&activity));
            reasons.push(obstacle);
        }
        reasons.extend(self.blocks(capability));
        reasons
    }

    fn compare_capabilities(&mut self, taken: &Symbol, passed: &Symbol) -> Option<String> {
        let activity = self.activity.clone();
        let wishes =
            [taken, passed].map(|it| self.number("wish", [Some(&activity), Some(it), None]));
        if wishes[0] > wishes[1] {
            return Some(format!(
                "a guest prefers that, by {} to {}",
                wishes[0], wishes[1]
            ));
        }
        let [more, less] = [taken, passed].map(|it| self.number("quality", [Some(it), None]));
        if more > less {
            return Some(format!(
                "that has the quality {more}, and {passed} has {less}"
            ));
        }
        (more == less && wishes[0] == wishes[1]).then(|| "the two are equally good".to_owned())
    }

    /// What keeps the activity from one capability. Empty if it is free.
    fn blocks(&mut self, capability: &Symbol) -> Vec<Obstacle> {
        let activity = self.activity.clone();
        let refusal = Symbol::function("refused", [capability.clone(), activity.clone()]);
        if !self.model.instances(&refusal).is_empty() {
            let mut obstacle = reason(format!("{capability} refuses {activity}"));
            obstacle.facts = self.lineage(&refusal);
            return vec![obstacle];
        }
        let capacity = self.number("capacity", [Some(capability), None]);
        if capacity == 0 {
            let mut obstacle = reason(format!("{capability} has the capacity 0"));
            obstacle.facts = self.facts(capability, "capacity", None);
            return vec![obstacle];
        }
        let mut holders = self.values("commit", [Some(capability), None]);
        holders.retain(|holder| *holder != activity);
        let mut blocks = Vec::new();
        if holders.len() as i64 >= capacity {
            for holder in &holders {
                let mut obstacle = self.rival(format!("{capability} serves {holder}"), holder);
                let commitment = self.facts(capability, "commits", Some(holder));
                obstacle.facts.splice(..0, commitment);
                blocks.push(obstacle);
            }
            return blocks;
        }
        let membership = [Some(capability), Some(&property("group")), None];
        for group in self.values("triple", membership) {
            for holder in self.values("attends", [Some(&group), None]) {
                if holder != activity {
                    let phrase =
                        format!("{capability} is in the group {group}, which serves {holder}");
                    blocks.push(self.rival(phrase, &holder));
                }
            }
        }
        blocks
    }

    /// Says how `holder` ranks against the activity.
    fn rival(&mut self, phrase: String, holder: &Symbol) -> Obstacle {
        let activity = self.activity.clone();
        let both = [holder, &activity];
        let [theirs, own] = both.map(|it| self.number("priority", [Some(it), None]));
        let standings = both.map(|it| self.number("standing", [Some(it), None]));
        let mut obstacle = reason(phrase);
        obstacle.detail = Some(if theirs > own {
            format!("that has the priority {theirs}, and {activity} has only {own}")
        } else if theirs < own {
            format!("that has only the priority {theirs}, but to stop it would not be enough")
        } else if standings[0] > standings[1] {
            format!("both have the priority {own}, and {holder} was served first")
        } else {
            format!("both have the priority {own}, and a plan with {activity} would be no better")
        });
        for rival in both {
            let mut facts = self.facts(rival, "priority", None);
            if facts.is_empty() {
                facts = self.lineage(&Symbol::function("activity", [rival.clone()]));
            }
            obstacle.facts.extend(facts);
        }
        obstacle
    }

    /// The values that the one open argument has in the true atoms.
    fn values<const N: usize>(
        &mut self,
        name: &str,
        arguments: [Option<&Symbol>; N],
    ) -> Vec<Symbol> {
        let open = arguments.iter().position(Option::is_none);
        let atoms = self.model.instances(&pattern(name, arguments));
        let value = |atom: &Symbol| atom.as_function()?.1.get(open?).cloned();
        atoms.iter().filter_map(value).collect()
    }

    /// Like [`Self::values`], for a number that is 0 unless it is stated.
    fn number<const N: usize>(&mut self, name: &str, arguments: [Option<&Symbol>; N]) -> i64 {
        match self.values(name, arguments).first() {
            Some(Symbol::Integer(number)) => *number,
            _ => 0,
        }
    }

    /// Who states a property of `wp1:`.
    fn facts(&mut self, subject: &Symbol, name: &str, object: Option<&Symbol>) -> Vec<Fact> {
        let triple = pattern("triple", [Some(subject), Some(&property(name)), object]);
        let atoms = self.model.instances(&triple);
        atoms.iter().flat_map(|atom| self.lineage(atom)).collect()
    }

    fn lineage(&mut self, atom: &Symbol) -> Vec<Fact> {
        let explanation = self.model.explain(atom, MAX_REASONS, &Budget::default());
        let facts = explanation.iter().flatten().flat_map(|it| it.facts());
        facts.map(Fact::from).collect()
    }
}

fn pattern<const N: usize>(name: &str, arguments: [Option<&Symbol>; N]) -> Symbol {
    let any = Symbol::function("_", []);
    Symbol::function(name, arguments.map(|it| it.unwrap_or(&any).clone()))
}

fn property(name: &str) -> Symbol {
    terms::iri(&[WP1, name].concat()).as_rdf().into()
}

fn reason(phrase: String) -> Obstacle {
    Obstacle {
        kind: Failing::Choice,
        condition: phrase,
        ..Obstacle::default()
    }
}

/// For a pool that offers nothing.
fn describe_lack(pool: &Symbol) -> String {
    match pool.as_function() {
        Some(("only", [capability])) => format!("{capability} is no capability: it has no type"),
        Some(("any", [class, scope])) if matches!(scope.as_function(), Some(("anywhere", _))) => {
            format!("there is no capability of the class {class}")
        }
        Some((_, [class, _])) => {
            format!("there is no capability of the class {class} in the activity's places")
        }
        _ => format!("nothing is on offer for {pool}"),
    }
}
