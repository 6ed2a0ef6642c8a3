//! Turns an RDF document into quads, on several cores where its syntax allows.
//!
//! Turtle cannot be cut safely by looking at it: a full stop may be inside a string, and a prefix
//! may change. So the cuts are guesses that parsing confirms. If a piece starts between statements,
//! parses to its end and leaves the prefixes and base as they were, the next piece does start
//! between statements with those prefixes. Otherwise the document is read in one piece.

use std::hash::BuildHasher;
use std::io::Read;
use std::thread;

use foldhash::fast::RandomState;
use hashbrown::{HashMap, HashTable};
use liitu_protocol::{Quad, Term};
use oxrdf::{BlankNode, GraphName, TermRef};
use oxrdfio::{RdfFormat, RdfParser};
use parking_lot::Mutex;

use super::reader::{Declared, Parsed, Sink};

/// A smaller piece is not worth a thread.
const MIN_PIECE_BYTES: usize = 1 << 20;

/// The prefixes and the base.
type Declarations = (Declared, Option<String>);

/// Collects a document's quads in order.
pub(super) struct Collector<'a> {
    renaming: &'a Renaming<'a>,
    /// Most terms recur, and sharing them saves both allocations and memory. Each is kept with its
    /// hash, so that growing the table reads no text.
    terms: HashTable<(u64, Term)>,
    hasher: RandomState,
    quads: Vec<Quad>,
}

/// Gives blank nodes fresh labels, and puts `graph` in the place of the default graph.
pub(super) struct Renaming<'a> {
    graph: Option<&'a Term>,
    /// From the document's labels to fresh ones, which all the pieces must agree on.
    blank_nodes: Mutex<HashMap<String, Term>>,
}

impl<'a> Renaming<'a> {
    pub(super) fn new(graph: Option<&'a Term>) -> Self {
        Self {
            graph,
            blank_nodes: Mutex::default(),
        }
    }

    pub(super) fn collector(&self) -> Collector<'_> {
        Collector {
            renaming: self,
            terms: HashTable::new(),
            hasher: RandomState::default(),
            quads: Vec::new(),
        }
    }

    /// The quads and the prefixes. `None` if there is nowhere to cut, a cut was wrong, or the
    /// document has an error.
    fn in_pieces(
        &self,
        parser: &RdfParser,
        text: &str,
        piece_bytes: usize,
    ) -> Option<(Vec<Quad>, Declared)> {
        let (header, body) = split_header(text);
        let pieces = cut(body, piece_bytes);
        let (stray, declared) = self.piece(parser, header, "")?;
        if pieces.len() < 2 || !stray.is_empty() {
            return None;
        }
        thread::scope(|scope| {
            let spawn = |piece| {
                let parse = move || self.piece(parser, header, piece);
                thread::Builder::new().spawn_scoped(scope, parse).ok()
            };
            let threads: Vec<_> = pieces[1..].iter().copied().map(spawn).collect();
            let (mut quads, mut in_force) = self.piece(parser, header, pieces[0])?;
            for thread in threads {
                if in_force != declared {
                    return None;
                }
                let more;
                (more, in_force) = thread?.join().ok()??;
                quads.reserve_exact(more.len());
                quads.extend(more);
            }
            Some((quads, in_force.0))
        })
    }

    /// The quads, and what is declared at the end.
    fn piece(
        &self,
        parser: &RdfParser,
        header: &str,
        piece: &str,
    ) -> Option<(Vec<Quad>, Declarations)> {
        let input = header.as_bytes().chain(piece.as_bytes());
        let mut parser = parser.clone().for_reader(input);
        let mut collector = self.collector();
        for quad in &mut parser {
            collector.push(quad.ok()?);
        }
        let prefixes = parser.prefixes();
        let prefixes = prefixes.map(|(name, namespace)| (name.into(), namespace.into()));
        Some((
            collector.quads,
            (prefixes.collect(), parser.base_iri().map(Into::into)),
        ))
    }

    fn fresh_label(&self, label: &str) -> Term {
        let fresh = || TermRef::from(&BlankNode::default()).into();
        let mut known = self.blank_nodes.lock();
        known.entry_ref(label).or_insert_with(fresh).clone()
    }
}

impl Collector<'_> {
    pub(super) fn into_quads(self) -> Vec<Quad> {
        self.quads
    }

    fn share(&mut self, term: TermRef<'_>) -> Term {
        if let TermRef::BlankNode(node) = term {
            return self.renaming.fresh_label(node.as_str());
        }
        let hash = self.hasher.hash_one(term);
        let is_same = |known: &(u64, Term)| known.0 == hash && known.1.as_rdf() == term;
        let entry = self.terms.entry(hash, is_same, |known| known.0);
        entry.or_insert_with(|| (hash, term.into())).get().1.clone()
    }
}

