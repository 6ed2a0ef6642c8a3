//! Evaluates programs by means of other programs: the metagrounder and the metaevaluator.

mod encoding;
mod fragment;
mod schedule;

use std::sync::Arc;

use crate::reify::facts::reify;
use crate::syntax::ast::{
    Atom, Head, Literal, LiteralKind, Name, Position, Statement, StatementKind, Term,
};
use crate::syntax::parse_term;
use crate::{Diagnostic, Diagnostics, Engine, Location, ParseOptions, Prefixes, Program, Symbol};

const STANDARD: [(&str, &str); 2] = [
    ("std:metagrounder", include_str!("metagrounder.lp")),
    ("std:metaevaluator", include_str!("metaevaluator.lp")),
];

/// A program that reads a reified program, and has one answer set for each of its answer sets.
///
/// The standard one covers normal rules, constraints, comparisons and conditional literals, over
/// any terms. A modified copy can change what they mean.
///
/// ```
/// use std::ops::ControlFlow;
/// use liitu_asp::{Budget, Engine, Metaprogram, ParseOptions, Program};
///
/// let object = Program::parse("a.lp", "p(1). q(X+1) :- p(X). #show q/1.", &ParseOptions::default())?;
/// let mut builder = Engine::builder();
/// builder.add_program(&Metaprogram::standard().apply(&object, &[])?);
/// let mut atoms = Vec::new();
/// builder.build()?.answer_sets(1, &Budget::default(), |answer| {
///     atoms.extend(answer.shown().iter().map(Metaprogram::lower));
///     ControlFlow::Continue(())
/// })?;
/// assert_eq!(atoms, ["q(2)".parse()?]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Metaprogram(Program);

impl Metaprogram {
    /// `std:metagrounder` together with `std:metaevaluator`.
    pub fn standard() -> Self {
        let mut program = Program::default();
        for (name, text) in STANDARD {
            let part = Program::parse(name, text, &ParseOptions::default());
            program.append(part.expect("the standard programs are well-formed"));
        }
        Self(program)
    }

    /// A metaprogram that takes the place of both standard ones.
    pub fn new(program: Program) -> Self {
        Self(program)
    }

    /// The text of `std:metagrounder` or `std:metaevaluator`.
    pub fn source(name: &str) -> Option<&'static str> {
        let entry = STANDARD.iter().find(|(other, _)| *other == name);
        entry.map(|(_, text)| *text)
    }

    /// This metaprogram with the reified `object`, for an engine to run. Each of `definitions` is
    /// a `NAME=VALUE` that overrides a constant of `object`; do not give them to the engine too.
    ///
    /// # Errors
    ///
    /// If `object` is unsafe, or uses a construct that metaprograms are not given.
    pub fn apply(&self, object: &Program, definitions: &[&str]) -> Result<Program, Diagnostics> {
        fragment::refuse_calls(&object.statements)?;
        let warnings = check_natively(object, definitions)?;
        let mut statements = fragment::prepare(&object.statements)?;
        for definition in definitions {
            define(&mut statements, definition)?;
        }
        check_tags(&statements)?;
        let mut program = self.0.clone();
        for (statement, reified) in statements.iter().zip(reify(&statements)) {
            let values = reified.values.iter();
            let facts = reified.facts.iter().chain(values);
            let facts = facts.filter_map(|symbol| fact(symbol, &statement.location));
            program.statements.extend(facts);
        }
        program.warnings.extend(warnings);
        Ok(program)
    }

    /// The fact to give an engine that runs a metaprogram, for a fact of the object program.
    /// Leave out those that the object program's own engine [hides](Engine::hides).
    pub fn lift(atom: &Symbol) -> Symbol {
        Symbol::function("given", [encoding::encode_atom(atom)])
    }

    /// The object program's atom or term, for a symbol that a metaprogram shows as `shown/1`.
    /// Any other symbol keeps its shape, with the atoms and terms in it written as usual.
    pub fn lower(shown: &Symbol) -> Symbol {
        match shown.as_function() {
            Some(("shown", [inner])) => encoding::decode(inner),
            _ => encoding::decode(shown),
        }
    }
}

/// Unsafe variables and bad constants get the same errors and warnings as without a metaprogram.
fn check_natively(object: &Program, definitions: &[&str]) -> Result<Vec<Diagnostic>, Diagnostics> {
    let mut builder = Engine::builder();
    builder.add_program(object);
    for definition in definitions {
        builder.define(definition)?;
    }
    Ok(builder.build()?.warnings().to_vec())
}

/// A tag becomes a fact, so one that is named like a predicate of the standard metaprogram would
/// change the result.
fn check_tags(statements: &[Statement]) -> Result<(), Diagnostic> {
    let standard = Metaprogram::standard();
    let mut derived = foldhash::HashSet::default();
    for statement in &standard.0.statements {
        if let StatementKind::Rule { head, .. } = &statement.kind
            && let Head::Literal(Literal { kind, .. }) = head
            && let LiteralKind::Atom(atom) = kind
            && let Name::Identifier(name) = &atom.name
        {
            derived.insert((&**name, atom.alternatives[0].len()));
        }
    }
    for statement in statements {
        for (name, arguments) in statement.tags.iter().filter_map(Symbol::as_function) {
            if derived.contains(&(name, arguments.len() + 1)) {
                let message = format!("the metaprogram uses `{name}`, so it cannot be a tag");
                return Err(Diagnostic::error(statement.location.clone(), message));
            }
        }
    }
    Ok(())
}

/// Replaces the `#const` that `definition` names. [`check_natively`] has accepted its form.
fn define(statements: &mut Vec<Statement>, definition: &str) -> Result<(), Diagnostics> {
    let location = Location {
        file: format!("-c {definition}").into(),
        ..Location::default()
    };
    let (name, value) = definition.split_once('=').unwrap_or_default();
    let name: Arc<str> = name.trim().into();
    let value = parse_term(&location.file, value, &Prefixes::default())?;
    statements.retain(
        |statement| !matches!(&statement.kind, StatementKind::Const { name: old, .. } if *old == name),
    );
    statements.push(Statement {
        kind: StatementKind::Const { name, value },
        tags: Vec::new(),
        location,
    });
    Ok(())
}

fn fact(symbol: &Symbol, location: &Location) -> Option<Statement> {
    let Symbol::Function(function) = symbol else {
        return None;
    };
    let arguments = function.arguments.iter().cloned().map(Term::spelling_out);
    let atom = Atom {
        name: Name::Identifier(function.name.clone()),
        negated: false,
        alternatives: vec![arguments.collect()],
        position: Position::default(),
        timing: None,
    };
    let head = Head::Literal(Literal::unsigned(LiteralKind::Atom(atom)));
    Some(Statement {
        kind: StatementKind::Rule {
            head,
            body: Vec::new(),
        },
        tags: Vec::new(),
        location: location.clone(),
    })
}
