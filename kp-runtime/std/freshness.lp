% std:freshness hides facts that are too old.
%
% Reads:    time(S,Seconds), the tag of a source; max_age(R,Seconds), the tag of a rule;
%           basis(S,What), which a KP tells of its own assertions and of other KPs' conclusions;
%           remembered(S,true), the tag of what `was` and `within` remember, which does not age.
% Settings: max_age(Seconds), or -c max_age=Seconds, for every rule;
%           timeless(Predicate), whose facts never age: "name", or a property's IRI;
%           untimed(deny), to hide facts without a time wherever an age is limited.
% Derives:  deny/2; deadline/1, for when to look again;
%           age_limit/1 and timeless_property/1, by which KPs keep their conclusions fresh.

#const max_age = none.
#defined hasrule/2. #defined source/1. #defined head/2. #defined pred/2. #defined passed/1.
#defined time/2. #defined max_age/1. #defined max_age/2. #defined timeless/1. #defined untimed/1.
#defined basis/2. #defined remembered/2.

% Every limit applies, so the shortest decides.
limit(R,Age) :- hasrule(_,R), max_age(R,Age).
limit(R,Age) :- hasrule(_,R), max_age(Age).
limit(R,max_age) :- hasrule(_,R), max_age != none.

% A limit or a time that is not a whole number of seconds allows nothing.
whole(Age) :- limit(_,Age), Age = Age & Age.
whole_time(S,T) :- time(S,T), T = T & T.
ages(S) :- source(S), not exempt(S).
exempt(S) :- head(S,H), pred(H,Name), timeless(Name).
exempt(S) :- basis(S,own).
exempt(S) :- remembered(S,true).
deny(R,S) :- limit(R,Age), not whole(Age), ages(S).
deny(R,S) :- limit(R,_), ages(S), time(S,T), not whole_time(S,T).

% A fact may be used until the end of the second in which it reaches the limit.
expires(S,Age,(T & T) + (Age & Age)) :- ages(S), whole_time(S,T), whole(Age), not basis(S,maintained).
deadline(T) :- expires(_,_,T).
deny(R,S) :- expires(S,Age,T), passed(T), limit(R,Age).

% A conclusion is fresh while it has a derivation D none of whose supports N is too old. A support
% does not age if it came through a timeless property.
lasts(S,D,N) :- basis(S,through(D,N,Property)), timeless(Property).
lapses(S,D,Age,T + (Age & Age)) :- ages(S), basis(S,support(D,N,T)), not lasts(S,D,N), whole(Age).
deadline(T) :- lapses(_,_,_,T).
lapsed(S,D,Age) :- lapses(S,D,Age,T), passed(T).
supported(S,Age) :- basis(S,derivation(D)), whole(Age), not lapsed(S,D,Age).
deny(R,S) :- lapsed(S,_,Age), not supported(S,Age), limit(R,Age).

age_limit(Age & Age) :- whole(Age).
timeless_property(Property) :- timeless(Property).

deny(R,S) :- untimed(deny), limit(R,_), ages(S), not time(S,_).
