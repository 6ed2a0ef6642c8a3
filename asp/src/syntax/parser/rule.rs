//! Rules: heads, bodies, literals and aggregates.

use super::term::MINUS;
use super::{Parsed, Parser, lparse};
use crate::Symbol;
use crate::syntax::ast::{
    Aggregate, AggregateFunction, Atom, BodyItem, Comparator, Conditional, Element, Guard, Head,
    HeadElement, Literal, LiteralKind, Name, Position, Set, Sign, StatementKind, Term,
    UnaryOperator,
};
use crate::syntax::lexer::Kind;
use crate::syntax::spelling::INTERVAL_PRECEDENCE;

/// A literal and an aggregate's left guard begin alike; this is which one it turned out to be.
pub(super) enum Opening {
    Literal(LiteralKind),
    /// The cursor is at the aggregate's function or brace.
    Aggregate(Option<Guard>),
}

impl Parser<'_, '_> {
    pub(super) fn ordinary_rule(&mut self) -> Parsed<StatementKind> {
        let head = if self.at(Kind::If) {
            Head::FALSE
        } else {
            self.head()?
        };
        let body = self.body_after(Kind::If, "`:-` or `.`")?;
        self.refuse_underivable(&head)?;
        Ok(StatementKind::Rule { head, body })
    }

    /// A full stop, or else `opener`, a body and a full stop.
    pub(super) fn body_after(&mut self, opener: Kind, expected: &str) -> Parsed<Vec<BodyItem>> {
        let mut body = Vec::new();
        if !self.eat(opener) {
            self.full_stop(expected)?;
            return Ok(body);
        }
        let mut more = !self.at(Kind::Dot);
        while more {
            body.push(self.body_item()?);
            more = self.eat(Kind::Comma) || self.eat(Kind::Semicolon);
        }
        self.full_stop("`,` or `.`")?;
        Ok(body)
    }

    pub(super) fn head(&mut self) -> Parsed<Head> {
        let sign = self.sign();
        let kind = match self.opening()? {
            Opening::Literal(kind) => kind,
            Opening::Aggregate(left) if sign == Sign::Positive => return self.head_aggregate(left),
            Opening::Aggregate(_) => {
                return Err(self.error(self.start, "an aggregate in a head cannot be negated"));
            }
        };
        let literal = Literal { sign, kind };
        let condition = self.condition()?;
        if condition.is_empty() && !self.at_disjunction() {
            return Ok(Head::Literal(literal));
        }
        let mut elements = vec![Conditional { literal, condition }];
        while self.at_disjunction() {
            self.advance();
            elements.push(self.conditional()?);
        }
        Ok(Head::Disjunction(elements))
    }

    fn at_disjunction(&self) -> bool {
        match self.token.kind {
            Kind::Semicolon | Kind::Bar | Kind::Comma => true,
            Kind::Identifier => self.is_lparse() && self.token.text == "or",
            _ => false,
        }
    }

    fn head_aggregate(&mut self, left: Option<Guard>) -> Parsed<Head> {
        match self.token.kind {
            Kind::Function(AggregateFunction::Avg) => Err(self.advise(
                self.token.position,
                "`#avg` cannot stand in a head",
                "assign it in the body, as in `mean(M) :- M = #avg { V,K : value(K,V) }.`",
            )),
            Kind::Function(function) => self
                .aggregate(left, function, Self::head_element)
                .map(Head::Aggregate),
            Kind::OpenBracket => self.weight_constraint(left).map(Head::Aggregate),
            _ => self.set(left).map(Head::Choice),
        }
    }

    fn body_item(&mut self) -> Parsed<BodyItem> {
        let sign = self.sign();
        Ok(match (self.opening()?, self.token.kind) {
            (Opening::Literal(kind), Kind::Colon) => BodyItem::Conditional(Conditional {
                literal: Literal { sign, kind },
                condition: self.condition()?,
            }),
            (Opening::Literal(kind), _) => BodyItem::Literal(Literal { sign, kind }),
            (Opening::Aggregate(left), Kind::Function(function)) => {
                BodyItem::Aggregate(sign, self.aggregate(left, function, Self::element)?)
            }
            (Opening::Aggregate(left), Kind::OpenBracket) => {
                BodyItem::Aggregate(sign, lparse::in_body(self.weight_constraint(left)?))
            }
            (Opening::Aggregate(left), _) => BodyItem::Set(sign, self.set(left)?),
        })
    }

