//! The programs that a KP trusts: its own, its policies, and those that its space makes mandatory.

use std::collections::HashSet;

use liitu_asp::{ExternalSources, Program};
use liitu_protocol::{Assertion, Blackboard, Pattern, Publisher, Quad, Result, Watch};

use crate::step::engine_config::EngineConfig;
use crate::step::inheritance;
use crate::terms::matches;
use crate::{Mandate, ProgramName, Spec, programs};

pub(crate) struct TrustedPrograms {
    pub names: Vec<ProgramName>,
    /// The mandate and the programs' graphs.
    pub patterns: Vec<Pattern>,
    assertions: Vec<Assertion>,
}

impl TrustedPrograms {
    /// Reads the programs, and watches them.
    pub(crate) fn fetch(blackboard: &dyn Blackboard, spec: &Spec) -> Result<(Self, Watch)> {
        let mut mandatory = Vec::new();
        loop {
            let names = [spec.programs(), spec.policies(), &mandatory].concat();
            let graphs = names.iter().filter_map(ProgramName::graph);
            let patterns = Vec::from_iter(graphs.map(Pattern::graph).chain([Mandate::pattern()]));
            let (snapshot, watch) = blackboard.watch(&patterns)?;
            let assertions = snapshot.assertions;
            match Mandate::read(&assertions) {
                Ok(mandate) if mandate.policies != mandatory => mandatory = mandate.policies,
                _ => {
                    return Ok((
                        Self {
                            names,
                            patterns,
                            assertions,
                        },
                        watch,
                    ));
                }
            }
        }
    }

    /// The KP's programs and the configuration of its engines, or why it cannot have them.
    pub(crate) fn load(
        &self,
        spec: &Spec,
        external: &ExternalSources,
        inherits: bool,
    ) -> Result<(Vec<Program>, EngineConfig), String> {
        let load = |names| programs::load(names, &self.assertions);
        let mandate = Mandate::read(&self.assertions).map_err(|error| error.to_string())?;
        let mandatory = load(&mandate.policies)
            .map_err(|reason| format!("a mandatory policy cannot be applied: {reason}"))?;
        let inherits = inherits || self.assertions.iter().any(inheritance::is_tagged);
        let mut config = EngineConfig::new(vec![mandatory, load(spec.policies())?], inherits);
        config.external = external.clone();
        Ok((load(spec.programs())?, config))
    }

    pub(crate) fn covers(&self, assertion: &Assertion) -> bool {
        assertion.quad.graph.is_some() && matches(&self.patterns, &assertion.quad)
    }

    /// Whether a later snapshot has the same programs, from the same publishers.
    pub(crate) fn agrees_with(&self, snapshot: &[Assertion]) -> bool {
        self.contents(&self.assertions) == self.contents(snapshot)
    }

    fn contents<'a>(&self, assertions: &'a [Assertion]) -> HashSet<(&'a Quad, &'a Publisher)> {
        let covered = assertions.iter().filter(|it| self.covers(it));
        covered.map(|it| (&it.quad, &it.stamp.publisher)).collect()
    }
}
