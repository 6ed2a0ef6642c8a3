//! Reified programs as facts, in the format of Luukkala's *Rule-based Metaprogramming for Smart
//! Spaces* (table B.1), extended to the whole language. This file holds the names.

mod read;
mod write;

pub(crate) use write::reify;

use super::vocabulary::{Class, Property, Range};

/// The facts `name(Node)` that give a node's class.
const MARKERS: &[(&str, Class)] = &[
    ("rule", Class::Rule),
    ("assert", Class::Rule),
    ("constraint", Class::Constraint),
    ("weakconstraint", Class::WeakConstraint),
    ("hideall", Class::ShowNothing),
    ("showpred", Class::ShowPredicate),
    ("showterm", Class::ShowTerm),
    ("hidepred", Class::HidePredicate),
    ("definedpred", Class::DefinedPredicate),
    ("externalatom", Class::External),
    ("arglist", Class::Arguments),
    ("bexpr", Class::Comparison),
    ("blink", Class::Link),
    ("composite", Class::Conditional),
    ("disjunction", Class::Disjunction),
    ("card", Class::Set),
    ("weigh", Class::Aggregate),
    ("aggrelement", Class::Element),
    ("arithexpr", Class::Operation),
    ("altlist", Class::Pool),
    ("statedecl", Class::State),
    ("edgedecl", Class::Edge),
    ("projectpred", Class::ProjectPredicate),
];

/// The facts `name(Node,Object)`, or `name(Node,Index,Object)` for lists. A row with a class is
/// for nodes of that class, and gives the class to a node that has no marker.
const EDGES: &[(&str, Property, Option<Class>)] = &[
    ("head", Property::Head, None),
    ("bodylist", Property::Body, None),
    ("pred", Property::Predicate, None),
    ("arity", Property::Arity, None),
    ("alist", Property::Argument, None),
    ("altlist", Property::Alternative, None),
    ("var", Property::Name, Some(Class::Variable)),
    ("func", Property::Name, Some(Class::Function)),
    ("constn", Property::Name, Some(Class::ConstantDefinition)),
    ("prefixn", Property::Name, Some(Class::Prefix)),
    ("csortn", Property::Name, Some(Class::ConstraintSort)),
    ("mixedn", Property::Name, Some(Class::MixedPredicate)),
    ("callname", Property::Name, Some(Class::Call)),
    ("cnst", Property::Value, Some(Class::Constant)),
    ("const", Property::Value, Some(Class::Constant)),
    ("truth", Property::Value, Some(Class::Boolean)),
    ("op", Property::Operator, Some(Class::Operation)),
    ("bop", Property::Operator, Some(Class::Comparison)),
    ("linkop", Property::Operator, Some(Class::Link)),
    ("diffop", Property::Operator, Some(Class::Difference)),
    ("linearop", Property::Operator, Some(Class::Linear)),
    ("larg", Property::Left, None),
    ("rarg", Property::Right, None),
    ("linklist", Property::Link, None),
    ("mincard", Property::LeftGuard, Some(Class::Set)),
    ("maxcard", Property::RightGuard, Some(Class::Set)),
    ("mincount", Property::LeftGuard, Some(Class::Aggregate)),
    ("maxcount", Property::RightGuard, Some(Class::Aggregate)),
    ("minop", Property::LeftOperator, None),
    ("maxop", Property::RightOperator, None),
    ("linearfunction", Property::Function, Some(Class::Linear)),
    ("aggrfunction", Property::Function, None),
    ("elemlist", Property::Element, None),
    ("termlist", Property::Term, None),
    ("elemhead", Property::Literal, Some(Class::Element)),
    ("condlist", Property::Condition, Some(Class::Element)),
    ("weight", Property::Weight, None),
    ("weightlevel", Property::Priority, None),
    ("constval", Property::Definition, None),
    ("showval", Property::Shows, None),
    ("externalval", Property::Default, None),
    ("prefixval", Property::Namespace, None),
    ("crname", Property::RuleName, None),
    ("csortlow", Property::Low, None),
    ("csorthigh", Property::High, None),
    ("sortlist", Property::Sort, None),
    ("callinputs", Property::Inputs, None),
    ("atomtense", Property::Tense, None),
    ("atomtime", Property::At, None),
    ("atomfor", Property::For, None),
    ("atomwithin", Property::Within, None),
    ("isduration", Property::Duration, None),
    ("staterange", Property::Range, None),
    ("heuristicatom", Property::Literal, Some(Class::Heuristic)),
    ("heuristicmod", Property::Modifier, None),
    ("projectatom", Property::Literal, Some(Class::ProjectAtom)),
    ("externalterm", Property::DefaultTerm, None),
];

/// Facts that follow from the others. They are written for metaprograms, and not read.
const SHORTCUTS: &[&str] = &[
    "rulepred",
    "rulevar",
    "rulecomposite",
    "rulecall",
    "maxrulectr",
    "freectr",
    "termvalue",
];

/// Facts that have a shape of their own.
const IRREGULAR: &[&str] = &[
    "hasrule",
    "crrule",
    "definedrule",
    "body",
    "bodycount",
    "pos",
    "neg",
    "negneg",
    "classical",
    "tlist",
    "qual",
    "compositenum",
];

/// Whether the format uses facts of this name.
pub(crate) fn is_vocabulary(name: &str) -> bool {
    MARKERS.iter().any(|row| row.0 == name)
        || EDGES.iter().any(|row| row.0 == name)
        || SHORTCUTS.contains(&name)
        || IRREGULAR.contains(&name)
}

fn edge_name(class: Option<Class>, property: Property) -> Option<&'static str> {
    let mut rows = EDGES.iter().filter(|row| row.1 == property);
    let row = rows.find(|row| row.2.is_none() || row.2 == class);
    row.map(|row| row.0)
}

fn is_indexed(property: Property) -> bool {
    matches!(property.range(), Range::Collection | Range::Sequence)
}