    fn sign(&mut self) -> Sign {
        if !self.eat(Kind::Not) {
            Sign::Positive
        } else if self.eat(Kind::Not) {
            Sign::NotNot
        } else {
            Sign::Not
        }
    }

    pub(super) fn at_literal(&self) -> bool {
        self.at_term() || self.at(Kind::Not) || self.at(Kind::Keyword) || self.at_call()
    }

    pub(super) fn literal(&mut self) -> Parsed<Literal> {
        let sign = self.sign();
        match self.opening()? {
            Opening::Literal(kind) => Ok(Literal { sign, kind }),
            Opening::Aggregate(_) => Err(self.advise(
                self.token.position,
                "an aggregate cannot stand in a condition or in another aggregate",
                "end the condition with `;`, or derive the aggregate's value in a rule of its own",
            )),
        }
    }

    pub(super) fn conditional(&mut self) -> Parsed<Conditional> {
        Ok(Conditional {
            literal: self.literal()?,
            condition: self.condition()?,
        })
    }

    /// `: a, b`, or lparse's `: a : b`, or nothing.
    pub(super) fn condition(&mut self) -> Parsed<Vec<Literal>> {
        if !self.eat(Kind::Colon) {
            return Ok(Vec::new());
        }
        match self.token.kind {
            Kind::Dot | Kind::Semicolon | Kind::CloseBrace | Kind::If => Ok(Vec::new()),
            _ if self.is_lparse() => self
                .separated(Kind::Colon, Self::literal)
                .map(lparse::unpool_all),
            _ => self.separated(Kind::Comma, Self::literal),
        }
    }

    fn at_aggregate(&self) -> bool {
        match self.token.kind {
            Kind::OpenBrace | Kind::Function(_) => true,
            Kind::OpenBracket => self.is_lparse(),
            _ => false,
        }
    }

    fn comparator(&self) -> Option<Comparator> {
        match self.token.kind {
            Kind::Comparator(_) if self.lparse.in_weights && self.token.text == "=" => None,
            Kind::Comparator(comparator) => Some(comparator),
            Kind::Identifier if self.is_lparse() => lparse::comparator(self.token.text),
            _ => None,
        }
    }

    fn opening(&mut self) -> Parsed<Opening> {
        let opening = match self.atom_with_tense() {
            Some(atom) => Opening::Literal(LiteralKind::Atom(atom)),
            None => self.untimed_opening()?,
        };
        match opening {
            Opening::Literal(kind) => self.finish_timing(kind).map(Opening::Literal),
            aggregate => Ok(aggregate),
        }
    }

    pub(super) fn untimed_opening(&mut self) -> Parsed<Opening> {
        if self.at_call() {
            return self.call().map(Opening::Literal);
        }
        if self.at_aggregate() {
            return Ok(Opening::Aggregate(None));
        }
        if let truth @ ("#true" | "#false") = self.token.text {
            self.advance();
            return Ok(Opening::Literal(LiteralKind::Boolean(truth == "#true")));
        }
        if !self.at_term() {
            return Err(self.not_a_term("a literal"));
        }
        let position = self.token.position;
        let negated = self.eat(MINUS);
        let first = if self.at(Kind::Identifier) {
            let name = self.advance().text.into();
            let alternatives = self.argument_lists()?;
            if !self.at_operator() && self.comparator().is_none() && !self.at_aggregate() {
                let atom = Atom {
                    name: Name::Identifier(name),
                    negated,
                    alternatives,
                    position,
                    timing: None,
                };
                return Ok(Opening::Literal(match self.is_lparse() {
                    true => lparse::builtin(atom),
                    false => LiteralKind::Atom(atom),
                }));
            }
            let function = self.function(&name, alternatives)?;
            match negated {
                true => self.unary(UnaryOperator::Minus, function)?,
                false => function,
            }
        } else if negated {
            self.after_minus()?
        } else {
            self.term()?
        };
        if self.at(Kind::OpenParenthesis) {
            let atom = self.triple_atom(first, position)?;
            return Ok(Opening::Literal(LiteralKind::Atom(atom)));
        }
        let first = self.continue_term(first, INTERVAL_PRECEDENCE)?;
        self.comparison_or_guard(first, position)
    }

