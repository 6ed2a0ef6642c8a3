//! Times and consistency-restoring rules: the examples, `--range`, KPs, budgets and policies.

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::answers::{Answer, all_answers, assert_round_trip, lines_without, solve, time};
use crate::support::harness::{NONE, Process, Server, assert_mentions, file, liitu, run};

const TWO_TIMES: &str = "examples/two-times/two-times.lp";
const CARPOOL: &str = "examples/commute/carpool.lp";
const FRED_FIRST: &str = "examples/commute/fred-first.lp";
const LIE_IN: &str = "examples/commute/lie-in.lp";
const ERRANDS: &str = "examples/errands/errands.lp";

/// A dish is served when it has cooked, and by its deadline unless that cannot be.
const KITCHEN: &str = r#"
    #csort minute(0..1440). #mixed served(dish,minute).
    dish(D) :- "ex:takes"(D,_).
    :- "ex:takes"(D,Minutes), served(D,T), T < Minutes.
    :- "ex:after"(D,Other), "ex:takes"(D,Minutes), served(D,T), served(Other,S), T - S < Minutes.
    :- "ex:by"(D,Deadline), served(D,T), T > Deadline, not late(D).
    excuse(D): late(D) +- "ex:by"(D,_), not "ex:strict"(D,true).
    maintain(D,"ex:served",T) :- served(D,T).
    maintain(D,"ex:late",true) :- late(D)."#;

/// The answer sets without their times, which must fit what is known of each way to work.
fn commutes(story: &str, more: &str) -> Vec<String> {
    let answers = all_answers(&[story], more);
    for answer in &answers {
        let ways = [
            ("john", "car", 30..=40),
            ("john", "bus", 60..=1440),
            ("fred", "car", 20..=30),
            ("fred", "carpool", 40..=50),
        ];
        for (person, way, minutes) in ways {
            let taken = at(answer, "arrives", person) - at(answer, "leaves", person);
            let goes = answer.contains(&format!("goes({person},{way})"));
            assert!(!goes || minutes.contains(&taken), "{answer:?}");
        }
        assert!((430..=440).contains(&at(answer, "leaves", "john")));
        let lead = at(answer, "arrives", "john") - at(answer, "arrives", "fred");
        assert!(story == CARPOOL || answer.contains("late") || lead >= 20);
    }
    lines_without("at(", &answers)
}

fn at(answer: &Answer, moment: &str, person: &str) -> i64 {
    time(answer, &format!("at({moment}({person}),"))
}

#[test]
fn the_ground_program_is_small_whatever_the_domain() {
    let size = |last| {
        let ground = run(liitu(&["ground", TWO_TIMES, "-c", last]), "").success();
        assert_mentions(&ground, &["&diff{ happens(1) - happens(2) } <= 3"]);
        ground.lines().count()
    };
    assert!(size("last=1440") < 100);
    assert_eq!(size("last=1000000000"), size("last=1440"));

    let late = ":- happens(1,T), T < 999999990.";
    let answers = all_answers(&[TWO_TIMES, "-c", "last=1000000000"], late);
    assert_eq!(answers.len(), 4);
    for answer in answers {
        let lag = if answer.contains("tight(1,2)") { 3 } else { 10 };
        assert_eq!(time(&answer, "happens(1,"), 999_999_990);
        assert_eq!(time(&answer, "happens(2,"), 999_999_990 - lag);
    }
}

#[test]
fn the_carpool_story_has_three_answer_sets_and_none_with_bus_and_carpool() {
    let expected = [
        "goes(fred,car) goes(john,bus)",
        "goes(fred,car) goes(john,car)",
        "goes(fred,carpool) goes(john,car)",
    ];
    assert_eq!(commutes(CARPOOL, ""), expected);

    let both = "goes(john,bus). goes(fred,carpool).";
    let output = run(liitu(&["solve", CARPOOL, "-"]), both);
    let cycle = [
        "Least = 60",
        "Least = 40",
        "Most = 20",
        "From = 430",
        "To = 490",
    ];
    assert_mentions(&output.stderr, &cycle);
    assert!(!output.stderr.contains("To = 440"), "{output:?}");
    assert_mentions(output.success(), &["UNSATISFIABLE"]);
}

