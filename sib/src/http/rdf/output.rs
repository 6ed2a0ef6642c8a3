//! Choosing a format for an RDF download, and streaming a snapshot in it.

use std::io;
use std::sync::Arc;

use axum::body::Body;
use axum::http::HeaderMap;
use liitu_protocol::{GraphPattern, Pattern, Prefixes, Quad, Result, Term};
use oxrdf::{GraphNameRef, NamedOrBlankNodeRef, QuadRef, TermRef};
use oxrdfio::{JsonLdProfileSet, RdfFormat, RdfSerializer, WriterQuadSerializer};
use parking_lot::Mutex;

use super::xml_limits::XmlCheck;
use crate::store::{Reader, State};
use crate::web::accept;

/// A chunk ends with the batch that takes it past its size, so long literals make no huge one.
const CHUNK_BYTES: usize = 256 << 10;
const BATCH_TRIPLES: usize = 32;

/// In our order of preference.
const FORMATS: [RdfFormat; 6] = [
    RdfFormat::Turtle,
    RdfFormat::NTriples,
    RdfFormat::TriG,
    RdfFormat::NQuads,
    RdfFormat::JsonLd {
        profile: JsonLdProfileSet::empty(),
    },
    RdfFormat::RdfXml,
];

pub(crate) fn media_types() -> String {
    FORMATS.map(RdfFormat::media_type).join(", ")
}

/// Among the formats that the client likes best, one with named graphs wins for a `dataset`.
pub(crate) fn negotiate(headers: &HeaderMap, dataset: bool) -> Result<RdfFormat> {
    let mut offers = FORMATS;
    offers.sort_by_key(|format| dataset && !format.supports_datasets());
    let canonical = |name: &str| RdfFormat::from_media_type(name).map(RdfFormat::media_type);
    accept::choose(headers, &offers, RdfFormat::media_type, canonical)
}

/// A serializer that abbreviates with `prefixes`, in the formats that people read.
pub(crate) fn serializer(format: RdfFormat, prefixes: &Prefixes) -> RdfSerializer {
    let mut serializer = RdfSerializer::from_format(format);
    if matches!(format, RdfFormat::Turtle | RdfFormat::TriG) {
        for (name, namespace) in prefixes.iter() {
            serializer = serializer
                .with_prefix(name, namespace)
                .expect("a namespace is an IRI");
        }
    }
    serializer
}

/// Refuses a download that `format` cannot hold, while there is still time to give a status.
pub(crate) fn check_writable(state: &State, pattern: Pattern, format: RdfFormat) -> Result<()> {
    if format != RdfFormat::RdfXml {
        return Ok(());
    }
    let mut check = XmlCheck::default();
    let mut reader = Reader::new(&state.dataset, &[pattern]);
    while !reader.is_done() {
        for quad in reader.quads(BATCH_TRIPLES) {
            check.admit(as_rdf(&quad).into())?;
        }
    }
    Ok(())
}

/// Writes a chunk whenever the client is ready for one, so a slow client holds no thread.
pub(crate) fn stream(state: &State, pattern: Pattern, format: RdfFormat) -> Body {
    let serializer = serializer(format, &state.prefixes);
    let buffer = Buffer::default();
    let download = Download {
        with_graphs: pattern.graph == GraphPattern::Any,
        reader: Reader::new(&state.dataset, &[pattern]),
        serializer: serializer.for_writer(buffer.clone()),
        buffer,
    };
    Body::from_stream(futures_util::stream::try_unfold(
        Some(download),
        |download| async {
            match download {
                Some(download) => tokio::task::spawn_blocking(|| download.next_chunk())
                    .await?
                    .map(Some),
                None => Ok(None),
            }
        },
    ))
}

struct Download {
    with_graphs: bool,
    reader: Reader,
    serializer: WriterQuadSerializer<Buffer>,
    buffer: Buffer,
}

impl Download {
    fn next_chunk(mut self) -> io::Result<(Vec<u8>, Option<Self>)> {
        while !self.reader.is_done() && self.buffer.0.lock().len() < CHUNK_BYTES {
            for mut quad in self.reader.quads(BATCH_TRIPLES) {
                quad.graph.take_if(|_| !self.with_graphs);
                self.serializer.serialize_quad(as_rdf(&quad))?;
            }
        }
        if self.reader.is_done() {
            return Ok((self.serializer.finish()?.take(), None));
        }
        Ok((self.buffer.take(), Some(self)))
    }
}

fn as_rdf(quad: &Quad) -> QuadRef<'_> {
    fn node(term: &Term) -> NamedOrBlankNodeRef<'_> {
        match term.as_rdf() {
            TermRef::NamedNode(node) => node.into(),
            TermRef::BlankNode(node) => node.into(),
            TermRef::Literal(_) => unreachable!("a stored quad has a literal only as its object"),
        }
    }
    let predicate = quad
        .predicate
        .as_iri()
        .expect("a stored predicate is an IRI");
    QuadRef::new(
        node(&quad.subject),
        oxrdf::NamedNodeRef::new_unchecked(predicate),
        quad.object.as_rdf(),
        quad.graph
            .as_ref()
            .map_or(GraphNameRef::DefaultGraph, |name| node(name).into()),
    )
}

/// Bytes that can be taken away while the serializer still owns the writer.
#[derive(Clone, Default)]
struct Buffer(Arc<Mutex<Vec<u8>>>);

impl Buffer {
    fn take(&self) -> Vec<u8> {
        std::mem::take(&mut self.0.lock())
    }
}

impl io::Write for Buffer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
