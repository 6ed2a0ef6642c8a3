//! The tags by which a policy learns whose a fact is and what it rests on.
//!
//! Their values are terms, which no publisher's tag can have.

use liitu_asp::Symbol;
use liitu_protocol::Stamp;
use liitu_protocol::vocabulary::BASIS_TAG;

use super::basis::Basis;

const NAME: &str = "basis";

fn tag(kind: &str, arguments: Vec<Symbol>) -> Symbol {
    Symbol::function(NAME, [Symbol::function(kind, arguments)])
}

/// The tag of an assertion that the reading KP made itself.
pub(super) fn own_tag() -> Symbol {
    tag("own", Vec::new())
}

/// The `basis` tags of an assertion. The reading KP's own assertions do not age, and need only one.
pub(crate) fn policy_tags(stamp: &Stamp, is_own: bool) -> Vec<Symbol> {
    if is_own {
        return vec![own_tag()];
    }
    let Some(basis) = Basis::of_stamp(stamp) else {
        return Vec::new();
    };
    let mut tags = Vec::new();
    if stamp.maintained {
        tags.push(tag("maintained", Vec::new()));
    }
    for (derivation, number) in basis.derivations().iter().zip(1..) {
        let number = Symbol::Integer(number);
        tags.push(tag("derivation", vec![number.clone()]));
        for (support, place) in derivation.0.iter().zip(1..) {
            let about = |value| vec![number.clone(), Symbol::Integer(place), value];
            tags.push(tag("support", about(Symbol::Integer(support.time))));
            for property in &support.properties {
                tags.push(tag("through", about(Symbol::Iri(property.clone()))));
            }
        }
    }
    tags
}

/// Whether a source's tag is this module's bookkeeping, which explanations leave out.
pub(crate) fn is_basis_tag(tag: &Symbol) -> bool {
    matches!(
        tag.as_function(),
        Some((BASIS_TAG, _) | (NAME, [Symbol::Function(_)]))
    )
}
