% The same server, but it asks the client to wait before it acknowledges a packet.
interface(connect; connect_ack; data; wait; data_ack; disconnect).

serving(printer).

connect_ack(Me,Peer,Number+1) :- serving(Me), connect(Peer,Me,Number).
wait(Me,Peer,Number+1) :- serving(Me), data(Peer,Me,Number).
data_ack(Me,Peer,Number) :- wait(Me,Peer,Number).
finished(Me,Number) :- serving(Me), disconnect(_,Me,Number).
