//! Gathers statements and makes an [`Engine`] of them.

use std::collections::BTreeMap;

use foldhash::HashMap;

use super::patterns::Patterns;
use super::source::Sources;
use super::watch::Watch;
use super::{Engine, Source};
use crate::analysis::{Analysis, Override, Predicate, Substitution};
use crate::ground::Grounding;
use crate::policy::{Governor, Labelling, Settings};
use crate::solve::Solution;
use crate::syntax::ast::{self, Head, LiteralKind, Name, Sign, Statement, StatementKind, Term};
use crate::term::{Terms, Value, Values};
use crate::{
    Budget, Diagnostic, Diagnostics, ExternalSources, Location, ParseOptions, Prefixes, Program,
    Symbol, syntax,
};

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
    pub(crate) overrides: Vec<Override>,
    sources: ExternalSources,
    policies: Settings,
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

    /// Sets the sources that the rules and the policies may name, in place of the library alone.
    pub fn external_sources(&mut self, sources: &ExternalSources) -> &mut Self {
        self.sources = sources.clone();
        self
    }

    /// Adds a group of policies. Each program that derives `reject` or `deny` runs on its own,
    /// together with the group's other programs, which hold settings.
    pub fn add_policies(&mut self, group: &[Program]) -> &mut Self {
        self.policies.groups.push(group.to_vec());
        self
    }

    /// Makes atoms carry their sources' tags of these names, for [`Engine::inherited`].
    pub fn inherit(&mut self, tags: &[&str]) -> &mut Self {
        self.policies
            .inherited
            .extend(tags.iter().map(|&name| name.into()));
        self
    }

    /// Sets the time at which policies start, in seconds since 1970, in place of the clock's.
    pub fn time(&mut self, seconds: i64) -> &mut Self {
        self.policies.time = Some(seconds);
        self
    }

    /// Limits what the policies may spend on judging the statements in [`Self::build`].
    pub fn policy_budget(&mut self, budget: &Budget) -> &mut Self {
        self.policies.budget = Some(budget.clone());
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
        let governor = Governor::new(
            self.policies,
            &self.statements,
            &self.overrides,
            &self.sources,
        )?;
        let rejected = governor
            .as_ref()
            .map(Governor::rejected_statements)
            .unwrap_or_default();
        let stated: Vec<Predicate> = self.facts.iter().map(|facts| facts.predicate).collect();
        let Analysis {
            mut vocabulary,
            mut rules,
            visibility,
            warnings,
        } = Analysis::new(
            &self.statements,
            &rejected,
            &self.overrides,
            &stated,
            self.sources,
            &mut self.terms,
        )?;
        self.warnings.extend(warnings);
        for predicate in &self.watched {
            vocabulary
                .predicates
                .intern(predicate.functor, predicate.arity, false);
        }
        let mut watched =
            vocabulary.select(&self.terms, |predicate| self.watched.contains(&predicate));
        let patterns = Patterns::of(&rules);
        let substitution = Substitution::new(&vocabulary, &self.terms);

        let mut bodiless = BTreeMap::new();
        let mut unlabelled = None;
        let policies = governor.map(|governor| {
            for rule in rules.iter().filter(|rule| {
                self.statements
                    .get(rule.statement)
                    .is_some_and(Statement::is_bodiless)
            }) {
                bodiless.extend(
                    rule.head
                        .atoms()
                        .first()
                        .map(|atom| (rule.statement, atom.predicate)),
                );
            }
            let shown = vocabulary.select(&self.terms, |predicate| visibility.shows(predicate));
            let labelling = Labelling {
                wanted: shown.into_iter().chain(watched.iter().copied()).collect(),
                vocabulary: &mut vocabulary,
                terms: &mut self.terms,
                bodiless: &bodiless.keys().copied().collect(),
                has_pairs: governor.can_deny_pairs(),
            };
            let layout;
            (layout, rules) = labelling.apply(unlabelled.insert(std::mem::take(&mut rules)));
            watched.extend(
                watched
                    .clone()
                    .iter()
                    .filter_map(|predicate| layout.labelled.get(predicate)),
            );
            (governor, layout)
        });
        let mut engine = Engine {
            grounding: Grounding::new(self.terms, vocabulary, rules),
            statements: self.statements,
            sources: Sources::default(),
            solution: Solution::default(),
            watch: Watch::new(watched),
            warnings: self.warnings,
            warned: Default::default(),
            texts: HashMap::default(),
            visibility,
            patterns,
            policies,
            unlabelled,
        };
        for (statement, predicate) in bodiless {
            engine.add_bodiless(statement, predicate);
        }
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
                engine.add_fact(predicate.functor, arguments, source, true);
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
