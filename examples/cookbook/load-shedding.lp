% Reads each load's `ex:wanted`, `ex:watts` and `ex:priority`, and turns on as many as the house's `ex:limit` allows.
% Priorities are whole numbers from 1 up, and one load outweighs all those of lower priority.

#state "ex:wanted" : boolean.
#state "ex:watts" : 0..100000.
#state "ex:limit" : 0..100000.

{ run(Load) } :- "ex:wanted"(Load,true), "ex:watts"(Load,_), not resting(Load).
:- "ex:limit"("ex:house",Limit), #sum { Watts,Load : run(Load), "ex:watts"(Load,Watts) } > Limit.

% Shed the least important loads, and among equals keep those that are running.
shed(Load) :- "ex:wanted"(Load,true), not run(Load).
:~ shed(Load), "ex:priority"(Load,Priority). [1@Priority,Load]
:~ shed(Load), was run(Load). [1@0,Load]

% A load that was shed stays off for five minutes, so that its relay does not chatter.
resting(Load) :- was shed(Load), not was shed(Load) for 5m.

maintain(Load,"ex:on",true) :- run(Load).
