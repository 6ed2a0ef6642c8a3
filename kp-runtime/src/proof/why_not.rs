//! Why rules do not derive an atom, as plain data.

use std::collections::BTreeMap;

use liitu_asp::{AnswerSet, Budget, Engine, Error, Explanation, ObstacleKind, Symbol};
use serde::{Deserialize, Serialize};

use super::{Fact, Rule, allocation, convert, is_default};
use crate::inquiry::Sketch;

/// A rule that could derive an atom, in the instance that comes nearest to it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Attempt {
    /// The KP whose rule it is, unless that is the KP of the attempt that this one is part of.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub kp: Option<String>,
    /// The guest whose rule it is. Like `kp`, it is not repeated in the attempts within.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub guest: Option<String>,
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
    /// The constraints and weak constraints that made the solver choose as it did.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub decided_by: Vec<Constraint>,
    /// The rules that could derive the atom that is missing.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub why_not: Vec<Attempt>,
    /// Whether the missing atom or the choice was not followed further, for want of room or time.
    #[serde(skip_serializing_if = "is_default")]
    pub cut: bool,
    #[serde(skip)]
    pub(crate) missing: Option<Symbol>,
    /// The triple to ask other KPs about. It travels in a KP's answer, and the inquiry takes it out.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) wanted: Option<Sketch>,
}

/// An instance of a constraint, of a weak constraint, or of the bounds on a choice.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Constraint {
    /// The statement.
    pub rule: Rule,
    /// The values of its variables.
    pub bindings: BTreeMap<String, String>,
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
    /// A policy, a `#state` or a failure keeps facts from the rule.
    Hidden,
    /// The rule allows the atom, and the solver did not choose it.
    Choice,
    /// The KP is failed or suspended or has yet to act, or the guest is left out.
    Kp,
    /// No one condition could be singled out.
    #[default]
    #[serde(other)]
    Unknown,
}

impl Attempt {
    /// What keeps a whole KP or guest from acting.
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

/// How many attempts there are on the first `levels` levels.
pub(crate) fn count_attempts(attempts: &[Attempt], levels: usize) -> usize {
    if levels == 0 {
        return 0;
    }
    let obstacles = attempts.iter().flat_map(|it| &it.blocked_by);
    let inner = obstacles.map(|it| count_attempts(&it.why_not, levels - 1));
    attempts.len() + inner.sum::<usize>()
}

/// Keeps the first `levels` levels, and as many further ones as leave at most `room` attempts.
pub(crate) fn shorten_attempts(attempts: &mut [Attempt], mut levels: usize, room: usize) {
    if count_attempts(attempts, usize::MAX) <= room {
        return;
    }
    while count_attempts(attempts, levels + 1) <= room {
        levels += 1;
    }
    cut_below(attempts, levels);
}

fn cut_below(attempts: &mut [Attempt], levels: usize) {
    for obstacle in attempts.iter_mut().flat_map(|it| &mut it.blocked_by) {
        if levels > 1 {
            cut_below(&mut obstacle.why_not, levels - 1);
        } else if !obstacle.why_not.is_empty() {
            obstacle.why_not.clear();
            obstacle.cut = true;
        }
    }
}

/// An answer set to ask about: an engine's last, or one that is being enumerated.
pub(super) trait Model {
    fn instances(&mut self, pattern: &Symbol) -> Vec<Symbol>;

    fn explain(
        &mut self,
        atom: &Symbol,
        limit: usize,
        budget: &Budget,
    ) -> Result<Option<Explanation>, Error>;
}

impl Model for Engine {
    fn instances(&mut self, pattern: &Symbol) -> Vec<Symbol> {
        Engine::instances(self, pattern)
    }

    fn explain(
        &mut self,
        atom: &Symbol,
        limit: usize,
        budget: &Budget,
    ) -> Result<Option<Explanation>, Error> {
        Engine::explain(self, atom, limit, budget)
    }
}

impl Model for AnswerSet<'_> {
    fn instances(&mut self, pattern: &Symbol) -> Vec<Symbol> {
        AnswerSet::instances(self, pattern)
    }

    fn explain(
        &mut self,
        atom: &Symbol,
        limit: usize,
        budget: &Budget,
    ) -> Result<Option<Explanation>, Error> {
        AnswerSet::explain(self, atom, limit, budget)
    }
}

/// Why an atom is not in an engine's last answer set; `None` if it is.
pub(crate) fn why_not(
    engine: &mut Engine,
    atom: &Symbol,
    budget: &Budget,
) -> Result<Option<Vec<Attempt>>, Error> {
    let found = engine.why_not(atom, budget)?;
    Ok(found.map(|found| attempts(&found, engine)))
}

/// Why an atom is not in an answer set; `None` if it is.
pub fn why_not_in(
    answer: &mut AnswerSet<'_>,
    atom: &Symbol,
    budget: &Budget,
) -> Result<Option<Vec<Attempt>>, Error> {
    let found = answer.why_not(atom, budget)?;
    Ok(found.map(|found| attempts(&found, answer)))
}

fn attempts(found: &[liitu_asp::Attempt], model: &mut dyn Model) -> Vec<Attempt> {
    let mut attempts = Vec::new();
    for attempt in found {
        let mut blocked_by = Vec::new();
        if matches!(&attempt.blocked_by[..], [only] if only.kind == ObstacleKind::Choice) {
            blocked_by = allocation::reasons(&attempt.rule, model);
        }
        if blocked_by.is_empty() {
            blocked_by.extend(attempt.blocked_by.iter().map(|it| obstacle(it, model)));
        }
        attempts.push(Attempt {
            rule: Some(convert::rule(&attempt.rule)),
            bindings: convert::bindings(&attempt.rule),
            blocked_by,
            ..Attempt::default()
        });
    }
    attempts
}

fn obstacle(obstacle: &liitu_asp::Obstacle, model: &mut dyn Model) -> Obstacle {
    let constraints = obstacle.decided_by.iter().map(|instance| Constraint {
        rule: convert::rule(instance),
        bindings: convert::bindings(instance),
    });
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
        decided_by: constraints.collect(),
        why_not: attempts(&obstacle.why_not, model),
        cut: obstacle.cut,
        missing: obstacle.missing.clone(),
        wanted: None,
    }
}
