//! Proves, before grounding, that grounding ends.
//!
//! It does if each argument of each predicate has finitely many values. Recursions are taken from
//! the bottom up. In a round, every argument that is still in doubt is assumed to keep to a limit,
//! and the assumptions that some rule breaks are dropped. Those that remain hold by induction, and
//! the next round builds on them. A round uses the weakest criterion that gets anywhere.

mod clause;
mod clock;
mod cycle;
mod graph;
mod interval;
mod interval_analysis;
mod measures;
mod shapes;

use std::fmt;

use foldhash::HashMap;

use super::{INPUTS, PredicateId, Rule, Vocabulary};
use crate::external::RDF;
use crate::term::{Terms, Value};
use clause::{Clause, Link};
pub(crate) use cycle::Maker;
use graph::{ClauseId, Component, Graph, TooIntricate};
use interval::Interval;
use measures::{Bound, Gauge, MEASURES, Measure, Measures};
use shapes::ShapeId;

/// An assumed limit that has to be moved this often is taken to move for ever.
const MAX_RAISES: u8 = 16;

/// Why a program's grounding ends. Each criterion accepts what those before it do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Termination {
    /// No recursive rule computes a term or asks an external source.
    NoNewValues,
    /// On every cycle, new values are made only from finitely many inputs.
    ViRestricted,
    /// Cycles may also take terms apart, and use sources of finite domain.
    LiberallySafe,
    /// Cycles may also make numbers within limits and terms of limited depth, or count their steps.
    Bounded,
}

impl fmt::Display for Termination {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NoNewValues => "no recursion makes new values",
            Self::ViRestricted => "the program is VI-restricted",
            Self::LiberallySafe => "the program is liberally domain-expansion safe",
            Self::Bounded => "every recursion is bounded in its values or its steps",
        })
    }
}

/// The facts that are known beside the rules.
pub(crate) trait Facts {
    fn vocabulary(&self) -> &Vocabulary;

    fn terms(&self) -> &Terms;

    /// A row may be longer than its fact.
    fn of(&self, predicate: PredicateId) -> impl Iterator<Item = &[Value]>;

    /// Whether others may come at any time.
    fn is_input(&self, predicate: PredicateId) -> bool {
        let is_named = |signature| has_signature(predicate, signature, self);
        let vocabulary = self.vocabulary();
        INPUTS.into_iter().any(is_named)
            || vocabulary.is_witness(predicate)
            || vocabulary.temporal.is_supplied(predicate)
    }
}

fn has_signature(
    predicate: PredicateId,
    (name, arity): (&str, usize),
    facts: &(impl Facts + ?Sized),
) -> bool {
    let (functor, own, _) = facts.vocabulary().outward(predicate, facts.terms());
    own == arity && facts.terms().find_functor(name, false) == Some(functor)
}

/// Why grounding is not known to end.
pub(crate) enum Doubt {
    /// The first step makes values, and the last leads back to it.
    Cycle(Vec<Step>, Lack),
    /// The check gave up in the recursion that this statement is part of.
    Intricate(usize),
}

/// A statement carries values from one predicate's argument to another's.
pub(crate) struct Step {
    pub statement: usize,
    pub from: (PredicateId, usize),
    pub to: (PredicateId, usize),
    pub maker: Option<Maker>,
}

/// What the values on a cycle lack.
pub(crate) enum Lack {
    Domain,
    Ceiling,
    Floor,
    Unit,
}

impl From<TooIntricate> for Doubt {
    fn from(TooIntricate(statement): TooIntricate) -> Self {
        Self::Intricate(statement)
    }
}

/// The weakest criterion by which the rules' grounding ends.
pub(crate) fn check(rules: &[Rule], facts: &impl Facts) -> Result<Termination, Doubt> {
    let graph = Graph::new(rules, facts.vocabulary(), facts.terms());
    let shapes = graph.shapes.all.iter();
    let mut proof = Proof {
        places: Vec::from_iter(shapes.map(|it| vec![Measures::LOOSE; it.skeleton.len()])),
        intervals: None,
        graph,
    };
    let mut needed = Termination::NoNewValues;
    let mut pending = proof.in_doubt(0..proof.places.len());
    while let Some(component) = pending.pop() {
        if proof.graph.is_recursive(&component) && proof.computes(&component, facts) {
            needed = needed.max(proof.advance(&component, facts)?);
            pending.extend(proof.in_doubt(component));
        } else {
            for shape in component {
                proof.places[shape].fill(Measures::FINITE);
            }
        }
    }
    Ok(needed)
}

struct Proof {
    graph: Graph,
    /// By shape and argument: what is proven. No bound here is relative.
    places: Vec<Vec<Measures>>,
    /// By clause and node, once a recursion has needed them.
    intervals: Option<Vec<Vec<Interval>>>,
}

impl Proof {
    /// The components of the shapes that are not yet known to be finite, the lowest last.
    fn in_doubt(&self, shapes: impl IntoIterator<Item = ShapeId>) -> Vec<Component> {
        let is_in_doubt = |&shape: &ShapeId| !self.places[shape].iter().all(Measures::is_finite);
        let mut components = (self.graph).components(shapes.into_iter().filter(is_in_doubt));
        components.reverse();
        components
    }

    fn computes(&self, component: &Component, facts: &impl Facts) -> bool {
        let only_tests = |link: &Link| {
            matches!(
                link,
                Link::Constant(..) | Link::Same(_) | Link::Equal(_) | Link::Below { .. }
            )
        };
        let computes = |clause: &Clause| {
            !clause.links.iter().all(only_tests)
                || (clause.reads.iter()).any(|read| has_signature(read.predicate, RDF, facts))
        };
        (self.graph.clauses_of(component)).any(|clause| computes(&self.graph.clauses[clause]))
    }

