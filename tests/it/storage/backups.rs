//! `liitu backup` and `liitu restore`. `old_stores.rs` shows that every kind of data is carried.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use serde_json::{Value, json};

use crate::storage::durability::serve_with_file_limit;
use crate::support::guarded::Guarded;
use crate::support::harness::{Output, Server, assert_mentions, file, run};

const COPY: &str = r#"maintain(S,"ex:copy",V) :- "ex:value"(S,V)."#;

/// Runs a command that is given no space.
fn command(server: &Server, arguments: &[&str]) -> Output {
    let mut command = server.command(arguments);
    command.env_remove("LIITU_SPACE");
    run(command, "")
}

fn as_admin(guarded: &Guarded, arguments: &[&str]) -> Output {
    let arguments = [arguments, &["--token", &guarded.admin]].concat();
    command(&guarded.server, &arguments)
}

fn path(server: &Server, name: &str) -> String {
    format!("{}/{name}", server.directory.path().display())
}

fn back_up(server: &Server, name: &str) -> String {
    let path = path(server, name);
    command(server, &["backup", &path]).success();
    path
}

/// A server with `ex:a ex:value 1` in the spaces `annex` and `default`.
fn with_two_spaces(mut server: Server) -> Server {
    for space in ["annex", "default"] {
        server.space = space.into();
        server.ok("PUT", "", "");
        server.set("ex:a", "ex:value", 1);
    }
    server
}

fn spaces(server: &Server) -> Value {
    server.page("/v1/spaces").parse().unwrap()
}

#[test]
fn a_restore_replaces_only_when_told_and_reuses_no_commit_number() {
    for mut server in [Server::in_memory(), Server::on_disk()].map(with_two_spaces) {
        server.deploy("copy", COPY);
        server.settle();
        let backup = back_up(&server, "varmuuskopio ä.backup");
        server.set("ex:a", "ex:value", 2);
        server.ok("DELETE", "/kps/copy", "");
        let last = server.seq();
        let before = spaces(&server);
        let audience = server.ok("GET", "/keys", "")["audience"].clone();

        let refusal = command(&server, &["restore", &backup]).failure();
        assert_mentions(refusal, &["annex is in use", "--replace"]);
        let plan = command(&server, &["restore", &backup, "--replace", "--dry-run"]).success();
        assert_mentions(plan, &["annex: would be replaced, 1 assertions, commit 2"]);
        assert_eq!(spaces(&server), before);

        command(&server, &["restore", &backup, "--replace"]).success();
        assert_eq!(server.settled("ex:copy"), ["a 1"]);
        assert_eq!(server.seq(), last + 1);
        assert_ne!(server.ok("GET", "/keys", "")["audience"], audience);
        server.set("ex:a", "ex:value", 3);
        assert_eq!(server.settled("ex:copy"), ["a 3"]);
        for since in 0..=last {
            assert_eq!(
                server.call("GET", &format!("/changes?since={since}"), "").0,
                410
            );
            let stale = json!({"if_unchanged": {"since": since, "patterns": []}});
            assert_eq!(
                server.call("POST", "/transactions", stale.to_string()).0,
                409
            );
        }

        if server.directory.path().join("data").exists() {
            let before = spaces(&server);
            server.process.kill();
            server.start_again();
            assert_eq!(server.settled("ex:copy"), ["a 3"]);
            assert_eq!(spaces(&server), before);
        }
    }
}

#[test]
fn a_new_server_goes_on_from_the_backups_commit_or_skips_ahead() {
    let source = with_two_spaces(Server::in_memory());
    let backup = back_up(&source, "backup");
    let target = Server::on_disk();
    command(&target, &["restore", &backup]).success();
    assert_eq!(spaces(&target), spaces(&source));

    let target = Server::in_memory();
    let restore = target.command(&["restore", "-", "--skip-commits", "1000", "--format", "json"]);
    let report: Value = run(restore, fs::read(backup).unwrap())
        .success()
        .parse()
        .unwrap();
    let restored = json!({"name": "default", "seq": 1001, "assertions": 1, "replaced": false});
    assert_eq!(report["spaces"], json!([restored]));
    assert_eq!(target.set("ex:a", "ex:value", 2), 1002);
}

#[test]
fn one_space_can_be_saved_and_restored_under_another_name() {
    let mut server = with_two_spaces(Server::on_disk());
    server.space = "annex".into();
    server.set("ex:a", "ex:value", 7);
    let whole = back_up(&server, "whole");
    let single = path(&server, "single");
    command(&server, &["backup", &single, "--space", "annex"]).success();

    command(&server, &["restore", &single, "--space", "first"]).success();
    let unclear = command(&server, &["restore", &whole, "--space", "second"]).failure();
    assert_mentions(unclear, &["no space second", "annex, default"]);
    let picked = ["restore", &whole, "--space", "second", "--from", "annex"];
    command(&server, &picked).success();
    for space in ["first", "second"] {
        server.space = space.into();
        assert_eq!(server.pairs("ex:value"), ["a 7"]);
    }
}

#[test]
fn a_backup_under_writes_is_the_space_at_one_commit() {
    let server = Server::on_disk();
    let mut backups = Vec::new();
    server.under_ceaseless_writes(&["ex:a", "ex:b"], || {
        backups.extend(["one", "two", "three"].map(|name| back_up(&server, name)));
    });
    for backup in backups {
        let target = Server::in_memory();
        command(&target, &["restore", &backup]).success();
        // Each commit but a sensor's first adds one to its value.
        let values = target.triples("").into_iter();
        let total: u64 = values.map(|it| it[2].parse::<u64>().unwrap() + 1).sum();
        assert_eq!(total, target.seq());
    }
}

