//! The server as its clients and its operator see it.

mod devices;
pub(crate) mod openapi;
mod operations;
mod sparql_clients;
