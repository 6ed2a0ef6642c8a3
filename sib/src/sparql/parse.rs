//! From text to spargebra's algebra, mending the places where its grammar departs from SPARQL's.

use std::sync::Arc;

use liitu_protocol::{Error, Prefixes, Result, Term};
use oxiri::Iri;
use oxrdf::NamedNode;
use spargebra::algebra::QueryDataset;
use spargebra::{SparqlParser, SparqlSyntaxError};

use super::aliases::Aliases;
use super::bounds::Bounds;
use super::lexer::{self, Kind, Token};
use super::{budget, syntax_error};

/// The name by which rdflib's `Graph.query` and `Graph.update` ask for the default graph.
pub(crate) const RDFLIB_DEFAULT_GRAPH: &str = "urn:x-rdflib:default";

/// As a default graph, this name stands for the merge of all the space's graphs.
pub(crate) const UNION_GRAPH: &str = "urn:liitu:union";

/// A query or an update as it arrived.
pub(crate) struct Source {
    pub text: String,
    /// What relative IRIs are resolved against, unless the text has a `BASE`.
    pub base: Iri<String>,
    /// These need no `PREFIX`.
    pub prefixes: Arc<Prefixes>,
    /// The graphs that the protocol names, in place of `FROM` or `USING`.
    pub graphs: Option<QueryDataset>,
    pub max_nesting: usize,
}

/// The dataset that a protocol's parameters describe, if they name any graph.
pub(crate) fn named_graphs(
    default: Vec<String>,
    named: Vec<String>,
) -> Result<Option<QueryDataset>> {
    let node = |name: String| Term::iri(&name).map(|_| NamedNode::new_unchecked(name));
    let nodes = |names: Vec<String>| names.into_iter().map(node).collect::<Result<Vec<_>>>();
    if default.iter().all(|name| name == RDFLIB_DEFAULT_GRAPH) && named.is_empty() {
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
    /// Whether the first keyword after the declarations is one that starts an update.
    pub(crate) fn is_update(&self) -> bool {
        const VERBS: [&str; 10] = [
            "INSERT", "DELETE", "WITH", "LOAD", "CLEAR", "DROP", "CREATE", "ADD", "MOVE", "COPY",
        ];
        let mut tokens = lexer::tokens(&self.text).map_while(Result::ok);
        let first = tokens.find(|it| it.kind == Kind::Word && !it.is("PREFIX") && !it.is("BASE"));
        first.is_some_and(|word| VERBS.iter().any(|verb| word.is(verb)))
    }

    /// The query, and what its text amounts to.
    pub(super) fn query(&self) -> Result<(spargebra::Query, Bounds<'_>)> {
        let (parts, bounds) = self.scan(false)?;
        let part = &parts[0];
        match self.parser().parse_query(&part.text) {
            Ok(query) => Ok((query, bounds)),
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
            Err(cause) => {
                Err(self.explain(part, &cause, |text| self.parser().parse_query(text).err()))
            }
        }
    }

    /// The update's parts in order, and how many variables it has.
    pub(super) fn update(&self) -> Result<(Vec<spargebra::Update>, usize)> {
        let (parts, bounds) = self.scan(true)?;
        let mut parser = self.parser();
        let mut base = self.base.clone();
        let mut updates = Vec::new();
        for part in &parts {
            budget::check_memory(0);
            updates.push(match parser.clone().parse_update(&part.text) {
                Ok(update) => update,
                Err(_) if parser.clone().parse_query(&part.text).is_ok() => {
                    return Err(Error::invalid(
                        "this is a query, but it was sent as an update",
                    ));
                }
                Err(cause) => {
                    return Err(self.explain(part, &cause, |text| parser.parse_update(text).err()));
                }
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
        Ok((updates, bounds.variables()))
    }

    fn parser(&self) -> SparqlParser {
        let parser = SparqlParser::new().with_base_iri(self.base.as_str());
        let declare = |parser: SparqlParser, (name, iri)| parser.with_prefix(name, iri);
        parser
            .and_then(|parser| self.prefixes.iter().try_fold(parser, declare))
            .expect("the base and the namespaces are IRIs")
    }

    fn scan(&self, is_update: bool) -> Result<(Vec<Part<'_>>, Bounds<'_>)> {
        let mut parts = Vec::new();
        let mut part = Part::default();
        let mut aliases = Aliases::default();
        let namespaces = self.prefixes.iter().map(|(_, namespace)| namespace.len());
        let mut bounds = Bounds::new(
            namespaces.fold(self.base.len(), usize::max),
            self.max_nesting,
        );
        let mut copied = 0;
        let mut declaring = None;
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
            if aliases.is_reuse(token) {
                part.push_alias(token);
            } else if !is_tight {
                part.push(token, bounds.expects_operator());
            }
            copied = token.end();
            bounds.count(token)?;
        }
        budget::check_memory(bounds.bytes());
        parts.push(part);
        Ok((parts, bounds))
    }

    /// `parse` gives the parser's error for a text.
    fn explain(
        &self,
        part: &Part<'_>,
        cause: &SparqlSyntaxError,
        parse: impl FnOnce(&str) -> Option<SparqlSyntaxError>,
    ) -> Error {
        let message = cause.to_string();
        let padded = part.text.clone() + syntax_error::PADDING;
        let Some((mut offset, rule)) = syntax_error::locate(&message, &part.text) else {
            return Error::invalid(format!("not valid SPARQL: {message:.200}"));
        };
        if rule.is_none()
            && let Some(cause) = parse(&padded)
            && let Some((exact, _)) = syntax_error::locate(&cause.to_string(), &padded)
        {
            offset = exact;
        }
        let earlier = part
            .insertions
            .iter()
            .filter(|insertion| insertion.0 < offset);
        let inserted: usize = earlier
            .map(|(start, count)| (offset - start).min(*count))
            .sum();
        let offset = self
            .text
            .floor_char_boundary((part.start + offset).saturating_sub(inserted));
        let (offset, cause) = syntax_error::describe(&self.text, offset, rule, &self.prefixes);
        lexer::syntax_error(lexer::position(&self.text, offset), &cause)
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

    fn push_alias(&mut self, token: Token<'_>) {
        let call = format!(" COALESCE({})", token.text);
        let inserted = call.len() - token.text.len();
        self.insertions.push((self.text.len(), inserted));
        self.text += &call;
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
