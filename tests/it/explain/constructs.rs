//! Explanations of times, exceptions and external atoms.

use serde_json::{Value, json};

use crate::support::answers::solve;
use crate::support::harness::{Server, assert_mentions, file, liitu, run};

const CHAIN: &str = "takes(soup,20).\ntakes(roast,50).\nunrelated(1).
    &diff{ soup - start } >= D :- takes(soup,D).
    &diff{ roast - soup } >= D :- takes(roast,D).
    done(T) :- dl(roast,T).";

fn explained(rules: &str, atom: &str) -> (Value, String) {
    let reply = solve(&["--explain", atom], rules);
    let text = run(liitu(&["solve", "-", "-q", "--explain", atom]), rules).success();
    (
        reply["Call"][0]["Witnesses"][0]["Explanations"][0].clone(),
        text,
    )
}

/// The atoms of the nodes of one kind, in order.
fn nodes<'a>(explanation: &'a Value, kind: &str) -> Vec<&'a str> {
    let nodes = explanation["proof"].as_array().unwrap().iter();
    let nodes = nodes.filter(|node| node["kind"] == kind);
    let mut atoms = Vec::from_iter(nodes.map(|node| node["atom"].as_str().unwrap()));
    atoms.sort_unstable();
    atoms
}

#[test]
fn a_time_is_explained_by_the_constraints_that_hold_it_back() {
    let (explanation, text) = explained(CHAIN, "done(70)");
    assert_eq!(
        nodes(&explanation, "time"),
        ["dl(roast,70)", "dl(soup,20)", "dl(start,0)"]
    );
    assert_eq!(explanation["polynomial"], "f1*f2");
    assert_eq!(explanation["cut"], false);
    let parts = [
        "time roast = 70",
        "no earlier, by &diff{ roast - soup } >= D",
        "time soup = 20",
        "nothing needs it to be later",
    ];
    assert_mentions(&text, &parts);
    assert!(!text.contains("unrelated"));
}

#[test]
fn an_exception_is_chosen_under_its_rule() {
    let (explanation, text) = explained("rain.\nr1: late +- rain.\n:- not late.", "late");
    assert_eq!(explanation["polynomial"], "f1");
    assert_mentions(
        text,
        &["chosen under r1: late +- rain.", "stated in <stdin>:1"],
    );
}

#[test]
fn an_external_atom_is_a_node_of_its_own() {
    let rules = r#"word("a"). longer(Y) :- word(X), &cat[X,"b"](Y), not &cat[X,X]("b")."#;
    let (explanation, text) = explained(rules, r#"longer("ab")"#);
    assert_mentions(
        nodes(&explanation, "external").join(" "),
        &[r#"&cat("a","b","ab")"#],
    );
    assert_eq!(explanation["polynomial"], "f1");
    assert_mentions(text, &[r#"&cat("a","b","ab"), as its source says"#]);
}

#[test]
fn a_space_keeps_these_explanations_and_gives_them_as_prov_o() {
    let mut server = Server::on_disk();
    let rules = r#"&diff{ done - 0 } >= D :- &rdf["ex:menu"](_,"ex:takes",D).
        i("ex:dinner",P,T) :- dl(done,T), &cat["a","b"]("ab"), P = "ex:at"."#;
    server.transact_as(
        "cook",
        json!({"insert": [["ex:soup", "ex:takes", 20, "ex:menu"]]}),
    );
    server.deploy("kitchen", rules);
    server.settle();
    server.process.kill();
    server.start_again();

    let report = server.ok("GET", "/explain?s=ex:dinner&p=ex:at&o=20", "");
    let explanation = &report["assertions"][0]["derivation"];
    assert_eq!(nodes(explanation, "time"), ["dl(done,20)"]);
    assert_eq!(nodes(explanation, "external"), [r#"&cat("a","b","ab")"#]);
    let fact = &explanation["lineage"][0];
    assert_eq!(fact["atom"], r#"&rdf("ex:menu","ex:soup","ex:takes",20)"#);
    assert_eq!(fact["publisher"], "cook");

    let explain = |format| {
        let arguments = ["explain", "ex:dinner", "ex:at", "20", "--format", format];
        run(server.command(&arguments), "").success()
    };
    assert_mentions(explain("text"), &["time done = 20", "stated by cook"]);
    let path = file(&server.directory, "why.ttl", explain("prov"));
    let query = r#"#show.
        #show read(G,P) : "rdf:type"(T,"liitu:Time"), "prov:wasDerivedFrom"(T,A),
                          "liitu:source"(A,G), "rdf:predicate"(A,P).
        #show external : "rdf:type"(_,"liitu:ExternalAtom")."#;
    let found = &solve(&["--data", &path], query)["Call"][0]["Witnesses"][0]["Value"];
    assert_eq!(found, &json!(["external", r#"read("ex:menu","ex:takes")"#]));
}

#[test]
fn another_spaces_commit_is_not_taken_for_one_of_this_space() {
    let mut server = Server::from_command(&["serve", "--memory", "--rdf-source", "near=lobby"]);
    let seq = server.set("ex:a", "ex:value", 1);
    server.space = "lobby".into();
    server.ok("PUT", "", "");
    assert_eq!(server.set("ex:a", "ex:value", 1), seq);
    server.space = "default".into();
    let rules = r#"i(S,"ex:both",V) :- "ex:value"(S,V), &rdf["near"](S,"ex:value",V)."#;
    server.deploy("both", rules);
    server.await_pairs("ex:both", &["a 1"]);

    let command = server.command(&["explain", "ex:a", "ex:both", "1", "--format", "prov"]);
    let path = file(&server.directory, "why.ttl", run(command, "").success());
    let query = format!(
        r#"#show. #show commits(N) : N = #count {{ C : "liitu:seq"(C,{seq}) }}.
           #show made_in(Space) : "liitu:seq"(C,_), "liitu:source"(C,Space)."#
    );
    let found = &solve(&["--data", &path], &query)["Call"][0]["Witnesses"][0]["Value"];
    assert_eq!(found, &json!(["commits(2)", r#"made_in("near")"#]));
}
