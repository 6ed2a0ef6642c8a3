//! The syntax tree. Both dialects parse into it, and reified programs are read back into it.

use std::sync::Arc;

use crate::{Location, Symbol};

/// A line and a column, counted from 1 in characters. Zero means that there is no source text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Position {
    pub line: u32,
    pub column: u32,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Statement {
    pub kind: StatementKind,
    /// The ground terms of the `%@tag` lines before the statement, such as `prov("EUR")`.
    pub tags: Vec<Symbol>,
    pub location: Location,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum StatementKind {
    /// A rule, fact or constraint.
    Rule {
        head: Head,
        body: Vec<BodyItem>,
    },
    /// `name: head +- body.`, a consistency-restoring rule. The name may be left out.
    Restoring {
        name: Option<Term>,
        head: Head,
        body: Vec<BodyItem>,
    },
    /// `#csort name(low..high).`
    TimeSort {
        name: Arc<str>,
        low: Term,
        high: Term,
    },
    /// `#mixed name(sort, …).`, with at least one sort.
    Mixed {
        name: Arc<str>,
        sorts: Vec<Arc<str>>,
    },
    /// A weak constraint. Each element of `#minimize` is one, and `#maximize` negates the weight.
    Weak {
        weight: Term,
        priority: Option<Term>,
        terms: Vec<Term>,
        body: Vec<BodyItem>,
    },
    /// `#const name = value.`
    Const {
        name: Arc<str>,
        value: Term,
    },
    /// `#show.`
    ShowNothing,
    /// `#show p/1.`
    ShowSignature(Signature),
    /// `#show term : body.`
    ShowTerm {
        term: Term,
        body: Vec<BodyItem>,
    },
    /// lparse's `hide p(_).`
    Hide(Signature),
    /// `#defined p/1.`
    Defined(Signature),
    /// `#external atom : body. [value]`
    External {
        atom: Atom,
        body: Vec<BodyItem>,
        value: Term,
    },
    /// `#edge (from,to) : body.`
    Edge {
        from: Term,
        to: Term,
        body: Vec<BodyItem>,
    },
    Heuristic(Box<Heuristic>),
    /// `#project atom : body.`
    ProjectAtom {
        atom: Atom,
        body: Vec<BodyItem>,
    },
    /// `#project p/1.`
    ProjectSignature(Signature),
    /// `{: atom <- body. :}` The atom's name is an identifier, without `-`.
    Definition {
        atom: Atom,
        body: Vec<BodyItem>,
    },
    /// `#state "ex:celsius" : number.` The range is the name of a type, or an interval.
    State {
        property: Arc<str>,
        range: Option<Term>,
    },
    /// `#prefix name: <iri>.` Terms hold IRIs in full, so this only matters for printing.
    Prefix {
        name: Arc<str>,
        iri: Arc<str>,
    },
}

/// `#heuristic atom : body. [weight@priority,modifier]`
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Heuristic {
    pub atom: Atom,
    pub body: Vec<BodyItem>,
    pub weight: Term,
    pub priority: Option<Term>,
    pub modifier: Term,
}

/// What a `#heuristic` changes, in the order of clasp's numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Modifier {
    Level,
    Sign,
    Factor,
    Init,
    True,
    False,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ExternalValue {
    False,
    True,
    Free,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Signature {
    pub name: Name,
    pub arity: usize,
    /// Classical negation.
    pub negated: bool,
}

/// What stands before an atom's parenthesis.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Name {
    Identifier(Arc<str>),
    /// An RDF property, as in `"rdf:type"(S,O)`. It always has two arguments and no `-`.
    Iri(Arc<str>),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Head {
    /// One literal. A constraint's head is `#false`.
    Literal(Literal),
    /// `a ; b : c`, with two or more elements or a condition.
    Disjunction(Vec<Conditional>),
    /// `1 { a : b } 2`
    Choice(Set),
    /// `#sum { 1,X : a(X) : b(X) } = 2`
    Aggregate(Aggregate<HeadElement>),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum BodyItem {
    Literal(Literal),
    /// `a : b, c`
    Conditional(Conditional),
    /// `1 { a : b } 2`
    Set(Sign, Set),
    Aggregate(Sign, Aggregate<Element>),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Conditional {
    pub literal: Literal,
    pub condition: Vec<Literal>,
}

/// Braces without a function: they count the distinct literals that hold.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Set {
    pub left: Option<Guard>,
    pub elements: Vec<Conditional>,
    pub right: Option<Guard>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Aggregate<E> {
    pub left: Option<Guard>,
    pub function: AggregateFunction,
    pub elements: Vec<E>,
    pub right: Option<Guard>,
}

/// A bound as written: `term comparator` on the left, `comparator term` on the right.
/// An omitted comparator is `<=`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Guard {
    pub comparator: Comparator,
    pub term: Term,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Element {
    pub terms: Vec<Term>,
    pub condition: Vec<Literal>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct HeadElement {
    pub terms: Vec<Term>,
    pub conditional: Conditional,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum AggregateFunction {
    Count,
    Sum,
    SumPlus,
    Min,
    Max,
    Avg,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Literal {
    pub sign: Sign,
    pub kind: LiteralKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Sign {
    Positive,
    Not,
    NotNot,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum LiteralKind {
    Atom(Atom),
    /// `first < a <= b`, with at least one guard.
    Comparison {
        first: Term,
        rest: Vec<Guard>,
    },
    /// `#true` or `#false`.
    Boolean(bool),
    Call(Call),
    /// `&diff{ term } <= bound`, where the term is usually `x - y`.
    Difference {
        term: Term,
        guard: Guard,
    },
    Linear(Box<Linear>),
}

/// `&sum{ 2*x; y : p } <= 7` and its kin. No condition in it has another one.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Linear {
    pub function: LinearFunction,
    pub elements: Vec<Element>,
    pub guard: Option<Guard>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LinearFunction {
    Sum,
    Domain,
    Minimize,
    Maximize,
}

/// An external atom.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Call {
    /// Without the `&` or `#`.
    pub name: Arc<str>,
    /// The inputs, and then the outputs.
    pub arguments: Vec<Term>,
    /// How many of them stand in the brackets of `&name[…](…)`; `None` for `#name(…)`.
    pub inputs: Option<usize>,
    pub position: Position,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Atom {
    pub name: Name,
    /// Classical negation.
    pub negated: bool,
    /// The argument lists between semicolons: one for `p` and `p(1,2)`, two for `p(1,2;3)`.
    pub alternatives: Vec<Vec<Term>>,
    pub position: Position,
    /// Never in a head.
    pub timing: Option<Box<Timing>>,
}

/// What a literal says of when its atom holds, as in `reported A at T within D`. It has a tense, a
/// window or both.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Timing {
    pub tense: Option<Tense>,
    /// Only with [`Tense::Reported`].
    pub at: Option<Term>,
    pub window: Option<(Window, Term)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Tense {
    Was,
    Reported,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Window {
    For,
    Within,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Comparator {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Term {
    /// A number, string, IRI, RDF literal, `#inf` or `#sup`; never a [`Symbol::Function`].
    /// A minus sign directly before a number is part of the number.
    Value(Symbol),
    /// A number of seconds that is written like `1h30m`. It is held in milliseconds, from 0 up.
    Duration(i64),
    /// A variable. The anonymous one is named `_`.
    Variable(Arc<str>, Position),
    /// `f(a,b)`. A constant has no arguments, and a tuple has the empty name.
    Function(Arc<str>, Vec<Term>),
    Unary(UnaryOperator, Box<Term>),
    Binary(BinaryOperator, Box<Term>, Box<Term>),
    Interval(Box<Term>, Box<Term>),
    /// Two or more alternatives: `f(1;2,3)` is the pool of `f(1)` and `f(2,3)`.
    Pool(Vec<Term>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum UnaryOperator {
    /// `-X`
    Minus,
    /// `~X`
    Complement,
    /// `|X|`
    Absolute,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum BinaryOperator {
    Add,
    Subtract,
    Multiply,
    /// `/`
    Divide,
    /// `\`
    Remainder,
    /// `**`
    Power,
    /// `&`
    And,
    /// `?`
    Or,
    /// `^`
    Xor,
}
