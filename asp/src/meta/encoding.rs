//! Atoms and function terms as the metagrounder writes them: a root, applied to one argument at a
//! time.

use std::sync::Arc;

use crate::{Function, Symbol};

fn function(name: Arc<str>, arguments: Vec<Symbol>, negated: bool) -> Symbol {
    Symbol::Function(Arc::new(Function {
        name,
        arguments,
        negated,
    }))
}

fn apply(root: Symbol, arguments: &[Symbol], negated: bool) -> Symbol {
    (1..).zip(arguments).fold(root, |prefix, (count, next)| {
        let negated = negated && count == arguments.len();
        function("app".into(), vec![prefix, encode_term(next)], negated)
    })
}

pub(super) fn encode_atom(atom: &Symbol) -> Symbol {
    let Symbol::Function(atom) = atom else {
        return atom.clone();
    };
    let signature = [
        Symbol::String(atom.name.clone()),
        Symbol::Integer(atom.arguments.len() as i64),
        Symbol::function(if atom.negated { "neg" } else { "pos" }, []),
    ];
    apply(Symbol::function("sig", signature), &atom.arguments, false)
}

fn encode_term(term: &Symbol) -> Symbol {
    match term {
        Symbol::Function(term) if !term.arguments.is_empty() => {
            let root = Symbol::function("fn", [Symbol::String(term.name.clone())]);
            apply(root, &term.arguments, term.negated)
        }
        _ => term.clone(),
    }
}

/// Undoes the encoding wherever it occurs in `symbol`.
pub(super) fn decode(symbol: &Symbol) -> Symbol {
    let Symbol::Function(outer) = symbol else {
        return symbol.clone();
    };
    if outer.arguments.is_empty() {
        return symbol.clone();
    }
    let mut root = outer;
    let mut reversed = Vec::new();
    while let ("app", [Symbol::Function(prefix), last]) = (&*root.name, &root.arguments[..]) {
        reversed.push(last);
        root = prefix;
    }
    let (name, negated) = match (&*root.name, &root.arguments[..]) {
        ("fn", [Symbol::String(name)]) => (name, outer.negated),
        ("sig", [Symbol::String(name), _, sign]) => {
            (name, matches!(sign.as_function(), Some(("neg", _))))
        }
        _ => {
            let arguments = outer.arguments.iter().map(decode).collect();
            return function(outer.name.clone(), arguments, outer.negated);
        }
    };
    let arguments = reversed.into_iter().rev().map(decode).collect();
    function(name.clone(), arguments, negated)
}
