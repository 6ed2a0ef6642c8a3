#state "ex:celsius".
#state "ex:celsius" : number.
#state <http://example.org/level> : -50..80.5.
light(R) :- "ex:motion"(R,true) within 5m.
alert(D) :- "ex:open"(D,true) for 1h30m, not -shut(D) for 400ms.
silent(S) :- sensor(S) for 2d, not reported "ex:celsius"(S,_) within 1h.
heat(R) :- was heat(R), not was heat(R) for 10m.
sample(R,V,T) :- reported triple(R,"ex:celsius",V) at T.
late(R) :- delay(R,D), busy(R) for D * 2 + 30s.
mean(M) :- M = #avg { V,T : sample(_,V,T) within 15m }.
calm :- quiet(R) for 1.5s : room(R).
{ run(L) : was run(L) } :- &every[1m](_), &during["Mo-Fr 07:00-09:00","Europe/Helsinki"].
limit(90s,-1h,f(2d)).

% The same words as names.
was(for,within,reported,at).
for :- was, within, reported(at), not was(1), not at.
was :- reported.
a :- was was, reported was(1) at at, for for for.
