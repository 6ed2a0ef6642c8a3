//! Gathers statements and makes an [`Engine`] of them.

use foldhash::HashMap;

use super::source::Sources;
use super::watch::Watch;
use super::{Engine, Source};
use crate::analysis::{Analysis, Override, Predicate, Substitution};
use crate::ground::{Grounding, Values};
use crate::solve::Solution;
use crate::syntax::ast::{self, Head, LiteralKind, Name, Sign, Statement, StatementKind, Term};
use crate::term::{Terms, Value};
use crate::{Diagnostic, Diagnostics, Location, ParseOptions, Prefixes, Program, Symbol, syntax};

/// The facts of one predicate. They are kept as values, since a file may hold millions.
#[derive(Debug)]
struct Facts {
    predicate: Predicate,
    arguments: Vec<Value>,
    sources: Vec<Source>,
}

/// The programs and settings of an [`Engine`].
#[derive(Debug, Default)]
pub struct EngineBuilder {
    terms: Terms,
    statements: Vec<Statement>,
    facts: Vec<Facts>,
    fact_slots: HashMap<Predicate, usize>,
    last_source: Option<Source>,
    overrides: Vec<Override>,
    watched: Vec<Predicate>,
    warnings: Vec<Diagnostic>,
}

impl EngineBuilder {
    /// Adds a program's statements.
    pub fn add_program(&mut self, program: &Program) -> &mut Self {
        self.warnings.extend_from_slice(program.warnings());
        for statement in &program.statements {
            if !self.add_fact(statement) {
                self.statements.push(statement.clone());
            }
        }
        self
    }

    /// Parses and adds a program without holding all of its facts as syntax at once.
    pub fn add_text(
        &mut self,
        name: &str,
        text: &str,
        options: &ParseOptions,
    ) -> Result<(), Diagnostics> {
        let warnings = syntax::parse_each(name, text, options, &mut |statement| {
            if !self.add_fact(&statement) {
                self.statements.push(statement);
            }
        })?;
        self.warnings.extend(warnings);
        Ok(())
    }

    /// Sets a constant from `NAME=VALUE`, overriding any `#const`.
    pub fn define(&mut self, definition: &str) -> Result<(), Diagnostics> {
        let location = Location {
            file: format!("-c {definition}").into(),
            ..Location::default()
        };
        let parts = definition.split_once('=').and_then(|(name, value)| {
            match syntax::parse_term(&location.file, name, &Prefixes::default()) {
                Ok(Term::Function(name, arguments)) if arguments.is_empty() && !name.is_empty() => {
                    Some((name, value))
                }
                _ => None,
            }
        });
        let Some((name, value)) = parts else {
            let error = Diagnostic::error(location, "this does not define a constant");
            return Err(error
                .with_help("write NAME=VALUE, with a name that starts in lower case")
                .into());
        };
        let value = syntax::parse_term(&location.file, value, &Prefixes::default())?;
        self.overrides.push((name, value, location));
        Ok(())
    }

    /// Makes [`Engine::update`] report the atoms of a predicate.
    pub fn watch(&mut self, name: &str, arity: usize) -> &mut Self {
        let functor = self.terms.functor(name, false);
        self.watched.push(Predicate { functor, arity });
        self
    }

    /// Keeps a statement as a fact, if it is one with nothing to compute.
    fn add_fact(&mut self, statement: &Statement) -> bool {
        let Some((atom, terms)) = plain_fact(&statement.kind) else {
            return false;
        };
        let mut arguments = Values::new();
        for term in terms {
            match self.ground_term(term) {
                Some(value) => arguments.push(value),
                None => return false,
            }
        }
        let name = match &atom.name {
            Name::Identifier(name) => name,
            Name::Iri(iri) => {
                arguments.insert(1, self.terms.symbol(&Symbol::Iri(iri.clone())));
                "triple"
            }
        };
        let predicate = Predicate {
            functor: self.terms.functor(name, atom.negated),
            arity: arguments.len(),
        };
        let slot = *self.fact_slots.entry(predicate).or_insert_with(|| {
            self.facts.push(Facts {
                predicate,
                arguments: Vec::new(),
                sources: Vec::new(),
            });
            self.facts.len() - 1
        });
        let Statement { tags, location, .. } = statement;
        let same = |last: &Source| last.name() == &*location.file && last.tags() == tags;
        let source = self.last_source.take().filter(same);
        let source = source.unwrap_or_else(|| Source::new(location.file.clone(), tags.clone()));
        self.facts[slot].arguments.extend(arguments);
        self.facts[slot].sources.push(source.on_line(location.line));
        self.last_source = Some(source);
        true
    }

    fn ground_term(&mut self, term: &Term) -> Option<Value> {
        match term {
            Term::Value(symbol) => Some(self.terms.symbol(symbol)),
            Term::Function(name, arguments) => {
                let arguments: Option<Values> =
                    arguments.iter().map(|a| self.ground_term(a)).collect();
                let functor = self.terms.functor(name, false);
                Some(self.terms.function(functor, &arguments?))
            }
            _ => None,
        }
    }

    /// Checks the rules and prepares them. Nothing is grounded yet.
    pub fn build(mut self) -> Result<Engine, Diagnostics> {
        let stated: Vec<Predicate> = self.facts.iter().map(|facts| facts.predicate).collect();
        let mut analysis =
            Analysis::new(&self.statements, &self.overrides, &stated, &mut self.terms)?;
        for predicate in &self.watched {
            analysis
                .vocabulary
                .predicates
                .intern(predicate.functor, predicate.arity, false);
        }
        self.warnings.append(&mut analysis.warnings);
        let substitution = Substitution::new(&analysis.vocabulary, &self.terms);
        let grounding = Grounding::new(self.terms, analysis.vocabulary, analysis.rules);
        let mut engine = Engine {
            watch: Watch::new(&self.watched, &grounding),
            grounding,
            statements: self.statements,
            visibility: analysis.visibility,
            sources: Sources::default(),
            solution: Solution::default(),
            warnings: self.warnings,
            warned: Default::default(),
        };
        for Facts {
            predicate,
            arguments,
            sources,
        } in self.facts
        {
            for (nth, source) in sources.into_iter().enumerate() {
                let written = &arguments[nth * predicate.arity..][..predicate.arity];
                let terms = &mut engine.grounding.database.terms;
                let arguments = written
                    .iter()
                    .map(|&value| substitution.apply(value, terms))
                    .collect();
                engine.add_source(predicate.functor, arguments, source);
            }
        }
        engine.grounding.database.terms.pin();
        Ok(engine)
    }
}

fn plain_fact(statement: &StatementKind) -> Option<(&ast::Atom, &[Term])> {
    let StatementKind::Rule {
        head:
            Head::Literal(ast::Literal {
                sign: Sign::Positive,
                kind: LiteralKind::Atom(atom),
            }),
        body,
    } = statement
    else {
        return None;
    };
    match (&atom.alternatives[..], &body[..]) {
        ([arguments], []) => Some((atom, arguments)),
        _ => None,
    }
}
