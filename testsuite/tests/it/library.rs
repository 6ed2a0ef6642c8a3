//! The library's sources on written-out cases, and on inputs that are meant to hurt.

use std::time::Duration;

use liitu_asp::{Budget, Error, Limit, Source, Symbol};
use liitu_testsuite::Verdict;

use crate::{budget, builder, solve};

/// The values that a body gives `R`, sorted as text.
fn values(body: &str) -> String {
    let Verdict::Answers(answers) = solve(&format!("#show. #show R : {body}.")) else {
        panic!("{body}: {:?}", solve(&format!("r(R) :- {body}.")));
    };
    answers[0].shown.join(" ")
}

/// Each line is a body, `=>`, and the values of `R`.
#[track_caller]
fn assert_values(cases: &str) {
    for case in cases.lines() {
        let (body, expected) = case.split_once("=>").unwrap();
        assert_eq!(values(body), expected.trim(), "{body}");
    }
}

#[test]
fn text_keeps_its_kind() {
    assert_values(
        r#"&cat[a,a](R) => aa
        #concat(room,12,R) => room12
        &cat[a,"b"](R) => "ab"
        &cat[a,-1](R) => "a-1"
        &cat[no,t](R) => "not"
        &cat[1,2.5](R) => "12.5"
        &cat["ex:room",12](R) => "ex:room12"
        &cat["see ","ex:a"](R) => "see http://example.org/a"
        &cat["ex",":a"](R) => "ex:a"^^"xsd:string"
        &cat["ta"@fi,"lo"@fi](R) => "talo"@fi
        &cat["ta"@fi,"lo"@sv](R) => "talo"
        #strlen(pat4dat,R) => 7
        &upper["talo"@fi](R) => "TALO"@fi
        &upper[ab](R) => "AB"
        &lower[aB](R) => ab
        &substring["motor car",6](R) => " car"
        &substring["12345",0,3](R) => "12"
        &substring["12345",-3,5](R) => "1"
        &substring["12345",5,-3](R) => ""
        &split["a,,b",","](N,P), R = (N,P) => (1,"a") (2,"") (3,"b")
        &starts_with["ex:a","http:"], R = 1 => 1
        not &contains[abc,d], R = 1 => 1
        &string["ex:a"](R) => "http://example.org/a"
        &number[" 007 "](R) => 7
        &number["-1.50"](R) => -1.5
        &number["15E2"](R) => 1.5e3
        &language["talo"@fi](R) => "fi"
        &datatype[1.5](R) => "xsd:decimal"
        &tagged["talo","FI"](R) => "talo"@fi
        &typed["12","xsd:integer"](R) => 12
        &replace["abcd","(ab)|(a)","[1=$1][2=$2]"](R) => "[1=ab][2=]cd"
        &capture["b7","(a)?([0-9])"](N,T), R = (N,T) => (0,"7") (2,"7")"#,
    );
}

#[test]
fn sources_answer_backwards() {
    assert_values(
        r#"#cat(A,B,ab1), R = (A,B) => (a,b1) (ab,1)
        #cat(A,B,"äb"), R = (A,B) => ("","äb") ("ä","b") ("äb","")
        #cat("ex:room",R,"ex:room12") => "12"
        #cat(R,"12","ex:room12") => "ex:room"
        #cat("x",R,"ab") =>
        #cat(R,"abc","bc") =>
        #cat(R,"b","ää") =>
        #sqr(3,R) => 9
        #sqr(R,9223372030926249001) => 3037000499
        #sqr(R,8) =>
        #succ(4,R) => 5
        #succ(R,4) => 3
        #succ(R,0) =>
        &iri["http://example.org/a"](R) => "ex:a"
        &iri[R]("ex:a") => "http://example.org/a"
        &duration_seconds["P1DT0.5S"^^"xsd:duration"](R) => 86400.5
        &duration_seconds[R](-5400) => "-PT1H30M"^^"xsd:dayTimeDuration""#,
    );
}

