//! Files as people save them give the result of a clean file, or a message that names the cause.

use std::collections::BTreeSet;
use std::fs;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::guarded::Guarded;
use crate::support::harness::{Output, Process, Server, assert_mentions, file, liitu, run};

const TURTLE: &str = "# Keittiö.\n@prefix u: <urn:> .\nu:yö u:note \"\"\"sää €\nyöllä\"\"\" .\n";
const N_TRIPLES: &str = "# Keittiö.\n<urn:yö> <urn:note> \"sää €\\nyöllä\" .\n";
const JSON_LD: &str = "{\n\"@id\": \"urn:yö\",\n\"urn:note\": \"sää €\\nyöllä\"\n}\n";
const RDF_XML: &str = r#"<?xml version="1.0" encoding="UTF-16"?>
<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:u="urn:">
<rdf:Description rdf:about="urn:yö"><u:note>sää €
yöllä</u:note></rdf:Description>
</rdf:RDF>
"#;
const DOCUMENTS: [(&str, &str, &str); 4] = [
    (TURTLE, "text/turtle", "TTL"),
    (N_TRIPLES, "application/n-triples", "Nt"),
    (JSON_LD, "application/ld+json", "JSONLD"),
    (RDF_XML, "application/rdf+xml", "RDF"),
];

struct Saved {
    way: &'static str,
    bytes: Vec<u8>,
}

impl Saved {
    #[track_caller]
    fn assert_warns_if_legacy(&self, warnings: impl ToString) {
        let warnings = warnings.to_string();
        let is_legacy = self.way == "Windows-1252";
        assert_eq!(
            warnings.contains("Windows-1252"),
            is_legacy,
            "{}: {warnings}",
            self.way
        );
    }
}

fn single_bytes(text: &str, euro: u8) -> Vec<u8> {
    let encode = |letter: char| u8::try_from(letter).unwrap_or(euro);
    text.chars().map(encode).collect()
}

fn in_unicode(text: &str) -> Vec<Saved> {
    let utf16 =
        |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
    let marked = format!("\u{feff}{text}");
    let crlf = text.replace('\n', "\r\n");
    let ways: [(_, Vec<u8>); 8] = [
        ("clean", text.into()),
        ("byte-order mark", marked.clone().into()),
        (
            "UTF-16 LE",
            utf16(&format!("\u{feff}{crlf}"), u16::to_le_bytes),
        ),
        ("UTF-16 BE", utf16(&marked, u16::to_be_bytes)),
        ("UTF-16 unmarked", utf16(text, u16::to_le_bytes)),
        ("CRLF", crlf.into()),
        ("CR", text.replace('\n', "\r").into()),
        ("no final newline", text.trim_end().into()),
    ];
    ways.map(|(way, bytes)| Saved { way, bytes }).into()
}

fn in_every_way(text: &str) -> Vec<Saved> {
    let legacy = Saved {
        way: "Windows-1252",
        bytes: single_bytes(&text.replace('\n', "\r\n"), 0x80),
    };
    in_unicode(text).into_iter().chain([legacy]).collect()
}

fn the_note() -> BTreeSet<[String; 3]> {
    [["urn:yö", "urn:note", "\"sää €\\nyöllä\""].map(String::from)].into()
}

/// Replaces the default graph.
fn put(guarded: &Guarded, content_type: &str, body: impl Into<Vec<u8>>) -> (u16, Value) {
    let request = guarded.request(&guarded.admin, "PUT", "store?default");
    guarded.send(
        request
            .header("Content-Type", content_type)
            .body(body.into()),
    )
}

fn triples(guarded: &Guarded) -> Value {
    guarded.call(&guarded.admin, "GET", "triples", "").1["triples"].clone()
}

fn solve_over(data: &str) -> Output {
    run(liitu(&["solve", "-", "--data", data]), "#show triple/3.")
}

#[test]
fn rdf_is_the_same_over_http() {
    let guarded = Guarded::start(&[]);
    let expected = json!([["urn:yö", "urn:note", {"value": "sää €\nyöllä"}]]);
    for (text, content_type, _) in DOCUMENTS {
        for saved in in_every_way(text) {
            let (status, reply) = put(&guarded, content_type, saved.bytes.clone());
            assert_eq!(
                (status, triples(&guarded)),
                (200, expected.clone()),
                "{reply}"
            );
            saved.assert_warns_if_legacy(&reply["warnings"]);
        }
    }
    let declared = RDF_XML.replace("UTF-16", "ISO-8859-15");
    for (content_type, body) in [
        ("application/rdf+xml", single_bytes(&declared, 0xa4)),
        (
            "text/turtle; Charset=\"iso-8859-15\"",
            single_bytes(TURTLE, 0xa4),
        ),
        ("application/x-www-form-urlencoded", JSON_LD.into()),
    ] {
        let (status, reply) = put(&guarded, content_type, body);
        assert_eq!((status, &reply["warnings"]), (200, &Value::Null), "{reply}");
        assert_eq!(triples(&guarded), expected);
    }
}

