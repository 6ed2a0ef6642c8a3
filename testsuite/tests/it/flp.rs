//! Sources that read predicates, against the definition of the FLP semantics.

use std::rc::Rc;

use fastrand::Rng;
use liitu_asp::{Answers, Declaration, ExternalSources, Monotonicity, Parameter, Query, Symbol};
use liitu_testsuite::{Answer, seeds};

use crate::every_way::Case;
use crate::external_atoms::{Closure, OUTPUT, integer};

/// A set of the atoms `p(1..3)` and `q(1..3)`, as bits in that order.
type Atoms = u8;

fn atom_text(atom: usize) -> String {
    format!("{}({})", ["p", "q"][atom / 3], atom % 3 + 1)
}

/// For each of three outputs, conjunctions of atoms that must be true and that must be false.
#[derive(Clone)]
struct Table([Vec<(Atoms, Atoms)>; 3]);

impl Table {
    fn random(rng: &mut Rng) -> (Self, [Monotonicity; 2]) {
        use Monotonicity::{Antimonotone, Monotone, Nonmonotone};
        let kinds = [(); 2].map(|()| [Monotone, Antimonotone, Nonmonotone][rng.usize(..3)]);
        let conjunction = |rng: &mut Rng| {
            let atoms = rng.u8(..64) & rng.u8(..64);
            let true_ones = kinds.map(|kind| match kind {
                Monotone => 7,
                Antimonotone => 0,
                _ => rng.u8(..8),
            });
            let true_ones = true_ones[0] | true_ones[1] << 3;
            (atoms & true_ones, atoms & !true_ones)
        };
        let table = [(); 3].map(|()| (0..rng.usize(..4)).map(|_| conjunction(rng)).collect());
        (Self(table), kinds)
    }

    fn gives(&self, output: usize, atoms: Atoms) -> bool {
        (self.0[output - 1].iter())
            .any(|&(present, absent)| atoms & present == present && atoms & absent == 0)
    }

    fn source(self, name: &str, kinds: [Monotonicity; 2]) -> Closure {
        let [first, second] = kinds.map(Parameter::Predicate);
        let evaluate = move |query: &Query<'_>, answers: &mut Answers<'_>| {
            let bits = |input: usize| -> Atoms {
                let atoms = query.extension(input).iter();
                atoms
                    .map(|atom| 1 << (integer(atom.first()).unwrap() - 1))
                    .sum()
            };
            let mut outputs = (1..=3).filter(|&output| self.gives(output, bits(0) | bits(1) << 3));
            outputs.try_for_each(|output| answers.add([Symbol::Integer(output as i64)]))
        };
        Closure(
            Declaration::new(name, [first, second, OUTPUT]),
            Box::new(evaluate),
        )
    }
}

/// A ground rule, whose body is a function of the true atoms and of the facts.
struct GroundRule {
    head: Atoms,
    is_choice: bool,
    body: Vec<Rc<Condition>>,
}

type Condition = dyn Fn(usize, Atoms, &[&str]) -> bool;

/// A literal's text, with `X` for the rule's variable, and its truth for a value of that.
fn random_literal(rng: &mut Rng, tables: &[Table]) -> (String, Rc<Condition>) {
    let fixed = rng.bool().then(|| rng.usize(1..=3));
    let term = fixed.map_or("X".into(), |value| value.to_string());
    let value = move |variable: usize| fixed.unwrap_or(variable);
    let which = rng.usize(..2);
    let [name, other] = [["p", "q"], ["q", "p"]][which];
    let of = move |atoms: Atoms, predicate: usize| atoms >> (3 * predicate) & 7;
    let has = move |atoms, predicate, value: usize| of(atoms, predicate) >> (value - 1) & 1 == 1;
    let (text, truth): (String, Rc<Condition>) = match rng.usize(..8) {
        0 => (
            format!("{name}({term})"),
            Rc::new(move |x, atoms, _| has(atoms, which, value(x))),
        ),
        1 => (
            format!("on({term})"),
            Rc::new(move |x, _, facts| facts.contains(&&*format!("on({})", value(x)))),
        ),
        2 => (
            format!("&diff[{name},{other}]({term})"),
            Rc::new(move |x, atoms, _| {
                has(atoms, which, value(x)) && !has(atoms, 1 - which, value(x))
            }),
        ),
        3 => (
            format!("&count[{name}]({term}-1)"),
            Rc::new(move |x, atoms, _| of(atoms, which).count_ones() as usize == value(x) - 1),
        ),
        form => {
            let table = tables[which].clone();
            let text = match form {
                4 => format!("#f{which}(p,q,{term})"),
                _ => format!("&f{which}[p,q]({term})"),
            };
            (
                text,
                Rc::new(move |x, atoms, _| table.gives(value(x), atoms)),
            )
        }
    };
    match rng.usize(..3) {
        0 => (
            format!("not {text}"),
            Rc::new(move |x, atoms, facts| !truth(x, atoms, facts)),
        ),
        _ => (text, truth),
    }
}