#[test]
fn numbers_times_and_lists_have_the_written_values() {
    assert_values(
        r#"&sqrt[16](R) => 4
        &sqrt[2.25](R) => 1.5e0
        &log[1000,10](R) => 3
        &pow[2,62](R) => 4611686018427387904
        &pow[2,-1](R) => 5e-1
        &pi[](P), &radians[180](P), &cos[P](R) => -1
        &round[(2.5;-2.5;2.499999999999999999)](R) => -2 2 3
        &ceil[1.000000000000000001](R) => 2
        &round[8452,-2](R) => 8500.0
        &distance[0,0,3,4](R) => 5
        &great_circle[60,25,60,25](R) => 0
        &great_circle[0,0,0,180](M), &round[M](R) => 20015114
        &add_time["2024-01-31"^^"xsd:date","P1M"^^"xsd:duration"](R) => "2024-02-29"^^"xsd:date"
        &add_time["2024-03-01"^^"xsd:date",-1](R) => "2024-02-29T23:59:59"^^"xsd:dateTime"
        &add_time["23:30:00"^^"xsd:time",3600](R) => "00:30:00"^^"xsd:time"
        &epoch_minutes["08:30:00"^^"xsd:time"](R) => 510
        &epoch_seconds["1969-12-31T23:59:59.5"^^"xsd:dateTime"](R) => -0.5
        &date["2024-01-01T01:00:00+02:00"^^"xsd:dateTime"](R) => "2024-01-01+02:00"^^"xsd:date"
        &weekday["2000-01-01"^^"xsd:date"](R) => 6
        &local_name["rdf:type"](R) => "type"
        &size[(a,b,c)](R) => 3
        &item[(a,b)](2,R) => b
        &halves[(1,2,3)](A,B), R = (A,B) => ((1,2),(3,))
        &halves[(1,)](R,_) =>
        &append[(1,),(2,3)](R) => (1,2,3)
        &merge[(1,2.5,b),(2,a,"s")](R) => (1,2,2.5,a,b,"s")"#,
    );
}

