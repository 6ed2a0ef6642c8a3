//! Properties that rules read and a space lacks.
//!
//! Rules often wait for a property that no device has reported yet. So a missing one is a slip only
//! if the space has another that looks like it.

use foldhash::HashSet;

use super::rule::Rule;
use super::{Kind, Whole, show, spelling};
use crate::syntax::MAX_DIAGNOSTICS;
use crate::{Diagnostic, Prefixes, Symbol};

/// Each is compared with every property of the space, so their number is bounded.
const MAX_PROPERTIES: usize = 256;

/// The properties that some rules read, and do not write.
#[derive(Clone, Debug, Default)]
pub struct ReadProperties {
    /// Each with the warning to give if it is misspelled, which has no help yet.
    read: Vec<(String, Diagnostic)>,
    prefixes: Prefixes,
}

impl ReadProperties {
    pub(super) fn of(whole: &Whole<'_>) -> Self {
        let actions = whole.rules.iter().flat_map(Rule::actions);
        let written = actions.filter(|it| matches!(it.name, "maintain" | "i" | "seal"));
        let mut known: HashSet<&str> = written.filter_map(|it| it.property).collect();
        known.extend(&whole.stated_properties);
        let mut read = Vec::new();
        for rule in whole.rules.iter().filter(|it| !it.allows(Kind::Property)) {
            for triple in rule.read_triples() {
                if let Some(property) = triple.property
                    && read.len() < MAX_PROPERTIES
                    && known.insert(property)
                {
                    let shown = whole.show_iri(property);
                    let message = format!("the space has no triple with the property {shown}");
                    read.push((
                        property.to_owned(),
                        rule.warning(triple.atom.position, message),
                    ));
                }
            }
        }
        let prefixes = whole.prefixes.clone();
        Self { read, prefixes }
    }

    /// Whether there are none, so that no space can give a warning.
    pub fn is_empty(&self) -> bool {
        self.read.is_empty()
    }

    /// Warns of each property that is not among the IRIs `present`, but looks like one of them.
    pub fn missing_from<'a>(&self, present: impl IntoIterator<Item = &'a str>) -> Vec<Diagnostic> {
        let present = HashSet::from_iter(present);
        let missing = self.read.iter().filter(|it| !present.contains(&*it.0));
        let warnings = missing.filter_map(|(property, warning)| {
            let near = present
                .iter()
                .filter_map(|it| Some((distance(property, it)?, *it)));
            let (_, meant) = near.min()?;
            let meant = show(&Symbol::Iri(meant.into()), &self.prefixes);
            Some(
                warning
                    .clone()
                    .with_help(format!("the nearest that it has is {meant}")),
            )
        });
        warnings.take(MAX_DIAGNOSTICS).collect()
    }
}

/// A property may be misspelled or in the wrong namespace, but not both.
fn distance(written: &str, present: &str) -> Option<usize> {
    let (namespace, name) = split(written);
    let (other_namespace, other_name) = split(present);
    if namespace == other_namespace {
        return spelling::distance(name, other_name);
    }
    (name == other_name).then_some(2)
}

fn split(iri: &str) -> (&str, &str) {
    iri.split_at(iri.rfind(['/', '#', ':']).map_or(0, |last| last + 1))
}
