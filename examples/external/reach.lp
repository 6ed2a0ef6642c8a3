% Reads the RDF source `doors`, and derives which places can be reached from which.
% No rule lists the places: each comes from the source, which is then asked about it.
reach(From,To) :- &rdf["doors"](From,"ex:leadsTo",To).
reach(From,To) :- reach(From,Via), &rdf["doors"](Via,"ex:leadsTo",To).
