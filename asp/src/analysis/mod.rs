//! From the syntax tree to safe rules in a small language, with their dependencies.

mod bodies;
mod bounds;
mod calls;
mod constants;
mod definitions;
mod dependencies;
mod directives;
mod faults;
mod heads;
mod restoring;
mod rule;
mod safety;
mod scope;
mod substitution;
pub(crate) mod temporal;
pub(crate) mod termination;
mod times;
mod vocabulary;

use std::collections::BTreeSet;

use foldhash::HashSet;

pub(crate) use constants::{Override, Substitution};
pub(crate) use dependencies::{Dependencies, components_in_order};
use faults::Faults;
pub(crate) use rule::{
    Aggregate, AggregateKind, Atom, Call, Element, Head, Literal, NO_STATEMENT, Predicate,
    PredicateId, Rule, Test, Theory,
};
use scope::{Refusal, Rewritten, Scope};
use times::Declarations;
pub(crate) use times::{PRODUCT_OF_VARIABLES, SUM_OPERATORS, is_name};
pub(crate) use vocabulary::{Vocabulary, head_signatures};

use crate::external::{ExternalSources, RDF};
use crate::syntax::ast::{
    self, AggregateFunction, BodyItem, LiteralKind, Name, Position, Sign, Signature, Statement,
    StatementKind, Term,
};
use crate::term::Terms;
use crate::{Diagnostic, Diagnostics, Location, Symbol, policy};

/// A join nests one call for each variable at worst.
const MAX_VARIABLES: usize = 400;
const MAX_ERRORS: usize = 20;
/// What a knowledge processor supplies, so that no rule needs to derive it.
const INPUTS: [(&str, usize); 4] = [("triple", 3), ("published", 4), ("says", 2), RDF];

/// Which atoms an answer set shows.
#[derive(Debug, Default)]
pub(crate) struct Visibility {
    /// Whether only the listed predicates are shown.
    pub selective: bool,
    shown: HashSet<Predicate>,
    hidden: HashSet<Predicate>,
}

impl Visibility {
    pub(crate) fn shows(&self, predicate: Predicate) -> bool {
        self.shown.contains(&predicate) || !self.selective && !self.hidden.contains(&predicate)
    }
}

#[derive(Debug)]
pub(crate) struct Analysis {
    pub vocabulary: Vocabulary,
    pub rules: Vec<Rule>,
    pub visibility: Visibility,
    pub warnings: Vec<Diagnostic>,
}

impl Analysis {
    /// `facts` are the predicates of the facts that were kept apart from `statements`. Of the
    /// `rejected` statements, only sound rules are kept, since a policy may admit them later.
    pub(crate) fn new(
        statements: &[Statement],
        rejected: &BTreeSet<usize>,
        overrides: &[Override],
        facts: &[Predicate],
        sources: ExternalSources,
        terms: &mut Terms,
    ) -> Result<Self, Diagnostics> {
        let [inputs @ .., rdf] = INPUTS.map(|(name, arity)| Predicate {
            functor: terms.functor(name, false),
            arity,
        });
        let supplied = [facts, &inputs, &[rdf]].concat();
        let mut this = Self {
            vocabulary: Vocabulary::new(statements, &supplied, sources, terms),
            rules: Vec::new(),
            visibility: Visibility::default(),
            warnings: Vec::new(),
        };
        this.visibility.hidden.insert(rdf);
        let admitted = (0..statements.len()).filter(|number| !rejected.contains(number));
        let definitions = admitted.clone().map(|number| &statements[number]);
        constants::resolve(definitions, overrides, &mut this.vocabulary, terms)?;
        let mut defined: HashSet<Predicate> = supplied.into_iter().collect();
        for fact in facts {
            this.vocabulary
                .predicates
                .intern(fact.functor, fact.arity, false);
        }
        for number in admitted.clone() {
            this.note_signature(&statements[number].kind, &mut defined, terms);
        }

        let mut faults = Faults::new(statements, rejected);
        let mut of_times = Vec::new();
        let times = Declarations::new(
            statements,
            admitted,
            &mut this.vocabulary,
            terms,
            &mut of_times,
        );
        this.rewrite(&mut faults, terms);
        let mut unfolding = definitions::Unfolding {
            vocabulary: &mut this.vocabulary,
            terms,
            times: times.as_ref(),
            faults: &mut of_times,
            clauses: Default::default(),
        };
        this.rules = unfolding.unfold(this.rules, statements, rejected, facts);
        let definitions = unfolding.clauses.into_keys();
        defined.extend(definitions.map(|it| this.vocabulary.predicates[it]));
        if let Some(times) = &times {
            let vocabulary = &this.vocabulary;
            defined.extend(
                times
                    .reserved()
                    .map(|predicate| vocabulary.predicates[predicate]),
            );
            if times.shows_witness {
                (this.visibility.shown).insert(vocabulary.predicates[times.times.witness]);
            }
            of_times.extend(times.check_facts(facts, vocabulary, terms));
            this.rules.extend(times.rules(terms));
            this.rules = times.separate(this.rules, rejected, vocabulary, terms, &mut of_times);
        }
        faults.add_all(of_times);
        this.make_safe(&mut faults, terms);
        if let Some(times) = &times {
            let mut of_late_rules = Vec::new();
            times::check_late_rules(
                &this.rules,
                &this.vocabulary,
                terms,
                times.help(),
                &mut of_late_rules,
            );
            faults.add_all(of_late_rules);
            this.rules.retain(|rule| !faults.has(rule.statement));
        }
        this.check_means(&mut faults, terms);
        let states = &mut this.vocabulary.temporal.states;
        states.retain(|state| !rejected.contains(&state.statement));
        faults.finish()?;
        this.warn_of_undefined(statements, defined, terms);

        Ok(this)
    }

