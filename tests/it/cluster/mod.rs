//! Nodes of a cluster on real NATS servers. `make test-cluster` installs the server and runs these.

mod access;
mod accounts;
mod connectors;
mod explanations;
mod faults;
mod freshness;
mod history;
mod kps;
mod logs;
mod moving;
mod partitions;
mod relay;
mod rig;
mod sharing;
mod timers;
