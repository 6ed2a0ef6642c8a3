% Reads each room's temperature, set point and window, and keeps `ex:cooling` up to date.

% Only the latest value counts, and only if it is a number.
#state "ex:celsius" : number.
#state "ex:setpoint" : number.

warm(Room) :- "ex:celsius"(Room,Now), "ex:setpoint"(Room,Wanted), Now > Wanted.

% Cooling a room with an open window would waste power.
maintain(Room,"ex:cooling",true) :- warm(Room), not "ex:windowOpen"(Room,true).
