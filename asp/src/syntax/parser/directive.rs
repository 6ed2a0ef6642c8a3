//! Statements that start with `#`, and weak constraints.

use super::errors::excerpt;
use super::term::MINUS;
use super::value::unquote;
use super::{Outcome, Parsed, Parser};
use crate::Symbol;
use crate::syntax::ast::{
    BinaryOperator, BodyItem, Comparator, ExternalValue, Heuristic, Name, Signature, StatementKind,
    Term, UnaryOperator,
};
use crate::syntax::is_prefix_name;
use crate::syntax::lexer::Kind;
use crate::syntax::spelling::INTERVAL_PRECEDENCE;

pub(super) const SLASH: Kind = Kind::Operator(BinaryOperator::Divide);

/// The weight, priority and other terms of a weak constraint.
type Cost = (Term, Option<Term>, Vec<Term>);

pub(super) fn negate(weight: Term) -> Term {
    match weight {
        Term::Value(Symbol::Integer(number)) if number != i64::MIN => {
            Term::Value(Symbol::Integer(-number))
        }
        other => Term::Unary(UnaryOperator::Minus, Box::new(other)),
    }
}

impl Parser<'_, '_> {
    pub(super) fn directive(&mut self) -> Parsed<Outcome> {
        match self.token.text {
            "#include" => return self.include(),
            "#const" => self.constant_definition()?,
            "#show" => self.show()?,
            "#hide" => self.about_signature(StatementKind::Hide)?,
            "#defined" => self.about_signature(StatementKind::Defined)?,
            "#external" => self.external()?,
            "#edge" => self.edges()?,
            "#heuristic" => self.heuristic()?,
            "#project" => self.project()?,
            "#prefix" => self.prefix()?,
            "#csort" => self.time_sort()?,
            "#mixed" => self.mixed()?,
            "#state" => self.state()?,
            "#program" => self.program_part()?,
            "#minimize" | "#minimise" => self.optimize(std::convert::identity)?,
            "#maximize" | "#maximise" => self.optimize(negate)?,
            "#true" | "#false" => self.rule()?,
            _ if self.at_term() || self.at_call() => self.rule()?,
            _ => return Err(self.refuse_directive()),
        }
        Ok(Outcome::Statements)
    }

    fn refuse_directive(&mut self) -> Box<crate::Diagnostic> {
        let name = self.token.text;
        let help = match name {
            "#script" => "compute the values with rules, or give them as facts",
            "#theory" => "state the theory's constraints as rules",
            _ => return self.error(self.start, format!("unknown directive `{}`", excerpt(name))),
        };
        // What follows these two is in another language, and would give an error on every line.
        let closer = match name {
            "#script" => Some("#end"),
            "#theory" => Some("."),
            _ => None,
        };
        while closer.is_some_and(|closer| self.token.text != closer) && !self.at(Kind::End) {
            self.advance();
        }
        if closer.is_some() && !self.at(Kind::Dot) {
            self.advance();
        }
        self.advise(self.start, format!("`{name}` is not supported"), help)
    }

    fn include(&mut self) -> Parsed<Outcome> {
        self.advance();
        if self.at(Kind::Comparator(Comparator::Less)) {
            let message = "`#include <…>` is not supported: it loads a multi-shot script";
            return Err(self.error(self.start, message));
        }
        let path = self.expect(Kind::String, "a file's name in quotes")?;
        self.full_stop("`.`")?;
        if !self.tags.is_empty() {
            let help = "tag the statements in the included file";
            return Err(self.advise(self.start, "`#include` cannot be tagged", help));
        }
        let path = unquote(path.text).into_owned();
        Ok(Outcome::Include(path, self.locate(self.start)))
    }

    fn program_part(&mut self) -> Parsed<()> {
        self.advance();
        let name = self.expect(Kind::Identifier, "the name of a part")?.text;
        if name != "base" || self.argument_lists()? != [[]] {
            return Err(self.advise(
                self.start,
                format!("`#program {}` is not supported", excerpt(name)),
                "there is no multi-shot solving: the only part is `base`, without parameters",
            ));
        }
        self.full_stop("`.`")
    }

