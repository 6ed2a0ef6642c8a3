//! Derivations as plain data, which outlives the engine that found them.
//!
//! These types are both the JSON that users read and, inside a note, a stored format. A field may
//! be added with a default, but never renamed or removed.

mod allocation;
mod convert;
mod endings;
pub(crate) mod explainer;
mod graft;
mod note;
mod recorder;
mod why_not;

use std::collections::BTreeMap;

use liitu_asp::{NodeKind, Polynomial, Symbol};
use serde::{Deserialize, Serialize};

pub use self::endings::{Ended, present_or_null};
pub use self::graft::Origin;
pub(crate) use self::note::atom;
pub(crate) use self::recorder::{Actions, MAX_NODES, Prover, Recorder};
pub use self::why_not::{Attempt, Constraint, Failing, Obstacle, why_not_in};
pub(crate) use self::why_not::{count_attempts, shorten_attempts, why_not};

/// The derivations of one atom, as a graph whose first node is that atom.
///
/// Every index in it is in range. It may have cycles, but taking a node's source, or else its first
/// derivation, never meets one unless the graph is cut.
///
/// ```
/// use liitu_asp::{Budget, Engine, ParseOptions};
/// use liitu_kp_runtime::proof::Proof;
///
/// let mut builder = Engine::builder();
/// builder.add_text("lamp.lp", "dark. on :- dark, not away.", &ParseOptions::default())?;
/// let mut engine = builder.build()?;
/// let budget = Budget::default();
/// engine.update(&budget)?;
///
/// let proof = Proof::from(&engine.explain(&"on".parse()?, 100, &budget)?.unwrap());
/// assert_eq!(proof.facts()[0].atom, "dark");
/// assert_eq!(proof.nodes()[0].derivations[0].absent, ["away"]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(try_from = "Unchecked")]
pub struct Proof {
    #[serde(rename = "proof")]
    nodes: Vec<Node>,
    #[serde(rename = "lineage")]
    facts: Vec<Fact>,
}

#[derive(Deserialize)]
struct Unchecked {
    proof: Vec<Node>,
    lineage: Vec<Fact>,
}

/// Something that holds. Each of its sources and derivations suffices alone.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Node {
    /// The atom, the aggregate with its value, the tuple, the external atom, or the time.
    pub atom: String,
    /// Which of those it is.
    #[serde(skip_serializing_if = "is_default")]
    pub kind: Kind,
    /// Nodes from different evaluations have different scopes, and are distinct even if they
    /// read the same.
    #[serde(skip_serializing_if = "is_default")]
    pub scope: usize,
    /// Places in [`Proof::facts`].
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub sources: Vec<usize>,
    /// The ways in which it follows from other nodes.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub derivations: Vec<Derivation>,
    /// Whether it may have reasons that are left out.
    #[serde(skip_serializing_if = "is_default")]
    pub cut: bool,
    /// For a form over time: since when it holds, or when its operand last did.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub when: Option<String>,
    /// Whether it is a fact that a remembered atom rested on, and that may have ended since.
    #[serde(skip_serializing_if = "is_default")]
    pub remembered: bool,
    /// For a sealed result, whose reasons would give it away: the publishers who can open it.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub sealed_for: Vec<String>,
}

/// What a [`Node`] stands for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Kind {
    /// An atom.
    #[default]
    Atom,
    /// An aggregate, whose premises are its tuples.
    Aggregate,
    /// A tuple that counts towards an aggregate.
    Tuple,
    /// An external atom, whose premises are the tuples that it read.
    External,
    /// The time of a variable, as `dl(Variable,Time)`. Each derivation is a constraint that keeps
    /// it from being earlier; one without a rule says that nothing needs it to be later.
    Time,
    /// A form over time, such as `open(door) for 10m`.
    Timed,
    /// The value of a real, or of a time that a sum holds, as `dl(Variable,Value)`. Each derivation
    /// is a constraint that it only just meets, or else an objective, which is `chosen`.
    Value,
}

/// One way in which a node follows.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Derivation {
    /// The rule that gave it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rule: Option<Rule>,
    /// The values of the rule's variables.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub bindings: BTreeMap<String, String>,
    /// In place of a rule: the statement by which a KP or a guest passed on the one premise.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub via: Option<Box<Fact>>,
    /// The nodes that must all hold, as places in [`Proof::nodes`].
    pub premises: Vec<usize>,
    /// The atoms that had to be absent. `_` stands for any term.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub absent: Vec<String>,
    /// Whether the rule only allowed it, and the solver chose it.
    #[serde(skip_serializing_if = "is_default")]
    pub chosen: bool,
}

