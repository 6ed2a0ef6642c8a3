% A client that opens a connection, sends one packet and hangs up.
% Every message is name(Sender,Receiver,Number).
interface(connect; connect_ack; data; data_ack; disconnect).

me(phone).
wants(printer).

connect(Me,Peer,1) :- me(Me), wants(Peer).
data(Me,Peer,Number+1) :- me(Me), connect_ack(Peer,Me,Number).
disconnect(Me,Peer,Number+1) :- me(Me), data_ack(Peer,Me,Number).
