//! What only lparse has, translated into clingo's constructs as it is read.

use std::sync::Arc;

use super::directive::{SLASH, negate};
use super::term::MINUS;
use super::{Parsed, Parser};
use crate::syntax::Dialect;
use crate::syntax::ast::{
    Aggregate, AggregateFunction, Atom, BinaryOperator, BodyItem, Comparator, Conditional, Element,
    Guard, Head, HeadElement, Literal, LiteralKind, Name, Position, Sign, Signature, Statement,
    StatementKind, Term, UnaryOperator,
};
use crate::syntax::lexer::{Kind, Lexer, Token};
use crate::syntax::walk::Walk;
use crate::{Diagnostic, Symbol};

pub(super) const HINT: &str =
    "this is lparse syntax: start the file with `%@dialect lparse`, or pass `--dialect lparse`";

/// Each `#domain` atom can be copied into every rule, so their number is bounded.
const MAX_DOMAINS: usize = 256;

/// What earlier statements of a file mean for later ones.
#[derive(Default)]
pub(super) struct Declarations {
    domains: Vec<Literal>,
    hides_all: bool,
    /// `show` statements, which mean something only once there is a `hide.`
    shows: Vec<Statement>,
    /// A later `minimize` outranks an earlier one.
    priority: i64,
    /// Between square brackets, `=` gives a weight and does not compare.
    pub in_weights: bool,
    /// How many variables have been made for ranges.
    ranges: usize,
}

pub(super) fn comparator(name: &str) -> Option<Comparator> {
    Some(match name {
        "eq" | "assign" => Comparator::Equal,
        "neq" => Comparator::NotEqual,
        "lt" => Comparator::Less,
        "le" => Comparator::LessOrEqual,
        "gt" => Comparator::Greater,
        "ge" => Comparator::GreaterOrEqual,
        _ => return None,
    })
}

/// A function term, or the arithmetic that lparse writes as one.
pub(super) fn function(name: &Arc<str>, mut arguments: Vec<Term>) -> Term {
    let operator = match (&**name, arguments.len()) {
        ("abs", 1) => return Term::Unary(UnaryOperator::Absolute, arguments.remove(0).into()),
        ("minus", 1) => return Term::Unary(UnaryOperator::Minus, arguments.remove(0).into()),
        ("plus", 2) => BinaryOperator::Add,
        ("minus", 2) => BinaryOperator::Subtract,
        ("times", 2) => BinaryOperator::Multiply,
        ("div", 2) => BinaryOperator::Divide,
        ("mod", 2) => BinaryOperator::Remainder,
        _ => return Term::Function(name.clone(), arguments),
    };
    let left = arguments.remove(0);
    Term::Binary(operator, left.into(), arguments.remove(0).into())
}

pub(super) fn in_body(sum: Aggregate<HeadElement>) -> Aggregate<Element> {
    let elements = sum.elements.into_iter().map(|element| Element {
        terms: element.terms,
        condition: conjunction(element.conditional),
    });
    Aggregate {
        left: sum.left,
        function: sum.function,
        elements: elements.collect(),
        right: sum.right,
    }
}

fn conjunction(mut conditional: Conditional) -> Vec<Literal> {
    conditional.condition.insert(0, conditional.literal);
    conditional.condition
}

fn integer(number: i64) -> Term {
    Term::Value(Symbol::Integer(number))
}

fn comparison(first: Term, comparator: Comparator, term: Term) -> LiteralKind {
    let rest = vec![Guard { comparator, term }];
    LiteralKind::Comparison { first, rest }
}

/// Turns `lt(X,Y)` into `X < Y`.
pub(super) fn builtin(atom: Atom) -> LiteralKind {
    if let (Name::Identifier(name), false, [arguments]) =
        (&atom.name, atom.negated, &atom.alternatives[..])
        && let (Some(comparator), [left, right]) = (comparator(name), &arguments[..])
    {
        return comparison(left.clone(), comparator, right.clone());
    }
    LiteralKind::Atom(atom)
}

/// The literals `p(X)` and `p(Y)` that `p(X;Y)` abbreviates.
fn unpool(literal: Literal) -> Vec<Literal> {
    let LiteralKind::Atom(mut atom) = literal.kind else {
        return vec![literal];
    };
    let lists = std::mem::take(&mut atom.alternatives).into_iter();
    let each = lists.map(|arguments| Literal {
        sign: literal.sign,
        kind: LiteralKind::Atom(Atom {
            alternatives: vec![arguments],
            ..atom.clone()
        }),
    });
    each.collect()
}

pub(super) fn unpool_all(literals: Vec<Literal>) -> Vec<Literal> {
    literals.into_iter().flat_map(unpool).collect()
}

