//! Warnings about slips, and errors that say what to write.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use crate::support::harness::{ROOT, Server, assert_mentions, file, liitu, run};

const FAN: &str = r#"maintain(R,"ex:fan",true) :- "ex:celsius"(R,T), T > 22."#;

/// Rules with one slip, the text that its warning underlines, and a part of the warning.
const SLIPS: &[[&str; 3]] = &[
    [
        r#"maintian(R,"ex:a",1) :- "ex:b"(R,1)."#,
        r#"maintian(R,"ex:a",1)"#,
        "write `maintain`",
    ],
    [
        r#"insert(R,"ex:a",1) :- "ex:b"(R,1)."#,
        r#"insert(R,"ex:a",1)"#,
        "write `i`",
    ],
    [
        r#"maintain(R,"ex:a") :- "ex:b"(R,1)."#,
        r#"maintain(R,"ex:a")"#,
        "takes 3 arguments",
    ],
    [
        r#"d(R,"ex:a") :- "ex:b"(R,1)."#,
        r#"d(R,"ex:a")"#,
        "takes 3 arguments",
    ],
    [
        r#""ex:a"(R,true) :- "ex:b"(R,1)."#,
        r#""ex:a"(R,true)"#,
        r#"`maintain(R,"ex:a",true)`"#,
    ],
    [
        r#"i(R,"ex:a",1) :- "ex:b"(R,True)."#,
        "True",
        "write `true`",
    ],
    [
        r#"i(Room,"ex:a",1) :- "ex:b"(Room,1), "ex:c"(Rom,1)."#,
        "Rom",
        "write `Room`",
    ],
    [
        r#"i(R,"ex:a",1) :- "ex:b"(R,1), "ex:c"(S,1)."#,
        "S",
        "only once",
    ],
    [
        r#"i(R,"ex:a",on) :- "ex:b"(R,1)."#,
        r#"i(R,"ex:a",on)"#,
        r#"`"on"` for a string"#,
    ],
    [
        r#"i("ex:x","ex:a",1) :- "ex:b"(room,1)."#,
        r#""ex:b"(room,1)"#,
        "`Room` for a variable",
    ],
    [
        r#"i(R,"ex:a",1) :- "ex:b"(R,"home:hall")."#,
        r#""ex:b"(R,"home:hall")"#,
        "#prefix home:",
    ],
    [
        r#"i(R,"ex:a",1) :- "ex:b"(R,"urn:x:1")."#,
        r#""ex:b"(R,"urn:x:1")"#,
        "write `<urn:x:1>`",
    ],
    [
        r#"r("urn:x:1"). i(R,"ex:a",1) :- r(R)."#,
        r#"r("urn:x:1")"#,
        "write `<urn:x:1>`",
    ],
    [
        r#"i("hall","ex:a",1)."#,
        r#"i("hall","ex:a",1)"#,
        "not an IRI",
    ],
    [
        r#"i(R,"ex:a",1) :- "ex:b"(R,T), T > 30; T < 25."#,
        "T < 25",
        "write two rules",
    ],
    [
        r#"maintain(R,"ex:a",1) :- "ex:b"(R,1). maintain(R,"ex:c",1) :- "ex:a"(R,1)."#,
        r#""ex:a"(R,1)"#,
        "`was on(R)`",
    ],
    [
        r#"h(R) :- "ex:b"(R,1). h(R) :- "ex:a"(R,1), "ex:b"(R,2). maintain(R,"ex:a",1) :- h(R)."#,
        r#""ex:a"(R,1)"#,
        "does not see what it maintains",
    ],
    [
        "%@tag max_age(3)\ni(R,<urn:a.b>,1) :- \"ex:b\"(R,1). % Why.",
        r#"i(R,<urn:a.b>,1) :- "ex:b"(R,1)."#,
        "`std:freshness`",
    ],
    [
        r#"warm(R) :- "ex:b"(R,1)."#,
        r#"warm(R) :- "ex:b"(R,1)."#,
        "no rule derives an action",
    ],
];

