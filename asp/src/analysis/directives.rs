//! Rewrites `#edge`, `#heuristic` and `#project` into rules that tell the solver something.

use super::bodies::Body;
use super::rule::{Head, Literal, Theory};
use super::scope::{Refusal, Rewritten, Scope};
use crate::Symbol;
use crate::syntax::ast::{self, BodyItem, Modifier, Position, Signature, Term};
use crate::syntax::spelling::Spelled;
use crate::term::Expression;

impl Scope<'_> {
    /// Refuses a constant that is none of the `words`.
    pub(super) fn require_word(&self, term: &Expression, words: &[&str]) -> Rewritten<()> {
        let Some(value) = term.as_constant() else {
            return Ok(());
        };
        let found = self.terms.to_symbol(value).to_string();
        if words.contains(&found.as_str()) {
            return Ok(());
        }
        Err(Refusal::Invalid(
            Position::default(),
            format!("`{found}` cannot stand in these brackets"),
            format!("write a variable, or one of `{}`", words.join("`, `")),
        ))
    }

    pub(super) fn edge(&mut self, ends: [&Term; 2], body: &[BodyItem]) -> Rewritten<()> {
        ends.iter().for_each(|&end| self.declare(end));
        let bodies = self.body(body)?;
        for ends in self.tuple(ends)? {
            let tests = Body::of(self.interval_tests(&ends));
            let functor = self.terms.functor("#vertex", false);
            let vertex = |end| Expression::Function(functor, vec![end]);
            let head = Head::Theory(Theory::Edge, ends.into_iter().map(vertex).collect());
            self.derive(&head, &tests, &bodies)?;
        }
        Ok(())
    }

    pub(super) fn heuristic(&mut self, heuristic: &ast::Heuristic) -> Rewritten<()> {
        let zero = Term::Value(Symbol::Integer(0));
        let priority = heuristic.priority.as_ref().unwrap_or(&zero);
        let advice = [&heuristic.weight, priority, &heuristic.modifier];
        advice.iter().for_each(|&term| self.declare(term));
        self.declare_atom(&heuristic.atom);
        let bodies = self.body(&heuristic.body)?;
        let modifiers = Vec::from_iter(Modifier::SPELLINGS.iter().map(|row| row.1));
        for atom in self.atom(&heuristic.atom)? {
            for advice in self.tuple(advice)? {
                self.require_word(&advice[2], &modifiers)?;
                let mut literals = self.interval_tests(atom.arguments.iter().chain(&advice));
                literals.push(Literal::Possible(atom.clone()));
                let terms = vec![self.atom_as_term(&atom), self.function("", advice)];
                let head = Head::Theory(Theory::Heuristic(atom.predicate), terms);
                self.derive(&head, &Body::of(literals), &bodies)?;
            }
        }
        Ok(())
    }

    /// The body says which atoms are meant, whether or not it holds in an answer set.
    pub(super) fn project_atom(&mut self, atom: &ast::Atom, body: &[BodyItem]) -> Rewritten<()> {
        self.vocabulary.has_projection = true;
        self.declare_atom(atom);
        let bodies = self.body(body)?;
        for atom in self.atom(atom)? {
            let mut literals = self.interval_tests(&atom.arguments);
            let node = self.atom_as_term(&atom);
            let head = Head::Theory(Theory::Project(atom.predicate), vec![node]);
            literals.push(Literal::Possible(atom));
            self.derive(&head, &Body::of(literals), &bodies)?;
        }
        Ok(())
    }

    pub(super) fn project_signature(&mut self, signature: &Signature) -> Rewritten<()> {
        self.spend(signature.arity.saturating_mul(1000))?;
        let any = Term::Variable("_".into(), Position::default());
        let atom = ast::Atom {
            name: signature.name.clone(),
            negated: signature.negated,
            alternatives: vec![vec![any; signature.arity]],
            position: Position::default(),
            timing: None,
        };
        self.project_atom(&atom, &[])
    }
}