#[test]
fn fred_may_have_left_between_twenty_past_and_ten_to() {
    let range = |more| solve(&[CARPOOL, "--range", "at(leaves(fred))"], more)["Ranges"].clone();
    let between = |earliest: i64, latest: i64| json!([{"Variable": "at(leaves(fred))", "Earliest": earliest, "Latest": latest}]);
    assert_eq!(range(""), between(440, 470));
    assert_eq!(range("goes(fred,carpool)."), between(440, 450));
    assert_eq!(range("goes(john,bus)."), between(470, 470));
    assert_eq!(range(":~ goes(john,car). [1]"), between(470, 470));
    assert_eq!(range("goes(john,bus). goes(fred,carpool)."), Value::Null);
}

#[test]
fn ranges_may_be_open_and_an_unknown_variable_is_named() {
    let rules = "&diff{ x - 0 } >= 3. &diff{ y - x } <= 4.";
    let options = ["solve", "-", "--range", "x", "--range", "y"];
    let text = run(liitu(&options), rules).success();
    assert_mentions(text, &["Range of x: 3..#sup\nRange of y: #inf..#sup\n"]);
    let ranges = &solve(&options[2..4], rules)["Ranges"];
    assert_eq!(
        ranges,
        &json!([{"Variable": "x", "Earliest": 3, "Latest": null}])
    );

    let output = run(
        liitu(&["solve", "-", "--range", "z", "--format", "json"]),
        rules,
    );
    let reply: Value = serde_json::from_str(&output.stdout).unwrap();
    assert_eq!(reply["Result"], "SATISFIABLE");
    assert_mentions(output.failure(), &["no time z"]);
    assert_eq!(
        run(liitu(&["solve", "-", "--range", "at(X)"]), "").code,
        Some(2)
    );
}

#[test]
fn ram_reaches_the_dentist_within_an_hour_and_not_a_quarter_early() {
    let plans = |limit| lines_without("#", &all_answers(&[ERRANDS, "-c", limit], ""));
    let plan = ["arrive(atm,20) arrive(dentist,55) arrive(home,35)"];
    assert_eq!(plans("limit=60"), plan);
    assert_eq!(plans("limit=55"), plan);
    assert_eq!(plans("limit=54"), NONE);
    assert_eq!(plans("limit=45"), NONE);
}

#[test]
fn fred_is_late_only_when_his_car_is_broken_and_john_drives() {
    let by_carpool = "goes(fred,carpool) goes(john,bus)";
    assert_eq!(
        commutes(FRED_FIRST, ""),
        ["goes(fred,car) goes(john,bus)", by_carpool]
    );
    assert_eq!(commutes(FRED_FIRST, ":- goes(fred,car)."), [by_carpool]);
    assert_eq!(
        commutes(FRED_FIRST, ":- goes(fred,car). goes(john,car)."),
        ["goes(fred,carpool) goes(john,car) late"]
    );
}

#[test]
fn one_of_two_wishes_gives_way_and_a_preference_says_which() {
    let early = "early_start goes(fred,carpool) goes(john,car)";
    let late = "goes(fred,carpool) goes(john,car) late";
    assert_eq!(commutes(LIE_IN, ""), [early, late]);
    assert_eq!(commutes(LIE_IN, "prefer(start_early,be_late)."), [early]);
    assert_eq!(commutes(LIE_IN, "prefer(be_late,start_early)."), [late]);
}

#[test]
fn the_examples_mean_the_same_when_reified_and_read_back() {
    for example in [TWO_TIMES, CARPOOL, FRED_FIRST, LIE_IN, ERRANDS] {
        assert_round_trip(example, &[]);
        run(liitu(&["check", example]), "").success();
    }
    assert_round_trip("std:booking", &["--data", "examples/booking/requests.ttl"]);
}

#[test]
fn a_kp_publishes_times_and_makes_exceptions_only_while_it_must() {
    for is_hosted in [true, false] {
        let server = Server::in_memory();
        let rules = file(&server.directory, "kitchen.lp", KITCHEN);
        let _remote = match is_hosted {
            true => {
                server.deploy("kitchen", KITCHEN);
                None
            }
            false => Some(Process::spawn(
                server.command(&["kp", "run", "kitchen", &rules]),
            )),
        };
        server.insert(json!([
            ["ex:soup", "ex:takes", 20],
            ["ex:roast", "ex:takes", 50],
            ["ex:roast", "ex:after", "ex:soup"],
            ["ex:roast", "ex:by", 75]
        ]));
        server.await_pairs("ex:served", &["roast 70", "soup 20"]);
        assert_eq!(server.pairs("ex:late"), NONE);
        server.set("ex:soup", "ex:takes", 30);
        server.await_pairs("ex:served", &["roast 80", "soup 30"]);
        assert_eq!(server.pairs("ex:late"), ["roast true"]);
        server.delete(json!([[null, "ex:after", null]]));
        server.await_pairs("ex:served", &["roast 50", "soup 30"]);
        assert_eq!(server.pairs("ex:late"), NONE);
    }
}

