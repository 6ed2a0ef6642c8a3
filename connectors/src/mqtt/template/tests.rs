use super::*;

fn render(source: &str, payload: &str) -> Result<String> {
    Payload::new(payload.as_bytes()).text(Some(&Template::new(source)?))
}

#[test]
fn templates_give_what_home_assistant_gives() {
    let payload = r#"{"on": true, "t": "21.46", "none": null, "a:0": [{"id": 7}], "s": "ab_12"}"#;
    for (expression, expected) in [
        ("value_json.on", "True"),
        ("value_json.none", "None"),
        ("value_json.missing", ""),
        ("value_json['a:0'].0.id", "7"),
        ("value_json.get('missing', 3)", "3"),
        ("value_json.t | round", "21"),
        ("value_json.t | round(1)", "21.5"),
        ("value_json.t | float | multiply(2) | int", "42"),
        ("value_json.missing | float(1.5)", "1.5"),
        ("value_json.none | int(default=4)", "4"),
        ("'ff' | int(base=16)", "255"),
        ("max(1, 3, 2) ~ min([4, 2])", "32"),
        ("iif(value_json.on, 'yes', 'no')", "yes"),
        ("'abcdef' | truncate(4, True, '', 0)", "abcd"),
        ("(value | from_json).t", "21.46"),
        ("value_json.s | regex_findall('[0-9]') | join", "12"),
        ("(value_json.s | regex_findall('(a.)_(.+)'))[0][1]", "12"),
        ("dict.from_keys(zip(['k'], [1])) | to_json", r#"{"k": 1}"#),
        ("86400 | timestamp_local", "1970-01-02T00:00:00+00:00"),
        ("as_timestamp('1970-01-01T02:00:01+02:00')", "1.0"),
        ("as_timestamp(now()) > 1700000000", "True"),
    ] {
        let rendered = render(&format!(" {{{{ {expression} }}}}\n"), payload);
        assert_eq!(rendered, Ok(expected.into()), "{expression}");
    }
}

#[test]
fn a_missing_number_does_not_become_zero() {
    for filter in ["float", "int", "round", "multiply(2)"] {
        for payload in ["{}", r#"{"t": null}"#, r#"{"t": "warm"}"#] {
            let rendered = render(&format!("{{{{ value_json.t | {filter} }}}}"), payload);
            assert!(rendered.is_err(), "{filter} of {payload}: {rendered:?}");
        }
    }
}

#[test]
fn templates_that_would_not_end_or_fit_are_stopped() {
    let try_all = || {
        for source in [
            "{% for a in range(9999) %}{% for b in range(9999) %}{% endfor %}{% endfor %}",
            "{{ 'x' * 99999999 }}",
            "{% macro again() %}{{ again() }}{% endmacro %}{{ again() }}",
            "{{ ('a' * 999999) | regex_findall('a.*b|a') }}",
            "{% set n = namespace(a=1) %}{% for i in range(99999) %}{% set n.a = [n.a] %}{% endfor %}",
            &format!("{{{{ value{} }}}}", ".a".repeat(32_000)),
            &format!("{{{{ {}1 }}}}", "(".repeat(60_000)),
        ] {
            assert!(render(source, "1").is_err(), "{source:.80}");
        }
    };
    let thread = std::thread::Builder::new().stack_size(STACK_BYTES);
    thread.spawn(try_all).unwrap().join().unwrap();
}
