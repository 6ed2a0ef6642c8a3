//! `liitu test`: what the lines of a scenario do, and how it reports.

use std::fs;
use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::harness::{Output, assert_mentions, file, liitu, run};

const LIGHT: &str = r#"maintain(R,"ex:light",true) :- "ex:motion"(R,true) within 5m."#;

/// Runs `liitu test` in a folder that has these files.
fn test_in(files: &[(&str, &str)], arguments: &[&str]) -> Output {
    let directory = TempDir::new().unwrap();
    for (name, content) in files {
        fs::create_dir_all(directory.path().join(name).parent().unwrap()).unwrap();
        file(&directory, name, content);
    }
    let mut command = liitu(&[&["test"], arguments].concat());
    command.current_dir(&directory);
    run(command, "")
}

/// The findings of a scenario beside some files, once the exit status has agreed with them.
#[track_caller]
fn findings(files: &[(&str, &str)], scenario: &str) -> Vec<Value> {
    let files = [files, &[("it.scenario", scenario)]].concat();
    let output = test_in(&files, &["it.scenario", "--format", "json"]);
    let report: Value = output.stdout.parse().unwrap();
    let findings = report["scenarios"][0]["findings"].as_array().unwrap();
    let passed = findings.iter().all(|it| it["kind"] == "warning");
    assert_eq!(output.code, Some(i32::from(!passed)), "{output:?}");
    assert_eq!(report["ok"], passed);
    assert_eq!(report["scenarios"][0]["ok"], passed);
    findings.clone()
}

#[track_caller]
fn passes(files: &[(&str, &str)], scenario: &str) {
    assert_eq!(findings(files, scenario), [] as [Value; 0]);
}

#[track_caller]
fn only_finding(files: &[(&str, &str)], scenario: &str) -> Value {
    let mut findings = findings(files, scenario);
    assert_eq!(findings.len(), 1, "{scenario}\n{findings:#?}");
    findings.remove(0)
}

#[test]
fn a_failure_shows_the_line_the_clock_and_what_was_there_and_the_rest_is_played() {
    let scenario = "start 2026-06-01T07:00:00+03:00
        rules light.lp
        set ex:hall ex:motion true as sensor
        wait 1500ms
        set ex:hall ex:motion false as sensor
        expect ex:hall ex:light false
        wait 5m
        expect ex:hall ex:light true";
    let findings = findings(&[("light.lp", LIGHT)], scenario);
    assert_eq!(findings.len(), 2);
    assert_eq!(findings[0]["kind"], "failure");
    assert_eq!(findings[0]["line"], 6);
    assert_eq!(findings[0]["text"], "expect ex:hall ex:light false");
    assert_eq!(findings[0]["clock"], "2026-06-01T07:00:01.500+03:00");
    let light = "ex:hall ex:light true (by light at 2026-06-01T07:00:00+03:00)";
    assert_eq!(findings[0]["found"], json!([light]));
    assert_mentions(&findings[0]["next_deadline"], &["07:05:01.500+03:00"]);
    let motion = "ex:hall ex:motion false (by sensor at 2026-06-01T07:00:01.500+03:00)";
    assert_eq!(findings[1]["found"], json!([motion]));
}

#[test]
fn terms_are_turtle_and_expected_numbers_match_by_value() {
    let data = "<urn:a> <urn:p> _:b . <urn:g> { <urn:a> <urn:hidden> 1 }";
    let scenario = r##"
        prefix home: <http://home.example/ns#>   # not a comment until here
        load "my data.trig"
        insert home:hall a home:Room .
        insert home:hall home:name "the \"big\" # hall"@en
        insert home:hall home:name '''it's big'''
        set home:hall home:celsius 0.10
        set home:hall home:count 9007199254740993
        expect <http://home.example/ns#hall> rdf:type home:Room
        expect any any 'the "big" # hall'@en
        expect any any "it's big"^^xsd:string
        expect any home:celsius 0.1
        expect any home:celsius 1e-1
        expect no any home:celsius "0.10"
        expect no any home:count 9007199254740992
        expect <urn:a> <urn:p> any
        expect no any <urn:hidden> any
        delete home:hall home:name any
        expect no any home:name any
        expect home:hall a any"##;
    passes(&[("my data.trig", data)], scenario);
}