#[test]
fn a_kp_whose_times_conflict_names_the_constraints_and_recovers() {
    let server = Server::in_memory();
    server.deploy("kitchen", KITCHEN);
    server.insert(json!([
        ["ex:soup", "ex:takes", 20],
        ["ex:soup", "ex:by", 15],
        ["ex:soup", "ex:strict", true]
    ]));
    let error = server.rest()[0]["error"].as_str().unwrap().to_owned();
    assert_mentions(error, &["Minutes = 20", "Deadline = 15"]);
    server.set("ex:soup", "ex:by", 25);
    assert_eq!(server.settled("ex:served"), ["soup 20"]);
}

#[test]
fn a_guest_may_have_times_and_exceptions() {
    let server = Server::in_memory();
    let host = r#"maintain("ex:alarm","ex:rings",T) :- says(_,wake(T)), says(_,hurry)."#;
    server.ok("PUT", "/programs/host", host);
    let budget = json!({"guest_seconds": 60});
    server.define(
        "host",
        json!({"programs": ["host"], "guests": ["g"], "budget": budget}),
    );
    let guest = "#csort minute(0..1440). #mixed wake(minute).
        :- wake(T), T < 420. :- wake(T), T > 400, not hurry. hurry +- .";
    server.share("anna", "g", guest);
    assert_eq!(server.settled("ex:rings"), ["alarm 420"]);
}

#[test]
fn a_search_for_times_or_exceptions_stops_on_its_budget() {
    // Thirty tasks of one minute do not fit in 29, and no short proof says so.
    let crowded = "#csort minute(1..29). #mixed at(task,minute). task(1..30).
        { first(A,B); first(B,A) } = 1 :- task(A), task(B), A < B.
        :- first(A,B), at(A,S), at(B,T), T - S < 1, not crowded.";
    for rules in [crowded.to_owned(), format!("{crowded} crowded +- .")] {
        let output = run(liitu(&["solve", "-", "--timeout", "0.3"]), &rules);
        assert_mentions(&output.stdout, &["UNKNOWN"]);
        assert_mentions(output.failure(), &["the time budget of 300ms ran out"]);
    }
    let server = Server::in_memory();
    server.ok("PUT", "/programs/crowded", crowded);
    let budget = json!({"seconds": 0.3});
    server.define(
        "crowded",
        json!({"programs": ["crowded"], "budget": budget}),
    );
    let kp = &server.rest()[0];
    assert_eq!(kp["state"], "failed");
    assert_mentions(&kp["error"], &["the time budget of 300ms ran out"]);
}

#[test]
fn policies_keep_facts_from_constraints_on_times_and_from_exceptions() {
    let directory = TempDir::new().unwrap();
    let rules = r#"#csort minute(0..100). #mixed at(minute).
        %@tag prov("EUR")
        after(10).
        %@tag prov("USA")
        after(20).
        %@tag whitelist("EUR")
        :- after(N), at(T), T < N.
        %@tag whitelist("EUR")
        excused(N) +- after(N).
        :- not excused(_).
        #show at/1. #show excused/1."#;
    let rules = file(&directory, "rules.lp", rules);
    let answers =
        |policy: &[&str]| lines_without("#", &all_answers(&[&[&*rules], policy].concat(), ""));
    assert_eq!(answers(&[]), ["at(20) excused(10)", "at(20) excused(20)"]);
    assert_eq!(
        answers(&["--policy", "std:whitelist"]),
        ["at(10) excused(10)"]
    );
}

#[test]
fn a_published_time_inherits_the_regions_of_its_facts() {
    let server = Server::in_memory();
    server.deploy("kitchen", KITCHEN);
    let soup = json!({"insert": [["ex:soup", "ex:takes", 20]], "tags": {"prov": "EUR"}});
    server.transact_as("cook", soup);
    assert_eq!(server.settled("ex:served"), ["soup 20"]);
    let report = server.ok("GET", "/explain?s=ex:soup&p=ex:served&o=20", "");
    assert_eq!(report["assertions"][0]["tags"], json!({"prov": ["EUR"]}));
}
