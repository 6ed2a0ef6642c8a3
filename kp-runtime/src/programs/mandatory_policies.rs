//! The policies that bind every KP of a space.
//!
//! They are named by triples in the space, so remote KPs learn of them as hosted ones do, and
//! they are part of each step's condition.

use liitu_asp::{ExternalSources, Symbol};
use liitu_protocol::vocabulary::{MANDATORY_POLICY_PROPERTY, POLICIES_GRAPH};
use liitu_protocol::{Assertion, Error, ErrorKind, Pattern, Quad, Result, Term, Transaction};
use oxrdf::{LiteralRef, TermRef};
use serde::{Deserialize, Serialize};

use crate::step::engine_config::EngineConfig;
use crate::{ProgramName, programs, terms};

/// A space's mandatory policies and their parameters. It serializes as the body of `PUT /policies`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(
    deny_unknown_fields,
    expecting = r#"an object such as {"policies": ["std:whitelist"]}"#
)]
#[non_exhaustive]
pub struct Mandate {
    /// The programs.
    pub policies: Vec<ProgramName>,
}

impl Mandate {
    /// What to read from a space to learn its mandate.
    pub fn pattern() -> Pattern {
        Pattern {
            predicate: Some(terms::iri(MANDATORY_POLICY_PROPERTY)),
            ..Pattern::graph(terms::iri(POLICIES_GRAPH))
        }
    }

    /// The mandate among `assertions`.
    pub fn read(assertions: &[Assertion]) -> Result<Self> {
        let pattern = Self::pattern();
        let stated = assertions.iter().filter(|it| pattern.matches(&it.quad));
        let names = stated.map(|it| match Symbol::from(it.quad.object.as_rdf()) {
            Symbol::String(name) => name.parse(),
            other => Err(Error::invalid(format!("{other} is not a program's name"))),
        });
        let mut policies: Vec<ProgramName> = names.collect::<Result<_>>().map_err(|cause| {
            Error::invalid(format!("the graph {POLICIES_GRAPH} is broken: {cause}"))
        })?;
        policies.sort();
        policies.dedup();
        Ok(Self { policies })
    }

    /// Checks that KPs can run under these policies, whose graphs are among `assertions`.
    pub fn check(&self, assertions: &[Assertion]) -> Result<(), String> {
        self.check_with(assertions, &ExternalSources::default())
            .map_err(|error| error.to_string())
    }

    /// Like [`Mandate::check`], for KPs that have these external sources. A refusal is of the
    /// kind [`ErrorKind::Unprocessable`].
    pub fn check_with(&self, assertions: &[Assertion], external: &ExternalSources) -> Result<()> {
        let refuse = |reason: String| Error::new(ErrorKind::Unprocessable, reason);
        let policies = programs::load(&self.policies, assertions).map_err(refuse)?;
        let mut config = EngineConfig::new(vec![policies], false);
        config.external = external.clone();
        config.start(&[], [], None).map_err(refuse)?;
        Ok(())
    }

    /// The transaction that makes this the space's mandate.
    pub fn replace(&self) -> Transaction {
        let quad = |name: &ProgramName| {
            let name = Term::from(TermRef::from(LiteralRef::new_simple_literal(name.as_str())));
            Quad::new(
                terms::iri(POLICIES_GRAPH),
                terms::iri(MANDATORY_POLICY_PROPERTY),
                name,
            )
            .in_graph(terms::iri(POLICIES_GRAPH))
        };
        let mut transaction = Transaction::default();
        transaction.delete.push(Self::pattern());
        transaction.insert = self.policies.iter().map(quad).collect();
        transaction
    }
}
