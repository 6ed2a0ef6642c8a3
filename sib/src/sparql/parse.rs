//! From text to spargebra's algebra, mending the places where its grammar departs from SPARQL's.

use std::sync::Arc;

use liitu_protocol::{Error, Prefixes, Result, Term};
use oxiri::Iri;
use oxrdf::NamedNode;
use spargebra::algebra::QueryDataset;
use spargebra::{SparqlParser, SparqlSyntaxError};

use super::bounds::Bounds;
use super::budget;
use super::lexer::{self, Kind, Token};

const MAX_MESSAGE_CHARS: usize = 200;

/// A query or an update as it arrived.
pub struct Source {
    pub text: String,
    /// What relative IRIs are resolved against, unless the text has a `BASE`.
    pub base: Iri<String>,
    /// These need no `PREFIX`.
    pub prefixes: Arc<Prefixes>,
    /// The graphs that the protocol names, in place of `FROM` or `USING`.
    pub graphs: Option<QueryDataset>,
}

/// The dataset that a protocol's parameters describe, if they name any graph.
pub fn named_graphs(default: Vec<String>, named: Vec<String>) -> Result<Option<QueryDataset>> {
    let node = |name: String| Term::iri(&name).map(|_| NamedNode::new_unchecked(name));
    let nodes = |names: Vec<String>| names.into_iter().map(node).collect::<Result<Vec<_>>>();
    if default.is_empty() && named.is_empty() {
        return Ok(None);
    }
    Ok(Some(QueryDataset {
        default: nodes(default)?,
        named: Some(nodes(named)?),
    }))
}

/// A stretch of the source that starts with declarations. spargebra takes them only at the start
/// of a text, and an update may have more after each `;`.
#[derive(Default)]
struct Part<'a> {
    start: usize,
    /// What the parser is given.
    text: String,
    /// Where `text` has ASCII characters more than the source has, and how many.
    insertions: Vec<(usize, usize)>,
    /// The IRIs of `BASE` and `PREFIX`, the latter with their names.
    declarations: Vec<(Option<&'a str>, &'a str)>,
}

impl Source {
    /// The query, and how many variables it has.
    pub(super) fn query(&self) -> Result<(spargebra::Query, usize)> {
        let (parts, variables) = self.scan(false)?;
        let part = &parts[0];
        match self.parser().parse_query(&part.text) {
            Ok(query) => Ok((query, variables)),
            Err(_)
                if self
                    .parser()
                    .parse_update(&part.text)
                    .is_ok_and(has_operations) =>
            {
                Err(Error::invalid(
                    "this is an update, but it was sent as a query",
                ))
            }
            Err(cause) => Err(self.explain(part, &cause)),
        }
    }

    /// The update's parts in order, and how many variables it has.
    pub(super) fn update(&self) -> Result<(Vec<spargebra::Update>, usize)> {
        let (parts, variables) = self.scan(true)?;
        let (mut parser, mut base, mut updates) = (self.parser(), self.base.clone(), Vec::new());
        for part in &parts {
            budget::check_memory(0);
            updates.push(match parser.clone().parse_update(&part.text) {
                Ok(update) => update,
                Err(_) if parser.parse_query(&part.text).is_ok() => {
                    return Err(Error::invalid(
                        "this is a query, but it was sent as an update",
                    ));
                }
                Err(cause) => return Err(self.explain(part, &cause)),
            });
            for (name, reference) in &part.declarations {
                // Only an IRI with escapes fails here, and then later parts go without it.
                let Ok(iri) = base.resolve(reference) else {
                    continue;
                };
                let declared = match name {
                    Some(name) => parser.with_prefix(*name, iri.into_inner()),
                    None => {
                        base = iri;
                        parser.with_base_iri(base.as_str())
                    }
                };
                parser = declared.map_err(|cause| Error::invalid(cause.to_string()))?;
            }
        }
        Ok((updates, variables))
    }

    fn parser(&self) -> SparqlParser {
        let parser = SparqlParser::new().with_base_iri(self.base.as_str());
        let declare = |parser: SparqlParser, (name, iri)| parser.with_prefix(name, iri);
        parser
            .and_then(|parser| self.prefixes.iter().try_fold(parser, declare))
            .expect("the base and the namespaces are IRIs")
    }

    fn scan(&self, is_update: bool) -> Result<(Vec<Part<'_>>, usize)> {
        let (mut parts, mut part) = (Vec::new(), Part::default());
        let (mut bounds, mut copied, mut declaring) = (Bounds::default(), 0, None);
        for token in lexer::tokens(&self.text) {
            let token = token?;
            let previous = bounds.previous().map_or("", |previous| previous.text);
            let gap = &self.text[copied..token.start];
            // spargebra allows no space between this keyword and its bracket.
            let is_tight = token.text == "(" && previous.eq_ignore_ascii_case("COALESCE");
            part.text.extend(is_tight.then_some("("));
            part.text.push_str(gap);
            if bounds.at_top() && (token.is("PREFIX") || token.is("BASE")) {
                if is_update && previous == ";" {
                    parts.push(std::mem::take(&mut part));
                    part.start = token.start;
                }
                declaring = Some(token);
            } else if let Some(keyword) = declaring.take_if(|_| token.kind == Kind::Iri) {
                let name = self.text[keyword.end()..token.start]
                    .trim()
                    .strip_suffix(':');
                part.declarations
                    .push((name, token.text.trim_matches(['<', '>'])));
            }
            if !is_tight {
                part.push(token, bounds.expects_operator());
            }
            copied = token.end();
            bounds.count(token)?;
        }
        budget::check_memory(bounds.bytes());
        parts.push(part);
        Ok((parts, bounds.variables()))
    }

