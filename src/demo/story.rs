//! What the phone and the car do, and what must follow each time.

use anyhow::Result;
use liitu_protocol::{Client, Prefixes, Publisher, Receipt, Transaction, json};
use reqwest::Method;

use super::narrator::Narrator;
use crate::remote::Target;

const PHONE: &str = r#"[
    ["ex:phone", "rdf:type", "dcs:Device"],
    ["ex:phone-speaker", "rdf:type", "dcs:AcousticModalityCapability"],
    ["ex:phone-speaker", "wp1:group", "ex:listener"],
    ["ex:phone-speaker", "wp1:quality", 1],
    ["ex:phone-keypad", "rdf:type", "dcs:KeypadInputCapability"],
    ["ex:phone-keypad", "wp1:quality", 1]
]"#;

const MUSIC: &str = r#"[
    ["ex:music", "rdf:type", "wp1:Activity"],
    ["ex:music", "wp1:priority", 1],
    ["ex:music", "wp1:needs", "dcs:AcousticModalityCapability"],
    ["ex:music", "wp1:needs", "dcs:KeypadInputCapability"]
]"#;

const CAR: &str = r#"[
    ["ex:car", "rdf:type", "dcs:Device"],
    ["ex:car-speakers", "rdf:type", "dcs:AcousticModalityCapability"],
    ["ex:car-speakers", "wp1:group", "ex:listener"],
    ["ex:car-speakers", "wp1:quality", 5],
    ["ex:wheel-buttons", "rdf:type", "dcs:KeypadInputCapability"],
    ["ex:wheel-buttons", "wp1:quality", 5]
]"#;

const MESSAGE: &str = r#"[
    ["ex:message", "rdf:type", "wp1:Activity"],
    ["ex:message", "wp1:priority", 5],
    ["ex:message", "wp1:uses", "ex:car-speakers"]
]"#;

const ON_THE_PHONE: [&str; 1] = ["music runs on phone keypad and phone speaker"];
const IN_THE_CAR: [&str; 1] = ["music runs on car speakers and wheel buttons"];
/// The phone's speaker is free, but the listener is not.
const INTERRUPTED: [&str; 2] = ["message runs on car speakers", "music waits"];

/// Plays the story, and fails if it goes otherwise. Returns the phone, still playing.
pub async fn tell(target: &Target) -> Result<Client> {
    let allocator = serde_json::json!({"programs": ["std:allocator"]});
    target
        .call(Method::PUT, "kps/allocator", |request| {
            request.json(&allocator)
        })
        .await?;
    let mut narrator = Narrator::listen(&target.join(Publisher::new("narrator")?).await?).await?;

    let phone = target.join(Publisher::new("phone")?).await?;
    publish(&phone, PHONE).await?;
    publish(&phone, MUSIC).await?;
    narrator.expect(&ON_THE_PHONE).await?;

    let car = target.join(Publisher::new("car")?).await?;
    publish(&car, CAR).await?;
    narrator.expect(&IN_THE_CAR).await?;

    publish(&car, MESSAGE).await?;
    narrator.expect(&INTERRUPTED).await?;

    let mut message_read = Transaction::default();
    message_read.retract = json::read_patterns(MESSAGE, &Prefixes::default())?;
    car.transact(message_read).await?;
    narrator.expect(&IN_THE_CAR).await?;

    // The car says no goodbye: its triples end with its connection.
    drop(car);
    narrator.expect(&ON_THE_PHONE).await?;
    Ok(phone)
}

async fn publish(device: &Client, triples: &str) -> Result<Receipt> {
    let mut transaction = Transaction::default();
    transaction.insert = json::read_quads(triples, &Prefixes::default())?;
    transaction.ephemeral = true;
    Ok(device.transact(transaction).await?)
}
