//! The blackboard through real sockets and a real disk.

mod changes;
mod client;
mod embedding;
mod graph_store;
mod harness;
mod knowledge_processors;
mod model;
mod restart;
mod terms;
mod transactions;
mod websocket;
