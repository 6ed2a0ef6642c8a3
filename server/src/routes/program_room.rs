//! Counts a program against the quotas and the server's memory, before its triples are built.

use liitu_asp::Program;
use liitu_kp_runtime::ProgramName;
use liitu_protocol::{Result, Term};
use liitu_sib::{Caller, MemoryClaim, Space};
use oxrdf::NamedNodeRef;

/// What the syntax tree and the analysis of short facts take for each byte of their text.
const MEMORY_PER_BYTE: usize = 200;

/// Claims the memory for reading and checking `rules`.
pub(super) fn claim_for_reading(rules: &[u8]) -> Result<MemoryClaim> {
    MemoryClaim::new(rules.len().saturating_mul(MEMORY_PER_BYTE))
}

/// Claims the room for the triples of `program`.
pub(super) fn claim_for_storing(
    space: &Space,
    caller: &Caller,
    name: &ProgramName,
    program: &Program,
) -> Result<MemoryClaim> {
    let graph = name.graph();
    let mut triples = 0;
    let mut text_bytes = 0;
    if let Some(graph) = graph.as_ref().and_then(Term::as_iri) {
        program.for_each_triple(NamedNodeRef::new_unchecked(graph), |triple| {
            triples += 1;
            // The subject is named under the graph, and the object is left for the commit to count.
            text_bytes += 2 * graph.len() + triple.predicate.as_str().len();
        });
    }
    space.claim_room(caller, triples, text_bytes)
}
