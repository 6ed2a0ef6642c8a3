//! RDF files that are relative, invalid, packed or in need of a context.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;
use serde_json::json;
use tempfile::TempDir;

use super::{ask_rdflib, command, take_dump};
use crate::support::guarded::Guarded;
use crate::support::harness::{Output, Server, assert_mentions, file, liitu, run};

const RELATIVE: &str = "<#hall> <../names/label> 'Hall' .";
const CONTEXT: &str = "https://example.org/things/v1";

fn solve(arguments: &[&str]) -> Output {
    run(
        liitu(&[&["solve", "-"], arguments].concat()),
        "#show triple/3.",
    )
}

fn gzip(text: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(text.as_ref()).unwrap();
    encoder.finish().unwrap()
}

fn rdf_xml(doctype: &str, content: &str) -> String {
    format!(
        "<?xml version='1.0'?>\n{doctype}\n<rdf:RDF xmlns:u='urn:u:' xmlns:h='urn:h:' \
         xmlns:rdf='http://www.w3.org/1999/02/22-rdf-syntax-ns#'>\n{content}</rdf:RDF>"
    )
}

#[test]
fn relative_iris_resolve_against_the_file_or_the_base() {
    let server = Server::in_memory();
    let path = file(&server.directory, "plan [1] ä.ttl", RELATIVE);
    command(&server, &["load", &path]).success();
    let dump = take_dump(&server);
    assert_eq!(ask_rdflib(json!({"file": path, "dump": dump})), true);
    let subject = dump.split(' ').next().unwrap();
    assert_mentions(solve(&["--data", &path]).success(), &[subject]);

    let base = ["--base", "http://example.com/a/b"];
    let names = [
        "<http://example.com/a/b#hall>",
        "<http://example.com/names/label>",
    ];
    command(&server, &[&["load", &path], &base[..]].concat()).success();
    assert_mentions(take_dump(&server), &names);
    assert_mentions(
        solve(&[&["--data", &path], &base[..]].concat()).success(),
        &names,
    );

    command(&server, &["load", &path, "--graph", base[1]]).success();
    assert_mentions(command(&server, &["dump"]).success(), &names);
    let piped = run(server.command(&["load", "-"]), RELATIVE);
    assert_mentions(piped.failure(), &["line 1", "--base"]);
}

#[test]
fn lenient_loading_mends_iris_and_lists_them() {
    let server = Server::in_memory();
    let xml = rdf_xml(
        "",
        "<rdf:Description rdf:about='urn:v_%'><u:p rdf:resource='urn:x[1]|%20'/></rdf:Description>",
    );
    let turtle = "<urn:v_%> <urn:u:p> <urn:x[1]|%20> .";
    let json_ld = r#"{"@id": "urn:v_%", "urn:u:p": {"@id": "urn:x[1]|%20"}}"#;
    for (name, text) in [
        ("a.ttl", turtle),
        ("a.nt", turtle),
        ("a.rdf", &xml),
        ("a.jsonld", json_ld),
    ] {
        let path = file(&server.directory, name, text);
        let strict = command(&server, &["load", &path]);
        assert_eq!(strict.code == Some(0), name == "a.jsonld", "{strict:?}");
        assert_mentions(strict.stderr, &["--lenient"]);
        let lenient = command(&server, &["load", "--lenient", &path]);
        assert_mentions(
            lenient.stderr,
            &["<urn:v_%> to <urn:v_%25>", "<urn:x[1]|%20>"],
        );
        assert_eq!(
            take_dump(&server),
            "<urn:v_%25> <urn:u:p> <urn:x%5B1%5D%7C%20> .\n"
        );
        assert_mentions(
            solve(&["--lenient", "--data", &path]).success(),
            &["<urn:v_%25>"],
        );
    }
    for (text, cause) in [
        ("<urn:a <urn:b> <urn:c> <urn:d> .", "cannot be mended"),
        ("<a> <urn:b> <urn:c> .", "cannot be mended"),
        ("<urn:a> <urn:b> 'c'@toolongalanguage .", "language tag"),
    ] {
        let refusal = run(server.command(&["load", "--lenient", "-"]), text);
        assert_mentions(refusal.failure(), &[cause]);
    }
    assert_eq!(take_dump(&server), "");
}

#[test]
fn gzip_is_unpacked_within_the_limit() {
    let folder = TempDir::new().unwrap();
    let settings = file(&folder, "liitu.toml", "max_upload_mib = 1");
    let guarded = Guarded::start(&["--config", &settings]);
    let load = |name: &str, bytes: &[u8]| {
        guarded.command(&guarded.admin, &["load", &file(&folder, name, bytes)])
    };
    let members = [gzip("<urn:a> <urn:p> 1 .\n"), gzip("<urn:a> <urn:p> 2 .")].concat();
    assert_mentions(load("a.TTL.gz", &members).success(), &["2 new triples"]);
    assert_mentions(load("a.csv.gz", &gzip("id,p\na,1")).success(), &["1 new"]);
    let solved = solve(&["--data", &file(&folder, "b.ttl.gz", &members)]);
    assert_mentions(solved.success(), &["triple(<urn:a>,<urn:p>,2)"]);
    assert_mentions(load("a.nt.gz", &members[..20]).failure(), &["cut short"]);
    let large = gzip(" ".repeat(2 << 20));
    assert_mentions(
        load("a.ttl.gz", &large).failure(),
        &["unpacked", "max_upload_mib"],
    );

    let form = |parts: usize| {
        let head = b"--cut\r\nContent-Disposition: form-data; name=f; filename=a.ttl.gz\r\n\r\n";
        let part = [
            &head[..],
            &gzip(" ".repeat(600_000) + "<urn:a> <urn:p> 3 ."),
            b"\r\n",
        ]
        .concat();
        let request = guarded.request(&guarded.admin, "POST", "store?default");
        let request = request.header("Content-Type", "multipart/form-data; boundary=cut");
        guarded.send(request.body([part.repeat(parts), b"--cut--\r\n".into()].concat()))
    };
    assert_eq!(form(1).1["inserted"], 1);
    assert_eq!(form(2).0, 413);
}