impl Sink for Collector<'_> {
    fn push(&mut self, quad: oxrdf::Quad) {
        let quad = Quad {
            subject: self.share(quad.subject.as_ref().into()),
            predicate: self.share(quad.predicate.as_ref().into()),
            object: self.share(quad.object.as_ref()),
            graph: match &quad.graph_name {
                GraphName::NamedNode(name) => Some(self.share(name.into())),
                GraphName::BlankNode(name) => Some(self.share(name.into())),
                GraphName::DefaultGraph => self.renaming.graph.cloned(),
            },
        };
        self.quads.push(quad);
    }

    fn take_in_pieces(&mut self, parser: &RdfParser, text: &str) -> Option<Parsed> {
        let is_divisible = matches!(
            parser.format(),
            RdfFormat::Turtle | RdfFormat::NTriples | RdfFormat::NQuads
        );
        let pieces = text.len() / MIN_PIECE_BYTES;
        if !is_divisible || pieces < 2 {
            return None;
        }
        let pieces = pieces.min(thread::available_parallelism().map_or(1, usize::from));
        let prefixes;
        (self.quads, prefixes) = self.renaming.in_pieces(parser, text, text.len() / pieces)?;
        Some(Parsed::new(prefixes, self.quads.is_empty()))
    }
}

/// The first lines, as far as they look like declarations or comments, and the rest.
fn split_header(text: &str) -> (&str, &str) {
    let is_header = |line: &&str| {
        let word = line.split_whitespace().next().unwrap_or("#");
        word.starts_with(['#', '@'])
            || word.eq_ignore_ascii_case("prefix")
            || word.eq_ignore_ascii_case("base")
    };
    let lines = text.split_inclusive('\n').take_while(is_header);
    text.split_at(lines.map(str::len).sum())
}

/// Pieces of over `least` bytes that each end with a line that ends in a full stop, and the rest.
fn cut(mut text: &str, least: usize) -> Vec<&str> {
    let mut pieces = Vec::new();
    while !text.is_empty() {
        let start = text.ceil_char_boundary(least);
        let line_ends = text[start..].match_indices('\n');
        let mut ends = line_ends.map(|(offset, _)| start + offset + 1);
        let ends_statement = |end: &usize| {
            let line = text[..*end - 1].trim_end_matches([' ', '\t', '\r']);
            line.ends_with('.')
        };
        let piece;
        (piece, text) = text.split_at(ends.find(ends_statement).unwrap_or(text.len()));
        pieces.push(piece);
    }
    pieces
}

#[cfg(test)]
mod tests {
    use super::*;

    const HEADER: &str = "# A comment.\n@prefix a: <urn:a:> .\nBASE <http://example.org/>\n";

    /// Reads with every size of piece. Returns how many sizes did not fall back on the whole.
    fn successes(body: &str) -> usize {
        let text = format!("{HEADER}{body}");
        let parser = RdfParser::from_format(RdfFormat::Turtle);
        let renaming = Renaming::new(None);
        let expected = renaming.piece(&parser, "", &text).map(|whole| whole.0);
        let in_pieces = |size| Some(renaming.in_pieces(&parser, &text, size)?.0);
        let results = (0..body.len()).filter_map(in_pieces);
        let check = |quads: &Vec<Quad>| assert_eq!(Some(quads), expected.as_ref(), "{body}");
        results.inspect(check).count()
    }

    #[test]
    fn pieces_give_the_quads_of_the_whole_with_the_same_blank_nodes() {
        let body = "_:x a:p \"ä\" .\r\n<s> a:p 1 ;\n a:q _:x .\n_:x a:p 2.5 .\n_:y a:p _:x .";
        assert!(successes(body) > 40);
    }

    #[test]
    fn a_cut_in_a_string_or_a_statement_or_after_a_new_declaration_is_not_trusted() {
        for body in [
            "a:s a:p '''one.\na:s a:p a:o .\n# ''' .",
            "a:s a:p a:o ; # a comment.\n a:q a:r .",
            "a:s a:p a:o .  @prefix a: <urn:b:> .\na:s a:p a:o .",
            "a:s a:p a:o .  @base <http://example.com/> .\n<s> a:p a:o .",
        ] {
            assert_eq!(successes(body), 0, "{body}");
        }
    }

    #[test]
    fn an_error_in_any_piece_is_not_lost() {
        for body in [
            "a:s a:p .\na:s a:p a:o .",
            "a:s a:p a:o .\na:s a:p .",
            "a:s a:p a:o # no full stop.\na:s a:p a:o .",
            "a:s # nothing more.\na:s a:p a:o .",
            "a:s a:p a:o\\.\na:s a:p a:o .",
        ] {
            assert_eq!(successes(body), 0, "{body}");
        }
    }
}
