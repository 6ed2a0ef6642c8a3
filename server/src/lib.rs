//! The server that `liitu serve` runs, as a library.

mod console;
pub mod diagnostics;
pub mod explanation;
mod host;
mod metrics;
mod openapi;
pub mod preview;
mod routes;
mod server;

pub use routes::DEFAULT_MAX_PROGRAM_KIB;
pub use server::{Builder, Server};