    pub(super) fn constant_definition(&mut self) -> Parsed<()> {
        let takes_mode = self.advance().kind == Kind::Keyword;
        let name = self.expect(Kind::Identifier, "a constant's name")?.text;
        self.expect(Kind::Comparator(Comparator::Equal), "`=`")?;
        let value = self.constant()?;
        self.full_stop("`.`")?;
        if takes_mode && self.eat(Kind::OpenBracket) {
            let mode = self.expect(Kind::Identifier, "`default`")?;
            self.expect(Kind::CloseBracket, "`]`")?;
            if mode.text != "default" {
                let message = format!("`[{}]` is not supported", excerpt(mode.text));
                let help = "override a constant with `-c NAME=VALUE`";
                return Err(self.advise(mode.position, message, help));
            }
        }
        let name = name.into();
        self.emit(StatementKind::Const { name, value });
        Ok(())
    }

    fn show(&mut self) -> Parsed<()> {
        self.advance();
        let kind = if self.eat(Kind::Dot) {
            StatementKind::ShowNothing
        } else if let Some(signature) = self.try_signature() {
            StatementKind::ShowSignature(signature)
        } else {
            let term = self.term()?;
            if matches!(term, Term::Value(Symbol::Iri(_))) && self.at(Kind::OpenParenthesis) {
                let help = "show `triple(S,P,O)`, or the whole property as in `#show \"ex:in\"/2.`";
                return Err(self.advise(self.start, "an IRI cannot name a function", help));
            }
            let body = self.body_after(Kind::Colon, "`:` or `.`")?;
            StatementKind::ShowTerm { term, body }
        };
        self.emit(kind);
        Ok(())
    }

    /// `p/1.` is also a division, so only the full stop tells. Otherwise the cursor stays.
    fn try_signature(&mut self) -> Option<Signature> {
        let saved = (self.lexer.clone(), self.token);
        let signature = self.signature().ok().filter(|_| self.eat(Kind::Dot));
        if signature.is_none() {
            (self.lexer, self.token) = saved;
        }
        signature
    }

    pub(super) fn signature(&mut self) -> Parsed<Signature> {
        let position = self.token.position;
        let negated = self.eat(MINUS);
        let name = match self.token.kind {
            Kind::Identifier => Name::Identifier(self.advance().text.into()),
            _ => Name::Iri(self.iri("a predicate such as `p/1`")?),
        };
        self.expect(SLASH, "`/` and the number of arguments")?;
        let count = self.expect(Kind::Integer, "the number of arguments")?;
        let Ok(arity) = count.text.parse::<u32>() else {
            return Err(self.error(count.position, "this is not a number of arguments"));
        };
        if matches!(name, Name::Iri(_)) && (negated || arity != 2) {
            return Err(self.error(position, "an RDF property has two arguments and no `-`"));
        }
        Ok(Signature {
            name,
            arity: arity as usize,
            negated,
        })
    }

    fn about_signature(&mut self, statement: fn(Signature) -> StatementKind) -> Parsed<()> {
        self.advance();
        let signature = self.signature()?;
        self.full_stop("`.`")?;
        self.emit(statement(signature));
        Ok(())
    }

    fn external(&mut self) -> Parsed<()> {
        self.advance();
        let atom = self.atom()?;
        let body = self.body_after(Kind::Colon, "`:` or `.`")?;
        let mut value = Term::from(ExternalValue::False);
        if self.eat(Kind::OpenBracket) {
            value = self.term()?;
            self.expect(Kind::CloseBracket, "`]`")?;
        }
        self.emit(StatementKind::External { atom, body, value });
        Ok(())
    }

    /// `#edge (a,b;c,d) : body.` gives a statement for each pair.
    fn edges(&mut self) -> Parsed<()> {
        self.advance();
        let position = self.token.position;
        let pairs = self
            .argument_lists()?
            .into_iter()
            .map(<[Term; 2]>::try_from);
        let Ok(pairs) = pairs.collect::<Result<Vec<_>, _>>() else {
            let help = "write `#edge (X,Y) : depends(X,Y).`";
            return Err(self.advise(position, "an edge is a pair of terms", help));
        };
        let written = self.body_after(Kind::Colon, "`:` or `.`")?;
        for [from, to] in pairs {
            let body = self.copy(&written);
            self.emit(StatementKind::Edge { from, to, body });
        }
        Ok(())
    }

    fn heuristic(&mut self) -> Parsed<()> {
        self.advance();
        let atom = self.atom()?;
        let body = self.body_after(Kind::Colon, "`:` or `.`")?;
        self.expect(Kind::OpenBracket, "advice such as `[1,true]`")?;
        let weight = self.term()?;
        let priority = self.eat(Kind::At).then(|| self.term()).transpose()?;
        self.expect(Kind::Comma, "`,` and a modifier such as `level`")?;
        let modifier = self.term()?;
        self.expect(Kind::CloseBracket, "`]`")?;
        self.emit(StatementKind::Heuristic(Box::new(Heuristic {
            atom,
            body,
            weight,
            priority,
            modifier,
        })));
        Ok(())
    }