#[test]
fn json_ld_contexts_come_from_the_operators_files() {
    let folder = TempDir::new().unwrap();
    let terms = json!({"@context": {"t": "urn:thing#", "id": "@id", "title": "t:title"}});
    let context = file(&folder, "things.jsonld", terms.to_string());
    let thing = json!({"@context": CONTEXT, "id": "urn:lamp", "title": "Lamp"});
    let thing = file(&folder, "lamp.td.json", thing.to_string());
    let remedy = [CONTEXT, "--jsonld-context", "jsonld_contexts"];
    assert_mentions(
        command(&Server::in_memory(), &["load", &thing]).failure(),
        &remedy,
    );
    assert_mentions(solve(&["--data", &thing]).failure(), &remedy);

    let mapping = format!("{CONTEXT}={context}");
    let settings = format!("jsonld_contexts = ['{CONTEXT}=things.jsonld']");
    let settings = file(&folder, "liitu.toml", settings);
    for flags in [["--jsonld-context", &mapping], ["--config", &settings]] {
        let server = Server::from_command(&[&["serve", "--memory"], &flags[..]].concat());
        assert_mentions(
            command(&server, &["load", "--prefixes", &thing]).success(),
            &["adopted t:"],
        );
        assert_eq!(
            take_dump(&server),
            "<urn:lamp> <urn:thing#title> \"Lamp\" .\n"
        );
    }
    assert_mentions(
        solve(&["--data", &thing, "--jsonld-context", &mapping]).success(),
        &["Lamp"],
    );
    let wrong = format!("{CONTEXT}={settings}");
    let refusal = solve(&["--data", &thing, "--jsonld-context", &wrong]);
    assert_mentions(refusal.failure(), &["liitu.toml", "not a JSON-LD context"]);
}

#[test]
fn rdf_xml_takes_entities_in_either_quotes() {
    let server = Server::in_memory();
    let doctype = "<!DOCTYPE rdf:RDF [\n<!ENTITY e 'urn:e:'> <!ENTITY f \"&e;it's\"> <!ENTITY q '12\" duct'>]>";
    let document = rdf_xml(
        doctype,
        "<u:T rdf:about='&e;a'><u:p rdf:resource='&f;'/><u:q>&q;</u:q></u:T>",
    );
    let path = file(&server.directory, "model.owl", document);
    command(&server, &["load", &path]).success();
    assert_eq!(
        ask_rdflib(json!({"file": path, "dump": take_dump(&server)})),
        true
    );
}

#[test]
fn an_xml_literal_declares_only_the_namespaces_that_it_uses() {
    let server = Server::in_memory();
    let load = |content: &str| {
        let document = rdf_xml(
            "",
            &format!("<rdf:Description rdf:about='urn:a'>{content}</rdf:Description>"),
        );
        run(
            server.command(&["load", "-", "--rdf-format", "rdf"]),
            document,
        )
    };
    for (content, canonical) in [
        ("<br/>", "<br></br>"),
        ("", ""),
        (
            "it's <![CDATA[a<b]]> &amp; \"c\"",
            "it's a&lt;b &amp; \"c\"",
        ),
        (
            "<p xmlns:x='urn:x'><h:b z='\"' u:a='1'><h:i/></h:b><h:i xml:lang='fi'/></p>",
            "<p><h:b xmlns:h=\"urn:h:\" xmlns:u=\"urn:u:\" z=\"&quot;\" u:a=\"1\"><h:i></h:i></h:b>\
             <h:i xmlns:h=\"urn:h:\" xml:lang=\"fi\"></h:i></p>",
        ),
        (
            "<a xmlns='urn:d'><b xmlns=''/></a>",
            "<a xmlns=\"urn:d\"><b xmlns=\"\"></b></a>",
        ),
    ] {
        load(&format!(" <u:p\nrdf:parseType='Literal'>{content}</u:p>")).success();
        let literal = server.ok("GET", "/triples", "")["triples"][0][2].take();
        assert_eq!(literal["value"], canonical);
        assert_mentions(take_dump(&server), &["#XMLLiteral>"]);
    }
    let later_fault = load("<u:p\nrdf:parseType='Literal'><b\n/></u:p>\n<x:p/>");
    assert_mentions(later_fault.failure(), &["line 7"]);
}

#[test]
fn a_file_in_another_format_than_its_name_says_gets_a_remedy_that_works() {
    let server = Server::in_memory();
    for (name, text, advice, format) in [
        ("a.nt", RELATIVE.replace('\'', "\""), "as Turtle", "ttl"),
        ("a.txt", "Point name\tv\nt1\t1".into(), "a table", "csv"),
        ("a", "\"id\";\"v\"\nt1;1".into(), "a table", "csv"),
    ] {
        let path = file(&server.directory, name, text);
        assert_mentions(command(&server, &["load", &path]).failure(), &[advice]);
        command(&server, &["load", &path, "--rdf-format", format]).success();
        assert_eq!(take_dump(&server).lines().count(), 1);
    }
}
