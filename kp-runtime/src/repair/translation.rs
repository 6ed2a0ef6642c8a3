//! Turns a constraint into the rules that describe its cases to `std/repair.lp`.

use liitu_asp::Symbol;

use super::constraint::{Constraint, Triple, Way};

/// The rules for the constraint with this number, each on one line.
pub(super) fn rules(constraint: &Constraint, number: usize) -> Vec<String> {
    let name = Symbol::String(constraint.name.as_str().into()).to_string();
    let identity = [&[name, number.to_string()], &constraint.variables[..]].concat();
    let mut translation = Translation {
        constraint,
        number,
        case: call("case", &identity),
        endangered: call(&format!("_endangered{number}"), &constraint.variables),
        rules: Vec::new(),
    };
    translation.find_forced_effects();
    translation.find_endangered_cases();
    translation.describe_cases();
    translation.rules
}

struct Translation<'a> {
    constraint: &'a Constraint,
    number: usize,
    /// The term that stands for a case.
    case: String,
    /// The atom that holds if the case is endangered.
    endangered: String,
    rules: Vec<String>,
}

impl<'a> Translation<'a> {
    fn find_forced_effects(&mut self) {
        let Constraint { premises, ways, .. } = self.constraint;
        if let Some(triple) = self.demand() {
            let head = format!("forces_in({},{})", triple.join(","), self.case);
            self.add(head, [self.premises("sure")]);
        }
        if !ways.iter().all(Way::is_plain) {
            return;
        }
        for (place, triple) in premises.triples.iter().enumerate() {
            let head = format!("forces_out({},{})", triple.join(","), self.case);
            let gone = atoms("gone", ways.iter().map(|way| &way.triple));
            let present = singling_out(place, "was", "sure", &premises.triples);
            self.add(head, [gone, present, premises.guards.clone()]);
        }
    }

    /// A case is endangered if the base meets it in no way, or if one of its ways there is shaky.
    /// Cases that are safe are joined over but never stored.
    fn find_endangered_cases(&mut self) {
        let mut unmet = Vec::new();
        for (index, way) in self.constraint.ways.iter().enumerate() {
            let guards = || way.condition.guards.clone();
            for place in 0..way.triples().count() {
                let shaky = singling_out(place, "shaky", "base", way.triples());
                let body = [shaky, guards(), self.premises("available")];
                self.add(self.endangered.clone(), body);
            }
            if way.is_plain() {
                unmet.push(call("not base", &way.triple));
            } else {
                let name = format!("_met{}_{index}", self.number);
                let met = call(&name, &self.constraint.variables);
                unmet.push(format!("not {met}"));
                let in_base = atoms("base", way.triples());
                self.add(met, [self.premises("base"), in_base, guards()]);
            }
        }
        self.add(self.endangered.clone(), [self.premises("available"), unmet]);
    }

    fn describe_cases(&mut self) {
        let Constraint { premises, ways, .. } = self.constraint;
        let (case, endangered) = (self.case.clone(), vec![self.endangered.clone()]);
        for triple in &premises.triples {
            let head = format!("premise({case},{})", triple.join(","));
            self.add(head, [endangered.clone()]);
        }
        let holding = atoms("holds", &premises.triples);
        self.add(format!("applies({case})"), [endangered.clone(), holding]);
        if let Some(triple) = self.demand() {
            let head = format!("demands({case},{})", triple.join(","));
            return self.add(head, [endangered]);
        }
        for (index, way) in ways.iter().enumerate() {
            self.describe_way(index, way);
        }
    }

    /// No term is invented: the witnesses are those for which the condition, or else the way's own
    /// triple, is available.
    fn describe_way(&mut self, index: usize, way: &Way) {
        let Way {
            triple,
            condition,
            witnesses,
        } = way;
        let variables = [&self.constraint.variables[..], witnesses].concat();
        let found = call(&format!("_way{}_{index}", self.number), &variables);
        let mut sources = Vec::new();
        if witnesses.is_empty() {
            sources.push(Vec::new());
        } else {
            if !condition.triples.is_empty() || !condition.guards.is_empty() {
                sources.push(atoms("available", &condition.triples));
            }
            if witnesses.iter().all(|witness| triple.contains(witness)) {
                sources.push(atoms("available", [triple]));
            }
        }
        for source in sources {
            let endangered = vec![self.endangered.clone()];
            let body = [endangered, source, condition.guards.clone()];
            self.add(found.clone(), body);
        }
        let identity = call("way", &[&[index.to_string()], &witnesses[..]].concat());
        for triple in way.triples() {
            let head = format!("way({},{identity},{})", self.case, triple.join(","));
            self.add(head, [vec![found.clone()]]);
        }
    }

    /// The triple that alone meets the constraint, if there is such a one.
    fn demand(&self) -> Option<&'a Triple> {
        match &self.constraint.ways[..] {
            [way] if way.is_plain() => Some(&way.triple),
            _ => None,
        }
    }

    /// The body of the constraint, with its triples under `predicate`.
    fn premises(&self, predicate: &str) -> Vec<String> {
        let premises = &self.constraint.premises;
        [atoms(predicate, &premises.triples), premises.guards.clone()].concat()
    }

    fn add<const PARTS: usize>(&mut self, head: String, body: [Vec<String>; PARTS]) {
        self.rules.push(match body.concat().join(", ") {
            body if body.is_empty() => format!("{head}."),
            body => format!("{head} :- {body}."),
        });
    }
}

fn call(name: &str, arguments: &[String]) -> String {
    match arguments {
        [] => name.to_owned(),
        _ => format!("{name}({})", arguments.join(",")),
    }
}

fn atoms<'a>(predicate: &str, triples: impl IntoIterator<Item = &'a Triple>) -> Vec<String> {
    let atoms = triples.into_iter().map(|triple| call(predicate, triple));
    atoms.collect()
}

/// The triple at `place` under the predicate `single`, and the others under `rest`.
fn singling_out<'a>(
    place: usize,
    single: &str,
    rest: &str,
    triples: impl IntoIterator<Item = &'a Triple>,
) -> Vec<String> {
    let atom = |(nth, triple): (usize, &Triple)| {
        let predicate = if nth == place { single } else { rest };
        call(predicate, triple)
    };
    triples.into_iter().enumerate().map(atom).collect()
}