    fn comparison_or_guard(&mut self, first: Term, position: Position) -> Parsed<Opening> {
        let mut rest = Vec::new();
        let mut comparator = self.eat_comparator();
        if self.at_aggregate() {
            return Ok(Opening::Aggregate(Some(Guard {
                comparator: comparator.unwrap_or(Comparator::LessOrEqual),
                term: first,
            })));
        }
        while let Some(found) = comparator {
            rest.push(Guard {
                comparator: found,
                term: self.term()?,
            });
            comparator = self.eat_comparator();
        }
        if !rest.is_empty() {
            return Ok(Opening::Literal(LiteralKind::Comparison { first, rest }));
        }
        if matches!(self.token.kind, Kind::Invalid(_)) {
            return Err(self.unexpected("a comparison"));
        }
        Err(self.not_an_atom(&first, position))
    }

    fn not_an_atom(&self, term: &Term, position: Position) -> Box<crate::Diagnostic> {
        let shown = super::errors::excerpt(&term.to_string());
        self.advise(
            position,
            format!("`{shown}` is a term, but an atom or a comparison is needed here"),
            "a predicate's name starts with a lower-case letter, or is an IRI",
        )
    }

    pub(super) fn eat_comparator(&mut self) -> Option<Comparator> {
        let comparator = self.comparator()?;
        self.advance();
        Some(comparator)
    }

    /// `"rdf:type"(S,O)`, with the cursor at the parenthesis.
    fn triple_atom(&mut self, predicate: Term, position: Position) -> Parsed<Atom> {
        let iri = match predicate {
            Term::Value(Symbol::Iri(iri)) => iri,
            Term::Value(Symbol::String(text)) => return Err(self.not_an_iri(&text, position)),
            Term::Unary(UnaryOperator::Minus, operand) if matches!(*operand, Term::Value(_)) => {
                let message = "a triple cannot be negated with `-`";
                return Err(self.advise(position, message, "write `not` before it"));
            }
            other => return Err(self.not_an_atom(&other, position)),
        };
        let alternatives = self.argument_lists()?;
        if alternatives.iter().any(|arguments| arguments.len() != 2) {
            let message = "an RDF property takes two arguments: a subject and an object";
            return Err(self.error(position, message));
        }
        Ok(Atom {
            name: Name::Iri(iri),
            negated: false,
            alternatives,
            position,
            timing: None,
        })
    }

    pub(super) fn atom(&mut self) -> Parsed<Atom> {
        let position = self.token.position;
        match self.literal()? {
            Literal {
                sign: Sign::Positive,
                kind: LiteralKind::Atom(atom),
            } if atom.timing.is_none() => Ok(atom),
            _ => Err(self.error(position, "expected an atom")),
        }
    }

    /// Elements between braces.
    pub(super) fn braced<T>(&mut self, element: fn(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        self.expect(Kind::OpenBrace, "`{`")?;
        let mut elements = Vec::new();
        let mut more = !self.at(Kind::CloseBrace);
        while more {
            elements.push(element(self)?);
            more = self.eat(Kind::Semicolon) || (self.is_lparse() && self.eat(Kind::Comma));
        }
        let expected = match self.is_lparse() {
            true => "`,` or `}`",
            false => "`;` or `}`",
        };
        self.expect(Kind::CloseBrace, expected)?;
        Ok(elements)
    }

    pub(super) fn right_guard(&mut self) -> Parsed<Option<Guard>> {
        let comparator = match self.eat_comparator() {
            Some(comparator) => comparator,
            None if self.at_term() => Comparator::LessOrEqual,
            None => return Ok(None),
        };
        let term = self.term()?;
        Ok(Some(Guard { comparator, term }))
    }

    fn set(&mut self, left: Option<Guard>) -> Parsed<Set> {
        Ok(Set {
            left,
            elements: self.braced(Self::conditional)?,
            right: self.right_guard()?,
        })
    }

    fn aggregate<E>(
        &mut self,
        left: Option<Guard>,
        function: AggregateFunction,
        element: fn(&mut Self) -> Parsed<E>,
    ) -> Parsed<Aggregate<E>> {
        self.advance();
        Ok(Aggregate {
            left,
            function,
            elements: self.braced(element)?,
            right: self.right_guard()?,
        })
    }

    fn element_terms(&mut self) -> Parsed<Vec<Term>> {
        if self.at(Kind::Colon) {
            return Ok(Vec::new());
        }
        self.separated(Kind::Comma, Self::term)
    }

    pub(super) fn element(&mut self) -> Parsed<Element> {
        Ok(Element {
            terms: self.element_terms()?,
            condition: self.condition()?,
        })
    }

    fn head_element(&mut self) -> Parsed<HeadElement> {
        let terms = self.element_terms()?;
        self.expect(Kind::Colon, "`:` and the atom to derive")?;
        let conditional = self.conditional()?;
        Ok(HeadElement { terms, conditional })
    }
}
