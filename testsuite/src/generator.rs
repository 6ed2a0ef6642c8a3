//! Seeded programs over the whole language, one statement to a line. They are nearly always safe,
//! and their groundings are finite and small.

use fastrand::Rng;

/// The predicates, lowest first. No rule derives the first two.
pub const PREDICATES: [(&str, usize); 10] = [
    ("d", 1),
    ("e", 2),
    ("p", 1),
    ("a", 0),
    ("r", 2),
    ("q", 1),
    ("-q", 1),
    ("b", 0),
    ("s", 1),
    ("c", 0),
];
const FIRST_DERIVED: usize = 2;
const COMPARATORS: [&str; 6] = ["=", "!=", "<", "<=", ">", ">="];
const FUNCTIONS: [&str; 7] = ["#count", "#count", "#sum", "#sum", "#sum+", "#min", "#max"];

/// Makes programs, and facts for them.
pub struct Generator {
    rng: Rng,
    /// Whether rules keep to strata, so that grounding decides more and the solver less.
    layered: bool,
    /// How often a term is no number, in percent.
    symbols: u32,
    /// How often a term is a pool, an interval or arithmetic, in percent.
    fancy: u32,
    /// How often a head is not just an atom, in percent.
    choices: u32,
    /// The highest predicate that the current statement may read.
    ceiling: usize,
    /// The variables that are bound at this point of the statement.
    bound: Vec<String>,
    names: usize,
}

