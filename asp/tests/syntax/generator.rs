//! Random safe programs within the metaevaluator's fragment, with finite groundings.

use fastrand::Rng;

/// Any of these may depend on any other.
const PREDICATES: &[(&str, usize)] = &[
    ("a", 0),
    ("b", 0),
    ("p", 1),
    ("-p", 1),
    ("q", 1),
    ("e", 2),
    ("\"ex:r\"", 2),
    ("t", 3),
];
const NUMBERS: &[&str] = &["0", "1", "2", "n"];
const OTHER_VALUES: &[&str] = &[
    "10", "-1", "c", "-c", "\"9\"", "\"ex:i\"", "1.5", "#sup", "()", "f(1)", "f(c)", "g(0)",
    "-f(1)", "f(1,2)", "(1,2)", "(2,f(1))",
];
const COMPARATORS: &[&str] = &["=", "!=", "<", "<=", ">", ">="];

struct Generator {
    random: Rng,
    /// The variables that have values at this point of the rule.
    bound: Vec<String>,
}

pub(crate) fn program(seed: u64) -> String {
    let mut generator = Generator {
        random: Rng::with_seed(seed),
        bound: Vec::new(),
    };
    let mut lines = vec!["#const n = m - 1. #const m = 2.".to_owned()];
    for _ in 0..generator.random.usize(3..14) {
        generator.bound.clear();
        lines.push(format!("{}.", generator.head()));
    }
    for _ in 0..generator.random.usize(2..8) {
        generator.bound.clear();
        lines.push(generator.statement());
    }
    lines.join("\n")
}

impl Generator {
    fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        options[self.random.usize(..options.len())]
    }

    fn one_in(&mut self, odds: u8) -> bool {
        self.random.u8(..odds) == 0
    }

    fn value(&mut self) -> String {
        let values = if self.one_in(5) {
            OTHER_VALUES
        } else {
            NUMBERS
        };
        self.pick(values).to_owned()
    }

    fn known(&mut self) -> String {
        if self.bound.is_empty() || self.one_in(4) {
            return self.value();
        }
        self.bound[self.random.usize(..self.bound.len())].clone()
    }

    fn fresh(&mut self) -> String {
        self.bound.push(format!("V{}", self.bound.len()));
        self.bound[self.bound.len() - 1].clone()
    }

    /// A term over bound variables that takes its values from a finite set.
    fn term(&mut self) -> String {
        let (left, right) = (self.known(), self.known());
        match self.random.u8(..24) {
            0 | 1 => {
                let operator = self.pick(&["+", "-", "*", "/", "\\", "&", "?", "^"]);
                format!("({left} {operator} {right}) \\ 3")
            }
            2 => format!("(1 .. {left} \\ 3)"),
            3 => format!("({left};{right})"),
            4 => format!("|~({left}) \\ 3|"),
            _ => left,
        }
    }

    fn pattern(&mut self) -> String {
        match self.random.u8(..20) {
            0 => format!("f({})", self.pattern()),
            1 => format!("({},{})", self.pattern(), self.pattern()),
            2 => "_".to_owned(),
            3..8 => self.term(),
            _ => self.fresh(),
        }
    }

    fn atom(&mut self, argument: fn(&mut Self) -> String) -> String {
        let (name, arity) = self.pick(PREDICATES);
        let arguments: Vec<_> = (0..arity).map(|_| argument(self)).collect();
        format!("{name}({})", arguments.join(","))
    }

    fn head(&mut self) -> String {
        self.atom(Self::term)
    }

    fn test(&mut self) -> String {
        match self.random.u8(..12) {
            0..4 => {
                let (sign, comparator) = (self.pick(&["", "", "not "]), self.pick(COMPARATORS));
                format!("{sign}{} {comparator} {}", self.term(), self.term())
            }
            4 => format!("not not {}", self.head()),
            5 => self.pick(&["#true", "not #false", "#false"]).to_owned(),
            _ => format!("not {}", self.head()),
        }
    }

    fn conjunction(&mut self, atoms: usize) -> Vec<String> {
        let mut literals: Vec<_> = (0..atoms).map(|_| self.atom(Self::pattern)).collect();
        if self.one_in(5) {
            let (value, variable) = (self.term(), self.fresh());
            literals.push(match self.random.bool() {
                true => format!("{variable} = {value}"),
                false => format!("{value} = {variable}"),
            });
        }
        if self.one_in(10) {
            literals.push(format!("0 <= {} != {}", self.known(), self.known()));
        }
        if self.random.bool() {
            literals.push(self.test());
        }
        self.random.shuffle(&mut literals);
        literals
    }

    fn body(&mut self) -> Vec<String> {
        let atoms = self.pick(&[0, 1, 1, 1, 2, 2, 3]);
        let mut items = self.conjunction(atoms);
        if self.one_in(10) {
            items.push(format!("not e({},_)", self.term()));
        }
        while self.one_in(4) {
            let globals = self.bound.len();
            let atoms = self.random.usize(1..3);
            let condition = self.conjunction(atoms).join(", ");
            let literal = match self.random.bool() {
                true => self.head(),
                false => self.test(),
            };
            items.push(format!("{literal} : {condition}"));
            self.bound.truncate(globals);
        }
        self.random.shuffle(&mut items);
        items
    }

    fn statement(&mut self) -> String {
        let body = self.body();
        let rule = |head: &str, extra: &[String]| {
            format!("{head} :- {}.", [extra, &body].concat().join("; "))
        };
        match self.random.u8(..24) {
            0 => rule("", &[]),
            1 => self
                .pick(&["#show p/1. #show \"ex:r\"/2.", "#hide e/2.", "#show."])
                .to_owned(),
            2 => format!("#show s({}) : {}.", self.term(), body.join("; ")),
            3 | 4 => rule(&format!("out(f({}),-({}))", self.term(), self.known()), &[]),
            5..14 => {
                let (first, second) = (self.atom(Self::known), self.atom(Self::known));
                rule(&first, &[format!("not {second}")]) + &rule(&second, &[format!("not {first}")])
            }
            _ => rule(&self.head(), &[]),
        }
    }
}