/// Correct rules that come close to a slip.
const SOUND: &[&str] = &[
    r#"maintain(L,"ex:on",true) :- "ex:controls"(S,L), "ex:on"(S,true)."#,
    r#"has(R) :- "ex:a"(R,_). maintain(R,"ex:a",20) :- "ex:b"(R,1), not has(R)."#,
    r#"maintain("ex:x","ex:a",1) :- "ex:b"(_,1). i("ex:z","ex:c",1) :- "ex:a"("ex:y",1)."#,
    r#"maintain(R,"rdf:type","ex:A") :- "ex:b"(R,1). i(R,"ex:c",C) :- "rdf:type"(R,C)."#,
    r#""ex:a"(R,1) :- "ex:b"(R,1). i(R,"ex:c",1) :- "ex:a"(R,1)."#,
    r#"seat(R,"ex:a",1) :- "ex:b"(R,_Any). i(R,P,O) :- seat(R,P,O)."#,
    r#"i("ex:x","ex:a",("07:30";"aa:bb:cc";"HH:mm";"note: hot";"ex:y"^^"xsd:string"))."#,
    r#"#const n = 1. subscribe(any,"ex:b",any). i(R,"ex:a",n) :- "ex:b"(R,T), T >= 1, T <= 1."#,
    "%@tag prov(\"EUR\") allow(string)\ni(\"ex:x\",\"ex:link\",\"https://example.org/a\").",
    r#"maintain("ex:x","ex:a",1) :- "ex:b"(_,1). i(R,"ex:c",1) :- "ex:a"(R,1)."#,
    r#"hot(R) :- "ex:b"(R,1). :- hot(R), not "ex:a"(R,1)."#,
    r#"maintain(S,P,O) :- triple(O,P,S)."#,
    r#"maintain(R,"ex:a",1) :- reported "ex:b"(R,1) within 1m, not reported "ex:c"(R,1)."#,
];

fn check(arguments: &[&str], rules: &str) -> Vec<Value> {
    let command = liitu(&[&["check", "--format", "json"], arguments].concat());
    let report: Value = run(command, rules).stdout.parse().unwrap();
    report["diagnostics"].as_array().unwrap().clone()
}

/// The text that a diagnostic of one line is about.
fn underlined(rules: &str, diagnostic: &Value) -> String {
    let [line, from, to] =
        ["line", "column", "end_column"].map(|it| diagnostic[it].as_u64().unwrap() as usize - 1);
    let line = rules.lines().nth(line).unwrap();
    line.chars().take(to).skip(from).collect()
}

fn words(diagnostic: &Value) -> String {
    let [message, help] = ["message", "help"].map(|it| diagnostic[it].as_str().unwrap());
    format!("{message}\n  help: {help}")
}

#[test]
fn each_slip_gets_one_warning_from_check_the_editors_route_deploy_and_the_kp() {
    let server = Server::in_memory();
    for [rules, marked, advice] in SLIPS {
        let warnings = check(&["--kp", "-"], rules);
        assert_eq!(warnings.len(), 1, "{rules}: {warnings:#?}");
        assert_eq!(warnings[0]["severity"], "warning");
        assert_eq!(underlined(rules, &warnings[0]), *marked);
        assert_mentions(words(&warnings[0]), &[advice]);

        let reply = server.ok("POST", "/programs/p/check?kp=true", *rules);
        assert_eq!(words(&reply["warnings"][0]), words(&warnings[0]));
        assert_eq!(underlined(rules, &reply["warnings"][0]), *marked);

        let deployed = run(server.command(&["kp", "deploy", "p", "-"]), rules);
        assert_mentions(&deployed.stderr, &[advice, "^"]);
        let status = server.kp("p");
        assert_mentions(status["warnings"][0].as_str().unwrap(), &[advice]);
    }
}

