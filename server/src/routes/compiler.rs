//! Reads the rules that clients send, as this server's KPs will run them.

use liitu_asp::{Diagnostic, Diagnostics, Engine, ExternalSources, ParseOptions, Program, decode};
use liitu_asp::{Slips, Usage};
use liitu_kp_runtime::{ProgramName, rule_prefixes};
use liitu_protocol::{Error, ErrorKind, Pattern, Result, Term};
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

/// What a program will be run with, if it is known to be a KP's.
pub(super) struct Company {
    pub programs: Vec<Program>,
    pub policies: Vec<Program>,
}

impl Compiler {
    /// Reads a program and checks that it can be grounded. Returns it with the warnings.
    pub(crate) fn compile(
        &self,
        space: &Space,
        name: &ProgramName,
        bytes: &[u8],
    ) -> Result<(Program, Vec<Diagnostic>)> {
        self.compile_in(None, space, name, bytes)
    }

    /// Like [`Compiler::compile`], and also warns of the slips that only a whole KP shows.
    pub(super) fn compile_in(
        &self,
        company: Option<&Company>,
        space: &Space,
        name: &ProgramName,
        bytes: &[u8],
    ) -> Result<(Program, Vec<Diagnostic>)> {
        let options = self.bounds.admit(bytes, &space.prefixes())?;
        let _room = super::program_room::claim_for_reading(bytes)?;
        let (text, encoding_warning) = decode(name.as_str(), bytes).map_err(refusal)?;
        let measure = |all: &[Diagnostic]| Vec::from_iter(all.iter().map(|it| it.measured(&text)));
        let (program, mut warnings) = self
            .analyze(name, &text, &options)
            .map_err(|errors| refusal_with(errors.to_string(), &measure(&errors)))?;
        warnings.extend(encoding_warning);
        let slips = slips(&program, company, space).into_iter();
        warnings.extend(slips.filter(|slip| *slip.location.file == *name.as_str()));
        Ok((program, measure(&warnings)))
    }

    fn analyze(
        &self,
        name: &ProgramName,
        text: &str,
        options: &ParseOptions,
    ) -> Result<(Program, Vec<Diagnostic>), Diagnostics> {
        let program = Program::parse(name.as_str(), text, options)?;
        let mut builder = Engine::builder();
        builder.external_sources(&self.external);
        builder.add_program(&program);
        let warnings = builder.build()?.warnings().to_vec();
        Ok((program, warnings))
    }
}

fn slips(program: &Program, company: Option<&Company>, space: &Space) -> Vec<Diagnostic> {
    let mut usage = Usage::default();
    usage.is_kp = company.is_some();
    usage.policies = company.map(|company| company.policies.iter().collect());
    usage.prefixes = rule_prefixes(&space.prefixes());
    let others = company.into_iter().flat_map(|company| &company.programs);
    let mut slips = Slips::find(others.chain([program]), usage);
    let present = space.properties();
    let present = present.iter().filter_map(Term::as_iri);
    slips
        .warnings
        .extend(slips.properties.missing_from(present));
    slips.warnings
}

/// A stored or standard program.
pub(super) fn read_stored(
    space: &Space,
    name: &ProgramName,
) -> Option<Result<Program, Diagnostics>> {
    let graph = name.graph().map(Pattern::graph);
    name.read(&space.snapshot(graph.as_slice()).assertions)
}

pub(super) fn refusal(diagnostics: Diagnostics) -> Error {
    refusal_with(diagnostics.to_string(), &diagnostics)
}

fn refusal_with(detail: String, diagnostics: &[Diagnostic]) -> Error {
    Error::new(ErrorKind::Unprocessable, detail).with("diagnostics", to_json(diagnostics))
}

pub(super) fn to_json(diagnostics: &[Diagnostic]) -> Vec<Value> {
    diagnostics.iter().map(diagnostics::to_json).collect()
}