#[test]
fn the_file_is_its_owners_alone_and_is_replaced_only_by_a_whole_backup() {
    let mut server = with_two_spaces(Server::in_memory());
    let backup = file(&server.directory, "backup", "last week's");
    let refusal = command(&server, &["backup", &backup]).failure();
    assert_mentions(refusal, &["exists", "--replace"]);
    command(&server, &["backup", &backup, "--replace"]).success();
    let mode = fs::metadata(&backup).unwrap().permissions().mode();
    assert_eq!(mode & 0o777, 0o600);

    let whole = fs::read(&backup).unwrap();
    server.process.kill();
    command(&server, &["backup", &backup, "--replace"]).failure();
    assert_eq!(fs::read(&backup).unwrap(), whole);
    assert_eq!(fs::read_dir(server.directory.path()).unwrap().count(), 1);
}

#[test]
fn a_backup_that_is_cut_or_changed_anywhere_changes_nothing() {
    let server = with_two_spaces(Server::on_disk());
    let whole = fs::read(back_up(&server, "backup")).unwrap();
    server.set("ex:a", "ex:value", 2);
    let before = spaces(&server);
    let refusal = |bytes: &[u8]| {
        let (status, problem) = server.call("POST", "/../../restore?replace=true", bytes);
        assert!([400, 422].contains(&status), "{status} {problem}");
        problem
    };
    for place in 0..whole.len() {
        let mut changed = whole.clone();
        changed[place] ^= 1 << (place % 8);
        refusal(&changed);
        refusal(&whole[..place]);
    }
    assert_mentions(refusal(&whole[..whole.len() / 2]), &["cut short"]);
    assert_mentions(refusal(&whole.repeat(2)), &["follows its end"]);
    assert_mentions(refusal(b"liitu backup, format 2\n"), &["newer"]);
    let turtle = file(
        &server.directory,
        "long.ttl",
        "<a> <b> 1 .\n".repeat(1 << 20),
    );
    let refusal = command(&server, &["restore", &turtle]).failure();
    assert_mentions(refusal, &["not restored", "not a backup"]);
    assert_eq!(spaces(&server), before);
    assert_eq!(server.pairs("ex:value"), ["a 2"]);
}

#[test]
fn a_restore_that_fills_the_disk_changes_nothing() {
    let source = with_two_spaces(Server::in_memory());
    let texts = (0..400).map(|it| json!(["ex:a", "ex:text", {"value": format!("{it:9000}")}]));
    source.insert(texts.collect());
    let backup = back_up(&source, "backup");

    let mut server = serve_with_file_limit(2000);
    server.set("ex:a", "ex:value", 5);
    let before = spaces(&server);
    let refusal = command(&server, &["restore", &backup, "--replace"]).failure();
    assert_mentions(refusal, &["could not be stored"]);
    assert_eq!(spaces(&server), before);
    server.set("ex:a", "ex:value", 6);
    let before = spaces(&server);
    server.process.kill();
    server.start_again();
    assert_eq!(spaces(&server), before);
}

#[test]
fn a_restore_takes_no_token_away_and_revives_none() {
    let guarded = Guarded::start(&[]);
    let backup = path(&guarded.server, "backup");
    let [early, stolen] = ["early", "stolen"].map(|name| guarded.token(name, "read"));
    as_admin(&guarded, &["backup", &backup]).success();
    as_admin(&guarded, &["token", "revoke", "stolen"]).success();
    let late = guarded.token("late", "read");
    for _ in 0..2 {
        as_admin(&guarded, &["restore", &backup, "--replace"]).success();
        let status = |token| guarded.call(token, "GET", "triples", "").0;
        assert_eq!(
            [&early, &late, &stolen].map(|it| status(it)),
            [200, 200, 401]
        );
    }

    let other = Guarded::start(&[]);
    as_admin(&other, &["restore", &backup, "--space", "default"]).success();
    assert_eq!(other.call(&early, "GET", "triples", "").0, 401);
    let single = path(&guarded.server, "single");
    as_admin(&guarded, &["backup", &single, "--space", "default"]).success();
    as_admin(&other, &["restore", &single]).success();
    assert_eq!(other.call(&early, "GET", "triples", "").0, 401);

    let open = command(&Server::in_memory(), &["restore", &backup]);
    assert_mentions(&open.stderr, &["warning", "tokens are left out"]);
    open.success();
}

#[test]
fn a_restore_closes_the_sockets_of_its_spaces_and_revoking_still_closes_the_others() {
    let guarded = Guarded::start(&[]);
    let backup = path(&guarded.server, "backup");
    as_admin(&guarded, &["backup", &backup]).success();
    guarded.call(&guarded.admin, "PUT", "/v1/spaces/annex", "");
    let token = guarded.make(json!({"publisher": "display", "rights": {"*": "read"}}));
    let join = json!({"op": "join", "token": token});
    let mut restored = guarded.socket("ws");
    let mut spared = guarded.socket_in("annex", "ws");
    let epoch = restored.ask(join.clone())["epoch"].clone();
    assert_eq!(spared.ask(join.clone())["ok"], true);

    as_admin(&guarded, &["restore", &backup]).success();
    assert_mentions(restored.next(), &["being restored"]);
    assert_ne!(guarded.socket("ws").ask(join)["epoch"], epoch);
    assert_eq!(spared.ask(json!({"op": "sync"}))["ok"], true);
    as_admin(&guarded, &["token", "revoke", "display"]).success();
    assert_mentions(spared.next(), &["revoked"]);
}
