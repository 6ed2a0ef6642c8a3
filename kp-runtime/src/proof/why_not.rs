//! Why rules do not derive an atom, as plain data.

use std::collections::BTreeMap;

use liitu_asp::{ObstacleKind, Symbol};
use serde::{Deserialize, Serialize};

use super::{Fact, Rule, convert, is_default};

/// A rule that could derive an atom, in the instance that comes nearest to it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Attempt {
    /// The KP whose rule it is, unless that is the KP of the attempt that this one is part of.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub kp: Option<String>,
    /// Absent if what keeps the KP from acting is no condition of a rule.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rule: Option<Rule>,
    /// The values of those of the rule's variables that have one.
    pub bindings: BTreeMap<String, String>,
    /// What fails.
    pub blocked_by: Vec<Obstacle>,
}

/// A condition that keeps a rule from deriving an atom.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Obstacle {
    /// How it fails.
    pub kind: Failing,
    /// The condition with its values, or else a phrase.
    pub condition: String,
    /// A phrase that says more.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub detail: Option<String>,
    /// Some of the facts behind it. For a missing triple, another value of its subject.
    pub facts: Vec<Fact>,
    /// The rules that could derive the atom that is missing.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub why_not: Vec<Attempt>,
    /// Whether the missing atom was not followed further, for brevity.
    #[serde(skip_serializing_if = "is_default")]
    pub cut: bool,
    #[serde(skip)]
    pub(crate) missing: Option<Symbol>,
}

/// How the condition of an [`Obstacle`] fails.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Failing {
    /// An atom does not hold.
    Missing,
    /// An atom under `not` holds.
    Present,
    /// A comparison is false, or an operation is undefined.
    Comparison,
    /// An aggregate or a conditional literal fails.
    Aggregate,
    /// An external atom fails.
    External,
    /// A form over time does not hold.
    Time,
    /// A policy or a `#state` keeps facts from the rule.
    Hidden,
    /// The rule allows the atom, and the solver did not choose it.
    Choice,
    /// The KP is failed or suspended, or has yet to act.
    Kp,
    /// No one condition could be singled out.
    #[default]
    #[serde(other)]
    Unknown,
}

impl Attempt {
    /// What keeps a whole KP from acting.
    pub(crate) fn of_kp(phrase: impl Into<String>) -> Self {
        let obstacle = Obstacle {
            kind: Failing::Kp,
            condition: phrase.into(),
            ..Obstacle::default()
        };
        Self {
            blocked_by: vec![obstacle],
            ..Self::default()
        }
    }
}

impl From<&liitu_asp::Attempt> for Attempt {
    fn from(attempt: &liitu_asp::Attempt) -> Self {
        let bindings = attempt.rule.bindings.iter();
        let bindings = bindings.map(|(name, value)| (name.to_string(), value.to_string()));
        Self {
            kp: None,
            rule: Some(convert::rule(&attempt.rule)),
            bindings: bindings.collect(),
            blocked_by: attempt.blocked_by.iter().map(obstacle).collect(),
        }
    }
}

fn obstacle(obstacle: &liitu_asp::Obstacle) -> Obstacle {
    Obstacle {
        kind: match obstacle.kind {
            ObstacleKind::Missing => Failing::Missing,
            ObstacleKind::Present => Failing::Present,
            ObstacleKind::Comparison => Failing::Comparison,
            ObstacleKind::Aggregate => Failing::Aggregate,
            ObstacleKind::External => Failing::External,
            ObstacleKind::Time => Failing::Time,
            ObstacleKind::Hidden => Failing::Hidden,
            ObstacleKind::Choice => Failing::Choice,
            _ => Failing::Unknown,
        },
        condition: obstacle.condition.clone(),
        detail: obstacle.detail.clone(),
        facts: obstacle.facts.iter().map(Fact::from).collect(),
        why_not: obstacle.why_not.iter().map(Attempt::from).collect(),
        cut: obstacle.cut,
        missing: obstacle.missing.clone(),
    }
}
