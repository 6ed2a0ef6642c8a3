//! Warns of the slips in a KP's programs, and of those that only its space shows.

use std::sync::Arc;

use liitu_asp::{Comparisons, Program, ReadProperties, Slips, Usage};
use liitu_protocol::{Assertion, Blackboard, Term};

/// The slips of one KP's programs.
#[derive(Default)]
pub(crate) struct KpSlips {
    in_rules: Vec<String>,
    comparisons: Comparisons,
    /// A misspelled property wakes no KP, so these are checked whenever its status is asked for.
    pub properties: Arc<ReadProperties>,
}

impl KpSlips {
    pub(crate) fn find(
        programs: &[Program],
        policies: Vec<&Program>,
        blackboard: &dyn Blackboard,
    ) -> Self {
        let mut usage = Usage::default();
        usage.is_kp = true;
        usage.policies = Some(policies);
        // They only shorten the IRIs in warnings.
        usage.prefixes = crate::rule_prefixes(&blackboard.prefixes().unwrap_or_default());
        let slips = Slips::find(programs, usage);
        Self {
            in_rules: slips.warnings.iter().map(ToString::to_string).collect(),
            comparisons: slips.comparisons,
            properties: Arc::new(slips.properties),
        }
    }

    /// Takes in an assertion that the rules read.
    pub(crate) fn observe(&mut self, Assertion { quad, stamp }: &Assertion, present: bool) {
        if quad.graph.is_none() {
            let triple = [&quad.subject, &quad.predicate, &quad.object].map(Term::as_rdf);
            (self.comparisons).observe(triple, stamp.publisher.as_str(), present);
        }
    }

    pub(crate) fn warnings(&self, names_values: bool) -> impl Iterator<Item = String> {
        let compared = self.comparisons.warnings(names_values).into_iter();
        let in_rules = self.in_rules.iter().cloned();
        in_rules.chain(compared.map(|warning| warning.to_string()))
    }
}

/// Warns of the properties that the rules read, and that the space has in another spelling.
pub(crate) fn misspelled(read: &ReadProperties, blackboard: &dyn Blackboard) -> Vec<String> {
    if read.is_empty() {
        return Vec::new();
    }
    let present = blackboard.properties();
    let warnings = read.missing_from(present.iter().filter_map(Term::as_iri));
    warnings.iter().map(ToString::to_string).collect()
}
