//! Tests of the `liitu` binary, through its command line, sockets and disk.

mod actions;
mod allocator;
mod allocator_model;
mod building;
mod concurrency;
mod cycles;
mod failures;
mod file_commands;
mod guests;
mod harness;
mod hosting;
mod incremental;
mod inheritance;
mod policies;
mod programs;
mod query_commands;
mod remote_kp;
mod safety;
mod space_commands;
mod sparql_clients;
