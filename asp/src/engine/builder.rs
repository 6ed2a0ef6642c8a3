//! Gathers statements and makes an [`Engine`] of them.

use std::collections::BTreeMap;
use std::time::SystemTime;

use foldhash::HashMap;

use super::moments::Moment;
use super::patterns::Patterns;
use super::source::Sources;
use super::states::States;
use super::watch::Watch;
use super::{Engine, Source};
use crate::analysis::{Analysis, Override, Predicate, PredicateId, Rule, Substitution, Vocabulary};
use crate::ground::Grounding;
use crate::policy::{Governor, Labelling, Layout, Settings};
use crate::solve::Solution;
use crate::syntax::ast::{self, Head, LiteralKind, Name, Sign, Statement, StatementKind, Term};
use crate::term::{Terms, Value, Values};
use crate::timekeeper::Timekeeper;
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
    shows_listed_only: bool,
    terms: Terms,
    statements: Vec<Statement>,
    facts: Vec<Facts>,
    fact_slots: HashMap<Predicate, usize>,
    last_source: Option<Source>,
    pub(crate) overrides: Vec<Override>,
    sources: ExternalSources,
    policies: Settings,
    /// In seconds since 1970.
    time: Option<i64>,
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

    /// Sets the time at which the policies and the rules start, in seconds since 1970, in place of
    /// the clock's.
    pub fn time(&mut self, seconds: i64) -> &mut Self {
        self.time = Some(seconds);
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
            Term::Duration(_) => Some(self.terms.symbol(&term.to_symbol()?)),
            Term::Function(name, arguments) => {
                let arguments: Option<Values> =
                    arguments.iter().map(|a| self.ground_term(a)).collect();
                let functor = self.terms.functor(name, false);
                Some(self.terms.function(functor, &arguments?))
            }
            _ => None,
        }
    }

    /// Acts as `#show.` does, but is no statement for policies to judge.
    pub fn show_listed_only(&mut self) -> &mut Self {
        self.shows_listed_only = true;
        self
    }

    /// Checks the rules and prepares them. Nothing is grounded yet.
    pub fn build(mut self) -> Result<Engine, Diagnostics> {
        let settings = std::mem::take(&mut self.policies);
        let now = self.time.unwrap_or_else(system_time);
        let governor = Governor::new(
            settings,
            now,
            &self.statements,
            &self.overrides,
            &self.sources,
        )?;
        let mut analysis = self.analyze(governor.as_ref())?;
        analysis.visibility.selective |= self.shows_listed_only;
        let mut watched = self.watched_predicates(&mut analysis.vocabulary);
        let patterns = Patterns::of(&analysis.rules, &analysis.vocabulary);
        let states = States::new(&analysis.vocabulary, &analysis.rules, &mut self.terms);
        let substitution = Substitution::new(&analysis.vocabulary, &self.terms);

        let mut bodiless = BTreeMap::new();
        let mut policies = None;
        let mut unlabelled = None;
        if let Some(governor) = governor {
            bodiless = self.bodiless_statements(&analysis.rules);
            let (layout, rules) = self.label(&mut analysis, &governor, &watched, &bodiless);
            let labelled = watched.iter().filter_map(|it| layout.labelled.get(it));
            watched.extend(Vec::from_iter(labelled.copied()));
            unlabelled = Some(std::mem::replace(&mut analysis.rules, rules));
            policies = Some((governor, layout));
        }

        self.warnings.extend(analysis.warnings);
        let sites = &analysis.vocabulary.temporal.sites;
        let layout = policies.as_ref().map(|policies| &policies.1);
        let mut engine = Engine {
            timekeeper: Timekeeper::new(sites, layout, now.saturating_mul(1000)),
            moment: Moment::default(),
            states,
            hidden: Default::default(),
            conflict_inputs: None,
            grounding: Grounding::new(self.terms, analysis.vocabulary, analysis.rules),
            statements: self.statements,
            sources: Sources::default(),
            solution: Solution::default(),
            watch: Watch::new(watched),
            warnings: self.warnings,
            warned: Default::default(),
            texts: HashMap::default(),
            visibility: analysis.visibility,
            patterns,
            policies,
            unlabelled,
        };
        for (statement, predicate) in bodiless {
            engine.add_bodiless(statement, predicate);
        }
        for facts in self.facts {
            engine.load_facts(facts, &substitution);
        }
        engine.grounding.database.terms.pin();
        Ok(engine)
    }

    fn analyze(&mut self, governor: Option<&Governor>) -> Result<Analysis, Diagnostics> {
        let rejected = governor.map(Governor::rejected_statements);
        let stated: Vec<Predicate> = self.facts.iter().map(|facts| facts.predicate).collect();
        Analysis::new(
            &self.statements,
            &rejected.unwrap_or_default(),
            &self.overrides,
            &stated,
            self.sources.clone(),
            &mut self.terms,
        )
    }

    fn watched_predicates(&self, vocabulary: &mut Vocabulary) -> Vec<PredicateId> {
        for &Predicate { functor, arity } in &self.watched {
            vocabulary.predicates.intern(functor, arity, false);
        }
        vocabulary.select(&self.terms, |predicate| self.watched.contains(&predicate))
    }

    /// The statements that are their own source, each with the predicate of its head.
    fn bodiless_statements(&self, rules: &[Rule]) -> BTreeMap<usize, PredicateId> {
        let mut bodiless = BTreeMap::new();
        for rule in rules {
            let statement = self.statements.get(rule.statement);
            if statement.is_some_and(Statement::is_bodiless)
                && let Some(head) = rule.head.atoms().first()
            {
                bodiless.insert(rule.statement, head.predicate);
            }
        }
        bodiless
    }

    /// The rules as the policies let them run.
    fn label(
        &mut self,
        analysis: &mut Analysis,
        governor: &Governor,
        watched: &[PredicateId],
        bodiless: &BTreeMap<usize, PredicateId>,
    ) -> (Layout, Vec<Rule>) {
        let is_shown = |predicate| analysis.visibility.shows(predicate);
        let shown = analysis.vocabulary.select(&self.terms, is_shown);
        let sites = analysis.vocabulary.temporal.sites.iter();
        let operands = sites.filter_map(|site| Some(site.form.operand()?.predicate));
        let labelling = Labelling {
            wanted: operands
                .chain(shown)
                .chain(watched.iter().copied())
                .collect(),
            vocabulary: &mut analysis.vocabulary,
            terms: &mut self.terms,
            bodiless: &bodiless.keys().copied().collect(),
            has_pairs: governor.can_deny_pairs(),
        };
        labelling.apply(&analysis.rules)
    }
}

impl Engine {
    fn load_facts(&mut self, facts: Facts, substitution: &Substitution) {
        let Predicate { functor, arity } = facts.predicate;
        for (nth, source) in facts.sources.into_iter().enumerate() {
            let written = &facts.arguments[nth * arity..][..arity];
            let terms = &mut self.grounding.database.terms;
            let arguments = written.iter().map(|&it| substitution.apply(it, terms));
            let arguments = arguments.collect();
            self.add_fact(functor, arguments, source, true);
        }
    }
}

fn system_time() -> i64 {
    let elapsed = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    elapsed.as_secs().try_into().unwrap_or(i64::MAX)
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
