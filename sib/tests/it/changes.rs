use liitu_sib::Config;
use serde_json::{Value, json};

use crate::harness::{Server, ok, refused, within};

async fn count_to(server: &Server, values: std::ops::RangeInclusive<u32>) {
    for value in values {
        server
            .commit(json!({"delete": [[null, null, null]], "insert": [["urn:s", "urn:p", value]]}))
            .await;
    }
}

#[tokio::test]
async fn the_feed_pages_through_commits_in_order() {
    let server = Server::in_memory().await;
    count_to(&server, 1..=4).await;
    let page = ok(server.get("changes?since=1&limit=2")).await;
    assert_eq!((&page["seq"], &page["more"]), (&json!(3), &json!(true)));
    let expected = json!({
        "seq": 2, "time": page["commits"][0]["time"].as_f64().unwrap(), "publisher": "tester",
        "added": [["urn:s", "urn:p", 2]], "removed": [["urn:s", "urn:p", 1]],
    });
    assert_eq!(page["commits"][0], expected);
    let last = ok(server.get("changes?since=4")).await;
    assert_eq!(last, json!({"seq": 4, "commits": [], "more": false}));
    refused(server.get("changes?since=5"), 410, "no commit 5").await;
}

#[tokio::test]
async fn server_sent_events_resume_and_then_follow() {
    let server = Server::in_memory().await;
    count_to(&server, 1..=2).await;
    let request = server
        .get("changes?since=0")
        .header("Accept", "text/event-stream");
    let mut response = request.header("Last-Event-ID", "1").send().await.unwrap();
    count_to(&server, 3..=4).await;

    let mut text = String::new();
    while text.matches("\n\n").count() < 3 {
        text.push_str(str::from_utf8(&within(response.chunk()).await.unwrap().unwrap()).unwrap());
    }
    let field = |name| text.lines().filter_map(move |line| line.strip_prefix(name));
    assert_eq!(field("id: ").collect::<Vec<_>>(), ["2", "3", "4"]);
    let last: Value = serde_json::from_str(field("data: ").next_back().unwrap()).unwrap();
    assert_eq!(last["added"], json!([["urn:s", "urn:p", 4]]));

    server.stop().await;
    assert!(
        within(response.text())
            .await
            .unwrap()
            .contains("shutting down")
    );
}

#[tokio::test]
async fn history_that_was_dropped_is_reported_and_never_skipped() {
    let mut config = Config::memory();
    config.history_bytes = 3000;
    let server = Server::start(config).await;
    count_to(&server, 1..=20).await;

    assert_eq!(
        ok(server.get("changes?since=19")).await["commits"][0]["seq"],
        20
    );
    refused(server.get("changes?since=1"), 410, "are kept").await;
    refused(
        server
            .get("changes?since=1")
            .header("Accept", "text/event-stream"),
        410,
        "are kept",
    )
    .await;
    let condition = json!({"if_unchanged": {"since": 1, "patterns": [["urn:other", null, null]]}});
    let conflict = refused(
        server.transaction("tester", condition),
        409,
        "cannot be checked",
    )
    .await;
    assert_eq!(conflict["seq"], 20);
    let resume = json!({"op": "subscribe", "patterns": [[null, null, null]], "since": 1});
    assert_eq!(
        server.join("late").await.call(resume).await["error"]["status"],
        410
    );
}
