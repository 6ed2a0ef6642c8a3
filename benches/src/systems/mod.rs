//! Liitu and its peers, each as a process of its own on the loopback interface.

pub(crate) mod clingo;
pub(crate) mod daemon;
pub(crate) mod graph_store;
pub(crate) mod liitu;
pub(crate) mod mosquitto;
pub(crate) mod nats;
pub(crate) mod oxigraph;

pub(crate) use self::daemon::Daemon;
