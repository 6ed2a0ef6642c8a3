//! From the engine's explanations to proofs.

use std::collections::BTreeMap;

use liitu_asp::{Explanation, NodeKind, RuleInstance, Symbol};
use liitu_protocol::vocabulary::{PUBLISHER_TAG, SEQ_TAG, TIME_TAG};

use super::{Derivation, Fact, Kind, Node, Proof, Rule};
use crate::freshness::is_basis_tag;

impl From<&Explanation> for Proof {
    fn from(explanation: &Explanation) -> Self {
        Self {
            nodes: explanation.nodes().iter().map(node).collect(),
            facts: explanation.facts().iter().map(Fact::from).collect(),
        }
    }
}

impl From<&liitu_asp::Fact> for Fact {
    fn from(liitu_asp::Fact { atom, source, .. }: &liitu_asp::Fact) -> Self {
        let mut fact = Self {
            atom: atom.to_string(),
            ..Self::default()
        };
        let is_seq = |tag: &Symbol| matches!(tag.as_function(), Some((SEQ_TAG, _)));
        if source.line() > 0 || !source.tags().iter().any(is_seq) {
            (fact.file, fact.line) = place(source.name(), source.line());
            fact.tags = texts(source.tags());
            return fact;
        }
        // The stamp's own tags come before any of the same name that the publisher gave.
        for tag in source.tags() {
            match tag.as_function() {
                Some((PUBLISHER_TAG, [Symbol::String(name)])) => {
                    fact.publisher = Some(name.to_string());
                }
                Some((SEQ_TAG, [Symbol::Integer(seq)])) => fact.seq = (*seq).try_into().ok(),
                Some((TIME_TAG, [Symbol::Integer(time)])) if fact.time.is_none() => {
                    fact.time = Some(*time);
                }
                _ if is_basis_tag(tag) => {}
                _ => fact.tags.push(tag.to_string()),
            }
        }
        fact
    }
}

fn node(node: &liitu_asp::Node) -> Node {
    Node {
        atom: match (node.kind, node.symbol.as_function()) {
            (NodeKind::External, Some(("not", [call]))) => format!("not {call}"),
            _ => node.symbol.to_string(),
        },
        kind: match node.kind {
            NodeKind::Aggregate => Kind::Aggregate,
            NodeKind::Tuple => Kind::Tuple,
            NodeKind::External => Kind::External,
            NodeKind::Time => Kind::Time,
            NodeKind::Value => Kind::Value,
            NodeKind::Timed => Kind::Timed,
            _ => Kind::Atom,
        },
        sources: node.sources.clone(),
        derivations: node.derivations.iter().map(derivation).collect(),
        cut: node.cut,
        when: node.when.clone(),
        remembered: node.remembered,
        ..Node::default()
    }
}

fn derivation(derivation: &liitu_asp::Derivation) -> Derivation {
    let instance = derivation.rule.as_ref();
    Derivation {
        rule: instance.map(rule),
        bindings: instance.map(bindings).unwrap_or_default(),
        via: None,
        premises: derivation.premises.clone(),
        absent: texts(&derivation.absent),
        chosen: derivation.chosen,
    }
}

pub(super) fn rule(instance: &RuleInstance) -> Rule {
    let (file, line) = place(&instance.location.file, instance.location.line);
    Rule {
        text: instance.text.to_string(),
        file,
        line,
        tags: texts(&instance.tags),
    }
}

pub(super) fn bindings(instance: &RuleInstance) -> BTreeMap<String, String> {
    let bindings = instance.bindings.iter();
    let texts = bindings.map(|(name, value)| (name.to_string(), value.to_string()));
    texts.collect()
}

fn place(file: &str, line: u32) -> (Option<String>, Option<u32>) {
    let file = (!file.is_empty()).then(|| file.to_owned());
    (file, (line > 0).then_some(line))
}

fn texts(symbols: &[Symbol]) -> Vec<String> {
    symbols.iter().map(Symbol::to_string).collect()
}
