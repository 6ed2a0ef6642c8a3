//! The allocator's semantics in plain Rust, with an optimum by trying every plan.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use serde_json::{Value, json};

pub(crate) const NAMES: u8 = 5;
const PRIORITIES: [i64; 4] = [4_000_000_000, 1, 0, -7];

/// The active activities, each with its capabilities.
pub(crate) type Plan = BTreeMap<u8, BTreeSet<u8>>;

#[derive(Debug)]
pub(crate) struct Capability {
    classes: Vec<u8>,
    places: Vec<u8>,
    groups: Vec<u8>,
    capacity: Option<usize>,
    quality: Option<i64>,
}

#[derive(Debug)]
pub(crate) struct Activity {
    uses: Vec<u8>,
    needs: Vec<u8>,
    places: Vec<u8>,
    priority: Option<i64>,
}

#[derive(Debug, Default)]
pub(crate) struct World {
    pub capabilities: BTreeMap<u8, Capability>,
    pub activities: BTreeMap<u8, Activity>,
    /// By their owners, who are [`owner`]s of activities and capabilities too.
    pub guests: BTreeMap<&'static str, Guest>,
    /// Under `std:fair`, the activities of each publisher.
    pub publishers: BTreeMap<&'static str, BTreeSet<u8>>,
}

/// What an activity has from the previous plan.
#[derive(Clone, Copy, PartialEq)]
enum Standing {
    /// All that it asks for now.
    Running,
    /// Something, but not enough.
    Seeking,
    Waiting,
}

/// What a guest says, also about what is not its owner's. Pairs are (activity, capability).
#[derive(Debug)]
pub(crate) struct Guest {
    prefers: Vec<((u8, u8), i64)>,
    refuses: Vec<(u8, u8)>,
}

/// Who publishes the activity and the capability with this number.
pub(crate) fn owner(number: u8) -> &'static str {
    ["alice", "bob"][usize::from(number % 2)]
}

impl Guest {
    pub(crate) fn random(rng: &mut Rng) -> Self {
        let pair = |rng: &mut Rng| (rng.u8(..NAMES), rng.u8(..NAMES));
        Self {
            prefers: (0..rng.u8(..12))
                .map(|_| (pair(rng), rng.i64(-3..5)))
                .collect(),
            refuses: (0..rng.u8(..6)).map(|_| pair(rng)).collect(),
        }
    }

