//! Tests of the `liitu` binary, through its command line, sockets and disk.

mod cli;
mod cluster;
mod connectors;
mod data;
mod explain;
mod kps;
mod library;
mod limits;
mod mqtt;
mod rules;
mod security;
mod server;
mod storage;
mod support;
mod time;
