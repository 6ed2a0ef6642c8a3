% Reads each meter's running `ex:total`, and keeps its `ex:today` at what it has counted since midnight.

#state "ex:total" : number.

% The last good reading is remembered while the meter is unavailable.
last(Meter,Total) :- "ex:total"(Meter,Total).
last(Meter,Total) :- was last(Meter,Total), not "ex:total"(Meter,_).

% A total that falls shows that the meter has started again from zero.
used(Meter,New - Old) :- last(Meter,New), was last(Meter,Old), New >= Old.
used(Meter,New) :- last(Meter,New), was last(Meter,Old), New < Old.

morning :- &during["00:00-12:00","Europe/Helsinki"].
midnight :- morning, not was morning.

today(Meter,Sum + Used) :- was today(Meter,Sum), used(Meter,Used), not midnight.
today(Meter,0) :- last(Meter,_), midnight.
today(Meter,0) :- last(Meter,_), not was last(Meter,_).

maintain(Meter,"ex:today",Sum) :- today(Meter,Sum).
