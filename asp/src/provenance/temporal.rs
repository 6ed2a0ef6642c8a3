//! Forms over time in explanations, as their author wrote them and not as they were rewritten.

use super::trace::{FactKey, GroundAtom};
use super::{Derivation, Fact, NodeKind, Tracer};
use crate::Symbol;
use crate::analysis::temporal::{Form, Role, milliseconds};
use crate::calendar::spell_instant;
use crate::error::Halt;
use crate::syntax::ast::Tense;
use crate::syntax::duration;
use crate::term::Value;
use crate::timekeeper::Record;

impl Tracer<'_> {
    pub(super) fn add_timed_premise(
        &mut self,
        derivation: &mut Derivation,
        role: Role,
        atom: &GroundAtom,
    ) -> Result<(), Halt> {
        let written = self.engine.written(atom.0);
        let arguments = &atom.1[..self.engine.grounding.vocabulary.predicates[written].arity];
        let Some(symbol) = self.timed_symbol(role, arguments) else {
            return self.add_reasons(derivation, role, atom, arguments);
        };
        let node = match self.atoms.get(atom) {
            Some(&node) => node,
            None => {
                let node = self.add_node(NodeKind::Timed, symbol)?;
                self.atoms.insert(atom.clone(), node);
                let mut own = Derivation::default();
                self.add_reasons(&mut own, role, atom, arguments)?;
                self.graph.nodes[node].derivations.push(own);
                self.graph.nodes[node].when = self.when(role, arguments);
                node
            }
        };
        derivation.premises.push(node);
        Ok(())
    }

    /// What a rule's author knows the atom as. `None` for the parts of the rewriting.
    pub(super) fn timed_symbol(&self, role: Role, arguments: &[Value]) -> Option<Symbol> {
        let engine = &self.engine;
        match role {
            Role::Operand | Role::Asked | Role::Timely => None,
            Role::Reported { written } => {
                Some(engine.tensed_symbol(written, Some(Tense::Reported), arguments))
            }
            Role::Kept(site) => match self.form(site) {
                Form::Was { operand, .. } => {
                    Some(engine.tensed_symbol(operand.written, Some(Tense::Was), arguments))
                }
                _ => None,
            },
            Role::Holds(site) => {
                let (&duration, arguments) = arguments.split_last()?;
                Some(engine.site_symbol(site, arguments, Some(duration)))
            }
            Role::Clock(site) => match self.form(site) {
                Form::During(_) => Some(engine.site_symbol(site, arguments.split_last()?.1, None)),
                _ => Some(engine.site_symbol(site, arguments, None)),
            },
        }
    }

    fn add_reasons(
        &mut self,
        derivation: &mut Derivation,
        role: Role,
        atom: &GroundAtom,
        arguments: &[Value],
    ) -> Result<(), Halt> {
        match role {
            Role::Asked | Role::Timely | Role::Clock(_) => {}
            Role::Operand | Role::Holds(_) => self.add_first_instance(derivation, atom)?,
            Role::Reported { written } => {
                let triple = self.engine.tensed_symbol(written, None, arguments);
                let node = self.add_node(NodeKind::Atom, triple)?;
                self.add_stored_sources(node, atom);
                derivation.premises.push(node);
            }
            Role::Kept(site) => {
                let lineage = self.record(site, arguments).map(|it| it.lineage.clone());
                for Fact { atom, source } in lineage.unwrap_or_default().iter().cloned() {
                    let node = self.add_node(NodeKind::Atom, atom.clone())?;
                    self.add_source(node, FactKey::Remembered(atom, source.clone()), source);
                    self.graph.nodes[node].remembered = true;
                    derivation.premises.push(node);
                }
            }
        }
        Ok(())
    }

    /// Adds the body of a rule that the rewriting made. Any one instance of it will do.
    fn add_first_instance(
        &mut self,
        derivation: &mut Derivation,
        atom: &GroundAtom,
    ) -> Result<(), Halt> {
        for (number, query) in self.engine.grounding.definitions(atom.0).to_vec() {
            let rule = self.engine.grounding.rules[number].clone();
            if self.engine.copied_fact(&rule).is_some() {
                continue;
            }
            for bindings in self.matches(query, &atom.1, usize::MAX)?.0 {
                if self.all_hold(&rule.body, &bindings)? {
                    return self.add_literals(derivation, &rule.body, &bindings);
                }
            }
        }
        Ok(())
    }

    pub(super) fn when(&self, role: Role, arguments: &[Value]) -> Option<String> {
        let now = self.engine.timekeeper.now;
        match role {
            Role::Operand | Role::Asked | Role::Timely => None,
            Role::Reported { .. } => Some(format!("in the commit at {}", spell_instant(now))),
            Role::Clock(site) => {
                let is_outside = matches!(self.form(site), Form::During(_))
                    && arguments.last()?.as_small() == Some(0);
                let remark = if is_outside {
                    ", which is outside those hours"
                } else {
                    ""
                };
                Some(format!("the time is {}{remark}", spell_instant(now)))
            }
            Role::Kept(site) => {
                let since = self.record(site, arguments)?.since;
                Some(format!(
                    "it held just before, since {}",
                    spell_instant(since)
                ))
            }
            Role::Holds(site) => {
                let (&length, arguments) = arguments.split_last()?;
                let length =
                    duration::spell(milliseconds(length, self.engine.grounding.terms()).ok()?);
                let record = self.record(site, arguments);
                let Form::Within { operand, .. } = self.form(site) else {
                    let since = spell_instant(record.map_or(now, |it| it.since));
                    return Some(format!("since {since}, which is at least {length}"));
                };
                if self.holds(&(operand.predicate, arguments.into())) {
                    return Some("its atom holds".to_owned());
                }
                let until = spell_instant(record.and_then(|it| it.until).unwrap_or(now));
                Some(format!(
                    "it last held at {until}, which is less than {length} ago"
                ))
            }
        }
    }

    fn form(&self, site: usize) -> Form {
        self.engine.grounding.vocabulary.temporal.sites[site].form
    }

    fn record(&self, site: usize, arguments: &[Value]) -> Option<&Record> {
        self.engine.timekeeper.record(&(site, arguments.into()))
    }
}
