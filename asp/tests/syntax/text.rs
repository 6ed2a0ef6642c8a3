//! Parsing and printing.

use liitu_asp::{Dialect, ParseOptions, Prefixes, Program, Symbol};

use crate::{on_small_stack, parse, samples};

fn errors(text: &str) -> liitu_asp::Diagnostics {
    Program::parse("test.lp", text, &ParseOptions::default()).unwrap_err()
}

#[test]
fn accepted_programs_print_as_text_that_reads_back() {
    for (name, text) in samples("accepted") {
        let program = parse(&text);
        let mut printed = program.to_string();
        assert_eq!(parse(&printed).to_string(), printed);
        for warning in program.warnings() {
            printed += &format!("{warning}\n");
        }
        insta::assert_snapshot!(format!("accepted_{name}"), printed, &name);
    }
}

#[test]
fn refused_programs_get_a_position_and_a_cause_for_each_error() {
    for (name, text) in samples("refused") {
        insta::assert_snapshot!(format!("refused_{name}"), errors(&text).to_string(), &name);
    }
}

#[test]
fn the_dialect_option_holds_unless_the_file_names_its_own() {
    let options = ParseOptions::default().dialect(Dialect::Lparse);
    let read = |text| Program::parse("", text, &options).unwrap().to_string();
    assert_eq!(read("a :- b : c, d."), "a :- b : c; d.\n");
    assert_eq!(read("%@dialect clingo\na :- b : c, d."), "a :- b : c, d.\n");
}

#[test]
fn the_number_of_errors_is_bounded() {
    assert_eq!(errors(&"p(.\n".repeat(1000)).len(), 20);
}

#[test]
fn a_short_text_cannot_expand_without_bound() {
    let many = |part: &str| part.repeat(5000);
    for text in [
        format!("%@tag {}\n#minimize {{ {} 1 }}.", many("a(1) "), many("1;")),
        format!("%@dialect lparse\na :- p({}1) {}.", many("1;"), many(": q")),
        format!(
            "%@dialect lparse\nminimize [ p({}1) = f({}1) ].",
            many("1;"),
            many("1,")
        ),
    ] {
        assert!(errors(&text)[0].message.contains("too large a program"));
    }
}

#[test]
fn deep_terms_are_refused_before_the_stack_overflows() {
    on_small_stack(|| {
        let shapes = [
            ("f(", ")"),
            ("(", ",)"),
            ("(1;", ")"),
            ("|", "|"),
            ("~", ""),
            ("1**", ""),
            ("", "+1"),
            ("", "..1"),
            ("1-(", ")"),
        ];
        for (open, close) in shapes {
            let nested = |depth| format!("p({}X{}).", open.repeat(depth), close.repeat(depth));
            let printed = parse(&nested(199)).to_string();
            assert_eq!(parse(&printed).to_string(), printed);
            for depth in [200, 100_000] {
                assert!(errors(&nested(depth))[0].message.contains("levels deep"));
            }
        }
        assert!(errors(&"(".repeat(100_000))[0].message.contains("deep"));
    });
}

#[test]
fn damaged_text_is_refused_or_reads_back_the_same() {
    let mut texts: Vec<_> = samples("accepted");
    texts.extend(samples("refused"));
    texts.sort();
    let lines: Vec<&str> = texts.iter().flat_map(|(_, text)| text.lines()).collect();
    let mut random = fastrand::Rng::with_seed(7);
    let mut accepted = 0;
    for _ in 0..30_000 {
        let mut characters: Vec<char> = lines[random.usize(..lines.len())].chars().collect();
        let donor: Vec<char> = lines[random.usize(..lines.len())].chars().collect();
        let start = random.usize(..=characters.len());
        let end = characters.len().min(start + random.usize(..4));
        let graft = donor.iter().skip(random.usize(..=donor.len()));
        characters.splice(start..end, graft.take(random.usize(..4)).copied());
        let text: String = characters.into_iter().collect();
        let dialect = [Dialect::Clingo, Dialect::Lparse][random.usize(..2)];
        if let Ok(program) = Program::parse("", &text, &ParseOptions::default().dialect(dialect)) {
            let printed = program.to_string();
            assert_eq!(parse(&printed).to_string(), printed, "from {text}");
            accepted += 1;
        }
    }
    assert!(accepted > 3000, "only {accepted} texts were programs");
}

#[test]
fn symbols_print_as_they_are_written() {
    for text in [
        r#"p(1,-2,a,-b,"c\"\\\n",(),(1,),-(1,2),#inf,#sup,true)"#,
        r#"p("ex:lamp",<urn:x>,"ex:lamp"^^"xsd:string",_:b1,21.5,-1e3,"talo"@fi)"#,
        r#"p("+1"^^"xsd:integer","1."^^"xsd:decimal","INF"^^"xsd:double")"#,
    ] {
        assert_eq!(text.parse::<Symbol>().unwrap().to_string(), text);
    }
}

#[test]
fn a_triple_atom_is_read_as_triple() {
    let symbol: Symbol = r#""ex:in"("ex:a",1)."#.parse().unwrap();
    assert_eq!(symbol.to_string(), r#"triple("ex:a","ex:in",1)"#);
}

#[test]
fn a_symbol_must_be_ground_and_alone() {
    for text in ["p(X)", "1+2", "p(1;2)", "p q", ""] {
        assert!(text.parse::<Symbol>().is_err(), "{text}");
    }
}

#[test]
fn a_string_stays_a_string_under_any_prefixes() {
    let mut prefixes = Prefixes::default();
    prefixes.insert("home", "http://home.example/");
    let string = Symbol::String("home:hall".into());
    let printed = string.display(&prefixes).to_string();
    assert_eq!(Symbol::parse(&printed, &prefixes).unwrap(), string);
}