    fn note_signature(
        &mut self,
        kind: &StatementKind,
        defined: &mut HashSet<Predicate>,
        terms: &mut Terms,
    ) {
        let (signature, set) = match kind {
            StatementKind::ShowSignature(signature) => (signature, &mut self.visibility.shown),
            StatementKind::Hide(signature) => (signature, &mut self.visibility.hidden),
            StatementKind::Defined(signature) => (signature, defined),
            _ => {
                self.visibility.selective |= *kind == StatementKind::ShowNothing;
                return;
            }
        };
        if let Name::Identifier(name) = &signature.name {
            let functor = terms.functor(name, signature.negated);
            let arity = signature.arity;
            set.insert(Predicate { functor, arity });
        }
        self.visibility.selective |= matches!(kind, StatementKind::ShowSignature(_));
    }

    fn rewrite(&mut self, faults: &mut Faults<'_>, terms: &mut Terms) {
        for (number, statement) in faults.statements.iter().enumerate() {
            let mut scope = Scope::new(number, terms, &mut self.vocabulary);
            match scope
                .statement(&statement.kind)
                .and_then(|()| scope.finish())
            {
                Ok(rules) => self.rules.extend(rules),
                Err(Refusal::TooLarge) => faults.add(
                    number,
                    Position::default(),
                    "this statement's pools multiply into too many rules".into(),
                    "state the alternatives as facts, and join them with variables",
                ),
                Err(Refusal::Invalid(position, message, help)) => {
                    faults.add(number, position, message, &help);
                }
            }
            if faults.are_enough() {
                return;
            }
        }
        if let Some(applied) = self.vocabulary.applied {
            let rules = restoring::preference_rules(applied, &mut self.vocabulary, terms);
            self.rules.extend(rules);
        }
    }

    /// Decides how each variable is bound, and drops the rules of faulty statements.
    fn make_safe(&mut self, faults: &mut Faults<'_>, terms: &mut Terms) {
        for rules in self
            .rules
            .chunk_by_mut(|one, other| one.statement == other.statement)
        {
            let number = rules[0].statement;
            if rules
                .iter()
                .any(|rule| most_variables(rule) > MAX_VARIABLES)
            {
                let message = format!("this rule has more than {MAX_VARIABLES} variables");
                faults.add(
                    number,
                    Position::default(),
                    message,
                    "split it into several rules",
                );
                continue;
            }
            let mut unbound = BTreeSet::new();
            for rule in rules {
                if let Err(variables) = safety::make_safe(rule, terms) {
                    let named = variables.iter().map(|&variable| &rule.variables[variable]);
                    unbound.extend(named.map(|(name, position)| (*position, name.clone())));
                }
            }
            // A variable that rewriting made up is unsafe only because a written one is.
            if unbound.iter().any(|(_, name)| !name.is_empty()) {
                unbound.retain(|(_, name)| !name.is_empty());
            }
            for (position, name) in unbound.into_iter().take(MAX_ERRORS) {
                let message = format!("unsafe variable `{name}`: nothing gives it a value");
                let statement = faults.statements.get(number);
                let help = crate::slips::unsafe_variable_help(statement, &name);
                faults.add(number, position, message, &help);
            }
        }
        self.rules.retain(|rule| !faults.has(rule.statement));
    }

    /// The solver has no means, so grounding must decide all that an `#avg` reads.
    fn check_means(&mut self, faults: &mut Faults<'_>, terms: &Terms) {
        let is_mean = |it: &&Aggregate| it.kind == AggregateKind::Function(AggregateFunction::Avg);
        let mut dependencies = None;
        for rule in &self.rules {
            for mean in rule.aggregates.iter().filter(is_mean) {
                let dependencies = dependencies
                    .get_or_insert_with(|| Dependencies::new(&self.vocabulary, &self.rules, terms));
                let flaw = if dependencies.is_recursive_aggregate(&rule.head, mean) {
                    "that depend on its own rule"
                } else if !mean.atoms().all(|it| dependencies.is_decided(it.predicate)) {
                    "that depend on a choice"
                } else {
                    continue;
                };
                let message = format!("`#avg` cannot read atoms {flaw}");
                let help =
                    "read them with `was`, or compare a `#sum` with a multiple of a `#count`";
                faults.add(rule.statement, Position::default(), message, help);
            }
        }
        self.rules.retain(|rule| !faults.has(rule.statement));
    }

