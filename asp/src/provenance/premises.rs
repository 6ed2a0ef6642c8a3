//! Turns the literals of a rule's instance into premises and absences, as its author wrote them.

use super::aggregates::shown;
use super::trace::GroundAtom;
use super::{Derivation, NodeKind, Tracer, World};
use crate::Symbol;
use crate::analysis::{Atom, Call, Head, Literal, NO_STATEMENT, PredicateId};
use crate::error::Halt;
use crate::syntax::ast::{Name, Sign, StatementKind};
use crate::term::Value;

impl Tracer<'_> {
    pub(super) fn add_literals(
        &mut self,
        derivation: &mut Derivation,
        literals: &[Literal],
        bindings: &[Value],
    ) -> Result<(), Halt> {
        for literal in literals {
            if let Literal::Call(call) = literal {
                self.add_call(derivation, call, bindings)?;
            }
            let Literal::Atom(sign, atom) = literal else {
                continue;
            };
            if *sign == Sign::Not {
                let mut known = Vec::new();
                atom.each_variable(&mut |variable| known.push(variable));
                derivation
                    .absent
                    .extend(self.absence(atom, &known, bindings)?);
            }
            let atom = self.ground(atom, bindings)?;
            match sign {
                Sign::Positive => self.add_premise(derivation, atom)?,
                // What could have made the atom true is part of why a conflict arises.
                _ if matches!(self.world, World::Possible) && self.holds(&atom) => {
                    self.add_premise(derivation, atom)?
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn add_call(
        &mut self,
        derivation: &mut Derivation,
        call: &Call,
        bindings: &[Value],
    ) -> Result<(), Halt> {
        let arguments = self.values(&call.arguments, bindings)?;
        let terms = self.engine.grounding.terms();
        let symbol = call.question.symbol(shown(&arguments, terms));
        if call.question.negated {
            derivation.absent.push(symbol);
        } else if let Some(&node) = self.calls.get(&symbol) {
            derivation.premises.push(node);
        } else {
            let node = self.add_node(NodeKind::External, symbol.clone())?;
            self.graph.nodes[node]
                .derivations
                .push(Derivation::default());
            self.calls.insert(symbol, node);
            derivation.premises.push(node);
        }
        Ok(())
    }

    pub(super) fn add_premise(
        &mut self,
        derivation: &mut Derivation,
        atom: GroundAtom,
    ) -> Result<(), Halt> {
        let grounding = &self.engine.grounding;
        let written = self.engine.written(atom.0);
        if let Some(role) = grounding.vocabulary.temporal.role(written) {
            return self.add_timed_premise(derivation, role, &atom);
        }
        let is_hidden = grounding.vocabulary.predicates.is_hidden(written);
        let is_time = grounding.vocabulary.is_witness(written);
        if is_hidden && !is_time && grounding.definitions(atom.0).is_empty() {
            // The policies' bookkeeping.
            return Ok(());
        }
        let mut rules = grounding
            .definitions(written)
            .iter()
            .map(|definition| &grounding.rules[definition.0]);
        // A disjunction's member, or an atom without its label, is read only to pass a choice on.
        if is_hidden && rules.any(|rule| matches!(rule.head, Head::Member(..)))
            || self.engine.is_labelled(atom.0)
            || grounding.vocabulary.is_guess(written)
        {
            derivation.chosen = true;
            if matches!(self.world, World::Answer(_)) {
                return Ok(());
            }
        }
        let node = match self.atoms.get(&atom) {
            Some(&node) => node,
            None => {
                let (terms, predicate) =
                    (grounding.terms(), grounding.vocabulary.predicates[written]);
                let arguments = &atom.1[..predicate.arity];
                self.meter
                    .charge(terms.symbol_bytes(arguments.iter().copied()))?;
                // What rewriting made up stands for a part of a rule, as a tuple does.
                let symbols =
                    || Vec::from_iter(arguments.iter().map(|&value| terms.to_symbol(value)));
                let (kind, symbol) = match is_hidden {
                    _ if is_time => (NodeKind::Time, Symbol::function("dl", symbols())),
                    true => match self.defined_name(atom.0) {
                        Some(name) => (NodeKind::Atom, name),
                        None => (NodeKind::Tuple, Symbol::function("", symbols())),
                    },
                    false => (
                        NodeKind::Atom,
                        terms.atom_to_symbol(predicate.functor, arguments),
                    ),
                };
                let node = self.add_node(kind, symbol)?;
                self.atoms.insert(atom.clone(), node);
                self.waiting.push_back((node, atom));
                node
            }
        };
        derivation.premises.push(node);
        Ok(())
    }

    /// The name of the defined predicate, if rewriting made this predicate up for its definition.
    fn defined_name(&self, predicate: PredicateId) -> Option<Symbol> {
        let grounding = &self.engine.grounding;
        let mut rules = grounding.definitions(predicate).iter();
        let statement = |rule: usize| self.engine.statements.get(grounding.rules[rule].statement);
        match &rules.find_map(|definition| statement(definition.0))?.kind {
            StatementKind::Definition { atom, .. } => match &atom.name {
                Name::Identifier(name) => Some(Symbol::function(name.clone(), [])),
                Name::Iri(_) => None,
            },
            _ => None,
        }
    }

    /// The written atom behind a negated one, with `_` for what is not among `known` variables.
    pub(super) fn absence(
        &mut self,
        atom: &Atom,
        known: &[usize],
        bindings: &[Value],
    ) -> Result<Option<Symbol>, Halt> {
        let written = self.engine.written(atom.predicate);
        let grounding = &mut self.engine.grounding;
        if grounding.vocabulary.is_guess(written) {
            return Ok(None);
        }
        let predicate = grounding.vocabulary.predicates[written];
        let any = grounding.database.terms.symbol(&Symbol::function("_", []));
        let visible =
            (0..bindings.len()).map(|v| if known.contains(&v) { bindings[v] } else { any });
        let arguments =
            self.values(&atom.arguments[..predicate.arity], &Vec::from_iter(visible))?;
        let grounding = &self.engine.grounding;
        if let Some(role) = grounding.vocabulary.temporal.role(written) {
            return Ok(self.timed_symbol(role, &arguments));
        }
        if !grounding.vocabulary.predicates.is_hidden(written) {
            return Ok(Some(
                grounding
                    .terms()
                    .atom_to_symbol(predicate.functor, &arguments),
            ));
        }
        // It is a projection, whose one rule has distinct variables in its head.
        let rules = grounding
            .definitions(atom.predicate)
            .iter()
            .map(|definition| &grounding.rules[definition.0]);
        let Some(rule) = rules
            .into_iter()
            .find(|rule| rule.statement != NO_STATEMENT)
            .cloned()
        else {
            return Ok(None);
        };
        let (mut known, mut inner) = (Vec::new(), vec![any; rule.variables.len()]);
        for (term, value) in rule.head.atoms()[0].arguments.iter().zip(arguments) {
            term.each_variable(&mut |variable| {
                known.push(variable);
                inner[variable] = value;
            });
        }
        match rule
            .body
            .iter()
            .find(|literal| matches!(literal, Literal::Atom(Sign::Positive, _)))
            .and_then(Literal::atom)
        {
            Some(projected) => self.absence(projected, &known, &inner),
            None => Ok(None),
        }
    }
}
