//! A space's prefixes, and the reading of names that use them.

use std::collections::BTreeMap;

use crate::error::excerpt;
use crate::{Error, Result, Term};

const STANDARD: [(&str, &str); 10] = [
    (
        "dcs",
        "http://ontology.ist-spice.org/mobile-ontology/1/0/dcs/0/dcs.owl#",
    ),
    ("ex", "http://example.org/"),
    ("liitu", "urn:liitu:core#"),
    ("owl", "http://www.w3.org/2002/07/owl#"),
    ("prov", "http://www.w3.org/ns/prov#"),
    ("rdf", "http://www.w3.org/1999/02/22-rdf-syntax-ns#"),
    ("rdfs", "http://www.w3.org/2000/01/rdf-schema#"),
    ("rule", "urn:liitu:rule#"),
    ("wp1", "urn:liitu:wp1#"),
    ("xsd", "http://www.w3.org/2001/XMLSchema#"),
];

/// Prefixes and their namespaces. The default holds those that every space knows.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Prefixes(BTreeMap<String, String>);

impl Default for Prefixes {
    fn default() -> Self {
        Self(
            STANDARD
                .map(|(name, namespace)| (name.into(), namespace.into()))
                .into(),
        )
    }
}

impl Prefixes {
    /// Declares a prefix. Of the standard ones, only `ex` may be given another meaning.
    pub fn declare(&mut self, name: &str, namespace: &str) -> Result<()> {
        let allowed = |letter: char| letter.is_alphanumeric() || "_-".contains(letter);
        let well_formed = name.is_empty() || name.starts_with(char::is_alphabetic);
        if !well_formed || !name.chars().all(allowed) || name == "urn" {
            return Err(Error::invalid(format!(
                "{} cannot be a prefix: use a letter, then letters, digits, '_' and '-', \
                 but not \"urn\"",
                excerpt(name)
            )));
        }
        let fixed = STANDARD
            .iter()
            .find(|standard| standard.0 == name && name != "ex");
        if let Some((_, meaning)) = fixed.filter(|standard| standard.1 != namespace) {
            return Err(Error::invalid(format!(
                "the prefix {name} always means <{meaning}>"
            )));
        }
        Term::iri(namespace).map_err(|error| error.at(format_args!("prefix {name}")))?;
        self.0.insert(name.into(), namespace.into());
        Ok(())
    }

    /// Each prefix with its namespace, in alphabetical order.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0
            .iter()
            .map(|(name, namespace)| (name.as_str(), namespace.as_str()))
    }

    /// Reads `http://…`, `urn:…`, `ex:lamp`, `<any:iri>` or `_:b1`.
    pub fn resolve(&self, name: &str) -> Result<Term> {
        if let Some(iri) = name
            .strip_prefix('<')
            .and_then(|rest| rest.strip_suffix('>'))
        {
            return Term::iri(iri);
        }
        if let Some(label) = name.strip_prefix("_:") {
            return Term::blank(label);
        }
        if is_plainly_iri(name) {
            return Term::iri(name);
        }
        let Some((prefix, local)) = name.split_once(':') else {
            let word = excerpt(name);
            return Err(Error::invalid(format!(
                "{word} is not an IRI or a prefixed name; for a literal, write {{\"value\": {word}}}"
            )));
        };
        match self.0.get(prefix) {
            Some(namespace) => Term::iri(&[namespace, local].concat()),
            None => Err(Error::invalid(format!(
                "the prefix {} is not declared; declare it for the space, write an IRI as {}, \
                 or a literal as {{\"value\": {}}}",
                excerpt(prefix),
                excerpt(&format!("<{name}>")),
                excerpt(name),
            ))),
        }
    }
}

/// Whether `text` is read as an IRI without angle brackets, whatever prefixes are declared.
pub(crate) fn is_plainly_iri(text: &str) -> bool {
    text.split_once(':')
        .is_some_and(|(scheme, rest)| scheme == "urn" || rest.starts_with("//"))
}
