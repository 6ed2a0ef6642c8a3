//! Each method by itself, against brute force. In a race, a faster one would hide its faults.

use std::fmt::Write;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use fastrand::Rng;

use crate::budget::Meter;
use crate::ground::Ground;
use crate::solve::portfolio::{Method, entrant};
use crate::solve::race::{Entrant, Outcome, Race};
use crate::solve::{Assignment, Tuning};
use crate::{Budget, Engine, ParseOptions};

const LEVELS: usize = 3;

/// A sum of weighted literals. An atom's number is its bit in a set.
struct Sum(Vec<(usize, bool, i64)>);

impl Sum {
    fn random(rng: &mut Rng, atoms: usize, length: usize, heaviest: i64) -> Self {
        let term = |_| {
            let sign = if rng.u8(..8) == 0 { -1 } else { 1 };
            (
                rng.usize(..atoms),
                rng.u8(..6) > 0,
                sign * rng.i64(1..=heaviest),
            )
        };
        Self((0..length).map(term).collect())
    }

    fn value(&self, set: u32) -> i64 {
        let terms = self.0.iter().filter(|it| (set >> it.0 & 1 == 1) == it.1);
        terms.map(|term| term.2).sum()
    }

    fn elements(&self, priority: &str) -> String {
        let element = |(place, &(atom, is_positive, weight)): (usize, &(usize, bool, i64))| {
            let sign = if is_positive { "" } else { "not" };
            format!("{weight}{priority},{place} : {sign} x({atom})")
        };
        Vec::from_iter(self.0.iter().enumerate().map(element)).join("; ")
    }
}

/// Choices, atoms that sums define, limits on sums, and costs.
struct Plan {
    choices: usize,
    /// The first atoms are in groups of three, each with exactly one true.
    groups: usize,
    /// Each further atom holds if one of its sums reaches its bound.
    definitions: Vec<Vec<(Sum, i64)>>,
    limits: Vec<(Sum, i64)>,
    costs: Vec<Sum>,
}

impl Plan {
    fn random(seed: u64) -> Self {
        let rng = &mut Rng::with_seed(seed);
        let choices = rng.usize(6..=12);
        let heaviest = [1, 3, 20, 100_000][rng.usize(..4)];
        let bounded = |rng: &mut Rng, atoms: usize, longest: usize| {
            let length = rng.usize(2..=longest);
            let sum = Sum::random(rng, atoms, length, heaviest);
            let bound = sum.0.iter().map(|term| term.2).sum::<i64>() * rng.i64(35..75) / 100;
            (sum, bound)
        };
        let atoms = choices + rng.usize(..4);
        let definitions = (choices..atoms)
            .map(|atom| {
                (0..rng.usize(1..3))
                    .map(|_| bounded(rng, atom, 4))
                    .collect()
            })
            .collect();
        let limits = (0..rng.usize(1..6)).map(|_| bounded(rng, atoms, 12));
        let limits = limits.collect();
        let costs = (0..rng.usize(1..=LEVELS)).map(|_| {
            let dearest = [1, 4, 1000][rng.usize(..3)];
            let mut sum = Sum::random(rng, atoms, atoms, dearest);
            sum.0.iter_mut().for_each(|term| term.1 ^= true);
            sum
        });
        Self {
            costs: costs.collect(),
            groups: rng.usize(..3),
            choices,
            definitions,
            limits,
        }
    }

    fn text(&self) -> Result<String, std::fmt::Error> {
        let mut text = format!("{{ x({}..{}) }}.\n", 3 * self.groups, self.choices - 1);
        for first in (0..self.groups).map(|group| 3 * group) {
            match first {
                0 => writeln!(text, "{{ x(0..2) }} = 1.")?,
                _ => writeln!(text, "x({first}); x({first}+1); x({first}+2).")?,
            }
        }
        for (atom, sums) in (self.choices..).zip(&self.definitions) {
            for (sum, bound) in sums {
                writeln!(
                    text,
                    "x({atom}) :- not not #sum {{ {} }} >= {bound}.",
                    sum.elements("")
                )?;
            }
        }
        for (sum, bound) in &self.limits {
            writeln!(text, ":- #sum {{ {} }} > {bound}.", sum.elements(""))?;
        }
        for (level, sum) in self.costs.iter().enumerate() {
            let priority = format!("@{}", LEVELS - level);
            writeln!(text, "#minimize {{ {} }}.", sum.elements(&priority))?;
        }
        Ok(text)
    }

