% Reads each room's `ex:motion`, and keeps its `ex:light` on until five minutes after the motion ends.

#state "ex:motion" : boolean.

maintain(Room,"ex:light",true) :- "ex:motion"(Room,true) within 5m.
