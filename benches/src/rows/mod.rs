//! The rows of the table. A new one is a variant here, and a function that checks its results
//! and returns its lines.

mod allocation;
mod auth;
mod competition;
mod contention;
mod datalog;
mod devices;
mod external;
mod fan_out;
mod first_step;
mod inference;
mod levelling;
mod linear;
mod mqtt;
mod planning;
mod reaction;
mod repair;
mod replication;
mod scheduling;
mod shapes;
mod solving;
mod sparql;
mod steadiness;
mod subscriptions;
mod timers;
mod transactions;
mod upload;
mod whitelist;
mod window;

use anyhow::Result;
use clap::ValueEnum;

use crate::bench::Bench;
use crate::report::Line;

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum Row {
    Closure,
    Rdfs,
    Building,
    Datalog,
    Colouring,
    Hamilton,
    Competition,
    PowerCap,
    Booking,
    External,
    JobShop,
    Domain,
    Linear,
    Whitelist,
    Reaction,
    Shapes,
    Timers,
    Window,
    FirstStep,
    Inference,
    Allocation,
    Contention,
    Starvation,
    SlowGuests,
    Repair,
    Transactions,
    Auth,
    Replication,
    MqttReaction,
    MqttIntake,
    Upload,
    NotExists,
    OrderBy,
    SparqlSubscription,
    Subscriptions,
    FanOut,
    Devices,
    Levelling,
}

impl Row {
    pub(crate) fn name(self) -> String {
        let value = self.to_possible_value().expect("no row is hidden");
        value.get_name().into()
    }

    pub(crate) async fn run(self, bench: &Bench) -> Result<Vec<Line>> {
        match self {
            Self::Closure => solving::stratified(bench, "closure", 2000, ""),
            Self::Rdfs => solving::stratified(bench, "rdfs", 100_000, "#show type/2."),
            Self::Building => solving::stratified(bench, "building_plain", 100_000, ""),
            Self::Datalog => datalog::run(bench),
            Self::Colouring => solving::colouring(bench),
            Self::Hamilton => solving::hamilton(bench),
            Self::Competition => competition::run(bench),
            Self::PowerCap => planning::power_cap(bench),
            Self::Booking => planning::booking(bench),
            Self::External => external::run(bench),
            Self::JobShop => scheduling::job_shop(bench),
            Self::Domain => scheduling::domain(bench),
            Self::Linear => linear::run(bench),
            Self::Whitelist => whitelist::run(bench),
            Self::Reaction => reaction::run(bench).await,
            Self::Shapes => shapes::run(bench).await,
            Self::Timers => timers::run(bench).await,
            Self::Window => window::run(bench).await,
            Self::FirstStep => first_step::run(bench).await,
            Self::Inference => inference::run(bench).await,
            Self::Allocation => allocation::run(bench).await,
            Self::Contention => contention::run(bench).await,
            Self::Starvation => steadiness::starvation(bench).await,
            Self::SlowGuests => steadiness::slow_guests(bench).await,
            Self::Repair => repair::run(bench).await,
            Self::Transactions => transactions::run(bench).await,
            Self::Auth => auth::run(bench).await,
            Self::Replication => replication::run(bench).await,
            Self::MqttReaction => mqtt::reaction(bench).await,
            Self::MqttIntake => mqtt::intake(bench).await,
            Self::Upload => upload::run(bench).await,
            Self::NotExists => sparql::not_exists(bench).await,
            Self::OrderBy => sparql::page(bench).await,
            Self::SparqlSubscription => sparql::subscription(bench).await,
            Self::Subscriptions => subscriptions::run(bench).await,
            Self::FanOut => fan_out::run(bench).await,
            Self::Devices => devices::run(bench).await,
            Self::Levelling => levelling::run(bench).await,
        }
    }
}
