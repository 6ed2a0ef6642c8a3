//! Reads the rules that clients send, as this server's KPs will run them.

use liitu_asp::{Diagnostic, Diagnostics, Engine, ExternalSources, ParseOptions, Program, decode};
use liitu_kp_runtime::ProgramName;
use liitu_protocol::{Error, ErrorKind, Result};
use liitu_sib::Space;
use serde_json::Value;

use super::RuleBounds;
use crate::diagnostics;

/// The routes that take rules have it as an extension.
#[derive(Clone)]
pub(crate) struct Compiler {
    pub bounds: RuleBounds,
    pub external: ExternalSources,
}

impl Compiler {
    /// Reads a program and checks that it can be grounded. Returns it with the warnings.
    pub(crate) fn compile(
        &self,
        space: &Space,
        name: &ProgramName,
        bytes: &[u8],
    ) -> Result<(Program, Vec<Diagnostic>)> {
        let options = self.bounds.admit(bytes, &space.prefixes())?;
        self.analyze(name, bytes, &options).map_err(refusal)
    }

    fn analyze(
        &self,
        name: &ProgramName,
        bytes: &[u8],
        options: &ParseOptions,
    ) -> Result<(Program, Vec<Diagnostic>), Diagnostics> {
        let (text, encoding_warning) = decode(name.as_str(), bytes)?;
        let program = Program::parse(name.as_str(), &text, options)?;
        let mut builder = Engine::builder();
        builder.external_sources(&self.external);
        builder.add_program(&program);
        let mut warnings = builder.build()?.warnings().to_vec();
        warnings.extend(encoding_warning);
        Ok((program, warnings))
    }
}

pub(super) fn refusal(diagnostics: Diagnostics) -> Error {
    Error::new(ErrorKind::Unprocessable, diagnostics.to_string())
        .with("diagnostics", to_json(&diagnostics))
}

pub(super) fn to_json(diagnostics: &[Diagnostic]) -> Vec<Value> {
    diagnostics.iter().map(diagnostics::to_json).collect()
}