#[test]
fn set_replaces_only_its_publishers_value_and_a_lifetime_ends_on_time() {
    let rules = r#"maintain(R,"ex:gone",true) :- lonely(R) for 1m.
        lonely(R) :- "ex:celsius"(R,21), not published(R,"ex:celsius",_,"spare")."#;
    let scenario = "rules gone.lp
        set ex:hall ex:celsius 20
        set ex:hall ex:celsius 23 for 10m as spare
        set ex:hall ex:celsius 21
        expect no ex:hall ex:celsius 20
        expect ex:hall ex:celsius 23
        wait 10m59s
        expect no ex:hall ex:celsius 23
        expect no ex:hall ex:gone any
        wait 1s
        expect ex:hall ex:gone true";
    passes(&[("gone.lp", rules)], scenario);
}

#[test]
fn one_kp_reads_what_another_did_at_its_deadline_and_idle_years_take_no_steps() {
    let dark = r#"dark :- not "ex:light"("ex:hall",true).
        maintain("ex:hall","ex:locked",true) :- dark for 1h."#;
    let scenario = "rules lock/light.lp
        rules light.lp
        set ex:hall ex:motion true
        set ex:hall ex:motion false
        wait 1h4m59s
        expect no ex:hall ex:locked any
        wait 1s
        expect ex:hall ex:locked true
        until 9999-01-01T00:00:00Z
        expect ex:hall ex:locked true";
    passes(&[("light.lp", LIGHT), ("lock/light.lp", dark)], scenario);
}

#[test]
fn a_named_kp_is_replaced_and_keeps_its_timers() {
    let longer = LIGHT.replace("5m", "10m").replace("ex:light", "ex:lamp");
    let scenario = "rules light.lp
        set ex:hall ex:motion true
        set ex:hall ex:motion false
        wait 2m
        rules longer.lp as light
        expect no ex:hall ex:light any
        wait 7m59s
        expect ex:hall ex:lamp true
        wait 1s
        expect no ex:hall ex:lamp any";
    passes(&[("light.lp", LIGHT), ("longer.lp", &longer)], scenario);
}