    pub(crate) fn rules(&self) -> String {
        let prefers = self.prefers.iter().map(|((activity, capability), weight)| {
            format!(r#"prefers("ex:a{activity}","ex:c{capability}",{weight})."#)
        });
        let refuses = self.refuses.iter().map(|(activity, capability)| {
            format!(r#"refuses("ex:c{capability}","ex:a{activity}")."#)
        });
        prefers.chain(refuses).collect()
    }
}

/// Each number below `count`, with a chance of `percent`.
fn some(rng: &mut Rng, count: u8, percent: u8) -> Vec<u8> {
    (0..count).filter(|_| rng.u8(..100) < percent).collect()
}

fn links(subject: &str, predicate: &str, kind: &str, objects: &[u8]) -> Vec<Value> {
    let link = |object| json!([subject, predicate, format!("ex:{kind}{object}")]);
    objects.iter().map(link).collect()
}

impl Capability {
    pub(crate) fn random(rng: &mut Rng) -> Self {
        Self {
            classes: some(rng, 3, 50),
            places: some(rng, 3, 50),
            groups: some(rng, 2, 20),
            capacity: rng.bool().then(|| [0, 1, 2, 2, 3, 100][rng.usize(..6)]),
            quality: (rng.u8(..4) > 0).then(|| rng.i64(-2..6)),
        }
    }

    pub(crate) fn triples(&self, name: &str) -> Vec<Value> {
        let mut triples = links(name, "rdf:type", "class", &self.classes);
        triples.extend(links(name, "wp1:in", "place", &self.places));
        triples.extend(links(name, "wp1:group", "group", &self.groups));
        triples.extend(self.capacity.map(|it| json!([name, "wp1:capacity", it])));
        triples.extend(self.quality.map(|it| json!([name, "wp1:quality", it])));
        triples
    }
}

impl Activity {
    pub(crate) fn random(rng: &mut Rng) -> Self {
        let roams = rng.bool();
        Self {
            uses: some(rng, NAMES, 8),
            needs: some(rng, 3, 45),
            places: some(rng, 3, if roams { 0 } else { 55 }),
            priority: (rng.u8(..3) > 0).then(|| PRIORITIES[rng.usize(..4)]),
        }
    }

    /// One that is likely to run, and to meet others of its priority.
    pub(crate) fn modest(rng: &mut Rng, priorities: [i64; 2]) -> Self {
        let needs = BTreeSet::from_iter((0..rng.u8(1..3)).map(|_| rng.u8(..3)));
        Self {
            uses: some(rng, NAMES, 3),
            needs: needs.into_iter().collect(),
            places: some(rng, 3, 20),
            priority: Some(priorities[usize::from(rng.u8(..4) == 0)]),
        }
    }

    pub(crate) fn triples(&self, name: &str) -> Vec<Value> {
        let mut triples = vec![json!([name, "rdf:type", "wp1:Activity"])];
        triples.extend(links(name, "wp1:uses", "c", &self.uses));
        triples.extend(links(name, "wp1:needs", "class", &self.needs));
        triples.extend(links(name, "wp1:in", "place", &self.places));
        triples.extend(self.priority.map(|it| json!([name, "wp1:priority", it])));
        triples
    }

    fn reaches(&self, capability: &Capability) -> bool {
        self.places.is_empty() || self.places.iter().any(|it| capability.places.contains(it))
    }
}

impl World {
    /// Every plan that breaks no rule.
    pub(crate) fn plans(&self) -> Vec<Plan> {
        let mut plans = vec![Plan::new()];
        for (&name, activity) in &self.activities {
            let without = plans.clone();
            let is_refused = |&capability: &u8| self.refuses(capability, name);
            let mut bundles = self.bundles(activity);
            bundles.retain(|bundle| !bundle.iter().any(is_refused));
            for bundle in bundles {
                let extended = without.iter().cloned().map(|mut plan| {
                    plan.insert(name, bundle.clone());
                    plan
                });
                plans.extend(extended.filter(|plan| self.fits(plan)));
            }
        }
        plans
    }

    /// The preferences in order. More is better.
    pub(crate) fn score(&self, plan: &Plan, previous: &Plan) -> Vec<i64> {
        let mut score = Vec::new();
        let priority_of = |name: &u8| self.activities[name].priority.unwrap_or(0);
        let priorities = BTreeSet::from_iter(self.activities.keys().map(priority_of));
        for priority in priorities.into_iter().rev() {
            let has_priority = |name: &&u8| priority_of(name) == priority;
            let active = plan.keys().filter(has_priority);
            for standing in [Standing::Running, Standing::Seeking] {
                let has_standing = |name: &&u8| self.standing(**name, previous) == standing;
                score.push(active.clone().filter(has_standing).count() as i64);
            }
            let share = |names: &BTreeSet<u8>| {
                active.clone().filter(|it| names.contains(it)).count() as i64
            };
            let mut shares: Vec<i64> = self.publishers.values().map(share).collect();
            shares.sort_unstable();
            score.extend(shares);
            score.push(active.count() as i64);
        }
        let wish = |(capability, activity)| {
            let wishes = self.guests.get(owner(activity))?.prefers.iter();
            let wishes = wishes.filter(|(pair, _)| *pair == (activity, capability));
            wishes.map(|(_, weight)| *weight).max()
        };
        score.push(commitments(plan).into_iter().filter_map(wish).sum());
        let quality = |name| self.capabilities[name].quality.unwrap_or(0);
        score.push(plan.values().flatten().map(quality).sum());
        let new = commitments(plan);
        let old = commitments(previous);
        score.push(-(new.symmetric_difference(&old).count() as i64));
        score
    }

    fn refuses(&self, capability: u8, activity: u8) -> bool {
        let guest = self.guests.get(owner(capability));
        guest.is_some_and(|guest| guest.refuses.contains(&(activity, capability)))
    }

    fn standing(&self, name: u8, previous: &Plan) -> Standing {
        let Some(held) = previous.get(&name) else {
            return Standing::Waiting;
        };
        let can_stay = |capability: &u8| {
            held.contains(capability)
                && !self.refuses(*capability, name)
                && self.capabilities[capability].capacity != Some(0)
        };
        let bundles = self.bundles(&self.activities[&name]);
        if bundles.iter().any(|bundle| bundle.iter().all(can_stay)) {
            Standing::Running
        } else if held.is_empty() {
            Standing::Waiting
        } else {
            Standing::Seeking
        }
    }

    /// The sets of capabilities that give an activity all that it asks for.
    fn bundles(&self, activity: &Activity) -> BTreeSet<BTreeSet<u8>> {
        let exists = |name| {
            self.capabilities
                .get(name)
                .is_some_and(|it| !it.classes.is_empty())
        };
        if !activity.uses.iter().all(exists) {
            return BTreeSet::new();
        }
        let mut bundles = BTreeSet::from([BTreeSet::from_iter(activity.uses.iter().copied())]);
        for class in &activity.needs {
            let mut extended = BTreeSet::new();
            for (&name, capability) in &self.capabilities {
                if capability.classes.contains(class) && activity.reaches(capability) {
                    extended.extend(bundles.iter().map(|it| it | &BTreeSet::from([name])));
                }
            }
            bundles = extended;
        }
        bundles
    }

    fn fits(&self, plan: &Plan) -> bool {
        let within_capacity = self.capabilities.iter().all(|(name, capability)| {
            let load = plan.values().filter(|bundle| bundle.contains(name)).count();
            load <= capability.capacity.unwrap_or(1)
        });
        let undivided = (0..2).all(|group| {
            let in_group = |name| self.capabilities[name].groups.contains(&group);
            plan.values()
                .filter(|bundle| bundle.iter().any(in_group))
                .count()
                <= 1
        });
        within_capacity && undivided
    }
}

fn commitments(plan: &Plan) -> BTreeSet<(u8, u8)> {
    let pairs = plan.iter().flat_map(|(&activity, bundle)| {
        bundle.iter().map(move |&capability| (capability, activity))
    });
    pairs.collect()
}
