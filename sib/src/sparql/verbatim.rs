//! Keeps literals as they were written, where SPARQL hands on a term rather than its value.
//!
//! spareval turns a literal into its value as soon as an expression reads it, so `"21.50"` would
//! come out of `STR` or `MAX` as `21.5`, and an `xsd:int` as an `xsd:integer`. Such a term travels
//! [wrapped](wrap) in a datatype that spareval leaves alone.
//!
//! spareval gives a function only the value of a variable. So the snapshot [`remember`]s the term
//! that was read last, and a function of that one variable takes it at once. That holds while
//! spareval reads a variable anew for each call, which is why the manifest pins its version.

use std::cell::RefCell;
use std::sync::LazyLock;

use liitu_protocol::Term;
use oxrdf::vocab::xsd;
use oxrdf::{Literal, NamedNode, TermRef};
use spargebra::term::GroundTerm;

/// Random, so that no data can pass for a wrapped term.
static VERBATIM: LazyLock<NamedNode> = LazyLock::new(|| {
    NamedNode::new_unchecked(format!("urn:liitu:verbatim:{:x}", fastrand::u128(..)))
});

thread_local! {
    static LAST_READ: RefCell<Option<Term>> = const { RefCell::new(None) };
}

/// Notes a term that an expression reads, if its value would not give the term back.
pub(super) fn remember(term: &Term) {
    LAST_READ.set(needs_wrapping(term.as_rdf()).then(|| term.clone()));
}

/// The term of the variable that was just evaluated to `value`, wrapped if need be.
pub(super) fn last_read(value: &oxrdf::Term) -> oxrdf::Term {
    match LAST_READ.take() {
        Some(term) => wrap(&term),
        None => value.clone(),
    }
}

fn needs_wrapping(term: TermRef<'_>) -> bool {
    matches!(term, TermRef::Literal(it) if it.datatype() != xsd::STRING && it.language().is_none())
}

pub(super) fn wrap(term: &Term) -> oxrdf::Term {
    if needs_wrapping(term.as_rdf()) {
        Literal::new_typed_literal(term.packed(), VERBATIM.clone()).into()
    } else {
        term.as_rdf().into_owned()
    }
}

/// A term for `VALUES`, which cannot hold a blank node unless it is wrapped as an IRI.
pub(super) fn ground(term: &Term) -> GroundTerm {
    match term.as_rdf() {
        TermRef::NamedNode(node) => node.into_owned().into(),
        TermRef::Literal(literal) => literal.into_owned().into(),
        TermRef::BlankNode(_) => {
            NamedNode::new_unchecked([VERBATIM.as_str(), term.packed()].concat()).into()
        }
    }
}

pub(super) fn unwrap(term: oxrdf::Term) -> Term {
    wrapped_in(&term).unwrap_or_else(|| term.into())
}

/// Like [`unwrap`], for a term that stays in the evaluator.
pub(super) fn original(term: &oxrdf::Term) -> oxrdf::Term {
    match wrapped_in(term) {
        Some(inner) => inner.as_rdf().into_owned(),
        None => term.clone(),
    }
}

fn wrapped_in(term: &oxrdf::Term) -> Option<Term> {
    match term {
        oxrdf::Term::Literal(literal) if literal.datatype() == *VERBATIM => {
            Term::from_packed(literal.value())
        }
        oxrdf::Term::NamedNode(node) => {
            Term::from_packed(node.as_str().strip_prefix(VERBATIM.as_str())?)
        }
        _ => None,
    }
}

/// Stands for an unbound variable, which would otherwise make its aggregate fail.
pub(super) fn unbound() -> NamedNode {
    VERBATIM.clone()
}

pub(super) fn is_unbound(term: &oxrdf::Term) -> bool {
    matches!(term, oxrdf::Term::NamedNode(node) if *node == *VERBATIM)
}
