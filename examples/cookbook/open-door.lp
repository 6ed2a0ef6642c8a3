% Reads each door's `ex:open`, and raises its `ex:alert` when it has been open for ten minutes.

#state "ex:open" : boolean.

maintain(Door,"ex:alert",true) :- "ex:open"(Door,true) for 10m.
