//! The policies and external sources that all of a KP's engines share: its own, and each guest's.

use liitu_asp::{Budget, Engine, ExternalSources, Program};
use liitu_protocol::Timestamp;

use crate::step::inheritance;
use crate::step::reasoner::Reasoner;

pub(crate) struct EngineConfig {
    /// Settings reach only the policies of their own group.
    groups: Vec<Vec<Program>>,
    /// Whether atoms carry their sources' tags, which costs time.
    pub inherits: bool,
    pub external: ExternalSources,
    /// The time at which an engine starts.
    pub now: Timestamp,
}

impl EngineConfig {
    pub(crate) fn new(mut groups: Vec<Vec<Program>>, inherits: bool) -> Self {
        groups.retain(|group| !group.is_empty());
        Self {
            groups,
            inherits,
            external: ExternalSources::default(),
            now: Timestamp::now(),
        }
    }

    pub(crate) fn policies(&self) -> Vec<&Program> {
        self.groups.iter().flatten().collect()
    }

    /// Starts an engine that evaluates `programs` and reports the `watched` predicates. The
    /// policies judge the statements within `budget`, if there is one.
    pub(crate) fn start<'a>(
        &self,
        programs: &[Program],
        watched: impl IntoIterator<Item = (&'a str, usize)>,
        budget: Option<&Budget>,
    ) -> Result<Reasoner, String> {
        let mut builder = Engine::builder();
        builder.external_sources(&self.external);
        builder.time((self.now.0 / 1000) as i64);
        for program in programs {
            builder.add_program(program);
        }
        for (name, arity) in watched {
            builder.watch(name, arity);
        }
        for group in &self.groups {
            builder.add_policies(group);
        }
        if let Some(budget) = budget {
            builder.policy_budget(budget);
        }
        if self.inherits {
            builder.inherit(&inheritance::NAMES);
        }
        // Otherwise every labelled atom would be kept a second time, to be shown.
        builder.show_listed_only();
        let mut engine = builder.build().map_err(|refusal| refusal.to_string())?;
        engine.hide_odd_values();
        let mut reasoner = Reasoner::new(engine, self.inherits);
        reasoner.begin_moment(self.now);
        Ok(reasoner)
    }
}
