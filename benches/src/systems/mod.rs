//! Liitu and its peers, each as a process of its own on the loopback interface.

pub mod clingo;
mod daemon;
pub mod graph_store;
pub mod liitu;
pub mod mosquitto;
pub mod nats;
pub mod oxigraph;

pub use self::daemon::Daemon;