/// A rule's text, and its instances with their values of `X`.
fn random_rule(rng: &mut Rng, tables: &[Table]) -> (String, Vec<(usize, GroundRule)>) {
    let (mut texts, body): (Vec<_>, Vec<_>) = (0..rng.usize(..3))
        .map(|_| random_literal(rng, tables))
        .unzip();
    let is_bound = texts
        .iter()
        .any(|text| text.starts_with("&f") && text.contains('X'));
    texts.extend((!is_bound).then(|| "X = 1..3".into()));
    let kind = rng.usize(..10);
    let width = if kind == 0 && !body.is_empty() {
        0
    } else {
        1 + usize::from(kind == 1)
    };
    let heads =
        Vec::from_iter((0..width).map(|_| (rng.usize(..2), rng.bool().then(|| rng.usize(1..=3)))));
    let head = heads.iter().map(|&(predicate, fixed)| match fixed {
        Some(value) => atom_text(3 * predicate + value - 1),
        None => format!("{}(X)", ["p", "q"][predicate]),
    });
    let (head, is_choice) = (Vec::from_iter(head).join(" ; "), kind == 2 || kind == 3);
    let head = if is_choice {
        format!("{{ {head} }}")
    } else {
        head
    };
    let instance = |x: usize| {
        let atoms = heads
            .iter()
            .map(|&(predicate, fixed)| 1 << (3 * predicate + fixed.unwrap_or(x) - 1));
        let (head, body) = (atoms.fold(0, |all, atom| all | atom), body.clone());
        (
            x,
            GroundRule {
                head,
                is_choice,
                body,
            },
        )
    };
    (
        format!("{head} :- {}.\n", texts.join(", ")),
        (1..=3).map(instance).collect(),
    )
}

/// The sets that are minimal models of the rules whose bodies they satisfy.
fn flp_answer_sets(rules: &[(usize, GroundRule)], facts: &[&str]) -> Vec<Answer> {
    let applies =
        |(x, rule): &(usize, GroundRule), atoms| rule.body.iter().all(|it| it(*x, atoms, facts));
    let is_answer_set = |&atoms: &Atoms| {
        let reduct = rules
            .iter()
            .filter(|it| applies(it, atoms) && (!it.1.is_choice || it.1.head & atoms != 0));
        let reduct = Vec::from_iter(reduct);
        let is_model = |part: Atoms| {
            reduct
                .iter()
                .all(|it| it.1.head & part != 0 || !applies(it, part))
        };
        is_model(atoms) && !(0..atoms).any(|part| part & atoms == part && is_model(part))
    };
    let answer = |atoms: Atoms| {
        Answer::new(
            (0..6).filter(|bit| atoms >> bit & 1 == 1).map(atom_text),
            &[],
        )
    };
    (0..64).filter(is_answer_set).map(answer).collect()
}

#[test]
fn predicate_inputs_follow_the_flp_semantics() {
    let (seeds, mut compared) = (seeds(300), 0);
    for seed in seeds.clone() {
        let mut rng = Rng::with_seed(seed);
        let (mut sources, mut tables) = (ExternalSources::default(), Vec::new());
        for name in ["f0", "f1"] {
            let (table, kinds) = Table::random(&mut rng);
            sources.add(table.clone().source(name, kinds)).unwrap();
            tables.push(table);
        }
        let (texts, rules): (String, Vec<_>) = (0..rng.usize(1..6))
            .map(|_| random_rule(&mut rng, &tables))
            .unzip();
        let rules = Vec::from_iter(rules.into_iter().flatten());
        let case = Case {
            rules: &texts,
            sources: &sources,
            facts: &["on(1)", "on(2)", "on(3)"],
            shown: &[("p", 1), ("q", 1)],
            witness: &[],
        };
        compared += case.check(
            seed,
            |facts| Some(flp_answer_sets(&rules, facts)),
            |_, _, _| {},
        );
    }
    assert!(compared > 8 * seeds.count(), "only {compared} answer sets");
}
