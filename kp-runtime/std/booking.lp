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

{ booked(R) } :- request(R).
refused(R) :- request(R), not booked(R).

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

%%% Shortcuts, which spare the solver from trying every order, and leave the optimum as it is

window(Room,R,E,L) :- "liitu:room"(R,Room), earliest(R,E), deadline(R,L).

% A stretch of time spans two windows that overlap. While it is crowded, it grows by further ones.
stretch(Room,E,L) :- window(Room,_,E,End), window(Room,_,Start,L), E <= Start, Start < End, End <= L.
stretch(Room,E,L) :- crowded(Room,E,End), window(Room,_,Start,L), E <= Start, Start < End, End < L,
    #count { R : window(Room,R,From,To), E <= From, To <= End } < 64.
crowded(Room,E,L) :- stretch(Room,E,L),
    #sum { D,R : window(Room,R,From,To), E <= From, To <= L, duration(R,D) } > L-E.

% The bookings inside a stretch cannot last longer than it does. In a long stretch the durations are
% rounded down to a coarser unit, to fit the solver's weights.
:- crowded(Room,E,L), Unit = (L-E)/1000000+1,
    #sum { D/Unit,R : booked(R), window(Room,R,From,To), E <= From, To <= L, duration(R,D) } > (L-E)/Unit.

% A new request is not refused in favour of another new one whose place it could take.
new(R) :- request(R), not confirmed(R,_).
fits_in(A,B) :- window(Room,A,EA,LA), window(Room,B,EB,LB), new(A), new(B), A != B,
    EA <= EB, LB <= LA, duration(A,DA), duration(B,DB), DA <= DB,
    "liitu:room"(B,Other) : "liitu:room"(A,Other).
:- fits_in(A,B), not fits_in(B,A), refused(A), booked(B).
:- fits_in(A,B), A < B, refused(A), booked(B).

% A new request may go after each rival with an earlier deadline, if all its rivals can move up
% into its place: they are new, have one room, and may start no later than it.
meets(A,B) :- rivals(A,B).
meets(B,A) :- rivals(A,B).
movable(R) :- new(R), #count { Room : "liitu:room"(R,Room) } = 1.
blocked(B) :- meets(A,B), not movable(A).
blocked(B) :- meets(A,B), earliest(A,EA), earliest(B,EB), EA > EB.
:- before(B,A), movable(B), not blocked(B), deadline(A,LA), deadline(B,LB), (LA,A) < (LB,B).

%%% Publishing

% These are inserted, since a KP does not read what it maintains.
i(R,"liitu:start",T) :- booked(R), at(R,T).
i(R,"liitu:end",T + D) :- booked(R), at(R,T), duration(R,D).
d(R,"liitu:start",T) :- "liitu:start"(R,T), not i(R,"liitu:start",T).
d(R,"liitu:end",T) :- "liitu:end"(R,T), not i(R,"liitu:end",T).

maintain(R,"liitu:refused","no time") :- refused(R).
maintain(R,"liitu:refused","invalid") :- asked(R), not request(R).