impl Generator {
    /// The generator for one seed.
    pub fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        Self {
            layered: rng.bool(),
            symbols: [0, 0, 5, 25][rng.usize(..4)],
            fancy: [0, 10, 30][rng.usize(..3)],
            choices: [0, 15, 45][rng.usize(..3)],
            rng,
            ceiling: 0,
            bound: Vec::new(),
            names: 0,
        }
    }

    fn chance(&mut self, percent: u32) -> bool {
        self.rng.u32(..100) < percent
    }

    fn pick<'a>(&mut self, options: &[&'a str]) -> &'a str {
        options[self.rng.usize(..options.len())]
    }

    fn several(
        &mut self,
        count: std::ops::RangeInclusive<usize>,
        separator: &str,
        mut make: impl FnMut(&mut Self) -> String,
    ) -> String {
        let parts: Vec<String> = (0..self.rng.usize(count)).map(|_| make(self)).collect();
        parts.join(separator)
    }

    /// A whole program.
    pub fn program(&mut self) -> String {
        let mut lines: Vec<String> = (0..self.rng.usize(3..10))
            .map(|_| format!("{}.", self.fact()))
            .collect();
        lines.push("#const k = 2.".into());
        lines.extend(self.chance(self.choices).then(|| "{ g }.".into()));
        if self.chance(self.choices) {
            lines.push(
                self.pick(&[
                    "{ p(1..3) }.",
                    "{ a; b }.",
                    "{ p(X) } :- d(X).",
                    "{ r(X,Y) : e(X,Y) }.",
                ])
                .into(),
            );
        }
        lines.extend((0..self.rng.usize(2..8)).map(|_| self.statement()));
        lines.join("\n") + "\n"
    }

    /// A ground atom, mostly of a predicate that no rule derives.
    pub fn fact(&mut self) -> String {
        let predicate = match self.chance(85) {
            true => self.rng.usize(..FIRST_DERIVED),
            false => self.rng.usize(FIRST_DERIVED..PREDICATES.len()),
        };
        self.atom(predicate, Self::constant)
    }

    fn atom(&mut self, predicate: usize, argument: impl FnMut(&mut Self) -> String) -> String {
        match PREDICATES[predicate] {
            (name, 0) => name.into(),
            (name, arity) => format!("{name}({})", self.several(arity..=arity, ",", argument)),
        }
    }

    fn constant(&mut self) -> String {
        if self.chance(self.symbols) {
            let symbols = [
                "x", "y", "-x", "\"s\"", "f(1,2)", "f(2,x)", "g(1)", "(1,2)", "(3,)", "()", "#inf",
                "#sup",
            ];
            return self.pick(&symbols).into();
        }
        self.pick(&["1", "1", "2", "2", "3", "3", "0", "-1"]).into()
    }

    fn new_variable(&mut self) -> String {
        self.names += 1;
        format!("V{}", self.names)
    }

    /// A bound variable or a constant.
    fn simple(&mut self) -> String {
        match self.bound.len() {
            count if count > 0 && self.chance(80) => self.bound[self.rng.usize(..count)].clone(),
            _ if self.chance(10) => "k".into(),
            _ => self.constant(),
        }
    }

    /// clingo simplifies `X+0`, `1*X` and `0*X` even where `X` is no number, so constants in
    /// arithmetic avoid those.
    fn operand(&mut self) -> String {
        let operand = self.simple();
        match operand.as_str() {
            "0" | "1" => "2".into(),
            "-1" => "(-3)".into(),
            _ => operand,
        }
    }

    fn arithmetic(&mut self) -> String {
        let (left, right) = (self.operand(), self.operand());
        match self.rng.usize(..8) {
            0 => format!("-{left}"),
            1 => format!("|{left}|"),
            2 => format!("~{left}"),
            3 => format!("{left}+1"),
            4 => format!(
                "{left} {} {right} {} 2",
                self.pick(&["&", "?", "^", "/", "\\"]),
                self.pick(&["+", "*", "&"])
            ),
            _ => format!(
                "{left} {} {right}",
                self.pick(&["+", "-", "*", "/", "\\", "**", "&", "?", "^"])
            ),
        }
    }

    /// Any term over bound variables.
    fn term(&mut self) -> String {
        if !self.chance(self.fancy) {
            return self.simple();
        }
        match self.rng.usize(..8) {
            0 => format!("({};{})", self.simple(), self.simple()),
            1 | 2 => format!("({}..{})", self.simple(), self.simple()),
            3 => format!(
                "{}({},{})",
                self.pick(&["f", ""]),
                self.simple(),
                self.term()
            ),
            _ => self.arithmetic(),
        }
    }

    /// A term from a finite set, so that recursion through it ends.
    fn head_term(&mut self) -> String {
        if !self.chance(self.fancy) {
            return self.simple();
        }
        match self.rng.usize(..5) {
            0 => format!("({};{})", self.simple(), self.constant()),
            1 => format!("({}..2)", self.simple()),
            2 => format!("f({}\\2,{}\\3)", self.operand(), self.operand()),
            _ => format!("({})\\4", self.arithmetic()),
        }
    }

    /// An atom that binds variables.
    fn binder(&mut self) -> String {
        let predicate = match self.chance(45) {
            true => self.rng.usize(..FIRST_DERIVED),
            false => self.rng.usize(..=self.ceiling),
        };
        let mut new = Vec::new();
        let atom = self.atom(predicate, |this| {
            if this.chance(if this.bound.is_empty() { 10 } else { 45 }) {
                return if this.chance(15) {
                    "_".into()
                } else {
                    this.term()
                };
            }
            let variable = this.new_variable();
            new.push(variable.clone());
            match this.chance(this.symbols) {
                true => format!(
                    "{}({variable},{})",
                    this.pick(&["f", ""]),
                    this.pick(&["_", "2"])
                ),
                // Solving for a variable could count down for ever through a recursive atom.
                false if predicate < FIRST_DERIVED && this.chance(this.fancy) => this
                    .pick(&["#+1", "2*#", "-#", "3-#", "2*#-1"])
                    .replace('#', &variable),
                false => variable,
            }
        });
        self.bound.extend(new);
        atom
    }

    /// Runs `make` with only lower predicates in sight, if the program keeps to strata.
    fn below(&mut self, make: impl FnOnce(&mut Self) -> String) -> String {
        let ceiling = self.ceiling;
        if self.layered && self.chance(85) {
            self.ceiling = ceiling.saturating_sub(1).max(FIRST_DERIVED - 1);
        }
        let made = make(self);
        self.ceiling = ceiling;
        made
    }

    /// Runs `make` and forgets the variables that it binds. Their names are used again.
    fn locally(&mut self, make: impl FnOnce(&mut Self) -> String) -> String {
        let (bound, names) = (self.bound.len(), self.names);
        self.names = names.max(100);
        let made = make(self);
        self.bound.truncate(bound);
        self.names = names;
        made
    }

    fn read_atom(&mut self, anonymous: u32) -> String {
        let predicate = self.rng.usize(..=self.ceiling);
        // clingo calls `not -q(_)` unsafe.
        let anonymous = if PREDICATES[predicate].0.starts_with('-') {
            0
        } else {
            anonymous
        };
        self.atom(predicate, |this| {
            if this.chance(anonymous) {
                "_".into()
            } else {
                this.term()
            }
        })
    }

    fn comparison(&mut self) -> String {
        let sign = self.pick(&["", "", "", "", "not "]);
        let links = if self.chance(20) { 2 } else { 1 };
        // clingo makes a negated chain true if a side is undefined, unlike any other literal.
        let side = if links > 1 && !sign.is_empty() {
            Self::simple
        } else {
            Self::term
        };
        let first = side(self);
        let rest = self.several(links..=links, " ", |this| {
            format!("{} {}", this.pick(&COMPARATORS), side(this))
        });
        format!("{sign}{first} {rest}")
    }

    /// A literal that binds nothing.
    fn test(&mut self) -> String {
        match self.rng.usize(..20) {
            0..=8 => format!("not {}", self.below(|this| this.read_atom(10))),
            9 | 10 => format!("not not {}", self.below(|this| this.read_atom(10))),
            11..=13 => self.read_atom(10),
            14 => self.pick(&["#true", "not #false", "#false"]).into(),
            _ => self.comparison(),
        }
    }

    fn assignment(&mut self) -> String {
        let (variable, term) = (self.new_variable(), self.head_term());
        self.bound.push(variable.clone());
        match self.rng.usize(..5) {
            0 => format!("{term} = {variable}"),
            1 => format!("0 < {variable} <= {}", self.rng.usize(..4)),
            2 => format!("({variable},1) = ({term},1)"),
            _ => format!("{variable} = {term}"),
        }
    }

    fn condition(&mut self, binders: usize) -> Vec<String> {
        let mut literals: Vec<String> = (0..binders).map(|_| self.binder()).collect();
        if self.chance(self.fancy) {
            literals.push(self.assignment());
        }
        if self.chance(30) {
            literals.push(self.test());
        }
        if self.chance(self.choices / 3) {
            literals.push(self.pick(&["g", "not g"]).into());
        }
        literals
    }

    /// `first : condition`, where the condition may bind variables for `first`.
    fn conditional(&mut self, least: usize, first: impl FnOnce(&mut Self) -> String) -> String {
        self.locally(|this| {
            let binders = [least, least, 1, 1, 2][this.rng.usize(..5)];
            let condition = this.condition(binders);
            match (first(this), condition.is_empty()) {
                (first, true) => first,
                (first, false) => format!("{first} : {}", condition.join(", ")),
            }
        })
    }

    fn guarded(&mut self, aggregate: String) -> String {
        let left = format!(
            "{} {} ",
            self.term(),
            self.pick(&["", "<", "<=", "=", "!=", ">"])
        );
        let right = format!(" {} {}", self.pick(&COMPARATORS), self.term());
        match self.rng.usize(..10) {
            0 => aggregate,
            1 | 2 => format!("{left}{aggregate}{right}"),
            3..=5 => format!("{left}{aggregate}"),
            _ => format!("{aggregate}{right}"),
        }
    }

    fn tuple(&mut self) -> String {
        let weight = if self.chance(15) {
            "-2".into()
        } else {
            self.term()
        };
        format!(
            "{weight}{}",
            self.several(0..=2, "", |this| format!(",{}", this.term()))
        )
    }

    fn aggregate(&mut self) -> String {
        let elements =
            self.below(|this| this.several(1..=3, "; ", |this| this.conditional(1, Self::tuple)));
        format!("{} {{ {elements} }}", self.pick(&FUNCTIONS))
    }

    fn compound(&mut self) -> String {
        let sign = self.pick(&["", "", "", "", "not ", "not not "]);
        match self.rng.usize(..10) {
            0..=2 => self.conditional(1, |this| {
                if this.chance(50) {
                    this.read_atom(5)
                } else {
                    this.test()
                }
            }),
            3 | 4 => {
                let element = |this: &mut Self| {
                    format!("{}{}", this.pick(&["", "", "not "]), this.read_atom(0))
                };
                let elements = self
                    .below(|this| this.several(1..=3, "; ", |this| this.conditional(0, element)));
                format!("{sign}{}", self.guarded(format!("{{ {elements} }}")))
            }
            5 | 6 => {
                let (aggregate, variable) = (self.aggregate(), self.new_variable());
                self.bound.push(variable.clone());
                let limits = format!("{variable} != #inf; {variable} != #sup; |{variable}| < 5");
                match aggregate.starts_with("#m")
                    && !aggregate.contains(['+', '-', '*', '~', '?', '^', '('])
                {
                    true => format!("{variable} = {aggregate}"),
                    false => format!("{variable} = {aggregate}; {limits}"),
                }
            }
            _ => {
                let aggregate = self.aggregate();
                format!("{sign}{}", self.guarded(aggregate))
            }
        }
    }

    fn body(&mut self) -> String {
        let binders = [0, 1, 1, 1, 2, 2, 3][self.rng.usize(..7)];
        let mut items = self.condition(binders);
        for _ in 0..[0, 0, 0, 1, 1, 2][self.rng.usize(..6)] {
            items.push(self.compound());
        }
        if self.chance(30) {
            items.push(self.test());
        }
        self.rng.shuffle(&mut items);
        items.join("; ")
    }

    fn head(&mut self, predicate: usize, body: &str) -> String {
        let atom = move |this: &mut Self| {
            let other = this.rng.usize(predicate..PREDICATES.len());
            let predicate = if this.chance(60) { predicate } else { other };
            this.atom(predicate, Self::head_term)
        };
        // clingo confuses the local variables of a lone head element with those of the body.
        self.names = 200;
        if !self.chance(self.choices) {
            return self.atom(predicate, Self::head_term);
        }
        let kind = self.rng.usize(..12);
        // clingo loses elements that recursion adds to a disjunction, or to a head with bounds.
        if (3..9).contains(&kind) {
            self.ceiling = FIRST_DERIVED - 1;
        }
        match kind {
            0 => format!("{}{}", self.pick(&["not ", "not not "]), atom(self)),
            1 | 2 => self.several(2..=3, "; ", |this| {
                format!("{}{}", this.pick(&["", "", "", "not "]), atom(this))
            }),
            // clingo can lose such a rule if it is recursive and its body has an aggregate.
            3 | 4 if !body.contains('{') => {
                // clingo merges the instances of an element whose interval or pool has a local variable.
                let element = |this: &mut Self| loop {
                    let atom = atom(this);
                    if !atom.contains(['.', ';']) || !atom.contains("V20") {
                        break atom;
                    }
                };
                self.several(1..=3, "; ", |this| this.conditional(0, element))
            }
            5 | 6 => {
                // In a head, clingo wrongly lets #sum+ add negative weights.
                let function = self.pick(&FUNCTIONS);
                let element = |this: &mut Self| match function {
                    "#sum+" => format!("|{}| : {}", this.term(), atom(this)),
                    _ => format!("{} : {}", this.tuple(), atom(this)),
                };
                let elements = self.several(1..=3, "; ", |this| this.conditional(0, element));
                self.guarded(format!("{function} {{ {elements} }}"))
            }
            _ => {
                let set = format!(
                    "{{ {} }}",
                    self.several(1..=2, "; ", |this| this.conditional(0, atom))
                );
                if kind < 9 { self.guarded(set) } else { set }
            }
        }
    }

    fn cost(&mut self) -> String {
        let priority = if self.chance(50) {
            format!("@{}", self.simple())
        } else {
            String::new()
        };
        format!(
            "({}){priority}{}",
            self.term(),
            self.several(0..=1, "", |this| format!(",{}", this.simple()))
        )
    }

    /// A rule or a directive.
    pub fn statement(&mut self) -> String {
        let predicate = self.rng.usize(FIRST_DERIVED..PREDICATES.len());
        (self.bound, self.names) = (Vec::new(), 0);
        self.ceiling = if self.layered {
            predicate
        } else {
            PREDICATES.len() - 1
        };
        let (name, arity) = PREDICATES[predicate];
        let kind = self.rng.usize(..50);
        if kind < 5 {
            return match kind {
                0 => format!("#show {name}/{arity}."),
                1 => format!("#defined {name}/{arity}."),
                2 => format!(
                    "#external z{name}(V) : d(V). [{}] s(V) :- z{name}(V).",
                    self.pick(&["true", "false", "free"]),
                    name = self.rng.u32(..)
                ),
                _ => {
                    let elements =
                        self.several(1..=2, "; ", |this| this.conditional(1, Self::cost));
                    format!(
                        "{} {{ {elements} }}.",
                        self.pick(&["#minimize", "#maximize"])
                    )
                }
            };
        }
        let body = self.body();
        match kind {
            5 | 6 if !body.is_empty() => format!(":- {body}."),
            7 | 8 => format!(":~ {body}. [{}]", self.cost()),
            9 if !body.is_empty() => format!("#show {} : {body}.", self.term()),
            _ if body.is_empty() => format!("{}.", self.head(predicate, &body)),
            _ => format!("{} :- {body}.", self.head(predicate, &body)),
        }
    }
}
