% Reads each room's `ex:celsius` and `ex:setpoint`, and keeps its `ex:heating` up to date.

#state "ex:celsius" : -50..80.
#state "ex:setpoint" : number.

excess(Room,Now - Wanted) :- "ex:celsius"(Room,Now), "ex:setpoint"(Room,Wanted).

% Start half a degree below the set point, and go on to half a degree above it.
heat(Room) :- excess(Room,Degrees), Degrees <= -0.5.
heat(Room) :- was heat(Room), excess(Room,Degrees), Degrees < 0.5.

% Once started, run for at least ten minutes.
heat(Room) :- was heat(Room), not was heat(Room) for 10m.

maintain(Room,"ex:heating",true) :- heat(Room).
