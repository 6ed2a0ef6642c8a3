% Ram must get from his office to the dentist within `limit` minutes, with his insurance card
% from home and cash from the ATM.
% After example 1.2.1 of Mellarkod, "Integrating ASP and CLP Systems" (2007).

#const limit = 60.
#const trips = 4.

#csort minute(0..1440).
#mixed reached(stop,minute).
stop(0..trips).

road(dentist,home,20).  road(dentist,office,30).  road(dentist,atm,40).
road(home,office,15).   road(home,atm,15).        road(office,atm,20).
road(B,A,Minutes) :- road(A,B,Minutes).

kept(card,home).  kept(cash,atm).

% The plan: he goes on from each stop, until he is at the dentist's.
in(office,0).
{ go(To,N+1) : road(From,To,_) } = 1 :- in(From,N), From != dentist, N < trips.
in(Place,N) :- go(Place,N).
has(Thing) :- kept(Thing,Place), in(Place,_).

:- not in(dentist,_).
:- kept(Thing,_), not has(Thing).

% The schedule: each trip takes its time, and the last ends within the limit.
:- in(From,N), go(To,N+1), road(From,To,Minutes), reached(N,S), reached(N+1,T), T - S < Minutes.
:- in(dentist,N), reached(N,T), T > limit.

% This rule needs a time's value, so it is evaluated after solving.
arrive(Place,T) :- go(Place,N), reached(N,T).

#show arrive/2.
