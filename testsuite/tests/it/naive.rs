//! Small Datalog programs with tagged facts, and a naive enumerator of their derivations that
//! shares nothing with the engine.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;

pub(crate) const REGIONS: [&str; 3] = ["EUR", "USA", "CHN"];
pub(crate) const DOMAIN: usize = 3;
/// All binary. Rules read only predicates up to their head's, and negate or count lower ones.
pub(crate) const NAMES: [&str; 5] = ["e", "f", "p", "q", "r"];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Atom(pub usize, pub [usize; 2]);

impl Atom {
    pub(crate) fn all() -> impl Iterator<Item = Self> {
        let pairs = (0..DOMAIN).flat_map(|x| (0..DOMAIN).map(move |y| [x, y]));
        (0..NAMES.len()).flat_map(move |name| pairs.clone().map(move |pair| Self(name, pair)))
    }

    pub(crate) fn ground(self) -> String {
        format!("{}({},{})", NAMES[self.0], self.1[0], self.1[1])
    }

    fn open(self) -> String {
        format!("{}(V{},V{})", NAMES[self.0], self.1[0], self.1[1])
    }

    fn under(self, values: [usize; 3]) -> Self {
        Self(self.0, self.1.map(|variable| values[variable]))
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Tags {
    pub prov: Option<usize>,
    pub whitelist: Vec<usize>,
}

impl Tags {
    fn random(rng: &mut Rng, tagged: u32, limited: u32) -> Self {
        let mut whitelist =
            rng.choose_multiple(0..REGIONS.len(), 1 + usize::from(rng.clone().bool()));
        whitelist.truncate(if rng.u32(..100) < limited { 2 } else { 0 });
        let prov = (rng.u32(..100) < tagged).then(|| rng.usize(..REGIONS.len()));
        Self { prov, whitelist }
    }

    pub(crate) fn terms(&self) -> Vec<String> {
        let prov = self
            .prov
            .iter()
            .map(|&region| format!("prov(\"{}\")", REGIONS[region]));
        prov.chain(
            self.whitelist
                .iter()
                .map(|&region| format!("whitelist(\"{}\")", REGIONS[region])),
        )
        .collect()
    }

    fn line(&self) -> String {
        if self.terms().is_empty() {
            "\n".into()
        } else {
            format!("%@tag {}\n", self.terms().join(" "))
        }
    }

    fn admits(&self, other: &Self) -> bool {
        self.whitelist.is_empty()
            || other
                .prov
                .is_some_and(|region| self.whitelist.contains(&region))
    }
}

#[derive(Debug)]
pub(crate) struct Rule {
    head: Atom,
    positive: Vec<Atom>,
    negative: Option<Atom>,
    /// `#count { W : name(V,W) } >= 2`, as the predicate and the variable.
    counted: Option<(usize, usize)>,
    tags: Tags,
}

/// The facts that one derivation uses, by their numbers, sorted and with repeats.
pub(crate) type Leaves = Vec<usize>;

pub(crate) struct World {
    pub rules: Vec<Rule>,
    pub facts: BTreeMap<usize, (Atom, Tags)>,
    /// Whether `std:whitelist` is in force.
    pub governed: bool,
}

pub(crate) fn random_fact(rng: &mut Rng, limited: u32) -> (Atom, Tags) {
    let name = if rng.u8(..10) == 0 { 2 } else { rng.usize(..2) };
    (
        Atom(name, [rng.usize(..DOMAIN), rng.usize(..DOMAIN)]),
        Tags::random(rng, 90, limited),
    )
}

impl World {
    /// `limited` is the percentage of facts that have a whitelist.
    pub(crate) fn random(rng: &mut Rng, governed: bool, limited: u32) -> Self {
        let rules = (0..rng.usize(2..6)).map(|_| {
            let name = rng.usize(2..NAMES.len());
            let atom = |rng: &mut Rng| {
                Atom(
                    rng.usize(..=name).min(rng.usize(..=name + 1)),
                    [rng.usize(..3), rng.usize(..3)],
                )
            };
            let positive = Vec::from_iter((0..rng.usize(1..3)).map(|_| atom(rng)));
            let bound = Vec::from_iter(positive.iter().flat_map(|atom| atom.1));
            let pair = |rng: &mut Rng| [(); 2].map(|()| bound[rng.usize(..bound.len())]);
            Rule {
                head: Atom(name, pair(rng)),
                negative: (rng.u8(..3) == 0).then(|| Atom(rng.usize(..name), pair(rng))),
                counted: (rng.u8(..5) == 0).then(|| (rng.usize(..name), pair(rng)[0])),
                tags: Tags::random(rng, 0, 40),
                positive,
            }
        });
        let rules = rules.collect();
        let facts = (0..rng.usize(5..11))
            .map(|number| (number, random_fact(rng, limited)))
            .collect();
        Self {
            rules,
            facts,
            governed,
        }
    }

    pub(crate) fn rules_text(&self) -> String {
        let text = |rule: &Rule| {
            let mut body = Vec::from_iter(rule.positive.iter().map(|atom| atom.open()));
            body.extend(rule.negative.map(|atom| format!("not {}", atom.open())));
            body.extend(
                rule.counted
                    .map(|(name, key)| format!("#count {{ W : {}(V{key},W) }} >= 2", NAMES[name])),
            );
            format!(
                "{}{} :- {}.\n",
                rule.tags.line(),
                rule.head.open(),
                body.join(", ")
            )
        };
        self.rules.iter().map(text).collect()
    }

    /// The nth fact is on line 2n + 2.
    pub(crate) fn facts_text(&self) -> String {
        self.facts
            .values()
            .map(|(atom, tags)| format!("{}{}.\n", tags.line(), atom.ground()))
            .collect()
    }

    /// Whether the rule may use these facts together.
    fn allows(&self, rule: &Rule, leaves: &[usize]) -> bool {
        let tags = |slot: usize| &self.facts[&leaves[slot]].1;
        let fits = |one: usize| {
            (0..leaves.len()).all(|other| one == other || tags(one).admits(tags(other)))
        };
        !self.governed || (0..leaves.len()).all(|slot| rule.tags.admits(tags(slot)) && fits(slot))
    }

    /// The derivations of `atom` that the rule may use beside `own`.
    fn visible(&self, atom: Atom, rule: &Rule, own: &[usize]) -> Vec<Leaves> {
        let mut all = self.derivations(atom, &mut Vec::new());
        all.retain(|leaves| self.allows(rule, &[leaves, own].concat()));
        all
    }

    /// Every derivation tree in which no atom rests on itself.
    pub(crate) fn derivations(&self, atom: Atom, path: &mut Vec<Atom>) -> Vec<Leaves> {
        if path.contains(&atom) {
            return Vec::new();
        }
        path.push(atom);
        let stated = self.facts.iter().filter(|fact| fact.1.0 == atom);
        let mut found = Vec::from_iter(stated.map(|fact| vec![*fact.0]));
        for rule in self.rules.iter().filter(|rule| rule.head.0 == atom.0) {
            let used: BTreeSet<usize> = rule.positive.iter().flat_map(|atom| atom.1).collect();
            let all =
                (0..DOMAIN.pow(3)).map(|n| [n % DOMAIN, n / DOMAIN % DOMAIN, n / DOMAIN / DOMAIN]);
            for values in all.filter(|values| (0..3).all(|v| used.contains(&v) || values[v] == 0)) {
                if rule.head.under(values) == atom {
                    found.extend(self.instance(rule, values, path));
                }
            }
        }
        path.pop();
        found.iter_mut().for_each(|leaves| leaves.sort_unstable());
        found
    }

    fn instance(&self, rule: &Rule, values: [usize; 3], path: &mut Vec<Atom>) -> Vec<Leaves> {
        let mut own = vec![Vec::new()];
        for atom in &rule.positive {
            if !own.is_empty() {
                own = product(&own, &self.derivations(atom.under(values), path));
            }
        }
        own.retain(|own| self.allows(rule, own));
        own.retain(|own| {
            rule.negative
                .is_none_or(|atom| self.visible(atom.under(values), rule, own).is_empty())
        });
        let Some((name, key)) = rule.counted else {
            return own;
        };
        let with_count = |own: Leaves| {
            let tuples =
                (0..DOMAIN).map(|w| self.visible(Atom(name, [values[key], w]), rule, &own));
            let tuples = Vec::from_iter(tuples.filter(|ways| !ways.is_empty()));
            let all = tuples
                .iter()
                .fold(vec![own], |all, ways| product(&all, ways));
            if tuples.len() >= 2 { all } else { Vec::new() }
        };
        own.into_iter().flat_map(with_count).collect()
    }

    /// Takes out the aggregates, whose sources the engine judges more strictly than one by one.
    pub(crate) fn without_counts(mut self) -> Self {
        self.rules.iter_mut().for_each(|rule| rule.counted = None);
        self
    }

    /// Whether the naive enumeration stays small.
    pub(crate) fn is_tame(&self) -> bool {
        let recursion = |rule: &Rule| {
            rule.positive
                .iter()
                .filter(|atom| atom.0 == rule.head.0)
                .count()
        };
        self.rules.iter().all(|rule| recursion(rule) <= 1)
            && self.rules.iter().map(recursion).sum::<usize>() <= 2
    }
}

fn product(left: &[Leaves], right: &[Leaves]) -> Vec<Leaves> {
    left.iter()
        .flat_map(|one| right.iter().map(move |other| [&one[..], other].concat()))
        .collect()
}
