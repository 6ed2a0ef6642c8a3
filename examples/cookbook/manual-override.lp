% Keeps each room's `ex:light` on after `ex:motion`, except that its `ex:switch` decides for an hour after each use.

#state "ex:motion" : boolean.
#state "ex:switch" : boolean.

manual(Room) :- reported "ex:switch"(Room,_) within 1h.

maintain(Room,"ex:light",true) :- manual(Room), "ex:switch"(Room,true).
maintain(Room,"ex:light",true) :- not manual(Room), "ex:motion"(Room,true) within 5m.