    fn explain(&self, part: &Part<'_>, cause: &SparqlSyntaxError) -> Error {
        let message = cause.to_string();
        let Some((offset, expected)) = locate(&message, &part.text) else {
            return Error::invalid(format!("not valid SPARQL: {}", shorten(&message)));
        };
        let earlier = part
            .insertions
            .iter()
            .filter(|insertion| insertion.0 < offset);
        let inserted: usize = earlier.map(|insertion| insertion.1).sum();
        let offset = (part.start + offset).saturating_sub(inserted);
        let offset = self.text.floor_char_boundary(offset);
        let (offset, cause) = self
            .undeclared_prefix(offset)
            .unwrap_or_else(|| (offset, shorten(expected)));
        lexer::syntax_error(lexer::position(&self.text, offset), &cause)
    }

    /// The first name up to `offset` whose prefix is unknown. The parser reports the furthest place
    /// that it tried, which says nothing of this most common mistake.
    fn undeclared_prefix(&self, offset: usize) -> Option<(usize, String)> {
        let mut known: Vec<&str> = self.prefixes.iter().map(|prefix| prefix.0).collect();
        known.push("_");
        let mut declaring = false;
        let tokens = lexer::tokens(&self.text).flatten();
        for token in tokens.take_while(|token| token.start <= offset) {
            budget::step(known.len());
            if token.kind == Kind::Name {
                let (prefix, _) = token.text.split_once(':')?;
                if std::mem::take(&mut declaring) {
                    known.push(prefix);
                } else if !known.contains(&prefix) {
                    let cause = format!("the prefix {}: is not declared", shorten(prefix));
                    return Some((token.start, cause));
                }
            }
            declaring |= token.is("PREFIX");
        }
        None
    }
}

impl Part<'_> {
    fn push(&mut self, token: Token<'_>, expects_operator: bool) {
        let start = self.text.len();
        match token.kind {
            Kind::Iri if expects_operator => self.push_plain_iri(token.text),
            Kind::Name if !token.text.starts_with('_') && token.text.matches('.').count() > 1 => {
                // spargebra ends a name at its second unescaped dot.
                self.text += &token.text.replace("\\.", ".").replace('.', "\\.");
            }
            Kind::Word if token.is("true") || token.is("false") => {
                let in_name = self.text.ends_with(['-', '.']);
                self.text += token.text;
                if !in_name {
                    self.text[start..].make_ascii_lowercase();
                }
            }
            _ => self.text += token.text,
        }
        let inserted = self.text.len() - start - token.text.len();
        self.insertions
            .extend((inserted > 0).then_some((start, inserted)));
    }

    /// SPARQL reads the longest token, so this is an IRI. spargebra would try `<` and an expression,
    /// whose brackets nobody has counted. Escaping the first character leaves it no choice.
    fn push_plain_iri(&mut self, iri: &str) {
        let mut letters = iri[1..].chars();
        match letters.next() {
            Some(first) if first != '>' && first != '\\' => {
                self.text += &format!("<\\U{:08X}{}", u32::from(first), letters.as_str());
            }
            _ => self.text += iri,
        }
    }
}

fn has_operations(update: spargebra::Update) -> bool {
    !update.operations.is_empty()
}

/// Reads `error at LINE:COLUMN: expected …`, the only form in which spargebra gives a position.
fn locate<'a>(message: &'a str, text: &str) -> Option<(usize, &'a str)> {
    let (place, expected) = message.strip_prefix("error at ")?.split_once(": ")?;
    let (line, column) = place.split_once(':')?;
    let (line, column): (usize, usize) = (line.parse().ok()?, column.parse().ok()?);
    let earlier_lines = text.split_inclusive('\n').take(line.checked_sub(1)?);
    let line_start: usize = earlier_lines.map(str::len).sum();
    let earlier_letters = text[line_start..].chars().take(column.checked_sub(1)?);
    Some((
        line_start + earlier_letters.map(char::len_utf8).sum::<usize>(),
        expected,
    ))
}

fn shorten(message: &str) -> String {
    let message: Vec<&str> = message.split_whitespace().collect();
    let mut message = message.join(" ");
    if let Some((end, _)) = message.char_indices().nth(MAX_MESSAGE_CHARS) {
        message.replace_range(end.., "…");
    }
    message
}
