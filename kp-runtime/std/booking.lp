% std:booking books shared rooms by durations and deadlines.
%
% Reads   of each request: liitu:room, liitu:duration, liitu:deadline and perhaps liitu:earliest;
%         and the bookings in force: liitu:start and liitu:end.
% Writes  liitu:start and liitu:end, or liitu:refused with "no time" or "invalid".
%
% Times are whole numbers in any one unit, such as minutes or seconds since 1970. They are never
% grounded, and requests that cannot meet in a room are solved apart.

#const last = 1000000000000000.
#csort time(0..last).
#mixed at(request,time).

%%% What is on the blackboard

asked(R) :- "liitu:room"(R,_).

% A number counts if it is an integer (`&` is defined on nothing else) within its limits.
stated(R,duration,N,1) :- asked(R), "liitu:duration"(R,N).
stated(R,earliest,N,0) :- asked(R), "liitu:earliest"(R,N).
stated(R,deadline,N,0) :- asked(R), "liitu:deadline"(R,N).
stated(R,start,N,0) :- asked(R), "liitu:start"(R,N).
usable(R,Property,N,N & N) :- stated(R,Property,N,Least), Least <= N, N <= last.
faulty(R) :- stated(R,Property,N,_), Property != start, not usable(R,Property,N,_).
request(R) :- usable(R,duration,_,_), usable(R,deadline,_,_), not faulty(R).

% Of several values the strictest holds.
duration(R,D) :- request(R), D = #max { N : usable(R,duration,_,N) }.
earliest(R,E) :- request(R), E = #max { 0; N : usable(R,earliest,_,N) }.
deadline(R,L) :- request(R), L = #min { N : usable(R,deadline,_,N) }.

% A booking is confirmed once its start is published.
confirmed(R,T) :- request(R), usable(R,start,_,T).

%%% The timetable

% A request is turned away only where there would otherwise be no timetable.
turn_away(R): refused(R) +- request(R).
booked(R) :- request(R), not refused(R).

:- booked(R), at(R,T), earliest(R,E), T < E.
:- booked(R), at(R,T), duration(R,D), deadline(R,L), T + D > L.

% Of two bookings that could meet in a room, one ends before the other starts.
rivals(A,B) :- "liitu:room"(A,Room), "liitu:room"(B,Room), A < B,
    earliest(A,EA), deadline(B,LB), EA < LB, earliest(B,EB), deadline(A,LA), EB < LA.
{ before(A,B); before(B,A) } = 1 :- rivals(A,B), booked(A), booked(B).
:- before(A,B), at(A,S), at(B,T), duration(A,D), S + D > T.

{ moved(R) } :- confirmed(R,_), booked(R).
:- confirmed(R,Old), booked(R), not moved(R), at(R,T), T != Old.

% First cancel as few as possible, then turn away as few, and then move as few.
:~ refused(R), confirmed(R,_). [1@3,R]
:~ refused(R). [1@2,R]
:~ moved(R). [1@1,R]

%%% Publishing

% These are inserted, since a KP does not read what it maintains.
i(R,"liitu:start",T) :- booked(R), at(R,T).
i(R,"liitu:end",T + D) :- booked(R), at(R,T), duration(R,D).
d(R,"liitu:start",T) :- "liitu:start"(R,T), not i(R,"liitu:start",T).
d(R,"liitu:end",T) :- "liitu:end"(R,T), not i(R,"liitu:end",T).

maintain(R,"liitu:refused","no time") :- refused(R).
maintain(R,"liitu:refused","invalid") :- asked(R), not request(R).
