//! What must hold of every program, whichever form it was read from.

use liitu_asp::{ParseOptions, Program};
use oxrdf::{NamedNodeRef, Triple};

const IRI: NamedNodeRef<'_> = NamedNodeRef::new_unchecked("urn:liitu:program:input");

/// Checks that the program comes back the same from text, from facts and from triples.
pub fn assert_round_trips(program: &Program) {
    let printed = program.to_string();
    let triples = program.to_triples(IRI);
    let forms = [
        (
            "text",
            Program::parse("text", &printed, &ParseOptions::default()),
        ),
        ("facts", Program::from_facts("facts", &program.to_facts())),
        (
            "triples",
            Program::from_triples("triples", triples.iter().map(Triple::as_ref)),
        ),
    ];
    for (form, read_back) in forms {
        match read_back {
            Ok(read_back) => assert_eq!(read_back.to_string(), printed, "changed as {form}"),
            Err(refusal) => panic!("refused as {form}: {refusal}\n{printed}"),
        }
    }
}
