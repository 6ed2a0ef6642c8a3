//! What `#edge`, `#heuristic` and `#project` tell the solver.

use super::program::GroundLiteral;
use super::template::Instance;
use crate::syntax::ast::Modifier;

/// An edge of a graph that must have no cycle, while the condition holds.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Edge {
    pub from: u32,
    pub to: u32,
    pub condition: Option<GroundLiteral>,
    pub instance: Instance,
}

/// Advice on how to decide an atom, while the condition holds.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Heuristic {
    pub atom: GroundLiteral,
    pub modifier: Modifier,
    pub weight: i16,
    pub priority: u16,
    pub condition: Option<GroundLiteral>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Directives {
    pub edges: Vec<Edge>,
    pub heuristics: Vec<Heuristic>,
    /// The open atoms that `#project` names; `None` if the program has no `#project`.
    pub projected: Option<Vec<GroundLiteral>>,
}
