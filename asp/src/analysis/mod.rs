//! From the syntax tree to safe rules in a small language, with their dependencies.

mod bodies;
mod bounds;
mod constants;
mod dependencies;
mod heads;
mod rule;
mod safety;
mod scope;
mod vocabulary;

use std::collections::BTreeSet;

use foldhash::HashSet;

pub(crate) use constants::{Override, Substitution};
pub(crate) use dependencies::{Dependencies, components_in_order};
pub(crate) use rule::{
    Aggregate, AggregateKind, Atom, Element, Head, Literal, NO_STATEMENT, Predicate, PredicateId,
    Rule, Test,
};
use scope::{Rewritten, Scope};
pub(crate) use vocabulary::{Vocabulary, head_signatures};

use crate::syntax::ast::{
    self, BodyItem, LiteralKind, Name, Position, Sign, Signature, Statement, StatementKind, Term,
};
use crate::term::Terms;
use crate::{Diagnostic, Diagnostics, Location, Symbol};

/// A join nests one call for each variable at worst.
const MOST_VARIABLES: usize = 400;
const MOST_ERRORS: usize = 20;
/// What a knowledge processor supplies, so that no rule needs to derive it.
const INPUTS: [(&str, usize); 3] = [("triple", 3), ("published", 4), ("says", 2)];

/// Which atoms an answer set shows.
#[derive(Debug, Default)]
pub(crate) struct Visibility {
    /// Whether only the listed predicates are shown.
    selective: bool,
    shown: HashSet<Predicate>,
    hidden: HashSet<Predicate>,
}

impl Visibility {
    pub fn shows(&self, predicate: Predicate) -> bool {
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
    pub fn new(
        statements: &[Statement],
        rejected: &BTreeSet<usize>,
        overrides: &[Override],
        facts: &[Predicate],
        terms: &mut Terms,
    ) -> Result<Self, Diagnostics> {
        let mut this = Self {
            vocabulary: Vocabulary::new(statements, terms),
            rules: Vec::new(),
            visibility: Visibility::default(),
            warnings: Vec::new(),
        };
        let admitted = || {
            (0..statements.len())
                .filter(|number| !rejected.contains(number))
                .map(|number| &statements[number])
        };
        constants::resolve(admitted(), overrides, &mut this.vocabulary, terms)?;
        let mut defined: HashSet<Predicate> = facts.iter().copied().collect();
        for fact in facts {
            this.vocabulary
                .predicates
                .intern(fact.functor, fact.arity, false);
        }
        let mut errors = Vec::new();
        for (number, statement) in statements.iter().enumerate() {
            let before = this.rules.len();
            let faults = this.rewrite(number, statement, terms);
            if !rejected.contains(&number) {
                this.note_signature(&statement.kind, &mut defined, terms);
                errors.extend(faults);
            } else if !faults.is_empty() {
                this.rules.truncate(before);
            }
            if errors.len() >= MOST_ERRORS {
                break;
            }
        }
        if !errors.is_empty() {
            return Err(Diagnostics(errors));
        }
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

    fn rewrite(
        &mut self,
        number: usize,
        statement: &Statement,
        terms: &mut Terms,
    ) -> Vec<Diagnostic> {
        let location = &statement.location;
        let mut scope = Scope::new(terms, &mut self.vocabulary);
        if scope.statement(&statement.kind).is_err() {
            let error = Diagnostic::error(
                location.clone(),
                "this statement's pools multiply into too many rules",
            );
            return vec![
                error.with_help("state the alternatives as facts, and join them with variables"),
            ];
        }
        let mut unsafe_variables = BTreeSet::new();
        for mut rule in scope.finish(number) {
            if most_variables(&rule) > MOST_VARIABLES {
                let message = format!("this rule has more than {MOST_VARIABLES} variables");
                return vec![
                    Diagnostic::error(location.clone(), message)
                        .with_help("split it into several rules"),
                ];
            }
            if let Err(variables) = safety::make_safe(&mut rule, terms) {
                let named = variables.iter().map(|&variable| &rule.variables[variable]);
                unsafe_variables.extend(named.map(|(name, position)| (*position, name.clone())));
            }
            self.rules.push(rule);
        }
        // A variable that rewriting made up is unsafe only because a written one is.
        if unsafe_variables.iter().any(|(_, name)| !name.is_empty()) {
            unsafe_variables.retain(|(_, name)| !name.is_empty());
        }
        unsafe_variables
            .iter()
            .take(MOST_ERRORS)
            .map(|(position, name)| unsafe_variable(name, location.at(*position)))
            .collect()
    }

    fn warn_of_undefined(
        &mut self,
        statements: &[Statement],
        mut defined: HashSet<Predicate>,
        terms: &mut Terms,
    ) {
        let heads = self.rules.iter().flat_map(|rule| rule.head.atoms());
        defined.extend(heads.map(|atom| self.vocabulary.predicates[atom.predicate]));
        defined.extend(INPUTS.map(|(name, arity)| Predicate {
            functor: terms.functor(name, false),
            arity,
        }));
        for statement in statements {
            vocabulary::each_atom(&statement.kind, &mut |atom| {
                let Name::Identifier(name) = &atom.name else {
                    return;
                };
                let functor = terms.functor(name, atom.negated);
                for arity in atom.alternatives.iter().map(Vec::len) {
                    if defined.insert(Predicate { functor, arity })
                        && self.warnings.len() < MOST_ERRORS
                    {
                        let signature =
                            format!("{}{name}/{arity}", if atom.negated { "-" } else { "" });
                        let message = format!("no rule or fact derives `{signature}`");
                        let warning =
                            Diagnostic::warning(statement.location.at(atom.position), message);
                        let help = format!(
                            "check the spelling, or declare it with `#defined {signature}.`"
                        );
                        self.warnings.push(warning.with_help(help));
                    }
                }
            });
        }
    }
}

fn unsafe_variable(name: &str, location: Location) -> Diagnostic {
    Diagnostic::error(
        location,
        format!("unsafe variable `{name}`: nothing gives it a value"),
    )
    .with_help(format!(
        "use `{name}` in a positive atom of the body or condition, or assign it with `=`"
    ))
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
            StatementKind::External { atom, body, value } => self.external(atom, body, *value),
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