    fn project(&mut self) -> Parsed<()> {
        self.advance();
        let kind = match self.try_signature() {
            Some(signature) => StatementKind::ProjectSignature(signature),
            None => StatementKind::ProjectAtom {
                atom: self.atom()?,
                body: self.body_after(Kind::Colon, "`:` or `.`")?,
            },
        };
        self.emit(kind);
        Ok(())
    }

    fn time_sort(&mut self) -> Parsed<()> {
        self.advance();
        let name = self.expect(Kind::Identifier, "a sort's name")?.text.into();
        self.expect(Kind::OpenParenthesis, "a range such as `(0..1440)`")?;
        let low = self.term_binding(INTERVAL_PRECEDENCE + 1)?;
        self.expect(Kind::Dots, "`..` and the greatest value")?;
        let high = self.term_binding(INTERVAL_PRECEDENCE + 1)?;
        self.expect(Kind::CloseParenthesis, "`)`")?;
        self.full_stop("`.`")?;
        self.emit(StatementKind::TimeSort { name, low, high });
        Ok(())
    }

    fn mixed(&mut self) -> Parsed<()> {
        self.advance();
        let name = self
            .expect(Kind::Identifier, "a predicate's name")?
            .text
            .into();
        self.expect(Kind::OpenParenthesis, "sorts such as `(step,time)`")?;
        let sorts = self.separated(Kind::Comma, |parser| {
            Ok(parser
                .expect(Kind::Identifier, "a sort's name")?
                .text
                .into())
        })?;
        self.expect(Kind::CloseParenthesis, "`,` or `)`")?;
        self.full_stop("`.`")?;
        self.emit(StatementKind::Mixed { name, sorts });
        Ok(())
    }

    fn prefix(&mut self) -> Parsed<()> {
        // A prefix's name may hold hyphens, so it is not a token.
        let rest = self.lexer.rest();
        let length = rest.find([':', '\n']).unwrap_or(rest.len());
        let name = rest[..length].trim();
        if !is_prefix_name(name) {
            let help = "write it as `#prefix ex: <http://example.org/>.`";
            return Err(self.advise(self.start, "expected a prefix's name and `:`", help));
        }
        self.lexer.take(length);
        self.advance();
        self.expect(Kind::Colon, "`:`")?;
        if !self.at(Kind::Comparator(Comparator::Less)) {
            return Err(self.unexpected("an IRI in angle brackets"));
        }
        let iri = self.iri("an IRI")?;
        self.full_stop("`.`")?;
        self.prefixes.insert(name, &*iri);
        let name = name.into();
        self.emit(StatementKind::Prefix { name, iri });
        Ok(())
    }

    pub(super) fn weak_constraint(&mut self) -> Parsed<()> {
        let body = self.body_after(Kind::WeakIf, "`:~`")?;
        self.expect(Kind::OpenBracket, "a weight such as `[1@0]`")?;
        let cost = self.cost()?;
        self.expect(Kind::CloseBracket, "`,` or `]`")?;
        self.emit_weak(cost, body);
        Ok(())
    }

    fn cost(&mut self) -> Parsed<Cost> {
        let weight = self.term()?;
        let priority = self.eat(Kind::At).then(|| self.term()).transpose()?;
        let mut terms = Vec::new();
        while self.eat(Kind::Comma) {
            terms.push(self.term()?);
        }
        Ok((weight, priority, terms))
    }

    fn optimize(&mut self, orient: fn(Term) -> Term) -> Parsed<()> {
        self.advance();
        let elements = self.braced(|parser| Ok((parser.cost()?, parser.condition()?)))?;
        self.full_stop("`.`")?;
        for ((weight, priority, terms), condition) in elements {
            let body = condition.into_iter().map(BodyItem::Literal).collect();
            self.emit_weak((orient(weight), priority, terms), body);
        }
        Ok(())
    }

    pub(super) fn emit_weak(&mut self, (weight, priority, terms): Cost, body: Vec<BodyItem>) {
        self.emit(StatementKind::Weak {
            weight,
            priority,
            terms,
            body,
        });
    }
}