#[test]
fn rules_that_only_look_like_slips_get_no_warning() {
    for rules in SOUND {
        assert_eq!(check(&["--kp", "-"], rules), [] as [Value; 0], "{rules}");
    }
    let plain = r#"link(1,2). stop(A) :- link(A,B). d(a,b,"km:x"). i(1). triple(a,b,c).
        job(1). needs(1,power,a). at(a,x). ready(power,x).
        ok(J) :- job(J); ready(Kind,P) : needs(J,Kind,R), at(R,P)."#;
    assert_eq!(check(&["-"], plain), [] as [Value; 0]);
}

fn files_under(folder: &Path, found: &mut Vec<PathBuf>) {
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        match path.is_dir() {
            true => files_under(&path, found),
            false => found.push(path),
        }
    }
}

#[test]
fn no_rules_of_the_examples_the_library_or_the_manual_have_a_slip() {
    use liitu_asp::{ParseOptions, Program, Slips, Usage};

    let mut paths = vec![Path::new(ROOT).join("README.md")];
    for folder in ["examples", "kp-runtime/std", "asp/src/meta", "docs"] {
        files_under(&Path::new(ROOT).join(folder), &mut paths);
    }
    let mut checked = 0;
    let mut warnings = Vec::new();
    for path in paths {
        let text = fs::read_to_string(&path).unwrap_or_default();
        let blocks = text
            .split("```")
            .filter_map(|it| it.strip_prefix("prolog\n"));
        let texts: Vec<&str> = match path.extension().and_then(|it| it.to_str()) {
            Some("lp") => vec![&text],
            Some("md") => blocks.collect(),
            _ => continue,
        };
        let name = path.to_str().unwrap();
        // Some blocks are fragments, and some files are in another dialect.
        for program in texts
            .iter()
            .flat_map(|it| Program::parse(name, it, &ParseOptions::default()))
        {
            checked += 1;
            let slips = Slips::find([&program], Usage::default());
            warnings.extend(slips.warnings.iter().map(ToString::to_string));
        }
    }
    assert!(checked > 80, "only {checked} programs were checked");
    assert!(warnings.is_empty(), "{}", warnings.join("\n"));
}

