//! Terms, by precedence climbing. Each method that reads a term leaves its height in `height`.

use std::sync::Arc;

use super::{Parsed, Parser};
use crate::Symbol;
use crate::syntax::ast::{BinaryOperator, Comparator, Term, UnaryOperator};
use crate::syntax::check_constant;
use crate::syntax::lexer::Kind;
use crate::syntax::spelling::{INTERVAL_PRECEDENCE, UNARY_PRECEDENCE, precedences};

pub(super) const MINUS: Kind = Kind::Operator(BinaryOperator::Subtract);

fn pool(mut alternatives: Vec<Term>) -> Term {
    match alternatives.len() {
        1 => alternatives.swap_remove(0),
        _ => Term::Pool(alternatives),
    }
}

impl Parser<'_, '_> {
    /// The whole text as the value of a constant.
    pub(in crate::syntax) fn sole_constant(&mut self) -> Parsed<Term> {
        let value = self.constant()?;
        self.expect(Kind::End, "the end of the term")?;
        Ok(value)
    }

    /// The whole text as a ground term or atom.
    pub(in crate::syntax) fn sole_symbol(&mut self) -> Parsed<Symbol> {
        self.blank_nodes = true;
        let mut symbol = self.symbol()?;
        if matches!(symbol, Symbol::Iri(_)) && self.eat(Kind::OpenParenthesis) {
            let subject = self.symbol()?;
            self.expect(Kind::Comma, "`,` and an object")?;
            symbol = Symbol::function("triple", [subject, symbol, self.symbol()?]);
            self.expect(Kind::CloseParenthesis, "`)`")?;
        }
        self.eat(Kind::Dot);
        self.expect(Kind::End, "the end of the term")?;
        Ok(symbol)
    }

    pub(super) fn symbol(&mut self) -> Parsed<Symbol> {
        let position = self.token.position;
        self.term()?.to_symbol().ok_or_else(|| {
            let message = "expected a ground term, without variables, arithmetic or pools";
            self.error(position, message)
        })
    }

    pub(super) fn constant(&mut self) -> Parsed<Term> {
        let position = self.token.position;
        let value = self.term()?;
        check_constant(&value).map_err(|message| self.error(position, message))?;
        Ok(value)
    }

    pub(super) fn at_term(&self) -> bool {
        match self.token.kind {
            Kind::Identifier | Kind::Variable | Kind::String => true,
            Kind::Integer | Kind::Decimal | Kind::Double | Kind::Duration => true,
            Kind::OpenParenthesis | Kind::Bar | Kind::Tilde | MINUS => true,
            Kind::Comparator(Comparator::Less) => true,
            Kind::Keyword => self.extremum().is_some(),
            _ => false,
        }
    }

    fn extremum(&self) -> Option<Symbol> {
        match self.token.text {
            "#inf" | "#infimum" => Some(Symbol::Infimum),
            "#sup" | "#supremum" => Some(Symbol::Supremum),
            _ => None,
        }
    }

    pub(super) fn term(&mut self) -> Parsed<Term> {
        self.term_binding(INTERVAL_PRECEDENCE)
    }

    /// A term whose operators have at least the given precedence.
    pub(super) fn term_binding(&mut self, least: u8) -> Parsed<Term> {
        // An operand in parentheses nests twice for one level of the tree.
        if self.nesting > 2 * self.max_depth {
            return Err(self.too_deep());
        }
        self.nesting += 1;
        let first = self.operand()?;
        let term = self.continue_term(first, least)?;
        self.nesting -= 1;
        Ok(term)
    }

    fn operator(&self) -> Option<BinaryOperator> {
        match self.token.kind {
            Kind::Operator(operator) => Some(operator),
            Kind::Identifier if self.is_lparse() && self.token.text == "mod" => {
                Some(BinaryOperator::Remainder)
            }
            _ => None,
        }
    }

    pub(super) fn at_operator(&self) -> bool {
        self.at(Kind::Dots) || self.operator().is_some()
    }

    /// Reads the operators and operands that follow `left`, the term read last.
    pub(super) fn continue_term(&mut self, mut left: Term, least: u8) -> Parsed<Term> {
        while self.at_operator() {
            let operator = self.operator();
            let interval = (0, INTERVAL_PRECEDENCE, INTERVAL_PRECEDENCE + 1);
            let (_, own, right_least) = operator.map_or(interval, precedences);
            if own < least {
                break;
            }
            self.arrows.in_sum |= self.at_plus_minus();
            self.advance();
            let left_height = self.height;
            let right = Box::new(self.term_binding(right_least)?);
            self.rise_above(left_height.max(self.height))?;
            left = match operator {
                Some(operator) => Term::Binary(operator, Box::new(left), right),
                None => Term::Interval(Box::new(left), right),
            };
        }
        Ok(left)
    }

    fn rise_above(&mut self, height: usize) -> Parsed<()> {
        self.height = height + 1;
        if self.height > self.max_depth {
            return Err(self.too_deep());
        }
        Ok(())
    }

    fn too_deep(&self) -> Box<crate::Diagnostic> {
        self.advise(
            self.token.position,
            format!("this term is more than {} levels deep", self.max_depth),
            "each operator in a chain is a level; name parts of the term with variables",
        )
    }

