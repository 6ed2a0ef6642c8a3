//! CSV files, as people and spreadsheets save them.

use super::{command, take_dump};
use crate::support::guarded::Guarded;
use crate::support::harness::{Output, Server, assert_mentions, file};

const CLEAN: &str = "point,a,label,room,area,occupied,since\n\
                     t1,ex:Sensor,\"Sää, \"\"ulko\"\"\nilma\",007,21.5,true,2026-01-31\n\
                     t2,Valve,Käytävä,120,1234.125,false,2026-02-01T08:30:00\n";

fn load(server: &Server, table: impl AsRef<[u8]>, flags: &[&str]) -> Output {
    let path = file(&server.directory, "points.csv", table);
    command(server, &[&["load", &path], flags].concat())
}

/// The triples of a table, in order and with short names.
#[track_caller]
fn triples(server: &Server, table: impl AsRef<[u8]>, flags: &[&str]) -> Vec<String> {
    load(server, table, flags).success();
    let dump = take_dump(server)
        .replace("http://example.org/", "")
        .replace("http://www.w3.org/2001/XMLSchema#", "")
        .replace("http://www.w3.org/1999/02/22-rdf-syntax-ns#", "");
    let mut lines: Vec<String> = dump
        .lines()
        .map(|it| it.trim_end_matches(" .").into())
        .collect();
    lines.sort();
    lines
}

#[test]
fn a_table_gives_the_same_triples_however_it_was_saved() {
    let server = Server::in_memory();
    let expected = [
        r#"<t1> <area> "21.5"^^<decimal>"#,
        r#"<t1> <label> "Sää, \"ulko\"\nilma""#,
        r#"<t1> <occupied> "true"^^<boolean>"#,
        r#"<t1> <room> "007""#,
        r#"<t1> <since> "2026-01-31"^^<date>"#,
        r#"<t1> <type> <Sensor>"#,
        r#"<t2> <area> "1234.125"^^<decimal>"#,
        r#"<t2> <label> "Käytävä""#,
        r#"<t2> <occupied> "false"^^<boolean>"#,
        r#"<t2> <room> "120"^^<integer>"#,
        r#"<t2> <since> "2026-02-01T08:30:00"^^<dateTime>"#,
        r#"<t2> <type> <Valve>"#,
    ];
    let european = "Points, house A;;;;;;\r\n;;;;;;\r\npoint;a;label;room;area;occupied;since;\r\n\r\n\
                    t1;ex:Sensor;\"Sää, \"\"ulko\"\"\r\nilma\";007;21,5;TRUE;31.1.2026\r\n;;;;;;\r\n\
                    t2;Valve;Käytävä;120;1.234,125;FALSE;1.2.2026 8:30\r\n";
    let windows_1252: Vec<u8> = european.chars().map(|it| it as u8).collect();
    let utf_16 = format!("\u{feff}{}", european.replace(';', "\t"));
    for table in [
        CLEAN.as_bytes().to_vec(),
        format!("\u{feff}sep=,\nExported:,2026-03-01\n{CLEAN}\n\n").into_bytes(),
        CLEAN
            .replace(",\"S", ", \"S")
            .replace(",007", " ,=\"007\"")
            .replace('\n', "\r")
            .into_bytes(),
        european.as_bytes().to_vec(),
        windows_1252,
        utf_16.encode_utf16().flat_map(u16::to_le_bytes).collect(),
    ] {
        assert_eq!(
            triples(&server, &table, &[]),
            expected,
            "{}",
            String::from_utf8_lossy(&table)
        );
    }
}