#[test]
fn a_kps_other_programs_and_its_policies_count() {
    let server = Server::in_memory();
    let tagged = "%@tag max_age(3)\nwarm(R) :- \"ex:celsius\"(R,25).";
    server.ok(
        "PUT",
        "/programs/act",
        r#"#defined warm/1. i(R,"ex:a",1) :- warm(R)."#,
    );
    let warnings = |query: &str| {
        let path = format!("/programs/p/check?{query}");
        server.ok("POST", &path, tagged)["warnings"].clone()
    };
    assert_eq!(warnings(""), json!([]));
    assert_mentions(warnings("kp=true"), &["no rule derives an action"]);
    assert_mentions(warnings("kp=true&programs=act"), &["no policy reads"]);
    assert_eq!(
        warnings("kp=true&programs=act&policies=std:freshness"),
        json!([])
    );

    server.ok("PUT", "/policies", r#"{"policies": ["std:freshness"]}"#);
    assert_eq!(warnings("kp=true&programs=act"), json!([]));
    let deployed = run(server.command(&["kp", "deploy", "p", "-", "act"]), tagged);
    assert_eq!(deployed.stderr, "");
    assert_eq!(server.kp("p")["warnings"], json!([]));
}

#[test]
fn a_misspelled_property_is_reported_while_the_space_has_only_the_other_spelling() {
    let server = Server::in_memory();
    let rules = r#"maintain(R,"ex:fan",1) :- "ex:celcius"(R,25), not "ex:night"(R,1), not "ex:relay1"(R,1)."#;
    server.deploy("fan", rules);
    server.settle();
    assert_eq!(server.kp("fan")["warnings"], json!([]));

    for property in ["ex:celsius", "ex:light", "ex:relay2"] {
        server.set("ex:hall", property, 25);
    }
    let expected = [
        "\"ex:celcius\"",
        "the nearest that it has is \"ex:celsius\"",
    ];
    let warnings = server.kp("fan")["warnings"].clone();
    assert_eq!(warnings.as_array().unwrap().len(), 1, "{warnings}");
    assert_mentions(warnings[0].as_str().unwrap(), &expected);
    let stored = server.ok("PUT", "/programs/other", rules);
    assert_mentions(words(&stored["warnings"][0]), &expected);
    let dry_run = run(
        server.command(&["kp", "run", "other", "-", "--dry-run"]),
        rules,
    );
    assert_mentions(dry_run.stderr, &expected);
    let data = file(
        &server.directory,
        "rooms.ttl",
        "<urn:a> <http://example.org/celsius> 1 .",
    );
    assert_mentions(words(&check(&["-", "--data", &data], rules)[0]), &expected);

    server.set("ex:attic", "ex:celcius", 25);
    server.settle();
    assert_eq!(server.kp("fan")["warnings"], json!([]));
}

#[test]
fn a_number_compared_with_something_else_names_the_value_and_its_publisher() {
    let server = Server::in_memory();
    let act = r#"maintain(R,"ex:fan",true) :- "#;
    let helped = format!(r#"t(R,V) :- "ex:celsius"(R,V). {act} t(R,T), "ex:limit"(R,L), T > L."#);
    server.deploy("plain", FAN);
    server.deploy("helped", &helped);
    server.deploy("stated", &format!("#state \"ex:celsius\" : number. {FAN}"));
    server.deploy(
        "guarded",
        &FAN.replace("T > 22", r#"T != "unavailable", T > 22"#),
    );
    server.deploy("elsewhere", &FAN.replace("(R,", "(\"ex:attic\","));
    server.deploy(
        "names",
        &format!(r#"{act} "ex:name"(R,A), "ex:name"(_,B), A < B."#),
    );
    let warned = || {
        let kps = server.rest().into_iter();
        Vec::from_iter(
            kps.filter(|kp| kp["warnings"] != json!([]))
                .map(|kp| kp["name"].clone()),
        )
    };
    let report = |value: Value| {
        server.transact_as(
            "thermo1",
            json!({"set": [["ex:hall", "ex:celsius", value]]}),
        );
    };
    server.set("ex:hall", "ex:limit", 20);
    server.set("ex:hall", "ex:name", json!({"value": "Hall"}));
    report(json!(21.5));
    assert_eq!(warned(), [] as [Value; 0]);

    report(json!({"value": "unavailable"}));
    assert_eq!(warned(), ["helped", "plain"]);
    let parts = [
        "`T > 22`",
        "\"unavailable\"",
        "\"ex:hall\"",
        "thermo1",
        "#state \"ex:celsius\"",
    ];
    assert_mentions(server.kp("plain")["warnings"][0].as_str().unwrap(), &parts);
    assert_mentions(
        run(server.command(&["kp", "deploy", "plain", "-"]), FAN).stderr,
        &parts,
    );

    report(json!(19));
    assert_eq!(warned(), [] as [Value; 0]);
}

#[test]
fn a_number_in_quotes_is_reported_once_it_is_compared_with_a_number() {
    let server = Server::in_memory();
    server.deploy("fan", &FAN.replace("22", r#""22""#));
    server.set("ex:hall", "ex:celsius", json!({"value": "23"}));
    assert_eq!(server.rest()[0]["warnings"], json!([]));
    server.set("ex:hall", "ex:celsius", 23);
    assert_mentions(&server.rest()[0]["warnings"], &["`22`, without quotes"]);
}

#[test]
fn maintaining_from_a_report_alone_is_reported() {
    let rules = r#"maintain(R,"ex:a",1) :- reported "ex:b"(R,1)."#;
    assert_mentions(words(&check(&["-"], rules)[0]), &["`within 5m`"]);
}

#[test]
fn a_kp_that_seals_names_no_value_in_a_warning() {
    let server = Server::in_memory();
    server.set("ex:hall", "ex:celsius", json!({"value": "private"}));
    server.deploy(
        "kp",
        r#"seal(R,"ex:cold",true) :- "ex:celsius"(R,T), T < 5."#,
    );
    let warnings = server.rest()[0]["warnings"].to_string();
    assert_mentions(&warnings, &["no number"]);
    assert!(!warnings.contains("private"), "{warnings}");
}

#[test]
fn errors_say_what_to_write_and_mark_the_whole_span() {
    for [rules, marked, advice] in [
        ["# fan\na.", "#", "starts with `%`"],
        ["a. // fan", "/", "starts with `%`"],
        ["i(R,ex:fan,1) :- p(R).", "ex:fan", r#"write `"ex:fan"`"#],
        [
            "i(R,1,T) :- ex:celsius(R,T).",
            "R",
            r#"write `"ex:celsius"`"#,
        ],
        [
            "p(http://example.org/a).",
            "http",
            "write `<http://example.org/a>`",
        ],
        [
            r#"i(R,"ex:a",1) :- not "ex:b"(R,1)."#,
            "R",
            "say which ones",
        ],
        ["a :- p(Wanted), 1 > Wantde.", "Wantde", "write `Wanted`"],
        ["a :- p(T), T > 1 and q(T).", "and", "write `,`"],
        ["a :- p(T), T > 1 && q(T).", "&", "write `,`"],
        ["a :- p(T), T > 3 or T < 1.", "or", "two rules"],
        ["a(T) if p(T).", "if", "`head :- body.`"],
        ["p(T) -> a(T).", ">", "`head :- body.`"],
        ["a :- p(T), T => 3.", ">", "write `>=`"],
        ["a :- p(T), T > 21,5.", "5", "`21.5`"],
        ["i(R,'ex:fan',1) :- p(R).", "ex:fan'", r#"write `"ex:fan"`"#],
        ["a :- p(?t).", "?", "starts with a capital"],
        ["a :- p(1) for 5 minutes.", "minutes", "`1h30m`"],
        ["a :- NOT p(1).", "NOT", "lower case"],
        [r#"a :- "ex:celsius"(R,T) > 22."#, ">", "has no value"],
        [
            r#"a :- "foaf:knows"(A,B)."#,
            r#""foaf:knows"(A,B)"#,
            "#prefix foaf:",
        ],
    ] {
        let error = &check(&["-"], rules)[0];
        assert_eq!(error["severity"], "error", "{rules}");
        assert_mentions(error["help"].as_str().unwrap_or(rules), &[advice]);
        assert_eq!(underlined(rules, error), marked, "{rules}");
    }

    let rules = "%@tag max_age(3)\ni(R,\"ex:ä\",1) :-\n    \"ex:b\"(R,1).";
    let shown = "  2 | i(R,\"ex:ä\",1) :-\n    | ^^^^^^^^^^^^^^^^\n  \
                 3 |     \"ex:b\"(R,1).\n    |     ^^^^^^^^^^^^\n";
    assert_mentions(run(liitu(&["check", "-"]), rules).stderr, &[shown]);
}

#[test]
fn a_stored_program_can_be_printed_on_the_lines_that_are_cited() {
    let server = Server::in_memory();
    let rules = "% Header.\n\na. b(\"ä, x\").\n\n%@tag prov(\"EUR\")\nc(X) :-\n    b(X), a,\n    % Why.\n    X != 1.\n";
    server.ok("PUT", "/programs/p", rules);
    let without_comments = rules.replace("% Header.", "").replace("    % Why.", "");
    assert_eq!(
        server.ok("GET", "/programs/p?lines=true", ""),
        without_comments
    );
}