#[test]
fn a_policy_goes_by_the_virtual_clock() {
    let files = [
        (
            "copy.lp",
            r#"maintain(R,"ex:copy",V) :- "ex:celsius"(R,V)."#,
        ),
        ("minute.lp", "max_age(60)."),
        (
            "light.lp",
            &LIGHT.replace(r#"motion"(R,true)"#, r#"copy"(R,_)"#),
        ),
    ];
    let scenario = "rules copy.lp under std:freshness minute.lp
        rules light.lp
        set ex:hall ex:celsius 21
        wait 59s
        expect ex:hall ex:copy 21
        wait 5m
        expect no ex:hall ex:copy any
        expect ex:hall ex:light true
        wait 3s
        expect no ex:hall ex:light any";
    let findings = findings(&files, scenario);
    assert!(
        findings.iter().all(|it| it["kind"] == "warning"),
        "{findings:#?}"
    );
}

#[test]
fn a_kp_that_fails_or_never_settles_ends_the_scenario() {
    let cases = [
        (r#":- "ex:n"(_,0)."#, "no answer set"),
        (
            r#"a :- "ex:n"(_,0), not was a. i("ex:a","ex:on",1) :- a."#,
            "settle",
        ),
        (
            r#"d(S,"ex:n",N) :- "ex:n"(S,N).  i(S,"ex:n",1-N) :- "ex:n"(S,N)."#,
            "undo each other",
        ),
        (
            r#"d(S,"ex:n",N) :- "ex:n"(S,N).  i(S,"ex:n",N+1) :- "ex:n"(S,N)."#,
            "never settles",
        ),
    ];
    for (rules, reason) in cases {
        let scenario = "rules bad.lp\nset ex:a ex:n 0\nexpect ex:never ex:checked true";
        let finding = only_finding(&[("bad.lp", rules)], scenario);
        assert_eq!(finding["kind"], "failure");
        assert_eq!(finding["line"], 2);
        assert_mentions(&finding["message"], &["the KP bad", reason]);
    }
}

#[test]
fn a_kp_that_fails_only_for_a_while_during_a_wait_is_caught() {
    let rules = r#":- "ex:open"(D,true) for 1m, not "ex:open"(D,true) for 2m."#;
    let scenario = "rules bad.lp\nset ex:a ex:open true\nwait 1h\nexpect ex:a ex:open true";
    let finding = only_finding(&[("bad.lp", rules)], scenario);
    assert_eq!(finding["clock"], "2026-01-05T12:01:00Z");
}

#[test]
fn warnings_and_rejected_values_are_shown_once_and_fail_nothing() {
    let rules = r#"#state "ex:celsius" : number.
        maintain(R,"ex:warm",true) :- "ex:celsius"(R,V), V > 22.
        maintain(R,"ex:next",N+1) :- "ex:floor"(R,N)."#;
    let scenario = r#"rules warm.lp
        set ex:hall ex:celsius "unavailable"
        set ex:hall ex:floor "ground"
        wait 1h
        expect no ex:hall ex:warm any"#;
    let findings = findings(&[("warm.lp", rules)], scenario);
    assert_eq!(findings.len(), 2, "{findings:#?}");
    assert!(findings.iter().all(|it| it["kind"] == "warning"));
    assert_eq!(findings[0]["line"], 2);
    assert_mentions(&findings[0]["message"], &["rejects", "unavailable"]);
    assert_eq!(findings[1]["line"], 3);
    assert_mentions(&findings[1]["message"], &["warm.lp:3"]);
}

#[test]
fn a_faulty_line_is_an_error_at_its_place_and_nothing_is_played() {
    let files = [
        ("light.lp", LIGHT),
        ("unsafe.lp", "a.\np(X) :- a."),
        ("broken.ttl", "<urn:a> <urn:p> 1 .\n<urn:a> ."),
    ];
    let cases = [
        ("expcet ex:a ex:p 1", "`expcet` is no command"),
        ("expect ex:a ex:p", "expect [no] S P O"),
        ("expect no ex:a ex:p", "expect [no] S P O"),
        ("expect no \"ex:a\" ex:p any", "a subject must be"),
        ("set ex:a ex:p 1 2", "set S P O"),
        ("set ex:a ex:p any", "only `delete` and `expect`"),
        ("set ex:a ex:p 21,5", "`21,5` is not a term"),
        ("set ex:a ex:p away", "`away` is not a term"),
        ("set ex:a ex:p \"away", "closing \""),
        ("set home:a ex:p 1", "`home:` is not declared"),
        ("prefix home <urn:home:>", "prefix NAME: <IRI>"),
        ("start 2026-01-01T00:00:00Z", "before any other line"),
        ("wait 10", "not a duration"),
        ("wait -1s", "backwards"),
        ("wait 9999999d", "1970 to 9999"),
        (
            "until 2026-01-05T13:59:59+02:00",
            "already 2026-01-05T14:00",
        ),
        ("until 2026-02-01T00:00:00", "offset from UTC"),
        ("rules", "rules PROGRAM"),
        ("rules light.lp under", "rules PROGRAM"),
        ("rules missing.lp", "cannot read missing.lp"),
        ("rules std:missing", "no standard program"),
        ("rules unsafe.lp", "unsafe.lp:2:3"),
        ("load broken.ttl", "line 2"),
        ("load light.lp", "not an RDF syntax"),
    ];
    for (line, reason) in cases {
        let finding = only_finding(&files, &format!("expect ex:would ex:fail 1\n\n{line}"));
        assert_eq!(finding["kind"], "error", "{line}");
        assert_eq!(finding["line"], 3, "{line}");
        assert_mentions(finding["message"].as_str().unwrap(), &[reason]);
    }
    for scenario in ["", "rules light.lp\n# expect ex:a ex:p 1"] {
        assert_mentions(only_finding(&files, scenario), &["no expectation"]);
    }
    let missing = test_in(&[], &["missing.scenario"]);
    assert_mentions(&missing.stdout, &["cannot read missing.scenario"]);
    missing.failure();
}

#[test]
fn a_scenario_is_read_however_an_editor_saved_it() {
    let text = "# Sää\nset ex:a ex:p \"sää\"\nexpect ex:a ex:p \"s\\u00e4\\u00e4\"\n";
    let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let variants: [Vec<u8>; 5] = [
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.into_bytes(),
        text.replace('\n', "\r").into_bytes(),
        text.replacen('\n', "\r", 1).into_bytes(),
        text.chars().map(|letter| letter as u8).collect(),
    ];
    let directory = TempDir::new().unwrap();
    for bytes in variants {
        let path = file(&directory, "it.scenario", bytes);
        let report = run(liitu(&["test", &path]), "").success();
        assert_mentions(report, &["(1 expectation)"]);
    }
}

#[test]
fn a_folder_is_searched_in_order_and_each_scenario_has_its_own_space() {
    let good = "expect no any any any\nset ex:a ex:p 1";
    let files = [
        ("all/b.scenario", good),
        ("all/a/deep.scenario", good),
        ("all/.hidden.scenario", "nonsense"),
        ("none/notes.txt", "nonsense"),
    ];
    let report = "ok    all/a/deep.scenario (1 expectation)\n\
                  ok    all/b.scenario (1 expectation)\n\
                  2 scenarios passed\n";
    assert_eq!(test_in(&files, &["all"]).success(), report);
    assert_mentions(test_in(&files, &["none"]).failure(), &["*.scenario"]);
}

#[test]
fn junit_is_xml_in_which_a_users_text_stays_text() {
    let markup = "</failure>]]><x y='&'/>";
    let failing = format!("set ex:a ex:p \"{markup}\"\nexpect no any any any # \u{1}\u{ffff}");
    let files = [
        ("all/1 \"<&>'.scenario", failing.as_str()),
        ("all/2.scenario", "\"<&>\""),
        ("all/3.scenario", "expect no any any any"),
    ];
    let output = test_in(&files, &["all", "--format", "junit"]);
    assert_eq!(output.code, Some(1));
    let script = "import json, sys, xml.etree.ElementTree as xml
suite = xml.parse(sys.stdin.buffer).find('testsuite')
cases = [[case.get('name'), [it.tag for it in case.iter()], ''.join(case.itertext())] for case in suite]
print(json.dumps({**suite.attrib, 'cases': cases}))";
    let mut python = Command::new(std::env::var("PYTHON").unwrap_or("python3".into()));
    python.args(["-c", script]);
    let suite: Value = run(python, output.stdout).success().parse().unwrap();
    assert_eq!(suite["tests"], "3");
    assert_eq!(suite["failures"], "1");
    assert_eq!(suite["errors"], "1");
    let cases = &suite["cases"];
    assert_eq!(cases[0][0], files[0].0);
    assert_eq!(cases[0][1], json!(["testcase", "failure"]));
    assert_mentions(cases[0][2].as_str().unwrap(), &[markup]);
    assert_eq!(cases[1][1], json!(["testcase", "error"]));
    assert_eq!(cases[2][1], json!(["testcase"]));
}

#[test]
fn a_closed_pipe_does_not_change_the_verdict() {
    let directory = TempDir::new().unwrap();
    for (scenario, code) in [("expect no any any any", 0), ("expect any any any", 1)] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut command = liitu(&["test", &file(&directory, "it.scenario", scenario)]);
        let ended = command.stdout(writer).output().unwrap();
        assert_eq!(ended.status.code(), Some(code));
    }
}

#[test]
fn a_failed_expectation_says_why_no_rule_fired() {
    let scenario = "rules light.lp\nset ex:hall ex:motion false\nexpect ex:hall ex:light any\n";
    let findings = findings(&[("light.lp", LIGHT)], scenario);
    let reasons = ["not by the KP light", "within 5m fails", "false"];
    assert_mentions(&findings[0]["why_not"], &reasons);
}
