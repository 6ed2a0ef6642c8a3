//! The policies that `solve` and `check` apply, and what they reject.

use std::path::PathBuf;

use anyhow::{Context, Result};
use chrono::DateTime;
use clap::Args;
use liitu_asp::{EngineBuilder, ParseOptions, Program, Rejection, Symbol};

use super::Sources;

#[derive(Args, Default)]
pub(crate) struct Policies {
    /// A policy or its parameters: a file, std:whitelist, std:freshness or std:safety
    #[arg(long, value_name = "POLICY")]
    pub policy: Vec<PathBuf>,
    /// The time that rules and policies see, in seconds since 1970 or in RFC 3339 [default: the clock's]
    #[arg(long, value_name = "TIME", allow_negative_numbers = true, value_parser = seconds)]
    now: Option<i64>,
}

impl Policies {
    /// Gives the builder the policies, and returns them.
    pub(crate) fn apply(
        &self,
        builder: &mut EngineBuilder,
        sources: &mut Sources,
    ) -> Result<Vec<Program>> {
        let options = ParseOptions::default().allow_includes(true);
        let parse = |path| sources.parse(&[path], &options);
        let group: Vec<_> = self.policy.iter().map(parse).collect::<Result<_>>()?;
        builder.add_policies(&group);
        if let Some(now) = self.now {
            builder.time(now);
        }
        Ok(group)
    }
}

fn seconds(text: &str) -> Result<i64> {
    let instant = || Some(DateTime::parse_from_rfc3339(text).ok()?.timestamp());
    let seconds = text.parse().ok().or_else(instant);
    seconds.context("give whole seconds since 1970, or a time such as 2026-01-05T12:00:00Z")
}

/// Shows rejections against their lines. `severity` is `warning` or `error`.
pub(crate) fn show_rejections(rejections: &[Rejection], severity: &str, sources: &Sources) {
    for rejection in rejections {
        let reason = &rejection.reason;
        let message = match (&rejection.triple, reason, &rejection.statement) {
            (Some(triple), Symbol::String(why), _) => format!("{triple} is left out: {why}"),
            (_, _, Some(_)) => format!("a policy rejects this statement: {reason}"),
            (_, _, None) => format!("a policy rejects facts like this: {reason}"),
        };
        sources.point(&rejection.location, severity, &message);
    }
}
