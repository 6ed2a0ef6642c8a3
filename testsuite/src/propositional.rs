//! Seeded programs without variables, which are small enough to solve by trying every set of
//! atoms. They aim at the solver: at levels of cost with ties, and at disjunctions in cycles.

use std::fmt;

use fastrand::Rng;

use crate::{Answer, Verdict};

const LEVELS: usize = 5;

/// A set of atoms, one bit for each.
type Atoms = u32;

#[derive(Clone, Copy, Default)]
struct Body {
    positive: Atoms,
    negative: Atoms,
    /// How many of the positive atoms may be false. If any may, they are written as a count.
    slack: u32,
}

struct Rule {
    is_choice: bool,
    head: Atoms,
    body: Body,
}

struct Cost {
    body: Body,
    weight: i64,
    level: usize,
}

/// A program, which displays as its text with one statement to a line.
pub struct Propositional {
    atoms: u32,
    rules: Vec<Rule>,
    costs: Vec<Cost>,
}

impl Propositional {
    /// Free choices under a few constraints, with small weights of both signs at up to five levels.
    pub fn with_levels(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let mut program = Self::empty(rng.u32(4..=8));
        program.add(true, (1 << program.atoms) - 1, Body::default());
        for _ in 0..rng.u32(2..=program.atoms + 2) {
            let length = [2, 2, 2, 3][rng.usize(..4)];
            let body = program.body(&mut rng, length, 35);
            program.add(false, 0, body);
        }
        program.add_costs(&mut rng);
        program
    }

    /// Disjunctions over atoms that support each other in several cycles, with choices and counts.
    pub fn with_cycles(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let mut program = Self::empty(rng.u32(6..=9));
        for pair in 0..program.atoms / 2 {
            if rng.u32(..100) < 85 {
                let [one, other] = [1 << (2 * pair), 2 << (2 * pair)];
                let guard = program.body(&mut rng, 1, 50);
                let mut body = if rng.u32(..6) == 0 {
                    guard
                } else {
                    Body::default()
                };
                body.positive |= one;
                program.add(false, other, body);
                program.add(false, one, Body::of(other));
            }
        }
        if rng.bool() {
            for width in [12, 6, 3] {
                let head = program.some_atoms(&mut rng, width);
                program.add(false, head, Body::default());
            }
        }
        for _ in 0..rng.u32(..=5) {
            let is_choice = rng.u32(..5) == 0;
            let width = [0, 1, 1, 2, 2, 3, 6, 9][rng.usize(..8)];
            let head = program.some_atoms(&mut rng, width.max(is_choice.into()));
            let length = [0, 0, 1, 1, 2, 3][rng.usize(..6)];
            let mut body = program.body(&mut rng, length.max((head == 0).into()), 25);
            if body.positive.count_ones() > 1 && rng.bool() {
                body.slack = 1;
            }
            program.add(is_choice, head, body);
        }
        rng.shuffle(&mut program.rules);
        if rng.u32(..4) == 0 {
            program.add_costs(&mut rng);
        }
        program
    }

    /// The optimal answer sets, by their definition.
    pub fn brute_force(&self) -> Verdict {
        let stable = Vec::from_iter((0..1 << self.atoms).filter(|&set| self.is_stable(set)));
        let least = stable.iter().map(|&set| self.costs_of(set)).min();
        let optimal = stable
            .into_iter()
            .filter(|&set| Some(self.costs_of(set)) == least);
        let answer = |set| Answer::new(names(set), &self.costs_of(set));
        Verdict::of(optimal.map(answer).collect())
    }

    /// Whether `set` is a minimal model of the program's reduct.
    fn is_stable(&self, set: Atoms) -> bool {
        let is_model = |part| self.rules.iter().all(|rule| rule.is_met(part, set));
        is_model(set) && !(0..set).any(|part| part & !set == 0 && is_model(part))
    }