#[test]
fn rdf_is_the_same_through_load_and_as_data() {
    let server = Server::in_memory();
    for (text, _, extension) in DOCUMENTS {
        for saved in in_every_way(text) {
            let name = format!("Sää yöllä.{extension}");
            let path = file(&server.directory, &name, &saved.bytes);
            server.delete(json!([[null, null, null]]));
            let loaded = run(server.command(&["load", &path]), "");
            let solved = solve_over(&path);
            saved.assert_warns_if_legacy(&loaded.stderr);
            saved.assert_warns_if_legacy(&solved.stderr);
            assert_eq!(server.triples(""), the_note(), "{}: {loaded:?}", saved.way);
            let fact = "\ntriple(<urn:yö>,<urn:note>,\"sää €\\nyöllä\")\n";
            assert_mentions(solved.success(), &[fact]);
        }
    }
}

#[test]
fn a_carriage_return_that_is_meant_stays_in_its_literal() {
    let guarded = Guarded::start(&[]);
    for document in [
        "<urn:a> <urn:b> '''one\r\ntwo''' .",
        "# Mixed.\r\n<urn:a> <urn:b> '''one\r\ntwo''' .\n",
    ] {
        put(&guarded, "text/turtle", document);
        assert_eq!(triples(&guarded)[0][2]["value"], "one\r\ntwo");
    }
}

#[test]
fn a_slip_in_rdf_is_named_with_its_place_and_changes_nothing() {
    let guarded = Guarded::start(&[]);
    put(&guarded, "text/turtle", TURTLE);
    let before = triples(&guarded);
    let [turtle, n_triples, json_ld, xml] = [0, 1, 2, 3].map(|index| DOCUMENTS[index]);
    let curly = "curly quote";
    let stop = "full stop is missing";
    let curled_xml = RDF_XML.replace("\"urn:yö\"", "“urn:yö”");
    let stray_byte = [N_TRIPLES.as_bytes(), b"# \xff"].concat();
    let slips: [(_, &[u8], &str, &str); 13] = [
        (
            turtle,
            "\n<urn:a> <urn:b> “x” .".as_bytes(),
            "line 2, column 17",
            curly,
        ),
        (
            turtle,
            "<urn:a> <urn:b> \"x” .\n".as_bytes(),
            "line 1, column 19",
            curly,
        ),
        (
            json_ld,
            "{\n“@id”: 1}".as_bytes(),
            "line 2, column 1",
            curly,
        ),
        (xml, curled_xml.as_bytes(), "line 3, column 28", curly),
        (
            turtle,
            b"<urn:a> <urn:b> 1 # one\n\n<urn:a> <urn:b> 2 .",
            "line 1, column 18",
            stop,
        ),
        (turtle, b"<urn:a> <urn:b> 1\n", "line 1, column 18", stop),
        (
            n_triples,
            b"<urn:a> <urn:b> <urn:c#d>\n",
            "line 1, column 26",
            stop,
        ),
        (
            xml,
            RDF_XML.trim_end().trim_end_matches("</rdf:RDF>").as_bytes(),
            "line 4",
            "cut short",
        ),
        (turtle, RDF_XML.as_bytes(), "line 1", "looks like RDF/XML"),
        (turtle, JSON_LD.as_bytes(), "line 1", "application/ld+json"),
        (n_triples, TURTLE.as_bytes(), "line 2", "text/turtle"),
        (xml, N_TRIPLES.as_bytes(), "line 2", "looks like Turtle"),
        (n_triples, &stray_byte, "line 3", "not valid UTF-8"),
    ];
    for ((_, content_type, extension), bytes, place, cause) in slips {
        let (status, problem) = put(&guarded, content_type, bytes);
        assert_eq!(status, 400, "{problem}");
        assert_mentions(&problem["detail"], &[place, cause]);
        assert!(problem["line"].is_u64(), "{problem}");
        let name = format!("slip.{extension}");
        let path = file(&guarded.server.directory, &name, bytes);
        assert_mentions(solve_over(&path).failure(), &[&name, place, cause]);
    }
    let (status, problem) = put(&guarded, "application/x-www-form-urlencoded", TURTLE);
    assert_eq!(status, 415);
    assert_mentions(problem, &["looks like text/turtle"]);
    assert_eq!(triples(&guarded), before);
}

