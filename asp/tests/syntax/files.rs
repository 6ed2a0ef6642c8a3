//! Encodings and `#include`.

use std::fs;
use std::path::Path;

use liitu_asp::{Diagnostics, ParseOptions, Program, decode};

use crate::parse;

const TEXT: &str = "%@tag prov(\"Åland\")\r\np(\"sää €\").\r\nq.";

fn read(path: &Path) -> Result<Program, Diagnostics> {
    let options = ParseOptions::default().allow_includes(true);
    let text = fs::read_to_string(path).unwrap();
    Program::parse(path.to_str().unwrap(), &text, &options)
}

#[test]
fn every_encoding_gives_the_same_program() {
    let expected = parse(&TEXT.replace('\r', "")).to_string();
    for text in [TEXT.to_owned(), format!("\u{feff}{TEXT}")] {
        let little = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
        for bytes in [text.into_bytes(), little, big] {
            let (decoded, warning) = decode("a.lp", &bytes).unwrap();
            assert_eq!(
                (parse(&decoded).to_string(), warning),
                (expected.clone(), None)
            );
        }
    }
}

#[test]
fn carriage_returns_never_hide_statements_in_silence() {
    let text = "% old\ra.\rb.";
    assert_eq!(parse(text).to_string(), "a.\nb.\n");
    assert_eq!(decode("a.lp", text.as_bytes()).unwrap().0, "% old\na.\nb.");
    let mixed = parse("a.\n% old\rb.\r\n");
    assert_eq!(mixed.warnings()[0].location.to_string(), "test.lp:2:6");
    assert_eq!(parse(TEXT).warnings(), []);
}

#[test]
fn windows_1252_is_read_with_a_warning() {
    let (text, warning) = decode("a.lp", b"a.\np(\"\x80\").").unwrap();
    assert_eq!(text, "a.\np(\"€\").");
    assert_eq!(warning.unwrap().location.to_string(), "a.lp:2:4");
}

#[test]
fn a_stray_byte_in_utf_8_is_refused_at_its_position() {
    let bytes = ["p(\"sää\").\nq(\"y".as_bytes(), b"\xf6\")."].concat();
    let errors = decode("a.lp", &bytes).unwrap_err();
    assert_eq!(errors[0].message, "the file is not valid UTF-8");
    assert_eq!(errors[0].location.to_string(), "a.lp:2:5");
}

#[test]
fn damaged_utf_16_is_refused() {
    let errors = decode("a.lp", b"\xff\xfea\0\0\xd8.\0").unwrap_err();
    assert_eq!(errors[0].message, "the file is not valid UTF-16LE");
}

#[test]
fn includes_are_relative_to_their_file_and_read_once() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name, text| fs::write(folder.path().join(name), text).unwrap();
    fs::create_dir(folder.path().join("lib")).unwrap();
    write("main.lp", "a. #include \"lib/b.lp\". d :- e : f, g.");
    write("lib/b.lp", "b. #include \"c.lp\". #include \"../main.lp\".");
    write("lib/c.lp", "%@dialect lparse\n{x,y}.");
    let program = read(&folder.path().join("main.lp")).unwrap();
    assert_eq!(program.to_string(), "a.\nb.\n{ x; y }.\nd :- e : f, g.\n");
    assert!(program.warnings()[0].message.contains("already included"));
}

#[test]
fn errors_in_and_about_included_files_name_the_file() {
    let folder = tempfile::tempdir().unwrap();
    let main = folder.path().join("main.lp");
    fs::write(
        &main,
        "#include \"gone.lp\". #include \".\". #include \"bad.lp\".",
    )
    .unwrap();
    fs::write(folder.path().join("bad.lp"), "\np(.").unwrap();
    let errors = read(&main).unwrap_err();
    assert!(errors[0].message.contains("gone.lp"));
    assert!(errors[1].message.ends_with("it is not a file"));
    assert!(errors[2].location.to_string().ends_with("bad.lp:2:3"));
}
