% Reads each room's `ex:celsius`, and keeps its `ex:mean` at the mean of the last 15 minutes' readings.

#state "ex:celsius" : number.

% The time tells equal readings apart, so that each counts.
sample(Room,Value,Time) :- reported "ex:celsius"(Room,Value) at Time.

maintain(Room,"ex:mean",Mean) :-
    sample(Room,_,_) within 15m,
    Mean = #avg { Value,Time : sample(Room,Value,Time) within 15m }.