#[test]
fn minted_iris_are_valid_and_keep_terms_apart() {
    assert_values(
        r#"&mint["ex:room/",412](R) => "ex:room/412"
        &mint["ex:","a b/ä",c](R) => "ex:a%20b%2F%C3%A4/c"
        &mint["urn:x:",f(-1,"a",())](R) => <urn:x:f(-1,'a,())>
        &mint["ex:","talo"@fi,#sup](R) => "ex:'talo@fi/*sup""#,
    );
    let terms = r#"t(a;"";"a/b";"a%2Fb";"f(a)";"'a@fi";f(a);-f(a);f("a");f(a,b);f((a,b));f("a,b");
        ();(a,);"a"@fi;"a"^^"ex:t";"ex:a";"http://example.org/a";1.0;1;#inf;"> <\n")."#;
    let minted = r#"#show. #show I : t(A), t(B), &mint["ex:",A,B](I)."#;
    let Verdict::Answers(answers) = solve(&format!("{terms} {minted}")) else {
        panic!("minting failed");
    };
    assert_eq!(answers[0].shown.len(), 22 * 22);
    for shown in &answers[0].shown {
        let iri = shown.parse::<Symbol>().unwrap().to_rdf();
        assert!(iri.is_some_and(|it| it.is_named_node()), "{shown}");
    }
}

#[test]
fn inputs_of_the_wrong_kind_drop_the_instance_with_a_warning() {
    let atoms = r#"&cat[f(a),b](_) | &cat["ex:a"," "](_) | &length[(1,2)](_) | &substring[a,b](_)
        | &number["1x"](_) | &number["INF"](_) | &number["1e999"](_) | &matches[a,"("]
        | not &matches[a,"("] | &sqrt[-1](_) | &sqrt[a](_) | &log[0](_) | &log[2,1](_)
        | &log[1,0](_) | &asin[2](_) | &exp[1000](_) | &pow[0,-1](_) | &floor[1e300](_)
        | #succ(-1,_) | &great_circle[91,0,0,0](_) | &year["2024"](_) | &datetime[2023,2,29,0,0,0](_)
        | &year["10:00:00"^^"xsd:time"](_) | &epoch_seconds[_](9223372036854775807)
        | &duration_seconds["P1M"^^"xsd:duration"](_) | &iri["no iri"](_) | &mint["x y",1](_)
        | &tagged[a,"no tag"](_) | &typed[a,"rdf:langString"](_) | &merge[f(1),(2,)](_)"#;
    for atom in atoms.split('|') {
        let mut builder = builder(&format!("holds :- {atom}."));
        builder.watch("holds", 0);
        let mut engine = builder.build().unwrap();
        assert_eq!(engine.update(&budget()).unwrap().added, [], "{atom}");
        assert!(engine.warnings()[0].message.contains("undefined"), "{atom}");
    }
}

#[test]
fn no_source_panics_or_gives_nan_on_extreme_terms() {
    let terms = r#"t(0; -1; 2; 9223372036854775807; -9223372036854775807-1; 1e308; -1e308; 5e-324;
        "INF"^^"xsd:double"; "NaN"^^"xsd:double"; 170141183460469231731.0; -170141183460469231731.0;
        ""; "ä"; a; -a; (); (1,a); #inf; "ex:a"; "a"@fi; "x"^^"xsd:dateTime"; "24:00:00"^^"xsd:time";
        "9999-12-31T24:00:00-14:00"^^"xsd:dateTime"; "0001-01-01+14:00"^^"xsd:date";
        "9999-12-31T23:59:59Z"^^"xsd:dateTime"; "5000000000000-01-01T00:00:00Z"^^"xsd:dateTime";
        "P700000000000000000Y"^^"xsd:duration"; "-P1M1000000000000000D"^^"xsd:duration";
        "P9999Y3000000D"^^"xsd:duration")."#;
    let unary = "length lower upper trim string number language datatype sqrt exp log sin cos tan \
        asin acos atan radians degrees floor ceil round epoch_seconds epoch_minutes year month day \
        duration_seconds weekday hour minute second date time iri local_name size";
    let binary = "cat substring split tagged typed find log atan2 pow round in_zone add_time \
        seconds_between mint append merge";
    let backwards = "succ sqr epoch_seconds epoch_minutes duration_seconds iri";
    let others = "&substring[A,B,B] &replace[A,B,A] &distance[A,B,B,A] &distance[A,A,A,B,B,B] \
        &great_circle[0,A,0,B] &datetime[A,B,B,B,B,B]";
    let mut rules = format!("{terms} #show r/1. r(R) :- t(A), #cat(R,_,A).");
    let mut add = |names: &str, atom: &dyn Fn(&str) -> String| {
        for name in names.split(' ') {
            rules += &format!("r(R) :- t(A), t(B), {}.", atom(name));
        }
    };
    add(unary, &|name| format!("&{name}[A](R)"));
    add(binary, &|name| format!("&{name}[A,B](R)"));
    add(backwards, &|name| format!("&{name}[R](A)"));
    add(others, &|call| format!("{call}(R)"));
    let Verdict::Answers(answers) = solve(&rules) else {
        panic!("{:?}", solve(&rules));
    };
    assert!(answers[0].shown.len() > 1000);
    let is_wild = |atom: &&String| atom.contains("^^\"xsd:double");
    assert_eq!(answers[0].shown.iter().find(is_wild), None);
}

fn failure(rules: &str, text: String, budget: &Budget) -> Error {
    let mut engine = builder(rules).build().unwrap();
    let fact = Symbol::function("long", [Symbol::String(text.into())]);
    engine.insert(&fact, &Source::new("test", Vec::new()));
    engine.update(budget).unwrap_err()
}

#[test]
fn results_that_would_be_huge_stop_at_the_budget() {
    for body in [
        "#cat(R,_,T)",
        r#"&replace[T,"",T](R)"#,
        r#"&split[T,""](_,R)"#,
        r#"A = (T,T,T,T,T,T,T,T), B = (A,A,A,A,A,A,A,A), &mint["ex:",(B,B,B,B,B,B,B,B)](R)"#,
    ] {
        let rules = format!("r(R) :- long(T), {body}.");
        let error = failure(&rules, "a".repeat(1 << 20), &budget().with_memory(16 << 20));
        let is_memory = matches!(
            error,
            Error::Exhausted {
                limit: Limit::Memory(_),
                ..
            }
        );
        assert!(is_memory, "{body}: {error}");
    }
}

#[test]
fn patterns_cannot_take_unbounded_time() {
    let backtracking = format!(r#"not &matches["{}!","^(a+)+$"], R = 1"#, "a".repeat(5000));
    assert_eq!(values(&backtracking), "1");
    for (pattern, reason) in [
        ("((a{99}){99}){99}", "compiles to more than"),
        ("[ab]{500}c", "may search"),
        (&*"a".repeat(1025), "1024 bytes"),
    ] {
        let rules = format!(r#"found :- long(T), &matches[T,"{pattern}"]."#);
        let error = failure(&rules, "a".repeat(1 << 20), &budget()).to_string();
        assert!(error.contains(reason), "{error}");
    }
    // Each of the million matches looks to the end of the text.
    let quadratic = r#"r(R) :- long(T), &find[T,".*[^A-Z]|[A-Z]"](R)."#;
    let brief = Budget::default().with_time(Duration::from_millis(200));
    let error = failure(quadratic, "A".repeat(1 << 20), &brief);
    assert!(error.to_string().contains("time budget"), "{error}");
}
