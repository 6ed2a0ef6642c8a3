//! The prefixes that turn `"ex:lamp"` into an IRI and back.

use std::collections::BTreeMap;

const WELL_KNOWN: [(&str, &str); 10] = [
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

/// Prefix names with their namespaces. The default holds those that every space knows.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Prefixes(BTreeMap<String, String>);

impl Default for Prefixes {
    fn default() -> Self {
        Self(
            WELL_KNOWN
                .iter()
                .map(|&(name, namespace)| (name.to_owned(), namespace.to_owned()))
                .collect(),
        )
    }
}

impl Prefixes {
    /// Declares a prefix, or gives it another namespace.
    pub fn insert(&mut self, name: impl Into<String>, namespace: impl Into<String>) {
        self.0.insert(name.into(), namespace.into());
    }

    /// The namespace and the local part that `text` stands for, if its prefix is known.
    pub(crate) fn split<'a>(&'a self, text: &'a str) -> Option<(&'a str, &'a str)> {
        let (name, local) = text.split_once(':')?;
        Some((self.0.get(name)?, local))
    }

    /// The prefix name with the longest namespace that starts `iri`, and the rest of `iri`.
    pub(crate) fn compact<'a>(&'a self, iri: &'a str) -> Option<(&'a str, &'a str)> {
        self.0
            .iter()
            .filter_map(|(name, namespace)| Some((name.as_str(), iri.strip_prefix(namespace)?)))
            .min_by_key(|(_, local)| local.len())
    }
}
