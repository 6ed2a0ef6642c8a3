//! The blackboard through real sockets and a real disk.

mod changes;
mod client;
mod conditional_requests;
mod damage;
mod embedding;
mod forged_logs;
mod graph_store;
mod harness;
mod history;
mod knowledge_processors;
mod model;
mod notes;
mod restart;
mod route_rights;
mod sepa;
mod set;
mod sparql;
mod sparql_limits;
mod sparql_update;
mod sparql_values;
mod terms;
mod transactions;
mod websocket;
mod whole_responses;