#[test]
fn cells_go_by_their_spelling() {
    let server = Server::in_memory();
    let cases = [
        ("0", r#""0"^^<integer>"#),
        ("−3.50", r#""-3.50"^^<decimal>"#),
        ("1.5E+03", r#""1.5E+03"^^<double>"#),
        ("1.234", r#""1.234"^^<decimal>"#),
        ("2E101", r#""2E101""#),
        ("00.5", r#""00.5""#),
        ("+358401234567", r#""+358401234567""#),
        ("192.168.100.200", r#""192.168.100.200""#),
        ("1/2/24", r#""1/2/24""#),
        ("1:20", r#""1:20""#),
        ("2026-02-30", r#""2026-02-30""#),
        ("7:05 PM", r#""19:05:00"^^<time>"#),
        (
            "2026-01-02 03:04:05+0200",
            r#""2026-01-02T03:04:05+02:00"^^<dateTime>"#,
        ),
        ("13/02/2026", r#""2026-02-13"^^<date>"#),
        ("01/02/2026", r#""2026-02-01"^^<date>"#),
        ("https://example.com/a", "<https://example.com/a>"),
        ("ex: see above", r#""ex: see above""#),
        ("AHU1:SAT", r#""AHU1:SAT""#),
        ("3-Feb-2026", r#""2026-02-03"^^<date>"#),
        ("\"March 4, 2026\"", r#""2026-03-04"^^<date>"#),
    ];
    let rows = cases
        .iter()
        .enumerate()
        .map(|(row, (cell, _))| format!("r{row:02},{cell}\n"));
    let table = format!("id,v\n{}", rows.collect::<String>());
    let expected = cases
        .iter()
        .enumerate()
        .map(|(row, (_, term))| format!("<r{row:02}> <v> {term}"));
    assert_eq!(triples(&server, &table, &[]), expected.collect::<Vec<_>>());
}

#[test]
fn doubtful_cells_are_loaded_with_a_warning() {
    let server = Server::in_memory();
    let table = "id,class,area\nt1,brick:VAV,1\nt2,brick:AHU,(3.75)\nTotal,,2";
    let warnings = load(&server, table, &[]).stderr;
    let doubts = [
        "row 2, column 2",
        "prefix brick",
        "row 3, column 3",
        "row 4 looks like a total",
    ];
    assert_mentions(&warnings, &doubts);
    assert_eq!(warnings.lines().count(), 3, "{warnings}");
    assert_eq!(load(&server, CLEAN, &[]).stderr, "");
}

#[test]
fn flags_choose_subjects_properties_and_types() {
    let server = Server::in_memory();
    let table = "Name,House,Class,Size m²,On,Day,Note,Spare\nt 1/a,A,Fan,007,yes,01/02/2026,yö,x\n";
    let flags = [
        "--subject=ex:{House}/{}",
        "--namespace=urn:n:",
        "--property=Class=rdf:type",
        "--column=Class=ex:kind/{}",
        "--column=House=iri",
        "--column=Size m²=double",
        "--column=On=boolean",
        "--column=Day=mdy",
        "--column=Note=@fi",
        "--column=Spare=skip",
    ];
    let expected = [
        "<type> <kind/Fan>",
        r#"<urn:n:Day> "2026-01-02"^^<date>"#,
        "<urn:n:House> <urn:n:A>",
        r#"<urn:n:Note> "yö"@fi"#,
        r#"<urn:n:On> "true"^^<boolean>"#,
        r#"<urn:n:Size%20m²> "007"^^<double>"#,
    ];
    assert_eq!(
        triples(&server, table, &flags),
        expected.map(|it| format!("<A/t%201%2Fa> {it}"))
    );
    let flags = ["--decimal=comma", "--header=2", "--delimiter=;"];
    let years = triples(&server, "a;b\nid;2026\nt1;1.234\n", &flags);
    assert_eq!(years, [r#"<t1> <2026> "1234"^^<integer>"#]);
}

#[test]
fn what_is_ambiguous_or_broken_is_refused_at_its_row_and_column() {
    let server = Server::in_memory();
    for (table, flag, place, cause) in [
        (
            "Title\n\nid;v\n\nt1;2,5\nt2;1.234",
            "",
            "row 6, column 2",
            "--decimal",
        ),
        (
            "id,n,v\nt1,\"a\nb\",1\nt2,c,\"1,234\"",
            "",
            "row 3, column 3",
            "1234 or 1.234",
        ),
        ("id,day\nt1,01/02/2026", "", "row 2, column 2", "day=dmy"),
        ("id,v\nt1,a\nt2,21,5", "", "row 3, column 3", "no header"),
        ("id,v\n,1", "", "row 2, column 1", "subject is empty"),
        (
            "id,v\nt1,\"open\nt2,2",
            "",
            "row 2, column 2",
            "never closed",
        ),
        (
            "id,v\nt1,\"open\nt2,\"b\"",
            "",
            "row 2, column 2",
            "closing quote",
        ),
        ("t1,21.5\nt2,22", "", "row 1, column 2", "--header"),
        (
            "id,brick:feeds\nt1,t2",
            "",
            "row 1, column 2",
            "liitu prefix set brick",
        ),
        ("id,v\nt1,ex:valve_%", "", "row 2, column 2", "--lenient"),
        (
            "id,v\nt1,2.5",
            "--column=v=integer",
            "row 2, column 2",
            "valid integer",
        ),
        (
            "id,v\nt1,1",
            "--column=w=text",
            "row 1",
            "no column is called",
        ),
        ("id\nt1", "", "one column", "commas"),
    ] {
        let flags = Vec::from_iter(flag.split_terminator(' '));
        assert_mentions(load(&server, table, &flags).failure(), &[place, cause]);
    }
    assert_eq!(server.seq(), 0);
}

#[test]
fn the_store_takes_a_table_within_its_limits() {
    let guarded = Guarded::start(&[]);
    let writer = guarded.token("surveyor", "write");
    let post = |query: &str, table: String| {
        let request = guarded.request(&writer, "POST", &format!("store?{query}"));
        guarded.send(
            request
                .header("Content-Type", "text/csv; charset=utf-8")
                .body(table),
        )
    };
    let (status, reply) = post(
        "graph=urn:g&column=room=text&column=area=skip",
        CLEAN.into(),
    );
    assert_eq!((status, &reply["inserted"]), (201, &10.into()), "{reply}");
    let (_, problem) = post("default", "id,v\n\n,1".into());
    assert_eq!(
        [&problem["status"], &problem["row"], &problem["column"]],
        [400, 3, 1]
    );
    assert_eq!(post("default&colum=a=text", CLEAN.into()).0, 400);
    let repeating = format!("id,{}\n{}", "p".repeat(60_000), "a,b\n".repeat(1000));
    assert_eq!(post("default", repeating).0, 413);
}

#[test]
fn rows_that_share_a_subject_get_one_warning_unless_a_template_makes_it() {
    let server = Server::in_memory();
    let table = "device,point,unit\nahu1,sat,C\nahu2,sat,C\nahu1,flow,l/s\nahu2,flow,l/s";
    let warnings = load(&server, table, &[]).stderr;
    assert_mentions(&warnings, &["rows 2 and 4", "ahu1", "--subject"]);
    assert_eq!(warnings.lines().count(), 1, "{warnings}");
    for template in ["{}-{point}", "{}"] {
        assert_eq!(load(&server, table, &["--subject", template]).stderr, "");
    }
}