    /// Proves something new of a recursion, and tells by which criterion.
    fn advance(&mut self, component: &Component, facts: &impl Facts) -> Result<Termination, Doubt> {
        for criterion in [Termination::ViRestricted, Termination::LiberallySafe] {
            if self.round(component, criterion)? {
                return Ok(criterion);
            }
        }
        if self.intervals.is_none() {
            self.intervals = Some(interval_analysis::infer(&self.graph, facts, facts.terms())?);
        }
        if self.round(component, Termination::Bounded)? {
            return Ok(Termination::Bounded);
        }
        let intervals = self.intervals.as_deref().unwrap_or_default();
        let earlier = clock::earlier_reads(&self.graph, component, &self.places, intervals)?;
        if earlier.is_empty() {
            return Err(self.doubt(component));
        }
        for (clause, read) in earlier {
            self.graph.clauses[clause].reads[read].is_earlier = true;
        }
        Ok(Termination::Bounded)
    }

    fn measure(
        &self,
        id: ClauseId,
        criterion: Termination,
        places: impl Fn(ShapeId, usize) -> Measures,
    ) -> Result<Vec<Measures>, TooIntricate> {
        let clause = &self.graph.clauses[id];
        let intervals = (self.intervals.as_ref()).filter(|_| criterion == Termination::Bounded);
        let mut gauge = Gauge::new(clause, criterion, intervals.map(|all| &all[id][..]), places);
        self.graph.repeat(id, || gauge.pass(clause))?;
        Ok(gauge.nodes)
    }

    /// Tells whether any assumption has held.
    fn round(
        &mut self,
        component: &Component,
        criterion: Termination,
    ) -> Result<bool, TooIntricate> {
        let measures = match criterion {
            Termination::Bounded => &MEASURES[..],
            _ => &[Measure::Origin],
        };
        let assume = |mut place: Measures| {
            for &measure in measures {
                place.limit(measure, Bound::Relative(0));
            }
            (place, [0; MEASURES.len()])
        };
        let of_shape =
            |shape: ShapeId| Vec::from_iter(self.places[shape].iter().copied().map(assume));
        let mut assumed: HashMap<_, _> = component.iter().map(|&it| (it, of_shape(it))).collect();
        self.graph.propagate(component, |id| {
            let nodes = self.measure(id, criterion, |shape, position| {
                let assumed = assumed.get(&shape).map(|places| places[position].0);
                assumed.unwrap_or(self.places[shape][position])
            })?;
            let clause = &self.graph.clauses[id];
            let places = assumed.get_mut(&clause.shape).into_iter().flatten();
            let mut has_changed = false;
            for ((place, raises), &node) in places.zip(&clause.head) {
                has_changed |= raise(place, raises, nodes[node]);
            }
            Ok(has_changed)
        })?;
        let mut has_held = false;
        for (shape, assumed) in assumed {
            for (place, (assumed, _)) in self.places[shape].iter_mut().zip(assumed) {
                for measure in MEASURES
                    .into_iter()
                    .filter(|&it| assumed[it] != Bound::Loose)
                {
                    has_held |= place.limit(measure, Bound::Fixed);
                }
            }
        }
        Ok(has_held)
    }

    fn doubt(&self, component: &Component) -> Doubt {
        let nodes = |id: ClauseId| {
            let known = |shape: ShapeId, position: usize| self.places[shape][position];
            let nodes = self.measure(id, Termination::Bounded, known);
            nodes.unwrap_or_else(|_| vec![Measures::LOOSE; self.graph.clauses[id].nodes])
        };
        let cycle = cycle::find(&self.graph, component, &self.places, nodes);
        let Some((shape, position)) = cycle.first().map(|flow| flow.to) else {
            let mut clauses = self.graph.clauses_of(component);
            return Doubt::Intricate(
                clauses
                    .next()
                    .map_or(0, |it| self.graph.clauses[it].statement),
            );
        };
        let is_loose = |measure| self.places[shape][position][measure] == Bound::Loose;
        let lack = match MEASURES[1..].iter().copied().find(|&it| is_loose(it)) {
            Some(Measure::Depth | Measure::Symbols) => Lack::Domain,
            _ if is_loose(Measure::Ceiling) => Lack::Ceiling,
            _ if is_loose(Measure::Floor) => Lack::Floor,
            _ => Lack::Unit,
        };
        let argument =
            |(shape, position): cycle::Place| (self.graph.shapes.all[shape].predicate, position);
        let step = |flow: cycle::Flow| Step {
            statement: self.graph.clauses[flow.clause].statement,
            from: argument(flow.from),
            to: argument(flow.to),
            maker: flow.maker,
        };
        Doubt::Cycle(cycle.into_iter().map(step).collect(), lack)
    }
}

/// Moves the assumptions about a place, so that they cover what a clause derives for it.
fn raise(place: &mut Measures, raises: &mut [u8; MEASURES.len()], derived: Measures) -> bool {
    let before = *place;
    for (measure, raises) in MEASURES.into_iter().zip(raises) {
        if place[measure] != Bound::Fixed && derived[measure] > place[measure] {
            *raises += 1;
            place[measure] = match *raises > MAX_RAISES {
                true => Bound::Loose,
                false => derived[measure],
            };
        }
    }
    *place != before
}
