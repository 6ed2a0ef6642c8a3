//! Prints a program with its statements on the lines that they were written on.

use super::Printed;
use crate::Prefixes;
use crate::syntax::ast::{BodyItem, LiteralKind, Statement, StatementKind, Term};
use crate::syntax::walk::Walk;

/// Anyone can write a line's number into a program's triples.
const MAX_BLANK_LINES: usize = 100_000;

struct Page {
    text: String,
    /// The line on which the text ends.
    line: usize,
    blank_lines: usize,
}

impl Page {
    /// Moves down to `line`, and says whether that is below the present one.
    fn go_to(&mut self, line: usize) -> bool {
        let missing = line.saturating_sub(self.line);
        let breaks = missing.min(1 + MAX_BLANK_LINES - self.blank_lines);
        self.blank_lines += breaks.saturating_sub(1);
        self.text.push_str(&"\n".repeat(breaks));
        self.line += breaks;
        breaks > 0
    }

    fn statement(&mut self, statement: &Statement, prefixes: &Prefixes) {
        let printed = Printed(statement, prefixes).to_string();
        let (tags, rule) = printed.split_once('\n').unwrap_or(("", &printed));
        let line = statement.location.line as usize;
        let first_line = line.saturating_sub(usize::from(!tags.is_empty()));
        if !self.go_to(first_line) && !self.text.is_empty() {
            if line == self.line && tags.is_empty() {
                self.text.push(' ');
            } else {
                self.go_to(self.line + 1);
            }
        }
        if !tags.is_empty() {
            self.text.push_str(tags);
            self.go_to(self.line + 1);
        }
        match &statement.kind {
            StatementKind::Rule { body, .. } => self.rule(rule, body, prefixes),
            _ => self.text.push_str(rule),
        }
    }

    /// A rule's text ends with its body's items, each followed by `, `, `; ` or the full stop.
    fn rule(&mut self, text: &str, body: &[BodyItem], prefixes: &Prefixes) {
        let lengths = body
            .iter()
            .map(|item| Printed(item, prefixes).to_string().len() + 2);
        let lengths = Vec::from_iter(lengths);
        let mut start = (text.len() + 1).saturating_sub(lengths.iter().sum());
        let mut written = 0;
        for (item, length) in body.iter().zip(lengths) {
            if first_line(item) > self.line
                && let Some(part) = text.get(written..start)
            {
                self.text.push_str(part.trim_end());
                self.go_to(first_line(item));
                self.text.push_str("    ");
                written = start;
            }
            start += length;
        }
        self.text.push_str(&text[written..]);
    }
}

/// The line of the item's atom or first variable, or 0.
fn first_line(item: &BodyItem) -> usize {
    if let BodyItem::Literal(literal) = item
        && let LiteralKind::Atom(atom) = &literal.kind
    {
        return atom.position.line as usize;
    }
    let mut first = None;
    item.walk_terms(&mut |term| {
        if let Term::Variable(_, position) = term {
            first.get_or_insert(position.line as usize);
        }
    });
    first.unwrap_or(0)
}

pub(crate) fn on_their_lines(statements: &[Statement], prefixes: &Prefixes) -> String {
    let mut prefixes = prefixes.clone();
    let mut page = Page {
        text: String::new(),
        line: 1,
        blank_lines: 0,
    };
    for statement in statements {
        page.statement(statement, &prefixes);
        if let StatementKind::Prefix { name, iri } = &statement.kind {
            prefixes.insert(&**name, &**iri);
        }
    }
    page.text + "\n"
}
