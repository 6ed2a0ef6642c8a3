//! What `--auth` costs: the load of `transactions`, with and without a token on each request.

use anyhow::Result;

use super::transactions::{PREDICATE, ROUNDS, rate};
use crate::bench::Bench;
use crate::clients::http::post;
use crate::report::Figure::PerSecond;
use crate::report::{Line, Target, agree, median};
use crate::systems::graph_store::download;
use crate::systems::liitu::Server;

pub(crate) async fn run(bench: &Bench) -> Result<Vec<Line>> {
    let open = Server::on_disk(bench, "open")?;
    let (guarded, token) = Server::guarded(bench, "guarded")?;
    let plain = |sensor: &str, value| {
        let body = format!(r#"{{"insert":[["{sensor}","{PREDICATE}",{value}]]}}"#);
        let path = "/v1/spaces/default/transactions";
        post("localhost", path, "application/json", &body)
    };
    let credential = format!("\r\nAuthorization: Bearer {token}\r\n");
    let with_token = |sensor: &str, value| plain(sensor, value).replacen("\r\n", &credential, 1);
    let mut with = Vec::new();
    let mut without = Vec::new();
    for round in 0..ROUNDS {
        with.push(rate(&guarded.daemon.address, round, with_token).await?);
        without.push(rate(&open.daemon.address, round, plain).await?);
    }

    drop(guarded);
    let reopened = Server::on_disk(bench, "guarded")?;
    let expected = download(&open.space).await?;
    agree(&download(&reopened.space).await?, &expected)?;
    Ok(vec![Line::compare(
        "single-triple transactions with `--auth`, all under one token",
        PerSecond(median(&with)),
        ("without", PerSecond(median(&without))),
        Target::AtLeast(0.8),
    )])
}
