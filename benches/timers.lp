% Raises an alert in a room that has been warm for an hour, and rings a bell after its own delay.
% The rules without `for` are the baseline of the row `timers`.

warm(R) :- "ex:celsius"(R,T), T > 25.
maintain(R,"ex:cooling",true) :- warm(R).
maintain(R,"ex:alert",true) :- warm(R) for 1h.
maintain(B,"ex:rings",true) :- "ex:delay"(B,Seconds), "ex:delay"(B,Seconds) for Seconds.