    fn warn_of_undefined(
        &mut self,
        statements: &[Statement],
        mut defined: HashSet<Predicate>,
        terms: &mut Terms,
    ) {
        let heads = self.rules.iter().flat_map(|rule| rule.head.atoms());
        defined.extend(heads.map(|atom| self.vocabulary.predicates[atom.predicate]));
        let is_policy = policy::has_verdicts(statements);
        let mut warn = |predicate: Predicate, location: Location, terms: &Terms| {
            if defined.insert(predicate) && self.warnings.len() < MAX_ERRORS {
                let name = terms.atom_to_symbol(predicate.functor, &[]);
                if is_policy && policy::is_supplied(&name.to_string(), predicate.arity) {
                    return;
                }
                let signature = format!("{name}/{}", predicate.arity);
                let message = format!("no rule or fact derives `{signature}`");
                let help =
                    format!("check the spelling, or declare it with `#defined {signature}.`");
                self.warnings
                    .push(Diagnostic::warning(location, message).with_help(help));
            }
        };
        for statement in statements {
            vocabulary::each_atom(&statement.kind, &mut |atom| {
                if let Name::Identifier(name) = &atom.name {
                    let functor = terms.functor(name, atom.negated);
                    for arity in atom.alternatives.iter().map(Vec::len) {
                        warn(
                            Predicate { functor, arity },
                            statement.location.at(atom.position),
                            terms,
                        );
                    }
                }
            });
        }
        // The inputs of external atoms and the sorts of mixed ones are atoms only once rewritten.
        for rule in self
            .rules
            .iter()
            .filter(|rule| rule.statement != NO_STATEMENT)
        {
            for &Atom { predicate, .. } in rule.literals().filter_map(Literal::atom) {
                let (functor, arity, _) = self.vocabulary.outward(predicate, terms);
                if !self.vocabulary.predicates.is_hidden(predicate) {
                    warn(
                        Predicate { functor, arity },
                        statements[rule.statement].location.clone(),
                        terms,
                    );
                }
            }
        }
    }
}

/// The most variables that one join of this rule has.
fn most_variables(rule: &Rule) -> usize {
    let elements = rule
        .aggregates
        .iter()
        .flat_map(|aggregate| &aggregate.elements);
    let joins = elements
        .map(|element| &element.condition)
        .chain([&rule.body]);
    let widest = joins
        .map(|literals| bodies::variables_of(literals).len())
        .max();
    widest.unwrap_or(0) + rule.aggregates.len()
}

impl Scope<'_> {
    fn statement(&mut self, kind: &StatementKind) -> Rewritten<()> {
        match kind {
            StatementKind::Rule { head, body } => self.rule(head, body),
            StatementKind::Restoring { name, head, body } => {
                self.restoring_rule(name.as_ref(), head, body)
            }
            StatementKind::Weak {
                weight,
                priority,
                terms,
                body,
            } => {
                let zero = Term::Value(Symbol::Integer(0));
                let fixed = [weight, priority.as_ref().unwrap_or(&zero)];
                self.collect(
                    self.vocabulary.cost,
                    &Vec::from_iter(fixed.into_iter().chain(terms)),
                    body,
                )
            }
            StatementKind::ShowTerm { term, body } => {
                self.collect(self.vocabulary.shown, &[term], body)
            }
            StatementKind::ShowSignature(Signature {
                name: Name::Iri(iri),
                ..
            }) => self.show_property(iri),
            StatementKind::External { atom, body, value } => self.external(atom, body, value),
            StatementKind::Edge { from, to, body } => self.edge([from, to], body),
            StatementKind::Heuristic(heuristic) => self.heuristic(heuristic),
            StatementKind::ProjectAtom { atom, body } => self.project_atom(atom, body),
            StatementKind::ProjectSignature(signature) => self.project_signature(signature),
            StatementKind::Definition { atom, body } => {
                let head = ast::Literal::unsigned(LiteralKind::Atom(atom.clone()));
                self.rule(&ast::Head::Literal(head), body)
            }
            StatementKind::State { property, range } => self.state(property, range.as_ref()),
            _ => Ok(()),
        }
    }

    /// `#show "ex:p"/2.` is `#show triple(S,"ex:p",O) : "ex:p"(S,O).`
    fn show_property(&mut self, iri: &std::sync::Arc<str>) -> Rewritten<()> {
        let [subject, object] =
            ["S", "O"].map(|name| Term::Variable(name.into(), Position::default()));
        let atom = ast::Atom {
            name: Name::Iri(iri.clone()),
            negated: false,
            alternatives: vec![vec![subject.clone(), object.clone()]],
            position: Position::default(),
            timing: None,
        };
        let body = BodyItem::Literal(ast::Literal {
            sign: Sign::Positive,
            kind: LiteralKind::Atom(atom),
        });
        let triple = Term::Function(
            "triple".into(),
            vec![subject, Term::Value(Symbol::Iri(iri.clone())), object],
        );
        self.collect(self.vocabulary.shown, &[&triple], &[body])
    }
}