impl<'a> Parser<'a, '_> {
    /// Whether the statement that starts with `token` is well-formed lparse.
    pub(super) fn fits_lparse(&mut self, mut lexer: Lexer<'a>, token: Token<'a>) -> bool {
        lexer.dialect = Dialect::Lparse;
        let mut prefixes = self.prefixes.clone();
        let mut trial = Parser::resume(self.file.clone(), lexer, token, &mut prefixes);
        trial.statement().is_ok()
    }

    /// Reads a declaration, if one starts here. lparse's keywords can also name predicates.
    pub(super) fn lparse_declaration(&mut self) -> Parsed<bool> {
        self.lparse.in_weights = false;
        let word = self.token.text.trim_start_matches('#');
        let [next] = self.lookahead();
        let names_predicate = matches!(next.kind, Kind::Identifier | Kind::String | MINUS);
        let opens = matches!(next.kind, Kind::OpenBrace | Kind::OpenBracket);
        match word {
            "hide" if next.kind == Kind::Dot => {
                self.advance();
                self.advance();
                self.emit(StatementKind::ShowNothing);
                self.lparse.hides_all = true;
                self.statements.append(&mut self.lparse.shows);
            }
            "hide" if names_predicate => self.visibility(StatementKind::Hide)?,
            "show" if names_predicate => {
                self.visibility(StatementKind::ShowSignature)?;
                if !self.lparse.hides_all {
                    self.lparse.shows.append(&mut self.statements);
                }
            }
            "const" if names_predicate => self.constant_definition()?,
            "domain" if names_predicate => self.domain()?,
            "minimize" if opens => self.lparse_optimize(std::convert::identity)?,
            "maximize" if opens => self.lparse_optimize(negate)?,
            "compute" if opens || next.kind == Kind::Integer || next.text == "all" => {
                self.compute()?;
            }
            "weight" | "function" | "external" | "option" if self.at(Kind::Identifier) => {
                if !names_predicate {
                    return Ok(false);
                }
                let message = format!("lparse's `{word}` declaration is not supported");
                return Err(self.error(self.start, message));
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    pub(super) fn finish_lparse(&mut self) {
        if let Some(show) = self.lparse.shows.first() {
            let message = "`show` has no effect, because this file has no `hide.`";
            self.warn(Diagnostic::warning(show.location.clone(), message));
        }
    }

    fn visibility(&mut self, statement: fn(Signature) -> StatementKind) -> Parsed<()> {
        self.advance();
        let signatures = self.separated(Kind::Comma, |parser| {
            let [second, third] = parser.lookahead();
            if second.kind == SLASH || (parser.at(MINUS) && third.kind == SLASH) {
                return parser.signature();
            }
            let atom = parser.atom()?;
            Ok(Signature {
                name: atom.name,
                arity: atom.alternatives[0].len(),
                negated: atom.negated,
            })
        })?;
        self.full_stop("`,` or `.`")?;
        for signature in signatures {
            self.emit(statement(signature));
        }
        Ok(())
    }

    fn domain(&mut self) -> Parsed<()> {
        self.advance();
        let atoms = self.separated(Kind::Comma, Self::atom)?;
        self.full_stop("`,` or `.`")?;
        let literals = atoms
            .into_iter()
            .map(LiteralKind::Atom)
            .map(Literal::unsigned);
        self.lparse.domains.extend(literals.flat_map(unpool));
        if self.lparse.domains.len() > MAX_DOMAINS {
            self.lparse.domains.clear();
            let message = format!("a file can have at most {MAX_DOMAINS} `#domain` atoms");
            return Err(self.error(self.start, message));
        }
        Ok(())
    }

    /// `compute { a, not b }.` demands its literals. The number of models is the caller's choice.
    fn compute(&mut self) -> Parsed<()> {
        self.advance();
        _ = self.eat(Kind::Integer) || self.eat(Kind::Identifier);
        let demands = self.braced(Self::conditional)?;
        self.full_stop("`.`")?;
        for mut demand in demands {
            demand.literal.sign = match demand.literal.sign {
                Sign::Not => Sign::Positive,
                Sign::Positive | Sign::NotNot => Sign::Not,
            };
            for literal in unpool(demand.literal) {
                let mut violation = Conditional {
                    literal,
                    condition: self.copy(&demand.condition),
                };
                self.name_ranges(&mut violation);
                let body = conjunction(violation).into_iter().map(BodyItem::Literal);
                self.emit(StatementKind::Rule {
                    head: Head::FALSE,
                    body: body.collect(),
                });
            }
        }
        Ok(())
    }

    fn lparse_optimize(&mut self, orient: fn(Term) -> Term) -> Parsed<()> {
        self.advance();
        let elements = self.weighted_literals()?;
        self.full_stop("`.`")?;
        let priority = self.lparse.priority;
        self.lparse.priority += 1;
        for mut element in elements {
            let weight = orient(element.terms.remove(0));
            let body = conjunction(element.conditional).into_iter();
            let cost = (weight, Some(integer(priority)), element.terms);
            self.emit_weak(cost, body.map(BodyItem::Literal).collect());
        }
        Ok(())
    }

    /// `[ a = 2, not b(X) : c(X) = X ] upper`
    pub(super) fn weight_constraint(
        &mut self,
        left: Option<Guard>,
    ) -> Parsed<Aggregate<HeadElement>> {
        Ok(Aggregate {
            left,
            function: AggregateFunction::Sum,
            elements: self.weighted_literals()?,
            right: self.right_guard()?,
        })
    }

    /// lparse sums over a multiset, so each element's tuple gets its place and its variables.
    fn weighted_literals(&mut self) -> Parsed<Vec<HeadElement>> {
        let close = match self.advance().kind {
            Kind::OpenBrace => Kind::CloseBrace,
            _ => Kind::CloseBracket,
        };
        self.lparse.in_weights = true;
        let mut elements = Vec::new();
        let mut more = !self.at(close);
        while more {
            let literal = self.literal()?;
            let weight = self.weight()?;
            let condition = self.condition()?;
            let weight = weight.or(self.weight()?).unwrap_or(integer(1));
            for literal in unpool(literal) {
                let condition = self.copy(&condition);
                let mut conditional = Conditional { literal, condition };
                self.name_ranges(&mut conditional);
                let mut terms = self.copy(std::slice::from_ref(&weight));
                terms.push(integer(elements.len() as i64));
                let variables = conditional.variable_names().into_iter();
                terms.extend(variables.map(|name| Term::Variable(name.into(), self.start)));
                elements.push(HeadElement { terms, conditional });
            }
            more = self.eat(Kind::Comma);
        }
        self.lparse.in_weights = false;
        self.expect(close, "`,` or the closing bracket")?;
        Ok(elements)
    }

    fn weight(&mut self) -> Parsed<Option<Term>> {
        let given = self.eat(Kind::Comparator(Comparator::Equal));
        given.then(|| self.term()).transpose()
    }

    /// Rewrites `p(1..3)` as `p(V) : V = 1..3`.
    fn name_ranges(&mut self, conditional: &mut Conditional) {
        let LiteralKind::Atom(atom) = &mut conditional.literal.kind else {
            return;
        };
        for argument in atom.alternatives.iter_mut().flatten() {
            if matches!(argument, Term::Interval(..)) {
                // lparse's own variables start with a capital letter, so this one is fresh.
                self.lparse.ranges += 1;
                let name = format!("_Range{}", self.lparse.ranges);
                let variable = Term::Variable(name.into(), Position::default());
                let range = std::mem::replace(argument, variable.clone());
                let binding = comparison(variable, Comparator::Equal, range);
                conditional.condition.push(Literal::unsigned(binding));
            }
        }
    }

    /// In a body, pools and ranges are conjunctions, and `#domain` atoms join the rules that use
    /// their variables.
    pub(super) fn translate_lparse(&mut self, statement: &mut StatementKind) {
        let (name, head, body) = match statement {
            StatementKind::Rule { head, body } => (None, Some(&*head), body),
            StatementKind::Restoring { name, head, body } => (name.as_ref(), Some(&*head), body),
            StatementKind::Weak { body, .. } => (None, None, body),
            _ => return,
        };
        for item in std::mem::take(body) {
            let (literal, condition) = match item {
                BodyItem::Literal(literal) => (literal, Vec::new()),
                BodyItem::Conditional(Conditional { literal, condition }) => (literal, condition),
                aggregate => {
                    body.push(aggregate);
                    continue;
                }
            };
            for literal in unpool(literal) {
                let condition = self.copy(&condition);
                let mut conditional = Conditional { literal, condition };
                self.name_ranges(&mut conditional);
                body.push(match conditional.condition.is_empty() {
                    true => BodyItem::Literal(conditional.literal),
                    false => BodyItem::Conditional(conditional),
                });
            }
        }
        if self.allowance.is_some() {
            let domains = self.domains_of(name, head, body);
            body.extend(self.copy(&domains));
        }
    }

    fn domains_of(
        &self,
        name: Option<&Term>,
        head: Option<&Head>,
        body: &[BodyItem],
    ) -> Vec<BodyItem> {
        let mut unused: Vec<&Literal> = self.lparse.domains.iter().collect();
        let mut pending = body.variable_names();
        pending.extend(head.map(Head::variable_names).unwrap_or_default());
        pending.extend(name.map(Term::variable_names).unwrap_or_default());
        pending.reverse();
        let mut domains = Vec::new();
        while let Some(variable) = pending.pop() {
            let binds = |domain: &mut &Literal| domain.variable_names().contains(&variable);
            for domain in unused.extract_if(.., binds) {
                pending.extend(domain.variable_names());
                domains.push(BodyItem::Literal(domain.clone()));
            }
        }
        domains
    }
}