#[test]
fn a_file_whose_lines_curl_has_joined_gets_a_warning() {
    let guarded = Guarded::start(&[]);
    let (_, reply) = put(&guarded, "text/turtle", TURTLE.replace('\n', ""));
    assert_mentions(&reply["warnings"], &["no triples", "--data-binary"]);
    let warnings =
        |rules| guarded.call(&guarded.admin, "PUT", "programs/one", rules).1["warnings"].clone();
    assert_mentions(warnings("a(1).% Then b.b(X) :- a(X)."), &["--data-binary"]);
    assert_eq!(warnings(r#"a("100% (sure)."). % Fine."#), json!([]));
}

#[test]
fn rules_are_the_same_as_a_file_and_over_http() {
    let rules = "% Keittiö.\nmaintain(<urn:yö>,<urn:note>,\"sää €\\nyöllä\").\n";
    let server = Server::in_memory();
    for saved in in_every_way(rules) {
        let path = file(&server.directory, "Säännöt.LP", &saved.bytes);
        let deployed = run(server.command(&["kp", "deploy", "file", &path]), "");
        saved.assert_warns_if_legacy(&deployed.stderr);
        deployed.success();
        let reply = server.ok("PUT", "/programs/body", saved.bytes.clone());
        saved.assert_warns_if_legacy(&reply["warnings"]);
        server.settle();
        assert_eq!(server.triples(""), the_note());
        let [from_file, from_body] =
            ["file", "body"].map(|it| server.ok("GET", &format!("/programs/{it}"), ""));
        assert_eq!(from_file, from_body);
    }
}

#[test]
fn a_configuration_is_the_same() {
    let config = "# Keittiö.\ndata = \"sää\"\nbind = \"127.0.0.1:0\"\n";
    for saved in in_every_way(config) {
        let directory = TempDir::new().unwrap();
        let path = file(&directory, "Yö.TOML", &saved.bytes);
        let mut command = liitu(&["serve", "--config", &path]);
        let log = file(&directory, "log", "");
        command.stderr(fs::File::create(&log).unwrap());
        Process::spawn(command).url();
        saved.assert_warns_if_legacy(fs::read_to_string(log).unwrap());
        assert!(
            directory.path().join("sää/FORMAT").exists(),
            "{}",
            saved.way
        );
    }
}

#[test]
fn a_query_is_the_same() {
    let server = Server::in_memory();
    let update = "# Keittiö.\nINSERT DATA { <urn:yö> <urn:note> '''sää €\nyöllä''' }\n";
    for saved in in_every_way(update) {
        server.delete(json!([[null, null, null]]));
        let path = file(&server.directory, "Yö.RU", &saved.bytes);
        let output = run(server.command(&["query", "--update", &path]), "");
        saved.assert_warns_if_legacy(&output.stderr);
        assert_eq!(server.triples(""), the_note(), "{}: {output:?}", saved.way);
    }
}

#[test]
fn json_bodies_and_key_files_are_the_same_without_a_content_type() {
    let server = Server::in_memory();
    let key = format!("{}/yö.key", server.directory.path().display());
    run(liitu(&["key", "make", "yö", "--out", &key]), "").success();
    for saved in in_unicode(&fs::read_to_string(&key).unwrap()) {
        fs::write(&key, saved.bytes).unwrap();
        run(server.command(&["key", "register", "--key", &key]), "").success();
    }
    let transaction = json!({
        "delete": [[null, null, null]],
        "insert": [["urn:yö", "urn:note", {"value": "sää €\nyöllä"}]],
    });
    for (method, path, body) in [
        ("POST", "/transactions", transaction),
        ("PUT", "/kps/one", json!({"programs": ["std:allocator"]})),
        ("PUT", "/policies", json!({"policies": []})),
        ("PUT", "", json!({"prefixes": {"u": "urn:"}})),
    ] {
        let text = format!("{body:#}\n");
        for saved in in_unicode(&text) {
            server.ok(method, path, saved.bytes);
            assert_eq!(server.triples(""), the_note());
        }
        for curled in [text.replacen('"', "“", 1), text.replacen("\":", "”:", 1)] {
            let (status, problem) = server.call(method, path, curled);
            assert_eq!(status, 400);
            assert_mentions(problem, &["curly", "line "]);
        }
    }
}
