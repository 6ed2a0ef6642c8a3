% std:freshness hides facts that are too old.
%
% Reads:    time(S,Seconds), the tag of a source; max_age(R,Seconds), the tag of a rule.
% Settings: max_age(Seconds), or -c max_age=Seconds, for every rule;
%           timeless(Predicate), whose facts never age: "name", or a property's IRI;
%           untimed(deny), to hide facts without a time wherever an age is limited.
% Derives:  deny/2, and deadline/1 for when to look again.

#const max_age = none.
#defined hasrule/2. #defined source/1. #defined head/2. #defined pred/2. #defined passed/1.
#defined time/2. #defined max_age/1. #defined max_age/2. #defined timeless/1. #defined untimed/1.

% Every limit applies, so the shortest decides.
limit(R,Age) :- hasrule(_,R), max_age(R,Age).
limit(R,Age) :- hasrule(_,R), max_age(Age).
limit(R,max_age) :- hasrule(_,R), max_age != none.

% A limit or a time that is not a whole number of seconds allows nothing.
whole(Age) :- limit(_,Age), Age = Age & Age.
whole_time(S,T) :- time(S,T), T = T & T.
ages(S) :- source(S), not exempt(S).
exempt(S) :- head(S,H), pred(H,Name), timeless(Name).
deny(R,S) :- limit(R,Age), not whole(Age), ages(S).
deny(R,S) :- limit(R,_), ages(S), time(S,T), not whole_time(S,T).

% A fact may be used until the end of the second in which it reaches the limit.
expires(S,Age,(T & T) + (Age & Age)) :- ages(S), whole_time(S,T), whole(Age).
deadline(T) :- expires(_,_,T).
deny(R,S) :- expires(S,Age,T), passed(T), limit(R,Age).

deny(R,S) :- untimed(deny), limit(R,_), ages(S), not time(S,_).
