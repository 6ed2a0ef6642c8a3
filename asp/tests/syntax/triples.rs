//! Reified programs as RDF.

use std::collections::BTreeSet;

use liitu_asp::{Diagnostics, Program};
use oxrdf::{NamedNodeRef, Term, Triple};
use oxrdfio::{RdfFormat, RdfParser};

use crate::{on_small_stack, parse, samples};

const IRI: NamedNodeRef<'_> = NamedNodeRef::new_unchecked("urn:liitu:program:test");
const PREFIXES: &str = "@prefix rule: <urn:liitu:rule#> . @prefix : <urn:liitu:program:test#> .\n";

/// Its nodes are `:s1`, the head `:s1-1` with `:s1-2`, the atom `:s1-3` with `:s1-4` and `:s1-5`,
/// and the comparison `:s1-6` with `:s1-7` and `:s1-8`.
const WARM: &str = r#"warm(R) :- "ex:celsius"(R,T), T > 21.5."#;

fn read(triples: &[Triple]) -> Result<Program, Diagnostics> {
    Program::from_triples("test", triples.iter().map(Triple::as_ref))
}

fn turtle(text: &str) -> Vec<Triple> {
    let document = format!("{PREFIXES}{text}");
    let quads = RdfParser::from_format(RdfFormat::Turtle).for_slice(document.as_bytes());
    quads.map(|quad| quad.unwrap().into()).collect()
}

fn edit(delete: &str, insert: &str) -> Result<Program, Diagnostics> {
    let mut triples = parse(WARM).to_triples(IRI);
    for deleted in turtle(delete) {
        let place = triples.iter().position(|triple| *triple == deleted);
        triples.remove(place.unwrap_or_else(|| panic!("{deleted} is not there")));
    }
    triples.extend(turtle(insert));
    read(&triples)
}

#[test]
fn every_construct_comes_back_from_shuffled_triples_and_from_turtle() {
    for (_, text) in samples("accepted") {
        let program = parse(&text);
        let triples = program.to_triples(IRI);
        let mut shuffled = [&triples[..], &triples[..]].concat();
        fastrand::Rng::with_seed(1).shuffle(&mut shuffled);
        let from_turtle = Program::from_turtle("test", &program.to_turtle(IRI));
        for back in [read(&shuffled).unwrap(), from_turtle.unwrap()] {
            assert_eq!(back.to_string(), program.to_string());
            assert_eq!(back.to_triples(IRI), triples);
            assert_eq!(back.warnings(), []);
        }
    }
}

#[test]
fn the_stored_form_does_not_change() {
    let program = parse(&format!("%@tag prov(\"EUR\")\n{WARM}\n:- not on(a)."));
    insta::assert_snapshot!(program.to_turtle(IRI));
}

#[test]
fn programs_share_no_nodes() {
    let subjects = |iri| -> BTreeSet<String> {
        let triples = parse(WARM).to_triples(NamedNodeRef::new(iri).unwrap());
        triples.iter().map(|t| t.subject.to_string()).collect()
    };
    assert!(subjects("urn:p:a").is_disjoint(&subjects("urn:p:a1")));
    assert!(subjects("urn:p:a").is_disjoint(&subjects("urn:p:a#b")));
}

