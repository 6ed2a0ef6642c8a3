//! The policies that `solve` and `check` apply, and what they reject.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use liitu_asp::{EngineBuilder, ParseOptions, Rejection};

use super::Sources;

#[derive(Args, Default)]
pub(crate) struct Policies {
    /// A policy or its settings: a file, std:whitelist, std:freshness or std:safety
    #[arg(long, value_name = "POLICY")]
    pub policy: Vec<PathBuf>,
    /// The time that policies see, in seconds since 1970 [default: the clock's]
    #[arg(long, value_name = "SECONDS", allow_negative_numbers = true)]
    now: Option<i64>,
}

impl Policies {
    pub(crate) fn apply(&self, builder: &mut EngineBuilder, sources: &mut Sources) -> Result<()> {
        let options = ParseOptions::default().allow_includes(true);
        let parse = |path| sources.parse(&[path], &options);
        let group: Vec<_> = self.policy.iter().map(parse).collect::<Result<_>>()?;
        builder.add_policies(&group);
        if let Some(now) = self.now {
            builder.time(now);
        }
        Ok(())
    }
}

/// Shows rejections against their lines. `severity` is `warning` or `error`.
pub(crate) fn show_rejections(rejections: &[Rejection], severity: &str, sources: &Sources) {
    for rejection in rejections {
        let what = match rejection.statement {
            Some(_) => "this statement",
            None => "facts like this",
        };
        let message = format!("a policy rejects {what}: {}", rejection.reason);
        sources.point(&rejection.location, severity, &message);
    }
}
