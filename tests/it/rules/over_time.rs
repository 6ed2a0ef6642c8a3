//! Rules over time in `solve` and `check`, which see one first moment.

use tempfile::TempDir;

use crate::support::harness::{assert_mentions, file, liitu, run};

fn atoms(arguments: &[&str], rules: &str) -> Vec<String> {
    let mut command = liitu(&["solve", "-", "--format", "json"]);
    command.args(arguments);
    let reply: serde_json::Value = serde_json::from_str(&run(command, rules).success()).unwrap();
    let mut atoms: Vec<String> =
        serde_json::from_value(reply["Call"][0]["Witnesses"][0]["Value"].clone()).unwrap();
    atoms.sort();
    atoms
}

fn is_open(inputs: &str, now: &str) -> bool {
    !atoms(&["--now", now], &format!("open :- &during[{inputs}].")).is_empty()
}

#[test]
fn a_duration_is_a_number_of_seconds() {
    assert_eq!(
        atoms(&[], "d(400ms;30s;10m;1h30m;2d;1m+1)."),
        ["d(0.4)", "d(172800)", "d(30)", "d(5400)", "d(600)", "d(61)"]
    );
}

#[test]
fn the_words_of_time_are_still_names() {
    let rules = "was. for(within). reported(at) :- was, for(_). at :- not was(1).";
    assert_eq!(
        atoms(&[], rules),
        ["at", "for(within)", "reported(at)", "was"]
    );
}

#[test]
fn in_the_first_moment_nothing_has_lasted_and_nothing_is_reported() {
    let rules = r#"a. "ex:p"(s,1). #show b/1.
        b(for) :- a for 1s.        b(for0) :- a for 0.
        b(within) :- a within 1s.  b(was) :- was a.
        b(reported) :- reported "ex:p"(_,_)."#;
    assert_eq!(atoms(&[], rules), ["b(for0)", "b(was)", "b(within)"]);
}

#[test]
fn the_mean_of_nothing_has_no_value_and_no_warning() {
    let rules = "v(a,1;a,2;b,0;b,0.0). k(a;b;c). #show m/2.
        m(K,M) :- k(K), M = #avg { V : v(K,V) }.";
    assert_eq!(atoms(&[], rules), ["m(a,1.5)", "m(b,0.0)"]);
    assert_eq!(run(liitu(&["solve", "-"]), rules).stderr, "");
}

#[test]
fn zero_and_a_fraction_give_a_decimal() {
    assert_eq!(
        atoms(&[], r"q(1,0/7.5). q(2,0*0.25). q(3,0.25*0). q(4,0\7.5)."),
        ["q(1,0.0)", "q(2,0.0)", "q(3,0.0)", "q(4,0.0)"]
    );
}

#[test]
fn misuse_gets_an_error_at_its_place() {
    for (rules, place, cause) in [
        ("a.\nb :- a for -5s.", "2:6", "negative"),
        ("a.\nb :- a within tea.", "2:6", "tea"),
        ("a.\nb :- reported a.", "2:", "triple"),
        ("b :- &every[0](_).", "1:6", "0"),
        (
            r#"b :- &during["24/7","Mars/Olympus"]."#,
            "1:6",
            "no time zone",
        ),
        (
            r#"b :- &during["Mo 07:00","UTC"]."#,
            "1:6",
            "a start and an end",
        ),
        (r#"b :- &during["sunset-sunrise","UTC"]."#, "1:6", "Lat,Lon"),
        ("a.\nb :- a for D.", "2:", "unsafe"),
        (r#"#state "ex:p" : colour."#, "1:1", "not a type"),
        (r#"#state "ex:p" : 9..1."#, "1:1", "not a type"),
    ] {
        let complaint = run(liitu(&["check", "-"]), rules).failure();
        assert_mentions(complaint, &[&format!("<stdin>:{place}"), cause]);
    }
}

#[test]
fn a_program_that_does_not_settle_names_what_keeps_changing() {
    let complaint = run(liitu(&["solve", "-"]), "lamp :- not was lamp.").failure();
    assert_mentions(complaint, &["64", "lamp"]);
}

#[test]
fn hours_are_those_of_the_zone_in_summer_and_winter() {
    let hours = r#""Mo-Fr 07:00-09:00","Europe/Helsinki""#;
    for (now, expected) in [
        ("2026-03-27T04:59:59Z", false),
        ("2026-03-27T05:00:00Z", true),
        ("2026-03-27T07:00:00Z", false),
        ("2026-03-28T05:00:00Z", false),
        ("2026-03-30T03:59:59Z", false),
        ("2026-03-30T04:00:00Z", true),
        ("2026-03-30T06:00:00Z", false),
    ] {
        assert_eq!(is_open(hours, now), expected, "{now}");
    }
}

#[test]
fn the_hour_that_repeats_matches_once() {
    let hours = r#""03:15-03:30","Europe/Helsinki""#;
    assert!(is_open(hours, "2026-10-25T00:20:00Z"));
    assert!(!is_open(hours, "2026-10-25T01:20:00Z"));
}

#[test]
fn the_sun_and_the_holidays_are_those_of_the_place() {
    let helsinki = r#""sunset-sunrise","Europe/Helsinki",60.17,24.94"#;
    // On that day it rises at 09:24 and sets at 15:13.
    for (now, is_dark) in [
        ("09:15", true),
        ("09:35", false),
        ("15:05", false),
        ("15:25", true),
    ] {
        let now = format!("2026-12-21T{now}:00+02:00");
        assert_eq!(is_open(helsinki, &now), is_dark, "{now}");
    }
    let utsjoki = r#""sunset-sunrise","Europe/Helsinki",69.91,27.03"#;
    assert!(is_open(utsjoki, "2026-12-21T12:00:00+02:00"));
    assert!(!is_open(utsjoki, "2026-06-21T01:00:00+03:00"));

    let holidays = r#""PH","Europe/Helsinki",61.5,23.76"#;
    assert!(is_open(holidays, "2027-12-06T12:00:00Z"));
    assert!(!is_open(holidays, "2027-12-07T12:00:00Z"));
}

#[test]
fn state_shows_the_last_value_of_a_file_if_it_is_in_range_also_to_the_metaevaluator() {
    let directory = TempDir::new().unwrap();
    let turtle = r#"@prefix ex: <http://example.org/> .
        ex:a ex:celsius 30, 20 . ex:b ex:celsius 30, "unavailable" . ex:c ex:celsius 99 ."#;
    let data = file(&directory, "rooms.ttl", turtle);
    let rules = r#"#state "ex:celsius" : -50..80. seen(T) :- "ex:celsius"(_,T). #show seen/1."#;
    assert_eq!(atoms(&["--data", &data], rules), ["seen(20)"]);
    assert_eq!(atoms(&["--data", &data, "--meta"], rules), ["seen(20)"]);

    let stated = format!(r#"{rules} "ex:celsius"(a,1)."#);
    let complaint = run(liitu(&["solve", "-", "--meta"]), stated).failure();
    assert_mentions(complaint, &["`#state`"]);
}
