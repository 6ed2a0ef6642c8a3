//! Builds literals for conjunctions, disjunctions and negations, simplifying what is constant.

use smallvec::SmallVec;

use super::program::{Ground, GroundLiteral};
use crate::syntax::ast::Sign;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Truth {
    Known(bool),
    Open(GroundLiteral),
}

pub(super) type Literals = SmallVec<[GroundLiteral; 8]>;

/// The literals of a conjunction, unless it is false.
pub(super) fn conjuncts(parts: impl IntoIterator<Item = Truth>) -> Option<Literals> {
    let mut literals = Literals::new();
    for part in parts {
        match part {
            Truth::Known(true) => {}
            Truth::Known(false) => return None,
            Truth::Open(literal) => literals.push(literal),
        }
    }
    Some(literals)
}

impl Ground {
    /// An auxiliary atom with one rule for each body.
    pub(crate) fn define<'b>(
        &mut self,
        bodies: impl IntoIterator<Item = &'b [GroundLiteral]>,
    ) -> GroundLiteral {
        let atom = self.add_atom(None);
        bodies
            .into_iter()
            .for_each(|body| self.add_plain_rule(&[atom], body));
        atom
    }

    pub(super) fn all(&mut self, parts: impl IntoIterator<Item = Truth>) -> Truth {
        self.any_body(conjuncts(parts).as_slice())
    }

    pub(super) fn any(&mut self, parts: impl IntoIterator<Item = Truth>) -> Truth {
        let bodies: Vec<Literals> = parts
            .into_iter()
            .filter_map(|part| conjuncts([part]))
            .collect();
        self.any_body(&bodies)
    }

    pub(super) fn any_body(&mut self, bodies: &[Literals]) -> Truth {
        match bodies {
            [] => Truth::Known(false),
            _ if bodies.iter().any(Literals::is_empty) => Truth::Known(true),
            [only] if only.len() == 1 => Truth::Open(only[0]),
            _ => Truth::Open(self.define(bodies.iter().map(Literals::as_slice))),
        }
    }

    /// Default negation. Twice is not nothing: `not not a` does not need `a` to be derived first.
    pub(super) fn not(&mut self, truth: Truth) -> Truth {
        match truth {
            Truth::Known(known) => Truth::Known(!known),
            Truth::Open(atom) if atom > 0 => Truth::Open(-atom),
            Truth::Open(negative) => Truth::Open(-self.define([&[negative][..]])),
        }
    }

    pub(super) fn signed(&mut self, sign: Sign, truth: Truth) -> Truth {
        match sign {
            Sign::Positive => truth,
            Sign::Not => self.not(truth),
            Sign::NotNot => {
                let negated = self.not(truth);
                self.not(negated)
            }
        }
    }
}
