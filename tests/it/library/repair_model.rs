//! What a repair means, in plain Rust, with an optimum by trying every space.

use std::collections::BTreeSet;

/// Terms as they are written in Turtle.
pub(crate) type Triple = [&'static str; 3];
pub(crate) type Space = BTreeSet<Triple>;

const TYPE: &str = "rdf:type";
const SUBCLASS: &str = "rdfs:subClassOf";
const CLASS: &str = "rdfs:Class";

/// Constraints, written independently of the rules, over a universe that no repair leaves.
pub(crate) struct Model {
    pub universe: Vec<Triple>,
    /// Whether a space is valid, given the one before with the change's insertions.
    pub is_valid: fn(&Space, &Space) -> bool,
    /// The severity of inserting (`true`) or deleting a triple. `None` is `never`.
    pub severity: fn(bool, &Triple) -> Option<i64>,
    /// Whether a repair, given the same earlier space, may be left unconsidered.
    pub invents: fn(&Space, &Space) -> bool,
}

fn pairs(space: &Space, predicate: &str) -> Vec<(&'static str, &'static str)> {
    let matching = space.iter().filter(|it| it[1] == predicate);
    matching.map(|it| (it[0], it[2])).collect()
}

fn all(
    subjects: &[&'static str],
    predicate: &'static str,
    objects: &[&'static str],
) -> Vec<Triple> {
    let row = |&subject| objects.iter().map(move |&it| [subject, predicate, it]);
    subjects.iter().flat_map(row).collect()
}

/// `std:rdfs` over three classes and an individual.
pub(crate) fn classes() -> Model {
    let names = ["ex:a", "ex:b", "ex:c"];
    let mut universe = all(&names, SUBCLASS, &names);
    universe.retain(|it| it[0] != it[2] || it[0] == "ex:a");
    universe.extend(all(&names, TYPE, &[CLASS]));
    universe.extend(all(&["ex:x"], TYPE, &names));
    universe.push(["ex:x", TYPE, "rdfs:Resource"]);
    Model {
        universe,
        is_valid: |space, before| {
            let links = pairs(space, SUBCLASS);
            let types = pairs(space, TYPE);
            let is_kept = |it: Triple| !before.contains(&it) || space.contains(&it);
            let link_is_valid = |&(below, above): &(&'static str, &'static str)| {
                let inherits = |held: &[(&'static str, &'static str)]| {
                    let mut under = held.iter().filter(|it| it.1 == below);
                    under.all(|it| held.contains(&(it.0, above)))
                };
                [below, above]
                    .iter()
                    .all(|&it| types.contains(&(it, CLASS)))
                    && !links.contains(&(above, below))
                    && inherits(&links)
                    && inherits(&types)
            };
            links.iter().all(link_is_valid)
                && types.iter().all(|&(thing, class)| {
                    is_kept([class, TYPE, CLASS]) && is_kept([thing, TYPE, "rdfs:Resource"])
                })
        },
        severity: usual_severity,
        invents: |_, _| false,
    }
}

/// `std:rdfs` over two properties, whose domains and ranges can be one class.
pub(crate) fn properties() -> Model {
    let names = ["ex:p", "ex:q"];
    let mut universe = vec![
        ["ex:p", "rdfs:subPropertyOf", "ex:q"],
        ["ex:q", "rdfs:subPropertyOf", "ex:p"],
        ["ex:q", "rdfs:domain", "ex:a"],
        ["ex:p", "rdfs:range", "ex:a"],
        ["ex:a", TYPE, CLASS],
    ];
    universe.extend(all(&names, TYPE, &["rdf:Property"]));
    universe.extend(all(&["ex:x", "ex:y"], TYPE, &["ex:a"]));
    universe.extend(
        names
            .iter()
            .flat_map(|it| all(&["ex:x"], it, &["ex:y", "7"])),
    );
    Model {
        universe,
        is_valid: |space, before| {
            let is_kept = |it: Triple| !before.contains(&it) || space.contains(&it);
            space.iter().all(|&[subject, predicate, object]| {
                let stated = pairs(space, subject);
                let is_declared =
                    is_kept([subject, TYPE, "rdf:Property"]) && is_kept([object, TYPE, CLASS]);
                let has_type = |it| space.contains(&[it, TYPE, object]);
                match predicate {
                    TYPE => is_kept([object, TYPE, CLASS]),
                    "rdfs:domain" => is_declared && stated.iter().all(|it| has_type(it.0)),
                    "rdfs:range" => {
                        let is_class = before.contains(&[object, TYPE, CLASS]);
                        is_declared && (!is_class || stated.iter().all(|it| has_type(it.1)))
                    }
                    "rdfs:subPropertyOf" => {
                        let is_property = |it| space.contains(&[it, TYPE, "rdf:Property"]);
                        is_property(subject)
                            && is_property(object)
                            && !space.contains(&[object, predicate, subject])
                            && stated
                                .iter()
                                .all(|it| space.contains(&[it.0, object, it.1]))
                    }
                    _ => is_kept([predicate, TYPE, "rdf:Property"]),
                }
            })
        },
        severity: usual_severity,
        invents: |_, _| false,
    }
}

/// The constraints of [`rooms`].
pub(crate) const ROOMS: &str = r#"
    One = Other :- "ex:in"(Sensor,One), "ex:in"(Sensor,Other).
    "ex:in"(Sensor,Room) : "rdf:type"(Room,"ex:Room") ; "ex:spare"(Sensor,true) :-
        "rdf:type"(Sensor,"ex:Sensor").
    :- "ex:in"(Sensor,_), "ex:spare"(Sensor,true).
    "ex:in"(Sensor,Room) : "rdf:type"(Sensor,"ex:Sensor") :- "ex:lit"(Room,true), not exempt(Room).
    :- "ex:lit"(Room,true), exempt(Room), not "rdf:type"(_,"ex:Sensor").
    exempt("ex:shed").
    severity(insert,"ex:spare",55).
    severity(insert,"rdf:type","ex:Sensor",never).
    severity(delete,"ex:lit",52).
"#;

/// Alternatives, witnesses, a helper and severities of a user's own.
pub(crate) fn rooms() -> Model {
    let sensors = ["ex:s", "ex:t"];
    let rooms = ["ex:hall", "ex:shed"];
    let parts = [
        all(&sensors, "ex:in", &rooms),
        all(&sensors, TYPE, &["ex:Sensor"]),
        all(&sensors, "ex:spare", &["true"]),
        all(&rooms, TYPE, &["ex:Room"]),
        all(&rooms, "ex:lit", &["true"]),
    ];
    Model {
        universe: parts.concat(),
        is_valid: |space, _| {
            let places = pairs(space, "ex:in");
            let sensor_is_valid = |sensor| {
                let own = Vec::from_iter(places.iter().filter(|it| it.0 == sensor));
                let is_placed = own
                    .iter()
                    .any(|it| space.contains(&[it.1, TYPE, "ex:Room"]));
                let is_spare = space.contains(&[sensor, "ex:spare", "true"]);
                own.len() + usize::from(is_spare) <= 1
                    && (is_placed || is_spare || !space.contains(&[sensor, TYPE, "ex:Sensor"]))
            };
            let is_sensor = |it| space.contains(&[it, TYPE, "ex:Sensor"]);
            let is_dark = |it| !space.contains(&[it, "ex:lit", "true"]);
            let is_watched = places.iter().any(|it| it.1 == "ex:hall" && is_sensor(it.0));
            (sensor_is_valid("ex:s") && sensor_is_valid("ex:t"))
                && (is_dark("ex:hall") || is_watched)
                && (is_dark("ex:shed") || is_sensor("ex:s") || is_sensor("ex:t"))
        },
        severity: |inserts, triple| match (inserts, triple) {
            (true, [_, "ex:spare", _]) => Some(55),
            (true, [_, _, "ex:Sensor"]) => None,
            (false, [_, "ex:lit", _]) => Some(52),
            _ => usual_severity(inserts, triple),
        },
        // Putting a sensor in what was no room would take a witness that nothing names.
        invents: |space, before| {
            let mut moved = space.difference(before).filter(|it| it[1] == "ex:in");
            moved.any(|it| {
                let room = [it[2], TYPE, "ex:Room"];
                space.contains(&room) && !before.contains(&room)
            })
        },
    }
}

/// The order in docs/library/repair.md.
fn usual_severity(inserts: bool, triple: &Triple) -> Option<i64> {
    let (insertion, deletion) = match triple {
        [_, TYPE, CLASS] => (180, 130),
        [_, TYPE, "rdf:Property"] => (170, 120),
        [_, TYPE, "rdfs:Resource"] => (160, 110),
        [_, "rdfs:range", _] => (150, 100),
        [_, "rdfs:domain", _] => (140, 90),
        [_, SUBCLASS, _] => (40, 80),
        [_, "rdfs:subPropertyOf", _] => (30, 70),
        [_, TYPE, _] => (20, 60),
        _ => (10, 50),
    };
    Some(if inserts { insertion } else { deletion })
}

/// A space and a change to it.
#[derive(Debug)]
pub(crate) struct Problem {
    pub space: Space,
    pub insert: Space,
    pub delete: Space,
}

impl Model {
    /// The levels of a valid result's side effects, the highest first, and then how high in the
    /// hierarchy their terms are. Less is better. `None` if the result is no repair.
    pub(crate) fn cost(&self, problem: &Problem, result: &Space) -> Option<[Vec<i64>; 2]> {
        let before = &problem.space | &problem.insert;
        let succeeds = problem.insert.is_subset(result) && problem.delete.is_disjoint(result);
        if !succeeds || !(self.is_valid)(result, &before) {
            return None;
        }
        let links = [SUBCLASS, "rdfs:subPropertyOf"].map(|it| pairs(&problem.space, it));
        let links = links.concat();
        let mut levels = Vec::new();
        let mut heights = Vec::new();
        for triple in result.symmetric_difference(&(&before - &problem.delete)) {
            levels.push((self.severity)(result.contains(triple), triple)?);
            for &term in BTreeSet::from_iter(triple) {
                if links.iter().any(|it| it.0 == term || it.1 == term) {
                    heights.push(-(links.iter().filter(|it| it.0 == term).count() as i64));
                }
            }
        }
        Some([levels, heights].map(|mut costs| {
            costs.sort_unstable_by(|one, other| other.cmp(one));
            costs
        }))
    }

    /// The least cost of any repair that invents nothing.
    pub(crate) fn least_cost(&self, problem: &Problem) -> Option<[Vec<i64>; 2]> {
        let before = &problem.space | &problem.insert;
        let is_free = |it: &&Triple| !problem.insert.contains(*it) && !problem.delete.contains(*it);
        let free: Vec<Triple> = self.universe.iter().filter(is_free).copied().collect();
        let results = (0..1_u32 << free.len()).map(|bits| {
            let chosen = (0..free.len()).filter(|place| bits >> place & 1 == 1);
            let mut result = problem.insert.clone();
            result.extend(chosen.map(|place| free[place]));
            result
        });
        let valid = results.filter(|it| (self.is_valid)(it, &before));
        let considered = valid.filter(|it| !(self.invents)(it, &before));
        considered.filter_map(|it| self.cost(problem, &it)).min()
    }
}