    fn operand(&mut self) -> Parsed<Term> {
        match self.token.kind {
            Kind::Identifier => {
                let name = self.advance().text.into();
                let alternatives = self.argument_lists()?;
                self.function(&name, alternatives)
            }
            Kind::OpenParenthesis => self.parenthesized(),
            Kind::Bar => self.absolute(),
            Kind::Tilde => {
                self.advance();
                let operand = self.term_binding(UNARY_PRECEDENCE)?;
                self.unary(UnaryOperator::Complement, operand)
            }
            MINUS => {
                self.advance();
                self.after_minus()
            }
            _ => self.leaf(),
        }
    }

    fn leaf(&mut self) -> Parsed<Term> {
        self.height = 1;
        let value = match self.token.kind {
            Kind::String => self.quoted()?,
            Kind::Integer | Kind::Decimal | Kind::Double => self.number(false)?,
            Kind::Duration => return self.duration(),
            Kind::Variable if self.blank_nodes && self.lexer.rest().starts_with(':') => {
                self.blank_node()?
            }
            Kind::Variable => {
                let token = self.advance();
                return Ok(Term::Variable(token.text.into(), token.position));
            }
            Kind::Comparator(Comparator::Less) => Symbol::Iri(self.iri("a term")?),
            _ => {
                let extremum = self.extremum().ok_or_else(|| self.not_a_term("a term"))?;
                self.advance();
                extremum
            }
        };
        Ok(Term::spelling_out(value))
    }

    pub(super) fn after_minus(&mut self) -> Parsed<Term> {
        if matches!(
            self.token.kind,
            Kind::Integer | Kind::Decimal | Kind::Double
        ) {
            self.height = 1;
            return self.number(true).map(Term::Value);
        }
        let operand = self.term_binding(UNARY_PRECEDENCE)?;
        self.unary(UnaryOperator::Minus, operand)
    }

    pub(super) fn unary(&mut self, operator: UnaryOperator, operand: Term) -> Parsed<Term> {
        self.rise_above(self.height)?;
        Ok(Term::Unary(operator, Box::new(operand)))
    }

    /// `(a,b;c)` after a name, or one empty list if there is no parenthesis.
    pub(super) fn argument_lists(&mut self) -> Parsed<Vec<Vec<Term>>> {
        self.height = 0;
        if !self.eat(Kind::OpenParenthesis) {
            return Ok(vec![Vec::new()]);
        }
        let mut lists = Vec::with_capacity(1);
        let mut highest = 0;
        loop {
            let mut arguments = Vec::new();
            let mut more = !self.at(Kind::CloseParenthesis) && !self.at(Kind::Semicolon);
            while more {
                arguments.push(self.term()?);
                highest = highest.max(self.height);
                more = self.eat(Kind::Comma);
            }
            lists.push(arguments);
            if !self.eat(Kind::Semicolon) {
                self.expect(Kind::CloseParenthesis, "`,` or `)`")?;
                self.height = highest;
                return Ok(lists);
            }
        }
    }

    /// The function term, or pool of them, with the argument lists that were read last.
    pub(super) fn function(&mut self, name: &Arc<str>, lists: Vec<Vec<Term>>) -> Parsed<Term> {
        self.rise_above(self.height + usize::from(lists.len() > 1))?;
        let lparse = self.is_lparse();
        let functions = lists.into_iter().map(|arguments| match lparse {
            true => super::lparse::function(name, arguments),
            false => Term::Function(name.clone(), arguments),
        });
        Ok(pool(functions.collect()))
    }

    fn parenthesized(&mut self) -> Parsed<Term> {
        self.advance();
        self.pool_of(Self::tuple, Kind::CloseParenthesis, "`,` or `)`")
    }

    fn absolute(&mut self) -> Parsed<Term> {
        self.advance();
        let alternative = |parser: &mut Self| {
            let operand = parser.term()?;
            parser.unary(UnaryOperator::Absolute, operand)
        };
        self.pool_of(alternative, Kind::Bar, "`|`")
    }

    fn pool_of(
        &mut self,
        alternative: fn(&mut Self) -> Parsed<Term>,
        close: Kind,
        expected: &str,
    ) -> Parsed<Term> {
        let mut highest = 0;
        let alternatives = self.separated(Kind::Semicolon, |parser| {
            let term = alternative(parser);
            highest = highest.max(parser.height);
            term
        })?;
        if alternatives.len() > 1 {
            self.rise_above(highest)?;
        }
        self.expect(close, expected)?;
        Ok(pool(alternatives))
    }

    /// What stands between parentheses or semicolons: one term without a comma is no tuple.
    fn tuple(&mut self) -> Parsed<Term> {
        let mut terms = Vec::new();
        let mut highest = 0;
        let only_comma = self.eat(Kind::Comma);
        while !only_comma && !self.at(Kind::CloseParenthesis) && !self.at(Kind::Semicolon) {
            let term = self.term()?;
            let comma = self.eat(Kind::Comma);
            if terms.is_empty() && !comma {
                return Ok(term);
            }
            highest = highest.max(self.height);
            terms.push(term);
            if !comma {
                break;
            }
        }
        self.rise_above(highest)?;
        Ok(Term::Function("".into(), terms))
    }
}
