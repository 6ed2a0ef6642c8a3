% Integrity constraints for house.ttl.

%@tag name("in-a-room")
"rdf:type"(Place,"ex:Room") :- "ex:in"(Thing,Place).

%@tag name("in-one-place")
One = Other :- "ex:in"(Thing,One), "ex:in"(Thing,Other).

%@tag name("placed-or-spare")
"ex:in"(Sensor,Room) : "rdf:type"(Room,"ex:Room") ; "ex:spare"(Sensor,true) :-
    "rdf:type"(Sensor,"ex:Sensor").

%@tag name("spare-is-nowhere")
:- "ex:spare"(Sensor,true), "ex:in"(Sensor,_).

% A repair would rather put a sensor by than move it, and never makes up a room.
severity(insert,"ex:spare",1).
severity(insert,"rdf:type","ex:Room",never).
