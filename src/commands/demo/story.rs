//! What the phone, the car and the passenger do, and what must follow each time.

use std::time::Duration;

use anyhow::{Context, Result};
use liitu_asp::{ParseOptions, Program};
use liitu_kp_runtime::ProgramName;
use liitu_protocol::{Client, Prefixes, Publisher, Receipt, Transaction, json};
use reqwest::Method;
use tokio::time::{sleep, timeout};

use super::narrator::{Narrator, PATIENCE, say};
use crate::commands::remote::Target;
use crate::output;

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

const PREFERENCE: &str = r#"prefers("ex:music","ex:phone-keypad",1)."#;
const MISCHIEF: &str = r#"i("ex:advert","wp1:priority",9)."#;

const ON_THE_PHONE: [&str; 1] = ["music runs on phone keypad and phone speaker"];
const IN_THE_CAR: [&str; 1] = ["music runs on car speakers and wheel buttons"];
const AS_PREFERRED: [&str; 1] = ["music runs on car speakers and phone keypad"];
/// The phone's speaker is free, but the listener is not.
const INTERRUPTED: [&str; 2] = ["message runs on car speakers", "music waits"];

/// Plays the story, and fails if it goes otherwise. Returns those who are still there.
pub(crate) async fn tell(target: &Target) -> Result<[Client; 2]> {
    let allocator = serde_json::json!({"programs": ["std:allocator"], "guests": ["guest-*"]});
    target
        .call(Method::PUT, "kps/allocator", |request| {
            request.json(&allocator)
        })
        .await?;
    let mut narrator = Narrator::listen(&target.join(Publisher::new("narrator")?).await?).await?;

    let phone = target.join(Publisher::new("phone")?).await?;
    publish(&phone, PHONE).await?;
    let passenger = target.join(Publisher::new("passenger")?).await?;
    publish(&passenger, MUSIC).await?;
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

    share(&passenger, "passenger", PREFERENCE).await?;
    narrator.expect(&AS_PREFERRED).await?;

    let advertiser = target.join(Publisher::new("advertiser")?).await?;
    share(&advertiser, "advertiser", MISCHIEF).await?;
    let rejection = timeout(PATIENCE, report_rejection(target)).await;
    rejection.context("the advertiser's program should be rejected")??;

    // The car says no goodbye: its triples end with its connection.
    drop(car);
    narrator.expect(&ON_THE_PHONE).await?;
    explain_last_decision(target).await?;
    Ok([phone, passenger])
}

async fn explain_last_decision(target: &Target) -> Result<()> {
    let triple = [
        ("s", "ex:phone-speaker"),
        ("p", "wp1:commits"),
        ("o", "ex:music"),
    ];
    let report = target
        .explain(&triple.map(|(name, term)| (name, term.to_owned())))
        .await?;
    let decision = report
        .assertions
        .first()
        .and_then(|it| it.derivation.as_ref());
    let decision = decision.context("the last decision should have an explanation")?;
    let question = "Why does the music play on the phone's speaker?";
    Ok(output::print(format_args!("\n{question}\n{decision}"))?)
}

/// Stores rules as a guest of the allocator.
async fn share(client: &Client, owner: &str, rules: &str) -> Result<()> {
    let name: ProgramName = format!("guest-{owner}").parse()?;
    let program = Program::parse(name.as_str(), rules, &ParseOptions::default())?;
    let receipt = client.transact(name.replace(Some(&program))?).await?;
    say(receipt.seq, &format!("{owner} shares {rules}"))
}

async fn report_rejection(target: &Target) -> Result<()> {
    loop {
        let kp = target
            .call(Method::GET, "kps/allocator", |request| request)
            .await?;
        let rejected = &kp["rejected"][0];
        if kp["state"] == "idle"
            && let (Some(name), Some(reason)) =
                (rejected["name"].as_str(), rejected["reason"].as_str())
        {
            let seq = serde_json::from_value(kp["seq"].clone())?;
            return say(seq, &format!("  -> {name} is rejected: {reason}"));
        }
        sleep(Duration::from_millis(10)).await;
    }
}

async fn publish(device: &Client, triples: &str) -> Result<Receipt> {
    let mut transaction = Transaction::default();
    transaction.insert = json::read_quads(triples, &Prefixes::default())?;
    transaction.ephemeral = true;
    Ok(device.transact(transaction).await?)
}
