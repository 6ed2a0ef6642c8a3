//! Ground terms as callers see them, and how they correspond to RDF terms.

use std::sync::Arc;

use oxrdf::vocab::xsd;

/// A ground term or atom.
///
/// Each RDF term has exactly one symbol, which converts back to the same term.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Symbol {
    /// `#inf`
    Infimum,
    /// An `xsd:integer` in its canonical spelling.
    Integer(i64),
    /// An `xsd:string`.
    String(Arc<str>),
    /// An IRI, in full.
    Iri(Arc<str>),
    /// A blank node's label.
    Blank(Arc<str>),
    /// Any other RDF literal, exactly as written. Make it with `From<oxrdf::LiteralRef>`.
    #[non_exhaustive]
    Literal(Arc<oxrdf::Literal>),
    /// A constant, function term, tuple or atom. `true` and `false` are the `xsd:boolean`s.
    Function(Arc<Function>),
    /// `#sup`
    Supremum,
}

/// A name with arguments.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Function {
    /// Empty for a tuple.
    pub name: Arc<str>,
    /// Empty for a constant.
    pub arguments: Vec<Symbol>,
    /// Whether a minus sign stands before it.
    pub negated: bool,
}

impl Symbol {
    /// An atom whose name is a string, or an RDF property. That becomes `triple(S,P,O)`.
    pub(crate) fn atom(name: Self, negated: bool, mut arguments: Vec<Self>) -> Self {
        let name = match name {
            Self::String(name) => name,
            property => {
                arguments.insert(arguments.len().min(1), property);
                "triple".into()
            }
        };
        Self::Function(Arc::new(Function {
            name,
            arguments,
            negated,
        }))
    }

    /// The term or atom `name(arguments…)`.
    pub fn function(name: impl Into<Arc<str>>, arguments: impl Into<Vec<Symbol>>) -> Self {
        Self::Function(Arc::new(Function {
            name: name.into(),
            arguments: arguments.into(),
            negated: false,
        }))
    }

    /// The name and arguments, if this is a function without a minus sign.
    pub fn as_function(&self) -> Option<(&str, &[Symbol])> {
        match self {
            Self::Function(function) if !function.negated => {
                Some((&function.name, &function.arguments))
            }
            _ => None,
        }
    }

    /// The RDF term that this stands for. Only `true` and `false` among functions have one.
    pub fn to_rdf(&self) -> Option<oxrdf::Term> {
        Some(match self {
            Self::Integer(number) => oxrdf::Literal::from(*number).into(),
            Self::String(text) => oxrdf::Literal::new_simple_literal(&**text).into(),
            Self::Iri(iri) => oxrdf::NamedNode::new(&**iri).ok()?.into(),
            Self::Blank(label) => oxrdf::BlankNode::new(&**label).ok()?.into(),
            Self::Literal(literal) => oxrdf::Literal::clone(literal).into(),
            Self::Function(_) => match self.as_function()? {
                ("true", []) => oxrdf::Literal::from(true).into(),
                ("false", []) => oxrdf::Literal::from(false).into(),
                _ => return None,
            },
            Self::Infimum | Self::Supremum => return None,
        })
    }
}

impl From<oxrdf::LiteralRef<'_>> for Symbol {
    fn from(literal: oxrdf::LiteralRef<'_>) -> Self {
        let text = literal.value();
        match literal.datatype() {
            xsd::STRING => return Self::String(text.into()),
            xsd::BOOLEAN if text == "true" || text == "false" => return Self::function(text, []),
            xsd::INTEGER => {
                if let Ok(number) = text.parse::<i64>()
                    && number.to_string() == text
                {
                    return Self::Integer(number);
                }
            }
            _ => {}
        }
        Self::Literal(Arc::new(literal.into_owned()))
    }
}

impl From<oxrdf::TermRef<'_>> for Symbol {
    fn from(term: oxrdf::TermRef<'_>) -> Self {
        match term {
            oxrdf::TermRef::NamedNode(node) => Self::Iri(node.as_str().into()),
            oxrdf::TermRef::BlankNode(node) => Self::Blank(node.as_str().into()),
            oxrdf::TermRef::Literal(literal) => literal.into(),
        }
    }
}
