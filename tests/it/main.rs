//! Tests of the `liitu` binary, through its command line, sockets and disk.

mod actions;
mod allocator;
mod allocator_model;
mod building;
mod concurrency;
mod cycles;
mod failures;
mod file_commands;
mod harness;
mod hosting;
mod incremental;
mod programs;
mod remote_kp;
mod space_commands;
