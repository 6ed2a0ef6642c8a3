//! Why an atom holds or does not, and why a program has no answer set.
//!
//! Nothing is recorded while grounding. The derivation graph is walked backwards on demand, by
//! joining each rule's body from its head through the grounder's indexes.

mod aggregates;
mod amounts;
mod conflict;
mod foundation;
mod polynomial;
mod premises;
mod shared;
mod stored;
mod temporal;
mod times;
mod trace;
mod why_not;

use std::sync::Arc;

pub use conflict::Conflict;
pub use polynomial::{Monomial, Polynomial};
pub use shared::SharedExplanation;
pub(crate) use trace::{GroundAtom, Tracer, World};
pub(crate) use why_not::Inquiry;
pub use why_not::{Attempt, Obstacle, ObstacleKind};

use crate::{Location, Source, Symbol};

/// The derivations of an atom, as a graph. It has cycles where rules are recursive.
#[derive(Clone, Debug, Default)]
pub struct Explanation {
    nodes: Vec<Node>,
    facts: Vec<Fact>,
}

impl Explanation {
    /// The explained atom comes first. Taking a node's source if it has one, and otherwise its
    /// first derivation, gives a proof without cycles, unless the graph is cut.
    pub fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    /// The lineage: every source fact that takes part in any derivation.
    pub fn facts(&self) -> &[Fact] {
        &self.facts
    }

    /// Whether the limit left something out.
    pub fn is_cut(&self) -> bool {
        self.nodes.iter().any(|node| node.cut)
    }
}

/// An atom as one source states it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fact {
    /// What is stated.
    pub atom: Symbol,
    /// Who states it.
    pub source: Source,
}

/// Something that holds, with the reasons. Each source and each derivation suffices alone.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Node {
    /// What `symbol` is.
    pub kind: NodeKind,
    /// The atom, the tuple, or the aggregate as in `#count(3)`. One that is cut may lack its value.
    pub symbol: Symbol,
    /// Places in [`Explanation::facts`].
    pub sources: Vec<usize>,
    /// The ways in which it follows from other nodes.
    pub derivations: Vec<Derivation>,
    /// Whether it may have reasons that the limit left out.
    pub cut: bool,
    /// For a [`NodeKind::Timed`] node: what time has to do with it, as in "since 14:02:11, which is
    /// at least 10m".
    pub when: Option<String>,
    /// Whether it is a fact that a remembered atom rested on, and that may have ended since.
    pub remembered: bool,
}

impl Node {
    /// A node without reasons, for a graph that is put together from several explanations.
    pub fn new(kind: NodeKind, symbol: Symbol) -> Self {
        Self {
            kind,
            symbol,
            sources: Vec::new(),
            derivations: Vec::new(),
            cut: false,
            when: None,
            remembered: false,
        }
    }
}

/// What a [`Node`] stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum NodeKind {
    /// An atom.
    Atom,
    /// An aggregate, or a conditional literal as `#all(N)`. Its premises are its tuples.
    Aggregate,
    /// A tuple that counts towards an aggregate, or for which a disjunction offers an element.
    Tuple,
    /// An external atom, as in `&cat(a,b,ab)`. Its premises are the tuples of the true atoms that it read.
    External,
    /// The time of a variable, as `dl(Variable,Time)`. Each derivation is a constraint that keeps
    /// it from being earlier; one without a rule says that nothing needs it to be later.
    Time,
    /// A form over time, whose symbol displays as in a rule: `open(door) for 10m`. Its premises are
    /// its operand or, if that is remembered, the facts that it rested on.
    Timed,
    /// The value of a real, or of a time that a sum holds, as `dl(Variable,Value)`. Each derivation
    /// is a constraint that it only just meets, or else an objective, which is `chosen`.
    Value,
}

/// One way in which a node follows.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Derivation {
    /// The rule, if one is at work. None is within an aggregate or an external atom.
    pub rule: Option<RuleInstance>,
    /// The nodes that must all hold, as places in [`Explanation::nodes`].
    pub premises: Vec<usize>,
    /// The atoms that had to be absent. The constant `_` stands for any term.
    pub absent: Vec<Symbol>,
    /// Whether the rule only allowed the atom, and the solver chose it.
    pub chosen: bool,
}

/// A rule with values for its variables.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct RuleInstance {
    /// Where the rule is.
    pub location: Location,
    /// The rule in the clingo dialect.
    pub text: Arc<str>,
    /// The rule's tags.
    pub tags: Vec<Symbol>,
    /// The variables' names and values.
    pub bindings: Vec<(Arc<str>, Symbol)>,
}