/// A rule as it was when it was used.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Rule {
    /// The rule in the clingo dialect.
    pub text: String,
    /// Its file or program.
    pub file: Option<String>,
    /// Its line there.
    pub line: Option<u32>,
    /// Its tags, such as `prov("EUR")`.
    pub tags: Vec<String>,
}

/// An atom as one source states it: a line of a file or program, or an assertion.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Fact {
    /// What is stated.
    pub atom: String,
    /// The file or program, unless it is an assertion.
    pub file: Option<String>,
    /// The line there.
    pub line: Option<u32>,
    /// Its tags, such as `prov("EUR")`.
    pub tags: Vec<String>,
    /// Who made the assertion.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub publisher: Option<String>,
    /// The commit that made it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub seq: Option<u64>,
    /// Its time, in seconds since 1970.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time: Option<i64>,
    /// Once [marked](Proof::mark_endings): when its publisher stopped stating it, if it has.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[serde(deserialize_with = "present_or_null")]
    pub ended: Option<Option<Ended>>,
}

impl Proof {
    /// Stands for a proof of `atom` that is not to be had.
    pub(crate) fn unknown(atom: String) -> Self {
        Self::lone(Node {
            atom,
            cut: true,
            ..Node::default()
        })
    }

    /// All that may be told of a sealed result.
    pub(crate) fn sealed(atom: String, sealed_for: Vec<String>) -> Self {
        Self::lone(Node {
            atom,
            cut: true,
            sealed_for,
            ..Node::default()
        })
    }

    fn lone(node: Node) -> Self {
        Self {
            nodes: vec![node],
            facts: Vec::new(),
        }
    }

    /// The nodes, of which there is at least one.
    pub fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    /// The lineage: every source fact that takes part in any derivation.
    pub fn facts(&self) -> &[Fact] {
        &self.facts
    }

    /// The sum over derivations of the products of their [facts](Self::facts).
    pub fn polynomial(&self) -> Polynomial {
        let outline = |node: &Node| {
            let kind = match node.kind {
                Kind::Atom => NodeKind::Atom,
                Kind::Aggregate => NodeKind::Aggregate,
                Kind::Tuple => NodeKind::Tuple,
                Kind::External => NodeKind::External,
                Kind::Time => NodeKind::Time,
                Kind::Value => NodeKind::Value,
                Kind::Timed => NodeKind::Timed,
            };
            let identity = format!("{} {}", node.scope, node.atom);
            let mut outline = liitu_asp::Node::new(kind, Symbol::String(identity.into()));
            outline.sources.clone_from(&node.sources);
            outline.cut = node.cut;
            for derivation in &node.derivations {
                let mut copy = liitu_asp::Derivation::default();
                copy.premises.clone_from(&derivation.premises);
                outline.derivations.push(copy);
            }
            outline
        };
        Polynomial::of(self.nodes.iter().map(outline).collect()).expect("premises are in range")
    }

    /// Drops every value that rules worked out, and keeps the rules, the sources and the action.
    pub(crate) fn conceal_values(&mut self) {
        let conceal = |atom: &mut String| {
            if let Some(opening) = atom.find('(') {
                atom.replace_range(opening.., "(…)");
            }
        };
        // What a guest says is worked out too, even where the proof does not follow it.
        let is_said = |atom: &str| atom.starts_with("says(");
        let said = self.facts.iter_mut().filter(|fact| is_said(&fact.atom));
        said.for_each(|fact| conceal(&mut fact.atom));
        for (place, node) in self.nodes.iter_mut().enumerate() {
            if place > 0 && (node.sources.is_empty() || is_said(&node.atom)) {
                conceal(&mut node.atom);
                node.scope = place;
                node.when = None;
            }
            for derivation in &mut node.derivations {
                derivation.bindings.clear();
                derivation.absent.iter_mut().for_each(conceal);
                if let Some(via) = &mut derivation.via {
                    conceal(&mut via.atom);
                }
            }
        }
    }
}

impl TryFrom<Unchecked> for Proof {
    type Error = &'static str;

    fn try_from(Unchecked { proof, lineage }: Unchecked) -> Result<Self, Self::Error> {
        let in_range = |node: &Node| {
            let mut premises = node.derivations.iter().flat_map(|it| &it.premises);
            premises.all(|&premise| premise < proof.len())
                && node.sources.iter().all(|&fact| fact < lineage.len())
        };
        if proof.is_empty() || !proof.iter().all(in_range) {
            return Err("a proof names a node or a fact that it does not have");
        }
        Ok(Self {
            nodes: proof,
            facts: lineage,
        })
    }
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
