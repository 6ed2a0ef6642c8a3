//! The Liitu blackboard: a durable RDF store with subscriptions, served over HTTP and WebSocket.
