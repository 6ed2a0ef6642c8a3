//! The server as its clients and its operator see it.

mod deployment;
mod devices;
mod history;
pub(crate) mod openapi;
mod operations;
pub(crate) mod sparql_clients;