    /// Highest priority first.
    fn costs_of(&self, set: Atoms) -> [i64; LEVELS] {
        let mut sums = [0; LEVELS];
        for cost in self.costs.iter().filter(|it| it.body.holds(set, set)) {
            sums[LEVELS - 1 - cost.level] += cost.weight;
        }
        sums
    }

    fn empty(atoms: u32) -> Self {
        Self {
            atoms,
            rules: Vec::new(),
            costs: Vec::new(),
        }
    }

    fn add(&mut self, is_choice: bool, head: Atoms, body: Body) {
        self.rules.push(Rule {
            is_choice,
            head,
            body,
        });
    }

    /// The highest level has nearly every atom with one of two weights, so the lower ones break
    /// ties. They mostly pull the other way.
    fn add_costs(&mut self, rng: &mut Rng) {
        let top = [0, 1, 2, 2, 2, 3, 3, 3, 4, 4, 4][rng.usize(..11)];
        let sign = [1, -1, -1][rng.usize(..3)];
        for atom in 0..self.atoms {
            if rng.u32(..100) < 95 {
                self.costs.push(Cost {
                    body: Body::of(1 << atom),
                    weight: sign * [1, 2, 2, 2][rng.usize(..4)],
                    level: top,
                });
            }
        }
        for _ in 0..rng.u32(3..=self.atoms + 3) {
            let length = if rng.u32(..10) == 0 { 2 } else { 1 };
            self.costs.push(Cost {
                body: self.body(rng, length, 10),
                weight: -sign * rng.i64(-1..=4),
                level: rng.usize(..top.max(1)),
            });
        }
    }

    /// At most `count` atoms, and at least one unless that is zero.
    fn some_atoms(&self, rng: &mut Rng, count: u32) -> Atoms {
        (0..count).fold(0, |set, _| set | 1 << rng.u32(..self.atoms))
    }

    fn body(&self, rng: &mut Rng, length: u32, percent_negative: u32) -> Body {
        let mut body = Body::default();
        for _ in 0..length {
            let atom = self.some_atoms(rng, 1);
            if rng.u32(..100) < percent_negative {
                body.negative |= atom;
            } else {
                body.positive |= atom;
            }
        }
        body
    }
}

impl Body {
    fn of(positive: Atoms) -> Self {
        Self {
            positive,
            ..Self::default()
        }
    }

    /// Whether it holds for `part` in the reduct by `set`.
    fn holds(self, part: Atoms, set: Atoms) -> bool {
        self.negative & set == 0 && (self.positive & !part).count_ones() <= self.slack
    }
}

impl Rule {
    /// Whether `part` satisfies the rule in the reduct by `set`.
    fn is_met(&self, part: Atoms, set: Atoms) -> bool {
        if !self.body.holds(part, set) {
            true
        } else if self.is_choice {
            self.head & set & !part == 0
        } else {
            self.head & part != 0
        }
    }
}

fn names(set: Atoms) -> Vec<String> {
    let letters = (0..26).zip('a'..='z');
    let members = letters.filter(|(bit, _)| set >> bit & 1 == 1);
    members.map(|(_, letter)| letter.into()).collect()
}

impl fmt::Display for Body {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut literals = names(self.positive);
        if self.slack > 0 {
            let least = self.positive.count_ones() - self.slack;
            literals = vec![format!("{least} {{ {} }}", literals.join("; "))];
        }
        literals.extend(names(self.negative).iter().map(|it| format!("not {it}")));
        if literals.is_empty() {
            literals.push("#true".into());
        }
        formatter.write_str(&literals.join(", "))
    }
}

impl fmt::Display for Propositional {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        for rule in &self.rules {
            let head = names(rule.head).join("; ");
            if rule.is_choice {
                writeln!(formatter, "{{ {head} }} :- {}.", rule.body)?;
            } else {
                writeln!(formatter, "{head} :- {}.", rule.body)?;
            }
        }
        for (number, cost) in self.costs.iter().enumerate() {
            let tuple = format!("{}@{},{number}", cost.weight, cost.level);
            writeln!(formatter, ":~ {}. [{tuple}]", cost.body)?;
        }
        Ok(())
    }
}