#[test]
fn a_literal_of_the_symbol_datatype_stays_a_literal() {
    let program = parse(r#"p("a"^^"rule:symbol",a)."#);
    let back = read(&program.to_triples(IRI)).unwrap();
    assert_eq!(back.to_string(), program.to_string());
}

#[test]
fn small_edits_take_few_triples() {
    let edited = |delete, insert| edit(delete, insert).unwrap().to_string();
    assert_eq!(
        edited(":s1-8 rule:value 21.5 .", ":s1-8 rule:value \"ex:x\" ."),
        "warm(R) :- \"ex:celsius\"(R,T), T > \"ex:x\"^^\"xsd:string\".\n"
    );
    assert_eq!(
        edited(":s1 rule:body :s1-6 .", ":s1 <urn:comment> \"any\" ."),
        "warm(R) :- \"ex:celsius\"(R,T).\n"
    );
    assert_eq!(
        edited(
            "",
            ":s1 rule:body [ a rule:Atom; rule:negation \"not\"; rule:predicate \"away\" ] ."
        ),
        format!("{}, not away.\n", WARM.trim_end_matches('.'))
    );
    let emptied = edit("<urn:liitu:program:test> rule:statement :s1 .", "").unwrap();
    assert!(emptied.is_empty());
    assert!(emptied.warnings()[0].message.contains("#s1> is not linked"));
}

#[test]
fn broken_edits_are_refused_by_node() {
    let edits = [
        (":s1 rule:head :s1-1 .", ""),
        ("", ":s1 rule:head :s1-3 ."),
        (":s1-3 rule:argument :s1-4 .", ""),
        (":s1-3 rule:argument :s1-5 .", ""),
        (":s1-5 rule:index 2 .", ":s1-5 rule:index 1 ."),
        (":s1-1 rule:argument :s1-2 .", ""),
        (":s1-5 rule:index 2 .", ""),
        ("", ":s1-5 rule:index 3 ."),
        (":s1-8 rule:value 21.5 .", ""),
        ("", ":s1-8 rule:value 22 ."),
        (":s1-8 rule:value 21.5 .", ":s1-8 rule:value _:b ."),
        ("", ":s1-8 rule:value \"a b\"^^rule:symbol ."),
        (":s1-8 a rule:Constant .", ""),
        ("", ":s1-8 a rule:Variable ."),
        ("", ":s1-8 a rule:Number ."),
        ("", ":s1-8 rule:valeu 1 ."),
        ("", ":s1-8 rule:name \"X\" ."),
        ("", ":s1 rule:body 1 ."),
        ("", ":s1 rule:body :s1 ."),
        ("", ":s1 rule:body :new . :new a rule:Constant ."),
        (":s1-6 rule:right :s1-8 .", ":s1-6 rule:right :s1-7 ."),
        (
            ":s1-2 rule:name \"R\" .",
            ":s1-2 rule:name \"R). evil(X\" .",
        ),
        (
            ":s1-1 rule:predicate \"warm\" .",
            ":s1-1 rule:predicate \"not\" .",
        ),
        (":s1-6 rule:operator \">\" .", ":s1-6 rule:operator \"+\" ."),
        (
            "",
            ":s1 rule:tag :t . :t a rule:Constant; rule:value \"head(1)\"^^rule:symbol .",
        ),
        ("", ":other a rule:Program ."),
        ("<urn:liitu:program:test> a rule:Program .", ""),
    ];
    let report = edits.map(|(delete, insert)| {
        let errors = edit(delete, insert).unwrap_err();
        format!("- {delete}\n+ {insert}\n{errors}\n")
    });
    insta::assert_snapshot!(report.join("\n"));
}

#[test]
fn deep_or_shared_terms_are_refused_without_being_expanded() {
    let tower = |height: usize, shape: fn(usize) -> String| {
        let mut text = ":s1-6 rule:right :n0 .".to_owned();
        for level in 0..height {
            text += &format!(":n{level} a rule:Operation; {} .", shape(level + 1));
        }
        text += &format!(":n{height} a rule:Constant; rule:value 1 .");
        edit(":s1-6 rule:right :s1-8 . :s1-8 a rule:Constant .", &text)
    };
    on_small_stack(move || {
        let chain = |next| format!("rule:operator '~'; rule:right :n{next}");
        let highest = tower(199, chain).unwrap().to_string();
        assert_eq!(parse(&highest).to_string(), highest);
        for height in [200, 20_000] {
            let errors = tower(height, chain).unwrap_err();
            assert!(errors[0].message.contains("more than 200 levels deep"));
        }
        let doubling = |next| format!("rule:operator '+'; rule:left :n{next}; rule:right :n{next}");
        let errors = tower(100, doubling).unwrap_err();
        assert!(errors[0].message.contains("is used twice"));
    });
}

#[test]
fn damaged_graphs_are_refused_or_print_as_programs() {
    let mut texts = samples("accepted");
    texts.sort();
    let mut random = fastrand::Rng::with_seed(3);
    let mut refused = 0;
    let trials = 150 * texts.len();
    for (_, text) in texts {
        let original = parse(&text).to_triples(IRI);
        for _ in 0..150 {
            let mut triples = original.clone();
            let victim = random.usize(..triples.len());
            let donor = original[random.usize(..original.len())].clone();
            match random.u8(..4) {
                0 => _ = triples.remove(victim),
                1 => triples[victim].subject = donor.subject,
                2 => triples[victim].predicate = donor.predicate,
                _ => triples[victim].object = donor.object,
            }
            match read(&triples).map(|program| program.to_string()) {
                Ok(printed) => assert_eq!(parse(&printed).to_string(), printed),
                Err(_) => refused += 1,
            }
        }
    }
    let expected = trials / 3..trials * 8 / 9;
    assert!(expected.contains(&refused), "{refused} were refused");
}

#[test]
fn bad_turtle_gets_a_position() {
    let errors = Program::from_turtle("a.ttl", "\n<urn:a> <urn:b> ? .").unwrap_err();
    assert_eq!(errors[0].location.to_string(), "a.ttl:2:17");
}

#[test]
fn the_ontology_describes_exactly_the_words_that_are_used() {
    let words = |terms: Vec<Term>| -> BTreeSet<String> {
        let texts = terms.iter().map(Term::to_string);
        let locals = texts.filter_map(|text| Some(text.split_once("<urn:liitu:rule#")?.1.into()));
        locals.filter(|local| local != ">").collect()
    };
    let mut used = Vec::new();
    for (_, text) in samples("accepted") {
        for triple in parse(&text).to_triples(IRI) {
            used.extend([triple.predicate.into(), triple.object]);
        }
    }
    let ontology = turtle(include_str!("../../../ontologies/rule.ttl"));
    let described = ontology.into_iter().map(|triple| triple.subject.into());
    assert_eq!(words(described.collect()), words(used));
}
