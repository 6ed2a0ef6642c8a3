% A server that acknowledges a connection and a packet, and notes when the client hangs up.
interface(connect; connect_ack; data; data_ack; disconnect).

serving(printer).

connect_ack(Me,Peer,Number+1) :- serving(Me), connect(Peer,Me,Number).
data_ack(Me,Peer,Number+1) :- serving(Me), data(Peer,Me,Number).
finished(Me,Number) :- serving(Me), disconnect(_,Me,Number).
