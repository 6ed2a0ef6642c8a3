//! A cooler: runs its fan while a room's `ex:cooling` is true, and reports that it does.

use std::collections::BTreeSet;
use std::env;

use liitu_protocol::{Client, Pattern, Publisher, Quad, Result, SpaceName, Transaction};

#[tokio::main]
async fn main() -> Result<()> {
    let url = env::var("LIITU_URL").unwrap_or("http://127.0.0.1:7420".into());
    let space = env::var("LIITU_SPACE").unwrap_or("default".into());
    let room = env::args().nth(1).unwrap_or("ex:hall".into());
    cool(&url, &space.parse()?, &room).await
}

/// Obeys the space until the connection is lost for good.
pub(crate) async fn cool(url: &str, space: &SpaceName, room: &str) -> Result<()> {
    let name = Publisher::new(&format!("cooler {room}"))?;
    let mut client = Client::connect(url, space, name).await?;
    let prefixes = client.prefixes().await?;
    let room = prefixes.resolve(room)?;
    let (cooling, fan) = (prefixes.resolve("ex:cooling")?, prefixes.resolve("ex:fan")?);

    let order = Pattern::new(Some(room.clone()), Some(cooling), Some(true.into()));
    let mut subscription = client.subscribe(&[order]).await?;
    let mut orders: BTreeSet<Quad> = subscription.triples.drain(..).collect();
    loop {
        let running = !orders.is_empty();
        println!("the fan is {}", if running { "on" } else { "off" });

        let mut report = Transaction::default();
        report.set = vec![Quad::new(room.clone(), fan.clone(), running.into())];
        report.ephemeral = true;
        if let Err(error) = client.transact(report).await {
            eprintln!("the report was not taken: {error}");
        }

        tokio::select! {
            event = subscription.next() => {
                let event = event?;
                orders.retain(|order| !event.removed.contains(order));
                orders.extend(event.added);
            }
            // The client resumes the subscription, but the report ended with the old connection.
            reconnected = client.reconnected() => reconnected?,
        }
    }
}