    /// The optimal sets of atoms, in order.
    fn brute_force(&self) -> Vec<u32> {
        let complete = |mut set: u32| {
            for (atom, sums) in (self.choices..).zip(&self.definitions) {
                set |= u32::from(sums.iter().any(|it| it.0.value(set) >= it.1)) << atom;
            }
            set
        };
        let mut sets = Vec::from_iter((0..1 << self.choices).map(complete));
        sets.retain(|set| (0..self.groups).all(|it| (set >> (3 * it) & 7).count_ones() == 1));
        sets.retain(|&set| self.limits.iter().all(|it| it.0.value(set) <= it.1));
        let costs = |&set: &u32| Vec::from_iter(self.costs.iter().map(|sum| sum.value(set)));
        let least = sets.iter().map(costs).min();
        sets.retain(|set| Some(costs(set)) == least);
        sets.sort_unstable();
        sets
    }
}

struct Grounded {
    engine: Engine,
    ground: Arc<Ground>,
}

impl Grounded {
    fn of(text: &str) -> Self {
        let mut builder = Engine::builder();
        let options = ParseOptions::default();
        builder.add_text("plan", text, &options).unwrap();
        let mut engine = builder.build().unwrap();
        let _ = engine.update(&Budget::default());
        let grounding = &engine.grounding;
        let ground = grounding.translate(grounding.instances(), &mut meter());
        let ground = Arc::new(ground.unwrap());
        Self { engine, ground }
    }

    /// The set of a model's atoms, and of those that grounding found certain.
    fn set(&self, model: &Assignment) -> u32 {
        let chosen = model.atoms.iter().copied().collect();
        let holds = |atom: &u32| {
            let atom = format!("x({atom})").parse().unwrap();
            self.engine.holds_with(&atom, &chosen)
        };
        (0..16).filter(holds).map(|atom| 1 << atom).sum()
    }
}

fn meter() -> Meter {
    Meter::start(&Budget::default())
}

/// The model and costs that a method proves optimal, or `None` if it gives up.
fn alone(method: Method, ground: &Arc<Ground>) -> Option<Option<(Assignment, Vec<i64>)>> {
    let place = usize::from(method == Method::Cores);
    let task = entrant(place, method, ground.clone(), &[], Vec::new()).task;
    let has_proved = Arc::new(AtomicBool::new(false));
    let flag = has_proved.clone();
    let only = Entrant {
        task: Box::new(move |runner| {
            flag.store(task(runner)? == Outcome::Proved, Ordering::Relaxed);
            Ok(Outcome::Proved)
        }),
        start: 0,
        handicap: 0,
    };
    let mut race = Race::new(vec![only], None, Tuning::default());
    let finish = race.run(Duration::MAX, false, &meter()).unwrap().unwrap();
    let best = finish.best.map(|view| (view.model, view.costs));
    has_proved.load(Ordering::Relaxed).then_some(best)
}

#[test]
fn each_method_alone_finds_the_optima_of_brute_force() {
    let cases = std::env::var("LIITU_CASES").map_or(400, |cases| cases.parse().unwrap());
    let mut relaxed = 0;
    for seed in 0..cases {
        let plan = Plan::random(seed);
        let text = plan.text().unwrap();
        let expected = plan.brute_force();
        let grounded = Grounded::of(&text);
        if grounded.ground.costs.is_empty() {
            continue;
        }
        let mut optimum = None;
        for method in [Method::Descent, Method::Cores, Method::Relaxation] {
            let Some(best) = alone(method, &grounded.ground) else {
                assert_eq!(method, Method::Relaxation);
                continue;
            };
            assert_eq!(best.is_none(), expected.is_empty(), "{method:?}:\n{text}");
            let Some((model, costs)) = best else { continue };
            assert!(
                expected.contains(&grounded.set(&model)),
                "{method:?}:\n{text}"
            );
            assert_eq!(*optimum.get_or_insert(costs.clone()), costs, "{text}");
            relaxed += u64::from(method == Method::Relaxation);
        }
        let Some(optimum) = optimum else { continue };
        let options = ["--models=0".to_owned()];
        let lister = super::lister(&grounded.ground, &optimum, &options, &mut meter());
        let mut listed = Vec::new();
        let end = lister.unwrap().unwrap().search(&[], &meter(), |model| {
            listed.push(grounded.set(&model.read(&grounded.ground)));
            ControlFlow::Continue(())
        });
        end.unwrap();
        listed.sort_unstable();
        assert_eq!(listed, expected, "{text}");
    }
    assert!(relaxed > cases / 2, "the relaxation proved only {relaxed}");
}
