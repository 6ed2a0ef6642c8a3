% Two events with a time each, and a choice of how far either may lag behind the other.
% After example 1.2.2 of Mellarkod, "Integrating ASP and CLP Systems" (2007).

#const last = 1440.
#csort minute(0..last).
#mixed happens(event,minute).

event(1..2).

% Each ordered pair of events is held together either tightly or loosely.
pair(A,B) :- event(A), event(B), A != B.
tight(A,B) :- pair(A,B), not loose(A,B).
loose(A,B) :- pair(A,B), not tight(A,B).

lag(A,B,3) :- tight(A,B).
lag(A,B,10) :- loose(A,B).
:- lag(A,B,Most), happens(A,Later), happens(B,Earlier), Later - Earlier > Most.

#show tight/2. #show loose/2. #show happens/2.
