//! Terms, transactions, events and the client of the Liitu blackboard.
